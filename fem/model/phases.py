"""Stages divided into phases, in each of which the same soil is present and every action changes linearly."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np

from fem.model.schema import Load, Spec, Stage
from materials.support.arrays import Array

_WAIT = Stage.model_construct(name="", duration=0.0)

Line = list[tuple[float, float]]
Part = TypeVar("Part")
Weighted = tuple[tuple[Part, float], ...]  # things, each with the factor on it


def _scaled(parts: Weighted[Part], factor: float) -> Weighted[Part]:
    return tuple((part, weight * factor) for part, weight in parts)


class Instant(NamedTuple):
    """A moment of the construction sequence. Time alone would not do, since a stage may take none."""

    phase: int
    load_factor: float


AT_REST = Instant(-1, 1.0)  # before the first phase


@dataclass(frozen=True)
class Actions:
    """What acts on the soil at one moment, besides its weight."""

    loads: Weighted[Load]
    tables: Weighted[Line]  # the water table, as a blend of lines
    heads: dict[str, float] = field(default_factory=dict)  # by region
    vacuum: float = 0.0
    seepage: Instant = AT_REST  # at which to read the water, if seepage finds it

    def largest_load(self) -> float:
        """The greatest surface pressure anywhere."""
        edges = np.unique([x for load, _ in self.loads for x in load.x or ()])
        between_edges = (edges[1:] + edges[:-1]) / 2
        beyond_every_strip = edges.max(initial=0) + 1
        return max(self.load_at(x) for x in [*between_edges, beyond_every_strip])

    def load_at(self, x: float) -> float:
        """The surface pressure there."""
        pressure = 0.0
        for load, factor in self.loads:
            if not load.x or load.x[0] < x < load.x[1]:
                pressure += factor * load.pressure
        return pressure

    def towards(self, other: "Actions", factor: float) -> "Actions":
        """The actions at this load factor on the way to others."""
        loads = _scaled(self.loads, 1 - factor) + _scaled(other.loads, factor)
        tables = _scaled(self.tables, 1 - factor) + _scaled(other.tables, factor)
        heads = {name: level + factor * (other.heads[name] - level) for name, level in self.heads.items()}
        vacuum = self.vacuum + factor * (other.vacuum - self.vacuum)
        return Actions(loads, tables, heads, vacuum, Instant(other.seepage.phase, self._seepage_at(other, factor)))

    def _seepage_at(self, other: "Actions", factor: float) -> float:
        first = self.seepage.load_factor
        return first + factor * (other.seepage.load_factor - first)

    def table_bends(self) -> Array:
        """Each x at which the table may change its slope."""
        return np.unique([x for line, _ in self.tables for x, _ in line])

    def table_at(self, x: Array) -> Array:
        if not self.tables:
            return np.full(np.shape(x), -np.inf)
        levels = np.zeros(np.shape(x))
        for line, factor in self.tables:
            line_x, line_y = np.array(line).T
            levels = levels + factor * np.interp(x, line_x, line_y)
        return levels


@dataclass(frozen=True)
class Phase:
    """A lift, or a whole stage that has none. Through it, the load factor runs from 0 to 1."""

    stage: Stage
    stage_number: int  # -1 for ground that is left alone
    start: float
    duration: float
    end: float
    before: Actions
    after: Actions
    number: int = 0  # within its stage
    count: int = 1  # of its stage's phases

    @staticmethod
    def waiting(actions: Actions, duration: float) -> "Phase":
        """Ground that is left alone from the start."""
        return Phase(_WAIT, -1, 0.0, duration, duration, actions, actions)

    @property
    def ends_stage(self) -> bool:
        return self.number + 1 == self.count

    @property
    def moves_table(self) -> bool:
        return self.before.tables != self.after.tables

    @property
    def moves_water(self) -> bool:
        has_seepage = self.before.seepage != self.after.seepage
        return has_seepage or self.moves_table or self.before.heads != self.after.heads

    def time(self, load_factor: float) -> float:
        if load_factor == 1:
            return self.end
        return self.start + load_factor * self.duration

    def of_stage(self, load_factor: float) -> float:
        """The load factor of the whole stage."""
        return (self.number + load_factor) / self.count

    def water(self, load_factor: float) -> Actions:
        """Actions whose water is as it is then."""
        if self.moves_water:
            return self.actions(load_factor)
        return self.after

    def actions(self, load_factor: float) -> Actions:
        if load_factor == 1:
            return self.after
        return self.before.towards(self.after, load_factor)


def _initial_actions(spec: Spec) -> Actions:
    loads = tuple((load, 1.0) for load in spec.initial.load)
    tables = ((spec.water.table, 1.0),) if spec.water.table else ()
    return Actions(loads, tables, spec.water.heads)


def _part_way(first: Actions, stage: Stage, factor: float) -> Actions:
    """The actions this far through a stage that began with the `first` ones."""
    loads = first.loads + tuple((load, factor) for load in stage.load)

    tables = first.tables
    if stage.water_table:
        left = _scaled(first.tables, 1 - factor) if factor < 1 else ()
        tables = (*left, (stage.water_table, factor))

    vacuum = first.vacuum if stage.vacuum is None else stage.vacuum
    pumped = first.towards(replace(first, heads=first.heads | stage.heads, vacuum=vacuum), factor)
    return Actions(loads, tables, pumped.heads, pumped.vacuum)


def phases_of(spec: Spec) -> list[Phase]:
    """One for each lift, or else for the whole stage."""
    phases: list[Phase] = []
    actions = _initial_actions(spec)
    stage_start = 0.0
    for stage_number, stage in enumerate(spec.stages):
        first = actions
        for lift in range(stage.lifts):
            factor = (lift + 1) / stage.lifts
            start = stage_start + stage.duration * lift / stage.lifts
            duration = stage.duration / stage.lifts
            end = stage_start + stage.duration * factor
            after = _part_way(first, stage, factor)
            if spec.seepage:
                actions = replace(actions, seepage=Instant(len(phases), 0.0))
                after = replace(after, seepage=Instant(len(phases), 1.0))
            phases.append(Phase(stage, stage_number, start, duration, end, actions, after, lift, stage.lifts))
            actions = after
        stage_start += stage.duration
    return phases
