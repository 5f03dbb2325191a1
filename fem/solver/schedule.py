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
    for first, stage in ((k, phase.stage) for k, phase in enumerate(phases) if phase.number == 0):
        if stage.place or stage.remove:
            inside = mesh.of_regions(stage.place or stage.remove)
            levels = lift_levels(mesh.nodes[mesh.corners[inside], 1], stage.lifts)
            lift = np.searchsorted(levels[1:-1], mesh.centres[inside, 1])
            (born if stage.place else gone)[inside] = first + (lift if stage.place else stage.lifts - 1 - lift)
    return Schedule(phases, born, gone, phases[0].before)
