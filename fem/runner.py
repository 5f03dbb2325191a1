"""One analysis, from model to result."""

import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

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
from fem.solver.analysis import Analysis, Observer
from fem.solver.state.domain import Domain
from fem.solver.stepping.progress import Moment
from fem.stability.factors import SafetyChecks
from materials.errors import AnalysisError, InputError

log = logging.getLogger("creepfem")
ProgressCallback = Callable[[float, str], None]
_EACH_MESH = 0.7  # of the progress that is left


class _Fields:
    """Keeps the ground's fields at the moments that the recorder wants. With a `draft` folder, they go there."""

    def __init__(self, recorder: Recorder, draft: Path | None) -> None:
        self._recorder = recorder
        self.kept: list[Snapshot] | Written = Written(recorder.domain, draft) if draft else []

    def observe(self, moment: Moment) -> None:
        if self._recorder.wants_snapshot(moment):
            self.add()

    def add(self) -> None:
        snapshot = self._recorder.snapshot()
        if isinstance(self.kept, Written):
            self.kept.add(snapshot)
        else:
            self.kept.append(snapshot)


class _Checkpoints(NamedTuple):
    """Saves the parts of a run from time to time."""

    checkpoint: Checkpoint
    mesh: Mesh
    parts: dict[str, Resumable]

    def observe(self, moment: Moment) -> None:
        if moment.restartable:
            self.checkpoint.save_if_due(self.mesh, self.parts)


class _ProgressReports(NamedTuple):
    progress: ProgressCallback
    recorder: Recorder

    def observe(self, moment: Moment) -> None:
        domain = self.recorder.domain
        done = (moment.phase + moment.load_factor**0.5) / len(domain.schedule.phases)  # early steps are short
        stage = domain.spec.stages[self.recorder.stage_of(moment)]
        self.progress(done, f"{stage.name}, {moment.time:,.5g} d")


class _Run:
    """An analysis on one mesh, with its observers."""

    def __init__(
        self, domain: Domain, draft: Path | None, saved: dict[str, Saved] | None = None, *, mapping: bool
    ) -> None:
        self.analysis = Analysis(domain, saved["analysis"] if saved else None)
        self.recorder = Recorder(self.analysis.ground)
        self.survey = Survey(self.analysis.ground, mapping=mapping)
        self.fields = _Fields(self.recorder, draft)

        self._parts: dict[str, Resumable] = {"recorder": self.recorder, "survey": self.survey}
        if isinstance(self.fields.kept, Written):
            self._parts["written"] = self.fields.kept
        if saved:
            for name, part in self._parts.items():
                part.restore(saved.get(name, {}))
        self._parts["analysis"] = self.analysis

    def finish(self, checkpoint: Checkpoint | None, progress: ProgressCallback | None) -> None:
        """Raises AnalysisError, after it has recorded the last step that succeeded."""
        recorder = self.recorder
        domain = self.analysis.domain
        observers: list[Observer] = [SafetyChecks(self.analysis.ground), recorder, self.survey, self.fields]
        if checkpoint:
            observers.append(_Checkpoints(checkpoint, domain.plain, self._parts))
        if progress:
            observers.append(_ProgressReports(progress, recorder))

        try:
            if not recorder.record.curve:  # so it is not being resumed
                at_rest = recorder.last
                for observer in observers:
                    observer.observe(at_rest)
            self.analysis.finish(observers)
        except AnalysisError:
            recorder.observe_failure()
            if domain.schedule.present(recorder.last.phase).any():
                self.fields.add()
            raise

    def result(self, summary: dict[str, Any]) -> Result:
        recorder = self.recorder
        ground = recorder.ground
        last = recorder.snapshot()
        findings = Findings(
            recorder.domain, recorder.names, recorder.record, last, summary, ground.at_start(), ground.safety
        )
        return Result(findings, self.fields.kept)


def _on_mesh(progress: ProgressCallback, count: int, error: MeshError | None) -> ProgressCallback:
    """Nobody knows how many meshes there will be, so each takes most of the progress that is left."""
    name = f"Mesh {count}"
    if error:
        name += f", after an error of {100 * error.worst * error.tolerance:.2g} %"
    left = (1 - _EACH_MESH) ** (count - 1)
    return lambda done, text: progress(1 - left * (1 - _EACH_MESH * done), f"{name}: {text}")


class _Refinement:
    """A run, which is repeated on better meshes if it is to meet a tolerance. The `latest` is the result."""

    def __init__(
        self,
        first: _Run,
        progress: ProgressCallback | None,
        folder: OutputFolder | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self.latest = first
        self._spec = first.analysis.domain.spec
        self._progress = progress
        self._folder = folder
        self._checkpoint = checkpoint
        self._meshes = 0

    def _analyse(self, mesh: Mesh, error: MeshError | None) -> Survey:
        self._meshes += 1
        if self._meshes > 1:
            draft = None
            if self._folder:
                self._folder.clear()
                draft = self._folder.draft
            self.latest = _Run(Domain(self._spec, mesh), draft, mapping=True)
        progress = self._progress
        if progress and self.latest.survey.mapping:
            progress = _on_mesh(progress, self._meshes, error)
        self.latest.finish(self._checkpoint, progress)
        return self.latest.survey

    def conclude(self) -> Result:
        """A failure is told in the result's summary."""
        try:
            survey, error = to_tolerance(self._spec, self.latest.analysis.domain.plain, self._analyse)
            figures = error.figures() if error else None
            summary = summarise(self.latest.analysis, self.latest.recorder, None, figures, mesh_warnings(survey, error))
        except AnalysisError as failure:
            summary = summarise(self.latest.analysis, self.latest.recorder, str(failure), None, [])
        if self._progress and self.latest.survey.mapping:
            self._progress(1.0, "Done")
        for warning in summary["warnings"]:
            log.warning("%s", warning)
        return self.latest.result(summary)


def _started(spec: Spec, draft: Path | None) -> _Run:
    return _Run(Domain(spec, first_mesh(spec)), draft, mapping=spec.mesh.automatic)


def _resumed(checkpoint: Checkpoint, draft: Path) -> _Run:
    with checkpoint.reading():
        as_begun, mesh, saved = checkpoint.read()
        resumed = _Run(Domain(as_begun, mesh), draft, saved, mapping=False)
    log.info("Resuming from %.6g d.", resumed.recorder.last.time)
    return resumed


def _run_into(
    spec: Spec, folder: OutputFolder, resume: bool, report: bool, progress: ProgressCallback | None
) -> tuple[Result, Path]:
    """The result, and the folder that its files went to."""
    checkpoint = Checkpoint(folder.draft, spec)

    # Start before the folder is opened, so that bad input makes none.
    first = None
    if not (resume and checkpoint.path.exists()):
        first = _started(spec, folder.draft)

    with folder:
        if resume and checkpoint.path.exists():
            first = _resumed(checkpoint, folder.draft)
        else:
            if resume:
                log.info("There is no checkpoint in %s, so the run starts from the beginning.", folder.root)
            first = first or _started(spec, folder.draft)
            folder.clear()
        refinement = _Refinement(first, progress, folder, checkpoint)
        result = refinement.conclude()
        written = refinement.latest.fields.kept
        assert isinstance(written, Written)
        publish(findings_of(result), folder, written, report)
    return result, written.series.folder


def _checked(result: Result, more: str = "") -> Result:
    if result.summary["failure"]:
        raise AnalysisError(result.summary["failure"] + more, result)
    return result


def run_on(spec: Spec, mesh: Mesh) -> Result:
    """As `run`, on the mesh that a study has chosen."""
    return _checked(_Refinement(_Run(Domain(spec, mesh), None, mapping=False), None).conclude())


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
            return _checked(_Refinement(_started(spec, None), progress).conclude())
        result, where = _run_into(spec, OutputFolder(out, "run"), resume, report, progress)
    return _checked(result, f" The results up to then are in {where}.")
