"""Time steps: Alexander's two-stage SDIRK scheme, second order and L-stable, with an estimate of its error."""

import math
from typing import NamedTuple

import numpy as np

from fem.linear.matrix import NoSolution, largest
from fem.model.phases import Phase
from fem.solver.errors import NoEquilibrium
from fem.solver.soil.constitutive import Increment
from fem.solver.stepping import step_size
from fem.solver.stepping.equations import Equations
from fem.solver.stepping.newton import Newton, Scales
from fem.solver.stepping.progress import Progress
from fem.solver.terms.term import Trial
from materials.support.arrays import Array

GAMMA = 1 - math.sqrt(0.5)  # g in docs/theory.md
_TWO_PART_ERROR = (GAMMA**3 + (1 - GAMMA) ** 3) / (1 - GAMMA**3 - (1 - GAMMA) ** 3)  # c in (T3)
_ERROR_TOLERANCE = 0.5  # of the solve that gives a step's error, which need only be rough
_PACE_AT_REST = 0.03  # of the growth in log time. Waiting soil flows slowly, and more viscosity halves the iterations
_YOUNGEST = 1e-3  # the least load factor against which that growth is measured
_ONWARD_WHEN_STIFFENING = 0.2  # of a straight line, for Newton's guess in a phase's first step, as in new fill
_MAX_REJECTIONS = 25  # in a row
_SHORTEST_STEP = 1e-9  # of the load factor so far

# A drained face takes its pressure in parts, where the soil there is very soft.
_OPENING_CUT = 8
_LEAST_OPENING = 1e-7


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
        self.equations = equations
        self.progress = progress
        self.scales = scales
        self.loading = loading
        self._duration = phase.duration
        self._age = phase.number * phase.duration  # of its stage, when it starts
        self._first_pressure = len(scales.stage_start)
        self._pace = 1.0 if phase.stage.change or phase.stage.soak else _PACE_AT_REST
        self._change_of_forces = progress.last_forces - progress.first_forces

    def forces(self, load_factor: float) -> Array:
        return self.progress.first_forces + load_factor * self._change_of_forces

    def _increment(self, begin: float, end: float) -> Increment:
        """Between these load factors, counted from the start of the step."""
        so_far = self.progress.load_factor
        size = end - begin
        if self.loading:
            pace = size
        else:
            pace = size / max(so_far, _YOUNGEST) * self._pace
        return Increment(size * self._duration, size, so_far + end, pace)

    def attempt(self, size: float, tolerance_factor: float) -> Step:
        """Solve the two stages of a step of this size. Raises NoEquilibrium."""
        equations = self.equations
        progress = self.progress
        start = equations.start
        newton = Newton(equations, self.scales, progress, GAMMA * size * self._duration, tolerance_factor)

        # (T1), from a guess that goes on as the last step did
        first = self._increment(0, GAMMA * size)
        guess = equations.with_given(start.x + GAMMA * size * progress.slope, first.load_factor)
        middle = newton.solve(guess, start, first, target=self.forces(first.load_factor))

        # (T2), from a guess that goes on as the first stage did
        second = self._increment(GAMMA * size, size)
        onward = 1 / GAMMA - 1
        if newton.overshot and not progress.load_factor:
            onward *= _ONWARD_WHEN_STIFFENING
        guess = equations.with_given(middle.x + onward * (middle.x - start.x), second.load_factor)
        end = newton.solve(guess, middle, second, target=self.forces(second.load_factor) + second.dt * middle.flow)

        if not equations.skeleton.remembers:
            return Step(size, middle, end, whole=end)
        return Step(size, middle, end, whole=equations.evaluate(end.x, start, self._increment(0, size)))

    def error(self, step: Step) -> float:
        """(T3), in tolerances.

        The flow's error follows from its curvature in time, and the laws' from the step in one part. The matrix turns
        both into errors of the unknowns, and damps what the scheme damps.
        """
        curvature = (1 - GAMMA) * self.progress.flow + GAMMA * step.end.flow - step.middle.flow
        defect = 2 / 3 * step.size * self._duration * curvature
        displacements = slice(self._first_pressure)
        defect[displacements] = _TWO_PART_ERROR * (step.end.internal_force - step.whole.internal_force)[displacements]
        try:
            error = self.equations.solve(defect[self.equations.free], _ERROR_TOLERANCE)
        except NoSolution:
            return math.inf
        return self.scales.errors(step.end.x, error)[0]

    def accept(self, step: Step) -> None:
        """Bring the ground to the end of a step. Raises ImpossibleStrain."""
        progress = self.progress
        self.equations.accept(step.end)
        progress.steps += 1
        progress.flow = step.end.flow
        progress.lumping = self.equations.lump(self._age + (progress.load_factor + step.size) * self._duration)
        if step.size:
            progress.slope = (step.end.x - step.middle.x) / ((1 - GAMMA) * step.size)
        if self.equations.consolidates:
            self._account_for_water(step)

    def _account_for_water(self, step: Step) -> None:
        progress = self.progress
        pressures = slice(self._first_pressure, None)
        squeezed = step.end.internal_force
        flowed = step.size * self._duration * ((1 - GAMMA) * step.middle.flow + GAMMA * step.end.flow)
        progress.water_expelled += abs(float(squeezed[pressures].sum()))
        progress.water_lost += float((squeezed - flowed)[self.equations.free_pressures].sum())
        progress.peak_pressure = max(progress.peak_pressure, largest(step.end.x[pressures]))

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")  # a wild iterate is caught by its norm
    def step_towards(self, stop: float) -> None:
        """Take one step, cutting it until it converges within the tolerance. Raises a StepFailure."""
        progress = self.progress
        failure = NoEquilibrium()
        for rejections in range(_MAX_REJECTIONS):
            size, lands = step_size.towards(stop, progress)
            tolerance_factor = step_size.tolerance_factor(stop, progress.load_factor + size, self.loading)
            try:
                step = self.attempt(size, tolerance_factor)
                error = self.error(step) / tolerance_factor
            except NoEquilibrium as cause:
                failure = NoEquilibrium(cause.element)  # a new one, which keeps no trial alive
                error = math.inf

            if error <= 1:
                self.accept(step)
                progress.load_factor = stop if lands else progress.load_factor + size
                costly = self.equations.jacobian.reuses_factors and self.equations.skeleton.laws.nearly_linear
                progress.step_size = step_size.after_success(progress, size, error, rejections > 0, costly)
                return
            progress.rejected += 1
            progress.step_size = step_size.after_rejection(size, error, rejections)
            if progress.step_size < _SHORTEST_STEP * progress.load_factor:
                break
        raise failure

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def open_drains(self) -> None:
        """Let the pressure at drained boundaries take its given value in no time, if it has another."""
        equations = self.equations
        load_factor = self.progress.load_factor
        closed = equations.start.x
        opened = equations.with_given(closed.copy(), load_factor)
        if np.allclose(opened, closed, rtol=0, atol=1e-9):
            return

        newton = Newton(equations, self.scales, self.progress, 0.0, 1.0)
        at_once = Increment(0.0, 0.0, load_factor)
        done = 0.0
        part = 1.0
        while done < 1:
            reach = min(done + part, 1)
            guess = equations.start.x.copy()
            guess[equations.drained] = (closed + reach * (opened - closed))[equations.drained]
            try:
                end = newton.solve(guess, equations.start, at_once, self.forces(load_factor))
            except NoEquilibrium:
                part /= _OPENING_CUT
                if part < _LEAST_OPENING:
                    raise
                continue
            self.accept(Step(0.0, end, end, end))
            done = reach
            part *= 2
