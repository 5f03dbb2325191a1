"""Seepage on one mesh, through all the phases."""

import numpy as np

from fem.mesh.mesh import coordinates
from fem.model.phases import AT_REST, Instant, Phase
from fem.seepage.boundary import FIRST_EXIT, Boundary, exits, seepage_of
from fem.seepage.flow.newton import NoBalance
from fem.seepage.frames import Frames
from fem.seepage.history import History
from fem.seepage.network import Geometry, Wiring
from fem.seepage.soils import ABSENT, Soils
from fem.seepage.start import at_rest, with_new_soil
from fem.seepage.stepping import Account, Stepper
from materials.errors import AnalysisError, InputError

_SAME_STOP = 1e-9  # of a phase
_MOST_STEPS = 1_000_000  # which is some ten for each day of a hundred years of daily rain


def output_instants(soils: Soils) -> list[Instant]:
    """Of the output times that lie within a phase."""
    instants = []
    for number, phase in enumerate(soils.schedule.phases):
        for time in sorted(set(soils.spec.output.times)):
            if phase.duration and _SAME_STOP < (time - phase.start) / phase.duration < 1 - _SAME_STOP:
                instants.append(Instant(number, (time - phase.start) / phase.duration))
    return instants


class _March:
    """`coarser` is the history on the mesh before, whose steady flow is the guess for this one's."""

    def __init__(self, soils: Soils, tolerance: float, coarser: History | None) -> None:
        self._soils = soils
        self._tolerance = tolerance
        self._coarser = coarser
        self._geometry = Geometry(soils)
        self._frames = Frames(self._geometry)
        self._account = Account(FIRST_EXIT + len(exits(soils.spec)))
        self._outputs = output_instants(soils)
        self._wiring = Wiring(self._geometry, -1)
        self._stepper: Stepper | None = None  # while there is soil that water flows through
        self._phase = Phase.waiting(soils.schedule.initial, 0.0)
        self._boundary = Boundary(self._wiring, self._phase)
        self._idle_drains = set(seepage_of(soils.spec).drains)
        self._instant = AT_REST

    def _note(self, instant: Instant, *, needed: bool = True) -> None:
        self._instant = instant
        flow = self._stepper.flow if self._stepper else None
        if flow:
            self._frames.follow(flow)
        if needed or self._frames.wants():
            standing = self._boundary.standing_heads(instant.load_factor)
            self._frames.add(instant, flow, standing, self._account.figures(), needed=needed)

    def _start(self) -> None:
        wiring = self._wiring
        if len(wiring.nodes):
            guess = None
            if self._coarser:
                points = self._coarser.find(self._soils.points[wiring.nodes])
                guess = points.of_nodes(self._coarser.frames[0].heads)
            flow, is_steady = at_rest(wiring, self._boundary, guess)
            if is_steady:
                self._account.flows = self._boundary.crossing(self._boundary.conditions(0.0, 0.0), flow.outflow)
            self._frames.enter(wiring, flow, np.ones(len(wiring.elements), dtype=bool))
            self._stepper = Stepper(wiring, flow, self._account, self._tolerance)
        self._note(AT_REST)

    def _earthwork(self, number: int) -> None:
        """Take up the soil of this phase. It is there, or gone, from the phase's start."""
        earlier = self._wiring
        heads = np.zeros(len(self._soils.points))
        if self._stepper:
            heads[earlier.nodes] = self._stepper.flow.heads
        wiring = Wiring(self._geometry, number)
        self._wiring = wiring
        self._stepper = None
        if len(wiring.nodes):
            is_new = (self._soils.regions(number - 1) == ABSENT)[wiring.elements]
            flow = with_new_soil(wiring, heads[wiring.nodes], is_new)
            self._frames.enter(wiring, flow, is_new)
            self._stepper = Stepper(wiring, flow, self._account, self._tolerance)

    def _run_phase(self, number: int, phase: Phase) -> None:
        self._phase = phase
        self._instant = Instant(number, 0.0)
        if number in self._soils.earthworks:
            self._earthwork(number)
        self._boundary = Boundary(self._wiring, phase)
        self._idle_drains -= set(self._boundary.working_drains)
        stepper = self._stepper
        if stepper and (number == 0 or number in self._soils.earthworks):  # a new face takes its pressure at once
            flows = self._account.flows
            stepper.at_once(self._boundary, 0.0)
            self._account.flows = flows
        self._note(Instant(number, 0.0))

        if stepper and phase.duration:
            self._step_through(number, phase, stepper)
            return
        if stepper and self._boundary.moves:
            stepper.at_once(self._boundary, 1.0)
        self._note(Instant(number, 1.0))

    def _step_through(self, number: int, phase: Phase, stepper: Stepper) -> None:
        boundary = self._boundary
        needed = {1.0, *(instant.load_factor for instant in self._outputs if instant.phase == number)}
        changes = {change for change in boundary.rain_changes() if _SAME_STOP < change < 1 - _SAME_STOP}
        if phase.number == 0:
            stepper.restart()
        reached = 0.0
        is_jolted = True
        for stop in sorted(needed | changes):
            if stop - reached < _SAME_STOP:  # an output time at the end of a day, but for round-off
                reached = stop
                self._note(Instant(number, stop), needed=stop in needed)
                is_jolted = is_jolted or stop in changes
                continue
            if is_jolted:
                stepper.jolt(boundary.conditions(reached, (reached + stop) / 2))
            while reached < stop:
                self._check_steps()
                reached = stepper.step_towards(boundary, reached, stop, phase.duration)
                self._note(Instant(number, reached), needed=reached in needed)
            is_jolted = stop in changes

    def _check_steps(self) -> None:
        if self._account.steps >= _MOST_STEPS:
            raise AnalysisError(
                f"seepage is over its limit of {_MOST_STEPS:,} steps, in the stage '{self._phase.stage.name}'. "
                "For most of a long time, give the mean rain in place of each day's."
            )

    def _explained(self, failure: NoBalance) -> AnalysisError:
        soils = self._soils
        wiring = self._wiring
        element = wiring.elements[(wiring.corners == failure.node).any(axis=1).argmax()]
        region = list(soils.spec.regions)[soils.regions(wiring.phase)[element]]
        x, y = soils.points[wiring.nodes[failure.node]]
        place = coordinates(y) if soils.spec.is_column else coordinates(x, y)
        when = "in steady flow at the start"
        if self._instant != AT_REST:
            when = f"at {self._phase.time(self._instant.load_factor):.6g} d, in the stage '{self._phase.stage.name}'"
        return AnalysisError(
            f"seepage found no balance of water {when}, near {place} in the material "
            f"'{soils.spec.regions[region].material}'. Check its `retention` and `permeability`, and that water "
            "which is forced in there has a way out."
        )

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")  # a wild iterate is caught by its balance
    def history(self) -> History:
        try:
            self._start()
            for number, phase in enumerate(self._soils.schedule.phases):
                self._run_phase(number, phase)
        except NoBalance as failure:
            raise self._explained(failure) from None
        for name in sorted(self._idle_drains):
            raise InputError("is never inside soil that water flows through.", ("seepage", "drains", name, "at"))
        kept = self._frames
        return History(self._geometry, kept.instants, kept.frames, kept.started_under, self._account.steps)


def march(soils: Soils, tolerance: float, coarser: History | None = None) -> History:
    """`tolerance` is on each step. Raises InputError and AnalysisError."""
    return _March(soils, tolerance, coarser).history()
