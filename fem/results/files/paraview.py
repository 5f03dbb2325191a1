"""A .pvd series of .vtu files, and a script that opens it in ParaView."""

import zlib
from importlib import resources
from pathlib import Path
from string import Template

from fem.mesh.mesh import Mesh
from fem.results.files.folder import appearing_whole, write_atomically
from fem.results.measure.fields import Frame
from fem.saving import Resumable, Saved
from materials.errors import InputError


class Series(Resumable):
    """Writes each frame as it comes, so that none is held in memory."""

    kept = ("times",)

    def __init__(self, folder: Path) -> None:
        self.folder, self.times, self._checksums = folder, list[float](), list[int]()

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
        """Of a frame of the finished series. Raises InputError if that is no longer the file that was written."""
        path = self.folder / self.name(number)
        if not path.is_file() or zlib.crc32(path.read_bytes()) != self._checksums[number]:
            cause = "this result's fields are gone: the file was removed, or another run has written there since."
            raise InputError(f"{cause} Run it again, into a folder of its own or with none.", place=str(path))
        return path

    def finish(self) -> None:
        self._checksums = [zlib.crc32((self.folder / self.name(k)).read_bytes()) for k in range(len(self.times))]
        entries = "".join(
            f'    <DataSet timestep="{time!r}" file="{self.name(k)}"/>\n' for k, time in enumerate(self.times)
        )
        head = '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n  <Collection>\n'
        text = f"{head}{entries}  </Collection>\n</VTKFile>\n"
        write_atomically(self.folder / "results.pvd", text)


def write_view(draft: Path, mesh: Mesh, settlements: tuple[float, float]) -> None:
    """The script that opens the series well."""
    low, high = mesh.nodes.min(axis=0).tolist(), mesh.nodes.max(axis=0).tolist()
    values = {"low": low, "high": high, "range": settlements, "is_column": mesh.dimension == 1}
    script = Template(resources.files(__package__).joinpath("view.py.txt").read_text(encoding="utf-8"))
    write_atomically(draft / "view.py", script.substitute({name: repr(value) for name, value in values.items()}))


def write_vtu(path: Path, frame: Frame) -> None:
    import meshio

    kind = "line3" if frame.cells.shape[1] == 3 else "triangle6"
    cell_data = {name: [values] for name, values in frame.cell_data.items()}
    # Meshing leaves levels out by nanometres. ParaView's probe at the level of a lift's top would then find no cell.
    mesh = meshio.Mesh(frame.points.round(7), [(kind, frame.cells.astype("int32"))], frame.point_data, cell_data)
    with appearing_whole(path) as draft:
        meshio.vtu.write(draft, mesh, compression=None)
