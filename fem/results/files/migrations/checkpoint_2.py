"""Checkpoints of format 2.

They divided a stage with a moving table into more phases, and sorted a region's elements into the bands that the table
wetted in each. They had no share wetted, but the strain that a `change` or a band was to gain.
"""

import math

import numpy as np

from fem.mesh.mesh import Mesh
from fem.mesh.refill import with_refills
from fem.mesh.schedule import NEVER, Schedule, make_schedule
from fem.model.phases import Actions, Phase
from fem.model.schema import Spec, Stage
from fem.saving import Saved
from materials.support.arrays import Indices

_RENAMED = {"done": "load_factor", "share": "step_size", "safe_share": "safe_step", "first_share": "first_step"}
_MOST_PARTS = 24


def _parts_per_lift(mesh: Mesh, stage: Stage, actions: Actions) -> int:
    if not (stage.water_table and stage.duration):
        return 1
    x, y = mesh.nodes[mesh.corners].T
    levels = np.clip([actions.table_at(x), np.interp(x, *np.array(stage.water_table).T)], y.min(), y.max())
    crossed = np.abs(levels[1] - levels[0]).max() / np.median(np.ptp(y, axis=0))
    return max(1, math.ceil(min(crossed - 1e-6, _MOST_PARTS) / stage.lifts))


def _old_phases(spec: Spec, mesh: Mesh, schedule: Schedule) -> tuple[list[Phase], list[tuple[int, int, int]]]:
    """Those phases; and for each, the phase that it is now a part of, which part, and of how many."""
    parts = [_parts_per_lift(mesh, phase.stage, phase.before) for phase in schedule.phases if phase.number == 0]
    stages = [stage.model_copy(update={"lifts": stage.lifts * n}) for stage, n in zip(spec.stages, parts, strict=True)]
    counts = [parts[phase.stage_number] for phase in schedule.phases]
    places = [(number, part, count) for number, count in enumerate(counts) for part in range(count)]
    return make_schedule(spec.model_copy(update={"stages": stages}), mesh).phases, places


def _bands(spec: Spec, mesh: Mesh, schedule: Schedule, phases: list[Phase], numbers: list[int]) -> Indices:
    """The old phase in which the table reached each element that it could wet."""
    (x, y), found = mesh.centres.T, np.full(len(mesh.elements), NEVER)
    dry = (schedule.born >= 0) | (y > schedule.initial.table_at(x))
    dry &= mesh.of_regions([name for name in spec.regions if any(soil.wetted for soil in spec.soils_of(name))])
    for k, phase in reversed(list(enumerate(phases))):
        found[dry & schedule.present(numbers[k]) & (y < phase.after.table_at(x))] = k
    return found


def _reorder(parts: dict[str, Saved], places: Indices) -> None:
    """Put every array over the elements into today's order. `places` has where each element was."""
    recorder, survey, ground = parts["recorder"], parts.get("survey", {}), parts["analysis"]["ground"]
    for holder, axis, names in (
        (ground, 0, ("strain", "datum", "initial_stress", "collapse", "soaking", "thickened", "saturated")),
        (recorder, 0, ("reference",)),
        (recorder["watch"], -1, tuple(recorder["watch"])),
        (recorder["split"], 1, ("strains",)),
        (survey, 0, ("reference", "reference_strain")),
    ):
        holder |= {
            name: holder[name].take(places, axis)
            for name in names
            if np.ndim(holder.get(name, 0)) and len(holder[name])
        }
    survey["rough"] = [values[places] for values in survey.get("rough", ())]


def _regroup(ground: Saved, spec: Spec, mesh: Mesh, bands: Indices) -> None:
    """Give each element its material, and each of today's zones its states."""
    materials, zones, states = np.zeros(len(bands), dtype=int), [], ground["states"]
    for number, region in enumerate(mesh.region_names):
        members = {}
        for band in np.unique(bands[mesh.region == number]):
            zone = region if band == NEVER else f"{region}\0{band}"
            members[zone] = np.flatnonzero((mesh.region == number) & (bands == band))
            materials[members[zone]] = list(spec.materials).index(ground["materials"][zone])
        for material in np.unique(materials[mesh.region == number]):
            same = [zone for zone, elements in members.items() if materials[elements[0]] == material]
            order = np.argsort(np.concatenate([members[zone] for zone in same]))
            zones.append(
                {name: np.concatenate([states[zone][name] for zone in same])[order] for name in states[same[0]]}
            )
    ground |= {"materials": materials, "states": zones}


def migrate(parts: dict[str, Saved], spec: Spec, plain: Mesh) -> None:
    """Bring the parts to format 3, in place. They have no horizon, so the analysis finds its forces anew."""
    analysis, recorder, mesh = parts["analysis"], parts["recorder"], with_refills(spec, plain)[0]
    ground, schedule = analysis["ground"], make_schedule(spec, mesh)
    progress = analysis["progress"] = {_RENAMED.get(name, name): value for name, value in analysis["progress"].items()}
    phases, places = _old_phases(spec, mesh, schedule)
    bands = _bands(spec, mesh, schedule, phases, [place[0] for place in places])
    _reorder(parts, np.argsort(np.lexsort((bands, mesh.region))))
    _regroup(ground, spec, mesh, bands)

    old, done = progress["phase"], progress["load_factor"]
    (number, part, count), phase = places[old], phases[old]
    progress |= {"phase": number, "load_factor": (part + done) / count, "slope": progress["slope"] * count}
    progress |= {name: progress.get(name, 0) / count for name in ("step_size", "safe_step")}
    recorder["last"] = [recorder["last"][0], number, progress["load_factor"], *recorder["last"][3:]]
    for found in ground.get("safety", ()):
        found["phase"] = places[found["phase"]][0]

    changed, soaked = (
        0 * ground["strain"] + (0 if ground.get(name) is None else ground[name]) for name in ("collapse", "soaking")
    )
    changing, band = mesh.of_regions(list(phase.stage.change)), bands == old
    points, (x, y) = np.ones(changed.shape[:2]), mesh.centres.T
    shares = np.where(changing, phase.of_stage(done), 1), ~band | (done == 1)
    ground["wetness"] = {
        "share": points * np.array(shares)[..., None],
        "gap": np.array([(1 - phase.of_stage(done)) * changed, (1 - done) * soaked]),
        "strain": done % 1 * np.array([changed / phase.count, soaked])[..., mesh.dimension - 1],
        "flooded": (bands <= old) | (schedule.present(-1) & (y < schedule.initial.table_at(x))),
    }
    seen = np.where((changing | band) & (done < 1), -1, ground["materials"])[:, None] * points
    recorder["split"]["strains"] = np.array([*recorder["split"]["strains"], 0 * points, seen])
