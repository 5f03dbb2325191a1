"""The search for the distinct slides of the ground, of which the weakest governs. docs/theory.md gives the method."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from fem.linear.matrix import NoSolution
from fem.mesh.mesh import Mesh
from fem.mesh.surfaces import free_surface
from fem.solver.failure.crumbs import MOST_BINDINGS, Crumbs, added_cohesion, binding_for, relief
from fem.solver.failure.slide import Slide
from fem.stability.distinct import LISTED, are_one, distinct
from fem.stability.lenses import Lenses
from fem.stability.refining import NOWHERE, Factor, Refining, finer
from fem.stability.state import State
from fem.stability.sunk import layout_of
from fem.stability.suspects import Suspects, graded_to_features, graded_to_suspects
from fem.stability.weak_layers import unused_weak_layers
from materials.support.arrays import Array, Mask

_CORE = 1 / 3  # of a slide's depth, below which its soil is held still while others are looked for
_SUSPECT = 1.3  # times the least factor: a layer that is weaker than this is searched
_COARSE_ERROR = 0.2  # about the most by which a factor is too high, on a mesh that can form its slide
_NO_WEAKER = 0.997  # of a known slide's factor. Two meshes that follow one slide differ by as much
_ROOM = 0.5  # of its depth: how far a slide along a weak layer may move, once that has its own strength again
_SHALLOW = 0.4  # of the surface's rise. Beneath a shallower slide, a deeper one may be looked for
_DEEPER = 2.0  # that one's least depth, over the first one's depth
_LEAST_DEEPER = 0.2  # or over the surface's rise, if that gives more
_DEEP_ENOUGH = 0.97  # of the least depth. The band that slips is some elements thick, so a depth is not exact
_NEGLIGIBLE = 0.02  # the share of a factor that lenses may give. It is taken off, which leaves about its square
_CORRIDOR = 0.98  # the share of a slide's work that is done in its corridor


class _Aim(NamedTuple):
    """What one search is for."""

    lenses: Lenses
    rival: float = math.inf  # a slide whose factor is clearly above this cannot govern, and needs less refining
    most: float = math.inf  # and above this it is of no interest
    still: Any = NOWHERE  # the shapely shape within which ground is held still
    favoured: Any = NOWHERE  # and that within which it is weakened, to draw a slide there
    known: tuple[Slide, ...] = ()  # which need not be found again

    def is_shallow(self, slide: Slide) -> bool:
        return slide.exists and self.lenses.depth > 0 and slide.depth < _DEEP_ENOUGH * self.lenses.depth

    def is_pressed(self, slide: Slide) -> bool:
        """Whether a slide touches ground that is held still, and so is only a part of a deeper one."""
        if self.still.is_empty:
            return False
        mesh = slide.layout.mesh
        held = mesh.corners[shapely.contains_xy(self.still, *mesh.centres.T)]
        return bool(np.isin(mesh.corners[slide.moving], held).any())

    def is_of_interest(self, slide: Slide) -> bool:
        for other in self.known:
            if slide.factor > _NO_WEAKER * other.factor and are_one(slide.extent, other.extent):
                return False
        most = self.rival if self.is_pressed(slide) else self.most
        return most == math.inf or (slide.exists and slide.factor < (1 + _COARSE_ERROR) * most)


class Search:
    """From a rough mesh of the soil, as it has sunk."""

    def __init__(self, state: State, mesh: Mesh, least_depth: float) -> None:
        layout = layout_of(state.domain, mesh)
        whole = np.ones(len(mesh.elements), dtype=bool)
        self._state = state
        self._relief = relief(layout, whole)
        self._surface = free_surface(mesh, layout.supports, whole)
        self._soil = shapely.coverage_union_all(shapely.polygons(mesh.nodes[mesh.corners]))
        self._crumbs = Crumbs(layout, whole, state.actions)
        self._lenses = Lenses(state, self._surface, self._soil, least_depth)
        self._mesh = graded_to_features(state, mesh, self._crumbs)
        self.slides: list[Factor] = []  # weakest first

    @property
    def _least_factor(self) -> float:
        return self.slides[0].slide.factor

    def run(self) -> None:
        """Find the weakest slide that a rough mesh leads to, and then any that it could not form."""
        self._keep(self._weakest(self._mesh, _Aim(self._lenses)))
        if self.slides:
            self._look_elsewhere(self.slides[0].slide)
            self._look_along_weak_layers()

    def look_deeper(self) -> None:
        """Where the only slides so far are those of a skin, or of a shallow layer of other soil."""
        deepest = max((each.slide for each in self.slides), key=lambda slide: slide.depth, default=None)
        if not deepest or not deepest.exists or deepest.depth > _SHALLOW * self._relief:
            return
        depth = max(_DEEPER * deepest.depth, _LEAST_DEEPER * self._relief)
        if deepest.is_skin or self._is_a_layer(deepest, depth):
            lenses = Lenses(self._state, self._surface, self._soil, depth)
            self._keep(self._weakest(self._mesh, _Aim(lenses, rival=0.0, most=LISTED * self._least_factor)))

    def outline(self, slide: Slide) -> Array:
        """The points round the soil that slides, with the notches between its elements filled."""
        filled = slide.mass.buffer(slide.depth).buffer(-slide.depth).intersection(self._soil).union(slide.mass)
        return np.array(max(shapely.get_parts(filled), key=lambda part: part.area).exterior.coords)

    def _is_a_layer(self, slide: Slide, depth: float) -> bool:
        """Whether there is other soil this far beneath the face of a slide than within it."""
        facets, normals = slide.face
        middles = facets.mean(axis=1)
        within = self._state.materials_at(middles - 0.5 * slide.depth * normals)
        return bool(np.mean(within != self._state.materials_at(middles - depth * normals)) > 0.5)

    def _keep(self, found: Factor | None) -> None:
        """Of two that are the same slide, the weaker."""
        if found:
            both = [*self.slides, found]
            self.slides = [both[k] for k in distinct([(each.slide.factor, each.slide.extent) for each in both])]

    def _look_elsewhere(self, first: Slide) -> None:
        """Hold the core of a slide still, and search what lies above it or beneath other faces."""
        extent = first.extent if first.exists else NOWHERE
        shallow = _CORE * first.depth if first.exists and not first.is_skin else 0.0
        core = extent.difference(self._surface.buffer(shallow))

        def unseen(points: Suspects) -> Mask:
            elsewhere = ~shapely.dwithin(extent, shapely.points(points.above), shallow)
            return np.asarray(((points.depths < shallow) | elsewhere) & (points.depths > self._lenses.depth / 2))

        smallest = max(self._crumbs.size, self._lenses.depth) / 4
        mesh = graded_to_suspects(self._state, self._mesh, self._surface, unseen, _SUSPECT * first.factor, smallest)
        if mesh is None:
            return
        self._look_in_part(mesh, _Aim(self._lenses, first.factor, LISTED * first.factor, still=core, known=(first,)))

    def _look_in_part(self, mesh: Mesh, aim: _Aim) -> None:
        """With some ground held still. A slide that presses on that ground, and yet governs, is then set free."""
        found = self._weakest(mesh, aim)
        if found and not aim.is_pressed(found.slide):
            self._keep(found)
        elif found and found.slide.factor < self._least_factor:
            self._keep(found)
            self._keep(self._weakest(found.slide.layout.mesh, _Aim(self._lenses)))

    def _look_along_weak_layers(self) -> None:
        """Weaken them until the mesh has been refined along the slide that they then have, if that is a new one."""
        known = tuple(each.slide for each in self.slides if each.slide.exists)
        layers = unused_weak_layers(self._state, self._mesh, self._surface, known)
        if layers.is_empty:
            return
        aim = _Aim(self._lenses, self._least_factor, LISTED * self._least_factor, known=known)
        drawn = self._deep_enough(self._mesh, aim._replace(favoured=layers))
        if drawn:
            mesh = finer(drawn.slide)
            triangles = shapely.polygons(mesh.nodes[mesh.corners])
            far = ~shapely.dwithin(drawn.slide.mass, triangles, _ROOM * drawn.slide.depth)
            self._look_in_part(mesh, aim._replace(still=shapely.coverage_union_all(triangles[far])))

    def _weakest(self, mesh: Mesh, aim: _Aim) -> Factor | None:
        """With the soil's own strength. None if there is none of interest, or none could be found."""
        found = self._deep_enough(mesh, aim)
        return self._in_its_corridor(found, aim) if found else None

    def _deep_enough(self, mesh: Mesh, aim: _Aim) -> Factor | None:
        """Each slide that is too shallow gets a lens, and the search starts again."""
        for _ in range(MOST_BINDINGS):
            found = self._followed(aim.lenses.followed_by(mesh), aim)
            if not found or not aim.is_shallow(found.slide):
                return found
            aim.lenses.add(found.slide)
        return None

    def _followed(self, mesh: Mesh, aim: _Aim) -> Factor | None:
        """Refine until the factor is good enough, or the slide shows itself too shallow or of no interest."""
        refining = Refining(self._state, self._crumbs, mesh, aim.lenses.bindings, aim.still, aim.favoured)
        while True:
            slide = refining.advance()
            if slide is None:
                return refining.last
            if not aim.is_of_interest(slide):
                return None
            if aim.is_shallow(slide) or refining.is_done(aim.rival):
                return refining.last

    def _in_its_corridor(self, found: Factor, aim: _Aim) -> Factor:
        """A slide that cuts through lenses, without their cohesion. They are rigid instead, where it does not cut."""
        slide = found.slide
        mesh = slide.layout.mesh
        added = added_cohesion(aim.lenses.bindings, mesh)
        if not slide.exists or slide.by_cohesion @ added < _NEGLIGIBLE:
            return found
        order = np.argsort(-slide.work / mesh.sizes)
        sheared = np.zeros(len(order), dtype=bool)
        sheared[order[: np.searchsorted(np.cumsum(slide.work[order]), _CORRIDOR) + 1]] = True
        refining = Refining(self._state, self._crumbs, mesh, [], aim.still)
        for _ in range(MOST_BINDINGS):
            try:
                slide = refining.solve(mesh, rigid=(added > 0) & ~sheared)
            except NoSolution:
                break
            if not aim.is_shallow(slide):
                return Factor(slide, found.error)
            refining.bindings.append(binding_for(slide, slide.depth, refining.bindings))
        return found
