"""Putting existing ground to rest, before the first stage."""

import numpy as np

from fem.solver.soil.collapsing import collapse_at_rest
from fem.solver.start.steady_flow import steady_excess
from fem.solver.start.stress import StressAtRest, stress_at_rest
from fem.solver.start.uplift import check_uplift
from fem.solver.start.yielding import within_strength
from fem.solver.state.consolidation import saturated_elements
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from fem.solver.state.zones import Zone
from fem.solver.terms.permeability import virgin_compliance
from materials.errors import InputError
from materials.in_series.strength import excess
from materials.material import behaviour
from materials.support.arrays import Array

_ROUND_OFF = 1e-6  # kPa
_AT_REST = 1e-3  # of its stress, by which yielded ground starts inside its strength, or round-off could set it going
_OF_THE_MEAN_STRESS = 0.01  # for `min_stress`. It then takes under 1 % from the settlement of mud that starts at none
_MIN_STRESS_RANGE = 0.001, 1.0  # kPa. The most is what new fill has
_SEEPAGE_ROUNDS = 3  # where `cv` makes the permeability follow the stress, and the stress follows the seepage
_PLACES_CHECKED = 12  # about, in a zone whose law varies by level


def min_stresses_of(domain: Domain, vertical_stress: Array) -> dict[str, float]:
    """For each region of existing ground: small beside the mean stress of all the ground of its material."""
    present = domain.schedule.present(-1)
    min_stresses = {}
    for region, elements in domain.regions.items():
        if present[elements.start]:
            alike = present & (domain.materials == domain.materials[elements.start])
            mean = np.average(vertical_stress[alike], weights=domain.elements.weights[alike])
            min_stresses[region] = float(np.clip(_OF_THE_MEAN_STRESS * mean, *_MIN_STRESS_RANGE))
    return min_stresses


def _rest_in_steady_seepage(ground: Ground) -> StressAtRest:
    """For ground that has an aquifer."""
    nowhere = ground.saturated
    consolidating = saturated_elements(ground, -1, 1)
    for _ in range(_SEEPAGE_ROUNDS if ground.values("cv", 0).any() else 1):
        ground.saturated = consolidating
        pressures = steady_excess(ground)
        ground.saturated = nowhere  # the stress is found with those pressures held
        stress = stress_at_rest(ground, pressures)
        ground.rest_under(*stress)
    ground.first_pressures = pressures
    ground.excess_pressures[:] = pressures
    return stress


def _yield_to_strength(ground: Ground, normal: Array) -> None:
    """What little is still beyond the strength afterwards counts as a `bond`."""
    stress = within_strength(ground, ground.domain.schedule.present(-1))
    ground.rest_under(stress, normal)
    ground.bond = np.fmax(excess(stress, ground.limits()) + _AT_REST * np.abs(stress).max(axis=2), 0)


def _check_weight(ground: Ground, zone: Zone, unit_weights: Array) -> None:
    domain = ground.domain
    lightest = unit_weights[zone.elements].min()
    is_in_tension = ground.initial_stress[zone.elements, :, domain.vertical].min() < -_ROUND_OFF
    if domain.water.exists and lightest < domain.water_weight and is_in_tension:
        cause = f"{lightest:g} kN/m3 is lighter than water, so this soil would float. Give the total weight."
        raise InputError(cause, ("materials", zone.material, "unit_weight"))


def _check_law(ground: Ground, zone: Zone, stresses: Array) -> None:
    """Whether it can rest under the greatest of each element's stress; and if it varies, under lesser ones."""
    soil = zone.soil
    varying = soil.profiles.keys() & soil.behaviour.parameters.keys()
    heaviest_first = zone.elements[np.argsort(-stresses[zone.elements])]
    spacing = 1 + len(heaviest_first) // _PLACES_CHECKED if varying else len(heaviest_first)
    for element in heaviest_first[::spacing]:
        law = soil.law
        if varying:
            level = ground.domain.levels[element, -1]
            law = law.replace(**{key: float(soil.profiles[key].at(level)) for key in varying})
        refusal = behaviour(law).refusal(float(stresses[element]))
        if refusal:
            raise InputError(f"in the region '{zone.region}', {refusal}", ("materials", zone.material))


def _check_existing_ground(ground: Ground) -> None:
    present = ground.domain.schedule.present(-1)
    unit_weights = ground.unit_weights(ground.domain.water)
    stresses = ground.read("equivalent_stress").max(axis=1)
    for zone in ground.zones:
        if present[zone.elements[0]]:
            _check_weight(ground, zone, unit_weights)
            _check_law(ground, zone, stresses)


def _check_later_materials(ground: Ground) -> None:
    """Refuse now what a material would be refused for when soil changes to it."""
    domain = ground.domain
    lowest = domain.mesh.nodes[domain.mesh.corners, 1].min(axis=1)
    touched = lowest < domain.flooding.highest_levels()
    for region, elements in domain.regions.items():
        for material in domain.spec.materials_of(region, flooded=bool(touched[elements].any())):
            zone = ground.zone(region, material, np.arange(elements.start, elements.stop))
            ground.kernel(zone)
            if zone.soil.cv:
                virgin_compliance(ground, zone)


def start_at_rest(ground: Ground) -> None:
    """Give existing ground a stress in equilibrium, with no settlement, and with its water in steady seepage."""
    domain = ground.domain
    ground.rest_under(np.zeros(ground.strain.shape))
    stress = stress_at_rest(ground, ground.excess_pressures)
    ground.take_min_stresses(min_stresses_of(domain, stress.actual[..., domain.vertical]))
    ground.rest_under(*stress)
    if domain.water.heads:
        check_uplift(ground)
        stress = _rest_in_steady_seepage(ground)
    ground.saturated = saturated_elements(ground, -1, 1)
    if domain.spec.can_fail and (excess(ground.initial_stress, ground.limits()) > _ROUND_OFF).any():
        _yield_to_strength(ground, stress.normal)

    _check_existing_ground(ground)
    _check_later_materials(ground)
    collapse_at_rest(ground)
    ground.follow_history(sealed=False)
