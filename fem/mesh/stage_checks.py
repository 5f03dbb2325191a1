"""Whether the ground is held, and the loads land on it, in every stage."""

import numpy as np

from fem.mesh import boundaries, support
from fem.mesh.mesh import Mesh
from fem.mesh.schedule import Schedule
from fem.mesh.surfaces import distances, free_surface
from fem.model.schema import Spec
from materials.errors import InputError
from materials.support.arrays import Array, Indices, Mask


def _narrow_loads(spec: Spec, mesh: Mesh, schedule: Schedule) -> list[str]:
    """Warnings for strip loads that the surface, as it is at the end of their stage, does not resolve."""
    found = []
    last = {phase.stage_number: k for k, phase in enumerate(schedule.phases)}
    for number, stage in enumerate(spec.stages):
        for left, right in (load.x for load in stage.load if load.x):
            facets, _, normals = mesh.exposed(schedule.present(last[number]))
            x = mesh.nodes[mesh.facets[facets[normals[:, 1] > boundaries.LEVEL], :2], 0]
            under = ((x.max(axis=1) > left) & (x.min(axis=1) < right)).sum()
            load = f"The load on x = {left:.10g} to {right:.10g} in the stage '{stage.name}'"
            if under == 0:
                found.append(f"{load} lands on no soil.")
            elif under < min(3, len(x)) and not spec.mesh.automatic:
                found.append(f"{load} spans under three elements. Refine the mesh there.")
    return found


def check_section(
    spec: Spec, plain: Mesh, mesh: Mesh, schedule: Schedule, named: dict[str, Mask], supports: Array
) -> list[str]:
    """Returns warnings. `mesh` is the `plain` one with its refills."""
    defaulted = support.defaulted_facets(spec, named)
    found = support.check_gaps(plain, defaulted, drawn=not spec.mesh.file)
    support.check_floating(plain)
    found += support.doubtful_sides(mesh, supports, defaulted) + _narrow_loads(spec, mesh, schedule)
    left, right = mesh.nodes[:, 0].min(), mesh.nodes[:, 0].max()
    for k, stage in enumerate(spec.stages):
        if any(load.x and (load.x[1] <= left or load.x[0] >= right) for load in stage.load):
            raise InputError(f"lies outside the section, x = {left:.10g} to {right:.10g}.", ("stages", k, "load"))
    _check_slide_depths(mesh, schedule, supports)
    return found


def _check_slide_depths(mesh: Mesh, schedule: Schedule, supports: Array) -> None:
    """With no soil as deep as the least depth, every slide would be passed over, and the ground called safe."""
    for number, phase in enumerate(schedule.phases):
        least_depth = phase.stage.least_slide_depth
        present = schedule.present(number)
        if least_depth and phase.ends_stage and present.any():
            nodes = mesh.nodes[np.unique(mesh.elements[present])]
            deepest = distances(free_surface(mesh, supports, present), nodes).max()
            if least_depth >= deepest:
                cause = f"no soil is more than {deepest:.3g} m from the surface, so this would pass over every slide."
                raise InputError(cause, ("stages", phase.stage_number, "least_slide_depth"))


def check_phases(spec: Spec, plain: Mesh, origins: Indices, schedule: Schedule, supports: Array) -> None:
    """`origins` has the element of the `plain` mesh that each element lies in."""
    phases, before = schedule.phases, np.zeros(len(origins), dtype=bool)
    for k in range(-1, len(phases)):
        present = schedule.present(k)
        if present.any() and not np.array_equal(present, before):
            when = f"during the stage '{phases[k].stage.name}'" if k >= 0 else "at the start"
            occupied = np.bincount(origins, present) > 0
            support.check_standing(plain, supports, occupied, spec.geometry == "plane-strain", when)
        if not present.any() and (phases[k].after if k >= 0 else schedule.initial).loads:
            key = ("stages", phases[k].stage_number, "load") if k >= 0 else ("initial", "load")
            raise InputError("there is no ground yet to carry this load.", key)
        before = present
