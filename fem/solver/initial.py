"""The effective stress in existing ground: elastic equilibrium under its weight, with each soil's own K0."""

import numpy as np

from fem.linear.matrix import NoSolution
from fem.solver import water
from fem.solver.equations import Equations
from fem.solver.failures import NoEquilibrium
from fem.solver.ground import Ground
from fem.solver.loads import external_forces, hydrostatic, still_water, stress_forces
from fem.solver.safety import factor_of_safety, within_strength
from fem.solver.schedule import Phase
from fem.solver.uplift import check_uplift
from materials.errors import AnalysisError, InputError
from materials.material import behaviour
from materials.strength import excess, limits_of
from materials.support.arrays import Array, Mask
from materials.tensors import on_rest_line


def _unit_stiffness(K0: float, components: int) -> Array:
    stiffness = np.diag([1 - K0, 1 - K0, 1 - K0, (1 - K0) / 2])
    stiffness[:3, :3] += K0
    return stiffness[:components, :components]


def _lateral_ratios(ground: Ground) -> Array:
    """At [element, point]: `initial_K0`, or else the law's K0."""
    ratios = ground.values("initial_K0", at_points=True)
    for name, zone in ground.site.zones.items():
        if ground.soil(name).initial_K0 is None:
            ratios[zone.elements].ravel()[:] = ground.law_at_points(name).K0
    return ratios


def _level_ground_stress(ground: Ground, present: Mask, forces: Array, pressure: Array) -> Array | None:
    """Overburden with K0, if that is in equilibrium, as it is in level layers. It saves solving for the same answer."""
    site, weights, actions = ground.site, ground.unit_weights, ground.site.schedule.initial
    heights = site.mesh.nodes[site.mesh.corners, 1]
    positions = site.elements.positions
    top = heights[present].max()
    vertical = (
        actions.largest_load()
        + hydrostatic(site, actions, np.array([0, top]))
        - still_water(site, actions, positions)
        - pressure
    )
    for part in site.regions.values():
        if present[part.start]:
            vertical += weights[part.start] * (
                heights[part].max() - np.clip(positions[..., 1], heights[part].min(), heights[part].max())
            )
    stress = (vertical * present[:, None])[..., None]
    if site.components > 1:
        stress = stress * ([0, 1, 0, 0] + _lateral_ratios(ground)[..., None] * [1, 0, 1, 0])
    missed = (forces - stress_forces(site, stress))[: site.first_pressure]
    missed[site.fixed_dofs(present)] = 0
    return (
        stress
        if np.abs(missed).max()
        <= 1e-11 * np.abs(stress).max() * (site.elements.weights.max() / np.ptp(heights, axis=1).min())
        else None
    )


def _elastic_stress(ground: Ground, equations: Equations, forces: Array, moduli: Array) -> Array:
    site, start = ground.site, equations.start
    units = np.array([_unit_stiffness(soil.law["K0"], site.components) for soil in ground.soils])
    tangent = (moduli[:, None, None] * units)[site.zone[equations.chosen], None].repeat(ground.strain.shape[1], 1)
    equations.linearise(start._replace(tangent=tangent), 0.0)
    try:
        moved = equations.solve(forces[equations.free], 1e-10)
    except NoSolution:
        cause = "no equilibrium was found for the existing ground under its weight. Check its supports."
        raise AnalysisError(cause) from None
    stress = np.zeros(ground.strain.shape)
    stress[equations.chosen] = np.einsum("eqij,eqj->eqi", tangent, equations.strain(moved, start.x))
    return stress


def _typical_moduli(ground: Ground, stress: Array) -> Array:
    """Each zone's instantaneous modulus at its mean vertical stress."""
    site, moduli = ground.site, []
    for soil, zone in zip(ground.soils, site.zones.values(), strict=True):
        level = max(
            np.average(stress[zone.elements, :, site.vertical], weights=site.elements.weights[zone.elements]), 0
        )
        kernel = soil.behaviour.kernel(site.components)
        at_rest = kernel.at_rest(np.array(level if site.components == 1 else on_rest_line(level, soil.law["K0"])))
        moduli.append(kernel.modulus(at_rest)[0])
    return np.array(moduli)


def _yielded(ground: Ground, present: Mask) -> Array:
    try:
        return within_strength(ground, present)
    except NoEquilibrium:
        factor, _, element = factor_of_safety(ground, present)
        raise AnalysisError(
            f"the existing ground would collapse under its own weight, {ground.describe(element)}: its factor of "
            f"safety is {factor:.2f}. Check its strength, its water table and its slopes."
        ) from None


def _check(ground: Ground, stress: Array) -> None:
    site = ground.site
    levels = ground.read("equivalent_stress")
    for name, zone in site.zones.items():
        soil, part, key = ground.soil(name), zone.elements, ("materials", ground.materials[name])
        if site.schedule.born[part.start] >= 0:
            continue
        if (weight := ground.unit_weights[part].min()) < site.water_weight and stress[
            part, :, site.vertical
        ].min() < -1e-6:
            cause = f"{weight:g} kN/m3 is lighter than water, so this soil would float. Give the total weight."
            raise InputError(cause, (*key, "unit_weight"))
        order = part.start + np.argsort(-levels[part].max(axis=1))
        varying = soil.profiles.keys() & soil.behaviour.parameters.keys()
        for element in order[:: 1 + len(order) // 12] if varying else order[:1]:
            y = site.mesh.centres[element, 1]
            law = soil.law.replace(**{key: float(soil.profiles[key].at(y)) for key in varying}) if varying else soil.law
            if refusal := behaviour(law).refusal(float(levels[element].max())):
                raise InputError(f"in the region '{zone.region}', {refusal}", key)


def _elastic_start(ground: Ground, present: Mask, forces: Array) -> Array:
    site, equations = ground.site, Equations(ground, present, sealed=True)
    equations.enter(Phase.waiting(site.schedule.initial, 0.0))
    stress = _elastic_stress(ground, equations, forces, np.ones(len(site.zones)))
    if site.components > 1:
        if np.ptp(site.mesh.region[present]):  # stiff ground draws load from soft
            stress = _elastic_stress(ground, equations, forces, _typical_moduli(ground, stress))
        more = _lateral_ratios(ground) - ground.by_element([soil.law["K0"] for soil in ground.soils])[:, None]
        if more.any():  # add it sideways, and let the ground move to bear that
            stress += more[..., None] * stress[..., 1:2] * [1, 0, 1, 0]
            stress += _elastic_stress(
                ground, equations, forces - stress_forces(site, stress), _typical_moduli(ground, stress)
            )
    return stress


def _stress_at_rest(ground: Ground, present: Mask, corners: Array) -> Array:
    """With this excess pressure at the corners."""
    site, wet = ground.site, water.saturated_elements(ground, present, ground.site.schedule.initial)
    pressure = corners[site.mesh.corners] @ site.elements.linear.T * wet[:, None]
    forces = external_forces(site, present, ground.unit_weights, site.schedule.initial)
    if pressure.any():
        forces -= stress_forces(site, pressure[..., None] * np.array([1, 1, 1, 0])[: site.components])
    if not forces.any():
        return np.zeros(ground.strain.shape)
    level = _level_ground_stress(ground, present, forces, pressure)
    return _elastic_start(ground, present, forces) if level is None else level


def start_at_rest(ground: Ground) -> None:
    """Give existing ground a stress in equilibrium, with no settlement, and with its water in steady seepage."""
    site, present, actions = ground.site, ground.site.schedule.present(-1), ground.site.schedule.initial
    ground.rest_under(np.zeros(ground.strain.shape))
    pressures, dry = ground.x[site.first_pressure :], ground.saturated
    ground.rest_under(_stress_at_rest(ground, present, pressures))
    if actions.heads:
        check_uplift(ground)
        for _ in range(3 if any(soil.cv for soil in ground.soils) else 1):  # with cv, permeability follows the stress
            ground.saturated = water.saturated_elements(ground, present, actions)
            pressures, ground.saturated = water.steady_excess(ground, present, actions), dry
            ground.rest_under(_stress_at_rest(ground, present, pressures))
        ground.x[site.first_pressure :] = ground.first_pressures = pressures
        ground.saturated = water.saturated_elements(ground, present, actions)
    if site.spec.can_fail and (excess(ground.initial_stress, limits_of(*ground.strengths())) > 1e-6).any():
        ground.rest_under(_yielded(ground, present))
    _check(ground, ground.initial_stress)
    if any(soil.cv for soil in ground.soils):
        water.seepage(ground, -1, slice(None))  # which refuses a cv that the law cannot use
