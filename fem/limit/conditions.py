"""A limit analysis on one mesh, and its two conditions: equilibrium (S1) and strength (S2) of docs/theory.md.

A point's unknowns are its stress, in units of the problem's `scale`. Arrays of them are [unknown, point]:

    0  R, which is at least the radius of Mohr's circle
    1  (xx - yy)/2, and
    2  xy, the two components of that radius
    3  p, the circle's centre
    4  the hoop stress, in axisymmetry only
"""

from typing import NamedTuple

import numpy as np

from fem.linear.sparse import SparseMatrix
from materials.support.arrays import Array, Indices
from materials.support.instructions import add_multiple, scratch
from materials.support.jit import compiled

_STRESS_BOUND = 30.0  # on any stress. Without it, the stresses that confined soil allows would have no centre
_LEAST_TENSION = 1e-6  # that any soil bears, so that a free surface leaves some room within the strength
_POINTS = 3  # of an element
_DISPLACEMENTS = 12  # of an element
_ROW = tuple(range(_DISPLACEMENTS))  # `add_multiple` takes the length of its vectors from that of a tuple


class Problem(NamedTuple):
    """Arrays are at [element, point], with three points in each."""

    rows: Indices  # [element, displacement]: its place among the free ones, or -1
    centres: Array
    nodes: Indices  # of the elements. These two only order the matrix
    strain: Array  # [..., (xx, yy, zz, xy), displacement], compression positive, times the volume of the point
    forces: Array  # on the free displacements
    scale: float  # kPa: about the largest stress
    cohesion: Array  # kPa: the strength at no stress. Infinite in soil that cannot fail
    friction: Array  # tan(phi)
    tension: Array

    @property
    def unknowns(self) -> int:
        """At a point. The fifth is the hoop stress."""
        return 5 if self.strain[:, :, 2].any() else 4


class Strength:
    """(S2), in the form that the slack `bounds - G stress` lies within the cones of cones.py.

    The first three rows are the second-order cone, which keeps R at least the radius. Each later row must be
    positive. They limit shear, then tension, and last the centre p.
    """

    def __init__(self, problem: Problem) -> None:
        # The principal stresses, as combinations of a point's unknowns.
        unit = np.eye(problem.unknowns)
        centre = unit[3]
        major = centre + unit[0]
        minor = centre - unit[0]
        pairs = [(major, minor)]  # that may shear
        pulled = [minor]  # that may be in tension
        if problem.unknowns == 5:
            hoop = unit[4]
            pairs += [(major, hoop), (hoop, minor)]
            pulled.append(hoop)

        self._friction = problem.friction.ravel()
        self._shear = slice(3, 3 + len(pairs))
        self._radii = np.array([(high - low) / 2 for high, low in pairs]).T[..., None]  # [unknown, pair, 1]
        self._centres = np.array([(high + low) / 2 for high, low in pairs]).T[..., None]
        shear_rows = np.zeros((len(pairs), len(unit)))  # which depend on the factor, and are filled by `at`
        rows = np.vstack([-unit[:3], shear_rows, -np.array(pulled), centre])
        self._G = np.repeat(rows.T[..., None], len(self._friction), axis=2)

        bounds = np.zeros(self._G.shape[1:])
        bounds[self._shear] = problem.cohesion.ravel() / problem.scale + _LEAST_TENSION * self._friction
        bounds[self._shear.stop : -1] = problem.tension.ravel() / problem.scale + _LEAST_TENSION
        bounds[-1] = _STRESS_BOUND
        self.bounds = np.minimum(bounds, _STRESS_BOUND)

    def at(self, factor: float) -> Array:
        """G at [unknown, row, point], for this factor of safety. The next call overwrites it."""
        self._G[:, self._shear] = self._radii * self._secant(factor) - self._centres * self._friction
        return self._G

    def weakening(self, factor: float, stress: Array) -> Array:
        """At [row, point]: how `G stress` grows with the logarithm of the factor."""
        growth = np.zeros(self.bounds.shape)
        radii = self._radii[..., 0].T @ stress
        growth[self._shear] = radii * (factor**2 / self._secant(factor))
        return growth

    def shear_flow(self, flow: Array) -> Array:
        """At each point, the multipliers of the rows that cohesion bounds."""
        return flow[self._shear].sum(axis=0)

    def _secant(self, factor: float) -> Array:
        """The coefficient of R in (S2): the factor, times the secant of the reduced friction angle."""
        return np.sqrt(factor**2 + self._friction**2)


@compiled
def _nodal_forces(B: Array, rows: Indices, stress: Array, forces: Array) -> None:
    """Add B' stress to the forces. A row of -1 goes to the spare place at the end. R does no work, so k skips 0."""
    nodal = scratch(_DISPLACEMENTS)
    for element in range(len(B)):
        for a in range(_DISPLACEMENTS):
            nodal[a] = 0.0
        for corner in range(_POINTS):
            for k in range(1, len(stress)):
                add_multiple(nodal, stress[k, _POINTS * element + corner], B[element, corner, k], _ROW)
        for a in range(_DISPLACEMENTS):
            forces[rows[element, a]] += nodal[a]


@compiled
def _strains(B: Array, rows: Indices, velocity: Array, strain: Array) -> None:
    """B velocity. A row of -1 reads a zero at the end of the velocity."""
    nodal = scratch(_DISPLACEMENTS)
    for element in range(len(B)):
        for a in range(_DISPLACEMENTS):
            nodal[a] = velocity[rows[element, a]]
        for corner in range(_POINTS):
            for k in range(1, len(strain)):
                total = 0.0
                for a in range(_DISPLACEMENTS):
                    total += B[element, corner, k, a] * nodal[a]
                strain[k, _POINTS * element + corner] = total


@compiled
def _add_stiffness(B: Array, T: Array, slots: Indices, values: Array) -> None:
    """The sum of (T B)' (T B). T is lower triangular, and B's first row is zero."""
    root = scratch(_DISPLACEMENTS)
    block = scratch((_DISPLACEMENTS, _DISPLACEMENTS))
    for element in range(len(B)):
        for a in range(_DISPLACEMENTS):
            for b in range(_DISPLACEMENTS):
                block[a, b] = 0.0
        for corner in range(_POINTS):
            for i in range(1, len(T)):
                for a in range(_DISPLACEMENTS):
                    root[a] = 0.0
                for k in range(1, i + 1):
                    add_multiple(root, T[i, k, _POINTS * element + corner], B[element, corner, k], _ROW)
                for a in range(_DISPLACEMENTS):
                    add_multiple(block[a], root[a], root, _ROW)
        for a in range(_DISPLACEMENTS):
            for b in range(_DISPLACEMENTS):
                values[slots[element, a, b]] += block[a, b]


class Equilibrium:
    """(S1): the forces that a stress holds, which are to be the `loads`. Its transpose gives a velocity's strain."""

    def __init__(self, problem: Problem) -> None:
        xx, yy, zz, xy = np.moveaxis(problem.strain, 2, 0)
        conjugates = [np.zeros(xx.shape), xx - yy, xy, xx + yy, zz]  # the strains that do work with the unknowns
        B = np.stack(conjugates[: problem.unknowns], axis=2)
        largest = np.abs(B).max()  # both sides of (S1) are divided by it
        self._B = np.ascontiguousarray(B / largest)
        self._rows = problem.rows
        self.loads = problem.forces / (problem.scale * largest)
        self.matrix = SparseMatrix(problem.rows, problem.centres, problem.nodes)

    def forces(self, stress: Array) -> Array:
        forces = np.zeros(len(self.loads) + 1)
        _nodal_forces(self._B, self._rows, stress, forces)
        return forces[:-1]

    def strain(self, velocity: Array) -> Array:
        elements, points, unknowns, _ = self._B.shape
        strain = np.zeros((unknowns, elements * points))
        _strains(self._B, self._rows, np.append(velocity, 0), strain)
        return strain

    def assemble(self, T: Array) -> None:
        """The matrix of a solid whose stiffness at each point is T'T."""
        self.matrix.values[:] = 0
        _add_stiffness(self._B, T, self.matrix.slots, self.matrix.values)
        self.matrix.changed(symmetric=True, dt=0.0)
        self.matrix.forget()
