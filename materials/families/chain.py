"""Laws made of springs, dashpots and Kelvin units in series: the Merchant family and its relatives.

A step is exact when stress varies linearly in time, so a chain follows Boltzmann superposition with a state of fixed
size. Moduli may depend on stress; they are secant moduli, so that strain = stress x compliance at constant stress.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from materials.errors import InputError
from materials.families import tensors
from materials.families.law import Expr, Law, State, Step, Tensor
from materials.families.locked import LOCKED, add_lateral
from materials.symbolic import sp, special

# The Kelvin units that stand in for a Creep part, in days: two a decade, and one that is all but instant.
RETARDATION_TIMES = np.array([1e-8, *10 ** np.arange(-5.5, 6.1, 0.5)])
_TINY_STRESS = 1e-9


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


@dataclass
class _Chain:
    """A chain at one stress, as compliances."""

    instant: Expr = 0
    fluidity: Expr = 0
    units: list[tuple[Expr, Expr]] = field(default_factory=list)  # compliance, 1/retardation time


class ChainLaw(Law):
    """A law given by its `parts`, and made with its parameters' `values`. In 2D all parts have one Poisson's ratio."""

    # The share, law and Creep weights of each set of parameters that applies at a stress. The kernel's spec sets it.
    laws_at: Callable[[Expr], list[tuple[float, Any, list[Expr]]]]

    def parts(self, stress: Expr) -> list[Part]:
        """The parts in series, with oedometer moduli, at this vertical `stress` in kPa (which is positive)."""
        raise InputError("a ChainLaw needs the method parts(self, stress).")

    def _any_parts(self) -> list[Part]:
        parts = self.parts(sp.Symbol("stress"))
        if not isinstance(parts, list | tuple) or not parts or not all(isinstance(part, Part) for part in parts):
            raise InputError("parts() must return a list of Spring, Kelvin, Dashpot and Creep.")
        if not any(isinstance(part, Spring | Creep) for part in parts):
            raise InputError("parts() needs a Spring, or the soil could not take a sudden load.")
        return list(parts)

    def shapes(self, time: Expr) -> list[Expr]:
        """The shape of each `Creep` part at this `time` in days."""
        shapes = [sp.sympify(part.shape(time), strict=True) for part in self._any_parts() if isinstance(part, Creep)]
        if any(shape.has(sp.Symbol("stress")) for shape in shapes):
            raise InputError("the shape of a Creep part may not depend on stress. Put stress in its modulus.")
        return shapes

    def facts(self) -> dict[str, Any]:
        kinds = [type(part) for part in self._any_parts()]
        return {"creeps": set(kinds) != {Spring}, "dashpot": Dashpot in kinds, "shapes": kinds.count(Creep)}

    def _chain(self, stress: Expr) -> _Chain:
        chain = _Chain()
        fitted: dict[float, Expr] = {}  # compliance by retardation time, shared by every Creep part
        for share, law, weights in self.laws_at(stress):
            parts, remaining = law.parts(stress), iter(weights)
            for part in parts:
                if isinstance(part, Spring):
                    chain.instant += share / part.modulus
                elif isinstance(part, Dashpot):
                    chain.fluidity += share / part.viscosity
                elif isinstance(part, Kelvin):
                    chain.units.append((share / part.modulus, part.modulus / part.viscosity))
                else:
                    for time in RETARDATION_TIMES.tolist():
                        fitted[time] = fitted.get(time, 0) + next(remaining) * (share / part.modulus)
        if chain.instant == 0:  # a power law: what comes in its first fraction of a second stands in for a spring
            chain.instant = fitted.pop(RETARDATION_TIMES[0])
        chain.units += [(compliance, 1 / time) for time, compliance in fitted.items()]
        return chain

    # The four methods below say how the chain meets stress and strain. merchant-shear overrides them.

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
        return tensors.mean(carried) ** 2 / bulk + tensors.q_squared(tensors.deviator(carried)) / (3 * shear)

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
        state = {
            "stress": tensors.on_rest_line(stress[0], self.K0) if len(stress) == 1 else stress,
            "equivalent_stress": [level],
            "creep_strain": [0],
            "kelvin_strain": [compliance * value for compliance, _ in chain.units for value in carried],
            # Ground at rest does not flow: a dashpot answers only to what is added.
            "resting_flow": [chain.fluidity * value for value in carried] if chain.fluidity != 0 else [],
        }
        if len(stress) > 1 and not self.keeps_lateral_stress:
            state[LOCKED] = [0, 0]
        return {name: values for name, values in state.items() if values}

    def step(self, old: State, strain: Tensor, dt: Expr) -> Step:
        if LOCKED not in old:
            return self._own_step(old, strain, dt)
        locked = old[LOCKED][0]  # for good: tension does a chain no harm, and its units must feel every change
        step = self._own_step(old | {"stress": add_lateral(old["stress"], -locked)}, strain, dt)
        step.state["stress"] = add_lateral(step.state["stress"], locked)
        return step

    def _own_step(self, old: State, strain: Tensor, dt: Expr) -> Step:
        size, unknown = len(strain), sp.Symbol("log_level")
        before = self._carried(old["stress"][1:2] if size == 1 else old["stress"])
        start = self._chain(old["equivalent_stress"][0])
        end = self._chain(sp.exp(unknown))

        # Each slow part's new strain is `known + compliance x new stress`.
        slow: list[tuple[Tensor, Tensor, Expr]] = []
        for k, ((was, rate), (now, new_rate)) in enumerate(zip(start.units, end.units, strict=True)):
            held = old["kelvin_strain"][k * size : (k + 1) * size]
            x = dt * (rate + new_rate) / 2 + 1e-100
            gone = -special.expm1(-x)
            lag = special.where(x - 1e-5, 1 - gone / x, x / 2 - x**2 / 6)
            slow.append(
                (held, [z * (1 - gone) + (gone - lag) * was * s for z, s in zip(held, before, strict=True)], lag * now)
            )
        if start.fluidity != 0:
            x = dt * start.fluidity / start.instant
            late = (1 + x) / (2 + x)  # the mid-point rule for short steps, backward Euler for stiff ones
            flow = [
                dt * ((1 - late) * start.fluidity * s - r) for s, r in zip(before, old["resting_flow"], strict=True)
            ]
            slow.append(([0] * size, flow, dt * late * end.fluidity))

        compliance = end.instant + sum(part[2] for part in slow)
        known = [sum(part[1][k] - part[0][k] for part in slow) for k in range(size)]
        target = [d + start.instant * s - z for d, s, z in zip(self._driven(strain), before, known, strict=True)]
        after = [value / compliance for value in target]
        level_squared = self._level_squared(after) + _TINY_STRESS**2
        crept = [z + (compliance - end.instant) * s for z, s in zip(known, after, strict=True)]
        units = slow[: len(start.units)]
        state = old | {
            "stress": tensors.on_rest_line(after[0], self.K0) if size == 1 else after,
            "equivalent_stress": [sp.sqrt(level_squared)],
            "creep_strain": [old["creep_strain"][0] + self._vertical_strain(crept)],
            "kelvin_strain": [z + part[2] * s for part in units for z, s in zip(part[1], after, strict=True)],
        }
        if not sp.sympify(compliance).has(unknown):
            return Step(state)
        return Step(state, {unknown: sp.log(old["equivalent_stress"][0])}, [unknown - sp.log(level_squared) / 2])
