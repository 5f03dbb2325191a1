"""Tests at several states or depths, and collapse tests, as one material."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fem.model.collapse import at_common_stresses
from fem.studies.fitting.states import by_state, differences, holes, state_order
from materials.errors import InputError
from materials.lab.record import CollapseTest
from materials.lab.soaking import COLLAPSIBLE
from materials.lab.state import State

Keys = dict[str, Any]  # of a material
_NOT_IN_A_SERIES = ("source", "tested_e0")


def _at_all_stresses(tests: Sequence[CollapseTest]) -> tuple[Any, Any]:
    """Every stress of any test, and the strain at [test, stress]. That is NaN outside a test's own range."""
    stress = np.unique(np.concatenate([test.stress for test in tests]))
    strains = [np.interp(stress, test.stress, test.strain, left=np.nan, right=np.nan) for test in tests]
    return stress, np.array(strains)


def mean_collapse(tests: Sequence[CollapseTest]) -> Keys:
    """Each level of stress has the mean of the tests that cover it."""
    stress, strains = _at_all_stresses(tests)
    return {"stress": stress.tolist(), "strain": np.nanmean(strains, axis=0).tolist()}


def _on_repeats(tests: Sequence[CollapseTest]) -> str:
    """A warning that these tests are averaged. It is an error if they are stated to differ, and collapse unalike."""
    stress, strains = _at_all_stresses(tests)
    least = np.nanmin(strains, axis=0)
    most = np.nanmax(strains, axis=0)
    widest = int(np.argmax(most - least))
    names = ", ".join(dict.fromkeys(f"'{test.name}'" for test in tests))
    spread = f"from {least[widest]:.3g} to {most[widest]:.3g} under {stress[widest]:g} kPa"
    differing = differences(tests)
    if not differing:
        return f"The {len(tests)} collapse tests of {names} are averaged as repeats. They range {spread}."
    # Pits on one site differ by chance, so their mean is the site's.
    if most[widest] - least[widest] > COLLAPSIBLE and len(holes(tests)) < 2:
        raise InputError(
            f"the collapse tests {names} differ in {differing}, and range {spread}, so they are not averaged. "
            "Choose one: --specimen NAME. Or fit them from separate files."
        )
    return f"The collapse tests {names} are averaged, although they differ in {differing}. They range {spread}."


def collapse_by_state(tests: Sequence[CollapseTest]) -> tuple[dict[State, Keys], list[str]]:
    """The material's key `collapse` at each state, and warnings wherever that is a mean or ends early."""
    keys = {}
    warnings = []
    for state, indices in by_state(tests).items():
        repeats = [tests[k] for k in indices]
        keys[state] = {"collapse": mean_collapse(repeats)}
        if len(repeats) > 1:
            warnings.append(_on_repeats(repeats))

    tops = {state: soil["collapse"]["stress"][-1] for state, soil in keys.items()}
    short = [state for state, top in tops.items() if top < max(tops.values())]
    if short:
        warnings.append(
            f"{len(short)} of the {len(tops)} curves of collapse end below {max(tops.values()):g} kPa, as that at "
            f"{short[0].in_words()} does at {tops[short[0]]:g} kPa. Under more stress, each keeps its last value."
        )
    return keys, warnings


def _by_depth(key: str, depths: list[float], values: list[Any]) -> Any:
    """One key of a material, from its value at each depth."""
    if key == "collapse":
        return {"depth": depths} | at_common_stresses(values)
    if key == "tested_stress":
        return [min(low for low, _ in values), max(high for _, high in values)]
    if key == "tested_time":
        return min(values)
    if all(value == values[0] for value in values):
        return values[0]
    if isinstance(values[0], list):
        raise InputError("a table by stress cannot vary with depth too. Choose one: --specimen.", place="--by-level")
    return {"depth": depths, "value": values}


def _as_profile(keys_by_state: dict[State, Keys]) -> dict[State, Keys]:
    """Keys at several depths as those of one soil that varies with depth. Keys at other states stay as they are."""
    by_depth = {state.depth: keys for state, keys in keys_by_state.items() if state.depth is not None}
    if not by_depth:
        return keys_by_state
    depths = sorted(by_depth)
    soils = [by_depth[depth] for depth in depths]
    profile = {}
    for key in _common_keys(soils):
        profile[key] = _by_depth(key, depths, [soil[key] for soil in soils])
    if "law" in profile:
        profile["source"] = f"fitted to tests at {len(depths)} depths"
    return {State(): profile}


def _common_keys(soils: list[Keys]) -> list[str]:
    return [key for key in soils[0] if key not in _NOT_IN_A_SERIES and all(key in soil for soil in soils)]


def _keys_at(state: State, keys_by_state: dict[State, Keys]) -> Keys:
    """What was tested at one state only holds for all."""
    if not keys_by_state:
        return {}
    return keys_by_state.get(state, next(iter(keys_by_state.values())))


def _most_central(states: list[State]) -> State:
    """The state that is nearest to the medians, with each figure measured against its own range."""
    points = np.array([list(state.known().values()) for state in states])
    offsets = np.abs(points - np.median(points, axis=0)) / (np.ptp(points, axis=0) + 1e-9)
    return states[int(offsets.sum(axis=1).argmin())]


def gathered(law: dict[State, Keys], collapse: dict[State, Keys], max_dry_density: float | None) -> Keys:
    """One material, from the keys of its law and of its collapse at each state or depth.

    Keys that differ between the states go in a `series`, and the material is set to the most central state.
    """
    law = _as_profile(law)
    collapse = _as_profile(collapse)
    if len(law) > 1 and len(collapse) > 1 and law.keys() != collapse.keys():
        unmatched = "; ".join(state.in_words() for state in sorted(law.keys() ^ collapse.keys(), key=state_order))
        raise InputError(f"the collapse tests and the others are at different states: {unmatched}. Fit them apart.")
    states = sorted(law if len(law) >= len(collapse) else collapse, key=state_order)
    soils = [_keys_at(state, law) | _keys_at(state, collapse) for state in states]
    if len(soils) == 1:
        return soils[0]

    material = {}
    rows: list[Keys] = [state.known() for state in states]
    for key in _common_keys(soils):
        if all(soil[key] == soils[0][key] for soil in soils):
            material[key] = soils[0][key]
        else:
            for row, soil in zip(rows, soils, strict=True):
                row[key] = soil[key]
    if law:
        material["source"] = f"fitted to tests at {len(rows)} states"
    material |= _most_central(states).known()
    if max_dry_density:
        material["max_dry_density"] = max_dry_density
    material["series"] = rows
    return material
