"""The figures that are read from an oedometer test by construction, with no law."""

import itertools
import math
from typing import Any

import numpy as np

from materials.lab.record import LabTest, Step, loading
from materials.lab.superposition import tail
from materials.laws.uh import instant_line
from materials.support.arrays import Array

LN10 = math.log(10)


def _crossing(x: Array, gap: Array) -> float | None:
    """Where `gap` last falls through zero."""
    falls = np.flatnonzero((gap[:-1] > 0) & (gap[1:] <= 0))
    return float(np.interp(0, -gap[falls[-1] : falls[-1] + 2], x[falls[-1] : falls[-1] + 2])) if len(falls) else None


def consolidation_times(clock: Array, moved: Array) -> tuple[float | None, float | None]:
    """Taylor's t90 and Casagrande's t50 of a step whose movement counts from its load.

    None where there is no such shape.
    """
    if len(clock) < 8 or moved[-1] <= 0:
        return None, None
    share = (moved - moved[0]) / (np.ptp(moved) + 1e-300)
    root = np.sqrt(clock)
    log = np.log(clock)
    early = (share > 0.08) & (share < 0.4)
    early = early if early.sum() > 2 else share < 0.5
    if early.sum() < 3 or np.ptp(root[early]) == 0:
        return None, None
    slope, origin = np.polyfit(root[early], moved[early], 1)
    t90 = _crossing(root, moved - origin - slope / 1.15 * root)
    grid = np.linspace(log[0], log[-1], 80)
    curve = np.interp(grid, log, moved)
    reach = max(1, round(0.35 / (grid[1] - grid[0] + 1e-12)))
    slopes = (
        (curve[2 * reach :] - curve[: -2 * reach]) / (2 * reach * (grid[1] - grid[0]))
        if 2 * reach < 80
        else np.zeros(1)
    )
    k, (end, creep) = int(slopes.argmax()), tail(clock, moved)
    if (
        slope <= 0 or slopes[k] <= max(1.5 * creep, 0) or k == 0
    ):  # no S-curve: all creep, or over before the first reading
        return None, None
    meets = (end - creep * log[-1] - curve[k + reach] + slopes[k] * grid[k + reach]) / (slopes[k] - creep)
    half = _crossing(log, (origin + end + creep * (meets - log[-1])) / 2 - moved)
    return None if t90 is None else t90**2, None if half is None else math.exp(half)


def _step_figures(test: LabTest, step: Step, sign: float, faces: int) -> dict[str, float | None]:
    later = loading(test).clock[step.rows] > 0
    clock = loading(test).clock[step.rows][later]
    strain = test.strain[step.rows][later]
    end = float(test.strain[step.rows][-1])
    creep = tail(clock, strain)[1] * LN10 if len(clock) > 3 else None
    before = test.strain[step.rows.start - 1] if step.rows.start else 0.0
    t90, t50 = consolidation_times(clock, sign * (strain - before))
    path = test.height * (1 - (before + end) / 2) / faces if test.height else None
    return {
        "stress_kpa": step.stress,
        "strain": end,
        "void_ratio": None if test.e0 is None else test.e0 - (1 + test.e0) * end,
        "creep_strain_per_decade": creep,
        "Ca": None if creep is None or test.e0 is None else creep * (1 + test.e0),
        "share_at_first_reading": float((strain[0] - before) / (end - before))
        if len(strain) and end != before
        else None,
        "t90_d": t90,
        "t50_d": t50,
        "cv_root_time_m2_per_d": 0.848 * path**2 / t90 if path and t90 else None,
        "cv_log_time_m2_per_d": 0.197 * path**2 / t50 if path and t50 else None,
    }


def _ends(test: LabTest, steps: list[Step]) -> tuple[Array, Array]:
    steps = [step for step in steps if step.stress > 0]
    return np.log10([step.stress for step in steps]), test.strain[[step.rows.stop - 1 for step in steps]]


def virgin_line(test: LabTest) -> tuple[float, float] | None:
    """Strain = a + b lg(stress) through the steepest chord of first loading, as (a, b).

    A chord spans a near doubling.
    """
    x, y = _ends(test, loading(test).first_loading)
    chords = [(k, int(np.argmax(x >= x[k] + 0.2))) for k in range(len(x)) if x[-1] >= x[k] + 0.2]
    slope, k = max((((y[j] - y[i]) / (x[j] - x[i]), i) for i, j in chords), default=(0, 0))
    return (float(y[k] - slope * x[k]), float(slope)) if slope > 0 else None


def _swelling(test: LabTest) -> float | None:
    """The slope of the first unloading branch, end to end."""
    x, y = _ends(test, loading(test).steps)
    for falling, group in itertools.groupby(range(len(x) - 1), lambda k: x[k + 1] < x[k]):
        if falling:
            rows = list(group)
            return float((y[rows[0]] - y[rows[-1] + 1]) / (x[rows[0]] - x[rows[-1] + 1]))
    return None


def classical_figures(test: LabTest, *, faces: int = 2) -> dict[str, Any]:
    """Cc, Cs, preconsolidation pressure (Pacheco Silva) and N, and Ca and cv for each step.

    A figure that the test does not show is None. N_dt belongs to the line through the steps' ends.

    Args:
        test: An oedometer test.
        faces: Of the specimen, that drain: 1, or by default 2.
    """
    signs = np.sign(np.diff([test.initial_stress, *(step.stress for step in loading(test).steps)]))
    steps = [
        _step_figures(test, step, sign, faces)
        for step, sign in zip(loading(test).steps, signs, strict=True)
        if step.stress > 0
    ]
    line = virgin_line(test)
    swelling = _swelling(test)
    volume = None if test.e0 is None else 1 + test.e0
    x, y = _ends(test, loading(test).first_loading)
    found: dict[str, Any] = dict.fromkeys(("Cc", "Cs", "Ca", "preconsolidation_kpa", "N_dt", "N"))
    found |= {"compression_strain_per_decade": line and line[1], "swelling_strain_per_decade": swelling, "steps": steps}
    if line and len(x) > 2:
        level = (np.interp(-line[0] / line[1], np.append(x[0] - 1, x), np.append(0, y)) - line[0]) / line[1]
        found["preconsolidation_kpa"] = float(10 ** min(level, x[-1]))
    if line and volume:
        loaded = {
            step.stress for step in loading(test).first_loading if step.stress >= (found["preconsolidation_kpa"] or 0)
        }
        loaded_signs = signs[[step.stress > 0 for step in loading(test).steps]]
        creeps = [
            step["Ca"]
            for step, sign in zip(steps, loaded_signs, strict=True)
            if step["Ca"] and step["stress_kpa"] in loaded and sign > 0
        ]
        found |= {"Cc": line[1] * volume, "Cs": swelling and swelling * volume, "N_dt": volume - 1 - volume * line[0]}
        found["Ca"] = float(np.median(creeps)) if creeps else test.reported_Ca
        if (found["Ca"] or 0) > 0 and 0 < (found["Cs"] or 0) < found["Cc"]:
            interval = float(np.median([loading(test).clock[step.rows][-1] for step in loading(test).first_loading]))
            found["N"] = instant_line(found["N_dt"], found["Cc"], found["Cs"], found["Ca"], max(interval, 1e-9))
    return found
