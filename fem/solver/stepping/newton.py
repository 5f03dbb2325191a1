"""Newton's method with a line search, for one implicit stage of a step."""

import contextlib
import math
from dataclasses import dataclass

from fem.linear.matrix import NoSolution, dot, largest, norm
from fem.solver.errors import NoEquilibrium
from fem.solver.soil.laws import Increment
from fem.solver.stepping.equations import Equations, Trial
from fem.solver.stepping.progress import Progress
from materials.support.arrays import Array

_MAX_ITERATIONS = 25
_SHARE_OF_TOLERANCE = 0.03
_LINEAR_TOLERANCE = 3e-3
_ARMIJO = 0.1  # the least fall of the residual, for a whole correction
_SHORTEST, _SHORTEST_IN_YIELD = 1e-3, 1e-5  # lengths of a correction, below which a shorter step does better
_CUT, _DEEP_CUT, _WILD = 0.5, 0.25, 10  # the second is for a law that fails, or a residual that grows this many times
_MOST_RISE, _MOST_OVERSHOOT = 30, 0.5  # of the residual and of the energy's slope, while points start and stop yielding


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
        movement = max(largest(moved - self.stage_start) + 0.25 * largest(moved), self.least_movement)
        pressure = max(largest(x[first_pressure:]), self.least_pressure) * math.sqrt(self.pressures or 1)
        return [
            max(largest(change[:first_pressure]) / movement, norm(change[first_pressure:]) / pressure) / self.tolerance
            for change in changes
        ]


class Newton:
    """Solves `internal_force(x) - flow_time flow(x) = target`, to a small share of `tolerance_factor` tolerances."""

    def __init__(
        self, equations: Equations, scales: Scales, progress: Progress, flow_time: float, tolerance_factor: float
    ) -> None:
        self._equations, self._scales, self._progress = equations, scales, progress
        self._flow_time, self._allowed = flow_time, _SHARE_OF_TOLERANCE * tolerance_factor
        self.overshot = False  # whether a correction has had to be shortened

    def solve(self, guess: Array, previous: Trial, increment: Increment, target: Array) -> Trial:
        """The laws go from `previous`. Raises NoEquilibrium."""
        equations = self._equations
        self._problem = previous, increment, target
        try:
            trial, residual = self._residual(guess)
        except NoEquilibrium:  # the guess was too bold for a law
            trial, residual = self._residual(guess + equations.spread((previous.x - guess)[equations.free]))
        with contextlib.suppress(NoSolution):
            for _ in range(_MAX_ITERATIONS):
                equations.linearise(trial, self._flow_time)
                correction = equations.solve(residual, _LINEAR_TOLERANCE)
                trial, residual, shrunk = self._search(trial.x, residual, correction)
                self._progress.iterations += 1
                # The next correction would be about this one, shrunk as the residual was. Check it locally too.
                local = equations.spread(residual * equations.jacobian.scaling**2)
                size, local_size = self._scales.errors(trial.x, correction, local)
                if size * min(1.0, shrunk) < self._allowed and local_size < self._allowed:
                    return trial
        raise NoEquilibrium(equations.worst_element(residual))

    def _residual(self, x: Array) -> tuple[Trial, Array]:
        previous, increment, target = self._problem
        trial = self._equations.evaluate(x, previous, increment)
        return trial, (target - trial.internal_force + self._flow_time * trial.flow)[self._equations.free]

    def _search(self, x: Array, residual: Array, correction: Array) -> tuple[Trial, Array, float]:
        """Go as far along a correction as lowers the residual. Returns the trial, its residual, and how that shrank."""
        equations, length, before = self._equations, 1.0, self._equations.norm(residual) + 1e-300
        # As points start and stop yielding the residual may rise, though the energy along the correction falls.
        push = dot(residual, correction[equations.free]) if equations.laws.limits is not None else 0.0
        while length >= (_SHORTEST_IN_YIELD if push > 0 else _SHORTEST):
            try:
                trial, residual = self._residual(x + length * correction)
            except NoEquilibrium:
                if (length := _DEEP_CUT * length) < _SHORTEST:
                    raise
                continue
            shrunk, slope = equations.norm(residual) / before, dot(residual, correction[equations.free]) if push else 0
            if shrunk < 1 - _ARMIJO * length or (push > 0 and shrunk < _MOST_RISE and slope > -_MOST_OVERSHOOT * push):
                return trial, residual, shrunk
            if shrunk < math.inf and self._scales.errors(trial.x, correction)[0] < self._allowed:
                return trial, residual, shrunk
            length, self.overshot = length * (_CUT if shrunk < _WILD else _DEEP_CUT), True
        raise NoEquilibrium(equations.worst_element(residual))
