"""The soil's skeleton: the forces of its effective stress, which are the integral of B' stress."""

from typing import NamedTuple

import numpy as np

from fem.linear.matrix import Matrix
from fem.solver.soil.constitutive import Constitutive
from fem.solver.soil.large_strain import with_strain_measure
from fem.solver.soil.laws import Laws
from fem.solver.state.ground import Ground
from fem.solver.terms.strain_limit import StrainLimit
from fem.solver.terms.term import Term, Trial
from materials.support.arrays import Array, Indices, Mask
from materials.support.instructions import add_multiple, scratch, shaped
from materials.support.jit import compiled, inner

_ASYMMETRY = 1e-9  # of a modulus: less is round-off
_ROUND_OFF = 1e-12  # of a modulus, likewise, between one tangent and the next


class _Geometry(NamedTuple):
    """Of the elements that are present."""

    columns: tuple[int, ...]  # 0, 1, ... for an element's displacements. A tuple tells the compiler the loops' sizes
    dofs: Indices  # of those displacements; unsigned, which spares a check at each use
    B: Array  # at [element, point, component, displacement]
    weights: Array


@inner
def _sizes(geometry: _Geometry) -> tuple[int, int]:
    """The numbers of strain components, and of an element's displacements."""
    return (1, 3) if len(geometry.columns) == 3 else (4, 12)


@compiled
def _strains(geometry: _Geometry, x: Array, since: Array, strain: Array) -> None:
    """Fill in B (x - since) at every point."""
    components, displacements = _sizes(geometry)
    _, dofs, B, _ = geometry
    moved = scratch(displacements)
    for e in range(len(dofs)):
        for a in range(displacements):
            moved[a] = x[dofs[e, a]] - since[dofs[e, a]]
        for q in range(B.shape[1]):
            for i in range(components):
                total = 0.0
                for a in range(displacements):
                    total += B[e, q, i, a] * moved[a]
                strain[e, q, i] = total


@compiled
def _add_forces(geometry: _Geometry, stress: Array, internal_force: Array) -> None:
    components, displacements = _sizes(geometry)
    columns, dofs, B, weights = geometry
    force = scratch(displacements)
    for e in range(len(dofs)):
        for a in range(displacements):
            force[a] = 0.0
        for q in range(B.shape[1]):
            for i in range(components):
                add_multiple(force, weights[e, q] * stress[e, q, i], B[e, q, i], columns)
        for a in range(displacements):
            internal_force[dofs[e, a]] += force[a]


@compiled
def _add_stiffness(geometry: _Geometry, tangent: Array, slots: Indices, values: Array) -> bool:
    """The integral of B' D B, where D is the tangent, at a matrix's `slots`. Returns whether D is symmetric."""
    components, displacements = _sizes(geometry)
    columns, dofs, B, weights = geometry
    stiffness = scratch((displacements, displacements))
    DB = scratch((components, displacements))
    symmetric = True
    for e in range(len(dofs)):
        for a in range(displacements):
            for b in range(displacements):
                stiffness[a, b] = 0.0

        for q in range(B.shape[1]):
            for i in range(components):
                for j in range(i):
                    symmetric &= abs(tangent[e, q, i, j] - tangent[e, q, j, i]) <= _ASYMMETRY * tangent[e, q, 0, 0]
                for b in range(displacements):
                    DB[i, b] = 0.0
                for j in range(components):
                    add_multiple(DB[i], weights[e, q] * tangent[e, q, i, j], B[e, q, j], columns)
            for a in range(displacements):
                for i in range(components):
                    add_multiple(stiffness[a], B[e, q, i, a], DB[i], columns)

        for a in range(displacements):
            for b in range(displacements):
                values[slots[e, a, b]] += stiffness[a, b]
    return symmetric


@compiled
def _are_alike(old_tangent: Array, new_tangent: Array) -> bool:
    elements, points, components, _ = new_tangent.shape
    for e in range(elements):
        allowed = _ROUND_OFF * new_tangent[e, 0, 0, 0]
        old = shaped(old_tangent[e], points * components**2, 0)
        new = shaped(new_tangent[e], points * components**2, 0)
        alike = True
        for k in range(len(new)):
            alike &= abs(new[k] - old[k]) <= allowed
        if not alike:
            return False
    return True


class Skeleton(Term):
    """Its arrays cover the elements that are present. `soil` is the `laws`, with whatever acts in series with them."""

    def __init__(self, ground: Ground, present: Mask) -> None:
        self._ground = ground
        self._present = present
        self.elements = slice(None) if present.all() else np.flatnonzero(present)
        domain = ground.domain
        B = np.ascontiguousarray(domain.elements.strain[self.elements])
        columns = tuple(range(B.shape[-1]))
        dofs = np.ascontiguousarray(domain.dofs[self.elements, : len(columns)], dtype=np.uint32)
        self.weights = np.ascontiguousarray(domain.elements.weights[self.elements])
        self._geometry = _Geometry(columns, dofs, B, self.weights)
        self._assembled = np.empty(0)  # the tangent that was last put into the matrix
        self.take_materials()

    def take_materials(self) -> None:
        """Take up the materials that the ground now has."""
        self.laws = Laws(self._ground, self._present, with_strength=self._ground.domain.spec.can_fail)
        self._limit = StrainLimit(self._ground, self.elements)

    def take_strengths(self) -> None:
        if self.laws.limits is not None:
            self.laws.limits = self._ground.limits()[self._present]

    def enter(self, soil: Constitutive | None) -> None:
        """Take up the ground's state, with this part round the `laws`."""
        self.take_strengths()
        self.soil = with_strain_measure(soil or self.laws, self._ground, self._present)
        self.remembers = self.laws.remember or soil is not None  # whether its stress depends on the path
        self._strain = self._ground.strain[self.elements].copy()

    def strain(self, x: Array, since: Array) -> Array:
        """[element, point, component]"""
        strain = np.empty(self._geometry.B.shape[:3])
        _strains(self._geometry, x, since, strain)
        return strain

    def limits_at(self, trial: Trial) -> Array:
        """The strengths that the laws had there, which wetting may have changed."""
        assert self.laws.limits is not None
        return trial.states.get("limits", self.laws.limits)

    def residual(self, trial: Trial, previous: Trial) -> None:
        strain = self.strain(trial.x, previous.x)
        trial.states, stress, trial.tangent = self.soil.update(previous.states, strain, trial.increment)
        _add_forces(self._geometry, stress, trial.internal_force)

    def tangent(self, trial: Trial, flow_time: float, matrix: Matrix) -> bool:
        self._assembled = trial.tangent
        return _add_stiffness(self._geometry, trial.tangent, matrix.slots, matrix.values)

    def keeps_tangent(self, trial: Trial) -> bool:
        return _are_alike(self._assembled, trial.tangent)

    def accept(self, trial: Trial) -> None:
        """Raises ImpossibleStrain, and then changes nothing."""
        strain = self._strain + self.strain(trial.x, trial.start_x)
        self._limit.check(strain)
        self._strain = strain
        self._ground.strain[self.elements] = strain
        self.soil.store(trial.states)
