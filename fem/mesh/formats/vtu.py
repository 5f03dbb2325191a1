"""VTK's .vtu files, whose groups are the values of a cell field."""

import contextlib
import io
from pathlib import Path

import numpy as np

from fem.mesh.formats.contents import Block, MeshFile, group_field, is_whole
from materials.errors import InputError


def read_vtu(path: Path, wanted_field: str | None) -> MeshFile:
    import meshio

    # meshio leaves out cells that it cannot read, and only prints a warning, which it may wrap.
    with contextlib.redirect_stderr(io.StringIO()) as printed:
        mesh = meshio.vtu.read(path)
    if "cannot handle" in " ".join(printed.getvalue().split()):
        raise InputError("some cells are of a type that cannot be read. A section needs triangles or quadrilaterals.")

    whole_fields = [name for name, of_blocks in mesh.cell_data.items() if all(map(is_whole, of_blocks))]
    field = group_field(whole_fields, wanted_field)
    blocks = [Block(cells.type, cells.data) for cells in mesh.cells]
    if field:
        # A file that came from Gmsh has the tag and dimension of each named group as field data.
        names = {tuple(np.ravel(value).tolist()): name for name, value in mesh.field_data.items()}
        for block, cells, tags in zip(blocks, mesh.cells, mesh.cell_data[field], strict=False):
            for tag in np.unique(tags).astype(int).tolist():
                block.tag(tag, names.get((tag, cells.dim)), np.flatnonzero(tags == tag))
    return MeshFile(mesh.points, blocks)
