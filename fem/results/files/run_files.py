"""The files of `creepfem run`."""

from pathlib import Path

from fem.mesh.cuts import permeable_regions
from fem.results.files.folder import OutputFolder, write_csv, write_json
from fem.results.files.paraview import Series, write_view
from fem.results.measure.boreholes import PROFILE_COLUMNS, profile_table
from fem.results.measure.fields import Snapshot, make_frame
from fem.results.measure.findings import Findings
from fem.results.measure.recorder import HISTORY_COLUMNS, Record
from fem.results.pictures.film import Film
from fem.results.pictures.painters import draw_files
from fem.results.pictures.run_plots import run_figures
from fem.results.report.run_report import run_report
from fem.saving import Resumable
from fem.solver.state.domain import Domain


class Written(Resumable):
    """Fields that go to disk as they come."""

    kept = ("series", "film")

    def __init__(self, domain: Domain, folder: Path) -> None:
        self.domain, self.series, self.film = domain, Series(folder), Film(domain)

    def add(self, snapshot: Snapshot) -> None:
        frame = make_frame(self.domain, snapshot)
        self.series.add(frame)
        self.film.add(frame, snapshot.present, snapshot.stage)


def _write_boreholes(path: Path, record: Record) -> None:
    with_su = record.has_su
    rows = []
    for name, series in record.profiles.items():
        for time, values in series:
            columns = profile_table(values, with_su=with_su).values()
            rows += [(time, name, *row) for row in zip(*columns, strict=True)]
    write_csv(path, ("time_d", "borehole", *(PROFILE_COLUMNS if with_su else PROFILE_COLUMNS[:-1])), rows)


def publish(findings: Findings, folder: OutputFolder, written: Written, report: bool) -> None:
    """Write the other files beside the fields, and move them all into place."""
    spec, record, summary, draft = findings.domain.spec, findings.record, findings.summary, folder.draft
    written.series.finish()
    write_view(draft, findings.domain.mesh, written.film.settlement_range())
    write_csv(draft / "history.csv", HISTORY_COLUMNS, record.rows)
    write_json(draft / "summary.json", summary)
    if summary["ready"]:
        profile = summary["ready"]["profile"]
        write_csv(draft / "ready.csv", tuple(profile), zip(*profile.values(), strict=True))
    if spec.output.boreholes:
        _write_boreholes(draft / "boreholes.csv", record)
    has_water = spec.water.table or permeable_regions(spec)
    unwanted = set() if spec.output.boreholes or (report and has_water) else {"boreholes"}
    figures = run_figures(findings)
    drawn = draw_files({draft / f"{name}.png": make for name, make in figures.items() if name not in unwanted})
    pictures = {name: drawn.get(draft / f"{name}.png") for name in figures}
    if report:
        run_report(spec, summary, pictures, written.film).write(draft)
    written.series.folder = folder.publish(complete=summary["status"] == "complete")
