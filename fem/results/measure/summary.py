"""The figures of summary.json."""

from typing import Any

import numpy as np

from fem.model.phases import Phase
from fem.results.measure import safety, split, strength
from fem.results.measure.assumptions import assumptions
from fem.results.measure.boreholes import Vertical
from fem.results.measure.criteria import judged
from fem.results.measure.doubts import doubts, idle_wetting
from fem.results.measure.no_works import no_works_warnings, settlement_without_works
from fem.results.measure.probes import output_points
from fem.results.measure.recorder import Recorder
from fem.results.measure.seepage import add_seepage_error, seepage_figures, seepage_warnings
from fem.results.measure.surface import Surface
from fem.results.measure.timeline import Timeline
from fem.results.measure.warnings import run_warnings
from fem.results.wording import YEAR
from fem.solver.analysis import Analysis
from fem.solver.state.ground import Ground
from fem.solver.terms.follower_loads import Buoyancy
from fem.solver.terms.loads import stress_forces, surface_forces, weight_forces
from fem.version import version
from materials.families.tensors import UNIT
from materials.support.arrays import Array

FORMAT_VERSION = 1

_Columns = dict[str, Array | None]  # by key, a figure at every output point. None if the run does not have it


def _velocities(analysis: Analysis, recorder: Recorder) -> Array | None:
    """[element, node, direction]: velocity in the last step, in m a day."""
    domain = analysis.domain
    phase = domain.schedule.phases[recorder.last.phase]
    slope = analysis.progress.slope
    if recorder.last.phase < 0 or not phase.duration or not len(slope):
        return None
    return slope[domain.node_dofs[domain.mesh.elements]] / phase.duration


def _ground_beneath(recorder: Recorder, places: list[tuple[float, float]]) -> Array:
    """The settlement after construction of the top of the existing ground, at or below each place. Rock has none."""
    domain = recorder.domain
    moved = recorder.moved_after()
    existing = (domain.schedule.born < 0) & domain.schedule.present(recorder.last.phase)
    settlements = np.zeros(len(places))
    for k, (x, y) in enumerate(places):
        line = Vertical(domain, x, y)
        if existing[line.elements].any():
            tops, _ = line.probes([0.0])
            highest = existing[line.elements].argmax()
            settlements[k] = tops.interpolate(moved)[highest, 1]
    return settlements


def _after_construction(recorder: Recorder, settlement: Array) -> _Columns:
    """The settlement since construction ended, and how much of it is in the fill and in the existing ground."""
    keys = ("settlement_after_construction_m", "fill_after_construction_m", "ground_after_construction_m")
    if recorder.record.reference_time is None:
        return dict.fromkeys(keys)
    domain = recorder.domain
    probes = recorder.probes
    after = settlement - probes.interpolate(recorder.reference)[:, 1]
    beneath = _ground_beneath(recorder, list(output_points(domain).values()))

    # A point in the existing ground has nothing else beneath it.
    in_ground = np.where(domain.schedule.born[probes.elements] < 0, after, beneath)
    in_fill = after - in_ground
    return dict(zip(keys, (after, in_fill, in_ground), strict=True))


def _split(recorder: Recorder, settlement: Array, complete: bool) -> _Columns:
    """The immediate, consolidation, creep and wetting parts of the settlement."""
    delayed = recorder.split.totals.T
    columns: _Columns = {"immediate_m": settlement - delayed.sum(axis=0)}
    for name, values in zip(split.PARTS, delayed, strict=True):
        columns[f"{name}_m"] = values
    return columns if complete else dict.fromkeys(columns)


def _without_works(recorder: Recorder, complete: bool) -> _Columns:
    """The settlement that there would have been with no works: in all, and since construction ended."""
    keys = ("without_works_m", "without_works_after_construction_m")
    if not complete:
        return dict.fromkeys(keys)
    points = list(output_points(recorder.domain).values())
    times = [recorder.record.reference_time or 0.0, recorder.last.time]
    settlements = settlement_without_works(recorder.domain, points, times)
    if settlements is None:
        return dict.fromkeys(keys)
    when_built, at_end = settlements
    return dict(zip(keys, (at_end, at_end - when_built), strict=True))


def _points(recorder: Recorder, velocities: Array | None, complete: bool) -> dict[str, dict[str, float | None]]:
    """The figures of each output point that has been placed."""
    probes = recorder.probes
    settlement = probes.movement(recorder.ground)[:, 1]
    columns: _Columns = {"settlement_m": settlement, "level_m": recorder.levels()}
    columns |= _after_construction(recorder, settlement)
    if velocities is None:
        columns["rate_mm_per_year"] = None
    else:
        columns["rate_mm_per_year"] = 1000 * YEAR * probes.interpolate(velocities)[:, 1]
    columns |= _split(recorder, settlement, complete)
    columns |= _without_works(recorder, complete)

    points = {}
    placed = recorder.finished(recorder.last)[probes.elements]
    for k in np.flatnonzero(placed):
        figures = {key: None if values is None else float(values[k]) for key, values in columns.items()}
        points[recorder.names[k]] = figures
    return points


def _peak(timeline: Timeline) -> dict[str, Any] | None:
    if not (timeline.surface and timeline.is_whole):
        return None
    peak = timeline.peak()
    return {
        "movement_m": peak.movement,
        "x_m": round(peak.x, 6),
        "time_d": peak.time,
        "gradient": peak.gradient if timeline.surface.gauge else None,
    }


def _lowest(surface: Surface, ground: Ground) -> dict[str, float]:
    """The place on the surface that ends furthest below its drawn level."""
    sinking = surface.probes.sinking(ground)
    k = sinking.argmax()
    return {
        "x_m": round(float(surface.x[k]), 6),
        "level_m": float(surface.y[k] - sinking[k]),
        "sunk_m": float(sinking[k]),
    }


def _surface(recorder: Recorder, velocities: Array | None, complete: bool) -> dict[str, Any] | None:
    """The summary's `surface_after_construction`. None if construction has not ended."""
    domain = recorder.domain
    present = domain.schedule.present(recorder.last.phase)
    if recorder.record.reference_time is None or not present.any():
        return None
    surface = Surface(domain, present)
    settlement = surface.probes.interpolate(recorder.moved_after())[:, 1]
    rate = None
    if velocities is not None:
        rate = surface.probes.interpolate(velocities)[:, 1]
    figures = surface.figures(settlement, rate)

    # Divide the largest settlement between the fill and the existing ground.
    largest = figures["largest_settlement_m"]
    beneath = float(_ground_beneath(recorder, [(figures["largest_settlement_x_m"], np.inf)])[0])
    has_fill = (present & (domain.schedule.born >= 0)).any()
    in_fill = largest - beneath if has_fill else 0.0
    figures["largest_in_fill_m"] = in_fill
    figures["largest_in_ground_m"] = largest - in_fill

    figures["peak"] = _peak(recorder.timeline) if complete else None
    figures["lowest"] = _lowest(surface, recorder.ground)
    return figures


def _reaction(recorder: Recorder) -> dict[str, float]:
    """The upward force of the supports, from total stress, and the weight and loads that they carry."""
    domain = recorder.domain
    ground = recorder.ground
    moment = recorder.last
    present = domain.schedule.present(moment.phase)
    actions = domain.schedule.actions(moment.phase, moment.load_factor)
    water = domain.flooding.water_at(moment.phase, moment.load_factor)

    excess = ground.x[domain.first_pressure + domain.mesh.corners] @ domain.elements.linear.T
    pore_pressure = water.pressure() + excess * ground.saturated[:, None]
    total_stress = (ground.stress + pore_pressure[..., None] * UNIT) * present[:, None, None]
    if domain.components == 1:  # only the vertical stress does work in a column
        total_stress = total_stress[..., 1:2]

    unit_weights = ground.unit_weights(water)
    if domain.spec.buoyancy:
        unit_weights[present] -= Buoyancy(ground, present, Phase.waiting(actions, 0)).lost_weight(ground.x, 1)
    weight = weight_forces(domain, present, unit_weights, water, effective=False)
    applied = weight + surface_forces(domain, present, actions)

    reaction = stress_forces(domain, total_stress) - applied
    vertical_dofs = np.unique(domain.node_dofs[:, -1])
    supported_dofs = np.intersect1d(vertical_dofs, domain.fixed_dofs(present))
    return {
        "vertical_reaction_kn": float(reaction[supported_dofs].sum()),
        "weight_and_load_kn": float(-applied[vertical_dofs].sum()),
    }


def _accuracy(
    analysis: Analysis, recorder: Recorder, mesh_error: dict[str, Any] | None, complete: bool
) -> dict[str, Any]:
    domain = analysis.domain
    progress = analysis.progress
    volume = float(domain.elements.weights.sum())
    figures = {
        "tolerance": domain.spec.solver.tolerance,
        "mesh_error": mesh_error,
        "rejected_steps": progress.rejected,
        "newton_iterations": progress.iterations,
        "water_balance_error": abs(progress.water_lost) / max(progress.water_expelled, 1e-6 * volume),
    }
    if complete:
        figures |= _reaction(recorder)
    return figures


def _strength(recorder: Recorder) -> dict[str, Any] | None:
    by_material = recorder.watch.strength(recorder.last)
    if not by_material:
        return None
    note = strength.ACTING_NOTE if recorder.domain.spec.can_fail else strength.NOTE
    return {"note": note, "materials": by_material}


def _end_of_construction(recorder: Recorder) -> dict[str, Any]:
    spec = recorder.domain.spec
    number = spec.reference_stage
    name = spec.stages[number].name if number >= 0 else None
    return {"stage": name, "time_d": recorder.record.reference_time}


def summarise(
    analysis: Analysis,
    recorder: Recorder,
    failure: str | None,
    mesh_error: dict[str, Any] | None,
    mesh_warnings: list[str],
) -> dict[str, Any]:
    """The contents of summary.json. `failure` says why the analysis stopped, if it did not finish."""
    domain = analysis.domain
    ground = recorder.ground
    complete = not failure
    velocities = _velocities(analysis, recorder)
    points = _points(recorder, velocities, complete)
    factors = safety.entries(ground)
    ground_warnings = [
        *safety.safety_warnings(ground, factors, complete=complete),
        *no_works_warnings(points),
        *doubts(ground),
    ]
    if complete:
        ground_warnings += idle_wetting(ground)
    if domain.seepage:
        ground_warnings += seepage_warnings(domain.seepage)

    summary = {
        "format_version": FORMAT_VERSION,
        "creepfem_version": version(),
        "status": "complete" if complete else "failed",
        "failure": failure,
        "warnings": run_warnings(recorder.watch, recorder.last, ground_warnings, mesh_warnings),
        "assumptions": assumptions(domain),
        "geometry": domain.spec.geometry,
        "end_time_d": recorder.last.time,
        "end_of_construction": _end_of_construction(recorder),
        "points": points,
        "split_definition": split.DEFINITION,
        "strength": _strength(recorder),
        "safety": factors,
        "top_up": [{"stage": name, "extra_volume_m3": extra} for name, extra in ground.topped_up.items()],
        "regions": domain.mesh.region_names,
        "elements": len(domain.mesh.elements),
        "unknowns": analysis.progress.unknowns,
        "steps": analysis.progress.steps,
        "accuracy": _accuracy(analysis, recorder, safety.with_errors(mesh_error, factors), complete),
        "surface_after_construction": _surface(recorder, velocities, complete),
        "boreholes": recorder.last_profiles(),
        "loads": recorder.structures.figures(recorder.last) if complete else [],
    }
    if domain.seepage:
        summary["seepage"] = seepage_figures(domain.seepage, recorder.instant(recorder.last))
        add_seepage_error(summary, domain)
    return summary | judged(recorder.timeline, domain.spec, summary)
