"""The band of a section that a rising table wets. The table shears it as it passes, and leaves no roughness behind.

Soil that hardens remembers that shear, so its error falls slowly with the size of the elements.
See "Mesh error" in docs/theory.md.
"""

import numpy as np

from fem.mesh.boundaries import LEVEL
from fem.mesh.cuts import softening_regions
from fem.mesh.mesh import Mesh
from fem.mesh.split import halved
from fem.model.schema import Spec
from materials.support.arrays import Array, Mask

# Rows of elements in the band
_ROWS = 4
_ROWS_BY_A_WALL = 7  # where soil changes to a material that hardens. With four, settlement can be 4 % too large
_ROWS_THAT_TELL = 2.5  # likewise. Two meshes with fewer have much the same error, and so do not show it

_MOST_HALVINGS = 3
_LEAST_RISE = 0.1  # of the ground's height. A thinner band matters too little to be given as many rows


def _hardening_regions(spec: Spec) -> list[str]:
    return [name for name in spec.regions if not all(soil.behaviour.recoverable for soil in spec.soils_of(name))]


def _changing_regions(spec: Spec) -> list[str]:
    return [name for name in spec.regions if any(soil.wetted and not soil.collapse for soil in spec.soils_of(name))]


def _wetted(spec: Spec, mesh: Mesh) -> Mask:
    """The elements of the band."""
    stated = [spec.water.table] + [stage.water_table for stage in spec.stages]
    tables = [np.array(table) for table in stated if table]
    if len(tables) < 2 or spec.is_column:
        return np.zeros(len(mesh.elements), dtype=bool)
    x, y = mesh.centres.T
    levels = np.array([np.interp(x, table[:, 0], table[:, 1]) for table in tables])
    return np.asarray(mesh.of_regions(softening_regions(spec)) & (levels[0] < y) & (y < levels.max(axis=0)))


def _rise(mesh: Mesh, wetted: Mask) -> float:
    return float(max(np.ptp(mesh.nodes[mesh.corners[wetted], 1]), _LEAST_RISE * mesh.height))


def _heights(mesh: Mesh) -> Array:
    return np.asarray(np.ptp(mesh.nodes[mesh.corners, 1], axis=1))


def _by_a_wall(spec: Spec, mesh: Mesh, wetted: Mask) -> Mask:
    """The elements that change to a material that hardens, within one rise of the band's ends.

    Further in, soil is compressed as in a column. So it is at the sides of the model.
    """
    changing = wetted & mesh.of_regions(_changing_regions(spec)) & mesh.of_regions(_hardening_regions(spec))
    if not changing.any():
        return changing
    facets, _, normals = mesh.exposed(changing)
    middles = mesh.nodes[mesh.facets[facets, 2]]
    x = mesh.nodes[:, 0]
    at_a_side = np.isin(middles[:, 0], (x.min(), x.max()))
    walls = middles[(np.abs(normals[:, 0]) > LEVEL) & ~at_a_side]

    from scipy.spatial import KDTree

    distances, _ = KDTree(walls).query(mesh.centres)
    return np.asarray(changing & (distances < _rise(mesh, wetted)))


def wets_soil_that_hardens(spec: Spec, mesh: Mesh) -> bool:
    return bool((_wetted(spec, mesh) & mesh.of_regions(_hardening_regions(spec))).any())


def is_too_coarse_to_tell(spec: Spec, mesh: Mesh) -> bool:
    """Whether the band has so few rows that this mesh cannot show the error of a finer one."""
    wetted = _wetted(spec, mesh)
    by_a_wall = _by_a_wall(spec, mesh, wetted)
    if not by_a_wall.any():
        return False
    mean_height = np.average(_heights(mesh)[by_a_wall], weights=mesh.sizes[by_a_wall])
    return bool(_rise(mesh, wetted) < _ROWS_THAT_TELL * mean_height)


def finer_where_water_rises(spec: Spec, mesh: Mesh) -> Mesh:
    for _ in range(_MOST_HALVINGS):
        wetted = _wetted(spec, mesh)
        if not wetted.any():
            break
        rows = np.where(_by_a_wall(spec, mesh, wetted), _ROWS_BY_A_WALL, _ROWS)
        coarse = wetted & (_heights(mesh) > _rise(mesh, wetted) / rows)
        mesh = halved(mesh, coarse.astype(int))
    return mesh
