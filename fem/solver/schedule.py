"""Stages divided into phases, in each of which the same soil is present and every load changes linearly."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fem.mesh.cuts import lift_levels
from fem.mesh.mesh import Mesh
from fem.model.schema import Load, Spec, Stage
from materials.support.arrays import Array, Indices, Mask

NEVER = 2**30
_MAX_TABLE_PARTS = 24


@dataclass(frozen=True)
class Actions:
    """What acts on the soil at one moment, besides its weight."""

    loads: tuple[tuple[Load, float], ...]  # each with its load factor
    tables: tuple[tuple[list[tuple[float, float]], float], ...]  # the water table, as a blend of lines
    heads: dict[str, float] = field(default_factory=dict)  # by region
    vacuum: float = 0.0

    def largest_load(self) -> float:
        """The greatest surface pressure anywhere."""
        edges = np.unique([x for load, _ in self.loads for x in load.x or ()])
        x = np.append((edges[1:] + edges[:-1]) / 2, np.inf)
        parts = [
            factor * load.pressure * ((x > load.x[0]) & (x < load.x[1]) if load.x else x == x)
            for load, factor in self.loads
        ]
        return float(np.max(sum(parts)))

    def towards(self, other: "Actions", factor: float) -> "Actions":
        """The actions at this load factor on the way to others."""
        loads = [
            (load, part * weight)
            for actions, weight in ((self, 1 - factor), (other, factor))
            for load, part in actions.loads
        ]
        tables = [
            (line, part * weight)
            for actions, weight in ((self, 1 - factor), (other, factor))
            for line, part in actions.tables
        ]
        heads = {name: level + factor * (other.heads[name] - level) for name, level in self.heads.items()}
        return Actions(tuple(loads), tuple(tables), heads, self.vacuum + factor * (other.vacuum - self.vacuum))

    def table_at(self, x: Array) -> Array:
        if not self.tables:
            return np.full(np.shape(x), -np.inf)
        return sum((factor * np.interp(x, *np.array(line).T) for line, factor in self.tables), np.zeros(np.shape(x)))


@dataclass(frozen=True)
class Phase:
    stage: int  # -1 for ground that is left alone
    start: float
    duration: float
    end: float
    before: Actions
    after: Actions
    ends_stage: bool
    fraction: float  # of its stage
    lingering: float  # the share of a new lift's weight, or a removed one's, still to come or go after this phase

    @staticmethod
    def waiting(actions: Actions, duration: float) -> "Phase":
        """Ground that is left alone from the start."""
        return Phase(-1, 0.0, duration, duration, actions, actions, True, 1, 0)


@dataclass
class Schedule:
    phases: list[Phase]
    born: Indices  # the phase in which each element is placed; -1 for existing ground
    ready: Indices  # the phase at whose end it is finished to level
    gone: Indices  # the phase in which it is removed
    initial: Actions

    def present(self, phase: int) -> Mask:
        return (self.born <= phase) & (phase < self.gone)

    def actions(self, phase: int, load_factor: float) -> Actions:
        if phase < 0:
            return self.initial
        return (
            self.phases[phase].after
            if load_factor == 1
            else self.phases[phase].before.towards(self.phases[phase].after, load_factor)
        )

    def flooded(self, centres: Array) -> Indices:
        """The phase in which the table first reaches each element that was not below it at the start, or NEVER."""
        (x, y), found = centres.T, np.full(len(centres), NEVER)
        dry = (self.born >= 0) | (y > self.initial.table_at(x))
        for k, phase in reversed(list(enumerate(self.phases))):
            found[dry & self.present(k) & (y < phase.after.table_at(x))] = k
        return found

    def finished(self, phase: int, load_factor: float, elements: Indices | slice = slice(None)) -> Mask:
        """Which of these elements are present, and finished to level, this far through a phase."""
        return self.present(phase)[elements] & (self.ready[elements] < phase + (load_factor == 1))


def _parts_per_lift(mesh: Mesh, stage: Stage, actions: Actions) -> int:
    """A moving table is followed in parts, so that it crosses about one element in each."""
    if not (stage.water_table and stage.duration):
        return 1
    x, y = mesh.nodes[mesh.corners].T
    levels = np.clip([actions.table_at(x), np.interp(x, *np.array(stage.water_table).T)], y.min(), y.max())
    crossed = np.abs(levels[1] - levels[0]).max() / np.median(np.ptp(y, axis=0))
    return max(1, math.ceil(min(crossed - 1e-6, _MAX_TABLE_PARTS) / stage.lifts))


def make_schedule(spec: Spec, mesh: Mesh) -> Schedule:
    born, ready, gone = np.full((3, len(mesh.elements)), [[-1], [-1], [NEVER]])
    loads = tuple((load, 1.0) for load in spec.initial.load)
    initial = actions = Actions(
        loads, ((spec.water.table, 1.0),) if spec.water else (), spec.water.heads if spec.water else {}
    )
    phases: list[Phase] = []
    start = 0.0
    for number, stage in enumerate(spec.stages):
        parts = _parts_per_lift(mesh, stage, actions)
        if stage.place or stage.remove:
            inside = mesh.of_regions(stage.place or stage.remove)
            levels = lift_levels(mesh.nodes[mesh.corners[inside], 1], stage.lifts)
            lift = np.searchsorted(levels[1:-1], mesh.centres[inside, 1])
            if stage.place:
                born[inside] = len(phases) + lift * parts
                ready[inside] = len(phases) + (lift + 1) * parts - 1
            else:
                gone[inside] = len(phases) + (stage.lifts - 1 - lift) * parts
        first, count = actions, stage.lifts * parts
        for k in range(count):
            factor, tables = (k + 1) / count, first.tables
            if stage.water_table:
                tables = (
                    *((line, part * (1 - factor)) for line, part in tables if factor < 1),
                    (stage.water_table, factor),
                )
            vacuum = first.vacuum if stage.vacuum is None else stage.vacuum
            water = first.towards(replace(first, heads=first.heads | stage.heads, vacuum=vacuum), factor)
            after = replace(water, loads=first.loads + tuple((load, factor) for load in stage.load), tables=tables)
            times = start + stage.duration * k / count, stage.duration / count, start + stage.duration * factor
            left = parts - k % parts
            phases.append(Phase(number, *times, actions, after, k + 1 == count, 1 / count, (left - 1) / left))
            actions = after
        start += stage.duration
    return Schedule(phases, born, ready, gone, initial)
