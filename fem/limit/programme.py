"""The greatest factor by which strength can be divided, by Mehrotra's (1992) interior-point method.

The multipliers of equilibrium are the mechanism's velocities, and those of strength its plastic flow. The factor is one
more unknown, which the cone programmes of libraries cannot have: they would need a whole solution for each trial of it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fem.limit import cones
from fem.limit.conditions import Equilibrium, Problem, Strength
from fem.linear.matrix import NoSolution, dot
from materials.support.arrays import Array

# The factor is looked for between these.
HIGHEST = 10.0
LOWEST = 0.05
_FLOOR = math.log(LOWEST / 100)  # of ln(factor) during the iterations
_CEILING = math.log(1.2 * HIGHEST)
_GAP = 1e-3  # the share by which the factor may be out at the end
_IMBALANCE = 1e-6  # the share of the first residuals that may be left then
_WIDE_GAP = 0.3  # at which the flow still shows every mechanism that comes near the weakest
_MOST_LACKING = 0.1  # the share of its unit work that the mechanism may lack at the end
_MAX_ITERATIONS = 100
_LINEAR_TOLERANCE = 1e-3  # of each solve for the velocities
# How far stress moves freely in a step, in units of the scale. With no such limit, round-off swamps confined clay.
_REACH = 2.0
_TO_THE_BOUNDARY = 0.97  # of the way, in one step
_MOST_CHANGE = 0.4  # of ln(factor) in a step
_CURVATURE = 2.0  # the second derivative of the strength's work by ln(factor)


class Limit(NamedTuple):
    factor: float
    velocity: Array  # of the free displacements
    work: Array  # at [element, point]: its share in the work of the strength
    near_work: Array  # the same, of all the mechanisms that come near
    by_cohesion: Array  # how much ln(factor) would grow with each kPa more of a point's cohesion


class _Iterate(NamedTuple):
    """The method's unknowns, or a change of them. In a change, those of `slack` and `flow` are scaled."""

    stress: Array
    velocity: Array
    slack: Array  # within the strength
    flow: Array  # the multipliers of strength
    log_factor: float = 0.0
    ceiling: float = 0.0  # the multiplier of the limit on the factor

    def plus(self, times: float, change: "_Iterate") -> "_Iterate":
        pairs: Any = zip(self, change, strict=True)
        return _Iterate(*(value + times * increment for value, increment in pairs))


def _apply(matrices: Array, v: Array) -> Array:
    """At each point, its matrix times its vector. Points are the last axis."""
    return np.einsum("irp,rp->ip", matrices, v)


def _apply_transposed(matrices: Array, v: Array) -> Array:
    return np.einsum("irp,ip->rp", matrices, v)


def _inner(a: Array, b: Array) -> float:
    """The inner product, over all rows and points."""
    return dot(a.ravel(), b.ravel())


class _Iteration:
    """The residuals at an iterate, and Newton's steps from there."""

    def __init__(self, strength: Strength, body: Equilibrium, at: _Iterate) -> None:
        factor = math.exp(at.log_factor)
        self._body = body
        self._at = at
        self._room = _CEILING - at.log_factor
        self._G = strength.at(factor)
        self._weakening = strength.weakening(factor, at.stress)
        self.work = np.einsum("rp,rp->p", self._weakening, at.flow)
        self.lacking = 1 - self.work.sum() - at.ceiling  # the mechanism is scaled to do unit work

        # The residuals of strength, of the flow rule and of equilibrium.
        self._excess = _apply_transposed(self._G, at.stress) + at.slack - strength.bounds
        self._misfit = _apply(self._G, at.flow) - body.strain(at.velocity)
        self._unbalanced = body.forces(at.stress) - body.loads

        # The duality gap, and what each residual could add to it.
        self.gap = _inner(at.slack, at.flow) + self._room * at.ceiling
        effects = [
            _inner(self._excess, at.flow),
            _inner(self._misfit, at.stress),
            _inner(self._unbalanced, at.velocity),
        ]
        self.error = (self.gap + np.abs(effects).sum()) / max(1 - self.lacking, 1e-9)  # in ln(factor)

        self.falls = False  # whether the mechanism shows that no factor holds the ground
        if factor < LOWEST:
            unresisted = dot(body.loads, at.velocity) - _inner(strength.bounds, at.flow)
            self.falls = unresisted > np.abs(self._misfit).sum()

    def step(self) -> tuple[_Iterate, float]:
        """The next iterate, by a predictor and a corrector; and the share of the residuals that it removes."""
        at = self._at
        rows, points = at.slack.shape
        W = self._linearise()
        ceiling_gap = self._room * at.ceiling
        predictor, longest = self._change(-W.centre, -ceiling_gap)

        # Aim nearer to the optimum the further the predictor could go, and allow for its second-order term.
        wanted_gap = max((1 - min(longest, 0.9)) ** 2 * self.gap, 0.1 * _GAP)
        cone_count = (rows - 2) * points + 1  # three rows make one cone, and the ceiling is one more
        aim = wanted_gap / cone_count
        products = aim * cones.identity(rows) - cones.product(predictor.slack, predictor.flow)
        target = cones.quotient(products, W.centre) - W.centre
        ceiling_target = aim - ceiling_gap + predictor.log_factor * predictor.ceiling
        change, longest = self._change(target, ceiling_target)

        size = min(1, _TO_THE_BOUNDARY * longest, _MOST_CHANGE / (abs(change.log_factor) + 1e-9))
        unscaled = change._replace(slack=W.times(change.slack), flow=W.solve(change.flow))
        return at.plus(size, unscaled), size

    def _linearise(self) -> cones.Scaling:
        """Eliminate each point's unknowns, which leaves a stiffness matrix for the velocities."""
        at = self._at
        unknowns, rows, points = self._G.shape
        W = cones.Scaling(at.slack, at.flow)
        self._W = W

        # A point's compliance is A'A, where A is W^-1 G above a diagonal that holds the stress within its reach.
        # Making A's columns orthonormal gives Q = T A, and so the stiffness T'T.
        columns = np.zeros((unknowns, rows + unknowns, points))
        for k in range(unknowns):
            columns[k, :rows] = W.solve(self._G[k])
            columns[k, rows + k] = math.sqrt(self.gap / points) / _REACH
        self._T = cones.orthogonalise(columns)
        self._Q = columns[:, :rows]
        self._body.assemble(self._T)

        # What both the predictor and the corrector need.
        self._scaled_excess = W.solve(self._excess)
        self._turned_misfit = _apply(self._T, self._misfit)
        self._scaled_weakening = W.solve(self._weakening)
        response = self._change_at_fixed_factor(0.0, self._scaled_weakening, 0.0, 0.0)
        self._unit_rise = response._replace(log_factor=1.0)  # the change that goes with a rise of 1 in ln(factor)
        return W

    def _change_at_fixed_factor(
        self, target: Array | float, excess: Array, misfit: Array | float, unbalanced: Array | float
    ) -> _Iterate:
        """The change that removes these scaled residuals at a fixed factor, and moves slack plus flow by `target`."""
        body = self._body
        shifted = target + excess
        free = misfit + _apply(self._Q, shifted)
        forces = body.forces(_apply_transposed(self._T, free)) - unbalanced
        velocity = body.matrix.solve(forces, _LINEAR_TOLERANCE)
        turned = _apply(self._T, body.strain(velocity)) - free
        flow = _apply_transposed(self._Q, turned) + shifted
        stress = _apply_transposed(self._T, turned)
        return _Iterate(stress, velocity, slack=target - flow, flow=flow)

    def _change(self, target: Array, ceiling_target: float) -> tuple[_Iterate, float]:
        """The whole change, with that of the factor; and how much of it stays within the cones."""
        room = self._room
        ceiling = self._at.ceiling
        held = self._change_at_fixed_factor(target, self._scaled_excess, self._turned_misfit, self._unbalanced)

        # The rise of ln(factor) is that which makes the mechanism do unit work.
        resistance = _inner(self._scaled_weakening, self._unit_rise.flow) + ceiling / room + _CURVATURE
        rise = (self.lacking - _inner(self._scaled_weakening, held.flow) - ceiling_target / room) / resistance
        rise = max(rise, _FLOOR - self._at.log_factor)
        ceiling_change = (ceiling_target + ceiling * rise) / room
        change = held.plus(rise, self._unit_rise)._replace(ceiling=ceiling_change)

        longest = min(
            cones.longest_step(self._W.centre, change.slack),
            cones.longest_step(self._W.centre, change.flow),
            1 / max(rise / room, -change.ceiling / ceiling, 1e-9),
        )
        return change, longest


def _start(strength: Strength, body: Equilibrium, unknowns: int, factor: float) -> _Iterate:
    """Stresses of about the problem's scale, well inside the cones though not in equilibrium."""
    rows, points = strength.bounds.shape
    stress = np.outer([0.5, 0, 0, 1, 1][:unknowns], np.ones(points))
    slack = cones.identity(rows) * np.ones(points)
    true_slack = strength.bounds - _apply_transposed(strength.at(factor), stress)
    slack[3:] = np.maximum(true_slack[3:], 1)
    flow = 3 / points * cones.identity(rows) / np.maximum(slack, 1)
    velocity = np.zeros(len(body.loads))
    return _Iterate(stress, velocity, slack, flow, log_factor=math.log(factor), ceiling=1 / points)


@np.errstate(all="ignore")
def limit(problem: Problem, guess: float = 1.0) -> Limit:
    """The greatest factor, from LOWEST to HIGHEST, that satisfies (S1) and (S2). Raises NoSolution."""
    strength = Strength(problem)
    body = Equilibrium(problem)
    shape = problem.friction.shape
    at = _start(strength, body, problem.unknowns, min(max(guess, 0.5), 5))
    imbalance = 1.0  # the share of the first residuals that is left
    near_work = None
    for _ in range(_MAX_ITERATIONS):
        now = _Iteration(strength, body, at)
        work = (now.work / now.work.sum()).reshape(shape)
        converged = now.error < _GAP and now.lacking < _MOST_LACKING and imbalance < _IMBALANCE
        if near_work is None and (now.error < _WIDE_GAP or now.falls):
            near_work = work
        if near_work is not None and (converged or now.falls):
            factor = min(max(math.exp(at.log_factor + _GAP / 4), LOWEST), HIGHEST)
            by_cohesion = strength.shear_flow(at.flow) / (problem.scale * now.work.sum())
            return Limit(factor, at.velocity, work, near_work, by_cohesion.reshape(shape))
        at, removed = now.step()
        imbalance *= 1 - removed
    raise NoSolution
