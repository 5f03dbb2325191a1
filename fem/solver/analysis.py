"""The construction sequence: phase after phase, each in steps whose size follows their error."""

import copy
from collections.abc import Iterator

import numpy as np

from fem.solver import buoyancy, step_size, water
from fem.solver.collapse import CollapseWatch
from fem.solver.equations import Equations, Increment
from fem.solver.failures import ImpossibleStrain, StepFailure
from fem.solver.ground import Ground
from fem.solver.initial import start_at_rest
from fem.solver.loads import external_forces
from fem.solver.newton import Scales
from fem.solver.progress import Moment, Progress
from fem.solver.safety import overload
from fem.solver.saving import Resumable, Saved
from fem.solver.schedule import Phase
from fem.solver.site import Site
from fem.solver.stepper import Stepper
from fem.solver.top_up import TopUp
from fem.solver.wetting import wet
from materials.errors import AnalysisError
from materials.support.arrays import Mask

_RESTART_EVERY = 16  # steps
_LAST_STEP = 0.03  # of the last phase, at most, so that it shows the final rate of settlement


class Analysis(Resumable):
    kept = ("ground", "progress")

    def __init__(self, site: Site, saved: Saved | None = None) -> None:
        """It starts with the ground at rest, or from where an analysis on the same mesh was `saved`."""
        self.site, self.ground, self.progress = site, Ground(site), Progress()
        self._times = sorted(set(site.spec.output.times))
        self._equations: Equations | None = None
        self._top_up: TopUp | None = None
        if saved:
            self.restore(saved)
        else:
            start_at_rest(self.ground)

    def copy(self, site: Site | None = None) -> "Analysis":
        """One that goes on from here and leaves this one as it is. A `varied` site changes its materials or stages."""
        return Analysis(site or self.site, copy.deepcopy(self.save()))

    def run(self) -> Iterator[Moment]:
        """Increment the ground, stopping after each step so that the caller can look at it."""
        progress, phases = self.progress, self.site.schedule.phases
        while progress.phase < len(phases):
            if progress.load_factor < 1:
                yield from self._run_phase(phases[progress.phase])
            progress.phase, progress.load_factor = progress.phase + 1, 0.0
        self._equations = None

    def _run_phase(self, phase: Phase) -> Iterator[Moment]:
        progress, site = self.progress, self.site
        present = site.schedule.present(progress.phase)
        extra = [1 - _LAST_STEP] if phase is site.schedule.phases[-1] and phase.duration else []
        stops = step_size.stops_ahead(phase, progress.load_factor, self._times, extra)
        if progress.load_factor == 0:
            self._change_ground(phase, present)
        if not present.any():
            for progress.load_factor, time, is_output in stops:
                yield Moment(
                    time,
                    progress.phase,
                    progress.load_factor,
                    is_output,
                    progress.load_factor == 1 and phase.ends_stage,
                )
            return
        stop, watch = stops[0], CollapseWatch(self.ground, progress) if site.spec.can_fail else None
        try:
            stepper = self.stepper(phase, present)
            if progress.load_factor == 0:
                stepper.open_drains()
            for stop in stops:
                while progress.load_factor < stop.load_factor:
                    self._check_steps()
                    before = stepper.equations.start.x
                    stepper.step_towards(stop.load_factor)
                    if watch:
                        watch.after_step(overload(self.ground, stepper.equations, before), stepper.loading)
                    yield self._arrive(phase, stepper.equations, stop)
        except StepFailure as failure:
            ahead = step_size.towards(stop.load_factor, progress)[0] if isinstance(failure, ImpossibleStrain) else 0.0
            if watch:
                watch.after_failure()
            place = self.ground.describe(int(np.flatnonzero(present)[failure.element]))
            raise AnalysisError(failure.explain(f"{site.when(phase, progress.load_factor + ahead)}, {place}")) from None

    def _check_steps(self) -> None:
        if self.progress.steps >= (limit := self.site.spec.limits.steps):
            raise AnalysisError(f"the run is over the limit of {limit:,} steps. To raise it, set steps under [limits].")

    def _arrive(self, phase: Phase, equations: Equations, stop: step_size.Stop) -> Moment:
        progress, landed = self.progress, self.progress.load_factor == stop.load_factor
        if ended := progress.load_factor == 1:
            finished = np.flatnonzero(self.site.schedule.ready == progress.phase)
            self.ground.datum[finished] += self.ground.moved(finished)
            if self._top_up:
                self._top_up.finish(self.site.spec.stages[phase.stage].name)
        if restartable := ended or progress.steps % _RESTART_EVERY == 0:
            equations.forget()
        time = stop.time if landed else phase.start + progress.load_factor * phase.duration
        return Moment(
            time,
            progress.phase,
            progress.load_factor,
            stop.is_output and landed,
            ended and phase.ends_stage,
            restartable,
        )

    @property
    def _starts_stage(self) -> bool:
        return self.progress.phase == 0 or self.site.schedule.phases[self.progress.phase - 1].ends_stage

    def _age(self, phase: Phase) -> float:
        """How long its stage has been going when a phase starts."""
        return max(phase.start - sum(stage.duration for stage in self.site.spec.stages[: max(phase.stage, 0)]), 0.0)

    def _tops_up(self, phase: Phase) -> bool:
        return phase.stage >= 0 and self.site.spec.stages[phase.stage].top_up

    def _change_ground(self, phase: Phase, present: Mask) -> None:
        """What happens at once when a phase starts: new materials, new soil, and a new reach of the water."""
        ground, site = self.ground, self.site
        wet(ground, self.progress.phase, self._starts_stage)
        if self._starts_stage:
            self.progress.stage_start = ground.x[: site.first_pressure].copy()
        self.progress.phase_start = ground.x[: site.first_pressure].copy() if self._tops_up(phase) else np.empty(0)
        if (site.schedule.born == self.progress.phase).any():
            buoyancy.inherit_sinking(ground, site.schedule.present(self.progress.phase - 1), present)
        ground.saturated = water.saturated_elements(
            ground, present, phase.before.towards(phase.after, 0.5 if phase.duration else 1)
        )
        ground.x[site.first_pressure :][
            np.bincount(site.mesh.corners[ground.saturated].ravel(), minlength=site.mesh.corner_count) == 0
        ] = 0

    def _applied_stress(self, phase: Phase) -> float:
        """About the largest stress that the phase adds or takes off."""
        site, schedule, number = self.site, self.site.schedule, self.progress.phase
        applied = phase.fraction * sum(
            abs(load.pressure) for load in site.spec.stages[phase.stage].load if phase.stage >= 0
        )
        moved = ((schedule.born <= number) & (number <= schedule.ready)) | (schedule.gone == number)
        if moved.any():
            applied += np.ptp(site.mesh.nodes[site.mesh.corners[moved], 1]) * self.ground.unit_weights[moved].max()
        if phase.before.tables != phase.after.tables:
            x = site.mesh.centres[:, 0]
            applied += site.water_weight * np.abs(phase.after.table_at(x) - phase.before.table_at(x)).max()
        heads = (abs(level - phase.before.heads[name]) for name, level in phase.after.heads.items())
        return float(
            applied + site.water_weight * max(heads, default=0) + abs(phase.after.vacuum - phase.before.vacuum)
        )

    def _begin(self, phase: Phase, present: Mask, equations: Equations, applied: float) -> None:
        """Find the forces that the phase runs between. It starts from whatever the soil that is now present holds."""
        progress, ground, site = self.progress, self.ground, self.site
        now = equations.evaluate(equations.start.x, equations.start, Increment(0.0, 0.0, 0.0))
        last = external_forces(site, present, ground.unit_weights, phase.after)
        if phase.lingering:
            last += phase.lingering * (
                now.internal_force - external_forces(site, present, ground.unit_weights, phase.before)
            )
        progress.first_forces, progress.last_forces, progress.flow = now.internal_force, last, now.flow
        progress.slope, progress.lumping = np.zeros(site.size), equations.lump(self._age(phase))
        stress = float(ground.read("equivalent_stress")[equations.chosen].mean())
        progress.least_pressure = max(applied, progress.peak_pressure, 0.02 * stress, 1e-9)
        if phase.duration == 0 or not (equations.laws.creep or equations.consolidates):
            progress.step_size = 0.25 if site.spec.can_fail and applied else 1.0
        elif not self._starts_stage:
            progress.step_size = progress.first_step or 0.1
        else:
            jolted = progress.phase > 0 and site.schedule.phases[progress.phase - 1].duration == 0
            progress.step_size = 1e-4 if jolted else 0.1 if applied else 1e-3

    def stepper(self, phase: Phase, present: Mask) -> Stepper:
        """It uses the last phase's equations if they still fit, with their ordering and factors."""
        progress, site, sealed = self.progress, self.site, phase.duration == 0
        if not (self._equations and self._equations.fit(present, sealed)):
            self._equations = None  # free their memory first
            self._equations = Equations(self.ground, present, sealed=sealed)
        equations, applied = self._equations, self._applied_stress(phase)
        self._top_up = TopUp(self.ground, present, progress.phase_start) if self._tops_up(phase) else None
        equations.enter(phase, self._top_up)
        progress.unknowns = max(progress.unknowns, len(equations.free))
        if progress.load_factor == 0:
            self._begin(phase, present, equations, applied)
        equations.lumping = progress.lumping
        least = 1e-6 * site.mesh.height, progress.least_pressure
        scales = Scales(site.spec.solver.tolerance, progress.stage_start, *least, len(equations.free_pressures))
        return Stepper(equations, progress, scales, phase.duration, self._age(phase), loading=applied > 0)
