"""Where a slide may hide that a rough mesh cannot form, and a mesh that can form it.

A point is a suspect if a layer that reaches down to it, and follows the nearest face, would be about as weak as the
weakest slide so far. That is the infinite slope's factor. It has no ends to resist, so it errs on the safe side.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from fem.mesh.mesh import Mesh
from fem.mesh.split import halved
from fem.mesh.support import bodies
from fem.mesh.surfaces import bare_facets
from fem.solver.failure.crumbs import Crumbs
from fem.solver.layout.layout import Layout
from fem.stability.state import State
from fem.stability.sunk import layout_of
from materials.support.arrays import Array, Mask

_SHEAR_UNDER_A_LOAD = 1 / 3  # of its pressure. An elastic strip has 1/pi, and fails at a little under 1/5
_ELEMENTS_ALONG = 8  # a patch of suspects, whose slide is then within a fifth of its factor
_OF_THE_DEPTH = 0.7  # of its deepest suspect, which an element's size may be all the same
_ELEMENTS_UP_A_STEP = 3  # with fewer, the factor of a steep one is a third too high
_ELEMENTS_UP_A_WALL = 16  # which is upright. A thin slab can crack off it and topple, and no thicker one is so weak
_UPRIGHT = 0.05  # the most that such a wall leans
_ABOUT = 1.5  # times the size that is wanted, which an element's longest edge may be
_TOUCHES = 0.05  # of a crumb's length
_MOST_HALVINGS = 8
_MOST_ELEMENTS = 2500


def _sizes_up(steps: Array) -> Array:
    """Of the elements beside each step, which is a shapely line."""
    left, bottom, right, top = shapely.bounds(steps).reshape(-1, 4).T
    is_upright = right - left < _UPRIGHT * (top - bottom)
    return np.asarray(shapely.length(steps) / np.where(is_upright, _ELEMENTS_UP_A_WALL, _ELEMENTS_UP_A_STEP))


def graded_to_features(state: State, mesh: Mesh, crumbs: Crumbs) -> Mesh:
    """The mesh, with elements that are no wider than a strip load beneath it, and some way smaller than a step."""
    for _ in range(_MOST_HALVINGS):
        supports = layout_of(state.domain, mesh).supports
        facets, behind, _ = bare_facets(mesh, supports, np.ones(len(mesh.elements), dtype=bool))
        sizes = np.full(len(mesh.elements), np.inf)
        x = mesh.nodes[mesh.facets[facets, :2], 0]
        for left, right in {load.x for load, _ in state.actions.loads if load.x}:
            np.minimum.at(sizes, behind[(x.max(axis=1) > left) & (x.min(axis=1) < right)], right - left)
        triangles = shapely.STRtree(shapely.polygons(mesh.nodes[mesh.corners]))
        steps, beside = triangles.query(crumbs.steps, "dwithin", _TOUCHES * crumbs.size)
        np.minimum.at(sizes, beside, _sizes_up(crumbs.steps)[steps])
        coarse = mesh.longest_edges > _ABOUT * np.maximum(sizes, crumbs.size / _ELEMENTS_ALONG)
        if not coarse.any():
            break
        mesh = halved(mesh, coarse.astype(int))
    return mesh


class Suspects:
    """The points towards each [element, corner] of a mesh, with the factor of the layer above each."""

    def __init__(self, state: State, layout: Layout, surface: Any) -> None:
        points, (cohesion, friction, _), weights = state.sampled(layout)
        lines = shapely.shortest_line(surface, shapely.points(points))
        self.above = shapely.get_coordinates(lines)[::2].reshape(points.shape)  # the nearest point of the surface
        across, up = np.moveaxis(self.above - points, 2, 0)
        self.depths = np.hypot(across, up)

        water = state.domain.water_on(layout, state.actions)
        buoyancy = water.pressure(points) - water.pressure(self.above)
        normal_stress = np.maximum(weights[:, None] * up - buoyancy, 0)
        shear_stress = weights[:, None] * np.abs(across)
        for load, share in state.actions.loads:
            left, right = load.x or (-np.inf, np.inf)
            beneath = (self.above[..., 0] >= left) & (self.above[..., 0] <= right) & (self.depths < right - left)
            steepness = _SHEAR_UNDER_A_LOAD if load.x else np.abs(across) / self.depths
            shear_stress += beneath * steepness * share * load.pressure
        self.factors = (cohesion + normal_stress * friction) / np.maximum(shear_stress, 1e-9)


def graded_to_suspects(
    state: State, mesh: Mesh, surface: Any, unseen: Callable[[Suspects], Mask], factor: float, least: float
) -> Mesh | None:
    """The mesh, made fine enough for the slides of the suspects below this factor. None if there are none.

    `unseen` tells, from a `Suspects`, which points have not been searched yet. No element gets smaller than `least`.
    """
    for _ in range(_MOST_HALVINGS):
        points = Suspects(state, layout_of(state.domain, mesh), surface)
        suspect = (points.factors < factor) & unseen(points)
        if not suspect.any():
            return None
        coarse = _too_coarse(mesh, suspect, points.depths, least)
        if not coarse.any() or len(mesh.elements) > _MOST_ELEMENTS:
            break
        mesh = halved(mesh, coarse.astype(int))
    return mesh


def _too_coarse(mesh: Mesh, suspect: Mask, depths: Array, least: float) -> Mask:
    """A slide is at least as long as its patch of suspects, and its ends are about as long as it is deep."""
    among = np.asarray(suspect.any(axis=1))
    patches = bodies(mesh, among)
    coarse = np.zeros(len(among), dtype=bool)
    for patch in np.unique(patches[among]):
        inside = patches == patch
        length = np.hypot(*np.ptp(mesh.nodes[mesh.corners[inside]].reshape(-1, 2), axis=0))
        sizes = np.maximum(_OF_THE_DEPTH * (depths * suspect)[inside].max(axis=1), max(length / _ELEMENTS_ALONG, least))
        coarse[inside] = mesh.longest_edges[inside] > _ABOUT * sizes
    return coarse
