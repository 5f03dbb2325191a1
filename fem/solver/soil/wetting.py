"""Wetting: each point has a share wetted, which water or a stage's `change` moves from 0 to 1.

An element takes its new material just before that share begins to move: see changes.py. Its weight, its strength and
the strain that it gains then follow the share.

Soil can be wetted by both, so each keeps its own share. The first axis of an array, its cause, is BY_STAGE or BY_WATER.
The equations are under "Wetting" in docs/theory.md, and series.py puts the parts in their order.
"""

import functools

import numpy as np

from fem.mesh.clipping import positive_near
from fem.mesh.surfaces import within_soak
from fem.model.phases import Phase
from fem.solver.soil.constitutive import Constitutive, Increment, States
from fem.solver.state.domain import NO_CURVE, Domain
from fem.solver.state.ground import Ground
from materials.support.arrays import Array, Mask

_WET = 1 - 1e-9  # a share wetted that is as good as 1
_IN_A_STEP = 2  # the load factors that a step asks for: those of its middle and its end


def is_wetting(ground: Ground, present: Mask) -> bool:
    """Whether any of this soil has yet to be wholly wetted, or has a collapse curve that more load would follow."""
    wetness = ground.wetness
    return bool((wetness.share[:, present] < _WET).any() or (wetness.curve[:, present] != NO_CURVE).any())


class WetByWater:
    """The part of the soil round each [element, point] that groundwater or a `soak` wets, in the course of a phase."""

    def __init__(self, domain: Domain, phase: Phase, present: Mask) -> None:
        self._water = domain.water
        self._phase = phase
        self._present = present
        self._soaked = np.zeros(domain.elements.weights.shape)
        for soak in phase.stage.soak:
            inside: Array | float = 1.0  # all the limits of one soak must hold
            for distance in within_soak(domain.mesh, soak, present):
                inside = inside * positive_near(domain.elements.linear, distance)
            self._soaked = np.maximum(self._soaked, inside)

    def at(self, load_factor: float) -> Array:
        by_groundwater = self._water.advance(self._phase, load_factor).wetted()
        soaked = self._soaked * self._phase.of_stage(load_factor)
        return np.asarray(np.maximum(by_groundwater, soaked) * self._present[:, None])


class ShareWetted:
    """At every [cause, element, point] of the mesh, in the course of a phase. It never falls."""

    def __init__(self, ground: Ground, present: Mask, phase: Phase) -> None:
        self._ground = ground
        self._phase = phase
        self._changing = ground.domain.mesh.of_regions(list(phase.stage.change))
        self._by_water = WetByWater(ground.domain, phase, present)
        self.at = functools.lru_cache(_IN_A_STEP)(self._at)
        self.moves = phase.moves_water or bool((self._at(1.0) > ground.wetness.share).any())

    def _at(self, load_factor: float) -> Array:
        by_water = self._by_water.at(load_factor)
        by_stage = np.broadcast_to(self._changing[:, None] * self._phase.of_stage(load_factor), by_water.shape)
        return np.maximum(self._ground.wetness.share, [by_stage, by_water])


class Wetting:
    """Moves the share wetted, and tells the `inner` soil of it and of the strength that goes with it."""

    def __init__(self, inner: Constitutive, ground: Ground, present: Mask, share: ShareWetted) -> None:
        self._inner = inner
        self._ground = ground
        self._present = present
        self._share = share
        self._changes_strength = ground.domain.spec.can_fail and share.moves and bool(ground.wetness.offsets)
        self._limits = functools.lru_cache(_IN_A_STEP)(self._limits_at)

    def _limits_at(self, load_factor: float) -> Array:
        return self._ground.limits(self._share.at(load_factor))[self._present]

    def update(self, states: States, strain: Array, increment: Increment) -> tuple[States, Array, Array]:
        before = states["share"]
        after = before
        if self._share.moves and increment.size > 0:
            after = np.maximum(self._share.at(increment.load_factor)[:, self._present], before)
        own = {"share": after}
        if self._changes_strength:
            own["limits"] = self._limits(increment.load_factor)
        told = increment._replace(wetted=(before, after), limits=own.get("limits"))
        new, stress, tangent = self._inner.update(states, strain, told)
        return new | own, stress, tangent

    def load(self) -> States:
        return self._inner.load() | {"share": self._ground.wetness.share[:, self._present]}

    def store(self, states: States) -> None:
        self._inner.store(states)
        self._ground.wetness.share[:, self._present] = states["share"]
        self._share.at.cache_clear()
        self._limits.cache_clear()


class Gap:
    """The strain between the curves of the old material and the new, which soil gains in series with the `inner`."""

    def __init__(self, inner: Constitutive, ground: Ground, present: Mask) -> None:
        self._inner = inner
        self._ground = ground
        self._present = present
        self._softening = ground.wetness.softening[:, present]

    def update(self, states: States, strain: Array, increment: Increment) -> tuple[States, Array, Array]:
        assert increment.wetted
        before, after = increment.wetted

        # Of the gap that is left, soil gains as much as it wets of what was still dry.
        newly_wet = (after - before) / np.maximum(1 - before, 1 - _WET)
        gained = newly_wet[..., None] * states["gap"]
        left_to_the_law = strain - gained.sum(axis=0)

        # A chain that is partly wet is old and new soil in series, so it is stiffer than the new law alone.
        compliance = after + (1 - after) / self._softening
        stiffening = np.cumprod(1 / compliance, axis=0)[..., None]  # by the first cause, and by both
        new, stress, tangent = self._inner.update(states, stiffening[-1] * left_to_the_law, increment)

        # The strain that this spares it now joins its gap, and comes as it gets wetter.
        gained -= np.diff(stiffening, axis=0, prepend=1) * left_to_the_law
        new["gap"] = states["gap"] - gained
        new["gap gained"] = states["gap gained"] + gained[..., self._ground.domain.vertical]
        return new, stress, stiffening[-1, ..., None] * tangent

    def load(self) -> States:
        wetness = self._ground.wetness
        own = {"gap": wetness.gap[:, self._present], "gap gained": wetness.strain[:, self._present]}
        return self._inner.load() | own

    def store(self, states: States) -> None:
        self._inner.store(states)
        self._ground.wetness.gap[:, self._present] = states["gap"]
        self._ground.wetness.strain[:, self._present] = states["gap gained"]
