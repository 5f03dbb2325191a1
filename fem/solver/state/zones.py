"""The parts of the ground that are of one material."""

from typing import NamedTuple

import numpy as np

from fem.model.soil import Soil
from fem.solver.state.domain import Domain
from materials.support.arrays import Array, Indices


class Zone(NamedTuple):
    """The elements of one region that are of one material."""

    region: str
    material: str
    soil: Soil
    elements: Indices


def zones_of(domain: Domain, materials: Indices) -> list[Zone]:
    """`materials` has each element's place among the model's. The soils are as the model gives them."""
    soils = list(domain.spec.materials.items())
    return [
        Zone(region, *soils[k], part.start + np.flatnonzero(materials[part] == k))
        for region, part in domain.regions.items()
        for k in np.unique(materials[part])
    ]


def values_of(zones: list[Zone], key: str, levels: Array, default: float = np.nan) -> Array:
    """A key of the zones' materials, at levels whose first axis is the element."""
    found = np.empty(levels.shape[:-1])
    for zone in zones:
        found[zone.elements] = zone.soil.at(key, levels[zone.elements], default)
    return found
