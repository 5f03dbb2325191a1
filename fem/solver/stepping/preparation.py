"""Getting ready for the steps of a phase: what changes at once, and which terms the equations then have.

That holds good up to a horizon. The horizon is the phase's end, unless a moving table keeps reaching more soil.
"""

import numpy as np

from fem.model.phases import Phase
from fem.solver.soil.changes import begin_wetting
from fem.solver.soil.constitutive import Increment
from fem.solver.soil.front import note_start
from fem.solver.soil.series import with_wetting
from fem.solver.soil.wetting import ShareWetted, is_wetting
from fem.solver.state.consolidation import saturated_elements
from fem.solver.state.ground import Ground
from fem.solver.stepping import step_size
from fem.solver.stepping.equations import Equations
from fem.solver.stepping.newton import Scales
from fem.solver.stepping.progress import Progress
from fem.solver.stepping.stepper import Stepper
from fem.solver.terms.follower_loads import Buoyancy, TopUp, Weight, inherit_sinking
from fem.solver.terms.loads import surface_forces
from fem.solver.terms.term import Term
from materials.support.arrays import Mask

_LEAST_PRESSURE = 0.02  # of the mean stress: errors in a smaller pore pressure do not matter
_LEAST_MOVEMENT = 1e-6  # of the height, likewise


class Preparation:
    """For whichever phase `progress` is in. It keeps its equations, with their ordering and factors, while they fit."""

    def __init__(self, ground: Ground, progress: Progress) -> None:
        self._ground = ground
        self._domain = ground.domain
        self._progress = progress
        self.equations: Equations | None = None
        self.top_up: TopUp | None = None

    @property
    def _present(self) -> Mask:
        return self._domain.schedule.present(self._progress.phase)

    def renew(self, phase: Phase, horizon: float) -> Stepper:
        """For the steps from now up to this load factor."""
        progress = self._progress
        is_start = progress.load_factor == 0
        progress.horizon = horizon
        if is_start:
            self._begin(phase)
        self._change_ground(phase)
        equations = self._equations_for(phase)
        self._take_forces(phase, equations)
        progress.lumping = equations.lump((phase.number + progress.load_factor) * phase.duration)
        if is_start:
            progress.slope = np.zeros(self._domain.size)
            self._choose_first_step(phase, equations)
        else:  # the unknowns may be others now
            progress.slope = equations.spread(progress.slope[equations.free])
        stepper = self._stepper(phase, equations)
        stepper.open_drains()
        return stepper

    def resume(self, phase: Phase) -> Stepper:
        """For an analysis that was saved before it reached its horizon."""
        return self._stepper(phase, self._equations_for(phase))

    def release(self) -> None:
        """Free the memory of the equations."""
        self.equations = None

    def _begin(self, phase: Phase) -> None:
        """Note where the ground is, and lay any new lift on it."""
        ground = self._ground
        progress = self._progress
        schedule = self._domain.schedule
        displacements = ground.x[: self._domain.first_pressure].copy()
        if phase.number == 0:
            progress.stage_start = displacements
        progress.phase_start = displacements if phase.stage.top_up else np.empty(0)
        note_start(ground, phase)
        if (schedule.born == progress.phase).any():
            inherit_sinking(ground, schedule.present(progress.phase - 1), self._present)

    def _change_ground(self, phase: Phase) -> None:
        """The materials that soil has up to the horizon, and which of it consolidates."""
        ground = self._ground
        progress = self._progress
        if phase.moves_water:
            ground.follow_table(self._domain.water.advance(phase, progress.horizon))
        begin_wetting(ground, phase, self._present, progress.load_factor, progress.horizon)
        progress.wetting = is_wetting(ground, self._present)

        half_way = (progress.load_factor + progress.horizon) / 2 if phase.duration else 1
        ground.saturated = saturated_elements(ground, progress.phase, half_way)
        has_pressure = np.zeros(self._domain.mesh.corner_count, dtype=bool)
        has_pressure[self._domain.mesh.corners[ground.saturated]] = True
        ground.excess_pressures[~has_pressure] = 0

    def _equations_for(self, phase: Phase) -> Equations:
        """With all their terms. A new kind of load or of soil enters here."""
        ground = self._ground
        progress = self._progress
        present = self._present
        sealed = phase.duration == 0
        if not (self.equations and self.equations.adapt(present, sealed)):
            self.release()
            self.equations = Equations(ground, present, sealed=sealed)
        equations = self.equations

        share = None
        soil = None
        if progress.wetting:
            share = ShareWetted(ground, present, phase)
            soil = with_wetting(equations.skeleton.laws, ground, present, phase, share)

        loads: list[Term] = [Weight(ground, present, phase, share)]
        if self._domain.spec.buoyancy:
            loads.append(Buoyancy(ground, present, phase))
        self.top_up = None
        if phase.stage.top_up:
            self.top_up = TopUp(ground, present, phase, progress.phase_start)
            loads.append(self.top_up)

        equations.enter(phase, soil, loads)
        progress.unknowns = max(progress.unknowns, len(equations.free))
        return equations

    def _take_forces(self, phase: Phase, equations: Equations) -> None:
        """They go in a straight line, through what the soil holds now, to the loads at the phase's end."""
        progress = self._progress
        so_far = progress.load_factor
        now = equations.evaluate(equations.start.x, equations.start, Increment(0.0, 0.0, so_far))
        progress.flow = now.flow
        progress.last_forces = surface_forces(self._domain, self._present, phase.after)
        progress.first_forces = (now.internal_force - so_far * progress.last_forces) / (1 - so_far)

    def _applied_stress(self, phase: Phase) -> float:
        """About the largest stress that the phase adds or takes off."""
        mesh = self._domain.mesh
        schedule = self._domain.schedule
        applied = sum(abs(load.pressure) for load in phase.stage.load) / phase.count
        applied += abs(phase.after.vacuum - phase.before.vacuum)
        earthworks = (schedule.born == self._progress.phase) | (schedule.gone == self._progress.phase)
        if earthworks.any():
            thickness = np.ptp(mesh.nodes[mesh.corners[earthworks], 1])
            applied += thickness * self._ground.values("unit_weight")[earthworks].max()
        if phase.moves_water:
            applied += self._domain.flooding.greatest_change(phase)
        return float(applied)

    def _choose_first_step(self, phase: Phase, equations: Equations) -> None:
        """And the pore pressure that this phase's errors are measured against."""
        progress = self._progress
        applied = self._applied_stress(phase)
        mean_stress = self._ground.read("equivalent_stress")[self._present].mean()
        progress.least_pressure = max(applied, progress.peak_pressure, _LEAST_PRESSURE * mean_stress, 1e-9)

        jolted = progress.phase > 0 and self._domain.schedule.phases[progress.phase - 1].duration == 0
        timed = phase.duration > 0 and (equations.skeleton.laws.creep or equations.consolidates)
        progress.step_size = step_size.first(progress, phase, applied > 0, timed, jolted, self._domain.spec.can_fail)

    def _stepper(self, phase: Phase, equations: Equations) -> Stepper:
        progress = self._progress
        equations.lumping = progress.lumping
        scales = Scales(
            tolerance=self._domain.spec.solver.tolerance,
            stage_start=progress.stage_start,
            least_movement=_LEAST_MOVEMENT * self._domain.mesh.height,
            least_pressure=progress.least_pressure,
            pressures=len(equations.free_pressures),
        )
        return Stepper(equations, progress, scales, phase, loading=self._applied_stress(phase) > 0)
