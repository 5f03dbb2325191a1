"""Watches an analysis and keeps what the results need."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fem.results.measure.boreholes import PROFILE_COLUMNS, Vertical, profile_table
from fem.results.measure.extremes import Watch
from fem.results.measure.fields import Snapshot
from fem.results.measure.probes import Gauges, named_probes, output_points
from fem.results.measure.split import Split
from fem.results.measure.structures import Structures
from fem.results.measure.timeline import Timeline
from fem.saving import Resumable, Saved
from fem.solver.state.ground import Ground
from fem.solver.stepping.progress import Moment
from materials.errors import InputError
from materials.support.arrays import Array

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
_MAX_CURVE_POINTS = 2000
_MAX_UNASKED_PROFILES = 24

Row = tuple[float, str, str, float, float, float, float, float]


@dataclass
class Record(Resumable):
    """The points' values so far."""

    kept = ("rows", "curve", "profiles", "reference_time")

    rows: list[Row] = field(default_factory=list)
    curve: list[list[float]] = field(default_factory=list)  # each step: time, settlements, excess pore pressures
    profiles: dict[str, list[tuple[float, Array]]] = field(default_factory=dict)  # by borehole: time, and rows
    reference_time: float | None = None  # when construction ended

    def restore(self, saved: Saved) -> None:
        """Profiles from an earlier release lack their last columns."""
        super().restore(saved)
        for series in self.profiles.values():
            for k, (time, rows) in enumerate(series):
                lacking = len(PROFILE_COLUMNS) - rows.shape[1]
                series[k] = time, np.pad(rows, [(0, 0), (0, lacking)], constant_values=np.nan)

    @property
    def has_su(self) -> bool:
        """Whether a profile has an undrained strength."""
        return any(np.isfinite(rows[:, -1]).any() for series in self.profiles.values() for _, rows in series)


class Recorder(Resumable):
    kept = ("record", "watch", "split", "reference", "last", "timeline", "structures")

    def __init__(self, ground: Ground) -> None:
        self.domain, self.ground = ground.domain, ground
        self.record = Record()
        self.names = list(output_points(self.domain))
        self.watch = Watch(self.ground)
        self.timeline, self.structures = Timeline(ground), Structures(ground)
        self.probes = named_probes(self.domain)
        self._gauges = Gauges(self.probes, ground)
        points = list(output_points(self.domain).values())
        self.split = Split(self.ground, points, self.probes.elements)
        self._boreholes = {}
        for name, x in (self.domain.spec.output.boreholes or {f"at x = {points[0][0]:.10g} m": points[0][0]}).items():
            if len((line := Vertical(self.domain, x)).elements):
                self._boreholes[name] = line.probes([0, 0.5, 1])
            elif self.domain.spec.output.boreholes:
                raise InputError(f"there is no soil at x = {x:.10g}.", ("output", "boreholes", name))
        self.reference: Array = np.zeros_like(self.ground.datum)  # the movement when construction ended
        self.last = Moment(
            0.0, -1, 1.0, is_output=0 in self.domain.spec.output.times and self.domain.spec.stages[0].duration > 0
        )
        self._reference_stage = self.domain.spec.reference_stage
        if self._reference_stage < 0:
            self.record.reference_time = 0.0

    def restore(self, saved: Saved) -> None:
        super().restore(saved)
        self.last = Moment(*self.last)

    def stage_of(self, moment: Moment) -> int:
        return self.domain.schedule.phases[max(moment.phase, 0)].stage_number

    def finished(self, moment: Moment) -> Array:
        return self.domain.schedule.finished(moment.phase, moment.load_factor)

    def observe(self, moment: Moment) -> None:
        """Note the ground as it is at this moment."""
        curve = self.record.curve
        curve.append([moment.time, *self._gauges.read(moment).ravel().tolist()])
        if len(curve) > _MAX_CURVE_POINTS:
            del curve[1:-1:2]
        self.last = moment
        self.timeline.observe(moment)
        self.structures.observe(moment)
        if moment.phase >= 0 and (moment.load_factor == 1 or self.split.materials_changed):
            self.split.observe(moment, self.domain.schedule.finished(moment.phase, 0, self.probes.elements))
        if moment.is_output or moment.load_factor == 1:
            self._note_ground(moment)

    def _note_ground(self, moment: Moment) -> None:
        record, probes, ground = self.record, self.probes, self.ground
        finished = self.finished(moment)
        there = finished[probes.elements]
        self.watch.observe(moment)
        stage = self.domain.spec.stages[self.stage_of(moment)]
        if moment.is_output or moment.ends_stage:
            moved, excess = probes.movement(ground), probes.excess_pressure(ground)
            stress = probes.at_points(ground.stress[..., 1])
            levels = self.levels()
            for k in np.flatnonzero(there):
                values = float(moved[k, 1]), float(moved[k, 0]), float(excess[k]), float(stress[k]), float(levels[k])
                record.rows.append((moment.time, stage.name, self.names[k], *values))
        if moment.ends_stage and self.stage_of(moment) == self._reference_stage:
            record.reference_time = moment.time
            self.reference = ground.moved() * finished[:, None, None]

        if moment.is_output or moment.ends_stage:
            self._note_profiles(moment, finished)

    def levels(self) -> Array:
        """Where the output points are now."""
        return np.array([y for _, y in output_points(self.domain).values()]) - self.probes.sinking(self.ground)

    def observe_failure(self) -> None:
        """Give the last step that succeeded its rows, if it has none."""
        if not (self.last.is_output or self.last.ends_stage) and self.last.phase >= 0:
            self.last = self.last._replace(is_output=True, load_factor=min(self.last.load_factor, 1 - 1e-12))
            self._note_ground(self.last)

    def _note_profiles(self, moment: Moment, finished: Array) -> None:
        ground = self.ground
        after = self.moved_after()
        stress = self.ground.stress[..., 1]
        su = self._safety_now().get("su")
        for name, (probes, y) in self._boreholes.items():
            moved = probes.movement(ground)
            columns = (
                y,
                moved[:, 1],
                probes.interpolate(after)[:, 1],
                moved[:, 0],
                probes.excess_pressure(ground),
                probes.at_points(stress),
                np.full(len(y), np.nan) if su is None else np.maximum(probes.at_points(su), 0),
            )
            rows = np.column_stack(columns)[finished[probes.elements]]
            series = self.record.profiles.setdefault(name, [])
            series += [(moment.time, rows)] if len(rows) else []
            if not self.domain.spec.output.boreholes and len(series) > _MAX_UNASKED_PROFILES:
                del series[2:-1:2]

    def _safety_now(self) -> dict[str, Any]:
        """The factor of safety that was found at the last moment observed, or nothing."""
        for entry in self.ground.safety:
            if entry["phase"] == self.last.phase and math.isclose(entry["time_d"], self.last.time):
                return entry
        return {}

    def last_profiles(self) -> dict[str, dict[str, list[float | None]]]:
        """The model's boreholes, as last noted."""
        asked = [name for name in self.domain.spec.output.boreholes if self.record.profiles.get(name)]
        return {name: profile_table(self.record.profiles[name][-1][1], with_su=self.record.has_su) for name in asked}

    def moved_after(self) -> Array:
        """[element, node, direction]: movement since construction ended, or zero until it has."""
        if self.record.reference_time is None:
            return np.zeros_like(self.reference)
        return (self.ground.moved() - self.reference) * self.finished(self.last)[:, None, None]

    def wants_snapshot(self, moment: Moment) -> bool:
        """At the start, at output times, and when a lift or a stage ends."""
        return bool((moment.is_output or moment.load_factor == 1) and self.domain.schedule.present(moment.phase).any())

    def snapshot(self) -> Snapshot:
        """The ground at the last moment observed."""
        moment, domain, ground = self.last, self.domain, self.ground
        moved = ground.moved() * self.finished(moment)[:, None, None]
        return Snapshot(
            time=moment.time,
            stage=domain.spec.stages[self.stage_of(moment)].name,
            present=domain.schedule.present(moment.phase),
            actions=domain.schedule.actions(moment.phase, moment.load_factor),
            moved=moved,
            moved_after=self.moved_after(),
            excess=ground.x[domain.first_pressure + domain.mesh.corners] * ground.saturated[:, None],
            stress=ground.stress,
            creep=ground.read("creep_strain"),
            materials=ground.materials,
            wetted=((ground.materials != domain.materials) | (ground.wetness.curve.max(axis=0) >= 0))
            & (ground.wetness.share.min(axis=0).mean(axis=1) >= 0.5),
            mechanism=self._safety_now().get("mechanism"),
            su=self._safety_now().get("su"),
        )
