"""Initial stress that lies beyond the strength, brought to equilibrium within it."""

import contextlib

import numpy as np

from fem.linear.matrix import NoSolution, largest
from fem.model.phases import Phase
from fem.model.soil import Soil
from fem.solver.errors import NoEquilibrium
from fem.solver.failure.crumbs import Crumbs
from fem.solver.failure.limit_state import slide_as_meshed
from fem.solver.failure.watch import in_words
from fem.solver.soil.constitutive import Increment
from fem.solver.state.ground import Ground
from fem.solver.stepping.equations import Equations
from fem.solver.stepping.newton import Newton, Scales
from fem.solver.stepping.progress import Progress
from fem.solver.terms.loads import stress_forces
from materials.errors import AnalysisError
from materials.in_series.strength import STAND_IN, limits_of
from materials.support.arrays import Array, Mask

_HARDENINGS = 0.02 / 4.0 ** np.arange(1, 6)  # the share of its elastic stiffness that yielding soil keeps, in turn
_RUNS_AWAY = 1.5  # the growth in movement, from one of those to the next, that suggests a slide
_TOLERANCE = 1e-4
_LEAST_MOVEMENT = 1e-3  # of what the largest stress would cause over the ground's height


def _stand_in(ground: Ground, stress: Array) -> Ground:
    """The same ground under this stress, but all of one elastic and weightless soil."""
    soils = {}
    for name, soil in ground.domain.spec.materials.items():
        strength = soil.strength.mohr_coulomb() if soil.strength else None
        soils[name] = Soil.model_validate(STAND_IN | {"unit_weight": 0, "strength": strength})
    stand_in = Ground(ground.domain.varied(materials=soils, drains={}, seepage=None))
    stand_in.become(ground.materials)
    stand_in.rest_under(stress)
    return stand_in


def _check_it_stands(ground: Ground, present: Mask) -> None:
    domain = ground.domain
    with contextlib.suppress(NoSolution):
        slide = slide_as_meshed(ground, present, Crumbs(domain, present, domain.schedule.initial))
        if slide.factor < 1:
            raise AnalysisError(
                f"the existing ground would collapse under its own weight, {in_words(ground, slide)}: its factor "
                f"of safety is {slide.factor:.2f}. Check its water table, its slopes and its strength, whose "
                "`tension` is 0 unless it is given."
            )


@np.errstate(over="ignore", invalid="ignore")
def within_strength(ground: Ground, present: Mask) -> Array:
    """Stresses that hold the same forces as the ground's. Raises AnalysisError if it cannot stand.

    They are handed to one elastic soil with the real strengths and associated flow, which hardens ever less.
    """
    domain = ground.domain
    stress = ground.stress * present[:, None, None]
    forces = stress_forces(domain, stress)
    cohesion, friction, _, tension = ground.strengths()[:, present]
    tension += ground.uncracking[present]

    stand_in = _stand_in(ground, stress)
    equations = Equations(stand_in, present, sealed=True)
    equations.enter(Phase.waiting(domain.schedule.initial, 0.0))
    least_movement = _LEAST_MOVEMENT * domain.mesh.height * (np.abs(stress).max() + 1) / STAND_IN["E"]
    scales = Scales(_TOLERANCE, np.zeros(domain.first_pressure), least_movement, 1.0, 0)
    newton = Newton(equations, scales, Progress(), 0.0, 1.0)

    trials = [equations.start]
    with contextlib.suppress(NoEquilibrium):
        for hardening in _HARDENINGS:
            limits = limits_of(cohesion, friction, friction, tension, hardening)
            at_once = Increment(0.0, 0.0, 1.0, pace=1.0, limits=limits)
            trials.append(newton.solve(trials[-1].x, equations.start, at_once, forces))

    all_solved = len(trials) > len(_HARDENINGS)
    if not all_solved or largest(trials[-1].x) > _RUNS_AWAY * largest(trials[-2].x):
        _check_it_stands(ground, present)
    equations.skeleton.laws.store(trials[-1].states)
    return stand_in.stress
