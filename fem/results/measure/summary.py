"""The figures of summary.json."""

from typing import Any

import numpy as np

from fem.model.phases import Phase
from fem.results.measure import safety, split, strength
from fem.results.measure.assumptions import assumptions
from fem.results.measure.boreholes import Vertical
from fem.results.measure.criteria import judged
from fem.results.measure.doubts import doubts, idle_wetting
from fem.results.measure.no_works import settlement_without_works
from fem.results.measure.probes import output_points
from fem.results.measure.recorder import Recorder
from fem.results.measure.surface import Surface
from fem.results.measure.timeline import Timeline
from fem.results.measure.warnings import run_warnings
from fem.solver.analysis import Analysis
from fem.solver.state.ground import Ground
from fem.solver.terms.follower_loads import Buoyancy
from fem.solver.terms.loads import stress_forces, surface_forces, weight_forces
from fem.version import version
from materials.families.tensors import UNIT
from materials.support.arrays import Array

FORMAT_VERSION = 1
_LARGE_SHARE_WITHOUT_WORKS = 0.2


def _rates(analysis: Analysis, recorder: Recorder) -> Array | None:
    """[element, node, direction]: velocity in the last step, in m a day."""
    domain = analysis.domain
    phase = analysis.domain.schedule.phases[recorder.last.phase]
    if recorder.last.phase < 0 or not phase.duration or not len(analysis.progress.slope):
        return None
    return analysis.progress.slope[domain.node_dofs[domain.mesh.elements]] / phase.duration


def _ground_beneath(recorder: Recorder, places: list[tuple[float, float]]) -> Array:
    """The settlement after construction of the top of the existing ground, at or below each place. Rock has none."""
    domain, moved, found = recorder.domain, recorder.moved_after(), np.zeros(len(places))
    existing = (domain.schedule.born < 0) & domain.schedule.present(recorder.last.phase)
    for k, line in enumerate(Vertical(domain, x, y) for x, y in places):
        if existing[line.elements].any():
            found[k] = line.probes([0.0])[0].interpolate(moved)[existing[line.elements].argmax(), 1]
    return found


def _points(recorder: Recorder, rates: Array | None, complete: bool) -> dict[str, dict[str, float | None]]:
    domain, probes, ended = recorder.domain, recorder.probes, recorder.record.reference_time
    total = probes.movement(recorder.ground)[:, 1]
    parts = recorder.split.totals.T
    idle = (
        settlement_without_works(domain, list(output_points(domain).values()), [ended or 0.0, recorder.last.time])
        if complete
        else None
    )
    after = None if ended is None else total - probes.interpolate(recorder.reference)[:, 1]
    beneath = _ground_beneath(recorder, list(output_points(domain).values()))
    if after is not None:  # a point in the existing ground has nothing else beneath it
        beneath = np.where(domain.schedule.born[probes.elements] < 0, after, beneath)
    columns = {
        "settlement_m": total,
        "level_m": recorder.levels(),
        "settlement_after_construction_m": after,
        "fill_after_construction_m": None if after is None else after - beneath,
        "ground_after_construction_m": None if after is None else beneath,
        "rate_mm_per_year": None if rates is None else 365_250 * probes.interpolate(rates)[:, 1],
        "immediate_m": total - parts.sum(axis=0) if complete else None,
        **{f"{name}_m": part if complete else None for name, part in zip(split.PARTS, parts, strict=True)},
        "without_works_m": None if idle is None else idle[1],
        "without_works_after_construction_m": None if idle is None else idle[1] - idle[0],
    }
    return {
        recorder.names[k]: {key: None if values is None else float(values[k]) for key, values in columns.items()}
        for k in np.flatnonzero(recorder.finished(recorder.last)[probes.elements])
    }


def _peak(timeline: Timeline) -> dict[str, Any] | None:
    if not (timeline.surface and timeline.is_whole):
        return None
    movement, x, time, gradient = timeline.peak()
    return {
        "movement_m": movement,
        "x_m": round(x, 6),
        "time_d": time,
        "gradient": gradient if timeline.surface.gauge else None,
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


def _idle_warnings(points: dict[str, dict[str, Any]]) -> list[str]:
    name, point = max(points.items(), key=lambda item: item[1]["without_works_m"] or 0, default=("", {}))
    idle = point.get("without_works_m") or 0
    total = point.get("settlement_m", 0)
    if idle <= max(_LARGE_SHARE_WITHOUT_WORKS * abs(total), 1e-3):
        return []
    return [
        f"With no works at all, the existing ground at '{name}' would creep {1000 * idle:.3g} mm, against the "
        f"{1000 * total:.3g} mm computed there. Real ground seldom does: check its OCR or POP."
    ]


def _reaction(recorder: Recorder) -> dict[str, float]:
    """The upward force of the supports, from total stress, and the weight and loads that they carry."""
    domain, ground, moment = recorder.domain, recorder.ground, recorder.last
    present = domain.schedule.present(moment.phase)
    actions = domain.schedule.actions(moment.phase, moment.load_factor)
    field = domain.flooding.water_at(moment.phase, moment.load_factor)
    water = field.pressure()
    water += (
        ground.x[domain.first_pressure + domain.mesh.corners] @ domain.elements.linear.T * ground.saturated[:, None]
    )
    total = (ground.stress + water[..., None] * UNIT) * present[:, None, None]
    weights = ground.unit_weights(field)
    if domain.spec.buoyancy:
        weights[present] -= Buoyancy(ground, present, Phase.waiting(actions, 0)).lost_weight(ground.x, 1)
    applied = weight_forces(domain, present, weights, field, effective=False) + surface_forces(domain, present, actions)
    upward = np.unique(domain.node_dofs[:, -1])
    fixed = np.intersect1d(upward, domain.fixed_dofs(present))
    reaction = stress_forces(domain, total[..., 1:2] if domain.components == 1 else total) - applied
    return {"vertical_reaction_kn": float(reaction[fixed].sum()), "weight_and_load_kn": float(-applied[upward].sum())}


def summarise(
    analysis: Analysis,
    recorder: Recorder,
    failure: str | None,
    mesh_error: dict[str, Any] | None,
    mesh_warnings: list[str],
) -> dict[str, Any]:
    domain, progress, moment = analysis.domain, analysis.progress, recorder.last
    stage = domain.spec.reference_stage
    ended = recorder.record.reference_time
    present = domain.schedule.present(moment.phase)
    rates, surface = _rates(analysis, recorder), None
    points = _points(recorder, rates, not failure)
    if ended is not None and present.any():
        line = Surface(domain, present)
        surface = line.figures(
            line.probes.interpolate(recorder.moved_after())[:, 1],
            None if rates is None else line.probes.interpolate(rates)[:, 1],
        )
        beneath = float(_ground_beneath(recorder, [(surface["largest_settlement_x_m"], np.inf)])[0])
        fill = (surface["largest_settlement_m"] - beneath) * bool((present & (domain.schedule.born >= 0)).any())
        surface |= {"largest_in_fill_m": fill, "largest_in_ground_m": surface["largest_settlement_m"] - fill}
        surface["peak"] = None if failure else _peak(recorder.timeline)
        surface["lowest"] = _lowest(line, recorder.ground)
    used = recorder.watch.strength(moment)
    volume, factors = float(domain.elements.weights.sum()), safety.entries(recorder.ground)
    summary = {
        "format_version": FORMAT_VERSION,
        "creepfem_version": version(),
        "status": "failed" if failure else "complete",
        "failure": failure,
        "warnings": run_warnings(
            recorder.watch,
            moment,
            list(safety.safety_warnings(recorder.ground, factors, complete=not failure))
            + _idle_warnings(points)
            + doubts(recorder.ground)
            + idle_wetting(recorder.ground, complete=not failure),
            mesh_warnings,
        ),
        "assumptions": assumptions(domain),
        "geometry": domain.spec.geometry,
        "end_time_d": moment.time,
        "end_of_construction": {"stage": domain.spec.stages[stage].name if stage >= 0 else None, "time_d": ended},
        "points": points,
        "split_definition": split.DEFINITION,
        "strength": {"note": strength.ACTING_NOTE if domain.spec.can_fail else strength.NOTE, "materials": used}
        if used
        else None,
        "safety": factors,
        "top_up": [{"stage": name, "extra_volume_m3": extra} for name, extra in recorder.ground.topped_up.items()],
        "regions": domain.mesh.region_names,
        "elements": len(domain.mesh.elements),
        "unknowns": progress.unknowns,
        "steps": progress.steps,
        "accuracy": {
            "tolerance": domain.spec.solver.tolerance,
            "mesh_error": safety.with_errors(mesh_error, factors),
            "rejected_steps": progress.rejected,
            "newton_iterations": progress.iterations,
            "water_balance_error": abs(progress.water_lost) / max(progress.water_expelled, 1e-6 * volume),
            **({} if failure else _reaction(recorder)),
        },
        "surface_after_construction": surface,
        "boreholes": recorder.last_profiles(),
        "loads": [] if failure else recorder.structures.figures(moment),
    }
    return summary | judged(recorder.timeline, domain.spec, summary)
