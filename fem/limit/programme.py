"""The greatest factor by which strength can be divided, by Mehrotra's (1992) interior-point method.

The multipliers of equilibrium are the mechanism's velocities, and those of strength its plastic flow. The factor is one
more unknown, which the cone programmes of libraries cannot have: they would need a whole solution for each trial of it.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from fem.limit import cones
from fem.limit.conditions import Equilibrium, Problem, Strength
from fem.linear.matrix import NoSolution, dot
from materials.support.arrays import Array

HIGHEST, LOWEST = 10.0, 0.05  # the factors that are looked between
_FLOOR, _CEILING = math.log(LOWEST / 100), math.log(1.2 * HIGHEST)
_GAP, _IMBALANCE = 1e-3, 1e-6  # at the end: the share that the factor may be out, and that left of the first residuals
_WIDE_GAP = 0.3  # at which the flow still shows every mechanism that comes near the weakest
_MAX_ITERATIONS = 100
_REACH = 2.0  # in the scale: how far stress moves freely in a step. With no such limit, round-off swamps confined clay
_TO_THE_BOUNDARY = 0.97  # of the way, in one step
_MOST_CHANGE, _CURVATURE = 0.4, 2.0  # of ln(factor) in a step; and the second derivative of the strength's work by that


class Limit(NamedTuple):
    factor: float
    velocity: Array  # of the free displacements
    work: Array  # at [element, point]: its share in the work of the strength
    near_work: Array  # the same, of all the mechanisms that come near
    radius: Array  # kPa: of Mohr's circle


class _Point(NamedTuple):
    """The method's unknowns, or a change of them. In a change, those of `slack` and `flow` are scaled."""

    stress: Array
    velocity: Array
    slack: Array  # within the strength
    flow: Array
    log_factor: float = 0.0
    ceiling: float = 0.0  # the multiplier of the limit on the factor


def _apply(matrices: Array, v: Array) -> Array:
    return np.einsum("irp,rp->ip", matrices, v)


def _apply_transposed(matrices: Array, v: Array) -> Array:
    return np.einsum("irp,ip->rp", matrices, v)


def _sum(a: Array, b: Array) -> float:
    return dot(a.ravel(), b.ravel())


class _Iteration:
    """The residuals at a point, and Newton's steps from there."""

    def __init__(self, strength: Strength, body: Equilibrium, at: _Point) -> None:
        self._G, growth = strength.at(math.exp(at.log_factor))
        self._body, self._at, self._room = body, at, _CEILING - at.log_factor
        weakening = _apply_transposed(growth, at.stress)
        self._weakening, self.work = weakening * strength.sought, np.einsum("rp,rp->p", weakening, at.flow)
        self.lacking = 1 - dot(self.work, strength.sought) - at.ceiling  # the mechanism is scaled to do unit work
        self._residuals = (
            _apply_transposed(self._G, at.stress) + at.slack - strength.bounds,
            _apply(self._G, at.flow) - body.strain(at.velocity),
            body.forces(at.stress) - body.loads,
        )
        self.gap = _sum(at.slack, at.flow) + self._room * at.ceiling
        effects = np.abs(list(map(_sum, self._residuals, (at.flow, at.stress, at.velocity))))
        self.error = (self.gap + effects.sum()) / max(1 - self.lacking, 1e-9)  # in ln(factor)
        unresisted = dot(body.loads, at.velocity) - _sum(strength.bounds, at.flow)
        self.falls = at.log_factor < math.log(LOWEST) and unresisted > np.abs(self._residuals[1]).sum()

    def _solved(self, target: Array, excess: Array, misfit: Array, unbalanced: Array) -> _Point:
        """The change that removes these residuals at a fixed factor, and moves slack plus flow by `target`."""
        body, Q, T, shifted = self._body, self._Q, self._T, target + self._W.times(excess, -1)
        free = _apply(T, misfit) + _apply(Q, shifted)
        velocity = body.matrix.solve(body.forces(_apply_transposed(T, free)) - unbalanced, 1e-3)
        turned = _apply(T, body.strain(velocity)) - free
        flow = _apply_transposed(Q, turned) + shifted
        return _Point(_apply_transposed(T, turned), velocity, target - flow, flow)

    def _change(self, unit: _Point, target: Array, ceiling_target: float) -> tuple[_Point, float]:
        """The whole change, from the `unit` one that raises ln(factor); and how much of it stays within the cones."""
        W, room, ceiling = self._W, self._room, self._at.ceiling
        held, weakening = self._solved(target, *self._residuals), W.times(self._weakening, -1)
        resistance = _sum(weakening, unit.flow) + ceiling / room + _CURVATURE
        rise = (self.lacking - _sum(weakening, held.flow) - ceiling_target / room) / resistance
        rise = max(rise, _FLOOR - self._at.log_factor)
        stress, velocity, slack, flow = (a + rise * b for a, b in zip(held[:4], unit[:4], strict=True))
        change = _Point(stress, velocity, slack, flow, rise, (ceiling_target + ceiling * rise) / room)
        longest = min(cones.longest_step(W.centre, slack), cones.longest_step(W.centre, flow))
        return change, min(longest, 1 / max(rise / room, -change.ceiling / ceiling, 1e-9))

    def step(self) -> tuple[_Point, float]:
        """The next point, by a predictor and a corrector; and the share of the residuals that it removes."""
        at, (rows, points), product = self._at, self._at.slack.shape, self._room * self._at.ceiling
        self._W = W = cones.Scaling(at.slack, at.flow)
        reluctance = np.eye(len(at.stress))[..., None] * np.full(points, math.sqrt(self.gap / points) / _REACH)
        Q, self._T = cones.orthogonalised(np.concatenate([W.times(self._G, -1), reluctance], axis=1))
        self._Q = Q[:, :rows]
        self._body.assemble(self._T)
        unit = self._solved(0 * at.slack, self._weakening, 0 * at.stress, 0 * at.velocity)
        first, longest = self._change(unit, -W.centre, -product)
        aim = max((1 - min(longest, 0.9)) ** 2 * self.gap, 0.1 * _GAP) / ((rows - 2) * points + 1)
        target = cones.quotient(aim * cones.identity(rows) - cones.product(first.slack, first.flow), W.centre)
        change, longest = self._change(unit, target - W.centre, aim - product + first.log_factor * first.ceiling)
        size = min(1, _TO_THE_BOUNDARY * longest, _MOST_CHANGE / (abs(change.log_factor) + 1e-9))
        change = change._replace(slack=W.times(change.slack), flow=W.times(change.flow, -1))
        pairs: Iterable[tuple[Any, Any]] = zip(at, change, strict=True)
        return _Point(*(a + size * b for a, b in pairs)), size


def _start(strength: Strength, body: Equilibrium, unknowns: int, factor: float) -> _Point:
    """Stresses of about the problem's scale, well inside the cones though not in equilibrium."""
    rows, points = strength.bounds.shape
    stress, slack = np.outer([0.5, 0, 0, 1, 1][:unknowns], np.ones(points)), cones.identity(rows) * np.ones(points)
    slack[3:] = np.maximum(strength.bounds - _apply_transposed(strength.at(factor)[0], stress), 1)[3:]
    flow = 3 / points * cones.identity(rows) / np.maximum(slack, 1)
    return _Point(stress, 0 * body.loads, slack, flow, math.log(factor), 1 / points)


@np.errstate(all="ignore")
def limit(problem: Problem, guess: float = 1.0) -> Limit:
    """With a factor from LOWEST to HIGHEST. Raises NoSolution."""
    strength, body, shape = Strength(problem), Equilibrium(problem), problem.friction.shape
    at, imbalance, near = _start(strength, body, 4 + problem.has_hoop, min(max(guess, 0.5), 5)), 1.0, None
    for _ in range(_MAX_ITERATIONS):
        now = _Iteration(strength, body, at)
        work = (now.work / now.work.sum()).reshape(shape)
        near = work if near is None and now.error < _WIDE_GAP else near
        if now.falls or (now.error < _GAP and now.lacking < 0.1 and imbalance < _IMBALANCE):
            factor = math.exp(at.log_factor + _GAP / 4)
            if LOWEST < factor < HIGHEST:  # to first order, the one factor at which this mechanism would slide
                factor = math.exp(dot(work.ravel(), np.log(strength.factors(factor))))
            radius = problem.scale * at.stress[0].reshape(shape)
            return Limit(min(max(factor, LOWEST), HIGHEST), at.velocity, work, work if near is None else near, radius)
        at, removed = now.step()
        imbalance *= 1 - removed
    raise NoSolution
