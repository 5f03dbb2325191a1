"""The least waiting time, surcharge or other number that meets a limit on later settlement."""

import logging
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fem.model.model import Model, locating, spec_of
from fem.model.schema import Spec
from fem.results.files.folder import OutputFolder
from fem.results.result import Result
from fem.runner import run_on
from fem.studies.forecasts.outlook import outlook
from fem.studies.forecasts.plates import readings_summary, update_warnings
from fem.studies.forecasts.readings import Readings
from fem.studies.forecasts.updating import Update
from fem.studies.plans.estimates import Trial
from fem.studies.plans.files import draw_trade_off, write
from fem.studies.plans.search import least_value
from fem.studies.plans.trials import Trials
from fem.studies.plans.wording import verdict
from fem.studies.sampling.options import StudyOptions, draft_folder
from fem.version import version
from materials.errors import AnalysisError, InputError
from materials.support.shown import Sections, Shown, axes_for, data_frame, sentences

FORMAT_VERSION = 1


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
        ax = axes_for(ax)
        draw_trade_off(ax, self.summary, 0)
        return ax

    def save(self, out: str | os.PathLike[str], *, report: bool = True) -> None:
        """Write the files of `creepfem plan` into a folder.

        Args:
            out: The folder, which is made if need be.
            report: Whether to write report.html too. By default, True.
        """
        with OutputFolder(out, "plan").drafting() as folder:
            self._write(folder, report)

    def _write(self, folder: Path, report: bool) -> None:
        write(self.summary, self._chosen, self._update, folder, report)


def _finite(figure: float) -> float | None:
    return figure if math.isfinite(figure) else None


def _entry(value: float, trial: Trial) -> dict[str, float | None]:
    """A row of the trade-off. A figure is None where the analysis failed, or did not work it out."""
    return {
        "value": value,
        "settlement_m": _finite(trial.settlement),
        "gradient": _finite(trial.gradient),
        "rate_m_per_d": _finite(trial.rate) or None,
        "safety": _finite(trial.safety) or None,
        "safety_margin": _finite(trial.margin) or None,
    }


def _result(trials: Trials, value: float | None) -> Plan:
    """`value` is what the search found. Without one, the plan reports on the value that came nearest."""
    best = min(trials.tried, key=trials.excess) if value is None else value
    spec = spec_of(trials.variant(best))
    chosen = run_on(spec, trials.mesh_for(spec))  # for its warnings; it raises the cause if every value fails
    if trials.excess(best) == math.inf:
        raise AnalysisError(trials.warnings.get("failed", "too many samples collapse at every value in the range."))

    update = trials.update
    readings = None
    if update:
        readings = readings_summary(update, outlook(update, update.job, update.samples.figures))
        readings["stage_so_far_d"] = trials.stage_so_far or None
        trials.warn(update_warnings(update, readings["plates"]))
    for warning in trials.warnings.values():
        logging.getLogger("creepfem").warning("%s", warning)

    aim = trials.plan
    settlement = None if value is None else trials.tried[value].settlement
    summary = {
        "format_version": FORMAT_VERSION,
        "creepfem_version": version(),
        "value": value,
        "settlement_m": settlement,
        "vary": aim.vary,
        "unit": trials.unit,
        "between": [trials.first, trials.last],
        "limit_m": aim.limit,
        "gradient_limit": aim.gradient_limit,
        "rate_limit_m_per_d": aim.rate_limit,
        "safety_limit": aim.safety,
        "stage_safety_limits": {stage.name: stage.safety for stage in spec.stages if stage.safety_limit(None)},
        "point": aim.point,
        "probability": aim.probability,
        "samples": trials.options.samples if aim.probability else None,
        "best": _entry(best, trials.tried[best]),
        "warnings": chosen.warnings + list(trials.warnings.values()),
        "trade_off": [_entry(tried, trials.tried[tried]) for tried in sorted(trials.tried)],
        "readings": readings,
    }
    return Plan(value, settlement, summary, chosen, update)


def _check(spec: Spec, options: StudyOptions) -> None:
    if spec.plan is None:
        raise InputError("the model needs a [plan] table, with vary, between and limit.")
    options.check(spec)
    if spec.plan.probability:
        risk = 1 - spec.plan.probability
        if options.samples * risk < 1 - 1e-9:  # at least one sample must lie beyond the quantile
            raise InputError(f"this probability needs at least {math.ceil(1 / risk)} samples.", place="--samples")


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
    options = StudyOptions(samples, seed, sampling, workers, scheduler, progress)
    with locating(model):
        _check(spec_of(model), options)
        with draft_folder(out, "plan") as draft:
            with options.pool(draft) as pool:
                trials = Trials(model, pool, options)
                if readings is not None:
                    trials.take_in(readings)
                result = _result(trials, least_value(trials))
            if draft:
                result._write(draft, report)
    return result
