"""The mesh of a model."""

import numpy as np

from fem.mesh import grid
from fem.mesh.boundaries import with_upright_sides
from fem.mesh.mesh import Mesh, quadratic
from fem.mesh.refill import refills
from fem.mesh.split import cut_along_lines, refined
from fem.model.checks import within_limit
from fem.model.schema import Spec
from materials.errors import InputError

ROUGH = 1.8  # the roughness of a mesh that is going to be graded
_DEFAULT_COLUMN_CELLS = 50


def build_mesh(spec: Spec, roughness: float = 1.0, *, as_format_1: bool = False) -> Mesh:
    """The mesh as given, or else one of a usual size. `roughness` multiplies the size in a section that is drawn.

    A checkpoint of format 1 holds no mesh, and needs the one that it had: neither mirrored nor made upright.
    """
    if spec.is_column:
        height = float(np.ptp([region.y or () for region in spec.regions.values()]))
        size = spec.mesh.size or height / _DEFAULT_COLUMN_CELLS
        within_limit(spec, "unknowns", 3 * height / size, ("mesh", "size"), "Use a larger size. ")
        cells = grid.column(spec, size)
    elif spec.mesh.file:
        from fem.mesh.imported import imported

        cells = imported(spec)
    else:
        from fem.mesh.section import section

        cells = section(spec, roughness, either_way=not as_format_1)
    cells = refined(spec, cells)
    if spec.mesh.file:
        cells = cut_along_lines(spec, cells)
    mesh = quadratic(cells, list(spec.regions))
    if not (spec.is_column or as_format_1):
        mesh = with_upright_sides(mesh)
    refilling = [mesh.region_names.index(name) for name in refills(spec, mesh)]
    for number in np.setdiff1d(np.arange(len(spec.regions)), [*np.unique(mesh.region), *refilling]):
        raise InputError("is too thin to hold any element.", ("regions", mesh.region_names[number]))
    x = mesh.nodes[mesh.corners, 0].min(axis=1)
    if spec.geometry == "axisymmetric" and x.min() < -1e-9 * mesh.extent:
        cause = f"reaches x = {x.min():g}, but an axisymmetric model turns about x = 0. Keep it to the right of that."
        raise InputError(cause, ("regions", mesh.region_names[mesh.region[x.argmin()]]))
    return mesh
