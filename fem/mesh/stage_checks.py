"""Whether the ground is held, and the loads land on it, in every stage."""

import numpy as np

from fem.mesh import support
from fem.mesh.boundaries import LEVEL
from fem.mesh.mesh import Mesh
from fem.mesh.schedule import Schedule
from fem.mesh.surfaces import distances, free_surface
from fem.model.schema import Spec
from materials.errors import InputError
from materials.support.arrays import Array, Indices, Mask


def check_section(
    spec: Spec,
    plain: Mesh,
    mesh: Mesh,
    schedule: Schedule,
    named: dict[str, Mask],
    supports: Array,
) -> list[str]:
    """Refuse a section that cannot be analysed, and return warnings about one that is doubtful.

    `mesh` is the `plain` one with its refills.
    """
    defaulted = support.defaulted_facets(spec, named)
    warnings = support.check_gaps(plain, defaulted, drawn=not spec.mesh.file)
    support.check_floating(plain)
    warnings += support.doubtful_sides(mesh, supports, defaulted)
    warnings += _narrow_loads(spec, mesh, schedule)
    _check_loads_are_within(spec, mesh)
    _check_slide_depths(mesh, schedule, supports)
    return warnings


def _narrow_loads(spec: Spec, mesh: Mesh, schedule: Schedule) -> list[str]:
    """Warnings for strip loads that the surface, as it is at the end of their stage, does not resolve."""
    warnings = []
    last_phase = {phase.stage_number: k for k, phase in enumerate(schedule.phases)}
    for number, stage in enumerate(spec.stages):
        strips = [load.x for load in stage.load if load.x]
        if not strips:
            continue
        facets, _, normals = mesh.exposed(schedule.present(last_phase[number]))
        surface = facets[normals[:, 1] > LEVEL]
        x = mesh.nodes[mesh.facets[surface, :2], 0]
        for left, right in strips:
            loaded_count = np.count_nonzero((x.max(axis=1) > left) & (x.min(axis=1) < right))
            load = f"The load on x = {left:.10g} to {right:.10g} in the stage '{stage.name}'"
            if loaded_count == 0:
                warnings.append(f"{load} lands on no soil.")
            elif loaded_count < min(3, len(surface)) and not spec.mesh.automatic:
                warnings.append(f"{load} spans under three elements. Refine the mesh there.")
    return warnings


def _check_loads_are_within(spec: Spec, mesh: Mesh) -> None:
    left = mesh.nodes[:, 0].min()
    right = mesh.nodes[:, 0].max()
    for number, stage in enumerate(spec.stages):
        for load in stage.load:
            if load.x and (load.x[1] <= left or load.x[0] >= right):
                cause = f"lies outside the section, x = {left:.10g} to {right:.10g}."
                raise InputError(cause, ("stages", number, "load"))


def _check_slide_depths(mesh: Mesh, schedule: Schedule, supports: Array) -> None:
    """With no soil as deep as the least depth, every slide would be passed over, and the ground called safe."""
    for number, phase in enumerate(schedule.phases):
        least_depth = phase.stage.least_slide_depth
        present = schedule.present(number)
        if not (least_depth and phase.ends_stage and present.any()):
            continue
        nodes = mesh.nodes[np.unique(mesh.elements[present])]
        deepest = distances(free_surface(mesh, supports, present), nodes).max()
        if least_depth >= deepest:
            raise InputError(
                f"no soil is more than {deepest:.3g} m from the surface, so this would pass over every slide.",
                ("stages", phase.stage_number, "least_slide_depth"),
            )


def check_phases(spec: Spec, plain: Mesh, origins: Indices, schedule: Schedule, supports: Array) -> None:
    """Refuse soil that nothing holds, or a load with no soil under it, at the start or in any phase.

    `origins` has the element of the `plain` mesh that each element lies in.
    """
    can_slide = spec.geometry == "plane-strain"
    present_before = np.zeros(len(origins), dtype=bool)
    load_key: tuple[str | int, ...]
    for number in range(-1, len(schedule.phases)):
        if number < 0:
            when = "at the start"
            loads = schedule.initial.loads
            load_key = ("initial", "load")
        else:
            phase = schedule.phases[number]
            when = f"during the stage '{phase.stage.name}'"
            loads = phase.after.loads
            load_key = ("stages", phase.stage_number, "load")

        present = schedule.present(number)
        if not present.any():
            if loads:
                raise InputError("there is no ground yet to carry this load.", load_key)
        elif not np.array_equal(present, present_before):
            occupied = np.bincount(origins, present) > 0
            support.check_standing(plain, supports, occupied, can_slide, when)
        present_before = present
