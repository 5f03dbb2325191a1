"""A Mohr-Coulomb strength as arrays, and how far a stress is beyond it."""

from typing import Any

import numpy as np

from materials.in_series.mohr_coulomb import Limits
from materials.support.arrays import Array

STAND_IN: dict[str, Any] = {"law": "elastic", "E": 1e5, "nu": 0.3}  # for any soil, where only its strength matters

# Plastic flow lags behind the loading by a share of it: see "Strength" in docs/theory.md.
_ASSOCIATED_LAG = 1e-4
_NON_ASSOCIATED_LAG = 3e-3  # times (sin phi - sin psi)^2. Flow that is further from associated needs more to be stable


def _flow_number(angle: Array) -> Array:
    return (1 + np.sin(angle)) / (1 - np.sin(angle))


def limits_of(
    cohesion: Array, friction: Array, dilatancy: Array, tension: Array, viscosity: float | None = None
) -> Array:
    """[..., Limits], from angles in radians. By default the viscosity is the lag that keeps the flow stable."""
    N = _flow_number(friction)
    apex = cohesion / np.maximum(np.tan(friction), 1e-12)
    lag = viscosity or _ASSOCIATED_LAG + _NON_ASSOCIATED_LAG * (np.sin(friction) - np.sin(dilatancy)) ** 2
    limits = Limits(
        friction=N,
        unconfined=2 * cohesion * np.sqrt(N),
        dilation=_flow_number(dilatancy),
        tension=np.minimum(tension, apex),
        viscosity=0 * N + lag,  # with the shape of N, and NaN where there is no strength
    )
    return np.stack(limits, axis=-1)


def _by_name(limits: Array) -> Limits:
    return Limits(*np.moveaxis(limits, -1, 0))


def principal_range(stress: Array) -> tuple[Array, Array]:
    """The least and greatest principal stress of (xx, yy, zz, xy)."""
    xx, yy, zz, xy = np.moveaxis(stress, -1, 0)
    centre = (xx + yy) / 2
    radius = np.sqrt(((xx - yy) / 2) ** 2 + xy**2)
    return np.minimum(centre - radius, zz), np.maximum(centre + radius, zz)


def excess(stress: Array, limits: Array) -> Array:
    """By how much a stress is beyond the strength, in kPa. NaN where the limits are."""
    least, greatest = principal_range(stress)
    strength = _by_name(limits)
    in_shear = (greatest - strength.unconfined) / strength.friction - least
    in_tension = -strength.tension - least
    return np.maximum(in_shear, in_tension)


def share_beyond(stress: Array, limits: Array, weights: Array) -> float:
    """The part of the deviatoric stress that is beyond the strength, in a weighted sum."""
    least, greatest = principal_range(stress)
    beyond = np.fmax(excess(stress, limits) * _by_name(limits).friction, 0)
    deviator = greatest - least
    return float((weights * beyond).sum() / ((weights * deviator).sum() + 1e-300))
