"""The effective stress in existing ground: elastic equilibrium under its weight, with each soil's own K0."""

import numpy as np

from fem.linear.matrix import NoSolution
from fem.model.phases import Phase
from fem.solver.start.uplift import check_uplift
from fem.solver.start.yielding import within_strength
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from fem.solver.state.zones import Zone
from fem.solver.stepping.equations import Equations
from fem.solver.terms import drainage
from fem.solver.terms.loads import hydrostatic, still_water, stress_forces, surface_forces, weight_forces
from materials.errors import AnalysisError, InputError
from materials.families.tensors import UNIT
from materials.in_series.strength import excess
from materials.material import behaviour
from materials.support.arrays import Array, Mask

_AT_REST = 1e-3  # of its stress, by which yielded ground starts inside its strength, or round-off could set it going
_OF_THE_MEAN_STRESS = 0.01  # for `min_stress`. It then takes under 1 % from the settlement of mud that starts at none
_IN_FILL = 100.0  # kPa: the stress at which the stiffness of soil that starts with none is judged
_MIN_STRESS_RANGE = 0.001, 1.0  # kPa. The most is what new fill has


def _level_ground_stress(ground: Ground, present: Mask, forces: Array, pressure: Array, ratios: Array) -> Array | None:
    """Overburden with these lateral ratios, if that is in equilibrium, as in level layers. It saves solving for it."""
    domain, actions = ground.domain, ground.domain.schedule.initial
    weights = ground.unit_weights(actions)
    heights = domain.mesh.nodes[domain.mesh.corners, 1]
    positions = domain.elements.positions
    top = heights[present].max()
    on_top = actions.largest_load() + hydrostatic(domain, actions, np.array([0, top]))
    vertical = on_top - still_water(domain, actions, positions) - pressure
    for part in domain.regions.values():
        if present[part.start]:
            vertical += weights[part.start] * (
                heights[part].max() - np.clip(positions[..., 1], heights[part].min(), heights[part].max())
            )
    stress = (vertical * present[:, None])[..., None]
    if domain.components > 1:
        stress = stress * ([0, 1, 0, 0] + ratios[..., None] * [1, 0, 1, 0])
    missed = (forces - stress_forces(domain, stress))[: domain.first_pressure]
    missed[domain.fixed_dofs(present)] = 0
    area = domain.elements.weights.max() / np.ptp(heights, axis=1).min()
    return stress if np.abs(missed).max() <= 1e-11 * np.abs(stress).max() * area else None


def _elastic_stress(ground: Ground, equations: Equations, forces: Array, moduli: Array, K0: Array) -> Array:
    """With an oedometer modulus and a K0 at each [element, point]."""
    size, start, K0 = ground.domain.components, equations.start, K0[..., None, None]
    units = ((1 - K0) * np.diag([1, 1, 1, 0.5]) + K0 * np.outer(UNIT, UNIT))[..., :size, :size]
    tangent = np.ascontiguousarray((moduli[..., None, None] * units)[equations.chosen])
    equations.linearise(start._replace(tangent=tangent), 0.0)
    try:
        moved = equations.solve(forces[equations.free], 1e-10)
    except NoSolution:
        cause = "no equilibrium was found for the existing ground under its weight. Check its supports."
        raise AnalysisError(cause) from None
    stress = np.zeros(ground.strain.shape)
    stress[equations.chosen] = np.einsum("eqij,eqj->eqi", tangent, equations.strain(moved, start.x))
    return stress


def _typical_moduli(ground: Ground, present: Mask, stress: Array, K0: Array) -> Array:
    """Each point's modulus on unloading from the ground's mean vertical stress, however that is cut into regions."""
    level = max(float(np.average(stress[present, :, 1], weights=ground.domain.elements.weights[present])), 0)

    def moduli(zone: Zone) -> Array:
        kernel = ground.kernel(zone)
        states = kernel.at_rest(level * ([0, 1, 0, 0] + K0[zone.elements].reshape(-1, 1) * [1, 0, 1, 0]))
        return kernel.update(np.tile([0, -1e-9, 0, 0], (len(states), 1)), states, 0.0)[1][:, 1, 1]

    return ground.by_point(moduli)


def _check(ground: Ground, present: Mask) -> None:
    domain, levels = ground.domain, ground.read("equivalent_stress").max(axis=1)
    floats = ground.initial_stress[..., domain.vertical].min(axis=1) < -1e-6
    weights = ground.unit_weights(domain.schedule.initial)
    for zone in (zone for zone in ground.zones if present[zone.elements[0]]):
        soil, part, key = zone.soil, zone.elements, ("materials", zone.material)
        weight = weights[part].min()
        if domain.spec.water.table and weight < domain.water_weight and floats[part].any():
            cause = f"{weight:g} kN/m3 is lighter than water, so this soil would float. Give the total weight."
            raise InputError(cause, (*key, "unit_weight"))
        order, varying = part[np.argsort(-levels[part])], soil.profiles.keys() & soil.behaviour.parameters.keys()
        for element in order[:: 1 + len(order) // 12] if varying else order[:1]:
            at = domain.levels[element, -1]
            law = (
                soil.law.replace(**{key: float(soil.profiles[key].at(at)) for key in varying}) if varying else soil.law
            )
            if refusal := behaviour(law).refusal(float(levels[element])):
                raise InputError(f"in the region '{zone.region}', {refusal}", key)


def _check_later_materials(ground: Ground) -> None:
    """Refuse now what a material would be refused for when soil changes to it."""
    domain, lowest = ground.domain, ground.domain.mesh.nodes[ground.domain.mesh.corners, 1].min(axis=1)
    flooded = lowest < domain.schedule.highest_table(domain.mesh.centres[:, 0], len(domain.schedule.phases) - 1, 1)
    for region, part in domain.regions.items():
        for name in domain.spec.materials_of(region, flooded=bool(flooded[part].any())):
            zone = ground.zone(region, name, np.arange(part.start, part.stop))
            ground.kernel(zone)
            if zone.soil.cv:
                drainage.virgin_compliance(ground, zone)


def _stress_at_rest(ground: Ground, present: Mask, corners: Array) -> tuple[Array, Array]:
    """With this excess pressure at the corners; and what that stress would be without `initial_K0`."""
    domain, actions, wet = ground.domain, ground.domain.schedule.initial, drainage.saturated_elements(ground, -1, 1)
    pressure = corners[domain.mesh.corners] @ domain.elements.linear.T * wet[:, None]
    forces = weight_forces(domain, present, ground.unit_weights(actions), actions)
    forces += surface_forces(domain, present, actions)
    if pressure.any():
        forces -= stress_forces(domain, pressure[..., None] * np.array(UNIT)[: domain.components])
    if not forces.any():
        return np.zeros(ground.strain.shape), np.zeros(ground.strain.shape)
    K0 = ground.by_point(lambda zone: ground.law_at_points(zone).K0)
    ratios = np.where(np.isnan(given := ground.values("initial_K0", at_points=True)), K0, given)
    stress, normal = (_level_ground_stress(ground, present, forces, pressure, at) for at in (ratios, K0))
    if stress is not None and normal is not None:
        return stress, normal
    equations = Equations(ground, present, sealed=True)
    equations.enter(Phase.waiting(actions, 0.0))
    stress = normal = _elastic_stress(ground, equations, forces, np.ones(K0.shape), K0)
    if domain.components > 1:
        moduli = _typical_moduli(ground, present, normal, K0)
        if np.ptp(moduli[present]) > 1e-6 * moduli[present].max():  # stiff ground draws load from soft
            stress = normal = _elastic_stress(ground, equations, forces, moduli, K0)
        if (ratios != K0).any():  # add it sideways, and let the ground move to bear that
            stress = normal + (ratios - K0)[..., None] * normal[..., 1:2] * [1, 0, 1, 0]
            stress += _elastic_stress(ground, equations, forces - stress_forces(domain, stress), moduli, K0)
    return stress, normal


def moduli_on_first_loading(domain: Domain) -> Array:
    """Each element's, in an oedometer: at its preconsolidation stress, if it has one."""
    ground = Ground(domain)
    existing = domain.schedule.present(-1)
    ground.rest_under(np.zeros(ground.strain.shape))
    stress = _stress_at_rest(ground, existing, np.zeros(domain.mesh.corner_count))[0][..., domain.vertical]
    stress = np.where(existing[:, None], np.maximum(stress, 0), _IN_FILL)

    def of_zone(zone: Zone) -> Array:
        own = stress[zone.elements].ravel()
        lines = ground.law_at_points(zone).two_lines(own)
        if lines:
            _, compression, preconsolidation = lines
            return np.asarray(np.maximum(own, preconsolidation) / compression)
        kernel = ground.kernel(zone, 1)
        return kernel.modulus(kernel.at_rest(own))

    return ground.by_point(of_zone).mean(axis=1)


def min_stresses_of(domain: Domain, vertical_stress: Array) -> dict[str, float]:
    """For each region of existing ground: small beside the mean stress of all the ground of its material."""
    present = domain.schedule.present(-1)
    min_stresses = {}
    for region, part in domain.regions.items():
        if present[part.start]:
            alike = present & (domain.materials == domain.materials[part.start])
            mean = np.average(vertical_stress[alike], weights=domain.elements.weights[alike])
            min_stresses[region] = float(np.clip(_OF_THE_MEAN_STRESS * mean, *_MIN_STRESS_RANGE))
    return min_stresses


def start_at_rest(ground: Ground) -> None:
    """Give existing ground a stress in equilibrium, with no settlement, and with its water in steady seepage."""
    domain, present, actions = ground.domain, ground.domain.schedule.present(-1), ground.domain.schedule.initial
    ground.rest_under(np.zeros(ground.strain.shape))
    pressures, dry, wet = (
        ground.x[domain.first_pressure :],
        ground.saturated,
        drainage.saturated_elements(ground, -1, 1),
    )
    stresses = _stress_at_rest(ground, present, pressures)
    ground.take_min_stresses(min_stresses_of(domain, stresses[0][..., domain.vertical]))
    ground.rest_under(*stresses)
    if actions.heads:
        check_uplift(ground)
        for _ in range(3 if ground.values("cv", 0).any() else 1):  # with cv, permeability follows the stress
            ground.saturated = wet
            pressures, ground.saturated = drainage.steady_excess(ground, present, actions), dry
            ground.rest_under(*(stresses := _stress_at_rest(ground, present, pressures)))
        ground.x[domain.first_pressure :] = ground.first_pressures = pressures
    ground.saturated = wet
    if domain.spec.can_fail and (excess(ground.initial_stress, ground.limits()) > 1e-6).any():
        ground.rest_under(stress := within_strength(ground, present), stresses[1])
        ground.bond = np.fmax(excess(stress, ground.limits()) + _AT_REST * np.abs(stress).max(axis=2), 0)
    _check(ground, present)
    _check_later_materials(ground)
