"""A .pvd series of .vtu files, and a script that opens it in ParaView."""

import pprint
import zlib
from importlib import resources
from pathlib import Path
from string import Template

import numpy as np

from fem.mesh.mesh import Mesh
from fem.results.files.folder import appearing_whole, write_atomically
from fem.results.measure.fields import Frame
from fem.saving import Resumable, Saved
from materials.errors import InputError

_COLOUR_STEPS = 17  # straight lines between so many follow viridis to about 2 % in red, green and blue


class Series(Resumable):
    """Writes each frame as it comes, so that none is held in memory."""

    kept = ("times",)

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.times: list[float] = []
        self._checksums: list[int] = []  # of each frame's file, once the series is finished

    def restore(self, saved: Saved) -> None:
        """Raises OSError if a frame that was written has gone."""
        super().restore(saved)
        for number in range(len(self.times)):
            (self.folder / self.name(number)).stat()

    @staticmethod
    def name(number: int) -> str:
        return f"fields/results_{number:04d}.vtu"

    def add(self, frame: Frame) -> None:
        """Write a frame. ParaView shows one frame for each time, so a later one at the same time replaces it."""
        if not self.times or frame.time > self.times[-1]:
            self.times.append(frame.time)
        path = self.folder / self.name(len(self.times) - 1)
        path.parent.mkdir(exist_ok=True)
        write_vtu(path, frame)

    def path(self, number: int) -> Path:
        """The file of a frame of the finished series. Raises InputError if it is not the one that was written."""
        path = self.folder / self.name(number)
        if not path.is_file() or zlib.crc32(path.read_bytes()) != self._checksums[number]:
            cause = "this result's fields are gone: the file was removed, or another run has written there since."
            raise InputError(f"{cause} Run it again, into a folder of its own or with none.", place=str(path))
        return path

    def finish(self) -> None:
        """Write the .pvd file that lists the frames."""
        self._checksums = []
        lines = ['<?xml version="1.0"?>', '<VTKFile type="Collection" version="0.1">', "  <Collection>"]
        for number, time in enumerate(self.times):
            name = self.name(number)
            self._checksums.append(zlib.crc32((self.folder / name).read_bytes()))
            lines.append(f'    <DataSet timestep="{time!r}" file="{name}"/>')
        lines += ["  </Collection>", "</VTKFile>"]
        write_atomically(self.folder / "results.pvd", "\n".join(lines) + "\n")


def _colours() -> list[list[float]]:
    """Those of the report's pictures, as red, green and blue."""
    from matplotlib import colormaps

    with_opacity = colormaps["viridis"](np.linspace(0, 1, _COLOUR_STEPS))
    return with_opacity[:, :3].round(3).tolist()


def write_view(draft: Path, mesh: Mesh, settlements: tuple[float, float]) -> None:
    """Write the script that opens the series in ParaView. `settlements` is the range of its colours, in mm."""
    template = resources.files(__package__).joinpath("view.py.txt").read_text(encoding="utf-8")
    script = Template(template).substitute(
        low=repr(mesh.nodes.min(axis=0).tolist()),
        high=repr(mesh.nodes.max(axis=0).tolist()),
        range=repr(settlements),
        is_column=repr(mesh.dimension == 1),
        colours=pprint.pformat(_colours(), width=100, compact=True),
    )
    write_atomically(draft / "view.py", script)


def write_vtu(path: Path, frame: Frame) -> None:
    import meshio

    # Meshing leaves levels out by nanometres. ParaView's probe at the level of a lift's top would then find no cell.
    points = frame.points.round(7)
    cell_type = "line3" if frame.cells.shape[1] == 3 else "triangle6"
    cells = [(cell_type, frame.cells.astype("int32"))]
    cell_data = {name: [values] for name, values in frame.cell_data.items()}
    mesh = meshio.Mesh(points, cells, frame.point_data, cell_data)
    with appearing_whole(path) as draft:
        meshio.vtu.write(draft, mesh, compression=None)
