"""Nodal forces from stress, weight, still water and surface loads."""

import itertools
from typing import NamedTuple

import numpy as np

from fem.mesh.boundaries import LEVEL
from fem.model.phases import Actions
from fem.model.schema import Load
from fem.solver.layout.elements import quadratic_shapes
from fem.solver.layout.layout import Layout
from fem.solver.water.field import WaterField
from materials.families.tensors import UNIT
from materials.support.arrays import Array, Indices, Mask

# Gauss's rule of three points, along a facet from 0 to 1
_ALONG = (1 + np.sqrt(0.6) * np.array([-1, 0, 1])) / 2
_WEIGHTS = np.array([5, 8, 5]) / 18


class _Faces(NamedTuple):
    """The integration points of some facets, at [facet, point]."""

    facets: Indices
    shapes: Array
    positions: Array
    areas: Array


def _faces(layout: Layout, facets: Indices, low: Array | float = 0.0, high: Array | float = 1.0) -> _Faces:
    """Of the stretch of each facet from `low` to `high`, where 0 to 1 is all of it."""
    ends = layout.mesh.nodes[layout.mesh.facets[facets, :2]]
    low = np.broadcast_to(low, len(facets))
    stretch = high - low
    if layout.spec.is_column:
        return _Faces(facets, np.ones((len(facets), 1, 1)), ends, stretch[:, None])
    along = low[:, None] + np.outer(stretch, _ALONG)
    linear = np.stack([1 - along, along], axis=-1)
    positions = linear @ ends
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    areas = np.outer(lengths * stretch, _WEIGHTS)
    if layout.spec.geometry == "axisymmetric":
        areas *= 2 * np.pi * positions[..., 0]
    return _Faces(facets, quadratic_shapes(linear), positions, areas)


def _add_pressure(layout: Layout, forces: Array, faces: _Faces, pressure: Array | float, directions: Array) -> None:
    """`directions` has a vector for each facet."""
    at_nodes = np.einsum("fq,fqn->fn", faces.areas * pressure, faces.shapes)
    nodal = at_nodes[..., None] * directions[:, None, -layout.mesh.dimension :]
    np.add.at(forces, layout.node_dofs[layout.mesh.facets[faces.facets]], nodal)


def stress_forces(layout: Layout, stress: Array) -> Array:
    """The nodal forces that a stress at [element, point] holds: the integral of B' stress."""
    B = layout.elements.strain
    displacements = B.shape[-1]
    weighted = (stress * layout.elements.weights[..., None]).reshape(len(B), 1, -1)
    nodal = weighted @ B.reshape(len(B), -1, displacements)
    return np.bincount(layout.dofs[:, :displacements].ravel(), nodal.ravel(), layout.size)


def pressure_forces(layout: Layout, pressure: Array) -> Array:
    """The same for a pore pressure at [element, point]."""
    return stress_forces(layout, pressure[..., None] * UNIT[: layout.components])


def weight_forces(
    layout: Layout, present: Mask, unit_weights: Array, water: WaterField, *, effective: bool = True
) -> Array:
    """Of soil and still water, for effective stress and excess pressure to hold; or else for total stress."""
    mesh = layout.mesh
    elements = layout.elements
    nodal = (elements.weights * (unit_weights * present)[:, None]) @ elements.shapes
    forces = -np.bincount(layout.node_dofs[mesh.elements, -1].ravel(), nodal.ravel(), layout.size)
    if not water.exists:
        return forces
    if effective:
        forces -= pressure_forces(layout, water.pressure() * present[:, None])

    # Water that stands on the ground presses on it.
    facets, _, normals = mesh.exposed(present)
    bare = np.isin(layout.supports[facets], ("free", "plate"))
    faces = _faces(layout, facets[bare])
    _add_pressure(layout, forces, faces, water.hydrostatic(faces.positions), -normals[bare])
    return forces


def _add_strip(layout: Layout, forces: Array, facets: Indices, plan: Array, load: Load, factor: float) -> None:
    """Its pressure rises across one edge, stays level, and falls across the other. An edge may have no width."""
    assert load.x
    bends = []
    for edge in load.x:
        half_width = layout.edge_widths.get(edge, 0) / 2
        bends += [edge - half_width, edge + half_width]
    start, end = layout.mesh.nodes[layout.mesh.facets[facets, :2], 0].T
    for span, heights in zip(itertools.pairwise(bends), itertools.pairwise((0, 1, 1, 0)), strict=True):
        if span[0] >= span[1]:
            continue
        along = (np.array(span)[:, None] - start) / (end - start)
        low, high = np.sort(np.clip(along, 0, 1), axis=0)
        faces = _faces(layout, facets, low, high)
        pressure = factor * load.pressure * np.interp(faces.positions[..., 0], span, heights)
        _add_pressure(layout, forces, faces, pressure, plan)


def surface_forces(layout: Layout, present: Mask, actions: Actions) -> Array:
    """Of the loads on the present surface. They are vertical, and act on its area in plan."""
    forces = np.zeros(layout.size)
    facets, _, normals = layout.mesh.exposed(present)
    upward = normals[:, 1] > LEVEL
    facets = facets[upward]
    plan = normals[upward] * [0, -1]
    for load, factor in actions.loads:
        if load.x:
            _add_strip(layout, forces, facets, plan, load, factor)
        else:
            _add_pressure(layout, forces, _faces(layout, facets), factor * load.pressure, plan)
    return forces
