"""The undrained strength that soil has reached, by an element test from its state. Importing this imports numba."""

import numpy as np

from materials.kernel import Kernel
from materials.return_mapping import Found, return_mapping
from materials.strength import limits_of
from materials.support.arrays import Array

_SHEAR, _DAYS = 0.1, 1.0  # the test's shear strain and its length, which are about a laboratory's
_PAST_YIELD = 3.0  # times the strain that an elastic soil would need, if that is more
_PARTS = np.diff(np.geomspace(0.01, 1, 14), prepend=0)  # of the test. Soil yields early in it


def _circle(stress: Array) -> tuple[Array, Array, Array]:
    """Mohr's, in the plane: its centre, and the two parts of its radius."""
    return (stress[:, 0] + stress[:, 1]) / 2, (stress[:, 0] - stress[:, 1]) / 2, stress[:, 3]


def undrained_strength(kernel: Kernel, states: Array, strength: Array, *, contracts: bool) -> Array:
    """In plane strain. `strength` is [(cohesion, friction, dilatancy, tension), point], in kPa and radians.

    It is c cos(phi) + s' sin(phi), unless the soil dilates, or its law `contracts` as it shears. Each point is then
    sheared further at constant volume, in the direction of the shear that it has.
    """
    cohesion, friction, dilatancy, tension = strength
    centre, across, along = _circle(states)
    elastic = np.maximum(cohesion * np.cos(friction) + centre * np.sin(friction), 0)
    if not (contracts or dilatancy.any()):
        return elastic
    angle, none = np.arctan2(along, across - 1e-9), np.zeros((len(states), 4))
    modulus = np.abs(kernel.update(none, states, 0.0)[1][:, 3, 3]) + 1e-9
    shear = np.maximum(_SHEAR, _PAST_YIELD * elastic / modulus)
    strain = shear[:, None] * np.column_stack([np.cos(angle) / 2, -np.cos(angle) / 2, 0 * angle, np.sin(angle)])
    limits, found = limits_of(cohesion, friction, dilatancy, tension, 1e-6), np.hypot(across, along)
    going, states = np.arange(len(states)), np.ascontiguousarray(states)
    for part in _PARTS:
        step = Found.empty(kernel, len(going))
        return_mapping(kernel, limits[going], part, part * _DAYS, part * strain[going], states, step)
        found[going] = np.maximum(found[going], np.hypot(*_circle(step.new)[1:]))
        past_peak = (step.slip.any(axis=1) & (dilatancy[going] == 0)) | (step.tangent[:, 0, 0] == 0)
        going, states = going[~past_peak], step.new[~past_peak]
    return np.clip(found, 0 if contracts else elastic, np.where(dilatancy > 0, np.inf, elastic))
