"""VTK's .vtu files, whose groups are the values of a cell field.

VTK reads them itself. meshio cannot read LZ4, which ParaView offers.
"""

from pathlib import Path
from typing import Any

import numpy as np

from fem.mesh.formats.contents import Block, MeshFile, group_field, is_whole
from materials.errors import InputError
from materials.support.arrays import Indices

# By VTK's number for a type of cell: its kind, and how many nodes it has.
_KINDS = {
    1: ("vertex", 1),
    3: ("line", 2),
    5: ("triangle", 3),
    9: ("quad", 4),
    21: ("line3", 3),
    22: ("triangle6", 6),
    23: ("quad8", 8),
    28: ("quad9", 9),
    35: ("line4", 4),
}


def _read_grid(path: Path) -> Any:
    """VTK raises nothing for a damaged file. It reports the fault, and returns what it has."""
    import pyvista
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader  # pyvista's would log each fault as well

    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    with pyvista.vtk_verbosity("off"), pyvista.VtkErrorCatcher(send_to_logging=False) as faults:
        reader.Update()
    if faults.error_events:
        raise ValueError(faults.error_events[0].alert)
    return pyvista.wrap(reader.GetOutput())


def _block(grid: Any, cells: Indices) -> Block:
    """Of some cells that have one type."""
    import pyvista

    cell_type = int(grid.celltypes[cells[0]])
    if cell_type not in _KINDS:
        name = pyvista.CellType(cell_type).name.lower().replace("_", " ")
        raise InputError(f"it has {name} cells. A section needs triangles or quadrilaterals.")
    kind, node_count = _KINDS[cell_type]
    offsets = pyvista.convert_array(grid.GetCells().GetOffsetsArray())
    nodes = grid.cell_connectivity[offsets[cells[0]] : offsets[cells[-1] + 1]]
    return Block(kind, np.array(nodes, dtype=np.int64).reshape(len(cells), node_count))


def _is_numeric(values: Any) -> bool:
    return np.issubdtype(values.dtype, np.number)


def read_vtu(path: Path, wanted_field: str | None) -> MeshFile:
    grid = _read_grid(path)
    if not grid.n_cells:
        return MeshFile(np.array(grid.points), [])
    changes_of_type = np.flatnonzero(np.diff(grid.celltypes)) + 1
    runs = np.split(np.arange(grid.n_cells), changes_of_type)
    blocks = [_block(grid, cells) for cells in runs]

    whole_fields = [name for name, values in grid.cell_data.items() if _is_numeric(values) and is_whole(values)]
    field = group_field(whole_fields, wanted_field)
    if field:
        # A file that came from Gmsh has the tag and dimension of each named group as field data.
        names = {tuple(np.ravel(value).tolist()): name for name, value in grid.field_data.items()}
        tags = np.array(grid.cell_data[field], dtype=int)
        for block, cells in zip(blocks, runs, strict=True):
            dimension = grid.GetCell(cells[0]).GetCellDimension()
            for tag in np.unique(tags[cells]).tolist():
                block.tag(tag, names.get((tag, dimension)), np.flatnonzero(tags[cells] == tag))
    return MeshFile(np.array(grid.points), blocks)
