"""The undrained strength su that soil has reached. Importing this imports numba.

Each function is a row of the table under "What the factor takes from the analysis" in docs/theory.md.
"""

import numpy as np

from materials.in_series.return_mapping import PointUpdate, return_mapping
from materials.in_series.strength import limits_of
from materials.kernel import Kernel
from materials.support.arrays import Array

_TEST_STRAIN = 0.1  # of the element test, which is about a laboratory's
_TEST_DAYS = 1.0  # likewise
_PAST_YIELD = 3.0  # the test goes to this many times the strain that an elastic soil would need, if that is more
_TEST_STEPS = np.diff(np.geomspace(0.01, 1, 14), prepend=0)  # as shares of the test. Soil yields early in it
_TEST_VISCOSITY = 1e-6


def _on_mohrs_circle(stress: Array) -> tuple[Array, Array]:
    """Where each stress lies on its circle in the plane, from the centre. A state serves too: it starts with these."""
    return (stress[:, 0] - stress[:, 1]) / 2, stress[:, 3]


def from_history(stress: Array, preconsolidation: Array, ratio: Array, exponent: Array) -> Array:
    """su = ratio s OCR^exponent, where s is the vertical stress that the soil has consolidated under."""
    return np.asarray(ratio * stress ** (1 - exponent) * np.maximum(preconsolidation, stress) ** exponent)


def at_constant_mean_stress(cohesion: Array, friction: Array, mean_stress: Array) -> Array:
    """In plane strain, of soil that neither contracts nor dilates in shear. The angle is in radians."""
    return np.maximum(cohesion * np.cos(friction) + mean_stress * np.sin(friction), 0)


def _test_strain(kernel: Kernel, states: Array, cohesion: Array, friction: Array) -> Array:
    """[point, component]: the whole strain of the test. It keeps the volume, and adds to the shear that is there."""
    half_difference, shear_stress = _on_mohrs_circle(states)
    angle = np.arctan2(shear_stress, half_difference - 1e-9)  # with no shear yet, it is compressed vertically
    direction = np.column_stack([np.cos(angle) / 2, -np.cos(angle) / 2, np.zeros(len(angle)), np.sin(angle)])

    _, tangent, _, _ = kernel.update(np.zeros((len(states), 4)), states, 0.0)
    shear_modulus = np.abs(tangent[:, 3, 3]) + 1e-9
    elastic_strength = at_constant_mean_stress(cohesion, friction, states[:, :2].mean(axis=1))
    shear_strain = np.maximum(_TEST_STRAIN, _PAST_YIELD * elastic_strength / shear_modulus)
    return shear_strain[:, None] * direction


def from_element_test(kernel: Kernel, states: Array, cohesion: Array, friction: Array, tension: Array) -> Array:
    """In plane strain, of soil that may contract. It counts on no dilatancy.

    Each point is sheared further at constant volume, in the direction of the shear that it has, until it slips.
    """
    strain = _test_strain(kernel, states, cohesion, friction)
    dilatancy = np.zeros(len(states))
    limits = limits_of(cohesion, friction, dilatancy, tension, _TEST_VISCOSITY)
    peak = np.hypot(*_on_mohrs_circle(states))

    rising = np.arange(len(states))  # the points that have not yet passed their peak
    states = np.ascontiguousarray(states)
    for share in _TEST_STEPS:
        step = PointUpdate.empty(kernel, len(rising))
        return_mapping(kernel, limits[rising], share, share * _TEST_DAYS, share * strain[rising], states, step)
        radius = np.hypot(*_on_mohrs_circle(step.new))
        peak[rising] = np.maximum(peak[rising], radius)

        law_failed = step.tangent[:, 0, 0] == 0
        past_peak = step.slip.any(axis=1) | law_failed
        rising = rising[~past_peak]
        states = step.new[~past_peak]
    return peak
