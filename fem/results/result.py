"""What a run gives back."""

import math
import os
from typing import Any

import numpy as np

from fem.results.files.folder import OutputFolder, write_atomically
from fem.results.files.paraview import Series
from fem.results.files.run_files import Written, publish
from fem.results.measure.fields import Snapshot, make_frame
from fem.results.measure.findings import Findings
from fem.results.measure.recorder import history_columns
from fem.results.pictures.curve_plots import draw_settlement
from fem.results.pictures.section_plots import FIELD_TITLES, draw_field
from fem.results.report.run_report import answers, point_table
from fem.results.wording import duration, in_words
from materials.errors import InputError, suggest
from materials.support.arrays import Array
from materials.support.shown import Sections, Shown, axes_for, data_frame, sentences


class Result(Shown):
    """`history` has the columns of history.csv as arrays, and `summary` the contents of summary.json.

    Only `run` makes one, from its `findings` and `fields`.
    """

    def __init__(self, findings: Findings, fields: list[Snapshot] | Written) -> None:
        self._findings = findings
        self._fields = fields
        self.summary = findings.summary
        self.history: dict[str, Array] = {}
        for column, name in enumerate(history_columns(findings.domain.spec)):
            cells = [row[column] for row in findings.record.rows]
            self.history[name] = np.array([np.nan if cell is None else cell for cell in cells])

    @property
    def warnings(self) -> list[str]:
        return self.summary["warnings"]

    @property
    def times(self) -> list[float]:
        """The times that have fields: the start, output times, and the ends of lifts and stages."""
        if isinstance(self._fields, Written):
            return list(self._fields.series.times)
        return list(dict.fromkeys(snapshot.time for snapshot in self._fields))

    def at(self, point: str) -> dict[str, Array]:
        """The rows of `history` for one point.

        Args:
            point: The name of an output point.
        """
        if point not in self._findings.names:
            raise InputError(f"there is no output point '{point}'. {suggest(point, self._findings.names)}")
        rows = self.history["point"] == point
        return {name: values[rows] for name, values in self.history.items()}

    def sections(self) -> Sections:
        summary = self.summary
        if summary["failure"]:
            return sentences([f"The analysis stopped: {summary['failure']}"], self.warnings)
        title = f"Settlement (mm) at {duration(summary['end_time_d'])}"
        return [(title, point_table(summary)), *sentences(in_words(answers(summary)), self.warnings)]

    def to_pandas(self) -> Any:
        """`history` as a DataFrame."""
        return data_frame(self.history)

    def plot(self, ax: Any = None, *, field: str | None = None) -> Any:
        """Draw each point's settlement against time, or a field at the end. Returns the axes.

        Args:
            ax: The matplotlib axes to draw on. By default, those of a new figure.
            field: "settlement_m", "settlement_after_construction_m", "excess_pore_pressure_kpa"; with a strength
                "strength_mobilised"; or with seepage "saturation" and "pressure_head_m". By default, the curves
                against time.
        """
        findings = self._findings
        if field is None:
            ax = axes_for(ax)
            draw_settlement(ax, findings.record, findings.names)
            return ax

        frame = make_frame(findings.domain, findings.last)
        drawable = [name for name in FIELD_TITLES if name in frame.point_data or name in frame.cell_data]
        if field not in drawable:
            raise InputError(f"there is no picture of '{field}'. {suggest(field, drawable)}", place="field")
        ax = axes_for(ax)
        draw_field(ax, findings.domain, frame, findings.last.present, field)
        ax.set_ylabel("y (m)")
        return ax

    def to_pyvista(self, time: float | None = None) -> Any:
        """The soil and its fields, as a pyvista.UnstructuredGrid.

        Args:
            time: One of `times`, in days. By default, the last.
        """
        import pyvista

        number = self._frame_number(time)
        frame_time = self.times[number]
        if isinstance(self._fields, Written):
            grid = pyvista.read(self._fields.series.path(number))
        else:
            snapshots = [snapshot for snapshot in self._fields if snapshot.time == frame_time]
            grid = make_frame(self._findings.domain, snapshots[-1]).to_pyvista()
        grid.field_data["time_d"] = [frame_time]
        grid.set_active_scalars("settlement_m")
        return grid

    def _frame_number(self, time: float | None) -> int:
        """The place of a time among `times`. None stands for the last."""
        times = self.times
        for number in reversed(range(len(times))):
            if time is None or math.isclose(times[number], time, rel_tol=1e-9):
                return number
        raise InputError(f"there are no fields at {time} d. Add it to output.times, or choose from `times`.")

    def save(self, out: str | os.PathLike[str], *, report: bool = True) -> None:
        """Write the files of `creepfem run` into a folder.

        Args:
            out: The folder, which is made if need be.
            report: Whether to write report.html too. By default, True.
        """
        with OutputFolder(out, "run") as folder:
            folder.clear()
            written = Written(self._findings.domain, folder.draft)
            if isinstance(self._fields, Written):
                written.series.times = self.times
                written.film = self._fields.film
                for number in range(len(self.times)):
                    copy = folder.draft / Series.name(number)
                    copy.parent.mkdir(exist_ok=True)
                    write_atomically(copy, self._fields.series.path(number).read_bytes())
            else:
                for snapshot in self._fields:
                    written.add(snapshot)
            publish(self._findings, folder, written, report)


def findings_of(result: Result) -> Findings:
    """What a result's files and pictures are made from, which is not public."""
    return result._findings
