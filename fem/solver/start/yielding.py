"""Initial stress that lies beyond the strength, brought to equilibrium within it."""

import contextlib

import numpy as np

from fem.linear.matrix import NoSolution
from fem.model.phases import Phase
from fem.model.soil import Soil
from fem.solver.errors import NoEquilibrium
from fem.solver.failure.crumbs import Crumbs
from fem.solver.failure.limit_state import slide_as_meshed
from fem.solver.failure.watch import in_words
from fem.solver.soil.laws import Increment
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


@np.errstate(over="ignore", invalid="ignore")
def within_strength(ground: Ground, present: Mask) -> Array:
    """Stresses that hold the same forces as the ground's. Raises AnalysisError if it cannot stand.

    They are handed to one elastic soil with the real strengths and associated flow, which hardens ever less.
    """
    domain, stress = ground.domain, ground.stress * present[:, None, None]
    soils = {
        name: Soil.model_validate(
            STAND_IN | {"unit_weight": 0, "strength": soil.strength and soil.strength.mohr_coulomb()}
        )
        for name, soil in domain.spec.materials.items()
    }
    stand_in = Ground(domain.varied(materials=soils, drains={}))
    stand_in.become(ground.materials)
    stand_in.rest_under(stress)
    equations = Equations(stand_in, present, sealed=True)
    equations.enter(Phase.waiting(domain.schedule.initial, 0.0))
    cohesion, friction, _, tension = ground.strengths()[:, present]
    tension += ground.uncracking[present]
    least = 1e-3 * domain.mesh.height * (np.abs(stress).max() + 1) / STAND_IN["E"]
    newton = Newton(equations, Scales(1e-4, np.zeros(domain.first_pressure), least, 1.0, 0), Progress(), 0.0, 1.0)
    trials, at_once, forces = [equations.start], Increment(0.0, 0.0, 1.0, pace=1.0), stress_forces(domain, stress)
    with contextlib.suppress(NoEquilibrium):
        for hardening in _HARDENINGS:
            equations.laws.limits = limits_of(cohesion, friction, friction, tension, hardening)
            trials.append(newton.solve(trials[-1].x, equations.start, at_once, forces))
    if len(trials) <= len(_HARDENINGS) or np.abs(trials[-1].x).max() > _RUNS_AWAY * np.abs(trials[-2].x).max():
        with contextlib.suppress(NoSolution):
            slide = slide_as_meshed(ground, present, Crumbs(domain, present, domain.schedule.initial))
            if slide.factor < 1:
                raise AnalysisError(
                    f"the existing ground would collapse under its own weight, {in_words(ground, slide)}: its factor "
                    f"of safety is {slide.factor:.2f}. Check its water table, its slopes and its strength, whose "
                    "`tension` is 0 unless it is given."
                )
    equations.laws.store(trials[-1].states)
    return stand_in.stress
