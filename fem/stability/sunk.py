"""The soil that is there at a stage's end, in the shape to which it has sunk."""

from dataclasses import replace

import numpy as np

from fem.mesh.locate import Locator
from fem.mesh.mesh import Cells, Mesh, quadratic, signed_areas
from fem.mesh.split import halved
from fem.solver.layout.layout import Layout
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from materials.support.arrays import Array, Mask

_OUT_OF_LINE = 0.003  # of the ground's height: how far a face may sink from the straight edge that stands for it
_MOST_SQUASHED = 0.1  # the least share of its area that an element keeps
_MOST_HALVINGS = 3
_SUPPORTS = ("fixed", "roller")


def _present_part(domain: Domain, present: Mask) -> Mesh:
    """A mesh of these elements alone. Its supports are its groups, and so they follow it when it is refined."""
    mesh = domain.mesh
    used, corners = np.unique(mesh.corners[present], return_inverse=True)
    bearing = mesh.holders(present)[:, 0] >= 0
    held = {kind: domain.supports == kind for kind in _SUPPORTS}
    held |= {f"plate {number}": plate for number, plate in enumerate(domain.plates)}
    groups = {name: np.searchsorted(used, mesh.facets[facets & bearing, :2]) for name, facets in held.items()}
    return quadratic(Cells(mesh.nodes[used], corners.reshape(-1, 3), mesh.region[present], groups), mesh.region_names)


def layout_of(domain: Domain, mesh: Mesh) -> Layout:
    """For a mesh of the site's soil whose groups are its supports."""
    supports = np.full(len(mesh.facets), "free", dtype="U6")
    plates = []
    for name, facets in mesh.groups.items():
        supports[facets] = name if name in _SUPPORTS else "plate"
        if name not in _SUPPORTS and len(facets):
            plates.append(np.isin(np.arange(len(supports)), facets))
    return Layout(domain.spec, mesh, supports, plates, domain.edge_widths)


def _lowered(points: Array, sinking: Array) -> Array:
    return np.column_stack([points[:, 0], points[:, 1] - sinking])


def _squashed(mesh: Mesh, sinking: Array) -> Mask:
    return signed_areas(_lowered(mesh.nodes, sinking), mesh.corners) < _MOST_SQUASHED * mesh.sizes


def _out_of_line(mesh: Mesh, sinking: Array) -> Mask:
    """The elements with an edge on the outside, or against another region, that has not sunk in a straight line."""
    first, second = mesh.facet_elements.T
    on_a_face = (second < 0) | (mesh.region[first] != mesh.region[second])
    sag = sinking[mesh.facets[:, 2]] - sinking[mesh.facets[:, :2]].mean(axis=1)
    return np.isin(np.arange(len(mesh.elements)), first[on_a_face & (np.abs(sag) > _OUT_OF_LINE * mesh.height)])


class Sinking:
    """How far each place is below its drawn level. Fill that has topped the ground up makes its surface higher.

    Heave is not counted: a cut is trimmed to its level, and beside a bank heave is only a help.
    """

    def __init__(self, ground: Ground, present: Mask) -> None:
        domain = ground.domain
        self._drawn = domain.mesh
        self._locator = Locator(domain.mesh, present)
        self._at_corners = np.maximum(ground.sunk - ground.x[domain.node_dofs[: domain.mesh.corner_count, 1]], 0)

    def analysed_mesh(self) -> Mesh:
        """The analysis's own, as it has sunk. Its nodes and elements keep their numbers."""
        mesh = self._drawn
        nodes = mesh.nodes.copy()
        nodes[: mesh.corner_count, 1] -= self._at_corners
        nodes[mesh.facets[:, 2]] = nodes[mesh.facets[:, :2]].mean(axis=1)
        return replace(mesh, nodes=nodes)

    def _at(self, points: Array) -> Array:
        elements, shares = self._locator.find(points)
        return np.asarray((self._at_corners[self._drawn.corners[elements]] * shares).sum(axis=1))

    def mesh_of(self, domain: Domain, present: Mask) -> Mesh:
        """From another mesh of the same model, which is refined where it could not take the shape."""
        mesh = _present_part(domain, present)
        if not self._at_corners.any():
            return mesh
        sinking = self._at(mesh.nodes)
        for _ in range(_MOST_HALVINGS):
            too_coarse = _out_of_line(mesh, sinking) | _squashed(mesh, sinking)
            if not too_coarse.any():
                break
            mesh = halved(mesh, too_coarse.astype(int))
            sinking = self._at(mesh.nodes)

        # A sliver may still turn over. It then sinks as one with its neighbours.
        while _squashed(mesh, sinking).any():
            for corners in mesh.corners[_squashed(mesh, sinking)]:
                sinking[corners] = sinking[corners].mean()
        cells = mesh.cells()
        return quadratic(replace(cells, points=_lowered(cells.points, sinking[: mesh.corner_count])), mesh.region_names)
