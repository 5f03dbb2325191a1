"""Time steps: Alexander's two-stage SDIRK scheme, second order and L-stable, with an estimate of its error."""

import math
from typing import NamedTuple

import numpy as np

from fem.linear.matrix import NoSolution, largest
from fem.model.phases import Phase
from fem.solver.errors import NoEquilibrium
from fem.solver.soil.laws import Increment
from fem.solver.stepping import step_size
from fem.solver.stepping.equations import Equations, Trial
from fem.solver.stepping.newton import Newton, Scales
from fem.solver.stepping.progress import Progress
from materials.support.arrays import Array

GAMMA = 1 - math.sqrt(0.5)
_TWO_PART_ERROR = (GAMMA**3 + (1 - GAMMA) ** 3) / (1 - GAMMA**3 - (1 - GAMMA) ** 3)
_PACE_AT_REST = 0.03  # of the growth in log time. Waiting soil flows slowly, and more viscosity halves the iterations
_ONWARD_WHEN_STIFFENING = 0.2  # of a straight line, for Newton's guess in a phase's first step, as in new fill
_MAX_REJECTIONS = 25  # in a row


class Step(NamedTuple):
    """A step that has been solved, but not yet accepted."""

    size: float  # in load factor
    middle: Trial
    end: Trial
    whole: Trial  # the end's own unknowns, with the laws taken there in one part


class Stepper:
    """Steps through one phase, whose load factor runs from 0 to 1. A sudden phase has a duration of 0."""

    def __init__(self, equations: Equations, progress: Progress, scales: Scales, phase: Phase, loading: bool) -> None:
        """The phase is `loading` if it adds or takes off stress."""
        self.equations, self.progress, self.scales, self.loading = equations, progress, scales, loading
        self._duration, self._age = phase.duration, phase.number * phase.duration  # at its start, in its stage
        self._first_pressure = len(scales.stage_start)
        self._pace = 1.0 if phase.stage.change or phase.stage.soak else _PACE_AT_REST
        self._change = progress.last_forces - progress.first_forces

    def forces(self, load_factor: float) -> Array:
        return self.progress.first_forces + load_factor * self._change

    def _increment(self, begin: float, end: float) -> Increment:
        """Between these load factors, counted from the start of the step."""
        load_factor, size = self.progress.load_factor, end - begin
        pace = size if self.loading else size / max(load_factor, 1e-3) * self._pace
        return Increment(size * self._duration, size, load_factor + end, pace)

    def attempt(self, size: float, tolerance_factor: float) -> Step:
        """Solve the two stages of a step of this size. Raises NoEquilibrium."""
        equations, progress = self.equations, self.progress
        start = equations.start
        newton = Newton(equations, self.scales, progress, GAMMA * size * self._duration, tolerance_factor)

        first = self._increment(0, GAMMA * size)
        guess = equations.with_given(start.x + GAMMA * size * progress.slope, first.load_factor)
        middle = newton.solve(guess, start, first, target=self.forces(first.load_factor))

        second = self._increment(GAMMA * size, size)
        onward = (1 / GAMMA - 1) * (_ONWARD_WHEN_STIFFENING if newton.overshot and not progress.load_factor else 1)
        guess = equations.with_given(middle.x + onward * (middle.x - start.x), second.load_factor)
        end = newton.solve(guess, middle, second, target=self.forces(second.load_factor) + second.dt * middle.flow)

        whole = equations.evaluate(end.x, start, self._increment(0, size)) if equations.remember else end
        return Step(size, middle, end, whole)

    def error(self, step: Step) -> float:
        """In tolerances. The flow's error follows from its curvature in time, and the laws' from the step in one part.

        The matrix turns both into errors of the unknowns, and damps what the scheme damps.
        """
        curvature = (1 - GAMMA) * self.progress.flow + GAMMA * step.end.flow - step.middle.flow
        defect = 2 / 3 * step.size * self._duration * curvature
        forces = slice(self._first_pressure)
        defect[forces] = _TWO_PART_ERROR * (step.end.internal_force - step.whole.internal_force)[forces]
        try:
            return self.scales.errors(step.end.x, self.equations.solve(defect[self.equations.free], 0.5))[0]
        except NoSolution:
            return math.inf

    def accept(self, step: Step) -> None:
        """Bring the ground to the end of a step. Raises ImpossibleStrain."""
        equations, progress, (size, middle, end, _) = self.equations, self.progress, step
        equations.accept(end)
        progress.steps += 1
        progress.flow = end.flow
        progress.lumping = equations.lump(self._age + (progress.load_factor + size) * self._duration)
        if size:
            progress.slope = (end.x - middle.x) / ((1 - GAMMA) * size)
        if equations.consolidates:
            flowed = size * self._duration * ((1 - GAMMA) * middle.flow + GAMMA * end.flow)
            progress.water_expelled += abs(float(end.internal_force[self._first_pressure :].sum()))
            progress.water_lost += float((end.internal_force - flowed)[equations.free_pressures].sum())
            progress.peak_pressure = max(progress.peak_pressure, largest(end.x[self._first_pressure :]))

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")  # a wild iterate is caught by its norm
    def step_towards(self, stop: float) -> None:
        """Take one step, cutting it until it converges within the tolerance. Raises a StepFailure."""
        progress, failure = self.progress, NoEquilibrium()
        for rejections in range(_MAX_REJECTIONS):
            size, lands = step_size.towards(stop, progress)
            tolerance_factor = step_size.tolerance_factor(stop, progress.load_factor + size, self.loading)
            try:
                step = self.attempt(size, tolerance_factor)
                error = self.error(step) / tolerance_factor
            except NoEquilibrium as cause:
                failure, error = NoEquilibrium(cause.element), math.inf
            if error <= 1:
                self.accept(step)
                progress.load_factor = stop if lands else progress.load_factor + size
                costly = self.equations.jacobian.reuses_factors and self.equations.laws.nearly_linear
                progress.step_size = step_size.after_success(progress, size, error, rejections > 0, costly)
                return
            progress.rejected += 1
            progress.step_size = step_size.after_rejection(size, error, rejections)
            if progress.step_size < 1e-9 * progress.load_factor:
                break
        raise failure

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def open_drains(self) -> None:
        """Let the pressure at drained boundaries take its given value in no time, if it has another."""
        equations, progress = self.equations, self.progress
        first, last = equations.start.x, equations.with_given(equations.start.x.copy(), progress.load_factor)
        if np.allclose(last, first, rtol=0, atol=1e-9):
            return
        newton, opened, size = Newton(equations, self.scales, progress, 0.0, 1.0), 0.0, 1.0
        at_once = Increment(0.0, 0.0, progress.load_factor)
        while opened < 1:  # soil that is very soft at the face takes it in parts
            guess, reach = equations.start.x.copy(), min(opened + size, 1)
            guess[equations.drained] = (first + reach * (last - first))[equations.drained]
            try:
                end = newton.solve(guess, equations.start, at_once, self.forces(progress.load_factor))
            except NoEquilibrium:
                if (size := size / 8) < 1e-7:
                    raise
                continue
            self.accept(Step(0.0, end, end, end))
            opened, size = reach, 2 * size
