"""Soil that collapses as it is soaked, and further as it is loaded."""

import numpy as np

from fem.solver.errors import NoEquilibrium
from fem.solver.soil.constitutive import Increment, States
from fem.solver.soil.laws import Laws
from fem.solver.state.domain import NO_CURVE
from fem.solver.state.ground import Ground
from fem.solver.state.wetness import AS_IN_OEDOMETER, VERTICAL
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
        materials = np.repeat(ground.wetness.acting_curve[present], ground.strain.shape[1])
        self.points = np.flatnonzero(materials != NO_CURVE)
        self.K0 = self.of_points(ground.K0())

        places = self.of_points(ground.domain.levels[:, :-1])
        self._table = np.zeros((len(self.points), len(self.knots)))  # each point's strain at those stresses
        for material, curve in enumerate(curves):
            own = materials[self.points] == material
            if curve:
                self._table[own] = curve.at(self.knots, places[own])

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
        reachable(self.knots, self._table, soaked_under, strains)
        return strains

    def when_soaked(self) -> Array:
        """The strain that each point has once it is soaked under its present stress."""
        level = self.levels(self.of_points(_carried_stress(self._ground)))
        shares = np.array([np.interp(level, self.knots, unit) for unit in np.eye(len(self.knots))])  # [knot, point]
        return np.asarray((shares.T * self._table).sum(axis=1))


def _locked_stress(ground: Ground) -> Array:
    """At [element, point, component]."""
    if ground.domain.components == 1:
        return np.zeros(ground.strain.shape)
    return ground.read(LOCKED)[..., None] * LATERAL


def _carried_stress(ground: Ground) -> Array:
    """The effective stress that the laws carry, with the domain's components."""
    stress = ground.stress[..., 1:2] if ground.domain.components == 1 else ground.stress
    return stress - _locked_stress(ground)


def collapse_at_rest(ground: Ground) -> None:
    """Ground that starts under water has collapsed already, as far as its stress takes it."""
    if (ground.wetness.curve != NO_CURVE).any():
        curves = Curves(ground, np.ones(len(ground.strain), dtype=bool))
        ground.wetness.collapsed[AS_IN_OEDOMETER].flat[curves.points] = curves.when_soaked()


class Collapsing:
    """The `laws`, with collapse in series. It must be told the share `wetted` in each increment."""

    def __init__(self, laws: Laws, ground: Ground, present: Mask) -> None:
        self._laws = laws
        self._ground = ground
        self._present = present
        self._curves = Curves(ground, present)
        causes = np.repeat(ground.wetness.curve[:, present] != NO_CURVE, ground.strain.shape[1], axis=1)
        self._causes = causes[:, self._curves.points]
        self._elastic = Laws(ground, present & (ground.wetness.acting_curve != NO_CURVE))
        self._modulus: Array = np.empty(0)  # of the points with a curve. `load` sets this and the next
        self._locked: Array = np.empty(0)  # the stress of every point that its law does not carry

    def _share(self, by_cause: Array) -> Array:
        """Of the points that have a curve, by the causes that have set it going."""
        return np.asarray((by_cause.reshape(2, -1)[:, self._curves.points] * self._causes).max(axis=0))

    def _soaked(self, states: States, share: Array, soaked_under: Array) -> Soaked:
        curves = self._curves
        so_far = states["collapsed"][AS_IN_OEDOMETER].ravel()[curves.points]
        return Soaked(
            curves.points, curves.knots, curves.reachable(soaked_under), curves.K0, self._modulus, share, so_far
        )

    def update(self, states: States, strain: Array, increment: Increment) -> tuple[States, Array, Array]:
        assert increment.wetted
        elements, points, components = strain.shape
        soaked_points = self._curves.points
        share_before, share = map(self._share, increment.wetted)
        stress_before = states["carried stress"]
        soaked_under = np.maximum(states["soaked under"], self._curves.levels(stress_before[soaked_points]))
        new = States()

        def laws(again: Indices | None, their_strain: Array) -> tuple[Array, Array]:
            """The stress that they carry, and their tangent: first at every point, and then at some again."""
            if again is not None:
                stress, tangent = self._laws.update_again(states, new, increment, again, their_strain)
                return stress - self._locked[again], tangent
            of_laws, stress, tangent = self._laws.update(states, their_strain.reshape(strain.shape), increment)
            new.update(of_laws)
            return stress.reshape(-1, components) - self._locked, tangent.reshape(-1, components, components)

        # Divide the strain between collapse and the laws.
        soaked = self._soaked(states, share, soaked_under)
        by_point = np.ascontiguousarray(strain).reshape(-1, components)
        stress, tangent, amount, direction, failed = in_series(
            soaked, share > share_before, stress_before, by_point, laws
        )
        if failed >= 0:
            raise NoEquilibrium(failed // points)

        collapsed = states["collapsed"].reshape(2, -1).copy()
        collapsed[AS_IN_OEDOMETER, soaked_points] += amount
        collapsed[VERTICAL, soaked_points] += amount * direction[:, self._ground.domain.vertical]
        new["collapsed"] = collapsed.reshape(2, elements, points)
        new["soaked under"] = np.where(share > 0, soaked_under, 0)
        new["carried stress"] = stress
        return new, (stress + self._locked).reshape(strain.shape), tangent.reshape(*strain.shape, components)

    def _take_modulus(self) -> None:
        """The elastic one at the start of the step, which need only be about right."""
        self._elastic.forget()
        unloading = np.full(self._elastic.shape, -1e-9)
        tangent = self._elastic.update(self._elastic.load(), unloading, Increment(0, 0, 0))[2]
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
