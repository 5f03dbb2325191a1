"""One slide, followed through ever finer meshes until its factor meets the tolerance."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from fem.limit.programme import LOWEST
from fem.linear.matrix import NoSolution
from fem.mesh.mesh import Mesh
from fem.mesh.split import halved
from fem.solver.failure.crumbs import MOST_BINDINGS, Binding, Crumbs, added_cohesion
from fem.solver.failure.slide import Slide
from fem.stability.distinct import are_one
from fem.stability.state import State
from materials.support.arrays import Array, Indices, Mask

NOWHERE = shapely.Polygon()
_BULK = 0.7  # a round halves the elements that do this share of the work
_MOST_HALVED = 0.12  # but no more than this share of them, so that the band narrows before it is filled
_RATE = 0.6  # the share of the factor's error that a round leaves, as measured on slopes and footings
_ENOUGH = 0.75  # of the tolerance
_ENOUGH_FOR_OTHERS = 2.0  # of the tolerance, for a slide that cannot govern
_STEADY = 0.97  # of its factor, which a skin keeps in a round. At the edge of a load it falls by far more
_FAVOUR = 1.35  # by which favoured soil is weakened. A slide along it then gains more than a rough mesh costs it
_FAVOURED_ROUNDS = 2  # after which such a slide is no further from its factor than any other
_UNCHECKED = 2  # rounds, where the check is off. The second halves the error of a coarse mesh
_MAX_ROUNDS = 12
_COSTLY = 5000  # elements. From here on, a margin on the tolerance would take most of a whole run's time
_MOST_ELEMENTS = 20_000
_MOST_TO_RETRY = 2000  # elements. A finer mesh has no solution for another reason than that it is too stiff


class Factor(NamedTuple):
    slide: Slide
    error: float | None  # by how much it is too high, if that is known


def _busiest(work: Array, most: int) -> Indices:
    order = np.argsort(-work.round(9), kind="stable")
    needed = int(np.searchsorted(np.cumsum(work[order]), _BULK)) + 1
    return order[: min(needed, most)]


def finer(slide: Slide) -> Mesh:
    """Along the slide; and along those that come near it, which a coarse mesh may be hiding."""
    mesh = slide.layout.mesh
    most = math.ceil(_MOST_HALVED * len(mesh.elements))
    counts = np.zeros(len(mesh.elements), dtype=int)
    counts[_busiest(slide.work, most)] = 1
    counts[_busiest(slide.near_work, most // 2)] = 1
    return halved(mesh, counts)


def _error(factors: list[float]) -> float | None:
    """What is left of a geometric series of falls. A round may gain little by chance, so the one before counts."""
    if factors[-1] == LOWEST:
        return 0.0
    if len(factors) < 3:
        return None
    before, last = np.abs(np.diff(factors[-3:]))
    return float(max(last, _RATE * before) * _RATE / (1 - _RATE))


class Refining:
    """With `bindings` beside those of the crumbs. Within two shapely shapes, soil is held `still` or is `favoured`."""

    def __init__(
        self, state: State, crumbs: Crumbs, mesh: Mesh, bindings: list[Binding], still: Any, favoured: Any = NOWHERE
    ) -> None:
        self._state = state
        self._crumbs = crumbs
        self._mesh = mesh
        self.bindings = bindings
        self._still = still
        self._favoured = favoured
        self._factors: list[float] = []  # with what bindings lend, since it is those that fall steadily
        self.last: Factor | None = None

    def solve(self, mesh: Mesh, rigid: Mask | None = None) -> Slide:
        """The weakest slide on a mesh that is no crumb. Raises NoSolution."""
        state = self._state.on(mesh)
        state.weaken(shapely.contains_xy(self._favoured, *mesh.centres.T), _FAVOUR)
        still = shapely.contains_xy(self._still, *mesh.centres.T)
        guess = self._factors[-1] if self._factors else 1.0
        for _ in range(MOST_BINDINGS):
            added = added_cohesion([*self._crumbs.bindings, *self.bindings], mesh)
            if rigid is not None:
                added[rigid] = math.inf
            slide = state.weakest(added, guess, still=still)
            if self._has_shrunk(slide) or not self._crumbs.bind(slide):
                return slide
        raise NoSolution

    def _has_shrunk(self, slide: Slide) -> bool:
        """Whether it is the last skin again, on a smaller part of its face. That is no crumb, however small."""
        if not (self.last and self.last.slide.is_skin and slide.is_skin):
            return False
        return slide.factor > _STEADY * self.last.slide.factor and are_one(slide.extent, self.last.slide.extent)

    def advance(self) -> Slide | None:
        """The slide on the next mesh, or None if it has no solution. A first mesh with none is halved all over."""
        if self.last:
            self._mesh = finer(self.last.slide)
        while True:
            try:
                slide = self.solve(self._mesh)
            except NoSolution:
                count = len(self._mesh.elements)
                if self.last or not self._state.domain.spec.mesh.check or count >= _MOST_TO_RETRY:
                    return None
                self._mesh = halved(self._mesh, np.ones(count, dtype=int))
                continue
            self._factors.append(slide.factor * math.exp(slide.lent))
            self.last = Factor(slide, _error(self._factors))
            return slide

    def is_done(self, rival: float) -> bool:
        """`rival` is the least factor of any other slide."""
        assert self.last
        options = self._state.domain.spec.mesh
        slide, error = self.last
        if len(self._factors) >= (_MAX_ROUNDS if options.check else _UNCHECKED):
            return True
        if not self._favoured.is_empty:
            return len(self._factors) >= _FAVOURED_ROUNDS
        if error is None:
            return False
        may_govern = slide.factor - 2 * error < rival
        count = len(self._mesh.elements)
        if not may_govern:
            enough = _ENOUGH_FOR_OTHERS
        elif count < _COSTLY:
            enough = _ENOUGH
        else:
            enough = 1.0
        return error <= enough * options.tolerance * slide.factor or count >= _MOST_ELEMENTS
