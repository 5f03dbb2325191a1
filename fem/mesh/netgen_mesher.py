"""Netgen, in a process of its own. On a faulty outline it may crash, or spin where no signal reaches it.

Where no copy of this process can be forked, this file is run as a script, which imports nothing else of ours.
It is given a file with the arguments of `fill`, and replaces them by the answer.
"""

import functools
import logging
import sys
from pathlib import Path
from typing import Any

import numpy as np

Triangulation = tuple[Any, Any, Any]  # the nodes, the corners of each triangle, and the piece that each lies in

_OUTSIDE = -1  # in place of a piece, beside an edge of the section


def fill(points: Any, edges: Any, sides: Any, longest: Any) -> Triangulation:
    """As `delaunay.fill`."""
    from netgen.geom2d import SplineGeometry

    geometry = SplineGeometry()
    for point in points:
        geometry.AppendPoint(*point)
    domain_of_piece = {_OUTSIDE: 0}  # netgen numbers its domains from 1
    for ends, (left, right), size in zip(edges.tolist(), sides.tolist(), longest.tolist(), strict=True):
        left_domain = domain_of_piece.setdefault(left, len(domain_of_piece))
        right_domain = domain_of_piece.setdefault(right, len(domain_of_piece))
        geometry.Append(["line", *ends], leftdomain=left_domain, rightdomain=right_domain, maxh=size)
    mesh = geometry.GenerateMesh(maxh=1.0, grading=0.4)

    nodes = np.array(mesh.Coordinates())[:, :2]
    triangles = mesh.Elements2D().NumPy()
    corners = triangles["nodes"][:, :3].astype(np.int64) - 1
    piece_of_domain = np.array(list(domain_of_piece))
    return nodes, corners, piece_of_domain[triangles["index"]]


@functools.cache
def _loads() -> bool:
    """Load netgen in this process, once for every copy, and say whether that worked."""
    try:
        import netgen.geom2d  # noqa: F401
    except Exception as error:  # a missing library, or a build for another Python, can raise anything
        message = "Netgen cannot be loaded (%s: %s), so creepfem's own mesher is used."
        logging.getLogger("creepfem").info(message, type(error).__name__, error)
        return False
    return True


def fill_within(seconds: float, *outline: Any) -> Triangulation | None:
    """`fill`, or None if that fails or takes longer."""
    from materials.support.processes import Aside, can_fork

    if not can_fork():
        return _fill_by_script(seconds, outline)
    if not _loads():
        return None
    with Aside(functools.partial(fill, *outline), always=True) as copy:
        return copy.within(seconds)


def _fill_by_script(seconds: float, outline: tuple[Any, ...]) -> Triangulation | None:
    import subprocess
    import tempfile

    from materials.support.atomic import writing_to

    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "mesh.npz")
        with writing_to(file):
            np.savez(file, *outline)
        try:
            subprocess.run([sys.executable, "-P", __file__, file], capture_output=True, timeout=seconds, check=True)
        except (OSError, subprocess.SubprocessError):
            return None
        return _load_arrays(file)


def _load_arrays(file: Path) -> Any:
    with np.load(file) as saved:
        return tuple(saved.values())


def _run_as_script(file: Path) -> None:
    outline = _load_arrays(file)
    np.savez(file, *fill(*outline))


if __name__ == "__main__":
    _run_as_script(Path(sys.argv[1]))
