"""The ground at one time, as fields on a mesh."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem.mesh.boundaries import LEVEL
from fem.mesh.mesh import TRIANGLE_EDGES, Mesh
from fem.model.phases import Actions
from fem.results.measure.strength import in_tension, mobilised
from fem.seepage.history import inside
from fem.solver.state.domain import Domain
from materials.support.arrays import Array, Indices, Mask

_TOP = 0.95  # the upward part of a face's normal, above which it is the top of a lift and not its slope
_MOST_DIVIDED = 4000  # triangles, beyond which their quarters are too small to see
_QUARTERS = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]  # of a quadratic triangle, by its nodes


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
        return linear_triangles(self.cells)

    def drawn(self, name: str) -> Array:
        """A field for a picture. Settlement is the smooth one, since its jumps between lifts would show as stripes."""
        if name == "settlement_m":
            return -self.point_data["smooth_displacement_m"][:, 1]
        if name in self.cell_data:
            return self.cell_data[name]
        return self.point_data[name]

    def to_pyvista(self) -> Any:
        import pyvista

        if self.cells.shape[1] == 3:
            kind = pyvista.CellType.QUADRATIC_EDGE
        else:
            kind = pyvista.CellType.QUADRATIC_TRIANGLE
        grid = pyvista.UnstructuredGrid({kind: self.cells}, self.points)
        grid.point_data.update(self.point_data)
        grid.cell_data.update(self.cell_data)
        return grid


def linear_triangles(cells: Indices) -> Indices:
    """For drawing: four for each quadratic triangle, unless they would be too many to see."""
    if len(cells) > _MOST_DIVIDED:
        return cells[:, :3]
    return cells[:, _QUARTERS].reshape(-1, 3)


def lift_numbers(domain: Domain) -> Indices:
    """0 for existing ground, then 1, 2 and so on in the order of placing."""
    born = domain.schedule.born
    phases = np.unique(np.append(born, -1))
    return np.searchsorted(phases, born).astype(np.int32)


def frame_nodes(domain: Domain, present: Mask) -> tuple[Array, Indices, Callable[[Array], Array]]:
    """A frame's nodes and cells, and a function that averages values at [element, node] onto those nodes."""
    mesh = domain.mesh
    # A block is one lift of one region. Each block numbers the mesh's nodes in a range of its own.
    block = (domain.schedule.born[present] + 1) * len(mesh.region_names) + mesh.region[present]
    numbers = block[:, None] * len(mesh.nodes) + mesh.elements[present]
    used, cells = np.unique(numbers, return_inverse=True)
    cells = cells.reshape(len(block), -1)
    cells_at_node = np.bincount(cells.ravel())

    def at_nodes(values: Array) -> Array:
        return np.bincount(cells.ravel(), values.ravel()) / cells_at_node

    return mesh.nodes[used % len(mesh.nodes)], cells, at_nodes


class _Averaging:
    """Takes values that cover every element of the mesh onto the nodes of a frame."""

    def __init__(self, domain: Domain, present: Mask) -> None:
        self._domain = domain
        self._present = present
        self.nodes, self.cells, self._at_nodes = frame_nodes(domain, present)
        middle_nodes = self.cells.shape[1] - (domain.mesh.dimension + 1)
        self._edges = TRIANGLE_EDGES[:middle_nodes]  # the two corners on either side of each

    def from_nodes(self, values: Array) -> Array:
        """From [element, node]."""
        return self._at_nodes(values[self._present])

    def from_corners(self, values: Array) -> Array:
        """From [element, corner]."""
        return self._linear(values[self._present])

    def from_points(self, values: Array) -> Array:
        """From [element, integration point]."""
        return self._linear(values[self._present] @ self._domain.elements.to_corners.T)

    def vectors(self, values: Array) -> Array:
        """As (x, y, z), from [element, node, direction]. A column has only y."""
        dimension = self._domain.mesh.dimension
        vectors = np.zeros((len(self.nodes), 3))
        for direction in range(dimension):
            vectors[:, 2 - dimension + direction] = self.from_nodes(values[..., direction])
        return vectors

    def _linear(self, at_corners: Array) -> Array:
        at_middles = at_corners[:, self._edges].mean(axis=2)
        return self._at_nodes(np.hstack([at_corners, at_middles]))


def mechanism_at_nodes(domain: Domain, present: Mask, mechanism: Array | None) -> Array:
    """How a slide would move a frame's nodes, at most by 1. Zeros if none was looked for."""
    averaging = _Averaging(domain, present)
    if mechanism is None:
        return np.zeros((len(averaging.nodes), 3))
    dofs = domain.node_dofs[domain.mesh.elements]
    return averaging.vectors(np.asarray(mechanism)[dofs])


def _nodes_along(mesh: Mesh, facets: Indices) -> Indices:
    """The nodes of these facets, from left to right."""
    nodes = np.unique(mesh.facets[facets])
    return nodes[np.argsort(mesh.nodes[nodes, 0])]


def _spread_jump(mesh: Mesh, lift: Mask, nodes: Indices, jumps: Array) -> Array:
    """At these nodes of a lift: the jump in movement at its base, fading to nothing at its top.

    `jumps` is at [node, direction] of the whole mesh, and is NaN where the lift rests on no earlier soil.
    """
    spread = np.zeros((len(nodes), mesh.dimension))
    facets, _, normals = mesh.exposed(lift)
    base = _nodes_along(mesh, facets[normals[:, 1] < -LEVEL])
    top = _nodes_along(mesh, facets[normals[:, 1] > _TOP])
    if not len(base):
        return spread

    x, y = mesh.nodes[nodes].T
    base_x, base_y = mesh.nodes[base].T
    base_level = np.interp(x, base_x, base_y)
    if len(top):
        top_x, top_y = mesh.nodes[top].T
        top_level = np.interp(x, top_x, top_y)
    else:
        top_level = y.max(initial=0)
    thickness = np.maximum(top_level - base_level, 1e-12)
    fading = np.clip((top_level - y) / thickness, 0, 1)

    at_base = np.nan_to_num(jumps[base])
    for direction in range(mesh.dimension):
        spread[:, direction] = fading * np.interp(x, base_x, at_base[:, direction])
    return spread


def _without_jumps(domain: Domain, present: Mask, moved: Array) -> Array:
    """[node, direction]: movement since placement, which at the top of each lift is that lift's own.

    A lift's base moved while it was placed. That is added through its thickness, fading to nothing at its top.
    """
    mesh = domain.mesh
    born = domain.schedule.born
    smooth = np.full((len(mesh.nodes), mesh.dimension), np.nan)
    for phase in np.unique(born[present]):
        lift = present & (born == phase)
        of_lift = np.zeros(smooth.shape)
        of_lift[mesh.elements[lift]] = moved[lift]

        # The nodes that it shares with earlier soil keep the movement of that soil.
        nodes = np.unique(mesh.elements[lift])
        new_nodes = nodes[np.isnan(smooth[nodes, 0])]
        if len(new_nodes) < len(nodes):
            of_lift[new_nodes] += _spread_jump(mesh, lift, new_nodes, smooth - of_lift)
        smooth[new_nodes] = of_lift[new_nodes]
    return smooth


def _principal(stress: Array) -> Array:
    """The greatest, middle and least of (xx, yy, zz, xy)."""
    centre = stress[:, :2].mean(axis=1)
    radius = np.hypot((stress[:, 0] - stress[:, 1]) / 2, stress[:, 3])
    principal = np.column_stack([centre + radius, stress[:, 2], centre - radius])
    return np.sort(principal)[:, ::-1].copy()


def _su_at_nodes(snapshot: Snapshot, averaging: _Averaging) -> Array:
    """The undrained strength, or zero where there is none."""
    if snapshot.su is None:
        return np.zeros(len(averaging.nodes))
    share_known = averaging.from_points(np.isfinite(snapshot.su))  # so that soil with none does not lower a node's mean
    su = np.maximum(averaging.from_points(np.nan_to_num(snapshot.su)), 0)
    return su / np.maximum(share_known, 1e-9)


def _seepage_data(domain: Domain, snapshot: Snapshot, averaging: _Averaging) -> dict[str, Array]:
    """All are zero in soil that no water flows through."""
    assert domain.seepage
    history = domain.seepage.history
    instant = snapshot.actions.seepage
    mesh = domain.mesh
    shape = mesh.elements.shape
    points = history.find(inside(mesh.centres, mesh.nodes[mesh.elements]).reshape(-1, 2))
    porous = history.soils.porous(instant.phase)[points.elements]
    heads = porous * points.of_nodes(history.at(instant, "heads"))
    saturation = points.of_spots(history.at(instant, "saturation"))
    velocities = history.velocities(instant)[points.elements, -mesh.dimension :]
    return {
        "pressure_head_m": averaging.from_nodes(heads.reshape(shape)),
        "saturation": averaging.from_nodes(saturation.reshape(shape)),
        "flow_m_d": averaging.vectors(velocities.reshape(*shape, -1)),
    }


def _point_data(domain: Domain, snapshot: Snapshot, averaging: _Averaging) -> dict[str, Array]:
    mesh = domain.mesh
    displacement = averaging.vectors(snapshot.moved)
    displacement_after = averaging.vectors(snapshot.moved_after)
    smooth = _without_jumps(domain, snapshot.present, snapshot.moved)
    water = domain.water_on(domain, snapshot.actions)
    hydrostatic = averaging.from_nodes(water.pressure(mesh.nodes[mesh.elements]))
    excess = averaging.from_corners(snapshot.excess)
    stress = np.zeros((len(averaging.nodes), 6))  # in ParaView's order: xx, yy, zz, xy, yz, xz
    for component in range(4):
        stress[:, component] = averaging.from_points(snapshot.stress[..., component])

    point_data = {
        "displacement_m": displacement,
        "settlement_m": 0.0 - displacement[:, 1],  # a plain minus would give -0.0
        "settlement_after_construction_m": 0.0 - displacement_after[:, 1],
        "displacement_after_construction_m": displacement_after,
        "smooth_displacement_m": averaging.vectors(smooth[mesh.elements]),
        "pore_pressure_kpa": hydrostatic + excess,
        "excess_pore_pressure_kpa": excess,
        "effective_stress_kpa": stress,
        "principal_stress_kpa": _principal(stress),
        "vertical_effective_stress_kpa": stress[:, 1].copy(),
        "creep_strain": averaging.from_points(snapshot.creep),
    }
    if domain.seepage:
        point_data |= _seepage_data(domain, snapshot, averaging)
    if domain.spec.can_fail:
        point_data["mechanism"] = mechanism_at_nodes(domain, snapshot.present, snapshot.mechanism)
        if any(soil.strength and soil.permeable for soil in domain.spec.materials.values()):
            point_data["su_kpa"] = _su_at_nodes(snapshot, averaging)
    return point_data


def _cell_data(domain: Domain, snapshot: Snapshot) -> dict[str, Array]:
    present = snapshot.present
    soils = domain.spec.materials.values()
    cell_data = {"region": domain.mesh.region[present].astype(np.int32), "lift": lift_numbers(domain)[present]}
    if any(soil.wetted or soil.collapse for soil in soils):
        cell_data["wetted"] = snapshot.wetted[present].astype(np.int32)
    if any(soil.reported_strength for soil in soils):
        stress = snapshot.stress.mean(axis=1)
        cell_data["strength_mobilised"] = mobilised(stress, domain, snapshot.materials)[present]
        cell_data["in_tension"] = in_tension(stress[present]).astype(np.int32)
    return cell_data


def make_frame(domain: Domain, snapshot: Snapshot) -> Frame:
    averaging = _Averaging(domain, snapshot.present)
    points = np.column_stack([averaging.nodes, np.zeros(len(averaging.nodes))])
    point_data = _point_data(domain, snapshot, averaging)
    return Frame(snapshot.time, points, averaging.cells, point_data, _cell_data(domain, snapshot))
