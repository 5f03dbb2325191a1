"""Warnings of a default that is likely to decide the answer. Each says which way, and names the key that mends it."""

from collections.abc import Iterator

import numpy as np

from fem.mesh.cuts import softening_regions
from fem.mesh.surfaces import within_soak
from fem.model.soil import Soil
from fem.solver import water
from fem.solver.drains import paths, within_drains
from fem.solver.ground import Ground
from fem.solver.site import Site
from fem.solver.zones import Zone
from materials.support.arrays import Array, Indices, Mask

_LARGE_SHARE = 0.3  # of a region
_SLOW = 20.0  # days of consolidation
_DEEP = 2.0  # m of cut, or of flooded ground
_NOTICEABLE = 0.2  # of the soil that could consolidate, or of the compression
_NO_STRAIN = 1e-5
_THIN = 1.5  # m: most clay has a dry crust of up to this
_STIFF = 5e4  # kPa: soil with a higher oedometer modulus is a base rather than a clay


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


def _thicknesses(site: Site, elements: Indices) -> Array:
    """Each element's part in the mean thickness of them all."""
    return site.mesh.sizes[elements] / (np.ptp(site.mesh.nodes[site.mesh.corners[elements], 0]) or 1)


def _moduli(ground: Ground) -> Array:
    """About each element's oedometer modulus under the works: that of first loading, if they take it so far."""
    site, stress = ground.site, ground.initial_stress[..., ground.site.vertical]
    load = max(max(phase.after.largest_load() for phase in site.schedule.phases), 0)
    loaded = np.maximum(np.maximum(stress + load, ground.stress[..., 1]), 1)

    def moduli(zone: Zone) -> Array:
        kernel, level = ground.kernel(zone, 1), loaded[zone.elements].ravel()
        if lines := ground.law_at_points(zone).two_lines(stress[zone.elements].ravel()):
            return level / np.where(level > lines[2], lines[1], lines[0])
        return kernel.modulus(kernel.at_rest(level))

    return ground.by_point(moduli).mean(axis=1)


def _materials(ground: Ground) -> Iterator[tuple[str, Soil, Indices]]:
    """Each that is in use, and its elements."""
    for number, (name, soil) in enumerate(ground.site.spec.materials.items()):
        if len(elements := np.flatnonzero(ground.materials == number)):
            yield name, soil, elements


def _unused_permeability(ground: Ground) -> Iterator[str]:
    """It drains at once itself, and shortens the path from the soil below."""
    site, (x, y) = ground.site, ground.site.mesh.centres.T
    above = y > site.schedule.highest_table(x, len(site.schedule.phases) - 1, 1)
    permeable, always = ground.by_element(lambda soil: (soil.permeable, soil.saturated)).T
    if not (site.spec.water and (above & permeable & ~always).any()):
        return
    whole = _thicknesses(site, np.flatnonzero(permeable)).sum()
    cv = np.fmax(ground.values("cv"), ground.values("permeability") * _moduli(ground) / site.water_weight)
    for name, soil, elements in _materials(ground):
        thickness = _thicknesses(site, elements)
        if not soil.permeable or soil.saturated or (depth := thickness @ above[elements]) < _THIN:
            continue
        share, own = depth / thickness.sum(), np.average(cv[elements], weights=thickness * above[elements])
        thick = depth > _DEEP and share > _LARGE_SHARE and (depth / 2) ** 2 / own > _SLOW
        crust = not site.spec.drains and depth > _NOTICEABLE * whole and depth * (2 * whole - depth) / 4 / own > _SLOW
        if thick or crust:
            yield (
                f"{share:.0%} of the material '{name}' lies above the water table, where its permeability is unused "
                "and it drains at once, so it settles too early. If it is wet, give it saturated = true."
            )


def _tight_but_soft(ground: Ground) -> Iterator[str]:
    site, (x, y) = ground.site, ground.site.mesh.centres.T
    under = y < site.schedule.highest_table(x, len(site.schedule.phases) - 1, 1)
    if not (under & ground.by_element(lambda soil: soil.tight)).any():
        return
    moduli = _moduli(ground)
    compression = site.mesh.sizes / moduli
    for name, soil, elements in _materials(ground):
        soft = elements[under[elements] & (moduli[elements] < _STIFF)]
        if soil.tight and compression[soft].sum() > _NOTICEABLE * compression.sum():
            yield (
                f"Material '{name}' is soft and lies under water, but with permeability = 0 it has no pore pressure "
                "and compresses at once, so it settles far too early. That is for rock or a thin liner: give clay "
                "its real `permeability`, however small."
            )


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


def doubts(ground: Ground, settlement: float = 0.0) -> list[str]:
    """Of the ground at any time. Those that need the largest `settlement` are left out without it."""
    checks = _tight_but_soft, _rock_drains, _flooded, _idle_soaks, _unused_permeability, _buried_drains
    found = [text for check in checks for text in check(ground)]
    if (depth := ground.site.spec.valley.left_out) > _DEEP:
        found.append(
            f"`cut` leaves out up to {depth:.3g} m of ground, and nothing is unloaded, so heave is missing and the cut "
            'side settles too much. To dig it, give a stage remove = "cut".'
        )
    return [*found, *_min_stress(ground, settlement)]
