"""A limit analysis on one mesh, and its two conditions: equilibrium and strength. docs/theory.md has the equations.

A point's unknowns are its stress, in units of the problem's `scale`: at least the radius of Mohr's circle, the two
parts of that radius, the circle's centre, and in axisymmetry the hoop stress. Arrays of them are [unknown, point].
"""

from typing import NamedTuple

import numpy as np

from fem.linear.sparse import SparseMatrix
from materials.support.arrays import Array, Indices

_GREATEST = 30.0  # the bound on any stress, without which confined soil would have no central one
_LEAST = 1e-6  # the tension that any soil has, so that a free surface leaves some room within the strength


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
    held: Array  # the factor by which a point's strength is divided instead of the one that is sought, or NaN

    @property
    def has_hoop(self) -> bool:
        return bool(self.strain[:, :, 2].any())


class Strength:
    """`bounds - G stress` lies within the cones. Its rows are the circle's cone, shear, tension, and the bound."""

    def __init__(self, problem: Problem) -> None:
        hoop, self._held, self._friction = problem.has_hoop, problem.held.ravel(), problem.friction.ravel()
        high, low, round_about = np.array([[1.0, 0, 0, 1, 0], [-1, 0, 0, 1, 0], [0, 0, 0, 0, 1]])[:, : 4 + hoop]
        pairs: Array = np.array([(high, low), (high, round_about), (round_about, low)][: 1 + 2 * hoop])
        self._radii, self._centres = ((pairs[:, 0] + sign * pairs[:, 1]).T[..., None] / 2 for sign in (-1, 1))
        self._shear, self.sought = slice(3, 3 + len(pairs)), np.isnan(self._held)
        rows = [*-np.eye(3, 4 + hoop), *0 * pairs[:, 0], *[-low, -round_about][: 1 + hoop], (high + low) / 2]
        self._G = np.array(rows).T[..., None] * np.ones(len(self._held))
        self.bounds = np.zeros(self._G.shape[1:])
        self.bounds[self._shear] = problem.cohesion.ravel() / problem.scale + _LEAST * self._friction
        self.bounds[self._shear.stop : -1], self.bounds[-1] = problem.tension.ravel() / problem.scale + _LEAST, np.inf
        self.bounds = np.minimum(self.bounds, _GREATEST)

    def factors(self, factor: float) -> Array:
        return np.where(self.sought, factor, self._held)

    def at(self, factor: float) -> tuple[Array, Array]:
        """G at [unknown, row, point], and how it grows with the logarithm of each point's factor."""
        factors, G, growth = self.factors(factor), self._G.copy(), np.zeros(self._G.shape)
        secant = np.hypot(factors, self._friction)
        G[:, self._shear] = self._radii * secant - self._centres * self._friction
        growth[:, self._shear] = self._radii * (factors**2 / secant)
        return G, growth


class Equilibrium:
    """The forces that a stress holds, which are to be the `loads`; and the strain that a velocity gives."""

    def __init__(self, problem: Problem) -> None:
        xx, yy, zz, xy = np.moveaxis(problem.strain, 2, 0)
        parts = np.stack([0 * xx, xx - yy, xy, xx + yy, zz][: 4 + problem.has_hoop], axis=2)
        unit = np.abs(parts).max()
        self._B, self._rows, self.loads = parts / unit, problem.rows, problem.forces / (problem.scale * unit)
        self._flat = self._B.reshape(len(parts), -1, parts.shape[-1])
        self.matrix = SparseMatrix(problem.rows, problem.centres, problem.nodes)

    def forces(self, stress: Array) -> Array:
        nodal = np.ascontiguousarray(stress.T).reshape(len(self._flat), 1, -1) @ self._flat
        return np.bincount(self._rows.ravel() + 1, nodal.ravel())[1:]

    def strain(self, velocity: Array) -> Array:
        found = self._flat @ np.append(velocity, 0)[self._rows][..., None]
        return np.ascontiguousarray(found.reshape(-1, self._B.shape[2]).T)

    def assemble(self, T: Array) -> None:
        """The matrix of a solid whose stiffness at each point is T'T."""
        roots = np.ascontiguousarray(T.transpose(2, 0, 1)).reshape(*self._B.shape[:3], -1) @ self._B
        roots = roots.reshape(self._flat.shape)
        blocks = roots.transpose(0, 2, 1) @ roots
        self.matrix.values[:] = np.bincount(self.matrix.slots.ravel(), blocks.ravel(), len(self.matrix.values))
        self.matrix.changed(True, 0.0)
        self.matrix.forget()
