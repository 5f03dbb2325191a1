"""Watching for a collapse, and telling it from trouble converging."""

import contextlib
import math

import numpy as np

from fem.linear.matrix import NoSolution
from fem.solver.errors import Collapse
from fem.solver.failure.crumbs import Crumbs, added_cohesion
from fem.solver.failure.limit_state import drainage_conditions, slide_as_meshed
from fem.solver.failure.slide import Slide
from fem.solver.state.ground import Ground
from fem.solver.stepping.equations import Equations
from fem.solver.stepping.progress import Progress
from materials.in_series.strength import share_beyond
from materials.support.arrays import Array

_COLLAPSED, _OVERLOADED = 1.02, 1.005  # factors of safety that show a collapse if steps fail, and if they do not
_OVERLOAD = 0.006, 0.02  # the least and the most that a phase lets viscosity carry before it looks
_AMPLE = 1.25  # a factor beyond which it looks no more seldom


def overload(ground: Ground, equations: Equations, before: Array) -> float:
    """The share of the work since the unknowns were `before` that stress beyond the strength did, by viscosity."""
    assert equations.laws.limits is not None
    slip = np.abs(equations.strain(ground.x, before)).sum(axis=2) * equations.geometry.weights
    return share_beyond(ground.stress[equations.chosen], equations.laws.limits, slip)


def in_words(ground: Ground, slide: Slide) -> str:
    """Where a slide on the ground's own mesh is."""
    place = ground.describe(slide.fastest)
    return f"as a skin of soil with no cohesion, {place}" if slide.is_skin else place


class CollapseWatch:
    """Through the phase that `progress` is in."""

    def __init__(self, ground: Ground, progress: Progress) -> None:
        schedule = ground.domain.schedule
        self._ground, self._progress, self._present = ground, progress, schedule.present(progress.phase)
        self._phase = schedule.phases[progress.phase]
        if progress.load_factor == 0:
            progress.overload = float(np.clip(progress.overload, *_OVERLOAD))

    def after_step(self, equations: Equations, overload: float, loading: bool) -> None:
        """Where viscosity carries much of the load, see how much strength is in reserve, and go gently if little is."""
        ground, progress, factor = self._ground, self._progress, _AMPLE
        if overload <= progress.overload:
            return
        with contextlib.suppress(NoSolution):
            slide = self._check(_OVERLOADED)
            equations.take_strengths()
            factor = slide.factor
            if factor < ground.nearest_failure.get("factor", math.inf):
                when = ground.domain.when(self._phase, progress.load_factor)
                ground.nearest_failure = {"factor": factor, "when": when, "where": in_words(ground, slide)}
        if (reserve := min(factor, _AMPLE) - 1) > 0.05 or not loading:
            progress.overload = overload * (1.5 + 5 * reserve)
        else:
            progress.step_size = min(progress.step_size, 0.7 * reserve * max(progress.load_factor, 0.3))

    def after_failure(self) -> bool:
        """Raise Collapse if that is why the steps failed. Returns whether a crumb has been bound, so they may go on."""
        bond = self._ground.bond
        with contextlib.suppress(NoSolution):
            self._check(_COLLAPSED)
        return bool((self._ground.bond > bond).any())

    def _check(self, least: float) -> Slide:
        """The weaker of the drained and the undrained slide, if its factor is above the least."""
        ground = self._ground
        crumbs = Crumbs(ground.domain, self._present, self._phase.after)
        slides = [self._slide(crumbs, undrained=kind) for kind in drainage_conditions(ground)]
        weakest = min(slides, key=lambda slide: slide.factor)
        if weakest.factor <= least:
            raise self._collapse(weakest, [*(each.factor for each in slides), None])
        if crumbs.weakest <= _COLLAPSED:  # it would run away. A bond gives about half as much cohesion
            ground.bond = np.maximum(ground.bond, 2 * added_cohesion(crumbs.bindings, ground.domain.mesh)[:, None])
        return weakest

    def _slide(self, crumbs: Crumbs, *, undrained: bool) -> Slide:
        """What the analysis can carry. Sand slips too soon at its points, so of a skin the upper bound is taken."""
        slide = slide_as_meshed(self._ground, self._present, crumbs, undrained=undrained, bound=False)
        if slide.is_skin:
            return slide_as_meshed(self._ground, self._present, crumbs, undrained=undrained)
        return slide

    def _collapse(self, slide: Slide, factors: list[float | None]) -> Collapse:
        ground, progress, phase = self._ground, self._progress, self._phase
        found = {"stage": phase.stage.name, "time_d": phase.time(progress.load_factor), "phase": progress.phase}
        found |= {"factor": slide.factor, "drained_factor": factors[0], "undrained_factor": factors[1]}
        ground.safety.append(found | slide.figures() | {"mechanism": slide.velocity})
        reached = phase.of_stage(progress.load_factor)
        load = f"{100 * reached:.1f} % of that stage's load" if phase.stage.is_work else "all of its load"
        collapse = Collapse(
            f"the ground collapses {ground.domain.when(phase, progress.load_factor)}, under {load}, with a factor of "
            f"safety of {slide.factor:.2f}. It slides {in_words(ground, slide)}. "
            "Build more slowly, flatten the slope, or load less."
        )
        collapse.safety = ground.safety[-1]
        return collapse
