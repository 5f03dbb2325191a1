"""Bayes' rule by sequential Monte Carlo (Del Moral, Doucet and Jasra 2006), for a likelihood that is cheap.

Ensemble smoothers take the errors' size as known and the response as nearly linear. Neither holds for a plate.
"""

from collections.abc import Callable

import numpy as np

from materials.support.arrays import Array

_MAX_STAGES = 100
_EFFECTIVE = 0.5  # of the particles: the effective number that each stage's weights leave
_MOST_MOVES = 50  # after a stage
_PARTED = 0.3  # the correlation with where they began, at which copies have moved enough
_PARTED_AT_LAST = 0.1  # the same, in the last stage
_WIDER = 1.3  # proposals than the particles, which would otherwise shrink together on a long way from the prior
_FIRST_STEP = 0.7  # the length of the first move. At 1, a proposal does not depend on where the particle is
_ACCEPTED = 0.35  # the fraction of moves that their length is set for

LogLikelihood = Callable[[Array], Array]  # from [particle, variable] to [particle]


def _weights(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def _next_power(log_likelihoods: Array, remaining: float) -> float:
    """As much of the remaining power of the likelihood as the particles can take."""
    for power in remaining * 0.8 ** np.arange(120):
        effective_count = 1 / (_weights(power * log_likelihoods) ** 2).sum()
        if effective_count >= _EFFECTIVE * len(log_likelihoods):
            return power
    return remaining


class _Particles:
    """Draws from the prior times the likelihood to the power of 1 - `remaining`."""

    def __init__(self, log_likelihood: LogLikelihood, dimension: int, count: int, random: np.random.Generator) -> None:
        self._log_likelihood = log_likelihood
        self._random = random
        self._step = _FIRST_STEP
        self.positions = random.standard_normal((count, dimension))
        self.log_likelihoods = log_likelihood(self.positions)
        self.remaining = 1.0

    def take_in(self, power: float) -> None:
        """One stage: weigh the particles by this power of the likelihood, copy them by weight, and part the copies."""
        weights = _weights(power * self.log_likelihoods)
        self.remaining = self.remaining - power
        mean = weights @ self.positions
        covariance = (self.positions - mean).T * weights @ (self.positions - mean)
        root = np.linalg.cholesky(covariance + 1e-12 * np.eye(len(mean)))
        root *= _WIDER
        self._resample(weights)
        self._move_apart(mean, root)

    def _resample(self, weights: Array) -> None:
        """Systematic resampling."""
        count = len(weights)
        quantiles = (np.arange(count) + self._random.random()) / count
        copies = np.searchsorted(np.cumsum(weights)[:-1], quantiles)
        self.positions = self.positions[copies]
        self.log_likelihoods = self.log_likelihoods[copies]

    def _move_apart(self, mean: Array, root: Array) -> None:
        """Move them until they have forgotten where they began. `root` is that of the proposals' covariance."""
        parted = _PARTED if self.remaining else _PARTED_AT_LAST
        start = (self.positions - mean) @ np.linalg.inv(root).T
        whitened = start
        for _ in range(_MOST_MOVES):
            whitened = self._move(whitened, mean, root)
            correlation = _WIDER**2 * (whitened * (start - start.mean(axis=0))).mean(axis=0).max()
            if correlation < parted:
                return

    def _move(self, whitened: Array, mean: Array, root: Array) -> Array:
        """One move by Metropolis's rule, with a Crank-Nicolson proposal. A position is mean + root @ whitened."""
        noise = self._random.standard_normal(whitened.shape)
        new_whitened = np.sqrt(1 - self._step**2) * whitened + self._step * noise
        new_positions = mean + new_whitened @ root.T
        new_log_likelihoods = self._log_likelihood(new_positions)

        # The proposal keeps its own normal distribution, so that is divided out of the ratio of the priors.
        log_prior_ratio = (self.positions**2 - new_positions**2 + new_whitened**2 - whitened**2).sum(axis=1) / 2
        log_odds = (1 - self.remaining) * (new_log_likelihoods - self.log_likelihoods) + log_prior_ratio
        accepted = np.log(self._random.random(len(whitened)) + 1e-300) < log_odds

        self.positions[accepted] = new_positions[accepted]
        self.log_likelihoods[accepted] = new_log_likelihoods[accepted]
        self._step = min(1.0, self._step * np.exp(accepted.mean() - _ACCEPTED))
        return np.where(accepted[:, None], new_whitened, whitened)


def posterior(log_likelihood: LogLikelihood, dimension: int, count: int, random: np.random.Generator) -> Array:
    """[particle, variable], of variables that are standard normal before the readings.

    The likelihood is taken in by powers that add up to 1. After each, particles are copied by weight, and then moved
    by Metropolis's rule with Crank-Nicolson proposals about their own mean and covariance.
    """
    particles = _Particles(log_likelihood, dimension, count, random)
    for _ in range(_MAX_STAGES - 1):
        particles.take_in(_next_power(particles.log_likelihoods, particles.remaining))
        if not particles.remaining:
            return particles.positions
    particles.take_in(particles.remaining)
    return particles.positions
