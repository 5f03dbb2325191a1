"""Mesh files as points, cells and named groups."""

from pathlib import Path

from fem.mesh.formats.abaqus import read_abaqus
from fem.mesh.formats.contents import MeshFile
from fem.mesh.formats.gmsh import read_gmsh
from fem.mesh.formats.vtu import read_vtu
from materials.errors import InputError
from materials.support.text import decode, read_data_file


def read_mesh_file(path: Path, group_field: str | None) -> MeshFile:
    """Whatever goes wrong is raised as an InputError that names the file."""
    try:
        return _read(path, group_field)
    except InputError as error:
        place = str(path)
        if error.place not in ("", str(path)):
            place += f", {error.place}"
        raise InputError(f"{place}: {error.cause}", ("mesh", "file")) from None
    except Exception as error:  # a damaged file can make a parser raise anything
        detail = f"{type(error).__name__}: {str(error)[:100]}"
        cause = f"{path}: the mesh is damaged or incomplete ({detail}). Export it again."
        raise InputError(cause, ("mesh", "file")) from None


def _read(path: Path, group_field: str | None) -> MeshFile:
    data = read_data_file(path)
    match path.suffix.lower():
        case ".inp":
            return read_abaqus(decode(data, ""))
        case ".msh":
            return read_gmsh(data, group_field)
        case ".vtu":
            return read_vtu(path, group_field)
    raise InputError("a mesh must be a Gmsh .msh, an Abaqus .inp or a .vtu file, or else a .dxf drawing.")
