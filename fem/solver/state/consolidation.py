"""Where soil consolidates, and how readily water leaves it."""

import math
from typing import Any

import numpy as np

from fem.mesh.mesh import within_rings
from fem.model.phases import Actions
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from fem.solver.state.zones import Zone
from fem.solver.terms.assembly import Seepage
from fem.solver.terms.drains import radial_flow
from fem.solver.terms.loads import hydrostatic
from materials.errors import InputError
from materials.support.arrays import Array, Indices, Mask

# The fraction of storage that is lumped: a half in general, which is most accurate; all of it in the rings of elements
# round a drained face or another soil, which stops overshoot; and more in the first ring of irregular triangles.
_LUMPED_RINGS = 4
_LUMPED_BESIDE = {1: 1.0, 2: 1.25}


def saturated_elements(ground: Ground, phase: int, load_factor: float) -> Mask:
    """Those that consolidate this far through a phase: permeable, and ever below the table or saturated anyway."""
    domain = ground.domain
    x, y = domain.mesh.centres.T
    flooded = y < domain.schedule.highest_table(x, phase, load_factor)
    saturated = flooded & ground.by_element(lambda soil: soil.permeable)
    for zone in ground.zones:
        saturated[zone.elements] |= domain.spec.is_saturated(zone.region, zone.soil)
    return domain.schedule.present(phase) & saturated


def after_stage(domain: Domain, stage: int) -> tuple[Ground, Mask]:
    """Ground of the first materials, with the water as it stands when a stage ends; and what is present then."""
    phase = max(k for k, phase in enumerate(domain.schedule.phases) if phase.stage_number <= stage)
    ground = Ground(domain)
    ground.saturated = saturated_elements(ground, phase, 1)
    return ground, domain.schedule.present(phase)


def drained_dofs(ground: Ground, present: Mask) -> Indices:
    """The pressures that are given: on a drained boundary, or beside soil that drains freely."""
    domain, mesh, tight = ground.domain, ground.domain.mesh, ground.by_element(lambda soil: soil.tight)
    facets, behind, _ = mesh.exposed(present)
    on_boundary = mesh.facets[facets[domain.drained[facets] & ~tight[behind]], : mesh.dimension]
    return domain.first_pressure + np.union1d(on_boundary, mesh.corners[present & ~ground.saturated & ~tight])


def given_pressures(ground: Ground, present: Mask, actions: Actions) -> Array:
    """At each corner, the excess that drained soil has: none, but where consolidating soil meets an aquifer."""
    domain, mesh, found = ground.domain, ground.domain.mesh, np.zeros(ground.domain.mesh.corner_count)
    for region, head in actions.heads.items():
        corners = np.intersect1d(mesh.corners[present & mesh.of_regions([region])], mesh.corners[ground.saturated])
        own = domain.water_weight * np.maximum(head - mesh.nodes[corners, 1], 0)
        found[corners] = own - hydrostatic(domain, actions, mesh.nodes[corners])
    return found


def steady_excess(ground: Ground, present: Mask, actions: Actions) -> Array:
    """At each corner, the excess in steady seepage between the aquifers and the drained faces."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    domain, wet, excess = ground.domain, ground.saturated, given_pressures(ground, present, actions)
    corners, gradients, flow = domain.mesh.corners[wet], domain.elements.gradients[wet], seepage(ground, -1, wet)
    free = np.setdiff1d(corners, drained_dofs(ground, present) - domain.first_pressure)
    if excess.any() and len(free):
        passing = np.column_stack([flow.across, flow.upward]) * domain.elements.weights[wet].sum(axis=1, keepdims=True)
        blocks = np.einsum("eak,ek,ebk->eab", gradients, passing, gradients)
        rows, columns = np.broadcast_arrays(corners[:, :, None], corners[:, None])
        darcy = sparse.csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())), (len(excess),) * 2)[free]
        inner = darcy[:, free]  # a sealed pocket has no level of its own, so it is held at none
        excess[free] = spsolve((inner + 1e-13 * sparse.diags_array(inner.diagonal())).tocsc(), -darcy @ excess)
    return excess


def lumped_fraction(domain: Domain, chosen: Indices | slice, drained: Indices) -> Array:
    """Of each of these elements' storage."""
    mesh, near = domain.mesh, np.zeros(domain.mesh.corner_count, dtype=bool)
    near[drained - domain.first_pressure] = near[mesh.facets[domain.on_interface, : mesh.dimension]] = True
    corners = mesh.corners[chosen]
    fraction = np.where(near[corners].any(axis=1), _LUMPED_BESIDE[mesh.dimension], 0.5)
    return np.maximum(fraction, within_rings(corners, near, _LUMPED_RINGS - 1)[corners].any(axis=1))


def virgin_compliance(ground: Ground, zone: Zone) -> tuple[Array, Array]:
    """Of each element at the start, as it would be on first loading; and the fall of its logarithm with strain."""
    kernel, law = ground.kernel(zone), ground.law_at_points(zone)
    stress = ground.initial_stress[zone.elements]
    if lines := law.two_lines(vertical := stress[..., ground.domain.vertical].ravel()):
        a, b, yielding = lines
        compliance = b / yielding * (yielding / np.maximum(vertical, law.min_stress)) ** (a / b)
        fall = 1 / b + 0 * vertical
    elif kernel.linear:
        compliance, fall = 1 / kernel.modulus(kernel.at_rest(stress)), 0 * vertical
    else:
        cause = f"needs one line of first loading, and the `law` '{law.name}' has none. Give `permeability`."
        raise InputError(cause, ("materials", zone.material, "cv"))
    return np.exp(np.log(compliance).reshape(len(stress), -1).mean(axis=1)), fall.reshape(len(stress), -1).mean(axis=1)


def seepage(ground: Ground, stage: int, present: Mask) -> Seepage:
    """How water moves in these elements during a stage."""
    domain = ground.domain
    weight = domain.water_weight
    upward = ground.values("permeability", 0)
    decay, power = np.zeros((2, len(upward)))
    for zone in ground.zones:
        soil, part = zone.soil, zone.elements
        if soil.cv:
            compliance, fall_with_strain = virgin_compliance(ground, zone)
            if domain.in_natural_strain(soil):  # k is a power of the thickness
                power[part] = fall_with_strain
            else:  # k falls exponentially
                decay[part] = fall_with_strain
            upward[part] = weight * ground.values("cv")[part] * compliance
    across = upward * np.nan_to_num(ground.values("ch") / ground.values("cv"), nan=1.0)
    across = np.where(np.isnan(given := ground.values("horizontal_permeability")), across, given)
    decay += np.nan_to_num(math.log(10) * (1 + ground.void_ratios()) / ground.values("Ck"))
    drained = drained_dofs(ground, present) if domain.spec.drains else np.empty(0, dtype=int)
    radial = radial_flow(ground, stage, present, drained, across)
    thins = ground.saturated & domain.large_strain
    everywhere = Seepage(ground.saturated, across / weight, upward / weight, radial / weight, decay, power, thins)
    parts: list[Any] = [part[present] for part in everywhere]
    return Seepage(*parts)
