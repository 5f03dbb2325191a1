"""A .vtu file gives one mesh, however ParaView's writer is set."""

import numpy as np
import pytest
import pyvista
from mesh_helpers import areas, read
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

import fem

POINTS = np.array([[0, 0, 0], [4, 0, 0], [4, 2, 0], [0, 2, 0], [4, 3, 0], [0, 3, 0]], dtype=float)
CELLS = [3, 3, 2, 4, 4, 0, 1, 2, 3, 3, 3, 4, 5, 2, 0, 1]  # each is a count, and then its nodes
TYPES = [pyvista.CellType.TRIANGLE, pyvista.CellType.QUAD, pyvista.CellType.TRIANGLE, pyvista.CellType.LINE]
ENCODINGS = {
    "text": ["SetDataModeToAscii"],
    "inline": ["SetDataModeToBinary", "SetHeaderTypeToUInt32"],
    "base64": ["EncodeAppendedDataOn", "SetHeaderTypeToUInt64"],
    "raw": ["EncodeAppendedDataOff", "SetByteOrderToBigEndian"],
}


def write(path, settings=(), types=TYPES):
    grid = pyvista.UnstructuredGrid(CELLS, types, POINTS)
    grid.cell_data["soil type"] = [2, 1, 2, 1]
    grid.cell_data["remark"] = ["a", "b", "c", "d"]
    grid.field_data["clay"] = [1, 2]  # the tag and dimension of a group
    grid.field_data["base"] = [1, 1]
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetFileName(str(path))
    for setting in settings:
        getattr(writer, setting)()
    writer.Write()
    return path


@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZ4", "LZMA"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_compression_and_encoding(tmp_path, compressor, encoding):
    path = write(tmp_path / "a.vtu", [f"SetCompressorTypeTo{compressor}", *ENCODINGS[encoding]])
    assert areas(read(path, ["clay", "2"], ["base"])) == pytest.approx({"clay": 8, "2": 4})


@pytest.mark.parametrize("kept", [0, 500, -60])
def test_a_file_that_is_cut_short_is_refused_in_one_message(tmp_path, kept, capfd, caplog):
    path = write(tmp_path / "a.vtu")
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(fem.InputError, match=r"a\.vtu: the mesh is damaged"):
        read(path)
    assert not capfd.readouterr().err
    assert not caplog.text


def test_cells_of_another_kind_are_named(tmp_path):
    types = [TYPES[0], pyvista.CellType.TRIANGLE_STRIP, *TYPES[2:]]
    with pytest.raises(fem.InputError, match="it has triangle strip cells"):
        read(write(tmp_path / "a.vtu", types=types))
