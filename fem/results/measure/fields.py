"""The ground at one time, as fields on a mesh."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem.mesh.mesh import TRIANGLE_EDGES
from fem.model.phases import Actions
from fem.results.measure.strength import in_tension, mobilised
from fem.solver.loads import still_water
from fem.solver.site import Site
from materials.support.arrays import Array, Indices, Mask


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

    def to_pyvista(self) -> Any:
        import pyvista

        kind = pyvista.CellType.QUADRATIC_EDGE if self.cells.shape[1] == 3 else pyvista.CellType.QUADRATIC_TRIANGLE
        grid = pyvista.UnstructuredGrid({kind: self.cells}, self.points)
        grid.point_data.update(self.point_data)
        grid.cell_data.update(self.cell_data)
        return grid


def lift_numbers(site: Site) -> Indices:
    """0 for existing ground, then 1, 2 and so on in the order of placing."""
    born = site.schedule.born
    return np.searchsorted(np.unique(np.append(born, -1)), born).astype(np.int32)


def frame_nodes(site: Site, present: Mask) -> tuple[Array, Indices, Callable[[Array], Array]]:
    """A frame's nodes and cells, and a function that averages values at [element, node] onto those nodes."""
    mesh = site.mesh
    block = (site.schedule.born[present] + 1) * len(mesh.region_names) + mesh.region[present]
    used, cells = np.unique(block[:, None] * len(mesh.nodes) + mesh.elements[present], return_inverse=True)
    cells, shared = cells.reshape(len(block), -1), np.bincount(cells.ravel())
    return mesh.nodes[used % len(mesh.nodes)], cells, lambda values: np.bincount(cells.ravel(), values.ravel()) / shared


def mechanism_at_nodes(site: Site, present: Mask, mechanism: Array | None) -> Array:
    """How a slide would move a frame's nodes, at most by 1. Zeros if none was looked for."""
    nodes, _, at_nodes = frame_nodes(site, present)
    moved = np.zeros((len(nodes), 3))
    for k in range(2) if mechanism is not None else ():
        moved[:, k] = at_nodes(np.asarray(mechanism)[site.node_dofs[site.mesh.elements[present], k]])
    return moved


def make_frame(site: Site, snapshot: Snapshot) -> Frame:
    mesh, present = site.mesh, snapshot.present
    (nodes, cells, at_nodes) = frame_nodes(site, present)
    region = mesh.region[present]
    ends = TRIANGLE_EDGES[: cells.shape[1] - mesh.dimension - 1]

    def from_corners(values: Array) -> Array:
        return at_nodes(np.hstack([values, values[:, ends].mean(axis=2)]))

    def from_points(values: Array) -> Array:
        return from_corners(values[present] @ site.elements.to_corners.T)

    displacement = np.zeros((len(nodes), 3))
    for k in range(mesh.dimension):
        displacement[:, 2 - mesh.dimension + k] = at_nodes(snapshot.moved[present, :, k])
    stress = np.zeros((len(nodes), 6))  # in ParaView's order: xx, yy, zz, xy, yz, xz
    for k in range(4):
        stress[:, k] = from_points(snapshot.stress[..., k])
    excess = from_corners(snapshot.excess[present])
    point_data = {
        "displacement_m": displacement,
        "settlement_m": 0.0 - displacement[:, 1],
        "settlement_after_construction_m": 0.0 - at_nodes(snapshot.moved_after[present, :, -1]),
        "pore_pressure_kpa": at_nodes(still_water(site, snapshot.actions, mesh.nodes[mesh.elements])[present]) + excess,
        "excess_pore_pressure_kpa": excess,
        "effective_stress_kpa": stress,
        "vertical_effective_stress_kpa": stress[:, 1].copy(),
        "creep_strain": from_points(snapshot.creep),
    }
    if site.spec.can_fail:
        point_data["mechanism"] = mechanism_at_nodes(site, present, snapshot.mechanism)
    cell_data = {"region": region.astype(np.int32), "lift": lift_numbers(site)[present]}
    if any(soil.wetted or soil.collapse for soil in site.spec.materials.values()):
        cell_data["wetted"] = snapshot.wetted[present].astype(np.int32)
    if any(soil.reported_strength for soil in site.spec.materials.values()):
        mean = snapshot.stress.mean(axis=1)
        cell_data |= {
            "strength_mobilised": mobilised(mean, site, snapshot.materials)[present],
            "in_tension": in_tension(mean[present]).astype(np.int32),
        }
    return Frame(snapshot.time, np.column_stack([nodes, np.zeros(len(nodes))]), cells, point_data, cell_data)
