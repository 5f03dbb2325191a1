"""The strength of soil that seepage has wetted. Rain wets a skin that may be far thinner than an element."""

import copy

import numpy as np

from fem.seepage.history import inside
from fem.solver.failure.limit_state import strengths
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from fem.solver.state.wetness import BY_WATER
from materials.support.arrays import Array, Indices


def _dry_materials(domain: Domain, phase: int) -> Indices:
    """Of each element, once the stage of this phase has made its changes."""
    names = list(domain.spec.materials)
    materials = domain.materials.copy()
    for stage in domain.spec.stages[: domain.schedule.phases[phase].stage_number + 1]:
        for region, name in stage.change.items():
            materials[domain.regions[region]] = names.index(name)
    return materials


def _made_of(ground: Ground, materials: Indices) -> Ground:
    """A shallow copy, which is wholly of these materials."""
    other = copy.copy(ground)
    other.wetness = copy.copy(ground.wetness)
    other.wetness.offsets = {}
    other.become(materials)
    return other


class WetSkin:
    """Takes an element's strength as that of the wet `ground`, and adds what is `left` of the dry at each point."""

    def __init__(self, ground: Ground, phase: int, su: Array | None) -> None:
        """At the end of a stage. Soil that has an undrained strength `su` keeps it."""
        domain = ground.domain
        self.ground = ground
        self._drier: Array | None = None  # at [row, element]: the dry strength less the wet
        if not (domain.seepage and any(soil.wetted for soil in domain.spec.materials.values())):
            return
        dry = _dry_materials(domain, phase)
        self.ground = _made_of(ground, domain.wetted_materials[dry])
        self._drier = (strengths(_made_of(ground, dry), su) - strengths(self.ground, su)).mean(axis=2)

        self._history = domain.seepage.history
        instant = domain.schedule.phases[phase].after.seepage
        self._wetted = self._history.at(instant, "wetted") + self._history.started_under
        self._soaked = np.zeros(len(dry))
        if any(stage.soak for stage in domain.spec.stages):  # whose limits the mesh follows
            self._soaked = ground.wetness.flooded * ground.wetness.share[BY_WATER].min(axis=1)

    def left(self, elements: Indices, shares: Array) -> Array | float:
        """At [row, point], for points with these barycentric coordinates in the analysis's elements."""
        if self._drier is None:
            return 0.0
        mesh = self.ground.domain.mesh
        as_drawn = shares[:, None] @ mesh.nodes[mesh.corners[elements]]
        wetted = self._history.find(inside(mesh.centres[elements], as_drawn)[:, 0]).of_spots(self._wetted)
        return np.asarray(self._drier[:, elements] * (1 - np.clip(wetted, self._soaked[elements], 1)))
