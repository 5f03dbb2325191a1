"""Wetting: each point has a share wetted, which the water table or a stage's `change` moves from 0 to 1.

An element takes its new material just before that share begins to move. Its weight, its strength and the strain that it
gains then follow the share. `materials.carry_over` says what that strain is, and in what state the soil goes on.
"""

import functools

import numpy as np

from fem.solver.ground import BLENDED, Ground
from fem.solver.laws import Increment, Laws, States
from fem.solver.loads import submerged
from fem.solver.schedule import Phase
from fem.solver.zones import Zone
from materials.carry_over import carry_over, family
from materials.strength import limits_of
from materials.support.arrays import Array, Mask
from materials.tensors import on_rest_line

_TOUCHED = 1e-3  # of an element under water. Less is the rounding of a mesh that follows the table
_WET = 1 - 1e-9  # a share wetted that is as good as 1
_STATES = ("share", "gap", "strain")  # the parts of `Wetness` that change in a step


def _change_material(ground: Ground, old: Zone, new: Zone, time: float) -> None:
    """Put some elements into the state of their new material, and add to what they have still to gain."""
    site, wetness, elements, shape = ground.site, ground.wetness, old.elements, ground.strain[old.elements].shape
    was, now = (family(zone.soil.behaviour, functools.partial(ground.kernel, zone), shape[2]) for zone in (old, new))
    initial = ground.initial_stress[elements].reshape(-1, shape[2])
    if shape[2] == 1:
        lateral = ground.values("initial_K0", at_points=True)[elements].ravel() if old.soil.initial_K0 else was.K0
        initial = np.column_stack(np.broadcast_arrays(*on_rest_line(initial[:, 0], lateral)))
    creeps_at_rest = site.schedule.born[elements[0]] < 0 and not old.soil.behaviour.recoverable
    age = np.repeat(time - site.schedule.first_loaded(elements) * (not creeps_at_rest), shape[1])
    states = ground.states[elements, :, : was.kernel.width].reshape(len(age), -1)
    change = carry_over(was, now, states, initial, np.maximum(age, 0), large=site.spec.large_strain)
    ground.set_states(new, change.states)
    wetness.gap[elements] += change.gap.reshape(shape)
    wetness.softening[elements] = change.softening.reshape(shape[:2])


def begin_wetting(ground: Ground, phase: Phase, present: Mask, start: float, end: float) -> None:
    """Give new materials to the regions that a stage changes, and to what water reaches between two load factors."""
    site, wetness, names = ground.site, ground.wetness, list(ground.site.spec.materials)
    after, soaking = ground.materials.copy(), np.zeros_like(present)
    for region, material in phase.stage.change.items() if phase.of_stage(start) == 0 else ():
        after[site.regions[region]] = names.index(material)
    if any(soil.wetted for soil in site.spec.materials.values()):
        reach = np.maximum(*(submerged(site, phase.actions(at)) for at in (start, end)))
        wetness.flooded = wetness.flooded | (reached := present & (reach.mean(axis=1) > _TOUCHED) & ~wetness.flooded)
        soaking = reached & (site.wetted_materials[after] != after)
        after = np.where(reached | (wetness.flooded & (after != ground.materials)), site.wetted_materials[after], after)
    if not (changing := after != ground.materials).any():
        return
    values = {key: ground.blended(key) for key in BLENDED}
    finished = changing[:, None] & (wetness.share > _WET)  # a change that is still under way goes on with the new one
    wetness.share[finished], wetness.soaking[finished] = 0, False
    wetness.soaking |= soaking[:, None]
    for zone in ground.zones:
        for number in np.unique(after[zone.elements[changing[zone.elements]]]):
            old = zone._replace(elements=zone.elements[after[zone.elements] == number])
            new = old._replace(material=names[number], soil=site.spec.materials[names[number]])
            _change_material(ground, old, new, phase.time(start))
    ground.become(after)
    for key, value in values.items():  # so that each goes on from where it is
        now = ground.blended(key, np.ones_like(value))
        wetness.former[key] = now + (value - now) / np.maximum(1 - wetness.share, 1 - _WET)


class Wetting:
    """The `laws` of the soil that is present, with the strain of wetting in series."""

    def __init__(self, laws: Laws, ground: Ground, present: Mask, phase: Phase) -> None:
        self._laws, self._ground, self._present, self._phase = laws, ground, present, phase
        self._changed = ground.site.mesh.of_regions(list(phase.stage.change))
        self._softening, self.share = ground.wetness.softening[present], functools.lru_cache(2)(self._share)
        self._limits = functools.lru_cache(2)(lambda at: limits_of(*ground.strengths(self.share(at))[:, present]))

    @staticmethod
    def is_under_way(ground: Ground, present: Mask) -> bool:
        return bool((ground.wetness.share[present] < _WET).any())

    def _share(self, load_factor: float) -> Array:
        """The share wetted at every [element, point] of the mesh. It never falls."""
        wetness, phase = self._ground.wetness, self._phase
        flooded = submerged(self._ground.site, phase.actions(load_factor)) * wetness.soaking
        return np.maximum(np.maximum(wetness.share, flooded), self._changed[:, None] * phase.of_stage(load_factor))

    def update(self, states: States, strain: Array, increment: Increment) -> tuple[States, Array, Array]:
        """Soil that is partly wet is old and new soil in series. The strain that this spares it joins its gap."""
        share = np.maximum(self.share(increment.load_factor)[self._present] * (increment.size > 0), states["share"])
        if self._laws.limits is not None:
            self._laws.limits = self._limits(increment.load_factor)
        gained = ((share - states["share"]) / np.maximum(1 - states["share"], 1 - _WET))[..., None] * states["gap"]
        stiffer = 1 / (share + (1 - share) / self._softening)[..., None]
        new, stress, tangent = self._laws.update(states, taken := stiffer * (strain - gained), increment)
        added = states["strain"] + (strain - taken)[..., self._ground.site.vertical]
        own = {"share": share, "gap": states["gap"] - (strain - taken), "strain": added}
        return new | own, stress, stiffer[..., None] * tangent

    def load(self) -> States:
        return self._laws.load() | {name: getattr(self._ground.wetness, name)[self._present] for name in _STATES}

    def store(self, states: States) -> None:
        self._laws.store(states)
        for name in _STATES:
            getattr(self._ground.wetness, name)[self._present] = states[name]
        self.share.cache_clear()
        self._limits.cache_clear()
