"""Which soil consolidates, and where its water leaves."""

import numpy as np

from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from fem.solver.water.field import WaterField
from materials.support.arrays import Array, Indices, Mask


def saturated_elements(ground: Ground, phase: int, load_factor: float) -> Mask:
    """Those that consolidate this far through a phase: permeable, and ever below the table or saturated anyway."""
    domain = ground.domain
    saturated = domain.flooding.flooded(phase, load_factor) & ground.by_element(lambda soil: soil.permeable)
    for zone in ground.zones:
        saturated[zone.elements] |= domain.spec.is_saturated(zone.region, zone.soil)
    return domain.schedule.present(phase) & saturated


def after_stage(domain: Domain, stage: int) -> tuple[Ground, Mask]:
    """Ground of the first materials, with the water as it stands when a stage ends; and what is present then."""
    phases = domain.schedule.phases
    last = max(number for number, phase in enumerate(phases) if phase.stage_number <= stage)
    ground = Ground(domain)
    ground.saturated = saturated_elements(ground, last, 1)
    return ground, domain.schedule.present(last)


def drained_dofs(ground: Ground, present: Mask) -> Indices:
    """The pressures that are given: on a drained boundary, or beside soil that drains freely."""
    domain = ground.domain
    mesh = domain.mesh
    tight = ground.by_element(lambda soil: soil.tight)
    facets, behind, _ = mesh.exposed(present)
    open_facets = facets[domain.drained[facets] & ~tight[behind]]
    drains_freely = present & ~ground.saturated & ~tight
    corners = np.union1d(mesh.facets[open_facets, : mesh.dimension], mesh.corners[drains_freely])
    return domain.first_pressure + corners


def given_pressures(ground: Ground, present: Mask, water: WaterField) -> Array:
    """At each corner, the excess that drained soil has: none, but where consolidating soil meets an aquifer."""
    mesh = ground.domain.mesh
    excess = np.zeros(mesh.corner_count)
    for region in water.heads:
        aquifer = present & mesh.of_regions([region])
        shared = np.intersect1d(mesh.corners[aquifer], mesh.corners[ground.saturated])
        excess[shared] = water.aquifer_excess(region, shared)
    return excess
