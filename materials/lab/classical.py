"""The figures that are read from an oedometer test by construction, with no law."""

import math
from typing import Any

import numpy as np

from materials.lab.record import LabTest, Step, loading
from materials.lab.superposition import tail
from materials.laws.uh import instant_line
from materials.support.arrays import Array

LN10 = math.log(10)

_T90 = 0.848  # Terzaghi's time factor at 90 % of consolidation
_T50 = 0.197  # and at 50 %
_TAYLOR_RATIO = 1.15  # the abscissas of Taylor's second line, over those of the first
_LEAST_READINGS = 8  # in a step, for either construction
_GRID_POINTS = 80  # even in log time, among which the steepest part of a curve is sought
_HALF_CHORD = 0.35  # of ln(time): a curve's slope is that of the chord this far to either side
_S_CURVE = 1.5  # the steepest slope of an S-curve is over this many times its last
_NEAR_DOUBLING = 0.2  # of lg(stress)


def _crossing(x: Array, gap: Array) -> float | None:
    """The x at which `gap` last falls through zero."""
    falls = np.flatnonzero((gap[:-1] > 0) & (gap[1:] <= 0))
    if len(falls) == 0:
        return None
    pair = slice(falls[-1], falls[-1] + 2)
    return float(np.interp(0, -gap[pair], x[pair]))


def _early_line(root_time: Array, movement: Array) -> tuple[float, float] | None:
    """The straight start of a curve against root time: its slope, and the corrected zero at which it begins."""
    progress = (movement - movement[0]) / (np.ptp(movement) + 1e-300)
    early = (progress > 0.08) & (progress < 0.4)
    if early.sum() < 3:
        early = progress < 0.5
    if early.sum() < 3 or np.ptp(root_time[early]) == 0:
        return None
    slope, corrected_zero = np.polyfit(root_time[early], movement[early], 1)
    if slope <= 0:
        return None
    return slope, corrected_zero


def _casagrande_tangents(clock: Array, movement: Array) -> tuple[float, float] | None:
    """In log time, primary consolidation ends where the steepest tangent meets the line of creep.

    Returns the movement at the end of the line of creep, and the secondary compression since they met.
    None if there is no S-curve: the step is all creep, or was over before the first reading.
    """
    log_time = np.log(clock)
    grid = np.linspace(log_time[0], log_time[-1], _GRID_POINTS)
    curve = np.interp(grid, log_time, movement)
    spacing = grid[1] - grid[0]
    reach = max(1, round(_HALF_CHORD / (spacing + 1e-12)))
    if 2 * reach >= _GRID_POINTS:
        return None
    slopes = (curve[2 * reach :] - curve[: -2 * reach]) / (2 * reach * spacing)
    steepest = int(slopes.argmax())
    tangent_slope = slopes[steepest]
    end, creep_slope = tail(clock, movement)
    if steepest == 0 or tangent_slope <= max(_S_CURVE * creep_slope, 0):
        return None

    inflection = steepest + reach
    gap = end - creep_slope * log_time[-1] - curve[inflection] + tangent_slope * grid[inflection]
    log_t100 = gap / (tangent_slope - creep_slope)
    return end, creep_slope * (log_time[-1] - log_t100)


def consolidation_times(clock: Array, movement: Array) -> tuple[float | None, float | None]:
    """Taylor's t90 and Casagrande's t50 of a step whose movement counts from its load.

    None where the curve does not have the shape of consolidation.
    """
    if len(clock) < _LEAST_READINGS or movement[-1] <= 0:
        return None, None
    root_time = np.sqrt(clock)
    early_line = _early_line(root_time, movement)
    if early_line is None:
        return None, None
    tangents = _casagrande_tangents(clock, movement)
    if tangents is None:
        return None, None
    slope, corrected_zero = early_line
    end, secondary = tangents

    # Taylor: where the curve crosses a flatter line from the corrected zero.
    root_t90 = _crossing(root_time, movement - corrected_zero - slope / _TAYLOR_RATIO * root_time)
    t90 = None if root_t90 is None else root_t90**2

    # Casagrande: where it is half way from the corrected zero to the end of primary consolidation.
    half_way = (corrected_zero + end - secondary) / 2
    log_t50 = _crossing(np.log(clock), half_way - movement)
    t50 = None if log_t50 is None else math.exp(log_t50)
    return t90, t50


def _cv(time_factor: float, drainage_path: float | None, time: float | None) -> float | None:
    """The coefficient of consolidation, cv = T H^2/t."""
    if not drainage_path or not time:
        return None
    return time_factor * drainage_path**2 / time


def _step_figures(test: LabTest, step: Step, direction: float, faces: int) -> dict[str, float | None]:
    """`direction` is 1 if the step adds load, and -1 if it takes load off."""
    rows = loading(test).rows_after_load(step)
    clock = loading(test).clock[rows]
    strain = test.strain[rows]
    before = test.strain[step.rows.start - 1] if step.rows.start else 0.0
    end = float(test.strain[step.rows][-1])

    creep_per_decade = None
    if len(clock) > 3:
        _, creep_slope = tail(clock, strain)
        creep_per_decade = creep_slope * LN10

    void_ratio = None
    Ca = None
    if test.e0 is not None:
        void_ratio = test.e0 - (1 + test.e0) * end
        if creep_per_decade is not None:
            Ca = creep_per_decade * (1 + test.e0)

    done_at_first_reading = None
    if len(strain) > 0 and end != before:
        done_at_first_reading = float((strain[0] - before) / (end - before))

    t90, t50 = consolidation_times(clock, direction * (strain - before))
    drainage_path = None
    if test.height:
        mean_height = test.height * (1 - (before + end) / 2)
        drainage_path = mean_height / faces
    return {
        "stress_kpa": step.stress,
        "strain": end,
        "void_ratio": void_ratio,
        "creep_strain_per_decade": creep_per_decade,
        "Ca": Ca,
        "share_at_first_reading": done_at_first_reading,
        "t90_d": t90,
        "t50_d": t50,
        "cv_root_time_m2_per_d": _cv(_T90, drainage_path, t90),
        "cv_log_time_m2_per_d": _cv(_T50, drainage_path, t50),
    }


def _compression_curve(test: LabTest, steps: list[Step]) -> tuple[Array, Array]:
    """lg(stress) and strain at the ends of these steps, without any that carry no load."""
    loaded = [step for step in steps if step.stress > 0]
    last_rows = [step.rows.stop - 1 for step in loaded]
    return np.log10([step.stress for step in loaded]), test.strain[last_rows]


def virgin_line(test: LabTest) -> tuple[float, float] | None:
    """Strain = intercept + slope lg(stress) through the steepest chord of first loading, as (intercept, slope).

    A chord spans a near doubling of the stress.
    """
    log_stress, strain = _compression_curve(test, loading(test).first_loading)
    chords = []
    for start in range(len(log_stress)):
        far_enough = log_stress >= log_stress[start] + _NEAR_DOUBLING
        if far_enough.any():
            end = int(far_enough.argmax())
            slope = (strain[end] - strain[start]) / (log_stress[end] - log_stress[start])
            chords.append((slope, start))
    if not chords:
        return None
    slope, start = max(chords)
    if slope <= 0:
        return None
    return float(strain[start] - slope * log_stress[start]), float(slope)


def _swelling_slope(test: LabTest) -> float | None:
    """The strain for each decade of stress on the first unloading branch, end to end."""
    log_stress, strain = _compression_curve(test, loading(test).steps)
    unloads = np.diff(log_stress) < 0  # from each step to the next
    if not unloads.any():
        return None
    top = int(unloads.argmax())
    bottom = top + 1
    while bottom < len(unloads) and unloads[bottom]:
        bottom += 1
    return float((strain[top] - strain[bottom]) / (log_stress[top] - log_stress[bottom]))


def seating_stress(test: LabTest) -> float | None:
    """Where a line through the first step's end, with the slope of unloading, has no strain, if there is one."""
    slope = _swelling_slope(test)
    log_stress, strain = _compression_curve(test, loading(test).first_loading)
    if slope is None or slope <= 0 or strain[0] <= 0:
        return None
    return float(10 ** (log_stress[0] - strain[0] / slope))


def _preconsolidation(test: LabTest, intercept: float, slope: float) -> float | None:
    """Pacheco Silva's construction, on this virgin line."""
    log_stress, strain = _compression_curve(test, loading(test).first_loading)
    if len(log_stress) < 3:
        return None
    # The curve is taken to start from no strain, a decade below its first load.
    log_stress = np.append(log_stress[0] - 1, log_stress)
    strain = np.append(0, strain)
    # From where the line has no strain, go down to the curve, and then across to the line again.
    strain_below = np.interp(-intercept / slope, log_stress, strain)
    log_preconsolidation = (strain_below - intercept) / slope
    return float(10 ** min(log_preconsolidation, log_stress[-1]))


def _virgin_Ca(test: LabTest, loading_steps: list[dict[str, Any]], preconsolidation: float | None) -> float | None:
    """The median Ca of the steps beyond the preconsolidation pressure, or else the laboratory's own figure."""
    lowest = preconsolidation or 0
    virgin_loads = {step.stress for step in loading(test).first_loading if step.stress >= lowest}
    indices = [step["Ca"] for step in loading_steps if step["Ca"] and step["stress_kpa"] in virgin_loads]
    if not indices:
        return test.reported_Ca
    return float(np.median(indices))


def _instant_N(test: LabTest, N_dt: float, Cc: float, Cs: float | None, Ca: float | None) -> float | None:
    """N of the instant compression line, by equation 2 of Luo et al., for steps as long as this test's."""
    if Ca is None or Cs is None or not (Ca > 0 and 0 < Cs < Cc):
        return None
    history = loading(test)
    durations = [history.clock[step.rows][-1] for step in history.first_loading]
    return instant_line(N_dt, Cc, Cs, Ca, max(float(np.median(durations)), 1e-9))


def classical_figures(test: LabTest, *, faces: int = 2) -> dict[str, Any]:
    """Cc, Cs, preconsolidation pressure (Pacheco Silva) and N, and Ca and cv for each step.

    A figure that the test does not show is None. N_dt belongs to the line through the steps' ends.

    Args:
        test: An oedometer test.
        faces: Of the specimen, that drain: 1, or by default 2.
    """
    steps = []
    loading_steps = []
    previous_stress = test.initial_stress
    for step in loading(test).steps:
        direction = np.sign(step.stress - previous_stress)
        previous_stress = step.stress
        if step.stress > 0:
            steps.append(_step_figures(test, step, direction, faces))
            if direction > 0:
                loading_steps.append(steps[-1])

    swelling_slope = _swelling_slope(test)
    figures: dict[str, Any] = {
        "Cc": None,
        "Cs": None,
        "Ca": None,
        "preconsolidation_kpa": None,
        "N_dt": None,
        "N": None,
        "compression_strain_per_decade": None,
        "swelling_strain_per_decade": swelling_slope,
        "steps": steps,
    }
    line = virgin_line(test)
    if line is None:
        return figures
    intercept, slope = line
    figures["compression_strain_per_decade"] = slope
    figures["preconsolidation_kpa"] = _preconsolidation(test, intercept, slope)
    if test.e0 is None:
        return figures

    # The rest are in terms of void ratio.
    specific_volume = 1 + test.e0
    figures["Cc"] = slope * specific_volume
    if swelling_slope is not None:
        figures["Cs"] = swelling_slope * specific_volume
    figures["Ca"] = _virgin_Ca(test, loading_steps, figures["preconsolidation_kpa"])
    figures["N_dt"] = specific_volume - 1 - specific_volume * intercept
    figures["N"] = _instant_N(test, figures["N_dt"], figures["Cc"], figures["Cs"], figures["Ca"])
    return figures
