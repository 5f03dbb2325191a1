"""A Mohr-Coulomb strength as arrays, and how far a stress is beyond it."""

from typing import Any

import numpy as np

from materials.in_series.mohr_coulomb import Limits
from materials.support.arrays import Array

STAND_IN: dict[str, Any] = {"law": "elastic", "E": 1e5, "nu": 0.3}  # for any soil, where only its strength matters
_VISCOSITY = 1e-4, 3e-3  # the lag of plastic flow, as a share of the loading: with associated flow, and more without


def limits_of(
    cohesion: Array, friction: Array, dilatancy: Array, tension: Array, viscosity: float | None = None
) -> Array:
    """[..., Limits], from angles in radians. Flow that is further from associated needs more viscosity to be stable."""
    N, flow = ((1 + np.sin(angle)) / (1 - np.sin(angle)) for angle in (friction, dilatancy))
    apex = cohesion / np.maximum(np.tan(friction), 1e-12)
    left = 0 * N + (viscosity or _VISCOSITY[0] + _VISCOSITY[1] * (np.sin(friction) - np.sin(dilatancy)) ** 2)
    return np.stack(Limits(N, 2 * cohesion * np.sqrt(N), flow, np.minimum(tension, apex), left), axis=-1)


def principal_range(stress: Array) -> tuple[Array, Array]:
    """The least and greatest principal stress of (xx, yy, zz, xy)."""
    centre = (stress[..., 0] + stress[..., 1]) / 2
    radius = np.sqrt(((stress[..., 0] - stress[..., 1]) / 2) ** 2 + stress[..., 3] ** 2)
    return np.minimum(centre - radius, stress[..., 2]), np.maximum(centre + radius, stress[..., 2])


def excess(stress: Array, limits: Array) -> Array:
    """By how much a stress is beyond the strength, in kPa. NaN where the limits are."""
    (low, high), bounds = principal_range(stress), Limits(*np.moveaxis(limits, -1, 0))
    return np.maximum((high - bounds.unconfined) / bounds.friction - low, -bounds.tension - low)


def share_beyond(stress: Array, limits: Array, weights: Array) -> float:
    """The part of the deviatoric stress that is beyond the strength, in a weighted sum."""
    (low, high), friction = principal_range(stress), Limits(*np.moveaxis(limits, -1, 0)).friction
    beyond = np.fmax(excess(stress, limits) * friction, 0)
    return float((weights * beyond).sum() / ((weights * (high - low)).sum() + 1e-300))
