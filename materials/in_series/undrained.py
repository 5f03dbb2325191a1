"""The undrained strength that soil has reached. Importing this imports numba."""

import numpy as np

from materials.in_series.return_mapping import Found, return_mapping
from materials.in_series.strength import limits_of
from materials.kernel import Kernel
from materials.support.arrays import Array

_SHEAR = 0.1  # the strain of the element test, and its length, which are about a laboratory's
_DAYS = 1.0
_PAST_YIELD = 3.0  # times the strain that an elastic soil would need, if that is more
_PARTS = np.diff(np.geomspace(0.01, 1, 14), prepend=0)  # of the test. Soil yields early in it


def _radius_parts(stress: Array) -> tuple[Array, Array]:
    """Of Mohr's circle in the plane."""
    return (stress[:, 0] - stress[:, 1]) / 2, stress[:, 3]


def from_history(stress: Array, preconsolidation: Array, ratio: Array, exponent: Array) -> Array:
    """su = ratio s OCR^exponent, where s is the vertical stress that the soil has consolidated under."""
    return np.asarray(ratio * stress ** (1 - exponent) * np.maximum(preconsolidation, stress) ** exponent)


def at_constant_mean_stress(cohesion: Array, friction: Array, mean_stress: Array) -> Array:
    """In plane strain, of soil that neither contracts nor dilates in shear. The angle is in radians."""
    return np.maximum(cohesion * np.cos(friction) + mean_stress * np.sin(friction), 0)


def from_element_test(kernel: Kernel, states: Array, cohesion: Array, friction: Array, tension: Array) -> Array:
    """In plane strain, of soil that may contract. It counts on no dilatancy.

    Each point is sheared further at constant volume, in the direction of the shear that it has, until it slips.
    """
    across, along = _radius_parts(states)
    angle = np.arctan2(along, across - 1e-9)
    direction = np.column_stack([np.cos(angle) / 2, -np.cos(angle) / 2, np.zeros(len(angle)), np.sin(angle)])
    tangent = kernel.update(np.zeros((len(states), 4)), states, 0.0)[1]
    shear_modulus = np.abs(tangent[:, 3, 3]) + 1e-9
    most = at_constant_mean_stress(cohesion, friction, states[:, :2].mean(axis=1))
    strain = np.maximum(_SHEAR, _PAST_YIELD * most / shear_modulus)[:, None] * direction

    limits = limits_of(cohesion, friction, np.zeros(len(states)), tension, 1e-6)
    peak = np.hypot(across, along)
    going = np.arange(len(states))
    states = np.ascontiguousarray(states)
    for part in _PARTS:
        step = Found.empty(kernel, len(going))
        return_mapping(kernel, limits[going], part, part * _DAYS, part * strain[going], states, step)
        peak[going] = np.maximum(peak[going], np.hypot(*_radius_parts(step.new)))
        past_peak = step.slip.any(axis=1) | (step.tangent[:, 0, 0] == 0)
        going = going[~past_peak]
        states = step.new[~past_peak]
    return peak
