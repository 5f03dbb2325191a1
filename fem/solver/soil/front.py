"""The strain that keeps wetting compatible while a water table rises through the triangles of a section.

Wetting strain jumps at the table, and a triangle's strain cannot. The misfit would stress the soil far more than its
load does, and soil that hardens or collapses would keep the damage. docs/theory.md has the equation, (W1), and
(W2) for the front that seepage brings.
"""

import functools

import numpy as np

from fem.mesh.clipping import positive_near
from fem.mesh.mesh import TRIANGLE_EDGES
from fem.model.phases import Phase
from fem.solver.soil.collapsing import Curves
from fem.solver.soil.constitutive import Constitutive, Increment, States
from fem.solver.state.domain import NO_CURVE, Domain
from fem.solver.state.ground import Ground
from fem.solver.state.wetness import AS_IN_OEDOMETER, BY_WATER
from fem.solver.water.seeping import SeepageField
from materials.support.arrays import Array, Mask


def has_front(domain: Domain, phase: Phase) -> bool:
    """A column's stress follows from its load alone, so no misfit can disturb it."""
    return phase.moves_water and not domain.spec.is_column


def note_start(ground: Ground, phase: Phase) -> None:
    """At the start of each phase. A rise that goes on through several stages keeps the stress from before the first."""
    front = ground.wetness.front
    stage = phase.stage
    if stage.is_work or stage.load or stage.soak or stage.change:
        front.stress = np.zeros(front.stress.shape)
    if has_front(ground.domain, phase):
        front.stress = undisturbed_stress(ground)


def undisturbed_stress(ground: Ground) -> Array:
    """At [element, point], for the direction of the strain that wetting adds.

    The stress just ahead of the table would not do. Any ripple in it would tilt that strain, which would raise a
    larger ripple further up, and the more so the finer the mesh.
    """
    kept = ground.wetness.front.stress
    return np.where(kept.any(axis=2, keepdims=True), kept, ground.stress)


def note_arrival(ground: Ground, reached: Mask) -> None:
    """Note the strain that these elements have still to gain, now that the table has reached them."""
    wetness = ground.wetness
    to_gain = wetness.gap[BY_WATER, ..., ground.domain.vertical].copy()
    if (wetness.curve[BY_WATER, reached] != NO_CURVE).any():
        curves = Curves(ground, np.ones(len(reached), dtype=bool))
        to_collapse = curves.when_soaked() - curves.of_points(wetness.collapsed[AS_IN_OEDOMETER])
        to_gain.flat[curves.points] += np.maximum(to_collapse, 0)
    wetness.front.amount[reached] = to_gain[reached].mean(axis=1)


class FrontStrain:
    """Acts in series with the `inner` soil. It is zero before the table enters an element, and after it has left."""

    def __init__(self, inner: Constitutive, ground: Ground, present: Mask, phase: Phase) -> None:
        self._inner = inner
        self._ground = ground
        self._present = present
        self._phase = phase
        self._at = functools.lru_cache(2)(self._strain_at)

    def _depths(self, load_factor: float) -> Array:
        """The most that each [element, corner] has been under water by then."""
        now = self._ground.domain.water.advance(self._phase, load_factor).corner_depths()
        return np.maximum(self._ground.wetness.front.depths, now)

    def _strain_at(self, load_factor: float) -> Array:
        """(W1), or with seepage (W2), for the elements that are present."""
        elements = self._ground.domain.elements
        amount = self._ground.wetness.front.amount
        water = self._ground.domain.water.advance(self._phase, load_factor)
        if isinstance(water, SeepageField):
            return np.asarray(amount[:, None, None] * water.front_misfit())[self._present]
        depths = self._depths(load_factor)
        crossed = (amount != 0) & (depths.min(axis=1) < 0) & (depths.max(axis=1) > 0)
        at_nodes = np.hstack([depths[crossed], depths[crossed][:, TRIANGLE_EDGES].mean(axis=2)])
        from_lifting = elements.strain[crossed][..., 1::2]  # each node's vertical displacement
        compatible = np.einsum("eqin,en->eqi", from_lifting, np.maximum(at_nodes, 0))
        when_whole = np.einsum("eqin,en->eqi", from_lifting, at_nodes)
        share = positive_near(elements.linear, depths[crossed])
        strain = np.zeros(self._ground.strain.shape)
        strain[crossed] = amount[crossed, None, None] * (compatible - share[..., None] * when_whole)
        return strain[self._present]

    def update(self, states: States, strain: Array, increment: Increment) -> tuple[States, Array, Array]:
        own = self._at(increment.load_factor) if increment.size > 0 else states["front"]
        new, stress, tangent = self._inner.update(states, strain - (own - states["front"]), increment)
        return new | {"front": own, "front at": np.array(increment.load_factor)}, stress, tangent

    def load(self) -> States:
        return self._inner.load() | {"front": self._ground.wetness.front.strain[self._present]}

    def store(self, states: States) -> None:
        front = self._ground.wetness.front
        self._inner.store(states)
        front.strain[self._present] = states["front"]
        front.depths[self._present] = self._depths(float(states["front at"]))[self._present]
        self._at.cache_clear()
