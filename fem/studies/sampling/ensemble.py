"""A set of analysed samples, and its statistics."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from fem.model.checks import within_limit
from fem.model.schema import Spec
from fem.studies.sampling.distributions import SAMPLINGS, Prior
from fem.studies.sampling.sample import Job, Outcome
from fem.studies.sampling.workers import Workers
from materials.errors import AnalysisError, InputError
from materials.support.arrays import Array

BAND_COLUMNS = ("time_d", "point", "mean_m", "sd_m", "p2.5_m", "p50_m", "p97.5_m")


def check_sampling(spec: Spec, samples: int, seed: int, sampling: str) -> None:
    within_limit(spec, "samples", samples, ())
    if samples < 2 or seed < 0 or sampling not in SAMPLINGS:
        raise InputError(
            f"give 2 or more samples, a seed of 0 or more, and a sampling from {', '.join(SAMPLINGS)}.", place="options"
        )


@dataclass
class Ensemble:
    """The samples that finished. `figures` are those of sample.py, with the sample as first axis."""

    normal: Array
    values: Array
    figures: dict[str, Array]
    failures: list[tuple[Array, str]]  # parameters, and the cause
    drawn: Array  # as `normal`, with those that failed


def joined(one: Ensemble, other: Ensemble) -> Ensemble:
    normal, values, drawn = (np.vstack([getattr(one, it), getattr(other, it)]) for it in ("normal", "values", "drawn"))
    figures = {name: np.concatenate([part, other.figures[name]]) for name, part in one.figures.items()}
    return Ensemble(normal, values, figures, one.failures + other.failures, drawn)


def stacked(outcomes: list[Outcome]) -> dict[str, Array]:
    """The figures of those that finished."""
    good = [outcome for outcome in outcomes if not isinstance(outcome, str)]
    return {name: np.array([outcome[name] for outcome in good]) for name in (good[0] if good else ())}


def analyse(workers: Workers, job: Job, model: str, prior: Prior, normal: Array, what: str) -> Ensemble:
    values = prior.values(normal)
    outcomes = workers.run(job, model, [prior.sample(row, job.mesh) for row in values], what)
    failures = [(row, outcome) for row, outcome in zip(values, outcomes, strict=True) if isinstance(outcome, str)]
    if len(outcomes) - len(failures) < max(2, len(outcomes) / 2):
        raise AnalysisError(
            f"{len(failures)} of {len(outcomes)} samples fail, so the rest mean little. "
            + (f"The first: {failures[0][1]}" if failures else "")
        )
    kept = [not isinstance(outcome, str) for outcome in outcomes]
    return Ensemble(normal[kept], values[kept], stacked(outcomes), failures, normal)


def band_rows(times: Array, names: list[str], settlement: Array) -> list[tuple[Any, ...]]:
    """The rows of bands.csv, from [sample, time, point]. A point has none before it is placed."""
    return [
        (float(time), name, float(x.mean()), float(x.std(ddof=1)), *np.percentile(x, [2.5, 50, 97.5]).tolist())
        for k, time in enumerate(times)
        for name, x in zip(names, settlement[:, k].T, strict=True)
        if np.isfinite(x).all()
    ]


def spread(x: Array, repeats: int = 1) -> dict[str, float]:
    """Mean and band, with their standard errors as for random sampling. Sobol and Latin hypercube do better.

    Each sample has `repeats` of the values.
    """
    count = len(x) / repeats
    found = {"mean": float(x.mean()), "sd": float(x.std(ddof=1)), "mean_error": float(x.std(ddof=1) / np.sqrt(count))}
    for name, share in (("p2.5", 0.025), ("p50", 0.5), ("p97.5", 0.975)):
        reach = np.sqrt(share * (1 - share) / count)  # the order statistics one binomial deviation either side
        low, middle, high = np.quantile(x, np.clip([share - reach, share, share + reach], 0, 1))
        if_normal = reach * found["sd"] / NormalDist().pdf(NormalDist().inv_cdf(share))  # a floor, for a few samples
        found |= {name: float(middle), f"{name}_error": max(float(high - low) / 2, float(if_normal))}
    return found


def chance(x: Array, limit: float, failed: int, repeats: int = 1) -> dict[str, float]:
    """Of passing a limit, with its 95 % Wilson interval. A failed sample counts as passing it."""
    from scipy.stats import binomtest

    passing, count = (x > limit).sum() / repeats + failed, len(x) // repeats + failed
    low, high = binomtest(round(passing), count).proportion_ci(method="wilson")
    return {"limit": limit, "probability": float(passing / count), "low": float(low), "high": float(high)}


def influence(values: Array, x: Array) -> Array:
    """Each parameter's rank correlation with a result."""
    from scipy.stats import rankdata

    ranks = rankdata(np.column_stack([values, x]), axis=0) - (len(x) + 1) / 2
    ranks /= np.linalg.norm(ranks, axis=0) + 1e-300
    return ranks[:, -1] @ ranks[:, :-1]
