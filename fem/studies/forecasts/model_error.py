"""The model's own error (Kennedy and O'Hagan 2001), and what readings say of it. docs/theory.md has the equations.

It is a Gaussian process that starts from nothing, and grows as the ground moves and as time passes. Its size is not
known beforehand, and nor is that of the readings' scatter: each is one of a few values, which the readings weigh.
"""

from typing import NamedTuple

import numpy as np

from fem.studies.forecasts.observations import Groups
from materials.support.arrays import Array, Indices

# The three parts at a size of 1. These and the sizes were set on the synthetic truths of benchmarks/band_coverage.py.
_OF_MOVEMENT, _MOVEMENT_MEMORY = 0.3, 0.5  # of each increment; and the share of all settlement over which that is alike
_DRIFT, _DRIFT_MEMORY = 0.04, 4.0  # of the settlement so far, for each e-fold of time; and the e-folds likewise
_WALK = 0.01  # the same, over the root of the e-folds
_EARLY = 0.05  # of the time to the last reading. Log time counts from this long before the start
_SIZES = 2.0 ** np.arange(-3, 5.5, 0.5)
_USUAL_SIZE, _SIZE_SPREAD = 0.7, 0.7  # the median before any reading, and the deviation of its logarithm
_SCATTERS, _SCATTER_ODDS = np.array([1.0, 2, 4, 8, 16]), 0.1  # times the stated error; each is this much less likely
_LASTING = 0.25  # of a reading's variance, as from a benchmark that moves
_SURVEY_MEMORY = 0.1  # of the record's span, over which that part is alike
_SHARED = 0.5  # the correlation between points that are far apart


def _remembering(clock: Array) -> Array:
    """The root of the correlation exp(-|difference|) between values of a clock that never runs back."""
    fresh = np.sqrt(-np.expm1(-2 * np.diff(clock, prepend=-np.inf)))
    return np.tril(np.exp(-np.abs(clock[:, None] - clock)) * fresh)


class Movement(NamedTuple):
    """What the error is in proportion to."""

    times: Array
    settlement: Array  # [time, point], of a sample that is near the readings. NaN where the point is not there
    places: Array  # [point, (x, y)], over the ground's height


class _Growth:
    """From independent standard normal variables at [part, point, time] to the error at [point, time]."""

    def __init__(self, movement: Movement, last: float) -> None:
        curve = movement.settlement.T
        moves = np.diff(np.nan_to_num(curve), prepend=0) * np.isfinite(curve)
        so_far, clock = np.abs(moves).cumsum(axis=1), np.log(movement.times + _EARLY * last + 1e-9)
        passed, progress = np.diff(clock, prepend=clock[0]), so_far.sum(axis=0) / (so_far[:, -1].sum() + 1e-300)
        self._sizes = np.array([_OF_MOVEMENT * moves, _DRIFT * so_far * passed, _WALK * so_far * np.sqrt(passed)])
        memories = _remembering(progress / _MOVEMENT_MEMORY), _remembering(clock / _DRIFT_MEMORY), np.eye(len(clock))
        self._in_time, self.shape = np.array(memories), self._sizes.shape
        near = np.exp(-np.linalg.norm(movement.places[:, None] - movement.places, axis=2))
        self._in_space = np.linalg.cholesky(_SHARED + (1 - _SHARED) * near + 1e-9 * np.eye(len(near)))

    def of(self, variables: Array) -> Array:
        """With a draw as first axis."""
        parts = zip(self._sizes, self._in_time, variables.swapaxes(0, 1), strict=True)
        increments = [
            sizes * (self._in_space @ (own.reshape(-1, len(root)) @ root.T).reshape(own.shape))
            for sizes, root, own in parts
        ]
        return np.sum(increments, axis=0).cumsum(axis=2)

    def seen_by(self, groups: Groups) -> Array:
        """[group, variable]"""
        later = groups.weights[:, ::-1].cumsum(axis=1)[:, ::-1]
        in_time = (later * self._sizes[:, groups.point]) @ self._in_time
        return np.einsum("agt,gp->gapt", in_time, self._in_space[groups.point]).reshape(len(later), -1)


class ModelError:
    """`factor` scales it. At 0 the model is perfect, and readings are independent, with just the stated `error`."""

    def __init__(self, movement: Movement, groups: Groups, error: float, factor: float) -> None:
        read, modelled = (np.abs(groups.levelled(it)).max() for it in (groups.values, groups.of(movement.settlement)))
        short = np.clip((read - 3 * error) / (modelled + 1e-300), 1, 1e3)  # a model that moves too little errs by more
        self._growth = _Growth(movement._replace(settlement=short * movement.settlement), groups.time.max())
        self._groups, alike = groups, groups.point[:, None] == groups.point
        lasting = np.exp(-np.abs(groups.time[:, None] - groups.time) / (_SURVEY_MEMORY * np.ptp(groups.time) + 1e-9))
        survey = error**2 * (
            np.diag(1 / groups.independent) + _LASTING * alike * lasting if factor else np.diag(1 / groups.readings)
        )
        unknown_zero = (100 * max(error, read)) ** 2 * alike * groups.own_zero
        whitening = np.linalg.inv(np.linalg.cholesky(survey + unknown_zero))
        seen = whitening @ self._growth.seen_by(groups)
        self._spreads, directions = np.linalg.eigh(seen @ seen.T)  # along which both errors are independent
        self._basis, self._seen = directions.T @ whitening, directions.T @ seen
        sizes, scatters = np.meshgrid(*((_SIZES, _SCATTERS) if factor else ([1.0], [1.0])))
        self.sizes, self._scatters = factor * sizes.ravel(), scatters.ravel()
        self._variances = self.sizes[:, None] ** 2 * self._spreads.clip(0) + self._scatters[:, None] ** 2
        odds = np.log2(scatters) * np.log(_SCATTER_ODDS) - (np.log(sizes / _USUAL_SIZE) / _SIZE_SPREAD) ** 2 / 2
        self._odds = odds.ravel() - np.log(self._variances).sum(axis=1) / 2

    def _misfits(self, predicted: Array) -> Array:
        return self._groups.levelled(self._groups.values - predicted) @ self._basis.T

    def _chances(self, predicted: Array) -> tuple[Array, Array]:
        """For each sample: the log likelihood, and the probability of each pair of sizes."""
        odds = self._odds - self._misfits(predicted) ** 2 @ (0.5 / self._variances.T)
        weights = np.exp(odds - (best := odds.max(axis=1))[:, None])
        return best + np.log(total := weights.sum(axis=1)), weights / total[:, None]

    def log_likelihood(self, predicted: Array) -> Array:
        """Of samples that predict this at [sample, group]."""
        return self._chances(predicted)[0]

    def weight_of(self, change: Array, predicted: Array) -> float:
        """The mean square of a change in these predictions, against what the two errors leave open."""
        return float(
            ((change @ self._basis.T) ** 2 * (self._chances(predicted)[1] @ (1 / self._variances))).sum(1).mean()
        )

    def _chosen(self, predicted: Array, repeats: int, random: np.random.Generator) -> Indices:
        order = np.argsort(self.sizes, kind="stable")
        reached = self._chances(predicted)[1][:, None, order].cumsum(axis=2)[..., :-1]
        shares = (np.arange(repeats) + random.random((len(predicted), 1))) / repeats
        return order[(reached < shares[..., None]).sum(axis=2).ravel()]

    def draws(self, predicted: Array, repeats: int, random: np.random.Generator) -> tuple[Array, Array]:
        """For each sample, so many errors at [draw, time, point] that agree with the readings; and each one's size."""
        chosen = self._chosen(predicted, repeats, random)
        sizes, scatters = self.sizes[chosen, None], self._scatters[chosen, None]
        variables = random.standard_normal((len(chosen), self._seen.shape[1]))
        read = sizes * (variables @ self._seen.T) + scatters * random.standard_normal((len(chosen), len(self._seen)))
        variables += (
            sizes * (self._misfits(predicted).repeat(repeats, axis=0) - read) / self._variances[chosen] @ self._seen
        )
        errors = sizes[..., None] * self._growth.of(variables.reshape(-1, *self._growth.shape))
        return errors.swapaxes(1, 2), sizes[:, 0]
