"""A set of analysed samples, and its statistics."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from fem.studies.sampling.distributions import Prior
from fem.studies.sampling.figures import stacked
from fem.studies.sampling.sampler import Sampler
from materials.errors import AnalysisError
from materials.support.arrays import Array

_BAND_COLUMNS = ("time_d", "point", "mean_m", "sd_m", "p2.5_m", "p50_m", "p97.5_m")
_QUANTILES = {"p2.5": 0.025, "p50": 0.5, "p97.5": 0.975}


@dataclass
class Ensemble:
    """The samples that finished. Each array has the sample as its first axis."""

    normal: Array  # the standard normal variables
    values: Array  # the parameters that they stand for
    figures: dict[str, Array]  # those of figures.py
    failures: list[tuple[Array, str]]  # parameters, and the cause
    drawn: Array  # as `normal`, with those that failed


def joined(first: Ensemble, second: Ensemble) -> Ensemble:
    return Ensemble(
        normal=np.vstack([first.normal, second.normal]),
        values=np.vstack([first.values, second.values]),
        figures={name: np.concatenate([first.figures[name], second.figures[name]]) for name in first.figures},
        failures=first.failures + second.failures,
        drawn=np.vstack([first.drawn, second.drawn]),
    )


def analyse(sampler: Sampler, prior: Prior, normal: Array, label: str) -> Ensemble:
    """`label` is for the progress bar."""
    values = prior.values(normal)
    samples = [prior.sample(row, sampler.job.mesh) for row in values]
    outcomes = sampler.run(samples, label)
    finished = [not isinstance(outcome, str) for outcome in outcomes]
    failures = [(row, outcome) for row, outcome in zip(values, outcomes, strict=True) if isinstance(outcome, str)]
    if sum(finished) < max(2, len(outcomes) / 2):
        message = f"{len(failures)} of {len(outcomes)} samples fail, so the rest mean little. "
        if failures:
            _, first_cause = failures[0]
            message += f"The first: {first_cause}"
        raise AnalysisError(message)
    return Ensemble(normal[finished], values[finished], stacked(outcomes), failures, normal)


def band_columns(times: Array, names: list[str], settlement: Array) -> dict[str, Array]:
    """The columns of bands.csv, from [sample, time, point]. A point has no row before it is placed."""
    rows: list[tuple[Any, ...]] = []
    for k, time in enumerate(times):
        for name, draws in zip(names, settlement[:, k].T, strict=True):
            if np.isfinite(draws).all():
                low, median, high = np.percentile(draws, [2.5, 50, 97.5]).tolist()
                rows.append((float(time), name, float(draws.mean()), float(draws.std(ddof=1)), low, median, high))
    columns = {}
    for k, header in enumerate(_BAND_COLUMNS):
        columns[header] = np.array([row[k] for row in rows])
    return columns


def spread(draws: Array, repeats: int = 1) -> dict[str, float]:
    """Mean and band, with their standard errors as for random sampling. Sobol and Latin hypercube do better.

    Each sample has `repeats` of the draws.
    """
    count = len(draws) / repeats
    sd = draws.std(ddof=1)
    statistics = {"mean": float(draws.mean()), "sd": float(sd), "mean_error": float(sd / np.sqrt(count))}
    for name, probability in _QUANTILES.items():
        # A quantile's error is half the distance between the order statistics one binomial deviation either side.
        deviation = np.sqrt(probability * (1 - probability) / count)
        around = np.clip([probability - deviation, probability, probability + deviation], 0, 1)
        low, quantile, high = np.quantile(draws, around)
        # Its error in a normal distribution is a floor, for a few samples.
        density = NormalDist().pdf(NormalDist().inv_cdf(probability))
        error_if_normal = deviation * statistics["sd"] / density
        statistics[name] = float(quantile)
        statistics[f"{name}_error"] = max(float(high - low) / 2, float(error_if_normal))
    return statistics


def chance(draws: Array, limit: float, failed: int, repeats: int = 1) -> dict[str, float]:
    """Of exceeding a limit, with its 95 % Wilson interval. A failed sample counts as exceeding it."""
    from scipy.stats import binomtest

    exceeding = (draws > limit).sum() / repeats + failed
    count = len(draws) // repeats + failed
    low, high = binomtest(round(exceeding), count).proportion_ci(method="wilson")
    return {"limit": limit, "probability": float(exceeding / count), "low": float(low), "high": float(high)}


def influence(values: Array, result: Array) -> Array:
    """Each parameter's rank correlation with a result. `values` are at [sample, parameter]."""
    from scipy.stats import rankdata

    mean_rank = (len(result) + 1) / 2
    ranks = rankdata(np.column_stack([values, result]), axis=0) - mean_rank
    ranks /= np.linalg.norm(ranks, axis=0) + 1e-300
    return ranks[:, -1] @ ranks[:, :-1]
