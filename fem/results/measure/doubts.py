"""Warnings of ground that lacks a key which may well decide the answer. Each says which way, and names the key."""

from collections.abc import Iterator

import numpy as np

from fem.mesh.cuts import softening_regions
from fem.mesh.surfaces import within_soak
from fem.model.soil import FREE
from fem.solver.start.stress import moduli_on_first_loading
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from fem.solver.state.consolidation import after_stage

_DEEP = 2.0  # m of cut, of flooded ground, or of a dry layer
_LARGE_SHARE = 0.3  # of a region
_SLOW = 20.0  # days of consolidation
_NO_STRAIN = 1e-5


def _rock_drains(domain: Domain) -> Iterator[str]:
    """Stiff ground with no permeability drains freely, as gravel does. Sound rock would seal the soil beside it."""
    mesh = domain.mesh
    spec = domain.spec
    wet = after_stage(domain, 0)[0].saturated
    first, second = mesh.facet_elements[domain.on_interface].T
    for number in np.unique(mesh.region[np.append(first[wet[second]], second[wet[first]])]):
        name = mesh.region_names[number]
        soil = spec.soil_of(name)
        outside = mesh.exposed(mesh.of_regions([name]))[0]
        is_outlet = name in spec.water.heads or (domain.drained & ~domain.named["top"])[outside].any()
        is_said = soil.permeable or soil.tight or soil.drains_freely or is_outlet
        if not is_said and spec.is_existing(name) and soil.is_rock:
            yield (
                f"The region '{name}' is as stiff as rock, yet it drains the soil beside it. If it is tight, that soil "
                f"settles too early: give '{spec.regions[name].material}' permeability = 0. If not, say \"{FREE}\"."
            )


def _unused_permeability(domain: Domain) -> Iterator[str]:
    """Of fill, or ground that wetting would change. It is taken as dry above the table, unless `saturated` says."""
    mesh = domain.mesh
    x, y = mesh.centres.T
    above = y > domain.flooding.highest_levels()
    for name, part in domain.regions.items():
        soil = domain.spec.soil_of(name)
        if not soil.permeable or soil.saturated is not None or domain.spec.is_saturated(name, soil):
            continue
        sizes = mesh.sizes[part] * above[part]
        share = sizes.sum() / mesh.sizes[part].sum()
        thickness = sizes.sum() / (np.ptp(mesh.nodes[mesh.corners[part], 0]) or 1)
        if thickness < _DEEP or share < _LARGE_SHARE:
            continue
        modulus = np.average(moduli_on_first_loading(domain)[part], weights=sizes)
        cv = soil.cv or (soil.permeability or 0) * modulus / domain.water_weight
        if (thickness / 2) ** 2 / cv > _SLOW:
            yield (
                f"{share:.0%} of the region '{name}' lies above the water table, where it is taken as dry, and its "
                f"permeability is unused. If it is wet, it settles later: give '{domain.spec.regions[name].material}' "
                "saturated = true. If not, say false."
            )


def _flooded(ground: Ground) -> Iterator[str]:
    domain, mesh, spec, schedule = ground.domain, ground.domain.mesh, ground.domain.spec, ground.domain.schedule
    if not any(stage.water_table for stage in spec.stages):
        return
    x, heights = mesh.centres[:, 0], mesh.nodes[mesh.corners, 1]
    first = domain.flooding.first_levels()
    highest = domain.flooding.highest_levels()
    low, high = np.maximum(first, heights.min(axis=1)), np.minimum(highest, heights.max(axis=1))
    for name, part in domain.regions.items():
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
    domain, mesh = ground.domain, ground.domain.mesh
    for number, phase in enumerate(domain.schedule.phases):
        for soak in phase.stage.soak if phase.ends_stage else ():
            inside = np.all(
                [limit.max(axis=1) > 0 for limit in within_soak(mesh, soak, domain.schedule.present(number))], 0
            )
            if not inside.any():
                yield f"The `soak` of the stage '{phase.stage.name}' reaches no soil. Check its limits: y is a level."
            elif not (inside & mesh.of_regions(softening_regions(domain.spec))).any():
                yield (
                    f"The `soak` of the stage '{phase.stage.name}' moves nothing, so settlement is too small. Give the "
                    "soil that it reaches its `collapse`, or a `wetted` material."
                )


def idle_wetting(ground: Ground, *, complete: bool) -> list[str]:
    """Of a `complete` run: regions that took a wet material while under load, and gained next to no strain by that."""
    domain, first, found = ground.domain, Ground(ground.domain).materials, []
    stressed = np.abs(ground.stress[..., 1]).max(axis=1) > 1
    under_water = (
        ground.wetness.flooded
        & (domain.schedule.born >= 0)
        & (domain.mesh.centres[:, 1] < domain.flooding.first_levels())
    )
    for name, part in domain.regions.items() if complete else ():
        wetted = part.start + np.flatnonzero(((ground.materials != first) & stressed & ~under_water)[part])
        if len(wetted) and np.abs(ground.wetness.vertical_strain[wetted]).mean() < _NO_STRAIN:
            found.append(
                f"Wetting the region '{name}' moves nothing, because its wet material starts from the strain that the "
                f"soil has. If it collapses, settlement is too small: give '{domain.spec.regions[name].material}' its "
                "`collapse`."
            )
    return found


def doubts(ground: Ground) -> list[str]:
    """Of the ground at any time."""
    found = [
        *_rock_drains(ground.domain),
        *_flooded(ground),
        *_unused_permeability(ground.domain),
        *_idle_soaks(ground),
    ]
    if (depth := ground.domain.spec.valley.left_out) > _DEEP:
        found.append(
            f"`cut` leaves out up to {depth:.3g} m of ground, and nothing is unloaded, so heave is missing and the cut "
            'side settles too much. To dig it, give a stage remove = "cut".'
        )
    return found
