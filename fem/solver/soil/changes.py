"""Soil takes its new material, just before it starts to get wet.

It goes on in the state that `carry_over` finds, with a share wetted of 0 and all its strain still to gain.
"""

import functools

import numpy as np

from fem.model.phases import Phase
from fem.solver.soil.front import has_front, note_arrival, undisturbed_stress
from fem.solver.soil.wetting import WetByWater
from fem.solver.state.domain import NO_CURVE
from fem.solver.state.ground import Ground, confined_stress
from fem.solver.state.wetness import BLENDED, BY_STAGE, BY_WATER
from fem.solver.state.zones import Zone
from materials.in_series.carry_over import Family, Past, carry_over, family
from materials.support.arrays import Array, Indices, Mask

_TOUCHED = 1e-3  # of an element under water. Less is the rounding of a mesh that follows the table


def _family(ground: Ground, zone: Zone) -> Family:
    return family(zone.soil.behaviour, functools.partial(ground.kernel, zone), ground.domain.components)


def _initial_stress(ground: Ground, zone: Zone, K0: Array) -> Array:
    """At [point, component], with all four components. A column keeps only the vertical one."""
    stress = ground.initial_stress[zone.elements].reshape(-1, ground.domain.components)
    if not ground.domain.spec.is_column:
        return stress
    if zone.soil.initial_K0:
        K0 = ground.values("initial_K0", at_points=True)[zone.elements].ravel()
    return confined_stress(stress[:, 0], K0)


def _ages(ground: Ground, zone: Zone, time: float) -> Array:
    """For how long each point has been creeping. Existing ground of a rate law does so even with no load."""
    schedule = ground.domain.schedule
    is_existing = schedule.born[zone.elements[0]] < 0
    if is_existing and not zone.soil.behaviour.recoverable:
        since = np.zeros(len(zone.elements))
    else:
        since = schedule.first_loaded(zone.elements)
    return np.repeat(np.maximum(time - since, 0), ground.strain.shape[1])


def _change_zone(ground: Ground, old: Zone, new: Zone, cause: int, time: float) -> None:
    """The two zones have the same elements."""
    elements = old.elements
    old_family = _family(ground, old)
    states = ground.states[elements, :, : old_family.kernel.width].reshape(-1, old_family.kernel.width)
    undisturbed = undisturbed_stress(ground)[elements].reshape(-1, 4)
    past = Past(_initial_stress(ground, old, old_family.K0), _ages(ground, old, time), undisturbed)
    natural = ground.domain.in_natural_strain(old.soil), ground.domain.in_natural_strain(new.soil)
    change = carry_over(old_family, _family(ground, new), states, past, natural)
    ground.set_states(new, change.states)

    wetness = ground.wetness
    shape = ground.strain[elements].shape
    wetness.share[cause, elements] = 0
    if old.soil.collapse or (new.soil.collapse and cause == BY_WATER):  # which takes the place of the gap
        wetness.gap[cause, elements] = 0
        wetness.softening[cause, elements] = 1
    else:
        wetness.gap[cause, elements] = change.gap.reshape(shape)
        wetness.softening[cause, elements] = change.softening.reshape(shape[:2])


def _change_materials(ground: Ground, materials: Indices, cause: int, time: float) -> None:
    """Give each element the material of this number."""
    changing = materials != ground.materials
    if not changing.any():
        return
    names = list(ground.domain.spec.materials)
    before = {key: ground.blended(key, 1.0) for key in BLENDED}
    for zone in ground.zones:
        for number in np.unique(materials[zone.elements[changing[zone.elements]]]):
            elements = zone.elements[materials[zone.elements] == number]
            new = ground.zone(zone.region, names[number], elements)
            _change_zone(ground, zone._replace(elements=elements), new, cause, time)
    ground.become(materials)

    # Weight and strength must not jump, so note how far the old ones lie above the new.
    offsets = {key: ground.wetness.offsets.get(key, np.zeros(ground.wetness.share.shape)) for key in BLENDED}
    for key in BLENDED:
        higher = np.nan_to_num(before[key] - ground.blended(key, 1.0))
        offsets[key][cause, changing] = higher[changing]
    ground.wetness.offsets = offsets


def _set_collapsing(ground: Ground, wetted: Mask, curves: Indices, cause: int) -> None:
    """Soil keeps the first curve that it was wetted by, since collapse comes only once."""
    wetness = ground.wetness
    earlier = wetness.acting_curve
    starts = wetted & (curves != NO_CURVE)
    wetness.curve[cause, starts] = np.where(earlier == NO_CURVE, curves, earlier)[starts]
    wetness.share[cause, starts] = 0


def _change_by_stage(ground: Ground, phase: Phase) -> None:
    """The regions that a stage's `change` names. What water has reached takes the wet form of the new material."""
    domain = ground.domain
    materials = ground.materials.copy()
    for region, name in phase.stage.change.items():
        number = list(domain.spec.materials).index(name)
        elements = domain.regions[region]
        materials[elements] = np.where(ground.wetness.flooded[elements], domain.wetted_materials[number], number)
    if np.array_equal(materials, ground.materials):
        return

    # A change to the same soil under another name wets nothing.
    tables = [soil.to_dict() | {"wetted": None} for soil in domain.spec.materials.values()]
    first_alike = np.array([tables.index(table) for table in tables])
    differs = first_alike[materials] != first_alike[ground.materials]
    _set_collapsing(ground, differs, domain.collapse_curves(ground.materials, ground.materials), BY_STAGE)
    _change_materials(ground, materials, BY_STAGE, phase.time(0.0))


def _change_by_water(ground: Ground, phase: Phase, present: Mask, start: float, end: float) -> None:
    """The elements that the table or a `soak` first reaches between two load factors."""
    domain = ground.domain
    wet = WetByWater(domain, phase, present)
    is_touched = np.maximum(wet.at(start), wet.at(end)).mean(axis=1) > _TOUCHED
    reached = is_touched & ~ground.wetness.flooded
    ground.wetness.flooded = ground.wetness.flooded | reached

    dry_materials = ground.materials
    wet_materials = domain.wetted_materials[dry_materials]
    _set_collapsing(ground, reached, domain.collapse_curves(dry_materials, wet_materials), BY_WATER)
    _change_materials(ground, np.where(reached, wet_materials, dry_materials), BY_WATER, phase.time(start))
    if reached.any() and has_front(domain, phase):
        by_the_table = domain.water.advance(phase, end).wetted().any(axis=1)
        note_arrival(ground, reached & by_the_table)


def begin_wetting(ground: Ground, phase: Phase, present: Mask, start: float, end: float) -> None:
    """Give new materials to the regions that a stage changes, and to what water reaches between two load factors."""
    if phase.of_stage(start) == 0:
        _change_by_stage(ground, phase)
    if any(soil.wetted or soil.collapse for soil in ground.domain.spec.materials.values()):
        _change_by_water(ground, phase, present, start, end)
