"""Warnings of soil that is wetted or cut in the model, but lacks the data that would make it move."""

from collections.abc import Iterator

import numpy as np

from fem.mesh.cuts import softening_regions
from fem.mesh.surfaces import within_soak
from fem.solver.ground import Ground

_DEEP = 2.0  # m of cut, or of flooded ground
_NO_STRAIN = 1e-5


def _flooded(ground: Ground) -> Iterator[str]:
    site, mesh, spec, schedule = ground.site, ground.site.mesh, ground.site.spec, ground.site.schedule
    if not any(stage.water_table for stage in spec.stages):
        return
    x, heights = mesh.centres[:, 0], mesh.nodes[mesh.corners, 1]
    first = schedule.first_table(x)
    highest = schedule.highest_table(x, len(schedule.phases) - 1, 1)
    low, high = np.maximum(first, heights.min(axis=1)), np.minimum(highest, heights.max(axis=1))
    for name, part in site.regions.items():
        (soil, *others), wet = spec.soils_of(name), part.start + np.flatnonzero((high > low)[part])
        dry = schedule.born[part.start] >= 0 or not soil.permeable  # existing soil that consolidates is wet
        if others or not len(wet) or not dry or soil.collapse or soil.tight or soil.saturated or soil.is_rock:
            continue
        if (rise := min(high[wet].max() - low[wet].min(), (highest - first)[wet].max())) >= _DEEP:
            yield (
                f"The water table rises {rise:.3g} m into the region '{name}', which only floats and does "
                f"not soften, so settlement is too small. Give '{spec.regions[name].material}' a `wetted` material, "
                "or its `collapse`."
            )


def _idle_soaks(ground: Ground) -> Iterator[str]:
    site, mesh = ground.site, ground.site.mesh
    for number, phase in enumerate(site.schedule.phases):
        for soak in phase.stage.soak if phase.ends_stage else ():
            inside = np.all(
                [limit.max(axis=1) > 0 for limit in within_soak(mesh, soak, site.schedule.present(number))], 0
            )
            if not inside.any():
                yield f"The `soak` of the stage '{phase.stage.name}' reaches no soil. Check its limits: y is a level."
            elif not (inside & mesh.of_regions(softening_regions(site.spec))).any():
                yield (
                    f"The `soak` of the stage '{phase.stage.name}' moves nothing, so settlement is too small. Give the "
                    "soil that it reaches its `collapse`, or a `wetted` material."
                )


def idle_wetting(ground: Ground, *, complete: bool) -> list[str]:
    """Of a `complete` run: regions that took a wet material while under load, and gained next to no strain by that."""
    site, first, found = ground.site, Ground(ground.site).materials, []
    stressed = np.abs(ground.stress[..., 1]).max(axis=1) > 1
    under_water = (
        ground.wetness.flooded
        & (site.schedule.born >= 0)
        & (site.mesh.centres[:, 1] < site.schedule.first_table(site.mesh.centres[:, 0]))
    )
    for name, part in site.regions.items() if complete else ():
        wetted = part.start + np.flatnonzero(((ground.materials != first) & stressed & ~under_water)[part])
        if len(wetted) and np.abs(ground.wetness.vertical_strain[wetted]).mean() < _NO_STRAIN:
            found.append(
                f"Wetting the region '{name}' moves nothing, because its wet material starts from the strain that the "
                f"soil has. If it collapses, settlement is too small: give '{site.spec.regions[name].material}' its "
                "`collapse`."
            )
    return found


def doubts(ground: Ground) -> list[str]:
    """Of the ground at any time."""
    found = [*_flooded(ground), *_idle_soaks(ground)]
    if (depth := ground.site.spec.valley.left_out) > _DEEP:
        found.append(
            f"`cut` leaves out up to {depth:.3g} m of ground, and nothing is unloaded, so heave is missing and the cut "
            'side settles too much. To dig it, give a stage remove = "cut".'
        )
    return found
