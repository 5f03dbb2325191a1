"""The strength of soil that seepage has wetted. Rain wets a skin that may be far thinner than an element."""

import copy

import numpy as np

from fem.model.phases import Instant
from fem.seepage.history import inside
from fem.solver.failure.limit_state import strengths
from fem.solver.state.ground import Ground
from fem.solver.state.wetness import BY_WATER
from materials.support.arrays import Array, Indices


def _wetted_to(ground: Ground, share: float) -> Ground:
    """A shallow copy, in which all the soil that water has reached has this share wetted."""
    other = copy.copy(ground)
    other.wetness = copy.copy(ground.wetness)
    other.wetness.share = ground.wetness.share.copy()
    other.wetness.share[BY_WATER] = share
    return other


class WetSkin:
    """Takes an element's strength as that of the wet `ground`, and adds what is `left` of the dry at each point."""

    def __init__(self, ground: Ground, instant: Instant, su: Array | None) -> None:
        """Soil that has an undrained strength `su` keeps it."""
        self.ground = ground
        self._drier: Array | None = None  # at [row, element]: the dry strength less the wet
        seepage = ground.domain.seepage
        if not (seepage and ground.wetness.offsets):
            return
        self.ground = _wetted_to(ground, 1.0)
        self._drier = (strengths(_wetted_to(ground, 0.0), su) - strengths(self.ground, su)).mean(axis=2)
        self._history = seepage.history
        self._wetted = self._history.at(instant, "wetted") + self._history.started_under
        has_soaks = any(stage.soak for stage in ground.domain.spec.stages)
        self._soaked = ground.wetness.share[BY_WATER].min(axis=1) * has_soaks  # a mesh follows the limits of those

    def left(self, elements: Indices, shares: Array) -> Array | float:
        """At [row, point], for points with these barycentric coordinates in the analysis's elements."""
        if self._drier is None:
            return 0.0
        mesh = self.ground.domain.mesh
        as_drawn = shares[:, None] @ mesh.nodes[mesh.corners[elements]]
        wetted = self._history.find(inside(mesh.centres[elements], as_drawn)[:, 0]).of_spots(self._wetted)
        return np.asarray(self._drier[:, elements] * (1 - np.clip(wetted, self._soaked[elements], 1)))
