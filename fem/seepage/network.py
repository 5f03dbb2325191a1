"""Linear elements as a network: each node stores the water round it, and each edge is a link."""

from functools import cached_property

import numpy as np

from fem.linear.band import BandMatrix
from fem.linear.matrix import Matrix
from fem.linear.sparse import SparseMatrix
from fem.mesh.mesh import TRIANGLE_EDGES, Mesh
from fem.seepage.flow.curves import tabulated
from fem.seepage.flow.loops import CONDUCTANCE, DESCENT, PORES
from fem.seepage.flow.newton import Network, Richards
from fem.seepage.soils import ABSENT, Soils
from materials.support.arrays import Array

_GRAVEL = 300  # how many times better a blind drain conducts than the soil round it
_NO_LINK = 1e-9  # of an element's greatest conductance. The diagonal of a rectangle has none but round-off


def gradients_of(mesh: Mesh) -> Array:
    """[element, corner, (x, y)]: of the linear shape functions."""
    if mesh.dimension == 1:
        return np.asarray(np.array([[0, -1], [0, 1]]) / mesh.sizes[:, None, None])
    corners = mesh.nodes[mesh.corners]
    opposite = np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)
    return np.asarray(opposite[..., ::-1] * [-1, 1] / (2 * mesh.sizes[:, None, None]))


def volumes_of(soils: Soils) -> Array:
    """Of each element: for a square metre of a column, for a metre run, or for the whole ring."""
    mesh = soils.mesh
    if soils.spec.geometry == "axisymmetric":
        return np.asarray(2 * np.pi * mesh.centres[:, 0] * mesh.sizes)
    return mesh.sizes


def _shares_of_corners(soils: Soils, gradients: Array) -> Array:
    """[element, corner]: the part of an element that is nearest to each, or in a blunt triangle about that."""
    mesh = soils.mesh
    if mesh.dimension == 1:
        return np.full(mesh.corners.shape, 0.5)
    start, end = TRIANGLE_EDGES.T
    corners = mesh.nodes[mesh.corners]
    squares = ((corners[:, start] - corners[:, end]) ** 2).sum(axis=2)
    beside_edges = np.maximum(-(gradients[:, start] * gradients[:, end]).sum(axis=2), 0) * squares
    shares = beside_edges + np.roll(beside_edges, 1, axis=1)
    if soils.spec.geometry == "axisymmetric":
        shares *= corners[..., 0] + 3 * mesh.centres[:, :1]
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))


class Geometry:
    """What the networks of all the phases share."""

    def __init__(self, soils: Soils) -> None:
        mesh = soils.mesh
        self.soils = soils
        self.gradients = gradients_of(mesh)
        self.volumes = volumes_of(soils)
        self.corner_volumes = self.volumes[:, None] * _shares_of_corners(soils, self.gradients)
        self.edges = TRIANGLE_EDGES[: 1 if mesh.dimension == 1 else 3]
        self.tables = np.array([tabulated(curve) for curve in soils.curves])
        self.pores = np.array([curve.porosity - curve.residual for curve in soils.curves])

        # A column's nodes go into its matrix in order of height, so that it is a narrow band.
        self.rows = np.arange(mesh.corner_count, dtype=np.int32)
        if mesh.dimension == 1:
            self.rows[np.argsort(soils.points[:, 1])] = self.rows.copy()


class Wiring:
    """The network of one phase. Its nodes are those of the soil that water flows through then.

    Attributes:
        elements: Of that soil.
        nodes: The number in the mesh of each node of the network.
        corners: At [element, corner] of those elements, the node of the network.
        stores: Likewise, its store.
    """

    def __init__(self, geometry: Geometry, phase: int) -> None:
        soils = geometry.soils
        mesh = soils.mesh
        self.geometry = geometry
        self.phase = phase
        curves = soils.curve_numbers(phase)
        self.elements = np.flatnonzero(curves != ABSENT)
        self.curves = curves[self.elements].astype(int)
        used = np.unique(mesh.corners[self.elements])
        self.nodes = used[np.argsort(geometry.rows[used])]
        self.numbers = np.full(mesh.corner_count, ABSENT)  # of each node of the mesh
        self.numbers[self.nodes] = np.arange(len(self.nodes))
        self.corners = self.numbers[mesh.corners[self.elements]]
        self.levels = soils.points[self.nodes, 1]

        keys = self.corners * len(soils.curves) + self.curves[:, None]
        self._store_keys, stores = np.unique(keys, return_inverse=True)
        self.stores = stores.reshape(keys.shape)
        self.pores = geometry.corner_volumes[self.elements] * geometry.pores[self.curves, None]  # at those corners

    def _conductances(self) -> Array:
        """At [element, edge]."""
        geometry = self.geometry
        permeabilities = geometry.soils.permeabilities(self.phase)
        for elements in geometry.soils.drains.values():
            permeabilities[elements] *= _GRAVEL
        start, end = geometry.edges.T
        gradients = geometry.gradients[self.elements]
        products = (gradients[:, start] * gradients[:, end] * permeabilities[self.elements, None]).sum(axis=2)
        conductances = -geometry.volumes[self.elements, None] * products
        conductances[np.abs(conductances) < _NO_LINK * conductances.max(axis=1, keepdims=True)] = 0
        return np.asarray(conductances)

    def _matrix(self) -> Matrix:
        mesh = self.geometry.soils.mesh
        rows = self.corners.astype(np.int32)
        if mesh.dimension == 1:
            return BandMatrix(rows)
        return SparseMatrix(rows, mesh.centres[self.elements], mesh.elements[self.elements])

    @cached_property
    def richards(self) -> Richards:
        matrix = self._matrix()
        store_nodes, store_curves = np.divmod(self._store_keys, len(self.geometry.pores))
        count = len(store_nodes)

        # The edges of two elements with one curve are one link.
        start, end = self.geometry.edges.T
        ends = np.stack([self.stores[:, start], self.stores[:, end]], axis=-1).reshape(-1, 2)
        slots = np.stack([matrix.slots[:, end, start], matrix.slots[:, start, end]], axis=-1).reshape(-1, 2)
        keys = ends.min(axis=1) * count + ends.max(axis=1)
        _, first_edge, link_of_edge = np.unique(keys, return_index=True, return_inverse=True)
        conductances = np.bincount(link_of_edge, self._conductances().ravel())
        carries = conductances != 0
        conductances = conductances[carries]
        link_stores = ends[first_edge[carries]]
        link_nodes = store_nodes[link_stores]
        drops = self.levels[link_nodes[:, 0]] - self.levels[link_nodes[:, 1]]

        sizes = np.zeros((count, 3))
        forward = np.maximum(conductances, 0)[:, None]
        descents = np.maximum(np.column_stack([drops, -drops]), 0)
        sizes[:, PORES] = np.bincount(self.stores.ravel(), self.pores.ravel())
        sizes[:, CONDUCTANCE] = np.bincount(link_stores.ravel(), forward.repeat(2), count)
        sizes[:, DESCENT] = np.bincount(link_stores.ravel(), (forward * descents).ravel(), count)

        diagonal = np.empty(len(self.nodes), dtype=np.uint32)
        diagonal[self.corners] = np.diagonal(matrix.slots, axis1=1, axis2=2)
        network = Network(
            tables=self.geometry.tables,
            first=np.searchsorted(store_nodes, np.arange(len(self.nodes) + 1)),
            curves=store_curves,
            sizes=sizes,
            link_nodes=link_nodes,
            link_stores=link_stores,
            link_slots=slots[first_edge[carries]],
            conductances=conductances,
            drops=drops,
            diagonal=diagonal,
        )
        return Richards(network, matrix)

    def at_nodes(self, at_corners: Array) -> Array:
        """The sums of values at [element, corner]."""
        return np.bincount(self.corners.ravel(), at_corners.ravel(), len(self.nodes))
