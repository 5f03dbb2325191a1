"""How much of the soil's strength the stresses use."""

import numpy as np

from fem.solver.state.domain import Domain
from fem.solver.state.zones import values_of, zones_of
from materials.in_series.strength import principal_range
from materials.support.arrays import Array, Indices

NOTE = "No strength acts in this analysis, so stress is never redistributed, and no factor of safety follows."
ACTING_NOTE = "Where a material has a `strength`, soil that reaches it yields and passes its load on."
AT_STRENGTH = 0.999  # the share mobilised from which soil counts as at its strength
_MOST = 2.0  # shown where tension leaves no strength at all


def in_tension(stress: Array) -> Array:
    """Where the least principal stress is a tension of over 0.1 kPa, and over 1 % of the greatest."""
    least, greatest = principal_range(stress)
    return least < -np.maximum(0.01 * np.abs(greatest), 0.1)


def mobilised(stress: Array, domain: Domain, materials: Indices) -> Array:
    """The radius of Mohr's circle over that at Mohr-Coulomb failure, for each element. NaN without a strength."""
    zones = zones_of(domain, materials)
    levels = domain.levels[:, -1]
    cohesion = values_of(zones, "cohesion", levels)
    friction_angle = np.radians(values_of(zones, "friction_angle", levels))

    least, greatest = principal_range(stress)
    centre = (least + greatest) / 2
    radius = (greatest - least) / 2
    radius_at_failure = cohesion * np.cos(friction_angle) + centre * np.sin(friction_angle)
    return np.minimum(radius / np.maximum(radius_at_failure, 1e-9), _MOST)
