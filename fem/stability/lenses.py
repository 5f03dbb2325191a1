"""Lenses of soil that hold together beneath slides that are too shallow. What moves that face must then go deeper."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from fem.mesh.mesh import Mesh
from fem.mesh.split import cut_along, halved
from fem.mesh.surfaces import distances
from fem.solver.failure.crumbs import Binding, cohesion_to_bind
from fem.solver.failure.slide import Slide
from fem.stability.state import State
from materials.support.arrays import Array

_ALONG = np.linspace(-1, 1, 41)  # the places on its chord at which a base is drawn
_DEEPEST_AT = np.linspace(-0.8, 0.8, 17)  # and those at which it may be deepest
_OFF_CENTRE = 0.1  # the share by which soil must be weaker, to draw the deepest place to an end
_CLEARANCE = 1.1  # times a base's sag: where the band that slips would lie
_LEAST_GAIN = 0.3  # in ln(factor), which a lens's first cohesion must promise. Each doubling costs a new search
_MERGES = 0.1  # of its length: a slide that is nearer to a lens than this joins that lens
_LENGTHENS = 1.05  # times a lens's chord. A slide that adds less has cut through it
_ELEMENTS_ALONG = 10  # a base, at least
_NEAR_A_CORNER = 0.03  # of an edge, within which a base does not cut it. Thinner slivers slow the solution
_MOST_HALVINGS = 6


class _Lens(NamedTuple):
    face: Array  # [facet, end, (x, y)]: the surface that it covers
    normals: Array  # of those facets
    base: Any  # a shapely line
    binding: Binding


def _ends(face: Array) -> Array:
    """Two points that are about furthest apart."""
    points = face.reshape(-1, 2)
    first = points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmax()]
    return np.array([first, points[np.linalg.norm(points - first, axis=1).argmax()]])


def _chord(face: Array) -> float:
    return float(np.linalg.norm(np.diff(_ends(face), axis=0)))


class Lenses:
    """Those that keep the slides of some ground to a least depth. `surface` and `soil` are its shapely shapes."""

    def __init__(self, state: State, surface: Any, soil: Any, depth: float) -> None:
        self._state = state
        self._surface = surface
        self._soil = soil
        self.depth = depth
        self._lenses: list[_Lens] = []

    @property
    def bindings(self) -> list[Binding]:
        return [lens.binding for lens in self._lenses]

    def add(self, slide: Slide) -> None:
        """One beneath this slide, which takes in those that it adjoins. One that it has cut through gets stronger."""
        face, normals = slide.face
        lines = shapely.multilinestrings(face)
        reach = _MERGES * lines.length
        adjoining = [shapely.multilinestrings(lens.face).distance(lines) < reach for lens in self._lenses]
        joined = [lens for lens, adjoins in zip(self._lenses, adjoining, strict=True) if adjoins]
        self._lenses = [lens for lens, adjoins in zip(self._lenses, adjoining, strict=True) if not adjoins]

        face = np.vstack([face, *(lens.face for lens in joined)])
        normals = np.vstack([normals, *(lens.normals for lens in joined)])
        cohesion = cohesion_to_bind(slide, self.depth, _LEAST_GAIN)
        for lens in joined:
            is_cut = _chord(face) < _LENGTHENS * _chord(lens.face)
            cohesion = max(cohesion, (2 if is_cut else 1) * lens.binding.cohesion)

        base = self._base(face, normals)
        zone = shapely.multipoints(np.vstack([base, face.reshape(-1, 2)])).convex_hull.buffer(1e-4 * self.depth)
        self._lenses.append(_Lens(face, normals, shapely.linestrings(base), Binding(zone, cohesion)))

    def _base(self, face: Array, normals: Array) -> Array:
        """Two half parabolas, from the ends of the face to the least depth. They meet where the soil is weakest."""
        first, last = _ends(face)
        middle = (first + last) / 2
        half = (last - first) / 2
        inward = np.array([half[1], -half[0]]) / np.linalg.norm(half)
        if np.linalg.norm(face[:, 1] - face[:, 0], axis=1) @ normals @ inward > 0:
            inward = -inward

        chord = middle + np.outer(_ALONG, half)
        bases = []
        strengths = []
        for place in _DEEPEST_AT:
            to_an_end = (_ALONG - place) / np.where(place > _ALONG, 1 + place, 1 - place)
            sag = self._sag(middle + place * half, inward, np.linalg.norm(half)) * np.outer(1 - to_an_end**2, inward)
            bases.append(chord + sag)
            strengths.append((1 + _OFF_CENTRE * abs(place)) * self._strength_along((chord + _CLEARANCE * sag)[1:-1]))
        return np.asarray(bases[int(np.argmin(strengths))])

    def _sag(self, start: Array, inward: Array, half_chord: Any) -> float:
        """How far from a point of the chord the soil is deep enough. That may be beyond the model's base."""
        sags = np.linspace(0, 3 * self.depth + half_chord, 200)
        trials = start + np.outer(sags, inward)
        has_entered = np.logical_or.accumulate(shapely.intersects_xy(self._soil, *trials.T))
        depths = np.maximum.accumulate(distances(self._surface, trials) * has_entered)
        return float(np.interp(self.depth, depths, sags))

    def _strength_along(self, points: Array) -> float:
        """Over the overburden there. The base of the model counts as far stronger than any soil."""
        cohesion, friction, _ = self._state.strength_at(points)
        overburden = (self._state.heaviest + 1e-9) * distances(self._surface, points)
        beyond = ~shapely.intersects_xy(self._soil, *points.T) * (overburden > overburden.max() / 2)
        return float((cohesion + overburden * friction).sum() / overburden.sum() * (1 + beyond.sum()))

    def followed_by(self, mesh: Mesh) -> Mesh:
        """The mesh, with edges along the base of each lens."""
        for lens in self._lenses:
            size = lens.base.length / _ELEMENTS_ALONG
            for _ in range(_MOST_HALVINGS):
                crossed = shapely.intersects(lens.base, shapely.polygons(mesh.nodes[mesh.corners]))
                coarse = crossed & (mesh.longest_edges > 1.5 * size)
                if not coarse.any():
                    break
                mesh = halved(mesh, coarse.astype(int))
            corners = mesh.nodes[: mesh.corner_count]
            inside = shapely.contains_xy(lens.binding.zone, *corners.T)
            mesh = cut_along(mesh, np.where(inside, -1, 1) * distances(lens.base, corners), _NEAR_A_CORNER)
        return mesh
