"""The construction sequence: phase after phase, each in steps whose size follows their error."""

import copy
from collections.abc import Iterable, Iterator
from typing import Protocol

import numpy as np

from fem.model.phases import Phase
from fem.saving import Resumable, Saved
from fem.solver.errors import ImpossibleStrain, StepFailure
from fem.solver.failure.watch import FailureWatch
from fem.solver.start.initial import start_at_rest
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from fem.solver.stepping import step_size
from fem.solver.stepping.preparation import Preparation
from fem.solver.stepping.progress import Moment, Progress
from fem.solver.stepping.step_size import Stop
from fem.solver.stepping.stepper import Stepper
from materials.errors import AnalysisError

_RESTART_EVERY = 16  # steps, at which a checkpoint may be saved
_AFTER_A_CRUMB = 0.01  # of a phase: the step with which it goes on, once a crumb that stopped it is bound
_LAST_STEP = 0.03  # of the last phase, at most, so that it shows the final rate of settlement


class Observer(Protocol):
    """What takes results from an analysis. It holds the ground, which it looks at after each step."""

    def observe(self, moment: Moment) -> None: ...


class Analysis(Resumable):
    kept = ("ground", "progress")

    def __init__(self, domain: Domain, saved: Saved | None = None) -> None:
        """It starts with the ground at rest, or from where an analysis on the same mesh was `saved`."""
        self.domain = domain
        self.ground = Ground(domain)
        self.progress = Progress()
        self.preparation = Preparation(self.ground, self.progress)
        self._times = sorted(set(domain.spec.output.times))
        if saved:
            self.restore(saved)
        else:
            start_at_rest(self.ground)

    def copy(self, domain: Domain | None = None) -> "Analysis":
        """One that goes on from here and leaves this one as it is. A `varied` domain has other materials or stages."""
        return Analysis(domain or self.domain, copy.deepcopy(self.save()))

    def finish(self, observers: Iterable[Observer]) -> None:
        """Run to the end, and show each moment to the observers in their order. Raises AnalysisError."""
        for moment in self.run():
            for observer in observers:
                observer.observe(moment)

    def run(self) -> Iterator[Moment]:
        """Move the ground on, stopping after each step so that the caller can look at it."""
        progress = self.progress
        phases = self.domain.schedule.phases
        while progress.phase < len(phases):
            while progress.load_factor < 1:
                yield from self._run_phase(phases[progress.phase])
            progress.phase += 1
            progress.load_factor = 0.0
            progress.horizon = 0.0
        self.preparation.release()

    def _stops(self, phase: Phase) -> list[Stop]:
        is_last = phase is self.domain.schedule.phases[-1]
        extra = [1 - _LAST_STEP] if is_last and phase.duration else []
        return step_size.stops_ahead(phase, self.progress.load_factor, self._times, extra)

    def _run_phase(self, phase: Phase) -> Iterator[Moment]:
        """To its end; or until a crumb has stopped it and been bound, when it is to be called again."""
        progress = self.progress
        stops = self._stops(phase)
        present = self.domain.schedule.present(progress.phase)
        if not present.any():  # so only time passes
            self.ground.saturated = present
            for stop in stops:
                progress.load_factor = stop.load_factor
                yield self._moment(phase, stop)
            return

        watch = FailureWatch(self.ground, progress) if self.domain.spec.can_fail else None
        flooding = self.domain.flooding
        is_followed = step_size.is_followed(self.domain.spec, phase)
        stepper = None
        try:
            for stop in stops:
                while progress.load_factor < stop.load_factor:
                    self._check_steps()
                    longest = flooding.longest_step(phase, progress.load_factor)
                    stepper = self._ready_stepper(stepper, phase, stop, longest)
                    if is_followed:
                        progress.step_size = min(progress.step_size, step_size.to_follow(phase, progress))
                    stepper.step_towards(stop.load_factor)
                    if watch:
                        watch.after_step(stepper.equations, stepper.loading)
                    yield self._arrive(phase, stepper, stop)
        except StepFailure as failure:
            if not (watch and watch.after_failure()):
                raise self._explained(failure, phase, stop) from None
            progress.step_size = _AFTER_A_CRUMB
            progress.horizon = 0.0  # so that the steps are prepared again

    def _ready_stepper(self, stepper: Stepper | None, phase: Phase, stop: Stop, longest: float) -> Stepper:
        """For the next step, whose size it bounds. It is the last one, unless that step would pass the horizon."""
        progress = self.progress
        if step_size.passes_horizon(stop.load_factor, progress, longest):
            stepper = self.preparation.renew(phase, horizon=min(progress.load_factor + longest, 1))
        progress.step_size = step_size.at_most(longest, progress)
        return stepper or self.preparation.resume(phase)

    def _check_steps(self) -> None:
        limit = self.domain.spec.limits.steps
        if self.progress.steps >= limit:
            raise AnalysisError(f"the run is over the limit of {limit:,} steps. To raise it, set steps under [limits].")

    def _explained(self, failure: StepFailure, phase: Phase, stop: Stop) -> AnalysisError:
        """With its time and place."""
        load_factor = self.progress.load_factor
        if isinstance(failure, ImpossibleStrain):  # which is that at the end of the step
            load_factor += step_size.towards(stop.load_factor, self.progress)[0]
        present = self.domain.schedule.present(self.progress.phase)
        place = self.ground.describe(int(np.flatnonzero(present)[failure.element]))
        return AnalysisError(failure.explain(f"{self.domain.when(phase, load_factor)}, {place}"))

    def _arrive(self, phase: Phase, stepper: Stepper, stop: Stop) -> Moment:
        """After each step."""
        ground = self.ground
        ground.follow_history(sealed=phase.duration == 0)
        has_ended = self.progress.load_factor == 1
        if has_ended:  # a lift's movement counts from now
            finished = np.flatnonzero(self.domain.schedule.born == self.progress.phase)
            ground.datum[finished] += ground.moved(finished)
            if self.preparation.top_up:
                self.preparation.top_up.finish(phase.stage.name)
        restartable = has_ended or self.progress.steps % _RESTART_EVERY == 0
        if restartable:
            stepper.equations.forget()
        return self._moment(phase, stop)._replace(restartable=restartable)

    def _moment(self, phase: Phase, stop: Stop) -> Moment:
        reached = self.progress.load_factor
        ends_stage = reached == 1 and phase.ends_stage
        if reached == stop.load_factor:
            return Moment(stop.time, self.progress.phase, reached, stop.is_output, ends_stage)
        return Moment(phase.time(reached), self.progress.phase, reached, False, ends_stage)
