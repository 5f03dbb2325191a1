"""Warnings of ground that lacks a key which may well decide the answer. Each says which way, and names the key."""

from collections.abc import Iterator

import numpy as np

from fem.mesh.cuts import softening_regions
from fem.mesh.surfaces import within_soak
from fem.model.schema import Spec
from fem.model.soil import FREE
from fem.solver.start.stress import moduli_on_first_loading
from fem.solver.state.consolidation import after_stage
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground

_DEEP = 2.0  # m of cut, of flooded ground, or of a dry layer
_LARGE_SHARE = 0.3  # of a region
_SLOW = 20.0  # days of consolidation
_NO_STRAIN = 1e-5
_NO_STRESS = 1.0  # kPa


def _rock_drains(domain: Domain) -> Iterator[str]:
    """Stiff ground with no permeability drains freely, as gravel does. Sound rock would seal the soil beside it."""
    mesh = domain.mesh
    spec = domain.spec
    saturated = after_stage(domain, 0)[0].saturated
    first, second = mesh.facet_elements[domain.on_interface].T
    beside_saturated = np.append(first[saturated[second]], second[saturated[first]])
    for number in np.unique(mesh.region[beside_saturated]):
        name = mesh.region_names[number]
        soil = spec.soil_of(name)
        outer_facets = mesh.exposed(mesh.of_regions([name]))[0]
        drained_below_top = domain.drained & ~domain.named["top"]
        is_outlet = name in spec.water.heads or drained_below_top[outer_facets].any()
        drainage_is_given = soil.permeable or soil.tight or soil.drains_freely or is_outlet
        if not drainage_is_given and spec.is_existing(name) and soil.is_rock:
            yield (
                f"The region '{name}' is as stiff as rock, yet it drains the soil beside it. If it is tight, that soil "
                f"settles too early: give '{spec.regions[name].material}' permeability = 0. If not, say \"{FREE}\"."
            )


def _unused_permeability(domain: Domain) -> Iterator[str]:
    """Fill, or ground that wetting would change, is taken as dry above the table unless it has `saturated`."""
    mesh = domain.mesh
    spec = domain.spec
    if spec.seepage:  # which uses it
        return
    above_table = mesh.centres[:, 1] > domain.flooding.highest_levels()
    for name, elements in domain.regions.items():
        soil = spec.soil_of(name)
        if not soil.permeable or soil.saturated is not None or spec.is_saturated(name, soil):
            continue
        dry_sizes = mesh.sizes[elements] * above_table[elements]
        dry_share = dry_sizes.sum() / mesh.sizes[elements].sum()
        width = np.ptp(mesh.nodes[mesh.corners[elements], 0]) or 1  # a column has none
        thickness = dry_sizes.sum() / width
        if thickness < _DEEP or dry_share < _LARGE_SHARE:
            continue

        # How long that layer would take to consolidate, if it were wet and drained on both sides.
        modulus = np.average(moduli_on_first_loading(domain)[elements], weights=dry_sizes)
        cv = soil.cv or (soil.permeability or 0) * modulus / domain.water_weight
        if (thickness / 2) ** 2 / cv > _SLOW:
            yield (
                f"{dry_share:.0%} of the region '{name}' lies above the water table, where it is taken as dry, and its "
                f"permeability is unused. If it is wet, it settles later: give '{spec.regions[name].material}' "
                "saturated = true. If not, say false."
            )


def _may_lack_wetting(spec: Spec, region: str, is_fill: bool) -> bool:
    """Whether a region starts dry, and the model does not say what water does to it."""
    soil, *later_soils = spec.soils_of(region)
    starts_dry = is_fill or not soil.permeable  # existing soil that consolidates is wet
    wetting_is_given = later_soils or soil.collapse or soil.saturated
    return starts_dry and not (wetting_is_given or soil.tight or soil.is_rock)


def _flooded(domain: Domain) -> Iterator[str]:
    """Dry soil into which the table rises, and which has no way to soften."""
    mesh = domain.mesh
    spec = domain.spec
    if not any(stage.water_table for stage in spec.stages):
        return
    first_table = domain.flooding.first_levels()
    highest_table = domain.flooding.highest_levels()

    # The levels between which each element is flooded.
    corner_levels = mesh.nodes[mesh.corners, 1]
    low = np.maximum(first_table, corner_levels.min(axis=1))
    high = np.minimum(highest_table, corner_levels.max(axis=1))

    for name, elements in domain.regions.items():
        flooded = elements.start + np.flatnonzero(high[elements] > low[elements])
        is_fill = domain.schedule.born[elements.start] >= 0
        if not len(flooded) or not _may_lack_wetting(spec, name, is_fill):
            continue
        flooded_height = high[flooded].max() - low[flooded].min()
        table_rise = (highest_table - first_table)[flooded].max()
        rise = min(flooded_height, table_rise)
        if rise >= _DEEP:
            yield (
                f"The water table rises {rise:.3g} m into the region '{name}', which only floats and does "
                f"not soften, so settlement is too small. Give '{spec.regions[name].material}' a `wetted` material, "
                "or its `collapse`."
            )


def _idle_soaks(domain: Domain) -> Iterator[str]:
    mesh = domain.mesh
    for number, phase in enumerate(domain.schedule.phases):
        if not phase.ends_stage:
            continue
        for soak in phase.stage.soak:
            distances = within_soak(mesh, soak, domain.schedule.present(number))
            within_each_limit = [distance.max(axis=1) > 0 for distance in distances]
            reached = np.all(within_each_limit, axis=0)
            if not reached.any():
                yield f"The `soak` of the stage '{phase.stage.name}' reaches no soil. Check its limits: y is a level."
            elif not (reached & mesh.of_regions(softening_regions(domain.spec))).any():
                yield (
                    f"The `soak` of the stage '{phase.stage.name}' moves nothing, so settlement is too small. Give the "
                    "soil that it reaches its `collapse`, or a `wetted` material."
                )


def _cut_left_out(spec: Spec) -> Iterator[str]:
    depth = spec.valley.left_out
    if depth > _DEEP:
        yield (
            f"`cut` leaves out up to {depth:.3g} m of ground, and nothing is unloaded, so heave is missing and the cut "
            'side settles too much. To dig it, give a stage remove = "cut".'
        )


def idle_wetting(ground: Ground) -> Iterator[str]:
    """Of a finished run: regions that took a wet material while under load, and gained next to no strain by that."""
    domain = ground.domain
    y = domain.mesh.centres[:, 1]
    changed = ground.materials != Ground(domain).materials
    stressed = np.abs(ground.stress[..., 1]).max(axis=1) > _NO_STRESS
    is_fill = domain.schedule.born >= 0
    placed_under_water = ground.wetness.flooded & is_fill & (y < domain.flooding.first_levels())
    wetted_under_load = changed & stressed & ~placed_under_water
    for name, elements in domain.regions.items():
        wetted = elements.start + np.flatnonzero(wetted_under_load[elements])
        if len(wetted) and np.abs(ground.wetness.vertical_strain[wetted]).mean() < _NO_STRAIN:
            yield (
                f"Wetting the region '{name}' moves nothing, because its wet material starts from the strain that the "
                f"soil has. If it collapses, settlement is too small: give '{domain.spec.regions[name].material}' its "
                "`collapse`."
            )


def doubts(ground: Ground) -> list[str]:
    """Those that can be known without solving."""
    domain = ground.domain
    return [
        *_rock_drains(domain),
        *_flooded(domain),
        *_unused_permeability(domain),
        *_idle_soaks(domain),
        *_cut_left_out(domain.spec),
    ]
