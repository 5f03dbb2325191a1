"""Laws made of springs, dashpots and Kelvin units in series: the Merchant family and its relatives.

A step is exact when stress varies linearly in time, so a chain follows Boltzmann superposition with a state of fixed
size. Moduli may depend on stress; they are secant moduli, so that strain = stress x compliance at constant stress.
See "Chain laws" in docs/theory.md.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from materials.errors import InputError
from materials.families import tensors
from materials.families.law import Expr, Law, State, Step, Tensor
from materials.families.locked import LOCKED, add_lateral
from materials.symbolic import sp, special

# The Kelvin units that stand in for a Creep part, in days: two a decade, and one that is all but instant.
RETARDATION_TIMES = np.array([1e-8, *10 ** np.arange(-5.5, 6.1, 0.5)])
_TINY_STRESS = 1e-9  # kPa, which keeps the logarithm of the equivalent stress finite


@dataclass
class Spring:
    """strain = stress/`modulus`, at once. The modulus is in kPa."""

    modulus: Expr


@dataclass
class Dashpot:
    """strain = stress t/`viscosity`, which is in kPa d."""

    viscosity: Expr


@dataclass
class Kelvin:
    """strain = stress (1 - exp(-modulus t/viscosity))/modulus, with `modulus` in kPa and `viscosity` in kPa d."""

    modulus: Expr
    viscosity: Expr


@dataclass
class Creep:
    """strain = stress `shape`(t)/`modulus`, in days and kPa. The shape starts at 0 and rises ever more slowly."""

    modulus: Expr
    shape: Callable[[Expr], Expr]


Part = Spring | Dashpot | Kelvin | Creep


class _Unit(NamedTuple):
    """A Kelvin unit at one stress."""

    compliance: Expr
    rate: Expr  # 1/retardation time


@dataclass
class _Chain:
    """A chain at one stress, as compliances."""

    instant: Expr = 0  # of all its springs
    fluidity: Expr = 0  # 1/viscosity, of all its dashpots
    units: list[_Unit] = field(default_factory=list)


class _SlowPart(NamedTuple):
    """A Kelvin unit or the dashpots in one step. Its strain goes from `old` to `known` + `compliance` x new stress."""

    old: Tensor
    known: Tensor
    compliance: Expr


def _kelvin_step(start: _Unit, end: _Unit, old_strain: Tensor, old_stress: Tensor, dt: Expr) -> _SlowPart:
    """The exact solution for a unit whose final strain, compliance x stress, varies linearly over the step."""
    x = dt * (start.rate + end.rate) / 2 + 1e-100  # the step in retardation times
    decayed = -special.expm1(-x)
    end_weight = special.where(x - 1e-5, 1 - decayed / x, x / 2 - x**2 / 6)  # by its series, where digits would cancel
    start_weight = decayed - end_weight
    known = [
        strain * (1 - decayed) + start_weight * start.compliance * stress
        for strain, stress in zip(old_strain, old_stress, strict=True)
    ]
    return _SlowPart(old_strain, known, end_weight * end.compliance)


def _dashpot_step(start: _Chain, end: _Chain, resting_flow: Tensor, old_stress: Tensor, dt: Expr) -> _SlowPart:
    """The flow of the dashpots, counted from the start of the step."""
    x = dt * start.fluidity / start.instant  # the step in relaxation times
    end_weight = (1 + x) / (2 + x)  # the mid-point rule for short steps, backward Euler for stiff ones
    known = [
        dt * ((1 - end_weight) * start.fluidity * stress - at_rest)
        for stress, at_rest in zip(old_stress, resting_flow, strict=True)
    ]
    return _SlowPart([0] * len(known), known, dt * end_weight * end.fluidity)


class ChainLaw(Law):
    """A law given by its `parts`, and made with its parameters' `values`. In 2D all parts have one Poisson's ratio."""

    # The sets of parameters that apply at a stress. Each has its share of the compliance, a law with those parameters,
    # and the weights of the Kelvin units for that law's Creep parts. The kernel's spec sets this.
    laws_at: Callable[[Expr], list[tuple[float, Any, list[Expr]]]]

    def parts(self, stress: Expr) -> list[Part]:
        """The parts in series, with oedometer moduli, at this vertical `stress` in kPa (which is positive)."""
        raise InputError("a ChainLaw needs the method parts(self, stress).")

    def _checked_parts(self) -> list[Part]:
        """The parts at a symbolic stress. Refuses a `parts` that gives no proper chain."""
        parts = self.parts(sp.Symbol("stress"))
        if not isinstance(parts, list | tuple) or not parts or not all(isinstance(part, Part) for part in parts):
            raise InputError("parts() must return a list of Spring, Kelvin, Dashpot and Creep.")
        if not any(isinstance(part, Spring | Creep) for part in parts):
            raise InputError("parts() needs a Spring, or the soil could not take a sudden load.")
        return list(parts)

    def shapes(self, time: Expr) -> list[Expr]:
        """The shape of each `Creep` part at this `time` in days."""
        creep_parts = [part for part in self._checked_parts() if isinstance(part, Creep)]
        shapes = [sp.sympify(part.shape(time), strict=True) for part in creep_parts]
        if any(shape.has(sp.Symbol("stress")) for shape in shapes):
            raise InputError("the shape of a Creep part may not depend on stress. Put stress in its modulus.")
        return shapes

    def facts(self) -> dict[str, Any]:
        kinds = [type(part) for part in self._checked_parts()]
        return {"creeps": set(kinds) != {Spring}, "dashpot": Dashpot in kinds, "shapes": kinds.count(Creep)}

    def _chain(self, stress: Expr) -> _Chain:
        chain = _Chain()
        fitted: dict[float, Expr] = {}  # compliance by retardation time, shared by every Creep part
        for share, law, weights in self.laws_at(stress):
            unused_weights = iter(weights)
            for part in law.parts(stress):
                if isinstance(part, Spring):
                    chain.instant += share / part.modulus
                elif isinstance(part, Dashpot):
                    chain.fluidity += share / part.viscosity
                elif isinstance(part, Kelvin):
                    chain.units.append(_Unit(share / part.modulus, part.modulus / part.viscosity))
                else:
                    for time in RETARDATION_TIMES.tolist():
                        fitted[time] = fitted.get(time, 0) + next(unused_weights) * (share / part.modulus)
        if chain.instant == 0:  # a power law: what comes in its first fraction of a second stands in for a spring
            chain.instant = fitted.pop(RETARDATION_TIMES[0])
        chain.units += [_Unit(compliance, 1 / time) for time, compliance in fitted.items()]
        return chain

    # The four methods below say how the chain meets stress and strain. merchant-shear overrides them.
    # They are the unit solid of elasticity.py as equations, for which its numpy form cannot serve.

    def _carried(self, stress: Tensor) -> Tensor:
        """The part of the stress that the chain carries."""
        return stress

    def _driven(self, strain: Tensor) -> Tensor:
        """The stress that this strain would cause if the chain's modulus were 1."""
        if len(strain) == 1:
            return strain
        bulk, shear = tensors.unit_moduli(self.K0)
        distortion = [2 * shear * value for value in tensors.strain_deviator(strain)]
        return tensors.add_mean(distortion, 3 * bulk * tensors.mean(strain))

    def _level_squared(self, carried: Tensor) -> Expr:
        """The equivalent vertical stress, squared: the energy norm, which is s on the K0 line."""
        if len(carried) == 1:
            return carried[0] ** 2
        bulk, shear = tensors.unit_moduli(self.K0)
        p = tensors.mean(carried)
        q_squared = tensors.q_squared(tensors.deviator(carried))
        return p**2 / bulk + q_squared / (3 * shear)

    def _vertical_strain(self, driven: Tensor) -> Expr:
        """The vertical strain that `_driven` turns into this tensor."""
        if len(driven) == 1:
            return driven[0]
        bulk, shear = tensors.unit_moduli(self.K0)
        return tensors.mean(driven) / (3 * bulk) + tensors.deviator(driven)[1] / (2 * shear)

    def at_rest(self, stress: Tensor) -> State:
        carried = self._carried(stress)
        level = sp.sqrt(self._level_squared(carried) + _TINY_STRESS**2)
        chain = self._chain(level)
        state = {"stress": tensors.whole_stress(stress, self.K0), "equivalent_stress": [level], "creep_strain": [0]}
        if chain.units:
            state["kelvin_strain"] = [unit.compliance * value for unit in chain.units for value in carried]
        if chain.fluidity != 0:  # ground at rest does not flow: a dashpot answers only to what is added
            state["resting_flow"] = [chain.fluidity * value for value in carried]
        if len(stress) > 1 and not self.keeps_lateral_stress:
            state[LOCKED] = [0, 0]
        return state

    def step(self, old: State, strain: Tensor, dt: Expr) -> Step:
        if LOCKED not in old:
            return self._unlocked_step(old, strain, dt)
        # The locked stress is never let out: tension does a chain no harm, and its units must feel every change.
        locked = old[LOCKED][0]
        unlocked = old | {"stress": add_lateral(old["stress"], -locked)}
        step = self._unlocked_step(unlocked, strain, dt)
        step.state["stress"] = add_lateral(step.state["stress"], locked)
        return step

    def _unlocked_step(self, old: State, strain: Tensor, dt: Expr) -> Step:
        """The step is linear in the new stress. The only unknown is the level at which the new moduli are taken.

        The strain of each part is held as `_driven` gives it, so that it is simply compliance x stress.
        """
        size = len(strain)
        log_level = sp.Symbol("log_level")
        old_level = old["equivalent_stress"][0]
        old_stress = self._carried(old["stress"][1:2] if size == 1 else old["stress"])
        start = self._chain(old_level)
        end = self._chain(sp.exp(log_level))

        units = []
        for k in range(len(start.units)):
            old_strain = old["kelvin_strain"][k * size : (k + 1) * size]
            units.append(_kelvin_step(start.units[k], end.units[k], old_strain, old_stress, dt))
        slow_parts = list(units)
        if start.fluidity != 0:
            slow_parts.append(_dashpot_step(start, end, old["resting_flow"], old_stress, dt))

        # The strain of the step is the sum of what the springs and the slow parts gain. Solve that for the stress.
        compliance = end.instant + sum(part.compliance for part in slow_parts)
        driven = self._driven(strain)
        stress = []
        creep = []
        for i in range(size):
            known_creep = sum(part.known[i] - part.old[i] for part in slow_parts)
            stress.append((driven[i] + start.instant * old_stress[i] - known_creep) / compliance)
            creep.append(known_creep + (compliance - end.instant) * stress[i])

        level_squared = self._level_squared(stress) + _TINY_STRESS**2
        state = old | {
            "stress": tensors.whole_stress(stress, self.K0),
            "equivalent_stress": [sp.sqrt(level_squared)],
            "creep_strain": [old["creep_strain"][0] + self._vertical_strain(creep)],
            "kelvin_strain": [unit.known[i] + unit.compliance * stress[i] for unit in units for i in range(size)],
        }
        if not sp.sympify(compliance).has(log_level):  # no modulus depends on stress
            return Step(state)
        return Step(state, guesses={log_level: sp.log(old_level)}, residuals=[log_level - sp.log(level_squared) / 2])
