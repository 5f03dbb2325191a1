"""Bayes' rule by sequential Monte Carlo (Del Moral, Doucet and Jasra 2006), for a likelihood that is cheap.

Ensemble smoothers take the errors' size as known and the response as nearly linear. Neither holds for a plate.
"""

from collections.abc import Callable

import numpy as np

from materials.support.arrays import Array

_MAX_STAGES = 100
_KEPT = 0.5  # of the particles: the effective number that each stage's weights leave
_MOST_MOVES = 50  # after a stage
_PARTED, _PARTED_AT_LAST = 0.3, 0.1  # the correlation with where they began, at which copies have moved enough
_WIDER = 1.3  # proposals than the particles, which would otherwise shrink together on a long way from the prior
_ACCEPTED = 0.35  # the share of moves that their length is set for


def _weights(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def _next_power(fits: Array, left: float) -> float:
    """As much of what is left of the likelihood as the particles can take."""
    powers = left * 0.8 ** np.arange(120)
    return next((power for power in powers if 1 / (_weights(power * fits) ** 2).sum() >= _KEPT * len(fits)), left)


def posterior(
    log_likelihood: Callable[[Array], Array], dimension: int, count: int, random: np.random.Generator
) -> Array:
    """[particle, variable], of variables that are standard normal before the readings.

    The likelihood is taken in by powers. After each, particles are copied by weight, and then moved by Metropolis's
    rule with Crank-Nicolson proposals about their own mean and covariance.
    """
    particles, left, length = random.standard_normal((count, dimension)), 1.0, 0.7
    fits = log_likelihood(particles)
    for stage in range(_MAX_STAGES):
        power = _next_power(fits, left) if stage < _MAX_STAGES - 1 else left
        weights, left = _weights(power * fits), left - power
        mean = weights @ particles
        root = np.linalg.cholesky((particles - mean).T * weights @ (particles - mean) + 1e-12 * np.eye(dimension))
        root *= _WIDER
        copies = np.searchsorted(np.cumsum(weights)[:-1], (np.arange(count) + random.random()) / count)
        particles, fits = particles[copies], fits[copies]
        here = began = (particles - mean) @ np.linalg.inv(root).T
        for _ in range(_MOST_MOVES):
            there = np.sqrt(1 - length**2) * here + length * random.standard_normal(here.shape)
            new_fits = log_likelihood(moved := mean + there @ root.T)
            odds = (1 - left) * (new_fits - fits) + (particles**2 - moved**2 + there**2 - here**2).sum(axis=1) / 2
            taken = np.log(random.random(count) + 1e-300) < odds
            particles[taken], fits[taken] = moved[taken], new_fits[taken]
            length = min(1.0, length * np.exp(taken.mean() - _ACCEPTED))
            here = np.where(taken[:, None], there, here)
            if _WIDER**2 * (here * (began - began.mean(axis=0))).mean(axis=0).max() < (
                _PARTED if left else _PARTED_AT_LAST
            ):
                break
        if not left:
            break
    return particles
