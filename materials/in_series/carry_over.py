"""What soil carries over when it changes its material, and the strain that it gains. docs/theory.md has the rules.

Each point is matched with a confined specimen of the old material that has carried the point's stress for as long as it
takes to creep as far. The point gains the gap between that specimen and one of the new material of the same age. It
goes on in the new specimen's state, but keeps whatever set it apart from the old one. So a change to the same material
changes nothing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from materials.behaviour import Behaviour
from materials.families.chain import ChainLaw
from materials.families.locked import LATERAL, LOCKED
from materials.families.shear_chain import ShearChainLaw
from materials.families.tensors import UNIT, unit_moduli
from materials.kernel import Kernel
from materials.specimen.driver import BY_STRESS, drive
from materials.support.arrays import Array

_LONG_AT_REST = 36525.0  # days: the age of the initial stress in ground that follows a chain law
_AGES = 22  # at which specimens are read, evenly in log time
_FINISHED = 1e-3  # of a specimen's creep: with less than this to come, creep shows no age
_HIGHEST_K0 = 2.0  # of a specimen
_SLIGHT = 1e-3  # kPa, under which soil with no stress is compared
_REPORTED = ("creep_strain", "peak_stress")  # parts of a state that only results read


class Change(NamedTuple):
    """Of each point."""

    states: Array  # in the new material
    gap: Array  # [component]: the strain to be gained
    softening: Array  # a chain's new compliance over its old, by which soil that is only partly wet is stiffer


def _unit_strain(stress: Array, K0: Array) -> Array:
    """[point, component]: the strain under each stress of a solid whose oedometer modulus is 1."""
    if stress.shape[1] == 1:
        return stress
    bulk, shear = unit_moduli(np.reshape(K0, (-1, 1)))
    mean = stress[:, :3].mean(axis=1, keepdims=True) * UNIT
    return mean / (3 * bulk) + (stress - mean) * [0.5, 0.5, 0.5, 1] / shear


def _energy_norm(stress: Array, K0: Array) -> Array:
    """It is the vertical stress on the K0 line."""
    return np.sqrt(np.vecdot(stress, _unit_strain(stress, K0)))


class Family:
    """One material at some points, as its family of law sees it. This base serves a law with no measure of creep."""

    def __init__(self, behaviour: Behaviour, kernels: Callable[[int], Kernel], size: int) -> None:
        """`kernels` gives the kernel of these points for a number of strain components, and they have this `size`."""
        self.behaviour, self.kernel = behaviour, kernels(size)
        self._confined = self if size == 1 else type(self)(behaviour, kernels, 1)
        self._whole = kernels(4) if behaviour.keeps_lateral_stress else self.kernel
        self.K0 = np.asarray(behaviour.at_points(self.kernel).K0)

    def at_rest(self, stress: Array, repeats: int = 1) -> Array:
        """Under whole tensors, of which each point has this many. A confined law may keep only their vertical part."""
        kernel = self._whole.of_points(np.arange(len(stress)) // repeats)
        return kernel.at_rest(stress if kernel.size == 4 else stress[:, 1])

    def part(self, states: Array, name: str) -> Array:
        return states[..., self.kernel.columns.get(name, slice(0))]

    def level(self, stress: Array) -> Array:
        """The vertical stress of the specimen that stands for each point."""
        if self.kernel.size == 1:
            return stress[:, 1]
        return self.kernel.read(self.at_rest(stress), "equivalent_stress")

    def path(self, states: Array, initial: Array) -> tuple[Array, Array]:
        """The vertical stress from which the specimens are loaded, and that to which."""
        stress, given = self.part(states, "stress"), self.part(states, "initial_stress")
        start = given[:, 0] if given.size else self.level(initial)
        return start, np.where(
            initial.any(axis=1), np.maximum(start + stress[:, 1] - initial[:, 1], 0), self.level(stress)
        )

    def strain(self, stress: Array, oedometer_strain: Array) -> Array:
        """The strain along each stress of which its specimen shows this much."""
        stress = stress[:, 1:2] if self.kernel.size == 1 else stress
        return _unit_strain(stress, self.K0) * (oedometer_strain / (_energy_norm(stress, self.K0) + 1e-30))[:, None]

    def specimens(self, start: Array, level: Array, ages: Array, initial: Array) -> tuple[Array, Array, Array]:
        """At [point, age]: each specimen's strain, its creep so far in parts, and its equivalent stress.

        Where the law keeps its lateral stress, that starts in the ratio of the `initial` tensors.
        """
        kernel, targets = self._confined.kernel, np.column_stack([start, np.outer(level, np.ones(len(ages)))])
        first = kernel.at_rest(start)
        if self.behaviour.keeps_lateral_stress and start.any():
            ratio = np.clip(initial[:, [0, 2]].mean(axis=1) / (initial[:, 1] + 1e-9), self.K0, _HIGHEST_K0)
            confined = np.column_stack([ratio * start, start, ratio * start, 0 * start])
            first = self.behaviour.in_situ(self._whole, confined, confined)
        states, strains = drive(kernel, first, np.append(0, ages), targets, BY_STRESS, 1e-4)
        creep = self._confined.creep(states[:, 1:], 0 * initial)
        return strains[:, 1:, 0], creep, kernel.read(states[:, 1:], "equivalent_stress")

    def creep(self, states: Array, initial: Array) -> Array:
        """[point, state of it, part]: a measure of creep that grows with age."""
        return np.zeros((*states.shape[:2], 1))


class _Hardening(Family):
    """Creep and yielding that do not come back: the laws whose state has a `hardening`."""

    def off_line(self, start: Array, hardening: Array, level: Array, beyond: Array) -> Array:
        """The more hardening that points need, whose stress is `beyond` times that of their specimens at this level."""
        if not (lines := self.behaviour.at_points(self.kernel).two_lines(start)):
            return 0 * start
        a, b, yielding = lines
        spare = np.maximum(hardening - (b - a) * np.log(np.maximum(level, 1e-9) / yielding), 0)
        return np.maximum((b - a) * np.log(np.maximum(beyond, 1)) - spare, 0)

    def creep(self, states: Array, initial: Array) -> Array:
        return self.part(states, "hardening")


class _Chain(Family):
    """Kelvin units. Each one's creep runs from 0, at rest under the initial stress, to 1 at rest under the present."""

    def level(self, stress: Array) -> Array:
        return np.abs(stress[:, 1]) if self.kernel.size == 1 else _energy_norm(stress, self.K0)

    def path(self, states: Array, initial: Array) -> tuple[Array, Array]:
        return np.zeros(len(states)), self.level(self.part(states, "stress"))

    def units(self, states: Array) -> Array:
        """[..., unit, component]"""
        strains = self.part(states, "kelvin_strain")
        return strains.reshape(*strains.shape[:-1], strains.shape[-1] // self._whole.size, self._whole.size)

    def units_after(self, creep: Array, stress: Array, initial: Array) -> Array:
        """The units' strains when they have crept this far."""
        first, last = (self.units(self.at_rest(at)) for at in (initial, stress))
        return first + creep[:, : first.shape[1], None] * (last - first)

    def creep(self, states: Array, initial: Array) -> Array:
        if not (now := self.units(states)).size:
            return super().creep(states, initial)
        first = self.units(self.at_rest(initial))[:, None]
        last = self.units(self.at_rest(self.part(states, "stress").reshape(-1, 4), states.shape[1])).reshape(now.shape)
        return ((now - first) * (last - first)).sum(axis=-1) / (((last - first) ** 2).sum(axis=-1) + 1e-24)


def family(behaviour: Behaviour, kernels: Callable[[int], Kernel], size: int) -> Family:
    kind = (
        _Chain
        if issubclass(behaviour.law, ChainLaw)
        else _Hardening
        if "hardening" in kernels(size).columns
        else Family
    )
    return kind(behaviour, kernels, size)


def _among(ages: Array, age: Array) -> Array:
    return np.interp(np.log(age + 1e-6), np.log(ages + 1e-6), np.arange(len(ages)))


def _matched(reached: Array, curve: Array, oldest: Array) -> Array:
    """[point, age]: weights for the age at which a specimen has crept as far as its point, or at most for `oldest`."""
    points, count = np.arange(len(reached)), curve.shape[1]
    k = np.clip((curve < reached[:, None]).sum(axis=1) - 1, 0, count - 2)
    low, high = curve[points, k], curve[points, k + 1]
    matched = k + np.clip((np.clip(reached, -1e3, 1e3) - low) / (high - low + 1e-300), 0, 1)
    matched[reached >= (1 - _FINISHED) * curve[:, -1]] = np.inf
    return np.maximum(1 - np.abs(np.minimum(matched, oldest)[:, None] - np.arange(count)), 0)


def _restated(old: Family, new: Family, states: Array, initial: Array) -> Array:
    """States of the new material under the same stress, with the parts that need no specimen."""
    fresh, untouched = new.at_rest(old.part(states, "stress")), new.at_rest(initial)
    own = set(new.kernel.columns) - {"stress", "equivalent_stress", "parameters"}
    new.part(fresh, "initial_stress")[:] = new.part(untouched, "initial_stress")
    for name in own if new.behaviour.law is old.behaviour.law else own & {*_REPORTED, "initial_stress"}:
        if old.part(states, name).shape == new.part(fresh, name).shape:
            new.part(fresh, name)[:] = old.part(states, name)
    new.part(fresh, "resting_flow")[:] = new.part(untouched, "resting_flow")
    if new.part(fresh, "volume_strain").size and issubclass(new.behaviour.law, ShearChainLaw):
        given = new.kernel.update(np.zeros((len(fresh), new.kernel.size)), fresh, 0.0)[2]  # with the new bulk modulus
        new.part(fresh, "initial_pressure")[:, 0] += (fresh - given)[:, :3].mean(axis=1)
    return fresh


def _resting_gap(old: _Chain, new: _Chain, initial: Array, ages: Array, weights: Array) -> Array:
    """What the gap between two chains grows by, because their initial stress is older than the rest."""
    endless = old.kernel.endless or new.kernel.endless
    both = np.append(ages, rest := old.behaviour.tested_time if endless else _LONG_AT_REST)
    order, gaps = np.argsort(both), []
    for chain in (old, new):
        strain = chain.specimens(np.zeros(len(initial)), chain.level(initial), both[order], initial)[0]
        long = strain[:, np.searchsorted(both[order], rest)]
        gaps.append(chain.strain(initial, long - (weights * strain[:, np.argsort(order)[:-1]]).sum(axis=1)))
    return gaps[1] - gaps[0]


class Past(NamedTuple):
    """Of each point."""

    initial: Array  # the stress that it started from
    age: Array  # days since then
    undisturbed: Array  # its stress before the wetting of other soil came near. Soil that hardens strains along this


def carry_over(old: Family, new: Family, states: Array, past: Past, natural: tuple[bool, bool]) -> Change:
    """Each of the two laws may be given `natural` strain."""
    if not (LOCKED in old.kernel.columns and LOCKED in new.kernel.columns):
        return _changed(old, new, states, past, natural)

    # Lateral stress that is locked in stays so, and neither specimen carries it.
    locked = old.part(states, LOCKED)
    now = locked[:, :1] * LATERAL
    carried = states.copy()
    old.part(carried, "stress")[:] -= now
    past = Past(past.initial - locked[:, 1:] * LATERAL, past.age, past.undisturbed - now)
    change = _changed(old, new, carried, past, natural)
    new.part(change.states, "stress")[:] = old.part(states, "stress")
    new.part(change.states, LOCKED)[:] = locked
    return change


def _changed(old: Family, new: Family, states: Array, past: Past, natural: tuple[bool, bool]) -> Change:
    initial, age, undisturbed = past
    stress, fresh = old.part(states, "stress"), _restated(old, new, states, initial)
    creeps = old.kernel.facts["creeps"] or new.kernel.facts["creeps"]
    ages = np.append(0, np.geomspace(1e-3, max(age.max(), 2e-3), _AGES)) if creeps else np.array([0, 1.0])
    start, level = old.path(states, initial)
    before, old_creep, old_level = old.specimens(start, level, ages, initial)
    chains = isinstance(old, _Chain) or isinstance(new, _Chain)
    after, new_creep, new_level = new.specimens(start, new.level(stress) if chains else level, ages, initial)
    reached = old.creep(states[:, None], initial)[:, 0]
    weights = _matched(reached.mean(axis=-1), old_creep.mean(axis=-1), _among(ages, age))
    before, after, old_creep, new_creep, old_level, new_level = (
        np.einsum("pa,pa...->p...", weights, part)
        for part in (before, after, old_creep, new_creep, old_level, new_level)
    )
    if natural == (False, True):
        before = -np.log1p(-before)
    elif natural == (True, False):
        before = -np.expm1(-before)
    gap, softening = old.strain(stress, after - before), np.ones(len(states))

    if isinstance(new, _Chain):
        units = new.units_after(new_creep, stress, initial)
        if isinstance(old, _Chain):
            gap = new.strain(stress, after) - old.strain(stress, before)
            gap += _resting_gap(old, new, initial, ages, weights) if creeps and initial.any() else 0
            softening = (after + _SLIGHT / new.kernel.modulus(fresh)) / (before + _SLIGHT / old.kernel.modulus(states))
            apart = old.units(states) - old.units_after(old_creep, stress, initial)
            if apart.shape == units.shape:
                units += apart
            elif apart.shape[2] == units.shape[2] and units.size:  # each new unit takes its part, by its compliance
                sizes = np.abs(new.units(new.at_rest(stress))).sum(axis=2, keepdims=True) + 1e-300
                units += apart.sum(axis=1, keepdims=True) * sizes / sizes.sum(axis=1, keepdims=True)
            elif not issubclass(old.behaviour.law, ShearChainLaw):  # the new chain has no creep, so it comes at once
                gap -= _unit_strain(apart.sum(axis=1), old.K0)
        new.part(fresh, "kelvin_strain")[:] = units.reshape(len(units), -1)
    elif isinstance(new, _Hardening):
        # Soil that was once more heavily loaded is denser than its specimen, and collapses that much less.
        denser, beyond = np.zeros((2, len(states)))
        if isinstance(old, _Hardening):
            beyond = old.kernel.read(states, "equivalent_stress") / np.maximum(old_level, 1e-9)
            denser = (reached - old_creep)[:, 0] - old.off_line(start, old_creep[:, 0], old_level, beyond)
        spared = np.clip(denser, 0, np.maximum(after - before, 0))
        gap = old.strain(undisturbed, after - before - spared)
        hardening = new_creep[:, 0] + new.off_line(start, new_creep[:, 0], new_level, beyond)
        new.part(fresh, "hardening")[:, 0] = hardening + denser - spared
    return Change(fresh, gap * (stress[:, :3].sum(axis=1, keepdims=True) > 0), softening)
