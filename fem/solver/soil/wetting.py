"""Wetting: each point has a share wetted, which water or a stage's `change` moves from 0 to 1.

An element takes its new material just before that share begins to move. Its weight, its strength and the strain that it
gains then follow the share. `materials.in_series.carry_over` says what that strain is, and in what state the soil goes on.
"""

import functools
from collections.abc import Callable

import numpy as np

from fem.mesh.clipping import positive_near
from fem.mesh.surfaces import within_soak
from fem.model.phases import Phase
from fem.solver.soil.collapsing import Collapsing
from fem.solver.soil.front import has_front, note_arrival, undisturbed_stress
from fem.solver.soil.laws import Increment, Laws, States
from fem.solver.state.domain import Domain
from fem.solver.state.ground import BLENDED, Ground
from fem.solver.state.zones import Zone
from fem.solver.terms.loads import submerged
from materials.families.tensors import on_rest_line
from materials.in_series.carry_over import Past, carry_over, family
from materials.support.arrays import Array, Indices, Mask

_TOUCHED = 1e-3  # of an element under water. Less is the rounding of a mesh that follows the table
_WET = 1 - 1e-9  # a share wetted that is as good as 1
_STATES = ("share", "gap", "strain")  # the parts of `Wetness` that change in a step
BY_STAGE, BY_WATER = range(2)  # the causes. Each has its own share, so that neither hurries the other


def _change_zone(ground: Ground, old: Zone, new: Zone, cause: int, time: float) -> None:
    domain, wetness, elements, shape = ground.domain, ground.wetness, old.elements, ground.strain[old.elements].shape
    was, now = (family(zone.soil.behaviour, functools.partial(ground.kernel, zone), shape[2]) for zone in (old, new))
    initial = ground.initial_stress[elements].reshape(-1, shape[2])
    if shape[2] == 1:
        lateral = ground.values("initial_K0", at_points=True)[elements].ravel() if old.soil.initial_K0 else was.K0
        initial = np.column_stack(np.broadcast_arrays(*on_rest_line(initial[:, 0], lateral)))
    creeps_at_rest = domain.schedule.born[elements[0]] < 0 and not old.soil.behaviour.recoverable
    age = np.repeat(time - domain.schedule.first_loaded(elements) * (not creeps_at_rest), shape[1])
    states = ground.states[elements, :, : was.kernel.width].reshape(len(age), -1)
    natural = domain.in_natural_strain(old.soil), domain.in_natural_strain(new.soil)
    past = Past(initial, np.maximum(age, 0), undisturbed_stress(ground)[elements].reshape(-1, 4))
    change = carry_over(was, now, states, past, natural)
    ground.set_states(new, change.states)
    replaced = bool(old.soil.collapse or (new.soil.collapse and cause == BY_WATER))  # which takes the place of the gap
    wetness.share[cause, elements], wetness.gap[cause, elements] = 0, change.gap.reshape(shape) * (not replaced)
    wetness.softening[cause, elements] = 1 if replaced else change.softening.reshape(shape[:2])


def _change_materials(ground: Ground, after: Indices, cause: int, time: float) -> None:
    """Put elements into the state of their new material, with a share wetted of 0 and all its strain still to gain."""
    if not (changing := after != ground.materials).any():
        return
    names = list(ground.domain.spec.materials)
    before = {key: ground.blended(key, 1.0) for key in BLENDED}
    for zone in ground.zones:
        for number in np.unique(after[zone.elements[changing[zone.elements]]]):
            old = zone._replace(elements=zone.elements[after[zone.elements] == number])
            _change_zone(ground, old, ground.zone(old.region, names[number], old.elements), cause, time)
    ground.become(after)
    offsets = {key: ground.wetness.offsets.get(key, 0 * ground.wetness.share) for key in BLENDED}
    for key, value in before.items():
        offsets[key][cause, changing] = np.nan_to_num(value - ground.blended(key, 1.0))[changing]
    ground.wetness.offsets = offsets


def _water(domain: Domain, phase: Phase, present: Mask) -> Callable[[float], Array]:
    """What gives the part of the soil round each [element, point] that the table or a `soak` wets, at a load factor."""
    limits = [within_soak(domain.mesh, soak, present) for soak in phase.stage.soak]
    soaked = np.max(
        [np.prod([positive_near(domain.elements.linear, it) for it in each], axis=0) for each in limits] or [0], axis=0
    )
    return lambda at: np.maximum(submerged(domain, phase.water(at)), soaked * phase.of_stage(at)) * present[:, None]


def _set_collapsing(ground: Ground, wetted: Mask, curves: Indices, cause: int) -> None:
    """Soil keeps the first curve that it was wetted by, since collapse comes only once."""
    wetness, first = ground.wetness, ground.wetness.curve.max(axis=0)
    starts = wetted & (curves >= 0)
    wetness.curve[cause, starts], wetness.share[cause, starts] = np.where(first < 0, curves, first)[starts], 0


def begin_wetting(ground: Ground, phase: Phase, present: Mask, start: float, end: float) -> None:
    """Give new materials to the regions that a stage changes, and to what water reaches between two load factors."""
    domain, wetness, after, wet = ground.domain, ground.wetness, ground.materials.copy(), ground.domain.wetted_materials
    for region, material in phase.stage.change.items() if phase.of_stage(start) == 0 else ():
        number = list(domain.spec.materials).index(material)
        after[domain.regions[region]] = np.where(wetness.flooded[domain.regions[region]], wet[number], number)
    if (after != ground.materials).any():
        tables = [soil.to_dict() | {"wetted": None} for soil in domain.spec.materials.values()]
        twins = np.array([tables.index(table) for table in tables])  # a change to the same soil wets nothing
        curves = domain.collapse_curves(ground.materials, ground.materials)
        _set_collapsing(ground, twins[after] != twins[ground.materials], curves, BY_STAGE)
        _change_materials(ground, after, BY_STAGE, phase.time(start))
    if any(soil.wetted or soil.collapse for soil in domain.spec.materials.values()):
        reach = np.maximum(*map(_water(domain, phase, present), (start, end)))
        wetness.flooded = wetness.flooded | (reached := (reach.mean(axis=1) > _TOUCHED) & ~wetness.flooded)
        _set_collapsing(ground, reached, domain.collapse_curves(after, wet[after]), BY_WATER)
        _change_materials(ground, np.where(reached, wet[after], after), BY_WATER, phase.time(start))
        if reached.any() and has_front(domain, phase):
            note_arrival(ground, reached & submerged(domain, phase.water(end)).any(axis=1), BY_WATER)


class Wetting:
    """The `laws` of the soil that is present, with the strain of wetting in series."""

    def __init__(self, laws: Laws, ground: Ground, present: Mask, phase: Phase) -> None:
        self._laws, self._ground, self._present, self._phase = laws, ground, present, phase
        self._inner = Collapsing(laws, ground, present) if (ground.wetness.curve[:, present] >= 0).any() else laws
        self._changed, self._water = (
            ground.domain.mesh.of_regions(list(phase.stage.change)),
            _water(ground.domain, phase, present),
        )
        self._softening, self.share = ground.wetness.softening[:, present], functools.lru_cache(2)(self._share)
        self.moves = bool((self._share(1.0) > ground.wetness.share).any()) or phase.moves_water
        self._limits = functools.lru_cache(2)(lambda at: ground.limits(self.share(at))[present])

    @staticmethod
    def is_under_way(ground: Ground, present: Mask) -> bool:
        return bool((ground.wetness.share[:, present] < _WET).any() or (ground.wetness.curve[:, present] >= 0).any())

    def _share(self, load_factor: float) -> Array:
        """The share wetted at every [cause, element, point] of the mesh. It never falls."""
        water = self._water(load_factor)
        stage = self._changed[:, None] * self._phase.of_stage(load_factor) + 0 * water
        return np.maximum(self._ground.wetness.share, [stage, water])

    def update(self, states: States, strain: Array, increment: Increment) -> tuple[States, Array, Array]:
        """Soil that is partly wet is old and new soil in series. The strain that this spares it joins its gap."""
        before, gap = states["share"], states["gap"]
        moving = self.moves and increment.size > 0
        share = np.maximum(self.share(increment.load_factor)[:, self._present], before) if moving else before
        if not self._ground.wetness.offsets:  # no soil has changed its material
            new, stress, tangent = self._inner.update(states | {"next share": share}, strain, increment)
            return states | new | {"share": share}, stress, tangent
        if self._laws.limits is not None and self.moves:
            self._laws.limits = self._limits(increment.load_factor)
        gained = ((share - before) / np.maximum(1 - before, 1 - _WET))[..., None] * gap
        stiffer = np.cumprod(1 / (share + (1 - share) / self._softening), axis=0)[..., None]
        left = strain - gained.sum(axis=0)
        new, stress, tangent = self._inner.update(states | {"next share": share}, stiffer[-1] * left, increment)
        gained -= np.diff(stiffer, axis=0, prepend=1) * left
        own = {
            "share": share,
            "gap": gap - gained,
            "strain": states["strain"] + gained[..., self._ground.domain.vertical],
        }
        return new | own, stress, stiffer[-1, ..., None] * tangent

    def load(self) -> States:
        return self._inner.load() | {name: getattr(self._ground.wetness, name)[:, self._present] for name in _STATES}

    def store(self, states: States) -> None:
        self._inner.store(states)
        for name in _STATES:
            getattr(self._ground.wetness, name)[:, self._present] = states[name]
        self.share.cache_clear()
        self._limits.cache_clear()
