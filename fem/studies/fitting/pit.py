"""Collapse down a pit or a borehole: under the ground's own weight, and the pressure at which it starts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fem.studies.fitting.series import mean_collapse
from fem.studies.fitting.states import by_state
from materials.lab.record import CollapseTest
from materials.lab.soaking import COLLAPSIBLE

_WATER = 9.81  # kN/m3
_GRAINS = 2.70  # g/cm3, as is usual for loess
_SOAKED_SATURATION = 0.85  # that loess reaches when it is flooded from above


def initial_pressure(stress: Sequence[float], strain: Sequence[float]) -> float | None:
    """The stress at which a curve first reaches 0.015. None if it never does, or has only one point."""
    reached = np.flatnonzero(np.array(strain) >= COLLAPSIBLE)
    if len(reached) == 0 or len(stress) < 2:
        return None
    chord = slice(reached[0], reached[0] + 2)  # of the curve with its origin
    return float(np.interp(COLLAPSIBLE, [0, *strain][chord], [0, *stress][chord]))


def _soaked_unit_weight(test: CollapseTest) -> float | None:
    """From its dry density, its void ratio or both."""
    if test.e0:
        porosity = test.e0 / (1 + test.e0)
    elif test.dry_density:
        porosity = 1 - test.dry_density / _GRAINS
    else:
        return None
    dry_density = test.dry_density or _GRAINS * (1 - porosity)
    water = max(_SOAKED_SATURATION * porosity, dry_density * (test.water_content or 0))
    return _WATER * (dry_density + water)


def _mean(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def _sums(levels: list[dict[str, Any]], key: str) -> dict[str, float] | None:
    """Of a coefficient times its layer's thickness. None unless every level has that coefficient."""
    if any(level[key] is None for level in levels):
        return None
    strain = np.array([level[key] for level in levels])
    collapse = strain * [level["thickness_m"] for level in levels]
    return {"all_m": float(collapse.sum()), "collapsible_m": float(collapse[strain >= COLLAPSIBLE].sum())}


def pit_figures(tests: Sequence[CollapseTest], unit_weight: float | None) -> dict[str, Any] | None:
    """What fit.json holds as `by_depth`. None unless the tests are from several depths.

    Each depth stands for the soil that is nearer to it than to the next, from the surface to the deepest.
    `unit_weight` is that of the soaked ground, in place of what the specimens' densities give.
    """
    by_depth = {}
    for state, indices in by_state(tests).items():
        if state.depth is not None:
            by_depth[state.depth] = [tests[k] for k in indices]
    if not by_depth:
        return None
    depths = np.array(sorted(by_depth))
    edges = np.array([0, *(depths[:-1] + depths[1:]) / 2, depths[-1]])

    weights = [unit_weight or _mean(list(map(_soaked_unit_weight, by_depth[depth]))) for depth in depths]
    weighed = {depth: weight for depth, weight in zip(depths, weights, strict=True) if weight}
    overburden = [None] * len(depths)
    if weighed:
        every_weight = np.interp(depths, list(weighed), list(weighed.values()))
        at_edges = np.append(0, np.cumsum(every_weight * np.diff(edges)))
        overburden = np.interp(depths, edges, at_edges).tolist()

    levels = []
    for depth, thickness, stress in zip(depths.tolist(), np.diff(edges).tolist(), overburden, strict=True):
        repeats = by_depth[depth]
        curve = mean_collapse(repeats)
        self_weight = None
        if stress is not None:
            self_weight = float(np.interp(stress, [0, *curve["stress"]], [0, *curve["strain"]]))
        level = {
            "depth_m": depth,
            "thickness_m": thickness,
            "overburden_kpa": stress,
            "highest_test_kpa": curve["stress"][-1],
            "self_weight": self_weight,
            "reported_self_weight": _mean([test.reported_self_weight for test in repeats]),
            "initial_pressure_kpa": initial_pressure(curve["stress"], curve["strain"]),
            "reported_initial_pressure_kpa": _mean([test.reported_initial_pressure for test in repeats]),
        }
        levels.append(level)
    return {
        "levels": levels,
        "self_weight_collapse": _sums(levels, "self_weight"),
        "reported_self_weight_collapse": _sums(levels, "reported_self_weight"),
    }


def pit_warnings(figures: dict[str, Any] | None) -> list[str]:
    if figures is None:
        return []
    if figures["self_weight_collapse"] is None:
        return [
            "The tests give no density or void ratio, so the ground's weight is unknown, and the curves give no "
            "collapse under it. Give the soaked ground's: --unit-weight."
        ]
    beyond = [level["depth_m"] for level in figures["levels"] if level["overburden_kpa"] > level["highest_test_kpa"]]
    if beyond:
        return [
            f"At a depth of {beyond[0]:g} m the ground's own weight is more than the highest load of the test. "
            "The coefficient under that load is used, which may be too small."
        ]
    return []
