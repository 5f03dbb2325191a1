"""Biot's coupling: the excess pore pressure pushes on the skeleton, and the skeleton squeezes water out.

In docs/theory.md these are Q p in equilibrium, and Q' du - S dp in the balance of water.
"""

import contextlib

import numpy as np

from fem.linear.matrix import Matrix
from fem.mesh.mesh import within_rings
from fem.solver.errors import NoEquilibrium
from fem.solver.soil.constitutive import Increment
from fem.solver.soil.large_strain import with_strain_measure
from fem.solver.soil.laws import Laws
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from fem.solver.terms.pores import Pores, sizes
from fem.solver.terms.term import Term, Trial
from materials.support.arrays import Array, Indices, Mask
from materials.support.jit import compiled

# The fraction of storage that is lumped: a half in general, which is most accurate; all of it in the rings of elements
# round a drained face or another soil, which stops overshoot; and more in the first ring of irregular triangles.
_LUMPED_ELSEWHERE = 0.5
_LUMPED_RINGS = 4
_LUMPED_BESIDE = {1: 1.0, 2: 1.25}  # by dimension
_ROUND_OFF = 1e-12  # of a compliance


def _lumped_fraction(domain: Domain, present: Mask, drained: Indices) -> Array:
    """Of each present element's storage."""
    mesh = domain.mesh
    on_a_face = np.zeros(mesh.corner_count, dtype=bool)
    on_a_face[drained - domain.first_pressure] = True
    on_a_face[mesh.facets[domain.on_interface, : mesh.dimension]] = True
    corners = mesh.corners[present]
    in_first_ring = on_a_face[corners].any(axis=1)
    in_any_ring = within_rings(corners, on_a_face, _LUMPED_RINGS - 1)[corners].any(axis=1)
    return np.select([in_first_ring, in_any_ring], [_LUMPED_BESIDE[mesh.dimension], 1.0], _LUMPED_ELSEWHERE)


@compiled
def _add_residual(pores: Pores, Q: Array, S: Array, lumping: Array, x: Array, start: Array, force: Array) -> None:
    displacements, corners = sizes(pores)
    for e, place in enumerate(pores.places):
        for c in range(corners):
            pressure = x[pores.pressures[e, c]]
            squeezed = 0.0
            for a in range(displacements):
                dof = pores.displacements[e, a]
                force[dof] += Q[e, c, a] * pressure
                squeezed += Q[e, c, a] * (x[dof] - start[dof])
            for d in range(corners):
                dof = pores.pressures[e, d]
                squeezed -= lumping[place] * S[e, c, d] * (x[dof] - start[dof])
            force[pores.pressures[e, c]] += squeezed


@compiled
def _add_tangent(pores: Pores, Q: Array, S: Array, lumping: Array, slots: Indices, values: Array) -> None:
    displacements, corners = sizes(pores)
    for e, place in enumerate(pores.places):
        for c in range(corners):
            for a in range(displacements):
                values[slots[place, a, displacements + c]] += Q[e, c, a]
                values[slots[place, displacements + c, a]] += Q[e, c, a]
            for d in range(corners):
                values[slots[place, displacements + c, displacements + d]] -= lumping[place] * S[e, c, d]


class Coupling(Term):
    """`lumping` is the compliance in S, for each element that is present."""

    def __init__(self, ground: Ground, present: Mask, pores: Pores, drained: Indices) -> None:
        self._ground = ground
        self._pores = pores
        self._saturated = ground.saturated
        self._lumped_fraction = _lumped_fraction(ground.domain, present, drained)
        self.lumping = np.zeros(len(self._lumped_fraction))
        self._assembled = self.lumping  # as it was last put into the matrix

        weighted_shapes = pores.linear.T * pores.weights[:, None]  # [element, corner, point]
        self._Q = weighted_shapes @ pores.squeezing
        lumped = weighted_shapes.sum(axis=2)[..., None] * np.eye(len(pores.linear.T))
        consistent = weighted_shapes @ pores.linear
        self._S = lumped - consistent
        self.take_materials()

    def take_materials(self) -> None:
        """It has laws of its own, to ask for their compliance without disturbing those of the skeleton."""
        self._laws = Laws(self._ground, self._saturated)
        self._soil = with_strain_measure(self._laws, self._ground, self._saturated)

    def lump(self, age: float) -> None:
        """From now on, lump each element's storage by its vertical compliance over this time.

        The last step's own would not do: that tends to the elastic one as steps shrink, and the answer drifts with it.
        """
        vertical = self._ground.domain.vertical
        places = self._pores.places
        with contextlib.suppress(NoEquilibrium):
            tangent = self._soil.update(self._soil.load(), np.zeros(self._laws.shape), Increment(age, 0, 0))[2]
            moduli = np.abs(tangent[:, :, vertical, vertical]).sum(axis=1) / tangent.shape[1]
            self.lumping = np.zeros(len(self._lumped_fraction))
            self.lumping[places] = self._lumped_fraction[places] / np.maximum(moduli, 1e-9)

    def forget(self) -> None:
        self._laws.forget()

    def residual(self, trial: Trial, previous: Trial) -> None:
        _add_residual(self._pores, self._Q, self._S, self.lumping, trial.x, trial.start_x, trial.internal_force)

    def tangent(self, trial: Trial, flow_time: float, matrix: Matrix) -> bool:
        self._assembled = self.lumping
        _add_tangent(self._pores, self._Q, self._S, self.lumping, matrix.slots, matrix.values)
        return True

    def keeps_tangent(self, trial: Trial) -> bool:
        if self.lumping is self._assembled:
            return True
        return bool((np.abs(self.lumping - self._assembled) <= _ROUND_OFF * self.lumping).all())
