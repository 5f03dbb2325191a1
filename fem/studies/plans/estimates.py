"""A plan's figures at the values that have only had a rough analysis."""

import math
from typing import NamedTuple

import numpy as np


class Trial(NamedTuple):
    """The figures at one value."""

    settlement: float  # the greatest movement after construction, up or down. Infinite where the analysis fails
    gradient: float  # the steepest anywhere on the surface after construction
    rate: float  # the greatest, likewise
    safety: float  # the least factor. Infinite if none was asked for
    margin: float  # the least of a factor over its stage's limit

    @property
    def has_failed(self) -> bool:
        return self.settlement == math.inf


def estimated(rough: dict[float, Trial], full: dict[float, Trial]) -> dict[float, Trial]:
    """Each rough figure, times the ratio of full to rough. That is interpolated between the values that have both."""
    both = sorted(value for value in full if value in rough and not full[value].has_failed)
    if not both:
        return dict(rough)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.array([np.divide(full[value], rough[value]) for value in both])
    ratios[~np.isfinite(ratios)] = 1

    estimates = {}
    for value, trial in rough.items():
        own_ratios = [np.interp(value, both, of_a_figure) for of_a_figure in ratios.T]
        estimates[value] = Trial(*np.multiply(trial, own_ratios).tolist())
    return estimates
