"""Laws that are given natural strain. docs/theory.md has the equations."""

import math

import numpy as np

from fem.solver.soil.constitutive import Constitutive, Increment, States
from fem.solver.state.ground import Ground
from materials.support.arrays import Array, Indices, Mask
from materials.support.jit import compiled, inner

_SLIGHT = 1e-6  # a change of thickness, below which the quotient of (L1) loses its digits and its series is exact


@inner
def _stretch(thickness: float, squeezed: float) -> tuple[float, float]:
    """(L1): natural strain over the mesh's, for a volume strain from this thickness; and its slope against that."""
    share = squeezed / thickness
    if abs(share) < _SLIGHT:
        return (1 + share / 2) / thickness, 0.5 / thickness**2
    if share >= 1:
        return math.nan, math.nan
    stretch = -math.log1p(-share) / squeezed
    return stretch, (1 / (thickness - squeezed) - stretch) / squeezed


@compiled
def _to_natural(elements: Indices, thickness: Array, strain: Array, taken: Array, stretches: Array) -> None:
    """Fill in these elements' strain as their laws take it, and the `stretches` that give it. `thickness` falls."""
    _, points, components = strain.shape
    for k, e in enumerate(elements):
        for q in range(points):
            squeezed = 0.0
            for i in range(min(components, 3)):
                squeezed += strain[e, q, i]
            stretches[k, q, 0], stretches[k, q, 1] = _stretch(thickness[k, q], squeezed)
            thickness[k, q] -= squeezed
            for i in range(components):
                taken[e, q, i] = stretches[k, q, 0] * strain[e, q, i]


@compiled
def _from_natural(elements: Indices, stretches: Array, strain: Array, tangent: Array) -> None:
    """Turn these elements' tangent into one against the mesh's strain."""
    _, points, components = strain.shape
    for k, e in enumerate(elements):
        for q in range(points):
            for i in range(components):
                along = 0.0
                for j in range(components):
                    along += tangent[e, q, i, j] * strain[e, q, j]
                    tangent[e, q, i, j] *= stretches[k, q, 0]
                for j in range(min(components, 3)):
                    tangent[e, q, i, j] += along * stretches[k, q, 1]


class LargeStrain:
    """Hands natural strain to the laws of the elements that are `natural`, among those that are present."""

    def __init__(self, inner: Constitutive, ground: Ground, present: Mask, natural: Mask) -> None:
        self._inner = inner
        self._ground = ground
        self._in_mesh = np.flatnonzero(present & natural)
        self._elements = np.flatnonzero(natural[present])

    def update(self, states: States, strain: Array, increment: Increment) -> tuple[States, Array, Array]:
        thickness = states["thickness"].copy()
        taken = strain.copy()
        stretches = np.empty((*thickness.shape, 2))
        _to_natural(self._elements, thickness, strain, taken, stretches)
        new, stress, tangent = self._inner.update(states, taken, increment)
        _from_natural(self._elements, stretches, strain, tangent)
        return new | {"thickness": thickness}, stress, tangent

    def load(self) -> States:
        return self._inner.load() | {"thickness": 1 - self._ground.strain[self._in_mesh, :, :3].sum(axis=2)}

    def store(self, states: States) -> None:
        self._inner.store(states)


def with_strain_measure(inner: Constitutive, ground: Ground, present: Mask) -> Constitutive:
    natural = ground.by_element(ground.domain.in_natural_strain)
    return LargeStrain(inner, ground, present, natural) if natural[present].any() else inner
