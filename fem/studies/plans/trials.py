"""A plan's model at any value in its range, and how far that is from meeting the limits."""

import functools
import math

import numpy as np

from fem.accuracy.refinement import chosen_mesh, kept_mesh
from fem.mesh.build import build_mesh
from fem.mesh.mesh import Mesh
from fem.model.model import Model, fingerprint, spec_of
from fem.model.numbers import given_at, unit_at
from fem.model.schema import Spec
from fem.results.measure.probes import output_points
from fem.results.measure.timeline import first_stage_followed
from fem.saving import Saved
from fem.studies.forecasts.jobs import forecast_job
from fem.studies.forecasts.outlook import Outlook, outlook
from fem.studies.forecasts.readings import Readings
from fem.studies.forecasts.updating import Update
from fem.studies.plans.estimates import Trial, estimated
from fem.studies.plans.monitored import stage_so_far, update_for
from fem.studies.sampling.distributions import Prior
from fem.studies.sampling.figures import stacked
from fem.studies.sampling.options import StudyOptions
from fem.studies.sampling.sample import Job, Sample, first_stages
from fem.studies.sampling.sampler import Sampler
from fem.studies.sampling.workers import Workers
from materials.errors import InputError
from materials.support.arrays import Array
from materials.support.processes import side_by_side
from materials.support.units import quantity

_FAILED = Trial(settlement=math.inf, gradient=math.inf, rate=math.inf, safety=0.0, margin=0.0)
_WORSE = Trial(settlement=1, gradient=1, rate=1, safety=-1, margin=-1)  # the way in which each figure gets worse


class Trials:
    """Analyses the values that a search asks for, each once.

    Attributes:
        plan: The model's [plan] table.
        first, last: The ends of its range, in `unit`.
        is_whole: Whether the value is a count, of lifts.
        has_chosen_mesh: Whether it is a section that gives no mesh of its own.
        warnings: By kind, so that each is given once.
        stage_so_far: The days that a stage whose duration varies had lasted by the last reading.
    """

    def __init__(self, model: Model, pool: Workers, options: StudyOptions) -> None:
        plan = spec_of(model).plan
        assert plan
        self.plan = plan
        self.options = options
        self._model = model
        self._pool = pool
        try:
            given_at(model.to_dict(), plan.vary)
        except InputError as error:
            raise error.under("plan", "vary") from None
        self.unit = unit_at(spec_of(model), plan.vary)
        self.is_whole = plan.vary.endswith(".lifts")
        try:
            self.first = quantity(plan.between[0], self.unit)
            self.last = quantity(plan.between[1], self.unit)
        except InputError as error:
            raise error.under("plan", "between") from None
        self.has_chosen_mesh = spec_of(model).has_graded_mesh
        self._rough: dict[float, Trial] = {}
        self._full: dict[float, Trial] = {}
        self.warnings: dict[str, str] = {}
        self.update: Update | None = None
        self.stage_so_far = 0.0
        self._starts: dict[bytes, Saved | None] = {}  # analyses of the stages that all values share, by their mesh

    def warn(self, warnings: list[str]) -> None:
        """Add warnings that are each a kind of their own."""
        for warning in warnings:
            self.warnings[warning] = warning

    def take_in(self, readings: Readings) -> None:
        """Update the samples, and cut from the range any wait that is already past."""
        if not self.plan.probability:
            raise InputError("with readings, say how surely to meet the limit, such as probability = 0.9.", ("plan",))
        self.stage_so_far = stage_so_far(self._model, self.plan.vary, readings)
        if self.stage_so_far:
            if self.stage_so_far >= max(self.first, self.last):
                cause = f"the stage has lasted {self.stage_so_far:g} d by the last reading, which is beyond this range."
                raise InputError(cause, ("plan", "between"))
            least = self.stage_so_far * (1 + 1e-5)  # so that rounding leaves that reading inside the stage
            self.first = max(self.first, least)
            self.last = max(self.last, least)
        ends = [self.variant(self.first), self.variant(self.last)]
        ends.sort(key=lambda end: spec_of(end).duration, reverse=True)
        self.update = update_for(ends, self.mesh_for, readings, self._pool, self.options)

    def rounded(self, value: float) -> float:
        return float(round(value)) if self.is_whole else float(f"{value:.6g}")

    def variant(self, value: float) -> Model:
        """The model at this value. Its output times are dropped, since they may now lie beyond its end."""
        output = self._model.to_dict().get("output", {}) | {"times": []}
        if self.plan.after:
            output["after"] = self.plan.after
        changes = {"output": output, self.plan.vary: value}
        for path, factor in self.plan.also.items():
            changes[path] = factor * value
        try:
            return self._model.replace(changes)
        except InputError as error:
            cause = f"{error.cause} (With {self.plan.vary} = {value:g}, from [plan].)"
            raise InputError(cause, error.key, error.place) from None

    @functools.cached_property
    def _middle_meshes(self) -> tuple[Mesh, Mesh]:
        """The plain mesh and the chosen one, in the middle of the range."""
        middle = self.rounded((self.first + self.last) / 2)
        spec = spec_of(self.variant(middle))
        return build_mesh(spec), chosen_mesh(spec)

    def mesh_for(self, spec: Spec) -> Mesh:
        if not spec.mesh.automatic:
            return build_mesh(spec)
        plain, chosen = self._middle_meshes
        return kept_mesh(spec, plain, chosen)

    def _shared_stage_count(self, spec: Spec) -> int:
        """How many stages at the start are the same at every value, and need not be analysed again."""
        only_stages_vary = all(path.startswith("stages.") for path in (self.plan.vary, *self.plan.also))
        if self.plan.probability or not only_stages_vary:
            return 0
        at_first = spec_of(self.variant(self.first)).stages
        at_last = spec_of(self.variant(self.last)).stages
        count = 0
        most = spec.reference_stage
        if spec.follows_surface:  # whose curve needs the reading before its first stage
            most = min(most, first_stage_followed(spec) - 1)
        while count < most and at_first[count] == at_last[count]:
            count += 1
        return count

    def _shared_start(self, job: Job) -> Saved | None:
        """The analysis of the shared stages, which serves every value that has the same mesh."""
        count = self._shared_stage_count(job.spec)
        if not count:
            return None
        key = job.mesh.nodes.tobytes()
        if key not in self._starts:
            self._starts[key] = first_stages(job.domain, count)
        return self._starts[key]

    def _job(self, spec: Spec, *, rough: bool) -> Job:
        plan = self.plan
        limits_later_settlement = plan.limit is not None or plan.gradient_limit or plan.rate_limit
        if limits_later_settlement and spec.reference_stage == len(spec.stages) - 1:
            cause = "no stage follows, so there is no later settlement. Add one for the service life."
            raise InputError(cause, ("plan", "after"))
        mesh = self.mesh_for(spec)
        if self.update:
            job = forecast_job(spec, mesh, self.update.observations)
        else:
            job = Job(spec, mesh, np.array([spec.duration]), fields=False)
        if rough:
            job = job.roughened() or job
        job.start = self._shared_start(job)
        return job

    def _samples(self, variant: Model, mesh: Mesh) -> list[Sample]:
        """The same draws at every value, so that the curve is smooth."""
        if not self.plan.probability:
            return [Sample()]
        prior = Prior(variant)
        if self.update:
            rejected = self.update.rejected
            rows = [row for row in prior.values(self.update.samples.drawn) if prior.is_physical(row)]
        else:
            normal, rejected = self.options.draw(prior)
            rows = list(prior.values(normal))
        self.warn(prior.warnings)
        if rejected:
            self.warnings["rejected"] = prior.rejections(rejected)
        return [prior.sample(row, mesh) for row in rows]

    def _warn_of_failures(self, value: float, causes: list[str], count: int) -> None:
        """A plan for safety expects the ground to fail at some values, so that needs no warning."""
        if self.plan.safety and all("collapse" in cause for cause in causes):
            return
        self.warnings.setdefault(
            "failed",
            f"At {value:.5g}, {len(causes)} of {count} analyses failed, and count as over the limit. "
            f"The first: {causes[0]}",
        )

    def _trial_rows(self, job: Job, figures: dict[str, Array]) -> Array:
        """[draw, field of a Trial], from the figures of the analyses that finished."""
        settlement, gradient = figures["surface"].T
        if self.plan.point:
            point = list(output_points(job.domain)).index(self.plan.point)
            settlement = figures["peak"][:, point]
        rate = figures.get("rate", 0 * gradient)
        limits = [stage.safety_limit(self.plan.safety or 1) for stage in job.spec.stages if stage.safety]
        safety = figures["safety"].min(axis=1, initial=math.inf)
        margin = (figures["safety"] / limits).min(axis=1, initial=math.inf)
        rows = np.column_stack([np.abs(settlement), gradient, rate, safety, margin])
        if np.isnan(rows).any():
            raise InputError("this point's soil is removed before the end.", ("plan", "point"))
        return rows

    def _analyse(self, value: float, *, rough: bool) -> Trial:
        """The figures that are not passed, on their worse side, with the plan's probability if it has one."""
        variant = self.variant(value)
        spec = spec_of(variant)
        job = self._job(spec, rough=rough)
        digest = fingerprint(job.spec)
        if spec.follows_surface:  # its samples have more figures, so they are stored apart
            digest += " rate"
        samples = self._samples(variant, job.mesh)
        outcomes = Sampler(self._pool, job, digest).run(samples, f"{self.plan.vary} = {value:.5g}")
        causes = [outcome for outcome in outcomes if isinstance(outcome, str)]
        if causes and not rough:
            self._warn_of_failures(value, causes, len(outcomes))
        figures = stacked(outcomes)
        if not figures:
            return _FAILED
        ahead = outlook(self.update, job, figures) if self.update else Outlook(figures)
        failed_rows = np.tile(_FAILED, (ahead.repeats * len(causes), 1))
        badness = np.vstack([self._trial_rows(job, ahead.figures), failed_rows]) * _WORSE
        quantiles = np.quantile(badness, self.plan.probability or 0.5, axis=0, method="inverted_cdf")
        return Trial(*(quantiles * _WORSE).tolist())

    @property
    def tried(self) -> dict[float, Trial]:
        """The figures at each value so far."""
        return estimated(self._rough, self._full) | self._full

    def is_judged(self, value: float) -> bool:
        """Whether it has been analysed in full."""
        return value in self._full

    def _estimate(self, value: float) -> None:
        """By a rough analysis, if the plan may have those and it finishes. Otherwise in full."""
        if self.has_chosen_mesh and not self.plan.probability:
            trial = self._analyse(value, rough=True)
            if not trial.has_failed:
                self._rough[value] = trial
                return
        self._full[value] = self._analyse(value, rough=False)

    def judge(self, value: float) -> None:
        """Analyse a value in full. It is analysed roughly too, to correct the other rough analyses."""
        if value not in self._rough:
            self._estimate(value)
        if value not in self._full:
            self._full[value] = self._analyse(value, rough=False)

    def scan(self, values: list[float]) -> None:
        """Where each value is one analysis of a section, which would leave cores idle, they go side by side."""
        first, *others = dict.fromkeys(values)
        self._estimate(first)  # which chooses the mesh, and shows any fault in the plan
        if self.plan.probability or spec_of(self._model).is_column or self._pool.is_given:
            for value in others:
                self._estimate(value)
            return
        tasks = [functools.partial(self._estimate_and_report, value) for value in others]
        for rough, full, warnings in side_by_side(tasks):
            self._rough = self._rough | rough
            self._full = self._full | full
            self.warnings = warnings | self.warnings  # the first of each kind stands

    def _estimate_and_report(self, value: float) -> tuple[dict[float, Trial], dict[float, Trial], dict[str, str]]:
        """All that is known once this value has been estimated, for another process to send back."""
        self._estimate(value)
        return self._rough, self._full, self.warnings

    def excess(self, value: float) -> float:
        """The fraction by which a value misses the plan's hardest limit. Zero or less meets them all."""
        plan = self.plan
        trial = self.tried[value]
        if trial.has_failed:
            return math.inf
        excesses = []
        if plan.limit is not None:
            excesses.append((trial.settlement - plan.limit) / (abs(plan.limit) or 1e-3))
        if plan.gradient_limit:
            excesses.append(trial.gradient / plan.gradient_limit - 1)
        if plan.rate_limit:
            excesses.append(trial.rate / plan.rate_limit - 1)
        if plan.safety:
            excesses.append(1 - trial.margin)
        return max(excesses)

    def meets_limits(self, value: float) -> bool:
        return self.excess(value) <= 0
