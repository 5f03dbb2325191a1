"""What soil carries over when it changes its material, and the strain that it gains.

These are the four steps under "Wetting" in docs/theory.md:

1. Each point is matched with a confined specimen of the old material, which has carried the point's stress for as long
   as it takes to creep as far. That time is its age.
2. A specimen of the new material is brought to the same age.
3. The point gains the gap between their strains.
4. It goes on in the new specimen's state, but keeps whatever set it apart from the old one. So a change to the same
   material changes nothing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from materials.behaviour import Behaviour
from materials.families.chain import ChainLaw
from materials.families.elasticity import unit_strain
from materials.families.locked import LATERAL, LOCKED
from materials.families.shear_chain import ShearChainLaw
from materials.in_series.specimens import ChainFamily, Family, HardeningFamily, Specimens
from materials.kernel import Kernel
from materials.support.arrays import Array

_LONG_AT_REST = 36525.0  # days: the age of the initial stress in ground that follows a chain law
_AGE_COUNT = 22  # at which specimens are read, evenly in log time
_FIRST_AGE = 1e-3  # days
_FINISHED = 1e-3  # of a specimen's creep: with less than this to come, creep shows no age
_SLIGHT_STRESS = 1e-3  # kPa, under which soil with no stress is compared

# Parts of a state
_SET_AT_REST = {"stress", "equivalent_stress", "parameters"}  # which the new material sets for itself
_KEPT_BY_ANY_LAW = {"initial_stress", "creep_strain", "peak_stress"}  # only results read the last two


class Past(NamedTuple):
    """The history of each point."""

    initial: Array  # the stress that it started from
    age: Array  # days since then
    undisturbed: Array  # its stress before the wetting of other soil came near. Soil that hardens strains along this


class Change(NamedTuple):
    """What becomes of each point."""

    states: Array  # in the new material
    gap: Array  # [component]: the strain to be gained
    softening: Array  # a chain's new compliance over its old, by which soil that is only partly wet is stiffer


class _Match(NamedTuple):
    """The two specimens that stand for each point, at its age."""

    old: Specimens
    new: Specimens
    start: Array  # the vertical stress from which both were loaded
    ages: Array  # at which they were read
    weights: Array  # [point, age], which interpolate to the point's age
    point_creep: Array  # [point, part], to be compared with that of the old specimen


def family(behaviour: Behaviour, kernels: Callable[[int], Kernel], size: int) -> Family:
    """A material at some points, in the class that suits its law. The arguments are those of `Family`."""
    if issubclass(behaviour.law, ChainLaw):
        return ChainFamily(behaviour, kernels, size)
    if "hardening" in kernels(size).columns:
        return HardeningFamily(behaviour, kernels, size)
    return Family(behaviour, kernels, size)


def carry_over(old: Family, new: Family, states: Array, past: Past, natural: tuple[bool, bool]) -> Change:
    """Change the material of points in these `states`. `natural` says whether each law is given natural strain."""
    if LOCKED not in old.kernel.columns or LOCKED not in new.kernel.columns:
        return _change(old, new, states, past, natural)

    # Lateral stress that is locked in stays so, and neither specimen carries it.
    locked = old.part(states, LOCKED)
    locked_now = locked[:, :1] * LATERAL
    locked_at_start = locked[:, 1:] * LATERAL
    unlocked_states = states.copy()
    old.part(unlocked_states, "stress")[:] -= locked_now
    unlocked_past = Past(past.initial - locked_at_start, past.age, past.undisturbed - locked_now)

    change = _change(old, new, unlocked_states, unlocked_past, natural)
    new.part(change.states, "stress")[:] = old.part(states, "stress")
    new.part(change.states, LOCKED)[:] = locked
    return change


def _change(old: Family, new: Family, states: Array, past: Past, natural: tuple[bool, bool]) -> Change:
    """The same for points with no stress locked in."""
    stress = old.part(states, "stress")
    new_states = _restate(old, new, states, past.initial)
    match = _match_specimens(old, new, states, past, natural)

    # Steps 3 and 4, by the rows of the table in docs/theory.md.
    gap = old.strain_along(stress, match.new.strain - match.old.strain)
    softening = np.ones(len(states))
    if isinstance(new, ChainFamily):
        kelvin_strains = new.kelvin_strains_after(match.new.creep, stress, past.initial)
        if isinstance(old, ChainFamily):
            gap = _gap_between_chains(old, new, stress, past.initial, match)
            _keep_kelvin_differences(old, new, states, past.initial, match, kelvin_strains, gap)
            old_strain = match.old.strain + _SLIGHT_STRESS / old.kernel.modulus(states)
            new_strain = match.new.strain + _SLIGHT_STRESS / new.kernel.modulus(new_states)
            softening = new_strain / old_strain
        new.part(new_states, "kelvin_strain")[:] = kelvin_strains.reshape(len(states), -1)
    elif isinstance(new, HardeningFamily):
        oedometer_gap, hardening = _gap_and_hardening(old, new, states, match)
        gap = old.strain_along(past.undisturbed, oedometer_gap)
        new.part(new_states, "hardening")[:, 0] = hardening

    is_compressed = stress[:, :3].sum(axis=1, keepdims=True) > 0  # soil in tension gains no strain
    return Change(new_states, gap * is_compressed, softening)


def _restate(old: Family, new: Family, states: Array, initial: Array) -> Array:
    """States of the new material under the same stress, with those parts filled in that need no specimen."""
    new_states = new.at_rest(old.part(states, "stress"))
    at_start = new.at_rest(initial)
    new.part(new_states, "initial_stress")[:] = new.part(at_start, "initial_stress")

    kept = set(new.kernel.columns) - _SET_AT_REST
    if new.behaviour.law is not old.behaviour.law:
        kept &= _KEPT_BY_ANY_LAW
    for name in kept:
        if old.part(states, name).shape == new.part(new_states, name).shape:
            new.part(new_states, name)[:] = old.part(states, name)
    new.part(new_states, "resting_flow")[:] = new.part(at_start, "resting_flow")

    # With the new bulk modulus, the volume strain so far would give another pressure. Make up the difference.
    if issubclass(new.behaviour.law, ShearChainLaw):
        no_strain = np.zeros((len(states), new.kernel.size))
        _, _, updated, _ = new.kernel.update(no_strain, new_states, 0.0)
        lost = new.part(new_states, "stress") - new.part(updated, "stress")
        new.part(new_states, "initial_pressure")[:, 0] += lost[:, :3].mean(axis=1)
    return new_states


def _either_creeps(old: Family, new: Family) -> bool:
    return old.kernel.facts["creeps"] or new.kernel.facts["creeps"]


def _match_specimens(old: Family, new: Family, states: Array, past: Past, natural: tuple[bool, bool]) -> _Match:
    """Steps 1 and 2."""
    if _either_creeps(old, new):
        last_age = max(past.age.max(), 2 * _FIRST_AGE)
        ages = np.append(0, np.geomspace(_FIRST_AGE, last_age, _AGE_COUNT))
    else:
        ages = np.array([0, 1.0])

    start, old_level = old.loading(states, past.initial)
    if isinstance(old, ChainFamily) or isinstance(new, ChainFamily):
        new_level = new.level(old.part(states, "stress"))
    else:
        new_level = old_level
    old_readings = old.specimens(start, old_level, ages, past.initial)
    new_readings = new.specimens(start, new_level, ages, past.initial)

    point_creep = old.creep(states[:, None], past.initial)[:, 0]
    weights = _age_weights(point_creep.mean(axis=-1), old_readings.creep.mean(axis=-1), ages, past.age)
    old_specimens = old_readings.at_age(weights)
    old_specimens = old_specimens._replace(strain=_in_new_measure(old_specimens.strain, natural))
    return _Match(old_specimens, new_readings.at_age(weights), start, ages, weights, point_creep)


def _age_weights(point_creep: Array, curves: Array, ages: Array, oldest: Array) -> Array:
    """[point, age]: weights for the age at which each specimen has crept as far as its point, or for `oldest` if less.

    `curves` is the specimens' creep at [point, age]. An age is found as a place among the `ages`, such as 3.4.
    """
    points = np.arange(len(point_creep))
    places = np.arange(len(ages))
    ages_passed = (curves < point_creep[:, None]).sum(axis=1)
    earlier = np.clip(ages_passed - 1, 0, len(ages) - 2)
    creep_before = curves[points, earlier]
    creep_after = curves[points, earlier + 1]
    fraction = (np.clip(point_creep, -1e3, 1e3) - creep_before) / (creep_after - creep_before + 1e-300)
    place = earlier + np.clip(fraction, 0, 1)

    has_finished = point_creep >= (1 - _FINISHED) * curves[:, -1]
    place[has_finished] = np.inf
    oldest_place = np.interp(np.log(oldest + 1e-6), np.log(ages + 1e-6), places)
    place = np.minimum(place, oldest_place)
    return np.maximum(1 - np.abs(place[:, None] - places), 0)


def _in_new_measure(old_strain: Array, natural: tuple[bool, bool]) -> Array:
    """The old law's strain as natural or as engineering strain, whichever the new law is given."""
    old_is_natural, new_is_natural = natural
    if new_is_natural and not old_is_natural:
        return -np.log1p(-old_strain)
    if old_is_natural and not new_is_natural:
        return -np.expm1(-old_strain)
    return old_strain


def _gap_between_chains(old: ChainFamily, new: ChainFamily, stress: Array, initial: Array, match: _Match) -> Array:
    """[point, component]. Each chain strains in its own direction, since they may differ in K0."""
    gap = new.strain_along(stress, match.new.strain) - old.strain_along(stress, match.old.strain)

    # The specimens took the whole stress at the point's age, but the initial stress is older than that.
    if _either_creeps(old, new) and initial.any():
        endless = old.kernel.endless or new.kernel.endless
        resting_age = old.behaviour.tested_time if endless else _LONG_AT_REST
        old_creep = _further_creep(old, initial, match, resting_age)
        new_creep = _further_creep(new, initial, match, resting_age)
        gap += new_creep - old_creep
    return gap


def _further_creep(chain: ChainFamily, initial: Array, match: _Match, resting_age: float) -> Array:
    """[point, component]: a chain's creep under the initial stress, from the point's age to `resting_age`."""
    ages = np.append(match.ages, resting_age)
    order = np.argsort(ages)
    unstressed = np.zeros(len(initial))
    strain = chain.specimens(unstressed, chain.level(initial), ages[order], initial).strain

    at_resting_age = strain[:, np.searchsorted(ages[order], resting_age)]
    at_matched_ages = strain[:, np.argsort(order)[:-1]]
    at_point_age = (match.weights * at_matched_ages).sum(axis=1)
    return chain.strain_along(initial, at_resting_age - at_point_age)


def _keep_kelvin_differences(
    old: ChainFamily, new: ChainFamily, states: Array, initial: Array, match: _Match, kelvin_strains: Array, gap: Array
) -> None:
    """Add to the new `kelvin_strains` what sets each point's units apart from its old specimen's, or else to `gap`."""
    stress = old.part(states, "stress")
    difference = old.kelvin_strains(states) - old.kelvin_strains_after(match.old.creep, stress, initial)
    same_components = difference.shape[2] == kelvin_strains.shape[2]
    if difference.shape == kelvin_strains.shape:
        kelvin_strains += difference
    elif same_components and kelvin_strains.size:  # each new unit takes its part, by its compliance
        final_strains = new.kelvin_strains(new.at_rest(stress))
        sizes = np.abs(final_strains).sum(axis=2, keepdims=True) + 1e-300
        kelvin_strains += difference.sum(axis=1, keepdims=True) * sizes / sizes.sum(axis=1, keepdims=True)
    elif not issubclass(old.behaviour.law, ShearChainLaw):  # the new chain has no creep, so it comes at once
        gap -= unit_strain(difference.sum(axis=1), old.K0)


def _gap_and_hardening(old: Family, new: HardeningFamily, states: Array, match: _Match) -> tuple[Array, Array]:
    """For a new law that hardens: each point's gap, as an oedometer's strain, and its new hardening."""
    # Soil that was once more heavily loaded is denser than its specimen.
    overstress = np.zeros(len(states))  # the point's equivalent stress over its specimen's
    denser = np.zeros(len(states))
    if isinstance(old, HardeningFamily):
        overstress = old.kernel.read(states, "equivalent_stress") / np.maximum(match.old.level, 1e-9)
        beyond_specimen = (match.point_creep - match.old.creep)[:, 0]
        denser = beyond_specimen - old.extra_hardening(match.start, match.old, overstress)

    # It gains that much less of the gap, and keeps the rest as hardening.
    gap = match.new.strain - match.old.strain
    spared = np.clip(denser, 0, np.maximum(gap, 0))
    hardening = match.new.creep[:, 0] + new.extra_hardening(match.start, match.new, overstress)
    return gap - spared, hardening + denser - spared
