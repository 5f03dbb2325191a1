"""One analysis, from model to result."""

import itertools
import logging
import os
from collections.abc import Callable
from pathlib import Path

from fem.accuracy.estimate import MeshError
from fem.accuracy.refinement import first_mesh, mesh_warnings, to_tolerance
from fem.accuracy.survey import Survey
from fem.mesh.mesh import Mesh
from fem.model.model import Model, locating, spec_of
from fem.model.schema import Spec
from fem.results.files.checkpoint import Checkpoint
from fem.results.files.folder import OutputFolder
from fem.results.files.run_files import Written, publish
from fem.results.measure.fields import Snapshot
from fem.results.measure.findings import Findings
from fem.results.measure.recorder import Recorder
from fem.results.measure.summary import summarise
from fem.results.result import Result, findings_of
from fem.saving import Resumable, Saved
from fem.solver.analysis import Analysis
from fem.solver.state.domain import Domain
from fem.stability.factors import with_safety
from materials.errors import AnalysisError, InputError

log = logging.getLogger("creepfem")
ProgressCallback = Callable[[float, str], None]


class _Run:
    """An analysis on one mesh, and what watches it. With a `draft` folder, its fields go there as they come."""

    def __init__(
        self, domain: Domain, draft: Path | None, saved: dict[str, Saved] | None = None, *, mapping: bool
    ) -> None:
        self.analysis = Analysis(domain, saved["analysis"] if saved else None)
        self.recorder, self.survey = Recorder(self.analysis.ground), Survey(self.analysis.ground, mapping=mapping)
        self.fields: list[Snapshot] | Written = Written(domain, draft) if draft else []
        watchers = {"recorder": self.recorder, "survey": self.survey, "written": self.fields}
        self.parts: dict[str, Resumable] = {
            name: part for name, part in watchers.items() if isinstance(part, Resumable)
        }
        for name, part in self.parts.items() if saved else ():
            part.restore((saved or {}).get(name, {}))
        self.parts["analysis"] = self.analysis

    def finish(self, checkpoint: Checkpoint | None, progress: ProgressCallback | None) -> None:
        recorder, domain = self.recorder, self.analysis.domain
        keep = self.fields.add if isinstance(self.fields, Written) else self.fields.append
        try:
            for moment in itertools.chain([] if recorder.record.curve else [recorder.last], with_safety(self.analysis)):
                recorder.observe(moment)
                self.survey.observe(moment)
                if recorder.wants_snapshot(moment):
                    keep(recorder.snapshot())
                if checkpoint and moment.restartable:
                    checkpoint.save_if_due(domain.plain, self.parts)
                if progress:
                    share = (moment.phase + moment.load_factor**0.5) / len(domain.schedule.phases)
                    progress(share, f"{domain.spec.stages[recorder.stage_of(moment)].name}, {moment.time:,.5g} d")
        except AnalysisError:
            recorder.observe_failure()
            if domain.schedule.present(recorder.last.phase).any():
                keep(recorder.snapshot())
            raise


def _conclude(
    first: _Run,
    progress: ProgressCallback | None,
    folder: OutputFolder | None = None,
    checkpoint: Checkpoint | None = None,
) -> tuple[Result, _Run]:
    """Finish a run, and repeat it on better meshes if it is to meet a tolerance. The last of them is the result."""
    spec, work, count = first.analysis.domain.spec, first, 0

    def analyse(mesh: Mesh, error: MeshError | None) -> Survey:
        nonlocal work, count
        if (count := count + 1) > 1:
            if folder:
                folder.clear()
            work = _Run(Domain(spec, mesh), folder.draft if folder else None, mapping=True)
        work.finish(checkpoint, _on_mesh(progress, count, error) if progress and work.survey.mapping else progress)
        return work.survey

    try:
        survey, error = to_tolerance(spec, first.analysis.domain.plain, analyse)
        summary = summarise(
            work.analysis, work.recorder, None, error.figures() if error else None, mesh_warnings(survey, error)
        )
    except AnalysisError as failure:
        summary = summarise(work.analysis, work.recorder, str(failure), None, [])
    if progress and work.survey.mapping:
        progress(1.0, "Done")
    for warning in summary["warnings"]:
        log.warning("%s", warning)
    recorder = work.recorder
    return Result(
        Findings(
            recorder.domain,
            recorder.names,
            recorder.record,
            recorder.snapshot(),
            summary,
            recorder.ground.at_start(),
            recorder.ground.safety,
        ),
        work.fields,
    ), work


def _on_mesh(progress: ProgressCallback, count: int, error: MeshError | None) -> ProgressCallback:
    """Nobody knows how many meshes there will be, so each takes most of the share that is left."""
    name = f"Mesh {count}" + (f", after an error of {100 * error.worst * error.tolerance:.2g} %" if error else "")
    return lambda share, text: progress(1 - 0.3 ** (count - 1) * (1 - 0.7 * share), f"{name}: {text}")


def _started(spec: Spec, draft: Path | None) -> _Run:
    return _Run(Domain(spec, first_mesh(spec)), draft, mapping=spec.mesh.automatic)


def _run_into(
    spec: Spec, folder: OutputFolder, resume: bool, report: bool, progress: ProgressCallback | None
) -> tuple[Result, Path]:
    """The result, and the folder that its files went to."""
    checkpoint = Checkpoint(folder.draft, spec)
    # Start before the folder is opened, so that bad input makes none.
    fresh = None if resume and checkpoint.path.exists() else _started(spec, folder.draft)
    with folder:
        if resume and checkpoint.path.exists():
            with checkpoint.reading():
                as_begun, mesh, saved = checkpoint.read()
                work = _Run(Domain(as_begun, mesh), folder.draft, saved, mapping=False)
            log.info("Resuming from %.6g d.", work.recorder.last.time)
        else:
            if resume:
                log.info("There is no checkpoint in %s, so the run starts from the beginning.", folder.root)
            work = fresh or _started(spec, folder.draft)
            folder.clear()
        result, work = _conclude(work, progress, folder, checkpoint)
        assert isinstance(work.fields, Written)
        publish(findings_of(result), folder, work.fields, report)
    return result, work.fields.series.folder


def _checked(result: Result, more: str = "") -> Result:
    if result.summary["failure"]:
        raise AnalysisError(result.summary["failure"] + more, result)
    return result


def run_on(spec: Spec, mesh: Mesh) -> Result:
    """As `run`, on the mesh that a study has chosen."""
    return _checked(_conclude(_Run(Domain(spec, mesh), None, mapping=False), None)[0])


def run(
    model: Model,
    out: str | os.PathLike[str] | None = None,
    *,
    report: bool = True,
    resume: bool = False,
    progress: ProgressCallback | None = None,
) -> Result:
    """Analyse a model.

    Raises InputError for a bad model, and AnalysisError if the run cannot finish. That error's `result` holds what
    was computed.

    Args:
        model: The one to analyse.
        out: A folder for the result files. Fields are then not kept in memory. By default, nothing is written.
        report: Whether to write report.html into `out`. By default, True.
        resume: Whether to go on from the checkpoint that an interrupted run left in `out`. By default, False.
        progress: Called after each step with the share done and a few words.
    """
    if resume and out is None:
        raise InputError("needs `out`, the folder of the interrupted run.", place="resume")
    spec = spec_of(model)
    with locating(model):
        if out is None:
            return _checked(_conclude(_started(spec, None), progress)[0])
        result, where = _run_into(spec, OutputFolder(out, "run"), resume, report, progress)
    return _checked(result, f" The results up to then are in {where}.")
