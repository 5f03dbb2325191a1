"""Nodal forces from weight, still water and surface loads."""

import itertools

import numpy as np

from fem.mesh.boundaries import LEVEL
from fem.mesh.clipping import positive_near
from fem.model.phases import Actions
from fem.solver.layout.elements import quadratic_shapes
from fem.solver.layout.layout import Layout
from materials.families.tensors import UNIT
from materials.support.arrays import Array, Indices, Mask

_ALONG = (1 + np.sqrt(0.6) * np.array([-1, 0, 1])) / 2
_WEIGHTS = np.array([5, 8, 5]) / 18


def hydrostatic(layout: Layout, actions: Actions, positions: Array) -> Array:
    """The pore pressure of still water under the table."""
    return layout.water_weight * np.maximum(actions.table_at(positions[..., 0]) - positions[..., 1], 0)


def depths_under_water(layout: Layout, actions: Actions, positions: Array) -> Array:
    """Of [element, place] of the mesh below the table, or in an aquifer below its own head."""
    depths = actions.table_at(positions[..., 0]) - positions[..., 1]
    for region, head in actions.heads.items():
        depths[layout.regions[region]] = head - positions[layout.regions[region], :, 1]
    return depths


def still_water(layout: Layout, actions: Actions, positions: Array) -> Array:
    """The pore pressure of still water at [element, place] of the mesh."""
    return layout.water_weight * np.maximum(depths_under_water(layout, actions, positions), 0)


def uncracking_pressure(layout: Layout, actions: Actions, positions: Array) -> Array:
    """At [element, place]: the part of the still water's pressure that cannot open a crack.

    Pressure is taken by vertical depth, which beneath a steep table is more than any seepage gives. A crack drains
    to where the table is lowest nearby: as far to each side as the table rises in all.
    """
    bends = actions.table_bends()
    if len(bends) < 2:
        return np.zeros(positions.shape[:-1])
    x = positions[..., 0]
    levels = actions.table_at(bends)
    reach = np.ptp(levels)
    lowest = np.minimum(actions.table_at(x - reach), actions.table_at(x + reach))
    for bend, level in zip(bends, levels, strict=True):
        lowest[(np.abs(x - bend) < reach) & (level < lowest)] = level
    in_a_crack = layout.water_weight * np.maximum(lowest - positions[..., 1], 0)
    pressure = hydrostatic(layout, actions, positions) - in_a_crack
    for aquifer in actions.heads:  # whose own head is level
        pressure[layout.regions[aquifer]] = 0
    return pressure


def submerged(layout: Layout, actions: Actions) -> Array:
    """At [element, point]: the fraction of the soil round it that is under water."""
    depths = depths_under_water(layout, actions, layout.mesh.nodes[layout.mesh.corners])
    return positive_near(layout.elements.linear, depths)


def _facet_points(layout: Layout, facets: Indices, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Shape functions, positions and areas at the integration points of a stretch of each facet (0 to 1 is all)."""
    ends = layout.mesh.nodes[layout.mesh.facets[facets, :2]]
    if layout.spec.is_column:
        return np.ones((len(facets), 1, 1)), ends, (high - low)[:, None]
    along = low[:, None] + np.outer(high - low, _ALONG)
    linear = np.stack([1 - along, along], axis=-1)
    positions = linear @ ends
    areas = np.outer(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) * (high - low), _WEIGHTS)
    if layout.spec.geometry == "axisymmetric":
        areas *= 2 * np.pi * positions[..., 0]
    return quadratic_shapes(linear), positions, areas


def _push(layout: Layout, forces: Array, facets: Indices, shapes: Array, pushes: Array, direction: Array) -> None:
    nodal = np.einsum("fq,fqn->fn", pushes, shapes)[..., None] * direction[:, None, -layout.mesh.dimension :]
    np.add.at(forces, layout.node_dofs[layout.mesh.facets[facets]], nodal)


def stress_forces(layout: Layout, stress: Array) -> Array:
    """The nodal forces that a stress at [element, point] holds."""
    strain = layout.elements.strain
    weighted = (stress * layout.elements.weights[..., None]).reshape(len(strain), 1, -1)
    nodal = weighted @ strain.reshape(len(strain), -1, strain.shape[-1])
    return np.bincount(layout.dofs[:, : strain.shape[-1]].ravel(), nodal.ravel(), layout.size)


def weight_forces(
    layout: Layout, present: Mask, unit_weights: Array, actions: Actions, *, effective: bool = True
) -> Array:
    """Of soil and still water, for effective stress and excess pressure to hold; or else for total stress."""
    mesh, elements = layout.mesh, layout.elements
    nodal = (elements.weights * (unit_weights * present)[:, None]) @ elements.shapes
    forces = -np.bincount(layout.node_dofs[mesh.elements, -1].ravel(), nodal.ravel(), layout.size)
    if layout.spec.water.table:
        if effective:
            water = still_water(layout, actions, elements.positions) * present[:, None]
            forces -= stress_forces(layout, water[..., None] * UNIT[: layout.components])
        facets, _, normals = mesh.exposed(present)
        bare = np.isin(layout.supports[facets], ("free", "plate"))
        shapes, positions, areas = _facet_points(layout, facets[bare], np.zeros(bare.sum()), np.ones(bare.sum()))
        _push(layout, forces, facets[bare], shapes, areas * hydrostatic(layout, actions, positions), -normals[bare])
    return forces


def surface_forces(layout: Layout, present: Mask, actions: Actions) -> Array:
    mesh, forces = layout.mesh, np.zeros(layout.size)
    facets, _, normals = mesh.exposed(present)
    upward = normals[:, 1] > LEVEL
    facets, plan = facets[upward], normals[upward] * [0, -1]  # a surface load is vertical, on the area in plan
    for load, factor in actions.loads:
        if not load.x:
            shapes, _, areas = _facet_points(layout, facets, np.zeros(len(facets)), np.ones(len(facets)))
            _push(layout, forces, facets, shapes, areas * factor * load.pressure, plan)
            continue
        start, end = mesh.nodes[mesh.facets[facets, :2], 0].T
        corners = [x + side * layout.edge_widths.get(x, 0) / 2 for x in load.x for side in (-1, 1)]
        for span, levels in zip(itertools.pairwise(corners), ((0, 1), (1, 1), (1, 0)), strict=True):
            if span[0] < span[1]:
                low, high = np.sort(np.clip((np.array(span)[:, None] - start) / (end - start), 0, 1), axis=0)
                shapes, positions, areas = _facet_points(layout, facets, low, high)
                pressure = factor * load.pressure * np.interp(positions[..., 0], span, levels)
                _push(layout, forces, facets, shapes, areas * pressure, plan)
    return forces
