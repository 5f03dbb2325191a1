"""The undrained strength su of the ground that consolidates."""

import numpy as np

from fem.model.soil import SU_EXPONENT
from fem.solver.state.ground import Ground
from fem.solver.state.history import MEAN, VERTICAL
from fem.solver.state.zones import Zone
from materials.in_series import undrained
from materials.support.arrays import Array, Indices, Mask


def has_undrained_strength(ground: Ground) -> Mask:
    """Whether each element consolidates and can fail."""
    return np.asarray(ground.saturated & ground.by_element(lambda soil: bool(soil.strength)))


def _by_law(ground: Ground, zone: Zone, elements: Indices) -> Array:
    """What these elements of a zone can carry in the analysis, less what their dilatancy has added or would add."""
    cohesion, friction, dilatancy, tension = ground.strengths()[:, elements]
    mean_stress = ground.stress[elements, :, :2].mean(axis=2)
    if dilatancy.any() and ground.history.stress.size:
        mean_stress = np.minimum(mean_stress, ground.history.consolidated[MEAN, elements])
    strength = undrained.at_constant_mean_stress(cohesion, friction, mean_stress)
    if zone.soil.behaviour.recoverable:
        return strength
    kernel = ground.kernel(zone)
    states = ground.states[elements, :, : kernel.width].reshape(-1, kernel.width)
    tested = undrained.from_element_test(kernel, states, cohesion.ravel(), friction.ravel(), tension.ravel())
    return np.minimum(tested.reshape(strength.shape), strength)


def _by_ratio(ground: Ground, zone: Zone, elements: Indices) -> Array:
    levels = ground.domain.levels[elements, :-1]
    ratio = zone.soil.at("su_ratio", levels)
    exponent = zone.soil.at("su_exponent", levels, SU_EXPONENT)
    preconsolidation = np.fmax(ground.first_preconsolidation()[elements], ground.history.greatest[elements])
    stress = ground.history.consolidated[VERTICAL, elements]
    strength = undrained.from_history(stress, preconsolidation, ratio, exponent)
    return np.maximum(strength, zone.soil.at("su_least", levels, 0))


def undrained_strengths(ground: Ground, *, as_analysed: bool = False) -> Array:
    """At [element, point], and NaN in soil that has none. The analysis itself knows no `su_ratio`."""
    strengths = np.full(ground.strain.shape[:2], np.nan)
    wanted = has_undrained_strength(ground)
    for zone in ground.zones:
        elements = zone.elements[wanted[zone.elements]]
        if not (zone.soil.strength and len(elements)):
            continue
        if zone.soil.strength.su_ratio and not as_analysed:
            strengths[elements] = _by_ratio(ground, zone, elements)
        else:
            strengths[elements] = _by_law(ground, zone, elements)
    return strengths
