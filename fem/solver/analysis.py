"""The construction sequence: phase after phase, each in steps whose size follows their error."""

import copy
from collections.abc import Iterator

import numpy as np

from fem.model.phases import Phase
from fem.saving import Resumable, Saved
from fem.solver.errors import ImpossibleStrain, StepFailure
from fem.solver.failure.watch import CollapseWatch, overload
from fem.solver.soil.collapsing import collapse_at_rest
from fem.solver.soil.front import FrontStrain, has_front, note_start
from fem.solver.soil.laws import Constitutive, Increment
from fem.solver.soil.wetting import Wetting, begin_wetting
from fem.solver.start.initial import start_at_rest
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from fem.solver.stepping import step_size
from fem.solver.stepping.equations import Equations
from fem.solver.stepping.newton import Scales
from fem.solver.stepping.progress import Moment, Progress
from fem.solver.stepping.stepper import Stepper
from fem.solver.terms import drainage
from fem.solver.terms.follower_loads import Buoyancy, TopUp, Weight, inherit_sinking
from fem.solver.terms.loads import surface_forces
from materials.errors import AnalysisError
from materials.support.arrays import Mask

_RESTART_EVERY = 16  # steps
_AFTER_A_CRUMB = 0.01  # of a phase: the step with which it goes on, once a crumb that stopped it is bound
_LAST_STEP = 0.03  # of the last phase, at most, so that it shows the final rate of settlement
_LEAST_PRESSURE = 0.02  # of the mean stress: errors in a smaller pore pressure do not matter
_LEAST_MOVEMENT = 1e-6  # of the height, likewise


class Analysis(Resumable):
    kept = ("ground", "progress")

    def __init__(self, domain: Domain, saved: Saved | None = None) -> None:
        """It starts with the ground at rest, or from where an analysis on the same mesh was `saved`."""
        self.domain, self.ground, self.progress = domain, Ground(domain), Progress()
        self._times = sorted(set(domain.spec.output.times))
        self._equations: Equations | None = None
        self._top_up: TopUp | None = None
        if saved:
            self.restore(saved)
        else:
            start_at_rest(self.ground)
            collapse_at_rest(self.ground)
            self.ground.follow_history(sealed=False)

    def copy(self, domain: Domain | None = None) -> "Analysis":
        """One that goes on from here and leaves this one as it is. A `varied` site changes its materials or stages."""
        return Analysis(domain or self.domain, copy.deepcopy(self.save()))

    def run(self) -> Iterator[Moment]:
        """Increment the ground, stopping after each step so that the caller can look at it."""
        progress, phases = self.progress, self.domain.schedule.phases
        while progress.phase < len(phases):
            while progress.load_factor < 1:
                yield from self._run_phase(phases[progress.phase])
            progress.phase, progress.load_factor, progress.horizon = progress.phase + 1, 0.0, 0.0
        self._equations = None

    def _run_phase(self, phase: Phase) -> Iterator[Moment]:
        progress, domain = self.progress, self.domain
        present = domain.schedule.present(progress.phase)
        extra = [1 - _LAST_STEP] if phase is domain.schedule.phases[-1] and phase.duration else []
        stops = step_size.stops_ahead(phase, progress.load_factor, self._times, extra)
        if not present.any():
            self.ground.saturated = present
            for stop in stops:
                progress.load_factor = stop.load_factor
                yield self._moment(phase, stop)
            return
        stop, watch = stops[0], CollapseWatch(self.ground, progress) if domain.spec.can_fail else None
        longest, stepper = step_size.longest(phase, domain.mesh), None
        try:
            for stop in stops:
                while progress.load_factor < stop.load_factor:
                    self._check_steps()
                    if step_size.passes_horizon(stop.load_factor, progress, longest):
                        stepper = self.renew(phase, present, min(progress.load_factor + longest, 1))
                    progress.step_size = min(
                        step_size.at_most(longest, progress), step_size.to_follow(domain.spec, phase, progress)
                    )
                    stepper = stepper or self._stepper(phase, self._equations_for(phase, present))
                    before = stepper.equations.start.x
                    stepper.step_towards(stop.load_factor)
                    if watch:
                        watch.after_step(
                            stepper.equations, overload(self.ground, stepper.equations, before), stepper.loading
                        )
                    yield self._arrive(phase, stepper.equations, stop)
        except StepFailure as failure:
            ahead = step_size.towards(stop.load_factor, progress)[0] if isinstance(failure, ImpossibleStrain) else 0.0
            if watch and watch.after_failure():
                progress.step_size = _AFTER_A_CRUMB
                progress.horizon = 0.0  # so that the steps are prepared again
                return
            place = self.ground.describe(int(np.flatnonzero(present)[failure.element]))
            raise AnalysisError(
                failure.explain(f"{domain.when(phase, progress.load_factor + ahead)}, {place}")
            ) from None

    def _check_steps(self) -> None:
        if self.progress.steps >= (limit := self.domain.spec.limits.steps):
            raise AnalysisError(f"the run is over the limit of {limit:,} steps. To raise it, set steps under [limits].")

    def _arrive(self, phase: Phase, equations: Equations, stop: step_size.Stop) -> Moment:
        self.ground.follow_history(sealed=phase.duration == 0)
        if ended := self.progress.load_factor == 1:
            finished = np.flatnonzero(self.domain.schedule.born == self.progress.phase)
            self.ground.datum[finished] += self.ground.moved(finished)
            if self._top_up:
                self._top_up.finish(phase.stage.name)
        if restartable := ended or self.progress.steps % _RESTART_EVERY == 0:
            equations.forget()
        return self._moment(phase, stop)._replace(restartable=restartable)

    def _moment(self, phase: Phase, stop: step_size.Stop) -> Moment:
        reached = self.progress.load_factor
        time, is_output = (stop.time, stop.is_output) if reached == stop.load_factor else (phase.time(reached), False)
        return Moment(time, self.progress.phase, reached, is_output, reached == 1 and phase.ends_stage)

    def _change_ground(self, phase: Phase, present: Mask) -> None:
        """What changes at once, before the steps up to the horizon: new soil, new materials, and what consolidates."""
        ground, domain, progress = self.ground, self.domain, self.progress
        if (start := progress.load_factor) == 0:
            moved = ground.x[: domain.first_pressure].copy()
            progress.stage_start = progress.stage_start if phase.number else moved
            progress.phase_start = moved if phase.stage.top_up else np.empty(0)
            note_start(ground, phase)
            if (domain.schedule.born == progress.phase).any():
                inherit_sinking(ground, domain.schedule.present(progress.phase - 1), present)
        if phase.moves_water:
            ground.follow_table(phase.water(progress.horizon))
        begin_wetting(ground, phase, present, start, progress.horizon)
        progress.wetting = Wetting.is_under_way(ground, present)
        middle = (start + progress.horizon) / 2 if phase.duration else 1
        ground.saturated = drainage.saturated_elements(ground, progress.phase, middle)
        wet_corners = np.bincount(domain.mesh.corners[ground.saturated].ravel(), minlength=domain.mesh.corner_count)
        ground.x[domain.first_pressure :][wet_corners == 0] = 0

    def _applied_stress(self, phase: Phase) -> float:
        """About the largest stress that the phase adds or takes off."""
        mesh, schedule, (before, after) = self.domain.mesh, self.domain.schedule, (phase.before, phase.after)
        applied = sum(abs(load.pressure) for load in phase.stage.load) / phase.count + abs(after.vacuum - before.vacuum)
        if (moved := (schedule.born == self.progress.phase) | (schedule.gone == self.progress.phase)).any():
            applied += np.ptp(mesh.nodes[mesh.corners[moved], 1]) * self.ground.values("unit_weight")[moved].max()
        if phase.moves_water:
            rises = [level - before.heads[name] for name, level in after.heads.items()]
            rises.append(np.abs(after.table_at(mesh.centres[:, 0]) - before.table_at(mesh.centres[:, 0])).max())
            applied += self.domain.water_weight * np.abs(rises).max()
        return float(applied)

    def _equations_for(self, phase: Phase, present: Mask) -> Equations:
        """With all their parts. They are the last ones if those still fit, with their ordering and factors."""
        ground, progress, sealed = self.ground, self.progress, phase.duration == 0
        if not (self._equations and self._equations.adapt(present, sealed)):
            self._equations = None  # free their memory first
            self._equations = Equations(ground, present, sealed=sealed)
        wetting = Wetting(self._equations.laws, ground, present, phase) if progress.wetting else None
        weight = Weight(ground, present, phase, wetting.share if wetting and wetting.moves else None)
        buoyancy = Buoyancy(ground, present, phase) if self.domain.spec.buoyancy else None
        self._top_up = TopUp(ground, present, phase, progress.phase_start) if phase.stage.top_up else None
        soil: Constitutive | None = wetting
        if wetting and has_front(self.domain, phase):
            soil = FrontStrain(wetting, ground, present, phase)
        self._equations.enter(phase, soil, [load for load in (weight, buoyancy, self._top_up) if load])
        progress.unknowns = max(progress.unknowns, len(self._equations.free))
        return self._equations

    def _stepper(self, phase: Phase, equations: Equations) -> Stepper:
        progress, equations.lumping = self.progress, self.progress.lumping
        least = _LEAST_MOVEMENT * self.domain.mesh.height, progress.least_pressure
        scales = Scales(self.domain.spec.solver.tolerance, progress.stage_start, *least, len(equations.free_pressures))
        return Stepper(equations, progress, scales, phase, self._applied_stress(phase) > 0)

    def renew(self, phase: Phase, present: Mask, horizon: float) -> Stepper:
        """Prepare the steps up to a load factor. Forces go from what the soil now holds to the phase's last ones."""
        progress, domain, start = self.progress, self.domain, self.progress.load_factor
        progress.horizon = horizon
        self._change_ground(phase, present)
        equations = self._equations_for(phase, present)
        now = equations.evaluate(equations.start.x, equations.start, Increment(0.0, 0.0, start))
        progress.last_forces, progress.flow = surface_forces(domain, present, phase.after), now.flow
        progress.first_forces = (now.internal_force - start * progress.last_forces) / (1 - start)
        progress.lumping = equations.lump((phase.number + start) * phase.duration)
        progress.slope = equations.spread(progress.slope[equations.free]) if start else np.zeros(domain.size)
        if start == 0:
            stress, applied = self.ground.read("equivalent_stress")[present].mean(), self._applied_stress(phase)
            progress.least_pressure = max(applied, progress.peak_pressure, _LEAST_PRESSURE * stress, 1e-9)
            jolted = progress.phase > 0 and domain.schedule.phases[progress.phase - 1].duration == 0
            timed = phase.duration > 0 and (equations.laws.creep or equations.consolidates)
            progress.step_size = step_size.first(progress, phase, applied > 0, timed, jolted, domain.spec.can_fail)
        stepper = self._stepper(phase, equations)
        stepper.open_drains()
        return stepper
