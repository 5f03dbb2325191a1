"""The least waiting time, surcharge or other number that meets a limit on later settlement."""

import contextlib
import functools
import logging
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fem.accuracy.refinement import chosen_mesh, kept_mesh
from fem.mesh.build import build_mesh
from fem.mesh.mesh import Mesh
from fem.model.model import Model, fingerprint, locating, spec_of
from fem.model.numbers import given_at, unit_at
from fem.model.schema import Spec
from fem.results.files.folder import OutputFolder
from fem.results.measure.probes import output_points
from fem.results.result import Result
from fem.runner import run_on
from fem.saving import Saved
from fem.studies.forecasts.jobs import forecast_job
from fem.studies.forecasts.outlook import Outlook, outlook
from fem.studies.forecasts.plates import readings_summary, update_warnings
from fem.studies.forecasts.readings import Readings
from fem.studies.forecasts.updating import Update
from fem.studies.plans.files import draw_trade_off, verdict, write
from fem.studies.plans.monitored import stage_so_far, update_for
from fem.studies.sampling.distributions import Prior
from fem.studies.sampling.ensemble import check_sampling, stacked
from fem.studies.sampling.sample import Job, Sample, first_stages
from fem.studies.sampling.workers import Store, Workers
from fem.version import version
from materials.errors import AnalysisError, InputError
from materials.support.arrays import Array
from materials.support.processes import side_by_side
from materials.support.shown import Sections, Shown, axes_for, data_frame, sentences
from materials.support.units import quantity

FORMAT_VERSION = 1
_SCAN, _MAX_REFINEMENTS = 9, 30
_FAILED = math.inf, math.inf, math.inf, 0.0, 0.0


@dataclass(frozen=True, repr=False)
class Plan(Shown):
    """`value` is in bare-number units, or None if nothing in the range is enough. `summary` is plan.json."""

    value: float | None
    settlement: float | None
    summary: dict[str, Any]
    _chosen: Result = field(repr=False)  # the run at that value, or at the best one
    _update: Update | None = field(default=None, repr=False)

    @property
    def warnings(self) -> list[str]:
        return self.summary["warnings"]

    def sections(self) -> Sections:
        return sentences([verdict(self.summary)], self.warnings)

    def to_pandas(self) -> Any:
        """The trade-off as a DataFrame, with a row for each value that was tried."""
        return data_frame(self.summary["trade_off"])

    def plot(self, ax: Any = None) -> Any:
        """Draw the trade-off against the first of the plan's limits. Returns the axes.

        Args:
            ax: The matplotlib axes to draw on. By default, those of a new figure.
        """
        draw_trade_off(ax := axes_for(ax), self.summary, 0)
        return ax

    def save(self, out: str | os.PathLike[str], *, report: bool = True) -> None:
        """Write the files of `creepfem plan` into a folder.

        Args:
            out: The folder, which is made if need be.
            report: Whether to write report.html too. By default, True.
        """
        with OutputFolder(out, "plan").drafting() as folder:
            write(self.summary, self._chosen, self._update, folder, report)


class _Outcome(NamedTuple):
    settlement: float  # the greatest movement after construction, up or down. Infinite where the analysis fails
    gradient: float  # the steepest, and the greatest rate, anywhere on the surface after construction
    rate: float
    safety: float  # the least factor. Infinite if none was asked for
    margin: float  # the least of a factor over its stage's limit


class _Search:
    def __init__(self, model: Model, pool: Workers, samples: int, seed: int, sampling: str) -> None:
        self.model = model
        self.pool = pool
        self.sampling = (samples, seed, sampling)
        asked = spec_of(model).plan
        assert asked
        self.plan = asked
        self.tried = dict[float, _Outcome]()
        self.warnings = dict[str, str]()
        self._starts = dict[tuple[int, bytes], Saved | None]()  # the latest, by its number of stages and its mesh
        try:
            given_at(model.to_dict(), self.plan.vary)
        except InputError as error:
            raise error.under("plan", "vary") from None
        self.unit, self.whole = unit_at(spec_of(model), self.plan.vary), self.plan.vary.endswith(".lifts")
        try:
            self.first, self.last = (quantity(end, self.unit) for end in self.plan.between)
        except InputError as error:
            raise error.under("plan", "between") from None
        self.update: Update | None = None
        self.so_far = 0.0  # days, of a stage whose duration varies, at the last reading

    def take_in(self, readings: Readings) -> None:
        if not self.plan.probability:
            raise InputError("with readings, say how surely to meet the limit, such as probability = 0.9.", ("plan",))
        if so_far := stage_so_far(self.model, self.plan.vary, readings):
            if so_far >= max(self.first, self.last):
                cause = f"the stage has lasted {so_far:g} d by the last reading, which is beyond this range."
                raise InputError(cause, ("plan", "between"))
            self.so_far, least = so_far, so_far * (1 + 1e-5)  # so that rounding leaves that reading inside it
            self.first, self.last = max(self.first, least), max(self.last, least)
        ends = sorted(map(self.variant, (self.first, self.last)), key=lambda end: -spec_of(end).duration)
        self.update = update_for(ends, self.mesh_for, readings, self.pool, self.sampling)

    def variant(self, value: float) -> Model:
        """The model at this value. Its output times are dropped, since they may now lie beyond its end."""
        output = (
            self.model.to_dict().get("output", {})
            | {"times": []}
            | ({"after": self.plan.after} if self.plan.after else {})
        )
        changes = {"output": output, self.plan.vary: value} | {
            path: factor * value for path, factor in self.plan.also.items()
        }
        try:
            return self.model.replace(changes)
        except InputError as error:
            raise InputError(
                f"{error.cause} (With {self.plan.vary} = {value:g}, from [plan].)", error.key, error.place
            ) from None

    @functools.cached_property
    def _meshes(self) -> tuple[Mesh, Mesh]:
        """The plain mesh and the chosen one, in the middle of the range."""
        spec = spec_of(self.variant(self.rounded((self.first + self.last) / 2)))
        return build_mesh(spec), chosen_mesh(spec)

    def mesh_for(self, spec: Spec) -> Mesh:
        return kept_mesh(spec, *self._meshes) if spec.mesh.automatic else build_mesh(spec)

    def _start_for(self, job: Job) -> Saved | None:
        """The stages before the first that varies, which every value shares on one mesh."""
        spec, varied = job.spec, [self.plan.vary, *self.plan.also]
        if self.plan.probability or spec.follows_surface or not all(path.startswith("stages.") for path in varied):
            return None
        ends = [spec_of(self.variant(value)).stages for value in (self.first, self.last)]
        count = min([*(a == b for a, b in zip(*ends, strict=True)), False].index(False), spec.reference_stage)
        if count > 0 and (key := (count, job.mesh.nodes.tobytes())) not in self._starts:
            self._starts = {key: first_stages(job.domain, count)}
        return self._starts[key] if count > 0 else None

    def _samples(self, variant: Model, mesh: Mesh) -> list[Sample]:
        """The same draws at every value, so that the curve is smooth."""
        if not self.plan.probability:
            return [Sample()]
        prior = Prior(variant)
        normal, rejected = (
            (self.update.samples.drawn, self.update.rejected) if self.update else prior.draw(*self.sampling)
        )
        self.warnings |= {warning: warning for warning in prior.warnings}
        if rejected:
            self.warnings["rejected"] = prior.rejections(rejected)
        return [prior.sample(row, mesh) for row in prior.values(normal) if not self.update or prior.is_physical(row)]

    def _figures(self, value: float) -> Array:
        """[draw, part of an outcome], with safety and its margin turned over so that more is always worse."""
        spec, plan, update = spec_of(variant := self.variant(value)), self.plan, self.update
        if spec.reference_stage == len(spec.stages) - 1 and (
            plan.limit is not None or plan.gradient_limit or plan.rate_limit
        ):
            cause = "no stage follows, so there is no later settlement. Add one for the service life."
            raise InputError(cause, ("plan", "after"))
        mesh = self.mesh_for(spec)
        job = (
            forecast_job(spec, mesh, update.observations)
            if update
            else Job(spec, mesh, np.array([spec.duration]), False)
        )
        job.start, digest = self._start_for(job), fingerprint(job.spec) + " rate" * spec.follows_surface
        outcomes = self.pool.run(job, digest, self._samples(variant, mesh), f"{plan.vary} = {value:.5g}")
        failures = [outcome for outcome in outcomes if isinstance(outcome, str)]
        if failures and not (plan.safety and all("collapse" in failure for failure in failures)):
            self.warnings.setdefault(
                "failed",
                f"At {value:.5g}, {len(failures)} of {len(outcomes)} analyses failed, and count as over "
                f"the limit. The first: {failures[0]}",
            )
        if not (own := stacked(outcomes)):
            return np.array([_FAILED])
        figures, repeats, _ = outlook(update, job, own) if update else Outlook(own)
        settlement, gradient = figures["surface"].T
        if plan.point:
            settlement = figures["peak"][:, list(output_points(job.domain)).index(plan.point)]
        limits = [stage.safety_limit(plan.safety or 1) for stage in spec.stages if stage.safety]
        found = [
            np.abs(settlement),
            gradient,
            figures.get("rate", 0 * gradient),
            -figures["safety"].min(axis=1, initial=math.inf),
            -(figures["safety"] / limits).min(axis=1, initial=math.inf),
        ]
        if np.isnan(found).any():
            raise InputError("this point's soil is removed before the end.", ("plan", "point"))
        return np.vstack([np.transpose(found), np.tile(_FAILED, (repeats * len(failures), 1))])

    def judge(self, value: float) -> _Outcome:
        """At the plan's probability, if it has one."""
        if value not in self.tried:
            found = np.quantile(self._figures(value), self.plan.probability or 0.5, axis=0, method="inverted_cdf")
            self.tried[value] = _Outcome(*(found * [1, 1, 1, -1, -1]).tolist())
        return self.tried[value]

    def excess(self, value: float) -> float:
        """The share by which a value misses the plan's hardest limit. Zero or less meets them all."""
        plan = self.plan
        settlement, gradient, rate, _, margin = self.judge(value)
        shares = [] if plan.limit is None else [(settlement - plan.limit) / (abs(plan.limit) or 1e-3)]
        shares += [
            found / limit - 1 for found, limit in ((gradient, plan.gradient_limit), (rate, plan.rate_limit)) if limit
        ]
        if plan.safety:
            shares.append(1 - margin)
        return max(shares) if settlement < math.inf else math.inf

    def _after(self, value: float) -> tuple[dict[float, _Outcome], dict[str, str]]:
        """What is known once this value has been judged."""
        self.judge(value)
        return self.tried, self.warnings

    def rounded(self, value: float) -> float:
        return float(round(value)) if self.whole else float(f"{value:.6g}")

    def find(self) -> float | None:
        """Scan the range for the first value that meets the limit, then close in on it from both sides."""
        scan = [self.rounded(value) for value in np.linspace(self.first, self.last, _SCAN)]
        self.judge(scan[0])  # which chooses the mesh, and shows any fault in the plan
        if not (self.plan.probability or spec_of(self.model).is_column or self.pool.is_given):  # one analysis a value
            for tried, warnings in side_by_side([functools.partial(self._after, value) for value in scan[1:]]):
                self.tried, self.warnings = self.tried | tried, warnings | self.warnings
        meets = [self.excess(value) <= 0 for value in scan]
        if not any(meets) or meets[0]:
            return scan[0] if meets[0] else None
        if not all(meets[meets.index(True) :]):
            self.warnings["again"] = "Further along the range, the limit is passed again. See the trade-off curve."
        bad, good = scan[meets.index(True) - 1], scan[meets.index(True)]
        for count in range(_MAX_REFINEMENTS):
            over, under = self.excess(bad), -self.excess(good)
            if abs(good - bad) <= max(1e-3 * abs(good), self.whole, 1e-6 * abs(self.last - self.first)) or under <= (
                2e-3 if self.plan.safety else 1e-4
            ):
                break
            share = 0.5 if over == math.inf or count % 3 == 2 else np.clip(over / (over + under), 0.02, 0.98)
            value = self.rounded(bad + (0.5 if self.whole else share) * (good - bad))
            bad, good = (bad, value) if self.excess(value) <= 0 else (value, good)
        return good


def _entry(value: float, outcome: _Outcome) -> dict[str, float | None]:
    settlement, gradient, rate, safety, margin = (figure if abs(figure) < math.inf else None for figure in outcome)
    return {
        "value": value,
        "settlement_m": settlement,
        "gradient": gradient,
        "rate_m_per_d": rate or None,
        "safety": safety or None,
        "safety_margin": margin or None,
    }


def _result(search: _Search, value: float | None) -> Plan:
    best = min(search.tried, key=search.excess) if value is None else value
    asked, spec = search.plan, spec_of(search.variant(best))
    chosen = run_on(spec, search.mesh_for(spec))  # for its warnings; it raises the cause if every value fails
    if search.excess(best) == math.inf:
        raise AnalysisError(search.warnings.get("failed", "too many samples collapse at every value in the range."))
    readings = None
    if update := search.update:
        readings = readings_summary(update, outlook(update, update.job, update.samples.figures))
        readings["stage_so_far_d"] = search.so_far or None
        search.warnings |= {warning: warning for warning in update_warnings(update, readings["plates"])}
    for warning in search.warnings.values():
        logging.getLogger("creepfem").warning("%s", warning)
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "creepfem_version": version(),
        "value": value,
        "settlement_m": None if value is None else search.tried[value].settlement,
        "vary": asked.vary,
        "unit": search.unit,
        "between": [search.first, search.last],
        "limit_m": asked.limit,
        "gradient_limit": asked.gradient_limit,
        "rate_limit_m_per_d": asked.rate_limit,
        "safety_limit": asked.safety,
        "stage_safety_limits": {stage.name: stage.safety for stage in spec.stages if stage.safety_limit(None)},
        "point": asked.point,
        "probability": asked.probability,
        "samples": search.sampling[0] if asked.probability else None,
        "best": _entry(best, search.tried[best]),
        "warnings": chosen.warnings + list(search.warnings.values()),
        "trade_off": [_entry(*pair) for pair in sorted(search.tried.items())],
        "readings": readings,
    }
    return Plan(value, summary["settlement_m"], summary, chosen, search.update)


def plan(
    model: Model,
    out: str | os.PathLike[str] | None = None,
    *,
    samples: int = 128,
    seed: int = 0,
    sampling: str = "sobol",
    readings: Readings | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: Callable[[float, str], None] | None = None,
) -> Plan:
    """The least wait, surcharge or other number that meets a limit. Samples are drawn only if the plan has a
    probability.

    Args:
        model: One with a [plan] table.
        out: A folder for the files, in which an interrupted study goes on from its finished samples. By default,
            none.
        samples: How many sets of parameters to analyse. By default, 128.
        seed: Of the random numbers. One seed gives one result, on any workers. By default, 0.
        sampling: "sobol" (the default), "lhs" or "random".
        readings: From the field, to update the samples. By default, none.
        workers: The number of local processes. By default, one for each core.
        scheduler: The address of a dask scheduler, to run on instead.
        report: Whether to write report.html into `out`. By default, True.
        progress: Called with the share done and a few words.
    """
    with locating(model):
        if (asked := spec_of(model).plan) is None:
            raise InputError("the model needs a [plan] table, with vary, between and limit.")
        check_sampling(spec_of(model), samples, seed, sampling)
        if asked.probability and samples * (1 - asked.probability) < 1 - 1e-9:
            raise InputError(
                f"this probability needs at least {math.ceil(1 / (1 - asked.probability))} samples.", place="--samples"
            )
    with locating(model), contextlib.nullcontext() if out is None else OutputFolder(out, "plan") as folder:
        with Workers(workers, scheduler, Store(folder.draft if folder else None), progress) as pool:
            search = _Search(model, pool, samples, seed, sampling)
            if readings is not None:
                search.take_in(readings)
            result = _result(search, search.find())
        if folder:
            write(result.summary, result._chosen, result._update, folder.draft, report)
            folder.publish()
    return result
