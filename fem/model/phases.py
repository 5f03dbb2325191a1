"""Stages divided into phases, in each of which the same soil is present and every action changes linearly."""

from dataclasses import dataclass, field, replace

import numpy as np

from fem.model.schema import Load, Spec, Stage
from materials.support.arrays import Array

_WAIT = Stage.model_construct(name="", duration=0.0)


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

    def table_bends(self) -> Array:
        """Each x at which the table may change its slope."""
        return np.unique([x for line, _ in self.tables for x, _ in line])

    def table_at(self, x: Array) -> Array:
        if not self.tables:
            return np.full(np.shape(x), -np.inf)
        return sum((factor * np.interp(x, *np.array(line).T) for line, factor in self.tables), np.zeros(np.shape(x)))


@dataclass(frozen=True)
class Phase:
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
    def moves_water(self) -> bool:
        return self.before.tables != self.after.tables or self.before.heads != self.after.heads

    def time(self, load_factor: float) -> float:
        return self.end if load_factor == 1 else self.start + load_factor * self.duration

    def of_stage(self, load_factor: float) -> float:
        """The load factor of the whole stage."""
        return (self.number + load_factor) / self.count

    def water(self, load_factor: float) -> Actions:
        """Actions whose water is as it is then."""
        return self.actions(load_factor) if self.moves_water else self.after

    def actions(self, load_factor: float) -> Actions:
        return self.after if load_factor == 1 else self.before.towards(self.after, load_factor)


def phases_of(spec: Spec) -> list[Phase]:
    """One for each lift, or else for the whole stage."""
    loads = tuple((load, 1.0) for load in spec.initial.load)
    water = spec.water
    actions = Actions(loads, ((water.table, 1.0),) if water.table else (), water.heads)
    phases: list[Phase] = []
    start = 0.0
    for number, stage in enumerate(spec.stages):
        first, count = actions, stage.lifts
        for k in range(count):
            factor, tables = (k + 1) / count, first.tables
            if stage.water_table:
                left = [(line, part * (1 - factor)) for line, part in tables if factor < 1]
                tables = (*left, (stage.water_table, factor))
            vacuum = first.vacuum if stage.vacuum is None else stage.vacuum
            pumped = first.towards(replace(first, heads=first.heads | stage.heads, vacuum=vacuum), factor)
            after = replace(pumped, loads=first.loads + tuple((load, factor) for load in stage.load), tables=tables)
            times = start + stage.duration * k / count, stage.duration / count, start + stage.duration * factor
            phases.append(Phase(stage, number, *times, actions, after, k, count))
            actions = after
        start += stage.duration
    return phases
