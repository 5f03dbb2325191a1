"""Warnings of a default that is likely to decide the answer. Each says which way, and names the key that mends it."""

from collections.abc import Iterator

import numpy as np

from fem.solver import water
from fem.solver.drains import paths, within_drains
from fem.solver.ground import Ground
from fem.solver.site import Site
from materials.support.arrays import Mask

_LARGE_SHARE = 0.3  # of a region
_SLOW = 20.0  # days of consolidation
_DEEP = 2.0  # m of cut, or of flooded ground


def _wet_after(site: Site, stage: int) -> tuple[Ground, Mask]:
    """Ground of the first materials, with the water as it stands when a stage ends; and what is present then."""
    ground, phase = Ground(site), max(k for k, phase in enumerate(site.schedule.phases) if phase.stage_number <= stage)
    ground.saturated = water.saturated_elements(ground, phase, 1)
    return ground, site.schedule.present(phase)


def _rock_drains(ground: Ground) -> Iterator[str]:
    site, mesh, spec = ground.site, ground.site.mesh, ground.site.spec
    if not spec.water or not site.on_interface.any():
        return
    beside, wet = mesh.facet_elements[site.on_interface], _wet_after(site, 0)[0].saturated
    touching = mesh.region[np.append(beside[wet[beside[:, 1]], 0], beside[wet[beside[:, 0]], 1])]
    for name in (mesh.region_names[k] for k in np.unique(touching)):
        soil, outer = spec.soil_of(name), mesh.exposed(mesh.of_regions([name]))[0]
        meant = name in spec.water.heads or (site.drained & ~site.named["top"])[outer].any()
        free = not (soil.permeable or soil.tight) and site.schedule.born[site.regions[name].start] < 0
        if free and not meant and soil.is_rock:
            yield (
                f"The region '{name}' is as stiff as rock, yet it drains the soil beside it, which therefore settles "
                f"too early. If it is tight, give '{spec.regions[name].material}' permeability = 0; if not, give "
                "its permeability."
            )


def _unused_permeability(ground: Ground) -> Iterator[str]:
    site, mesh = ground.site, ground.site.mesh
    if not site.spec.water:
        return
    (x, y), vertical = mesh.centres.T, ground.stress[..., 1].mean(axis=1)
    above = y > np.max([site.schedule.actions(k, 1).table_at(x) for k in range(-1, len(site.schedule.phases))], axis=0)
    for name, part in site.regions.items():
        soil, sizes = site.spec.soil_of(name), mesh.sizes[part]
        if not soil.permeable or soil.saturated or sizes @ above[part] < _LARGE_SHARE * sizes.sum():
            continue
        kernel, stress = soil.behaviour.kernel(1), max(np.average(vertical[part], weights=sizes), 1)
        cv = (
            soil.cv
            or (soil.permeability or 0) * kernel.modulus(kernel.at_rest(np.array([stress])))[0] / site.water_weight
        )
        depth = sizes @ above[part] / (np.ptp(mesh.nodes[mesh.corners[part], 0]) or 1)
        if (depth / 2) ** 2 / cv > _SLOW and depth > _DEEP:
            yield (
                f"{sizes @ above[part] / sizes.sum():.0%} of the region '{name}' lies above the water table, where "
                "its permeability is unused and it drains at once, so it settles too early. If it is wet, give "
                f"'{site.spec.regions[name].material}' saturated = true."
            )


def _flooded(ground: Ground) -> Iterator[str]:
    site, mesh, spec = ground.site, ground.site.mesh, ground.site.spec
    if not any(stage.water_table for stage in spec.stages):
        return
    (x, y), schedule = mesh.centres.T, site.schedule
    first = np.select(
        [schedule.born == k for k in np.unique(schedule.born)],
        [schedule.actions(k, 1).table_at(x) for k in np.unique(schedule.born)],
    )
    later = (first < y) & (y < schedule.highest_table(x, len(schedule.phases) - 1, 1))
    for name, part in site.regions.items():
        soils, levels = spec.soils_of(name), mesh.nodes[mesh.corners[part][later[part]], 1]
        dry = site.schedule.born[part.start] >= 0 or not soils[0].permeable  # existing soil that consolidates is wet
        if (
            len(soils) == 1
            and levels.size
            and np.ptp(levels) >= _DEEP
            and dry
            and not (soils[0].tight or soils[0].saturated or soils[0].is_rock)
        ):
            yield (
                f"The water table rises {np.ptp(levels):.3g} m into the region '{name}', which only floats and does "
                f"not soften, so settlement is too small. Give '{spec.regions[name].material}' a `wetted` material."
            )


def _buried_drains(ground: Ground) -> Iterator[str]:
    site = ground.site
    for name, drains in site.spec.drains.items():
        start, present = _wet_after(site, stage := site.spec.stage_number(drains.stage) if drains.stage else 0)
        if (inside := within_drains(site, drains) & start.saturated).any():
            outlets = paths(start, stage, present, water.drained_dofs(start, present))[1]
            if not outlets[:, inside].any():
                yield (
                    f"The drains '{name}' reach no drained face or draining soil, yet they are taken to have an "
                    "outlet, so settlement comes too early. Under [drains], extend y to one."
                )


def _min_stress(ground: Ground, settlement: float) -> Iterator[str]:
    """By what a floor three times as high would take from the settlement."""
    site, mesh = ground.site, ground.site.mesh
    for zone in ground.zones:
        soil, part = zone.soil, zone.elements
        if site.schedule.born[part[0]] >= 0 or "min_stress" in soil.law.to_dict():
            continue
        law, stress = ground.law_at_points(zone), ground.initial_stress[part, :, site.vertical].ravel()
        if not (lines := law.two_lines(stress)):
            continue
        (a, b, yielding), higher = lines, np.maximum(stress, 3 * law.min_stress)
        lost = a * np.log(higher / np.maximum(stress, law.min_stress)) + (b - a) * np.log(
            law.two_lines(higher)[2] / yielding
        )
        width, points = np.ptp(mesh.nodes[mesh.corners[part], 0]) or 1, ground.strain.shape[1]
        thickness = np.repeat(mesh.sizes[part] / width / points, points)
        if (
            thickness @ (stress < law.min_stress) > 0.4
            and (share := thickness @ lost / (settlement + 1e-9)) > 0.12
            and settlement > 0.01
        ):
            yield (
                f"Material '{zone.material}' starts under almost no stress, so `min_stress` governs the "
                f"answer: three times its default would give about {min(share, 0.9):.0%} less settlement. Give "
                "min_stress, or the preconsolidation as POP."
            )


def doubts(ground: Ground, settlement: float = 0.0) -> list[str]:
    """Of the ground at any time. Those that need the largest `settlement` are left out without it."""
    found = [*_rock_drains(ground), *_flooded(ground), *_unused_permeability(ground), *_buried_drains(ground)]
    if (depth := ground.site.spec.valley.left_out) > _DEEP:
        found.append(
            f"`cut` leaves out up to {depth:.3g} m of ground, and nothing is unloaded, so heave is missing and the cut "
            'side settles too much. To dig it, give a stage remove = "cut".'
        )
    return [*found, *_min_stress(ground, settlement)]
