"""Vertical drains, smeared over the soil that they serve (Hansbo 1981)."""

import math

import numpy as np

from fem.mesh.clipping import way_out
from fem.model.schema import Drains
from fem.solver.ground import Ground
from fem.solver.site import Site
from materials.support.arrays import Array, Indices, Mask


def within_drains(site: Site, drains: Drains) -> Mask:
    (x, y), (left, right) = site.mesh.centres.T, drains.x or (-np.inf, np.inf)
    return (left < x) & (x < right) & (drains.y[0] < y) & (y < drains.y[1])


def paths(ground: Ground, stage: int, present: Mask, drained: Indices) -> tuple[Array, Mask]:
    """At [(up, down), element]: how far drains run on through soil that holds water, and whether they then empty."""
    site, mesh = ground.site, ground.site.mesh
    inside = np.any([within_drains(site, drains) for drains in site.spec.working_drains(stage)], axis=0)
    inside &= ground.saturated | (present & ground.by_element(lambda soil: soil.tight))
    lengths, outlets = np.zeros((2, len(inside))), np.zeros((2, len(inside)), dtype=bool)
    for k, direction in enumerate((1, -1) if inside.any() else ()):
        facets, lengths[k, inside] = way_out(mesh, inside, mesh.centres[inside], direction)
        outlets[k, inside] = np.isin(site.first_pressure + mesh.facets[facets, : mesh.dimension], drained).all(axis=1)
    return lengths, outlets


def radial_flow(ground: Ground, stage: int, present: Mask, drained: Indices, permeability: Array) -> Array:
    """What drains take from each element, for each metre of head. Those with no outlet are given one at the top."""
    flow, reach, working = np.zeros(len(present)), np.zeros(len(present)), ground.site.spec.working_drains(stage)
    if any(drains.discharge for drains in working):
        (up, down), (top, bottom) = paths(ground, stage, present, drained)
        reach = np.where(bottom, down * (up + ~top * (up + down)), up * (up + 2 * down))  # Hansbo's z (2 l - z)
    for drains in working:
        factor = drains.smear_factor + math.pi * reach * permeability / (drains.discharge or math.inf)
        flow += within_drains(ground.site, drains) * 8 * permeability / (drains.cell_diameter**2 * factor)
    return flow
