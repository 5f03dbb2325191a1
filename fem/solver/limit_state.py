"""The factor of safety by strength reduction. docs/theory.md gives the method.

A limit load depends on neither stiffness nor creep. So the stresses are handed to a stand-in for the ground, of one
elastic soil with the real strengths, and the real ground is not touched.
"""

from typing import NamedTuple

import numpy as np

from fem.linear.matrix import NoSolution, dot
from fem.model.phases import Phase
from fem.model.soil import Soil
from fem.solver.equations import Equations, Trial
from fem.solver.failures import NoEquilibrium
from fem.solver.ground import Ground
from fem.solver.laws import Increment
from fem.solver.loads import stress_forces
from fem.solver.newton import Newton, Scales
from fem.solver.progress import Progress
from fem.solver.site import Site
from materials.errors import AnalysisError
from materials.mohr_coulomb import Limits
from materials.strength import STAND_IN, excess, limits_of, principal_range
from materials.support.arrays import Array, Mask

HIGHEST, _LOWEST = 10.0, 0.05  # the factors that are looked between
_MODULUS, _NU = STAND_IN["E"], STAND_IN["nu"]
_FIRST_HARDENING, _SOFTENING = 0.02, 0.25  # the share of the elastic stiffness that yielding soil keeps, and its fall
_LEAST_HARDENING = 2e-5
_GAP, _GAP_NEAR_1 = 0.035, 0.015  # the most that the line is followed back. Near 1, a collapse load rests on it
_AT_ONCE = Increment(0.0, 0.0, 1.0, pace=1.0)


class Safety(NamedTuple):
    factor: float
    mechanism: Array  # the unknowns, scaled so that the largest displacement is 1
    element: int  # the one that moves most


def overload(ground: Ground, equations: Equations, before: Array) -> float:
    """The share of the work since the unknowns were `before` that stress beyond the strength did, by viscosity."""
    assert equations.laws.limits is not None
    stress, limits = ground.stress[equations.chosen], equations.laws.limits
    slip = np.abs(equations.strain(ground.x, before)).sum(axis=2) * equations.geometry.weights
    low, high = principal_range(stress)
    beyond = np.fmax(excess(stress, limits) * Limits(*np.moveaxis(limits, -1, 0)).friction, 0)
    return float((slip * beyond).sum() / ((slip * (high - low)).sum() + 1e-300))


class _StandIn:
    def __init__(self, ground: Ground, present: Mask, tolerance: float) -> None:
        site = ground.site
        soils = {
            name: Soil.model_validate(STAND_IN | {"unit_weight": 0, "strength": soil.strength})
            for name, soil in site.spec.materials.items()
        }
        self.ground = Ground(site.varied(materials=soils, drains={}))
        self.ground.become(ground.materials)
        self.ground.rest_under(stress := ground.stress * present[:, None, None])
        self.equations = Equations(self.ground, present, sealed=True)
        self.equations.enter(Phase.waiting(site.schedule.initial, 0.0))
        self._strengths, self._forces = ground.strengths()[:, present], stress_forces(site, stress)
        least = 1e-3 * site.mesh.height * (np.abs(stress).max() + 1) / _MODULUS
        self._newton = Newton(
            self.equations, Scales(tolerance, np.zeros(site.first_pressure), least, 1.0, 0), Progress(), 0.0, 1.0
        )

    def weaken(self, strength_factor: float, hardening: float, *, davis: bool = True) -> None:
        """Leave it this share of its strength. Its flow is associated, so Davis's (1968) factor allows for less."""
        cohesion, friction, dilatancy, tension = self._strengths
        friction, dilatancy = np.arctan(strength_factor * np.tan([friction, dilatancy]))
        less = np.cos(dilatancy) * np.cos(friction) / (1 - np.sin(dilatancy) * np.sin(friction)) if davis else 1
        angle = np.arctan(less * np.tan(friction))
        cohesion, tension = less * strength_factor * cohesion, strength_factor * tension
        self.equations.laws.limits = limits_of(cohesion, angle, angle, tension, hardening)

    def balance(self, guess: Array) -> Trial:
        """Equilibrium with the forces that the real stresses held. Raises NoEquilibrium."""
        return self._newton.solve(guess, self.equations.start, _AT_ONCE, self._forces)

    def slides(self, trial: Trial, hardening: float) -> bool:
        """Whether little but the hardening resists this movement."""
        strain, weights = self.equations.strain(trial.x, self.equations.start.x), self.equations.geometry.weights
        squares = (strain[..., :3] ** 2).sum(axis=-1) + strain[..., 3] ** 2 / 2
        elastic = _MODULUS / (1 + _NU) * (squares + _NU / (1 - 2 * _NU) * strain[..., :3].sum(axis=-1) ** 2)
        left = np.einsum("eqi,eqij,eqj->eq", strain, trial.tangent, strain)
        return bool((weights * left).sum() < 2.5 * hardening * (weights * elastic).sum())

    def reach(self, trial: Trial, strength_factor: float, hardening: float) -> float:
        """How much more of its strength would take this movement away, going by its present slope."""
        equations = self.equations
        equations.linearise(trial, 0.0)
        self.weaken(1.0001 * strength_factor, hardening)
        stronger = equations.evaluate(trial.x, equations.start, _AT_ONCE)
        gain = (stronger.internal_force - trial.internal_force)[equations.free]
        slope = equations.solve(gain, 1e-3) / (0.0001 * strength_factor)
        return dot(trial.x, trial.x) / dot(trial.x, slope)


def _found(site: Site, strength_factor: float, x: Array) -> Safety:
    sizes = np.abs(x[site.node_dofs[site.mesh.elements]]).mean(axis=(1, 2))
    return Safety(min(1 / strength_factor, HIGHEST), x / (np.abs(x).max() + 1e-300), int(sizes.argmax()))


@np.errstate(over="ignore", invalid="ignore")
def factor_of_safety(ground: Ground, present: Mask, highest: float = HIGHEST) -> Safety:
    """Of the ground as it stands, with its pore pressure held, up to `highest`. Raises AnalysisError if none is found.

    With too little strength, the movement of slightly hardening soil grows in proportion to what is lacking. That line
    is followed back to no movement, with ever less hardening.
    """
    model, x, site = _StandIn(ground, present, 0.02), np.zeros(ground.site.size), ground.site
    strength_factor, hardening, solved = 1 / 1.25, _FIRST_HARDENING, 1.0
    slid: Array | None = None  # the last movement that was a slide, and the share of strength at which it was
    slid_at = 0.0
    for _ in range(50):
        model.weaken(strength_factor, hardening)
        try:
            trial = model.balance(x)
            slides = model.slides(trial, hardening)
            gap = model.reach(trial, strength_factor, hardening) / strength_factor if slides else 0.0
        except (NoEquilibrium, NoSolution):
            strength_factor, hardening = (strength_factor + solved) / 2, min(2 * hardening, 0.2)
            continue
        x, solved = trial.x, strength_factor
        if gap > 0:
            slid, slid_at = x, strength_factor
            if gap < (_GAP_NEAR_1 if 0.95 < strength_factor < 1.03 else _GAP) or strength_factor > 1 / _LOWEST:
                return _found(site, strength_factor * (1 + 0.9 * gap), x)
            strength_factor *= 1 + 0.65 * min(gap, 1)
            hardening = max(hardening * _SOFTENING, _LEAST_HARDENING)
        elif slid is None and strength_factor > 1 / highest:
            strength_factor = max(0.75 * strength_factor, 1 / highest)
        elif hardening > 1e-3:  # which may be what held it
            hardening *= _SOFTENING
        elif slid is None:
            return _found(site, strength_factor, x)
        elif strength_factor < (1 + _GAP_NEAR_1) * slid_at:
            return _found(site, strength_factor, slid)
        else:
            strength_factor = (strength_factor + slid_at) / 2
    raise AnalysisError("the factor of safety could not be found. Try another mesh.")


@np.errstate(over="ignore", invalid="ignore")
def within_strength(ground: Ground, present: Mask) -> Array:
    """Stresses that hold the same forces as the ground's, within its strength. Raises NoEquilibrium if none do."""
    model, x, hardening = _StandIn(ground, present, 1e-4), np.zeros(ground.site.size), _FIRST_HARDENING
    while hardening > _LEAST_HARDENING:
        model.weaken(1.0, hardening := hardening * _SOFTENING, davis=False)
        x = (trial := model.balance(x)).x
    if model.slides(trial, hardening):
        raise NoEquilibrium
    model.equations.laws.store(trial.states)
    return model.ground.stress
