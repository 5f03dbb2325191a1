"""Watches an analysis and keeps what the results need."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fem.model.phases import Instant
from fem.model.schema import Spec
from fem.results.measure.boreholes import Profile, Vertical, has_su, profile_table
from fem.results.measure.extremes import Extremes
from fem.results.measure.fields import Snapshot
from fem.results.measure.probes import Gauges, Probes, named_probes, output_points
from fem.results.measure.seepage import SEEPAGE_COLUMNS, at_points
from fem.results.measure.split import Split
from fem.results.measure.structures import Structures
from fem.results.measure.timeline import Timeline
from fem.saving import Resumable, Saved
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from fem.solver.stepping.progress import Moment
from materials.errors import InputError
from materials.support.arrays import Array, Mask

HISTORY_COLUMNS = (
    "time_d",
    "stage",
    "point",
    "settlement_m",
    "horizontal_m",
    "excess_pore_kpa",
    "effective_stress_kpa",
    "level_m",
)
_MAX_CURVE_POINTS = 2000  # beyond which every other one is dropped
_MOST_FRAMES = 120  # of lifts, and of stages. Of more, every second or third is kept, and so on
_MAX_UNASKED_PROFILES = 24  # beyond which every other one is dropped, for a borehole that the model does not ask for
_SEEPAGE_FRAMES = 12  # through all that the water does, beside those that are asked for

Row = tuple[Any, ...]  # as in `history_columns`. None is an empty cell


def history_columns(spec: Spec) -> tuple[str, ...]:
    return HISTORY_COLUMNS + SEEPAGE_COLUMNS if spec.seepage else HISTORY_COLUMNS


@dataclass
class Record(Resumable):
    """The values at the output points and down the boreholes so far."""

    kept = ("rows", "curve", "profiles", "reference_time")

    rows: list[Row] = field(default_factory=list)
    curve: list[list[float]] = field(default_factory=list)  # each step: time, settlements, excess pore pressures
    profiles: dict[str, list[Profile]] = field(default_factory=dict)  # by borehole
    reference_time: float | None = None  # when construction ended

    @property
    def has_su(self) -> bool:
        """Whether a profile has an undrained strength."""
        return any(has_su(series) for series in self.profiles.values())


def _borehole_probes(domain: Domain) -> dict[str, tuple[Probes, Array]]:
    """The points down each borehole, and their levels. Without boreholes, one passes through the first output point."""
    asked = domain.spec.output.boreholes
    first_x, _ = next(iter(output_points(domain).values()))
    places = asked or {f"at x = {first_x:.10g} m": first_x}
    boreholes = {}
    for name, x in places.items():
        line = Vertical(domain, x)
        if len(line.elements):
            boreholes[name] = line.probes([0, 0.5, 1])
        elif asked:
            raise InputError(f"there is no soil at x = {x:.10g}.", ("output", "boreholes", name))
    return boreholes


def _framed_phases(domain: Domain) -> set[int]:
    """Those at whose end the fields are kept, with -1 for the start. All would take the square of the lifts."""
    phases = domain.schedule.phases
    stage_ends = [number for number, phase in enumerate(phases) if phase.ends_stage]
    framed = {-1, stage_ends[domain.spec.reference_stage], stage_ends[-1]}
    framed.update(number for number in stage_ends if phases[number].stage.safety)
    for ends in (stage_ends, range(len(phases))):
        stride = math.ceil(len(ends) / _MOST_FRAMES)
        framed.update(ends[stride - 1 :: stride])
    return framed


class Recorder(Resumable):
    """Looks at the ground after each step of an analysis."""

    kept = ("record", "watch", "split", "reference", "last", "timeline", "structures")

    def __init__(self, ground: Ground) -> None:
        domain = ground.domain
        spec = domain.spec
        points = output_points(domain)
        self.domain = domain
        self.ground = ground
        self.names = list(points)
        self.record = Record()
        self.watch = Extremes(ground)
        self.timeline = Timeline(ground)
        self.structures = Structures(ground)
        self.probes = named_probes(domain)
        self.split = Split(ground, list(points.values()), self.probes.elements)
        self._gauges = Gauges(self.probes, ground)
        self._boreholes = _borehole_probes(domain)
        self._framed_phases = _framed_phases(domain)

        self.reference: Array = np.zeros_like(ground.datum)  # the movement when construction ended
        self._reference_stage = spec.reference_stage
        if self._reference_stage < 0:
            self.record.reference_time = 0.0

        # A first stage that takes no time gives the output at time 0 itself.
        start_is_output = 0 in spec.output.times and spec.stages[0].duration > 0
        self.last = Moment(0.0, -1, 1.0, is_output=start_is_output)  # the last moment observed
        self._previous = self.last

    def restore(self, saved: Saved) -> None:
        super().restore(saved)
        self.last = Moment(*self.last)  # which was saved as a list

    def stage_of(self, moment: Moment) -> int:
        return self.domain.schedule.phases[max(moment.phase, 0)].stage_number

    def instant(self, moment: Moment) -> Instant:
        """At which to read the seepage."""
        return self.domain.schedule.actions(moment.phase, moment.load_factor).seepage

    def finished(self, moment: Moment) -> Mask:
        """The elements that are there, and are not still being placed."""
        return self.domain.schedule.finished(moment.phase, moment.load_factor)

    def observe(self, moment: Moment) -> None:
        """Note the ground as it is at this moment."""
        self._previous = self.last
        self.last = moment
        self._note_curve(moment)
        self.timeline.observe(moment)
        self.structures.observe(moment)
        ends_phase = moment.load_factor == 1
        if moment.phase >= 0 and (ends_phase or self.split.materials_changed):
            placed_before = self.domain.schedule.finished(moment.phase, 0, self.probes.elements)
            self.split.observe(moment, placed_before)
        if moment.is_output or ends_phase:
            self._note_ground(moment)

    def observe_failure(self) -> None:
        """Give the last step that succeeded its rows, if it has none."""
        last = self.last
        if last.is_output or last.ends_stage or last.phase < 0:
            return
        self.last = last._replace(is_output=True, load_factor=min(last.load_factor, 1 - 1e-12))
        self._note_ground(self.last)

    def _note_curve(self, moment: Moment) -> None:
        curve = self.record.curve
        readings = self._gauges.read(moment).ravel().tolist()
        curve.append([moment.time, *readings])
        if len(curve) > _MAX_CURVE_POINTS:
            del curve[1:-1:2]

    def _note_ground(self, moment: Moment) -> None:
        self.watch.observe(moment)
        if not (moment.is_output or moment.ends_stage):
            return
        finished = self.finished(moment)
        if moment.ends_stage and self.stage_of(moment) == self._reference_stage:
            self.record.reference_time = moment.time
            self.reference = self.ground.moved() * finished[:, None, None]
        self._note_rows(moment, finished)
        self._note_profiles(moment, finished)

    def _note_rows(self, moment: Moment, finished: Mask) -> None:
        """Add a row to the history for each output point that has been placed."""
        ground = self.ground
        probes = self.probes
        stage = self.domain.spec.stages[self.stage_of(moment)]
        horizontal, settlement = probes.movement(ground).T
        excess = probes.excess_pressure(ground)
        stress = probes.at_points(ground.stress[..., 1])
        levels = self.levels()
        seepage = np.empty((len(levels), 0))
        if self.domain.seepage:
            seepage = at_points(self.domain, probes, self.instant(moment))
        for k in np.flatnonzero(finished[probes.elements]):
            row = (
                moment.time,
                stage.name,
                self.names[k],
                float(settlement[k]),
                float(horizontal[k]),
                float(excess[k]),
                float(stress[k]),
                float(levels[k]),
                *(None if math.isnan(value) else value for value in seepage[k].tolist()),
            )
            self.record.rows.append(row)

    def _note_profiles(self, moment: Moment, finished: Mask) -> None:
        """Add a profile down each borehole, with the columns of PROFILE_COLUMNS."""
        ground = self.ground
        moved_after = self.moved_after()
        vertical_stress = ground.stress[..., 1]
        su = self._safety_now().get("su")
        for name, (probes, y) in self._boreholes.items():
            horizontal, settlement = probes.movement(ground).T
            settlement_after = probes.interpolate(moved_after)[:, 1]
            excess = probes.excess_pressure(ground)
            stress = probes.at_points(vertical_stress)
            if su is None:
                strength = np.full(len(y), np.nan)
            else:
                strength = np.maximum(probes.at_points(su), 0)
            rows = np.column_stack([y, settlement, settlement_after, horizontal, excess, stress, strength])
            rows = rows[finished[probes.elements]]

            series = self.record.profiles.setdefault(name, [])
            if len(rows):
                series.append((moment.time, rows))
            if not self.domain.spec.output.boreholes and len(series) > _MAX_UNASKED_PROFILES:
                del series[2:-1:2]

    def _safety_now(self) -> dict[str, Any]:
        """The factor of safety that was found at the last moment observed, or nothing."""
        for entry in self.ground.safety:
            if entry["phase"] == self.last.phase and math.isclose(entry["time_d"], self.last.time):
                return entry
        return {}

    def levels(self) -> Array:
        """Where the output points are now."""
        drawn_levels = np.array([y for _, y in output_points(self.domain).values()])
        return drawn_levels - self.probes.sinking(self.ground)

    def last_profiles(self) -> dict[str, dict[str, list[float | None]]]:
        """The model's boreholes, as last noted."""
        tables = {}
        for name in self.domain.spec.output.boreholes:
            series = self.record.profiles.get(name)
            if series:
                _, rows = series[-1]
                tables[name] = profile_table(rows, with_su=self.record.has_su)
        return tables

    def moved_after(self) -> Array:
        """[element, node, direction]: movement since construction ended, or zero until it has."""
        if self.record.reference_time is None:
            return np.zeros_like(self.reference)
        return (self.ground.moved() - self.reference) * self.finished(self.last)[:, None, None]

    def _water_has_moved_on(self, moment: Moment) -> bool:
        if not self.domain.seepage:
            return False
        history = self.domain.seepage.history
        before, after = (history.activity_at(self.instant(each)) for each in (self._previous, moment))
        return int(_SEEPAGE_FRAMES * after) > int(_SEEPAGE_FRAMES * before)

    def wants_snapshot(self, moment: Moment) -> bool:
        """At the start, at output times, when a lift or a stage ends, and now and then as seepage goes on."""
        ends_phase = moment.load_factor == 1 and moment.phase in self._framed_phases
        if not (moment.is_output or ends_phase or self._water_has_moved_on(moment)):
            return False
        return bool(self.domain.schedule.present(moment.phase).any())

    def _wetted(self) -> Mask:
        """The elements of which most has changed its material, or been soaked."""
        wetness = self.ground.wetness
        changed = self.ground.materials != self.domain.materials
        soaked = wetness.curve.max(axis=0) >= 0
        mostly = wetness.share.min(axis=0).mean(axis=1) >= 0.5
        return (changed | soaked) & mostly

    def snapshot(self) -> Snapshot:
        """The ground at the last moment observed."""
        moment = self.last
        domain = self.domain
        ground = self.ground
        safety = self._safety_now()
        return Snapshot(
            time=moment.time,
            stage=domain.spec.stages[self.stage_of(moment)].name,
            present=domain.schedule.present(moment.phase),
            actions=domain.schedule.actions(moment.phase, moment.load_factor),
            moved=ground.moved() * self.finished(moment)[:, None, None],
            moved_after=self.moved_after(),
            excess=ground.x[domain.first_pressure + domain.mesh.corners] * ground.saturated[:, None],
            stress=ground.stress,
            creep=ground.read("creep_strain"),
            materials=ground.materials,
            wetted=self._wetted(),
            mechanism=safety.get("mechanism"),
            su=safety.get("su"),
        )
