"""Soil that collapses as it is soaked, and further as it is loaded."""

import numpy as np

from fem.solver.failures import NoEquilibrium
from fem.solver.ground import Ground
from fem.solver.laws import Increment, Laws, States
from materials.collapse import Soaked, in_series, levels
from materials.support.arrays import Array, Indices, Mask


def _soaked(ground: Ground, present: Mask) -> Soaked:
    """The points among these elements that have a curve, as they stand."""
    numbers, points = ground.wetness.curve.max(axis=0)[present], ground.strain.shape[1]
    curves, rows = [soil.collapse for soil in ground.site.spec.materials.values()], np.repeat(numbers, points)
    knots, at = (
        np.unique([0.0, *(level for curve in curves if curve for level in curve.stress)]),
        np.flatnonzero(rows >= 0),
    )
    table = np.array([curve.at(knots) if curve else 0 * knots for curve in curves])
    K0 = ground.by_point(lambda zone: ground.law_at_points(zone).K0)[present].ravel()[at]
    return Soaked(at, knots, table, rows[at], K0, *np.zeros((3, len(at))))


def collapse_at_rest(ground: Ground) -> None:
    """Ground that starts under water has collapsed already, as far as its stress takes it."""
    if (ground.wetness.curve >= 0).any():
        soaked = _soaked(ground, np.ones(len(ground.strain), dtype=bool))
        levels(
            ground.initial_stress.reshape(-1, ground.site.components)[soaked.points], soaked.K0, found := 0 * soaked.K0
        )
        every = np.array([np.interp(found, soaked.knots, strains) for strains in soaked.strains])
        ground.wetness.collapsed[0].flat[soaked.points] = every[soaked.rows, np.arange(len(found))]


class Collapsing:
    """The `laws`, with collapse in series. `Wetting` puts the share wetted, before and now, among their states."""

    def __init__(self, laws: Laws, ground: Ground, present: Mask) -> None:
        self._laws, self._ground, self._present, self._soaked = laws, ground, present, _soaked(ground, present)
        self._causes = np.repeat(ground.wetness.curve[:, present] >= 0, ground.strain.shape[1], axis=1)[
            :, self._soaked.points
        ]
        self._elastic = Laws(ground, present & (ground.wetness.curve.max(axis=0) >= 0))

    def update(self, states: States, strain: Array, increment: Increment) -> tuple[States, Array, Array]:
        shape, at, collapsed, new = (
            strain.shape,
            self._soaked.points,
            states["collapsed"].reshape(2, -1).copy(),
            States(),
        )

        def laws(points: Indices | None, taken: Array) -> tuple[Array, Array]:
            if points is not None:
                return self._laws.update_again(states, new, increment, points, taken)
            found, stress, tangent = self._laws.update(states, taken.reshape(shape), increment)
            new.update(found)
            return stress.reshape(-1, shape[2]), tangent.reshape(-1, shape[2], shape[2])

        before, share = (
            (states[key].reshape(2, -1)[:, at] * self._causes).max(axis=0) for key in ("share", "next share")
        )
        soaked = self._soaked._replace(modulus=self._modulus, share=share, so_far=collapsed[0, at])
        flat = (np.ascontiguousarray(part).reshape(-1, shape[2]) for part in (states["stress"], strain))
        stress, tangent, amount, direction, failed = in_series(soaked, share > before, next(flat), next(flat), laws)
        if failed >= 0:
            raise NoEquilibrium(failed // shape[1])
        collapsed[:, at] += amount, amount * direction[:, self._ground.site.vertical]
        new |= {"collapsed": collapsed.reshape(2, *shape[:2]), "stress": stress.reshape(shape)}
        return new, new["stress"], tangent.reshape(*shape, -1)

    def _take_modulus(self) -> None:
        """The elastic one at the start of the step, which need only be about right."""
        self._elastic.forget()
        tangent = self._elastic.update(self._elastic.load(), np.full(self._elastic.shape, -1e-9), Increment(0, 0, 0))[2]
        self._modulus = np.abs(tangent[..., 0, 0]).ravel() + 1e-9

    def load(self) -> States:
        self._take_modulus()
        stress = self._ground.stress[self._present][..., slice(1, 2) if self._ground.site.components == 1 else slice(4)]
        return self._laws.load() | {"collapsed": self._ground.wetness.collapsed[:, self._present], "stress": stress}

    def store(self, states: States) -> None:
        self._laws.store(states)
        self._ground.wetness.collapsed[:, self._present] = states["collapsed"]
        self._take_modulus()
