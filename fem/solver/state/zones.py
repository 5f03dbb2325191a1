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
    """`materials` has each element's number. The soils are as the model gives them."""
    soils = list(domain.spec.materials.items())
    zones = []
    for region, elements in domain.regions.items():
        for number in np.unique(materials[elements]):
            name, soil = soils[number]
            members = elements.start + np.flatnonzero(materials[elements] == number)
            zones.append(Zone(region, name, soil, members))
    return zones


def values_of(zones: list[Zone], key: str, levels: Array, default: float = np.nan) -> Array:
    """A key of the zones' materials, at levels whose first axis is the element."""
    values = np.empty(levels.shape[:-1])
    for zone in zones:
        values[zone.elements] = zone.soil.at(key, levels[zone.elements], default)
    return values
