"""When each element is there."""

from dataclasses import dataclass

import numpy as np

from fem.mesh.cuts import lift_levels
from fem.mesh.mesh import Mesh
from fem.model.phases import Actions, Phase, phases_of
from fem.model.schema import Spec
from materials.support.arrays import Array, Indices, Mask

NEVER = 2**30


@dataclass
class Schedule:
    phases: list[Phase]
    born: Indices  # the phase in which each element is placed, and at whose end it is finished. -1 for existing ground
    gone: Indices  # the phase in which it is removed
    initial: Actions

    def present(self, phase: int) -> Mask:
        return (self.born <= phase) & (phase < self.gone)

    def actions(self, phase: int, load_factor: float) -> Actions:
        return self.initial if phase < 0 else self.phases[phase].actions(load_factor)

    def finished(self, phase: int, load_factor: float, elements: Indices | slice = slice(None)) -> Mask:
        """Which of these elements are present, and finished to level, this far through a phase."""
        return self.present(phase)[elements] & (self.born[elements] < phase + (load_factor == 1))

    def first_table(self, x: Array) -> Array:
        """Above each element's x, once it has been placed. Infinite for one that never is."""
        levels = np.full(len(x), np.inf)
        for phase in np.unique(self.born[self.born < NEVER]):
            levels[self.born == phase] = self.actions(phase, 1).table_at(x[self.born == phase])
        return levels

    def highest_table(self, x: Array, phase: int, load_factor: float) -> Array:
        """Above each element's x, since it was placed and until this far through a phase."""
        highest = self.actions(phase, load_factor).table_at(x)
        for k, earlier in enumerate(self.phases[: phase + 1]):
            if earlier.moves_water:
                highest = np.where(self.born <= k, np.maximum(highest, earlier.before.table_at(x)), highest)
        return highest

    def first_loaded(self, elements: Indices) -> Array:
        """When each was placed; or for existing ground, when anything first happened to it."""
        worked = {*np.unique(self.born).tolist(), *np.unique(self.gone).tolist()}
        first = next((p.start for k, p in enumerate(self.phases) if k in worked or p.before != p.after), 0.0)
        return np.array([*(phase.start for phase in self.phases), first])[self.born[elements]]


def make_schedule(spec: Spec, mesh: Mesh) -> Schedule:
    phases, (born, gone) = phases_of(spec), np.full((2, len(mesh.elements)), [[-1], [NEVER]])
    vertices = {name: mesh.nodes[mesh.corners[mesh.region == k]].reshape(-1, 2) for k, name in enumerate(spec.regions)}
    born[mesh.of_regions([name for stage in spec.stages for name in stage.place])] = NEVER
    for first, phase in enumerate(phases):
        if phase.number == 0 and (regions := phase.stage.place or phase.stage.remove):
            levels, y = lift_levels(spec, phase.stage_number, vertices), mesh.centres[:, 1]
            inside = (
                mesh.of_regions(regions) & (y < levels[-1]) & (born == NEVER if phase.stage.place else born < NEVER)
            )
            lift = np.searchsorted(levels[1:-1], y[inside])
            (born if phase.stage.place else gone)[inside] = first + (
                lift if phase.stage.place else phase.count - 1 - lift
            )
    return Schedule(phases, born, gone, phases[0].before)
