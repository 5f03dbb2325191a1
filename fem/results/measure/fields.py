"""The ground at one time, as fields on a mesh."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem.mesh.boundaries import LEVEL
from fem.mesh.mesh import TRIANGLE_EDGES
from fem.model.phases import Actions
from fem.results.measure.strength import in_tension, mobilised
from fem.solver.state.domain import Domain
from fem.solver.water.field import WaterField
from materials.support.arrays import Array, Indices, Mask

_TOP = 0.95  # the upward part of a face's normal, above which it is the top of a lift and not its slope


@dataclass
class Snapshot:
    """What the fields are made from. Arrays cover every element of the mesh."""

    time: float
    stage: str
    present: Mask
    actions: Actions
    moved: Array  # [element, node, direction], since placement
    moved_after: Array  # the same, since the end of construction
    excess: Array  # [element, corner]
    stress: Array  # [element, point, 4]
    creep: Array  # [element, point]
    materials: Indices  # each element's place among the model's
    wetted: Mask  # whether most of it has changed its material, or been soaked
    mechanism: Array | None = None  # the unknowns, if a factor of safety was found at this moment
    su: Array | None = None  # [element, point]: the undrained strength that it used, or NaN


@dataclass
class Frame:
    """The soil present at one time. Each lift and region has its own nodes, since fields jump between them."""

    time: float
    points: Array
    cells: Indices
    point_data: dict[str, Array]
    cell_data: dict[str, Indices]

    @property
    def triangles(self) -> Indices:
        """Linear triangles for drawing: four for each quadratic one, unless they are too many to see."""
        if len(self.cells) > 4000:
            return self.cells[:, :3]
        return self.cells[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]].reshape(-1, 3)

    def drawn(self, name: str) -> Array:
        """A field for a picture. Settlement is the smooth one, since its jumps between lifts would show as stripes."""
        return (
            -self.point_data["smooth_displacement_m"][:, 1]
            if name == "settlement_m"
            else (self.point_data | self.cell_data)[name]
        )

    def to_pyvista(self) -> Any:
        import pyvista

        kind = pyvista.CellType.QUADRATIC_EDGE if self.cells.shape[1] == 3 else pyvista.CellType.QUADRATIC_TRIANGLE
        grid = pyvista.UnstructuredGrid({kind: self.cells}, self.points)
        grid.point_data.update(self.point_data)
        grid.cell_data.update(self.cell_data)
        return grid


def lift_numbers(domain: Domain) -> Indices:
    """0 for existing ground, then 1, 2 and so on in the order of placing."""
    born = domain.schedule.born
    return np.searchsorted(np.unique(np.append(born, -1)), born).astype(np.int32)


def frame_nodes(domain: Domain, present: Mask) -> tuple[Array, Indices, Callable[[Array], Array]]:
    """A frame's nodes and cells, and a function that averages values at [element, node] onto those nodes."""
    mesh = domain.mesh
    block = (domain.schedule.born[present] + 1) * len(mesh.region_names) + mesh.region[present]
    used, cells = np.unique(block[:, None] * len(mesh.nodes) + mesh.elements[present], return_inverse=True)
    cells, shared = cells.reshape(len(block), -1), np.bincount(cells.ravel())
    return mesh.nodes[used % len(mesh.nodes)], cells, lambda values: np.bincount(cells.ravel(), values.ravel()) / shared


def mechanism_at_nodes(domain: Domain, present: Mask, mechanism: Array | None) -> Array:
    """How a slide would move a frame's nodes, at most by 1. Zeros if none was looked for."""
    nodes, _, at_nodes = frame_nodes(domain, present)
    moved = np.zeros((len(nodes), 3))
    for k in range(2) if mechanism is not None else ():
        moved[:, k] = at_nodes(np.asarray(mechanism)[domain.node_dofs[domain.mesh.elements[present], k]])
    return moved


def _without_jumps(domain: Domain, present: Mask, moved: Array) -> Array:
    """[node, direction]: movement since placement, which at the top of each lift is that lift's own.

    A lift's base moved while it was placed. That is added through its thickness, fading to nothing at its top.
    """
    mesh, born = domain.mesh, domain.schedule.born
    found = np.full((len(mesh.nodes), mesh.dimension), np.nan)
    for number in np.unique(born[present]):
        lift, own = present & (born == number), np.zeros(found.shape)
        own[mesh.elements[lift]], nodes = moved[lift], np.unique(mesh.elements[lift])
        facets, _, normals = mesh.exposed(lift)
        base, top = (np.unique(mesh.facets[facets[side]]) for side in (normals[:, 1] < -LEVEL, normals[:, 1] > _TOP))
        base, top = (part[np.argsort(mesh.nodes[part, 0])] for part in (base, top))
        x, y = mesh.nodes[new := nodes[np.isnan(found[nodes, 0])]].T
        if len(new) < len(nodes) and len(base):
            high = np.interp(x, *mesh.nodes[top].T) if len(top) else y.max(initial=0)
            share = np.clip((high - y) / np.maximum(high - np.interp(x, *mesh.nodes[base].T), 1e-12), 0, 1)
            for k, jumps in enumerate(np.nan_to_num(found[base] - own[base]).T):
                own[new, k] += share * np.interp(x, mesh.nodes[base, 0], jumps)
        found[new] = own[new]
    return found


def _principal(stress: Array) -> Array:
    """The greatest, middle and least of (xx, yy, zz, xy)."""
    centre, radius = stress[:, :2].mean(axis=1), np.hypot((stress[:, 0] - stress[:, 1]) / 2, stress[:, 3])
    return np.sort(np.column_stack([centre + radius, stress[:, 2], centre - radius]))[:, ::-1].copy()


def make_frame(domain: Domain, snapshot: Snapshot) -> Frame:
    mesh, present = domain.mesh, snapshot.present
    (nodes, cells, at_nodes) = frame_nodes(domain, present)
    region = mesh.region[present]
    ends = TRIANGLE_EDGES[: cells.shape[1] - mesh.dimension - 1]

    def from_corners(values: Array) -> Array:
        return at_nodes(np.hstack([values, values[:, ends].mean(axis=2)]))

    def from_points(values: Array) -> Array:
        return from_corners(values[present] @ domain.elements.to_corners.T)

    def vectors(moved: Array) -> Array:
        found = np.zeros((len(nodes), 3))
        for k in range(mesh.dimension):
            found[:, 2 - mesh.dimension + k] = at_nodes(moved[present, :, k])
        return found

    displacement, later = vectors(snapshot.moved), vectors(snapshot.moved_after)
    stress = np.zeros((len(nodes), 6))  # in ParaView's order: xx, yy, zz, xy, yz, xz
    for k in range(4):
        stress[:, k] = from_points(snapshot.stress[..., k])
    excess = from_corners(snapshot.excess[present])
    point_data = {
        "displacement_m": displacement,
        "settlement_m": 0.0 - displacement[:, 1],
        "settlement_after_construction_m": 0.0 - later[:, 1],
        "displacement_after_construction_m": later,
        "smooth_displacement_m": vectors(_without_jumps(domain, present, snapshot.moved)[mesh.elements]),
        "pore_pressure_kpa": at_nodes(WaterField(domain, snapshot.actions).pressure(mesh.nodes[mesh.elements])[present])
        + excess,
        "excess_pore_pressure_kpa": excess,
        "effective_stress_kpa": stress,
        "principal_stress_kpa": _principal(stress),
        "vertical_effective_stress_kpa": stress[:, 1].copy(),
        "creep_strain": from_points(snapshot.creep),
    }
    if domain.spec.can_fail:
        point_data["mechanism"] = mechanism_at_nodes(domain, present, snapshot.mechanism)
        if any(soil.strength and soil.permeable for soil in domain.spec.materials.values()):
            su = np.full(snapshot.creep.shape, np.nan) if snapshot.su is None else snapshot.su
            share_known = from_points(np.isfinite(su))  # so that soil with none does not lower a node's mean
            point_data["su_kpa"] = np.maximum(from_points(np.nan_to_num(su)), 0) / np.maximum(share_known, 1e-9)
    cell_data = {"region": region.astype(np.int32), "lift": lift_numbers(domain)[present]}
    if any(soil.wetted or soil.collapse for soil in domain.spec.materials.values()):
        cell_data["wetted"] = snapshot.wetted[present].astype(np.int32)
    if any(soil.reported_strength for soil in domain.spec.materials.values()):
        mean = snapshot.stress.mean(axis=1)
        cell_data |= {
            "strength_mobilised": mobilised(mean, domain, snapshot.materials)[present],
            "in_tension": in_tension(mean[present]).astype(np.int32),
        }
    return Frame(snapshot.time, np.column_stack([nodes, np.zeros(len(nodes))]), cells, point_data, cell_data)
