"""Vertical drains, smeared over the soil that they serve (Hansbo 1981)."""

import math

import numpy as np

from fem.mesh.clipping import way_out
from fem.model.schema import Drains
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from materials.support.arrays import Array, Indices, Mask


def within_drains(domain: Domain, drains: Drains) -> Mask:
    x, y = domain.mesh.centres.T
    left, right = drains.x or (-np.inf, np.inf)
    return (left < x) & (x < right) & (drains.y[0] < y) & (y < drains.y[1])


def paths(ground: Ground, stage: int, present: Mask, drained: Indices) -> tuple[Array, Mask]:
    """At [(up, down), element]: how far drains run on through soil that holds water, and whether they then empty.

    They always do at the bare surface. Those that a vacuum is ever put on are piped to its pumps at the top.
    """
    domain = ground.domain
    mesh = domain.mesh
    inside = np.any([within_drains(domain, drains) for drains in domain.spec.working_drains(stage)], axis=0)
    inside &= ground.saturated | (present & ground.by_element(lambda soil: soil.tight))
    lengths = np.zeros((2, len(inside)))
    outlets = np.zeros((2, len(inside)), dtype=bool)
    if not inside.any():
        return lengths, outlets
    surface = mesh.exposed(present)[0]
    for k, direction in enumerate((1, -1)):
        facets, lengths[k, inside] = way_out(mesh, inside, mesh.centres[inside], direction)
        outlets[k, inside] = np.isin(domain.first_pressure + mesh.facets[facets, : mesh.dimension], drained).all(axis=1)
        if direction > 0:
            outlets[k, inside] |= np.isin(facets, surface)
    if domain.spec.all_drains_flow or any(each.vacuum for each in domain.spec.stages):
        outlets[0] |= inside & ~outlets[1]
    return lengths, outlets


def radial_flow(ground: Ground, stage: int, present: Mask, drained: Indices, permeability: Array) -> Array:
    """What drains take from each element, for each metre of head. Where zones overlap, the later one holds."""
    spec = ground.domain.spec
    flow = np.zeros(len(present))
    if not spec.working_drains(stage):
        return flow
    (up, down), (top, bottom) = paths(ground, stage, present, drained)

    # Hansbo's z (2 l - z), where z is the distance from an outlet and l the length that drains to it.
    reach = np.select([top & bottom, top], [up * down, up * (up + 2 * down)], down * (down + 2 * up))
    for drains in spec.working_drains(stage):
        factor = drains.smear_factor + math.pi * reach * permeability / (drains.discharge or math.inf)
        own = 8 * permeability / (drains.cell_diameter**2 * factor)
        if spec.all_drains_flow:
            own += flow
        flow = np.where(within_drains(ground.domain, drains), own, flow)
    return flow * (top | bottom)
