"""The files of `creepfem run`."""

from pathlib import Path

from fem.mesh.cuts import permeable_regions
from fem.results.files.folder import OutputFolder, write_csv, write_json
from fem.results.files.paraview import Series, write_view
from fem.results.measure.boreholes import PROFILE_COLUMNS, profile_table
from fem.results.measure.fields import Snapshot, make_frame
from fem.results.measure.findings import Findings
from fem.results.measure.recorder import Record, history_columns
from fem.results.pictures.film import Film
from fem.results.pictures.painters import draw_files
from fem.results.pictures.run_plots import run_figures
from fem.results.report.run_report import run_report
from fem.saving import Resumable
from fem.solver.state.domain import Domain
from materials.support.figures import Picture


class Written(Resumable):
    """Fields that go to disk as they come."""

    kept = ("series", "film")

    def __init__(self, domain: Domain, folder: Path) -> None:
        self.domain = domain
        self.series = Series(folder)
        self.film = Film(domain)

    def add(self, snapshot: Snapshot) -> None:
        frame = make_frame(self.domain, snapshot)
        self.series.add(frame)
        self.film.add(frame, snapshot.present, snapshot.stage)


def _write_boreholes(path: Path, record: Record) -> None:
    with_su = record.has_su
    rows = []
    for name, series in record.profiles.items():
        for time, profile in series:
            columns = profile_table(profile, with_su=with_su).values()
            for values in zip(*columns, strict=True):
                rows.append((time, name, *values))
    header = ["time_d", "borehole", *PROFILE_COLUMNS]
    if not with_su:
        header.remove("su_kpa")
    write_csv(path, header, rows)


def _write_tables(findings: Findings, draft: Path) -> None:
    summary = findings.summary
    write_csv(draft / "history.csv", history_columns(findings.domain.spec), findings.record.rows)
    write_json(draft / "summary.json", summary)
    if summary["ready"]:
        columns = summary["ready"]["profile"]
        write_csv(draft / "ready.csv", tuple(columns), zip(*columns.values(), strict=True))
    if findings.domain.spec.output.boreholes:
        _write_boreholes(draft / "boreholes.csv", findings.record)


def _write_pictures(findings: Findings, draft: Path, report: bool) -> dict[str, Picture | None]:
    """Returns each picture by name, or None if the run does not have it."""
    spec = findings.domain.spec
    figures = run_figures(findings)
    paths = {name: draft / f"{name}.png" for name in figures}

    # A borehole that was not asked for is drawn only for the report's isochrones of pore pressure.
    has_water = spec.has_groundwater or permeable_regions(spec)
    if not (spec.output.boreholes or (report and has_water)):
        del figures["boreholes"]

    drawn = draw_files({paths[name]: make for name, make in figures.items()})
    return {name: drawn.get(path) for name, path in paths.items()}


def publish(findings: Findings, folder: OutputFolder, written: Written, report: bool) -> None:
    """Write the other files beside the fields, and move them all into place."""
    draft = folder.draft
    written.series.finish()
    write_view(draft, findings.domain.mesh, written.film.settlement_range())
    _write_tables(findings, draft)
    pictures = _write_pictures(findings, draft, report)
    if report:
        page = run_report(findings.domain.spec, findings.summary, pictures, written.film)
        page.write(draft)
    written.series.folder = folder.publish(complete=findings.summary["status"] == "complete")
