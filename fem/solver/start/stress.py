"""The effective stress in existing ground: elastic equilibrium under its weight, with each soil's own K0."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fem.linear.matrix import NoSolution
from fem.model.phases import Phase
from fem.solver.layout.elements import YY
from fem.solver.state.consolidation import saturated_elements
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground, confined_stress
from fem.solver.state.zones import Zone
from fem.solver.stepping.equations import Equations
from fem.solver.terms.loads import pressure_forces, stress_forces, surface_forces, weight_forces
from materials.errors import AnalysisError
from materials.families.elasticity import unit_stiffness
from materials.families.locked import LATERAL
from materials.support.arrays import Array, Mask

_IN_EQUILIBRIUM = 1e-11  # of the largest force at a node: less out of balance is round-off
_LINEAR_TOLERANCE = 1e-10
_SAME_MODULUS = 1e-6  # of the largest
_UNLOADING = [0, -1e-9, 0, 0]  # a strain that shows a law's modulus on unloading
_IN_FILL = 100.0  # kPa: the stress at which the stiffness of soil that starts with none is judged


class StressAtRest(NamedTuple):
    """At [element, point, component]."""

    actual: Array
    normal: Array  # what it would be without `initial_K0`


def _overburden(ground: Ground, present: Mask, excess: Array) -> Array:
    """The vertical effective stress at [element, point], if every region is a level layer."""
    domain = ground.domain
    water = domain.water
    unit_weights = ground.unit_weights(water)
    heights = domain.mesh.nodes[domain.mesh.corners, 1]
    surface = np.array([0, heights[present].max()])
    on_the_surface = domain.schedule.initial.largest_load() + water.hydrostatic(surface)
    stress = on_the_surface - water.pressure() - excess

    y = domain.elements.positions[..., 1]
    for layer in domain.regions.values():
        if present[layer.start]:
            top = heights[layer].max()
            thickness_above = top - np.clip(y, heights[layer].min(), top)
            stress += unit_weights[layer.start] * thickness_above
    return np.asarray(stress * present[:, None])


def _if_in_equilibrium(domain: Domain, present: Mask, forces: Array, vertical: Array, lateral: Array) -> Array | None:
    """The vertical stress with these `lateral` ratios, if that holds the forces. It saves solving for it."""
    stress = vertical[..., None] if domain.spec.is_column else confined_stress(vertical, lateral)
    out_of_balance = (forces - stress_forces(domain, stress))[: domain.first_pressure]
    out_of_balance[domain.fixed_dofs(present)] = 0
    heights = np.ptp(domain.mesh.nodes[domain.mesh.corners, 1], axis=1)
    largest_area = domain.elements.weights.max() / heights.min()
    if np.abs(out_of_balance).max() <= _IN_EQUILIBRIUM * np.abs(stress).max() * largest_area:
        return stress
    return None


def _elastic_stress(ground: Ground, equations: Equations, forces: Array, moduli: Array, K0: Array) -> Array:
    """With an oedometer modulus and a K0 at each [element, point]."""
    skeleton = equations.skeleton
    stiffness = moduli[..., None, None] * unit_stiffness(K0, ground.domain.components)
    stiffness = np.ascontiguousarray(stiffness[skeleton.elements])
    equations.linearise(replace(equations.start, tangent=stiffness), 0.0)
    try:
        moved = equations.solve(forces[equations.free], _LINEAR_TOLERANCE)
    except NoSolution:
        cause = "no equilibrium was found for the existing ground under its weight. Check its supports."
        raise AnalysisError(cause) from None
    stress = np.zeros(ground.strain.shape)
    stress[skeleton.elements] = np.einsum("eqij,eqj->eqi", stiffness, skeleton.strain(moved, equations.start.x))
    return stress


def _typical_moduli(ground: Ground, present: Mask, stress: Array, K0: Array) -> Array:
    """Each point's modulus on unloading from the ground's mean vertical stress, however that is cut into regions."""
    mean = np.average(stress[present, :, YY], weights=ground.domain.elements.weights[present])

    def of_zone(zone: Zone) -> Array:
        kernel = ground.kernel(zone)
        states = kernel.at_rest(confined_stress(max(float(mean), 0), K0[zone.elements].ravel()))
        tangent = kernel.update(np.tile(_UNLOADING, (len(states), 1)), states, 0.0)[1]
        return tangent[:, YY, YY]

    return ground.by_point(of_zone)


def _solved_stress(ground: Ground, present: Mask, forces: Array, K0: Array, initial_K0: Array) -> StressAtRest:
    """For ground that is not in level layers."""
    domain = ground.domain
    equations = Equations(ground, present, sealed=True)
    equations.enter(Phase.waiting(domain.schedule.initial, 0.0))
    normal = _elastic_stress(ground, equations, forces, np.ones(K0.shape), K0)
    if domain.spec.is_column:
        return StressAtRest(normal, normal)

    # Stiff ground draws load from soft.
    moduli = _typical_moduli(ground, present, normal, K0)
    if np.ptp(moduli[present]) > _SAME_MODULUS * moduli[present].max():
        normal = _elastic_stress(ground, equations, forces, moduli, K0)
    if np.array_equal(initial_K0, K0):
        return StressAtRest(normal, normal)

    # Add the other lateral stress, and let the ground move to bear it.
    stress = normal + ((initial_K0 - K0) * normal[..., YY])[..., None] * LATERAL
    stress += _elastic_stress(ground, equations, forces - stress_forces(domain, stress), moduli, K0)
    return StressAtRest(stress, normal)


def stress_at_rest(ground: Ground, excess_at_corners: Array) -> StressAtRest:
    """With this excess pore pressure. The ground's laws must have states, and none of it may consolidate yet."""
    domain = ground.domain
    present = domain.schedule.present(-1)
    water = domain.water
    excess = excess_at_corners[domain.mesh.corners] @ domain.elements.linear.T
    excess *= saturated_elements(ground, -1, 1)[:, None]
    forces = weight_forces(domain, present, ground.unit_weights(water), water)
    forces += surface_forces(domain, present, domain.schedule.initial)
    if excess.any():
        forces -= pressure_forces(domain, excess)
    if not forces.any():
        return StressAtRest(np.zeros(ground.strain.shape), np.zeros(ground.strain.shape))

    K0 = ground.K0()
    given = ground.values("initial_K0", at_points=True)
    initial_K0 = np.where(np.isnan(given), K0, given)
    overburden = _overburden(ground, present, excess)
    actual = _if_in_equilibrium(domain, present, forces, overburden, initial_K0)
    normal = _if_in_equilibrium(domain, present, forces, overburden, K0)
    if actual is not None and normal is not None:
        return StressAtRest(actual, normal)
    return _solved_stress(ground, present, forces, K0, initial_K0)


def moduli_on_first_loading(domain: Domain) -> Array:
    """Each element's, in an oedometer: at its preconsolidation stress, if it has one."""
    ground = Ground(domain)
    ground.rest_under(np.zeros(ground.strain.shape))
    vertical = stress_at_rest(ground, ground.excess_pressures).actual[..., domain.vertical]
    vertical = np.where(domain.schedule.present(-1)[:, None], np.maximum(vertical, 0), _IN_FILL)

    def of_zone(zone: Zone) -> Array:
        stress = vertical[zone.elements].ravel()
        lines = ground.law_at_points(zone).two_lines(stress)
        if lines:
            _, compression, preconsolidation = lines
            return np.asarray(np.maximum(stress, preconsolidation) / compression)
        kernel = ground.kernel(zone, 1)
        return kernel.modulus(kernel.at_rest(stress))

    return ground.by_point(of_zone).mean(axis=1)
