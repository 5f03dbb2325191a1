"""Newton's method with a line search, for one implicit stage of a step."""

import contextlib
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fem.linear.matrix import NoSolution, dot, largest, norm
from fem.solver.errors import NoEquilibrium
from fem.solver.soil.constitutive import Increment
from fem.solver.stepping.equations import Equations
from fem.solver.stepping.progress import Progress
from fem.solver.terms.term import Trial
from materials.support.arrays import Array

_MAX_ITERATIONS = 25
_SHARE_OF_TOLERANCE = 0.03  # of a step's, so that Newton's error does not disturb the estimate of that
_LINEAR_TOLERANCE = 3e-3
_OF_ALL_MOVEMENT = 0.25  # that counts beside the movement in this stage, since a stage starts with none

# The line search
_ARMIJO = 0.1  # the least fall of the residual, for a whole correction
_SHORTEST = 1e-3  # length of a correction, below which a shorter step does better
_SHORTEST_IN_YIELD = 1e-5
_CUT = 0.5
_DEEP_CUT = 0.25  # for a law that fails, or a wild residual
_WILD = 10  # times the residual before
_MOST_STRAIN = 0.5  # of one correction, where soil may slip
_MOST_RISE = 30  # of the residual, while points start and stop yielding
_MOST_OVERSHOOT = 0.5  # of the energy's slope, likewise


@dataclass
class Scales:
    """What errors are measured against."""

    tolerance: float
    stage_start: Array  # the displacements when the stage began
    least_movement: float
    least_pressure: float
    pressures: int  # how many are unknown

    def errors(self, x: Array, *changes: Array) -> list[float]:
        """The size of each change in tolerances at x: the largest of a displacement, or the rms of the pressures."""
        first_pressure = len(self.stage_start)
        moved = x[:first_pressure]
        movement = max(largest(moved - self.stage_start) + _OF_ALL_MOVEMENT * largest(moved), self.least_movement)
        pressure = max(largest(x[first_pressure:]), self.least_pressure)
        pressure_norm = pressure * math.sqrt(self.pressures or 1)
        errors = []
        for change in changes:
            of_movement = largest(change[:first_pressure]) / movement
            of_pressure = norm(change[first_pressure:]) / pressure_norm
            errors.append(max(of_movement, of_pressure) / self.tolerance)
        return errors


class _Stage(NamedTuple):
    """What is to be solved."""

    previous: Trial  # which the laws go from
    increment: Increment
    target: Array


class _Iterate(NamedTuple):
    trial: Trial
    residual: Array  # of the unknowns that are free


class Newton:
    """Solves `internal_force(x) - flow_time flow(x) = target`, to a small share of `tolerance_factor` tolerances."""

    def __init__(
        self, equations: Equations, scales: Scales, progress: Progress, flow_time: float, tolerance_factor: float
    ) -> None:
        self._equations = equations
        self._scales = scales
        self._progress = progress
        self._flow_time = flow_time
        self._allowed = _SHARE_OF_TOLERANCE * tolerance_factor
        self.overshot = False  # whether a correction has had to be shortened

    def solve(self, guess: Array, previous: Trial, increment: Increment, target: Array) -> Trial:
        """The laws go from `previous`. Raises NoEquilibrium."""
        equations = self._equations
        stage = _Stage(previous, increment, target)
        iterate = self._first_iterate(stage, guess)
        with contextlib.suppress(NoSolution):
            for _ in range(_MAX_ITERATIONS):
                equations.linearise(iterate.trial, self._flow_time)
                correction = equations.solve(iterate.residual, _LINEAR_TOLERANCE)
                iterate, shrinkage = self._search(stage, iterate, correction)
                self._progress.iterations += 1
                if self._has_converged(iterate, correction, shrinkage):
                    return iterate.trial
        raise NoEquilibrium(equations.worst_element(iterate.residual))

    def _iterate(self, stage: _Stage, x: Array) -> _Iterate:
        trial = self._equations.evaluate(x, stage.previous, stage.increment)
        residual = stage.target - trial.internal_force + self._flow_time * trial.flow
        return _Iterate(trial, residual[self._equations.free])

    def _first_iterate(self, stage: _Stage, guess: Array) -> _Iterate:
        """If the guess is too bold for a law, the unknowns start from where they were."""
        try:
            return self._iterate(stage, guess)
        except NoEquilibrium:
            back = (stage.previous.x - guess)[self._equations.free]
            return self._iterate(stage, guess + self._equations.spread(back))

    def _has_converged(self, iterate: _Iterate, correction: Array, shrinkage: float) -> bool:
        """The next correction would be about the last one, shrunk as the residual was.

        A norm can hide one bad place, so the correction that each unknown would need by itself must be small too.
        """
        by_diagonal = self._equations.spread(iterate.residual * self._equations.jacobian.scaling**2)
        last_error, local_error = self._scales.errors(iterate.trial.x, correction, by_diagonal)
        return last_error * min(1.0, shrinkage) < self._allowed and local_error < self._allowed

    def _first_length_in_yield(self, correction: Array) -> float:
        """Soil that slips has almost no stiffness, so a correction may strain it wildly. That is slow to reject."""
        strain = self._equations.skeleton.strain(correction, np.zeros(len(correction)))
        length = _MOST_STRAIN / max(largest(strain.ravel()), _MOST_STRAIN)
        self.overshot |= length < 1
        return length

    def _search(self, stage: _Stage, start: _Iterate, correction: Array) -> tuple[_Iterate, float]:
        """Go as far along a correction as lowers the residual. Returns that iterate, and how much that shrank."""
        equations = self._equations
        first_norm = equations.norm(start.residual) + 1e-300

        # As points start and stop yielding the residual may rise, though the energy along the correction falls.
        first_descent = 0.0
        length = 1.0
        if equations.skeleton.laws.limits is not None:
            first_descent = dot(start.residual, correction[equations.free])
            length = self._first_length_in_yield(correction)
        may_rise = first_descent > 0

        iterate = start
        while length >= (_SHORTEST_IN_YIELD if may_rise else _SHORTEST):
            try:
                iterate = self._iterate(stage, start.trial.x + length * correction)
            except NoEquilibrium:
                length *= _DEEP_CUT
                if length < _SHORTEST:
                    raise
                continue

            shrinkage = equations.norm(iterate.residual) / first_norm
            if shrinkage < 1 - _ARMIJO * length:
                return iterate, shrinkage
            if may_rise and shrinkage < _MOST_RISE:
                descent = dot(iterate.residual, correction[equations.free])
                if descent > -_MOST_OVERSHOOT * first_descent:
                    return iterate, shrinkage
            if shrinkage < math.inf and self._scales.errors(iterate.trial.x, correction)[0] < self._allowed:
                return iterate, shrinkage  # the whole correction is too small to matter
            length *= _CUT if shrinkage < _WILD else _DEEP_CUT
            self.overshot = True
        raise NoEquilibrium(equations.worst_element(iterate.residual))
