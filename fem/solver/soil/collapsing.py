"""Soil that collapses as it is soaked, and further as it is loaded."""

import numpy as np

from fem.solver.errors import NoEquilibrium
from fem.solver.soil.laws import Increment, Laws, States
from fem.solver.state.ground import Ground
from materials.families.locked import LATERAL, LOCKED
from materials.in_series.collapse import Soaked, in_series, levels, reachable
from materials.support.arrays import Array, Indices, Mask


class Curves:
    """The collapse curves of the `points` that have one, which are counted through the elements that are present."""

    def __init__(self, ground: Ground, present: Mask) -> None:
        self._ground = ground
        self._present = present
        curves = [soil.collapse for soil in ground.domain.spec.materials.values()]
        self.knots = np.unique([0.0, *(level for curve in curves if curve for level in curve.stress)])
        self._table = np.array([curve.at(self.knots) if curve else 0 * self.knots for curve in curves])
        materials = np.repeat(ground.wetness.curve.max(axis=0)[present], ground.strain.shape[1])
        self.points = np.flatnonzero(materials >= 0)
        self._rows = materials[self.points]
        self.K0 = self.of_points(ground.by_point(lambda zone: ground.law_at_points(zone).K0))

    def of_points(self, values: Array) -> Array:
        """From [element, point, ...] of the whole mesh."""
        return values[self._present].reshape(-1, *values.shape[2:])[self.points]

    def levels(self, stress: Array) -> Array:
        """The stress at which each point's curve is read, from [point, component]."""
        found = np.empty(len(self.points))
        levels(np.ascontiguousarray(stress), self.K0, found)
        return found

    def reachable(self, soaked_under: Array) -> Array:
        """At [point, knot], if each has been wet under this level."""
        strains = np.empty((len(self.points), len(self.knots)))
        reachable(self.knots, self._table, self._rows, soaked_under, strains)
        return strains

    def when_soaked(self) -> Array:
        """The strain that each point has once it is soaked under its present stress."""
        level = self.levels(self.of_points(_carried_stress(self._ground)))
        every = np.array([np.interp(level, self.knots, strains) for strains in self._table])
        return np.asarray(every[self._rows, np.arange(len(level))])


def _locked_stress(ground: Ground) -> Array:
    """At [element, point, component]."""
    if ground.domain.components == 1:
        return np.zeros(ground.strain.shape)
    return ground.read(LOCKED)[..., None] * LATERAL


def _carried_stress(ground: Ground) -> Array:
    """The effective stress that the laws carry, with the site's components."""
    stress = ground.stress[..., 1:2] if ground.domain.components == 1 else ground.stress
    return stress - _locked_stress(ground)


def collapse_at_rest(ground: Ground) -> None:
    """Ground that starts under water has collapsed already, as far as its stress takes it."""
    if (ground.wetness.curve >= 0).any():
        curves = Curves(ground, np.ones(len(ground.strain), dtype=bool))
        ground.wetness.collapsed[0].flat[curves.points] = curves.when_soaked()


class Collapsing:
    """The `laws`, with collapse in series. `Wetting` puts the share wetted, before and now, among their states."""

    def __init__(self, laws: Laws, ground: Ground, present: Mask) -> None:
        self._laws = laws
        self._ground = ground
        self._present = present
        self._curves = Curves(ground, present)
        causes = np.repeat(ground.wetness.curve[:, present] >= 0, ground.strain.shape[1], axis=1)
        self._causes = causes[:, self._curves.points]
        self._elastic = Laws(ground, present & (ground.wetness.curve.max(axis=0) >= 0))

    def _share(self, by_cause: Array) -> Array:
        """Of the points that have a curve, by the causes that have set it going."""
        return np.asarray((by_cause.reshape(2, -1)[:, self._curves.points] * self._causes).max(axis=0))

    def update(self, states: States, strain: Array, increment: Increment) -> tuple[States, Array, Array]:
        curves = self._curves
        at = curves.points
        shape = strain.shape
        size = shape[2]
        new = States()

        def laws(points: Indices | None, taken: Array) -> tuple[Array, Array]:
            if points is not None:
                stress, tangent = self._laws.update_again(states, new, increment, points, taken)
                return stress - self._locked[points], tangent
            found, stress, tangent = self._laws.update(states, taken.reshape(shape), increment)
            new.update(found)
            return stress.reshape(-1, size) - self._locked, tangent.reshape(-1, size, size)

        before = states["carried stress"]
        share = self._share(states["next share"])
        soaking = share > self._share(states["share"])
        soaked_under = np.maximum(states["soaked under"], curves.levels(before[at]))
        collapsed = states["collapsed"].reshape(2, -1).copy()
        soaked = Soaked(
            at, curves.knots, curves.reachable(soaked_under), curves.K0, self._modulus, share, collapsed[0, at]
        )
        flat = np.ascontiguousarray(strain).reshape(-1, size)
        stress, tangent, amount, direction, failed = in_series(soaked, soaking, before, flat, laws)
        if failed >= 0:
            raise NoEquilibrium(failed // shape[1])

        collapsed[0, at] += amount
        collapsed[1, at] += amount * direction[:, self._ground.domain.vertical]
        new["collapsed"] = collapsed.reshape(2, *shape[:2])
        new["soaked under"] = np.where(share > 0, soaked_under, 0)
        new["carried stress"] = stress
        return new, (stress + self._locked).reshape(shape), tangent.reshape(*shape, -1)

    def _take_modulus(self) -> None:
        """The elastic one at the start of the step, which need only be about right."""
        self._elastic.forget()
        tangent = self._elastic.update(self._elastic.load(), np.full(self._elastic.shape, -1e-9), Increment(0, 0, 0))[2]
        self._modulus = np.abs(tangent[..., 0, 0]).ravel() + 1e-9

    def load(self) -> States:
        ground = self._ground
        size = ground.domain.components
        self._take_modulus()
        self._locked = _locked_stress(ground)[self._present].reshape(-1, size)
        return self._laws.load() | {
            "collapsed": ground.wetness.collapsed[:, self._present],
            "soaked under": self._curves.of_points(ground.wetness.soaked_under),
            "carried stress": _carried_stress(ground)[self._present].reshape(-1, size),
        }

    def store(self, states: States) -> None:
        wetness = self._ground.wetness
        self._laws.store(states)
        wetness.collapsed[:, self._present] = states["collapsed"]
        soaked_under = wetness.soaked_under[self._present]
        soaked_under.flat[self._curves.points] = states["soaked under"]
        wetness.soaked_under[self._present] = soaked_under
        self._take_modulus()
