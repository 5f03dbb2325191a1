"""Checkpoints of format 2.

They divided a stage with a moving table into more phases than today. The elements that the table wetted in one such
phase were a band, and a region's elements were sorted by band. They did not hold the share of each point that had been
wetted, but the strain that a `change` or a band was to gain.
"""

import math
from typing import NamedTuple

import numpy as np

from fem.mesh.mesh import Mesh
from fem.mesh.refill import with_refills
from fem.mesh.schedule import NEVER, Schedule, make_schedule
from fem.model.phases import Actions, Phase
from fem.model.schema import Spec, Stage
from fem.saving import Saved
from materials.support.arrays import Array, Indices

_RENAMED = {"done": "load_factor", "share": "step_size", "safe_share": "safe_step", "first_share": "first_step"}
_MOST_PIECES = 24  # into which a stage was divided


class _OldPhase(NamedTuple):
    """A phase of format 2, which is one of several equal pieces of a phase of today."""

    phase: Phase
    today: int  # the number of that phase of today
    piece: int
    pieces: int


def _pieces_per_lift(mesh: Mesh, stage: Stage, actions: Actions) -> int:
    """A stage had about one phase for each row of elements that the table crossed."""
    if not (stage.water_table and stage.duration):
        return 1
    x, y = mesh.nodes[mesh.corners].T
    table_x, table_y = np.array(stage.water_table).T
    before = np.clip(actions.table_at(x), y.min(), y.max())
    after = np.clip(np.interp(x, table_x, table_y), y.min(), y.max())
    element_height = np.median(np.ptp(y, axis=0))
    rows_crossed = np.abs(after - before).max() / element_height
    pieces = min(rows_crossed - 1e-6, _MOST_PIECES)
    return max(1, math.ceil(pieces / stage.lifts))


def _old_phases(spec: Spec, mesh: Mesh, schedule: Schedule) -> list[_OldPhase]:
    first_phases = [phase for phase in schedule.phases if phase.number == 0]
    pieces_by_stage = [_pieces_per_lift(mesh, phase.stage, phase.before) for phase in first_phases]
    stages = []
    for stage, pieces in zip(spec.stages, pieces_by_stage, strict=True):
        stages.append(stage.model_copy(update={"lifts": stage.lifts * pieces}))
    divided = make_schedule(spec.model_copy(update={"stages": stages}), mesh).phases

    old_phases: list[_OldPhase] = []
    for number, phase in enumerate(schedule.phases):
        pieces = pieces_by_stage[phase.stage_number]
        for piece in range(pieces):
            old_phases.append(_OldPhase(divided[len(old_phases)], number, piece, pieces))
    return old_phases


def _bands(spec: Spec, mesh: Mesh, schedule: Schedule, old_phases: list[_OldPhase]) -> Indices:
    """The first old phase in which the table reached each element that it could wet. NEVER for the others."""
    x, y = mesh.centres.T
    wettable = [name for name in spec.regions if any(soil.wetted for soil in spec.soils_of(name))]
    dry = (schedule.born >= 0) | (y > schedule.initial.table_at(x))
    dry &= mesh.of_regions(wettable)

    bands = np.full(len(mesh.elements), NEVER)
    for number in reversed(range(len(old_phases))):
        old = old_phases[number]
        submerged = y < old.phase.after.table_at(x)
        bands[dry & schedule.present(old.today) & submerged] = number
    return bands


def _reorder(parts: dict[str, Saved], old_positions: Indices) -> None:
    """Put every array over the elements into today's order. `old_positions` has where each element was."""

    def reorder(saved: Saved, names: list[str], axis: int) -> None:
        for name in names:
            values = saved.get(name, 0)
            if np.ndim(values) and len(values):
                saved[name] = values.take(old_positions, axis)

    ground = parts["analysis"]["ground"]
    of_ground = ["strain", "datum", "initial_stress", "collapse", "soaking", "thickened", "saturated"]
    reorder(ground, of_ground, axis=0)

    recorder = parts["recorder"]
    reorder(recorder, ["reference"], axis=0)
    reorder(recorder["watch"], list(recorder["watch"]), axis=-1)
    reorder(recorder["split"], ["strains"], axis=1)

    survey = parts.get("survey", {})
    reorder(survey, ["reference", "reference_strain"], axis=0)
    survey["rough"] = [values[old_positions] for values in survey.get("rough", ())]


def _joined_states(old_states: list[Saved], old_elements: list[Indices]) -> Saved:
    """The states of several old zones as those of one zone, in the order of its elements."""
    order = np.argsort(np.concatenate(old_elements))
    joined = {}
    for name in old_states[0]:
        joined[name] = np.concatenate([states[name] for states in old_states])[order]
    return joined


def _regroup(ground: Saved, spec: Spec, mesh: Mesh, bands: Indices) -> None:
    """Give each element its material, and each of today's zones its states. An old zone was one band of a region."""
    materials = np.zeros(len(bands), dtype=int)
    states = []
    for number, region in enumerate(mesh.region_names):
        in_region = mesh.region == number
        old_zones = {}  # the elements of each, by its name
        for band in np.unique(bands[in_region]):
            name = region if band == NEVER else f"{region}\0{band}"
            elements = np.flatnonzero(in_region & (bands == band))
            materials[elements] = list(spec.materials).index(ground["materials"][name])
            old_zones[name] = elements

        for material in np.unique(materials[in_region]):
            names = [name for name, elements in old_zones.items() if materials[elements[0]] == material]
            old_states = [ground["states"][name] for name in names]
            old_elements = [old_zones[name] for name in names]
            states.append(_joined_states(old_states, old_elements))
    ground["materials"] = materials
    ground["states"] = states


def _renumber_phases(parts: dict[str, Saved], old_phases: list[_OldPhase]) -> None:
    """Count phases, and the load factor within them, as today."""
    progress = parts["analysis"]["progress"]
    old = old_phases[progress["phase"]]
    progress["phase"] = old.today
    progress["load_factor"] = (old.piece + progress["load_factor"]) / old.pieces
    progress["slope"] = progress["slope"] * old.pieces
    for name in ("step_size", "safe_step"):
        progress[name] = progress.get(name, 0) / old.pieces

    time, _, _, *flags = parts["recorder"]["last"]
    parts["recorder"]["last"] = [time, old.today, progress["load_factor"], *flags]
    for entry in parts["analysis"]["ground"].get("safety", ()):
        entry["phase"] = old_phases[entry["phase"]].today


def _strain_to_gain(ground: Saved, name: str) -> Array:
    """At [element, point, component]. Zeros if the checkpoint has none."""
    zeros = 0 * ground["strain"]
    strain = ground.get(name)
    return zeros + (0 if strain is None else strain)


def _add_wetness(
    parts: dict[str, Saved], mesh: Mesh, schedule: Schedule, bands: Indices, phase: Phase, number: int, done: float
) -> None:
    """How far wetting has got, at the load factor `done` of the old phase with this number.

    The arrays have a row for wetting by a `change`, and a row for wetting by the table.
    """
    ground = parts["analysis"]["ground"]
    by_change = _strain_to_gain(ground, "collapse")
    by_table = _strain_to_gain(ground, "soaking")
    changing = mesh.of_regions(list(phase.stage.change))
    in_band = bands == number
    stage_done = phase.of_stage(done)
    at_points = np.ones(by_change.shape[:2])

    share_changed = np.where(changing, stage_done, 1)
    share_soaked = ~in_band | (done == 1)
    of_this_phase = np.array([by_change / phase.count, by_table])[..., mesh.dimension - 1]
    x, y = mesh.centres.T
    submerged_at_start = schedule.present(-1) & (y < schedule.initial.table_at(x))
    ground["wetness"] = {
        "share": at_points * np.array([share_changed, share_soaked])[..., None],
        "gap": np.array([(1 - stage_done) * by_change, (1 - done) * by_table]),
        "strain": (done % 1) * of_this_phase,
        "flooded": (bands <= number) | submerged_at_start,
    }

    # The split of settlement gains two rows: the strain of wetting, and the material that it last saw.
    split = parts["recorder"]["split"]
    being_wetted = (changing | in_band) & (done < 1)
    materials_seen = np.where(being_wetted, -1, ground["materials"])[:, None] * at_points
    split["strains"] = np.array([*split["strains"], 0 * at_points, materials_seen])


def migrate(parts: dict[str, Saved], spec: Spec, plain: Mesh) -> None:
    """Bring the parts to format 3, in place. They have no horizon, so the analysis finds its forces anew."""
    mesh = with_refills(spec, plain)[0]
    schedule = make_schedule(spec, mesh)
    old_phases = _old_phases(spec, mesh, schedule)
    bands = _bands(spec, mesh, schedule, old_phases)

    analysis = parts["analysis"]
    old_order = np.lexsort((bands, mesh.region))
    _reorder(parts, np.argsort(old_order))
    _regroup(analysis["ground"], spec, mesh, bands)

    progress = {_RENAMED.get(name, name): value for name, value in analysis["progress"].items()}
    analysis["progress"] = progress
    number = progress["phase"]
    _add_wetness(parts, mesh, schedule, bands, old_phases[number].phase, number, progress["load_factor"])
    _renumber_phases(parts, old_phases)
