"""Netgen, in a process of its own. On a faulty outline it may crash, or spin where no signal reaches it.

Run as a script, it replaces the arguments in the file that it is given by its answer.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np


def fill(points: Any, edges: Any, sides: Any, longest: Any) -> tuple[Any, Any, Any]:
    """As `delaunay.fill`."""
    from netgen.geom2d import SplineGeometry

    geometry, domains = SplineGeometry(), {-1: 0}
    for point in points:
        geometry.AppendPoint(*point)
    for ends, beside, most in zip(edges.tolist(), sides.tolist(), longest.tolist(), strict=True):
        left, right = (domains.setdefault(piece, len(domains)) for piece in beside)
        geometry.Append(["line", *ends], leftdomain=left, rightdomain=right, maxh=most)
    mesh = geometry.GenerateMesh(maxh=1.0, grading=0.4)
    triangles = mesh.Elements2D().NumPy()
    corners = triangles["nodes"][:, :3].astype(np.int64) - 1
    return np.array(mesh.Coordinates())[:, :2], corners, np.array(list(domains))[triangles["index"]]


def fill_within(seconds: float, *outline: Any) -> tuple[Any, Any, Any] | None:
    """None if it fails, or takes longer."""
    import subprocess
    import tempfile

    from materials.support.processes import Aside, can_fork

    if can_fork():
        import netgen.geom2d  # noqa: F401  (once, for every copy)

        with Aside(lambda: fill(*outline), always=True) as copy:
            return copy.within(seconds)
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder, "mesh.npz"), *outline)
        try:
            subprocess.run([sys.executable, "-P", __file__, file], capture_output=True, timeout=seconds, check=True)
        except (OSError, subprocess.SubprocessError):
            return None
        return _arrays(file)


def _arrays(file: Path) -> Any:
    with np.load(file) as saved:
        return tuple(saved.values())


if __name__ == "__main__":
    np.savez(sys.argv[1], *fill(*_arrays(Path(sys.argv[1]))))
