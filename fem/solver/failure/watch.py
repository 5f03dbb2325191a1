"""Watching for a failure of the ground, and telling it from trouble converging."""

import contextlib
import math

import numpy as np

from fem.limit.programme import HIGHEST
from fem.linear.matrix import NoSolution
from fem.model.schema import Stage
from fem.solver.errors import ShearFailure
from fem.solver.failure.crumbs import Crumbs, added_cohesion
from fem.solver.failure.limit_state import drainage_conditions, slide_as_meshed
from fem.solver.failure.slide import Slide
from fem.solver.state.ground import Ground
from fem.solver.stepping.equations import Equations
from fem.solver.stepping.progress import Progress
from materials.in_series.strength import share_beyond

# Factors of safety
_FAILED_IF_STEPS_DO = 1.02
_FAILED_ANYWAY = 1.005
_NEAR = 1.05  # below which a load is put on in small steps
_AMPLE = 1.25  # beyond which it looks no more seldom

# The overload at which a phase first looks for a failure
_LEAST_OVERLOAD = 0.006
_MOST_OVERLOAD = 0.02
_NEXT_LOOK = 1.5  # times the overload at the last look
_NEXT_LOOK_BY_RESERVE = 5  # and this much more for each unit of the factor above 1

_OF_THE_RESERVE = 0.7  # of the load that would use it up: the longest step near a failure
_NOTICEABLE_FALL = 0.03  # of the reserve, in such a step. With less, the load is not what drives the slide
_LEAST_LOAD_FACTOR = 0.3  # on which that is reckoned, since the ground carried load before this phase


def in_words(ground: Ground, slide: Slide) -> str:
    """Where a slide on the ground's own mesh is."""
    place = ground.describe(slide.fastest)
    if slide.is_skin:
        return f"as a skin of soil with no cohesion, {place}"
    return place


def remedy(stage: Stage) -> str:
    """For ground that fails in this stage."""
    if stage.soak or stage.rain or stage.leak or stage.capacities:
        return "Keep the water out, drain the ground, or flatten the slope."
    return "Build more slowly, flatten the slope, or load less."


class FailureWatch:
    """Through the phase that `progress` is in."""

    def __init__(self, ground: Ground, progress: Progress) -> None:
        schedule = ground.domain.schedule
        self._ground = ground
        self._progress = progress
        self._present = schedule.present(progress.phase)
        self._phase = schedule.phases[progress.phase]
        if progress.load_factor == 0:
            progress.overload = float(np.clip(progress.overload, _LEAST_OVERLOAD, _MOST_OVERLOAD))
            progress.last_factor = HIGHEST

    def _overload(self, equations: Equations) -> float:
        """The share of the last step's work that stress beyond the strength did, by viscosity."""
        skeleton = equations.skeleton
        end = equations.start
        slip = np.abs(skeleton.strain(end.x, end.start_x)).sum(axis=2) * skeleton.weights
        return share_beyond(self._ground.stress[skeleton.elements], skeleton.limits_at(end), slip)

    def after_step(self, equations: Equations, loading: bool) -> None:
        """Where viscosity carries much of the load, see how much strength is in reserve, and go gently if little is."""
        progress = self._progress
        overload = self._overload(equations)
        if overload <= progress.overload:
            return
        factor = _AMPLE
        with contextlib.suppress(NoSolution):
            slide = self._check(_FAILED_ANYWAY)
            equations.skeleton.take_strengths()  # which binding a crumb changes
            self._note(slide)
            factor = slide.factor

        reserve = min(factor, _AMPLE) - 1
        is_falling = factor < progress.last_factor - _NOTICEABLE_FALL * reserve
        progress.last_factor = factor
        if loading and is_falling and factor <= _NEAR:
            load = max(progress.load_factor, _LEAST_LOAD_FACTOR)
            progress.step_size = min(progress.step_size, _OF_THE_RESERVE * reserve * load)
        else:
            progress.overload = overload * (_NEXT_LOOK + _NEXT_LOOK_BY_RESERVE * reserve)

    def after_failure(self) -> bool:
        """Raise ShearFailure if that is why the steps failed. Returns whether they may go on, with a crumb bound."""
        bond = self._ground.bond
        with contextlib.suppress(NoSolution):
            self._check(_FAILED_IF_STEPS_DO)
        return bool((self._ground.bond > bond).any())

    def _note(self, slide: Slide) -> None:
        ground = self._ground
        if slide.factor < ground.nearest_failure.get("factor", math.inf):
            when = ground.domain.when(self._phase, self._progress.load_factor)
            ground.nearest_failure = {"factor": slide.factor, "when": when, "where": in_words(ground, slide)}

    def _check(self, least: float) -> Slide:
        """The weaker of the drained and the undrained slide, if its factor is above the least."""
        ground = self._ground
        crumbs = Crumbs(ground.domain, self._present, self._phase.after)
        slides = [self._slide(crumbs, undrained=undrained) for undrained in drainage_conditions(ground)]
        weakest = min(slides, key=lambda slide: slide.factor)
        if weakest.factor <= least:
            raise self._failure(weakest, slides)
        if crumbs.weakest <= _FAILED_IF_STEPS_DO:  # it would run away. A bond gives about half as much cohesion
            cohesion = added_cohesion(crumbs.bindings, ground.domain.mesh)
            ground.bond = np.maximum(ground.bond, 2 * cohesion[:, None])
        return weakest

    def _slide(self, crumbs: Crumbs, *, undrained: bool) -> Slide:
        """What the analysis can carry. Sand slips too soon at its points, so of a skin the upper bound is taken."""
        slide = slide_as_meshed(self._ground, self._present, crumbs, undrained=undrained, bound=False)
        if slide.is_skin:
            return slide_as_meshed(self._ground, self._present, crumbs, undrained=undrained)
        return slide

    def _failure(self, weakest: Slide, slides: list[Slide]) -> ShearFailure:
        """Note its factors in the ground. The `slides` are the drained one, and the undrained if there is one."""
        ground = self._ground
        phase = self._phase
        load_factor = self._progress.load_factor
        safety = {
            "stage": phase.stage.name,
            "time_d": phase.time(load_factor),
            "phase": self._progress.phase,
            "factor": weakest.factor,
            "drained_factor": slides[0].factor,
            "undrained_factor": slides[1].factor if len(slides) > 1 else None,
            **weakest.figures(),
            "mechanism": weakest.velocity,
        }
        ground.safety.append(safety)

        if phase.stage.is_work:
            load = f"{100 * phase.of_stage(load_factor):.1f} % of that stage's load"
        else:
            load = "all of its load"
        advice = remedy(phase.stage)
        if any(zone.soil.strength and zone.soil.strength.su_ratio for zone in ground.zones):
            advice += (
                " The analysis knows only the strength that the law, its preconsolidation and its friction give, "
                "which may be less than `su_ratio` and `su_least` say."
            )
        failure = ShearFailure(
            f"the ground collapses {ground.domain.when(phase, load_factor)}, under {load}, with a factor of "
            f"safety of {weakest.factor:.2f}. It slides {in_words(ground, weakest)}. {advice}"
        )
        failure.safety = safety
        return failure
