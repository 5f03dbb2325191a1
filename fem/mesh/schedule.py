"""When each element is there."""

from dataclasses import dataclass, replace

import numpy as np

from fem.mesh.cuts import lift_levels
from fem.mesh.mesh import Mesh
from fem.model.phases import AT_REST, Actions, Phase, phases_of
from fem.model.schema import Spec
from materials.support.arrays import Array, Indices, Mask

NEVER = 2**30


@dataclass
class Schedule:
    """Phases are given by their number. Phase -1 is the time before the first."""

    phases: list[Phase]
    born: Indices  # the phase in which each element is placed, and at whose end it is finished. -1 for existing ground
    gone: Indices  # the phase in which it is removed
    initial: Actions

    def present(self, phase: int) -> Mask:
        return (self.born <= phase) & (phase < self.gone)

    def actions(self, phase: int, load_factor: float) -> Actions:
        if phase < 0:
            return self.initial
        return self.phases[phase].actions(load_factor)

    def finished(self, phase: int, load_factor: float, elements: Indices | slice = slice(None)) -> Mask:
        """Which of these elements are present, and finished to level, this far through a phase."""
        last_ended = phase if load_factor == 1 else phase - 1
        return self.present(phase)[elements] & (self.born[elements] <= last_ended)

    def first_loaded(self, elements: Indices) -> Array:
        """When each was placed; or for existing ground, when anything first happened to it."""
        earthworks = set(np.union1d(self.born, self.gone).tolist())
        first_event = 0.0
        for number, phase in enumerate(self.phases):
            if number in earthworks or phase.before != phase.after:
                first_event = phase.start
                break
        starts = [phase.start for phase in self.phases]
        return np.array([*starts, first_event])[self.born[elements]]


def make_schedule(spec: Spec, mesh: Mesh) -> Schedule:
    phases = phases_of(spec)
    born = np.full(len(mesh.elements), -1)
    gone = np.full(len(mesh.elements), NEVER)
    born[mesh.of_regions([name for stage in spec.stages for name in stage.place])] = NEVER
    vertices = {}
    for number, name in enumerate(spec.regions):
        vertices[name] = mesh.nodes[mesh.corners[mesh.region == number]].reshape(-1, 2)

    y = mesh.centres[:, 1]
    for first, phase in enumerate(phases):
        stage = phase.stage
        if phase.number > 0 or not (stage.place or stage.remove):
            continue
        levels = lift_levels(spec, phase.stage_number, vertices)
        lift = np.searchsorted(levels[1:-1], y)  # counted from the bottom
        within = mesh.of_regions(stage.place or stage.remove) & (y < levels[-1])
        if stage.place:
            placed = within & (born == NEVER)
            born[placed] = first + lift[placed]
        else:
            removed = within & (born < NEVER)
            gone[removed] = first + phase.count - 1 - lift[removed]
    return Schedule(phases, born, gone, replace(phases[0].before, seepage=AT_REST))
