"""The model's own error (Kennedy and O'Hagan 2001), and what readings say of it.

A reading is y = m + s d + e, as under "Updating" in docs/theory.md. The shape d is a Gaussian process that starts from
nothing, and grows as the ground moves and as time passes. Its size s is not known beforehand, and nor is that of the
survey's error e: each is one of a few values, which the readings weigh.
"""

from typing import NamedTuple

import numpy as np

from fem.studies.forecasts.observations import Groups
from materials.support.arrays import Array, Indices

# The three parts of d. These and the sizes were set on the synthetic truths of benchmarks/band_coverage.py.
_OF_MOVEMENT = 0.3  # of each increment of settlement
_MOVEMENT_MEMORY = 0.5  # the fraction of all the settlement over which that part is alike
_DRIFT = 0.04  # of the settlement so far, for each e-fold of time
_DRIFT_MEMORY = 4.0  # the e-folds over which the drift is alike
_WALK = 0.01  # of the settlement so far, over the root of the e-folds
_EARLY = 0.05  # of the time to the last reading. Log time counts from this long before the start
_SHARED = 0.5  # the correlation between points that are far apart

# The size s.
_SIZES = 2.0 ** np.arange(-3, 5.5, 0.5)
_USUAL_SIZE = 0.7  # the median before any reading
_SIZE_SPREAD = 0.7  # the standard deviation of its logarithm

# The survey's error e.
_SCATTERS = np.array([1.0, 2, 4, 8, 16])  # times the stated error
_SCATTER_ODDS = 0.1  # how likely each is, against the one before
_LASTING = 0.25  # of a reading's variance, as from a benchmark that moves
_SURVEY_MEMORY = 0.1  # of the record's span, over which that part is alike


def _correlation_root(clock: Array) -> Array:
    """The Cholesky factor of the correlation exp(-|difference|) between values of a clock that never runs back."""
    innovation = np.sqrt(-np.expm1(-2 * np.diff(clock, prepend=-np.inf)))
    correlation = np.exp(-np.abs(clock[:, None] - clock))
    return np.tril(correlation * innovation)


class Movement(NamedTuple):
    """What the error is in proportion to."""

    times: Array
    settlement: Array  # [time, point], of a sample that is near the readings. NaN where the point is not there
    places: Array  # [point, (x, y)], over the ground's height


class _ErrorShape:
    """The shape d at [point, time], as a linear function of standard normal variables at [part, point, time].

    The parts are the rows of the table in docs/theory.md: one of each increment, a drift, and a random walk.
    """

    def __init__(self, movement: Movement, last_reading: float) -> None:
        settlement = movement.settlement.T
        increments = np.diff(np.nan_to_num(settlement), prepend=0) * np.isfinite(settlement)  # dm
        so_far = np.abs(increments).cumsum(axis=1)  # S
        progress = so_far.sum(axis=0) / (so_far[:, -1].sum() + 1e-300)  # x
        log_time = np.log(movement.times + _EARLY * last_reading + 1e-9)  # T
        log_steps = np.diff(log_time, prepend=log_time[0])  # dT

        self._deviations = np.array(
            [
                _OF_MOVEMENT * increments,
                _DRIFT * so_far * log_steps,
                _WALK * so_far * np.sqrt(log_steps),
            ]
        )
        self._roots_in_time = np.array(
            [
                _correlation_root(progress / _MOVEMENT_MEMORY),
                _correlation_root(log_time / _DRIFT_MEMORY),
                np.eye(len(log_time)),
            ]
        )
        distances = np.linalg.norm(movement.places[:, None] - movement.places, axis=2)
        correlation = _SHARED + (1 - _SHARED) * np.exp(-distances)
        self._root_in_space = np.linalg.cholesky(correlation + 1e-9 * np.eye(len(distances)))

    def of(self, variables: Array) -> Array:
        """[draw, point, time] from [draw, variable]."""
        variables = variables.reshape(-1, *self._deviations.shape)
        increments = []
        for part, root in enumerate(self._roots_in_time):
            independent = variables[:, part]
            alike_in_time = (independent.reshape(-1, len(root)) @ root.T).reshape(independent.shape)
            increments.append(self._deviations[part] * (self._root_in_space @ alike_in_time))
        return np.sum(increments, axis=0).cumsum(axis=2)

    def seen_by(self, groups: Groups) -> Array:
        """[group, variable]: what each variable adds to each group's reading."""
        weights_of_increments = groups.weights[:, ::-1].cumsum(axis=1)[:, ::-1]  # one counts at all later times
        in_time = (weights_of_increments * self._deviations[:, groups.point]) @ self._roots_in_time
        in_space = self._root_in_space[groups.point]
        return np.einsum("agt,gp->gapt", in_time, in_space).reshape(len(groups.point), -1)


def _survey_covariance(groups: Groups, error: float, largest_reading: float, *, perfect: bool) -> Array:
    """[group, group]: that of e, at the stated error. A plate's own zero is a very large error that it all shares."""
    same_plate = groups.point[:, None] == groups.point
    if perfect:
        relative = np.diag(1 / groups.readings)
    else:
        memory = _SURVEY_MEMORY * np.ptp(groups.time) + 1e-9
        lasting = np.exp(-np.abs(groups.time[:, None] - groups.time) / memory)
        relative = np.diag(1 / groups.independent) + _LASTING * same_plate * lasting
    unknown_zero = (100 * max(error, largest_reading)) ** 2 * same_plate * groups.own_zero
    return error**2 * relative + unknown_zero


class ModelError:
    """`factor` scales it. At 0 the model is perfect, and readings are independent, with just the stated `error`.

    A "pair" is one size of the model's error with one scatter of the survey.
    """

    def __init__(self, movement: Movement, groups: Groups, error: float, factor: float) -> None:
        self._groups = groups

        # A model that moves too little errs by more.
        largest_reading = np.abs(groups.levelled(groups.values)).max()
        largest_modelled = np.abs(groups.levelled(groups.of(movement.settlement))).max()
        shortfall = np.clip((largest_reading - 3 * error) / (largest_modelled + 1e-300), 1, 1e3)
        movement = movement._replace(settlement=shortfall * movement.settlement)
        self._shape = _ErrorShape(movement, groups.time.max())

        # In this basis of the readings, both errors are independent: e with a variance of 1, and d with its own.
        covariance = _survey_covariance(groups, error, largest_reading, perfect=not factor)
        whitening = np.linalg.inv(np.linalg.cholesky(covariance))
        sensitivity = whitening @ self._shape.seen_by(groups)
        shape_variances, directions = np.linalg.eigh(sensitivity @ sensitivity.T)
        self._basis = directions.T @ whitening  # [direction, group]
        self._sensitivity = directions.T @ sensitivity  # [direction, variable]

        if factor:
            sizes, scatters = np.meshgrid(_SIZES, _SCATTERS)
        else:
            sizes, scatters = np.meshgrid([1.0], [1.0])
        self._sizes = factor * sizes.ravel()  # [pair]
        self._scatters = scatters.ravel()
        self._variances = self._sizes[:, None] ** 2 * shape_variances.clip(0) + self._scatters[:, None] ** 2

        # Each pair's log probability, but for the term that depends on the misfit.
        log_prior = np.log2(scatters) * np.log(_SCATTER_ODDS) - (np.log(sizes / _USUAL_SIZE) / _SIZE_SPREAD) ** 2 / 2
        self._log_odds = log_prior.ravel() - np.log(self._variances).sum(axis=1) / 2

    def _misfits(self, predicted: Array) -> Array:
        """[sample, direction]: y - m."""
        return self._groups.levelled(self._groups.values - predicted) @ self._basis.T

    def _weigh_pairs(self, predicted: Array) -> tuple[Array, Array]:
        """The log likelihood of each sample, and the probabilities at [sample, pair]."""
        log_odds = self._log_odds - self._misfits(predicted) ** 2 @ (0.5 / self._variances.T)
        greatest = log_odds.max(axis=1)
        weights = np.exp(log_odds - greatest[:, None])
        total = weights.sum(axis=1)
        return greatest + np.log(total), weights / total[:, None]

    def log_likelihood(self, predicted: Array) -> Array:
        """Of samples that predict this at [sample, group]."""
        log_likelihood, _ = self._weigh_pairs(predicted)
        return log_likelihood

    def weight_of(self, change: Array, predicted: Array) -> float:
        """The mean square of a change in these predictions, against what the two errors leave open."""
        _, probabilities = self._weigh_pairs(predicted)
        precisions = probabilities @ (1 / self._variances)
        squares = (change @ self._basis.T) ** 2 * precisions
        return float(squares.sum(axis=1).mean())

    def _draw_pairs(self, predicted: Array, repeats: int, random: np.random.Generator) -> Indices:
        """So many for each sample, at even steps of probability from the least size to the greatest."""
        _, probabilities = self._weigh_pairs(predicted)
        by_size = np.argsort(self._sizes, kind="stable")
        cumulative = probabilities[:, None, by_size].cumsum(axis=2)[..., :-1]
        quantiles = (np.arange(repeats) + random.random((len(predicted), 1))) / repeats
        ranks = (cumulative < quantiles[..., None]).sum(axis=2)
        return by_size[ranks.ravel()]

    def draws(self, predicted: Array, repeats: int, random: np.random.Generator) -> tuple[Array, Array]:
        """For each sample, so many errors s d at [draw, time, point] that agree with the readings; and each one's s."""
        pairs = self._draw_pairs(predicted, repeats, random)
        sizes = self._sizes[pairs, None]
        scatters = self._scatters[pairs, None]

        # Draw both errors freely, and see what misfit they would give.
        direction_count, variable_count = self._sensitivity.shape
        variables = random.standard_normal((len(pairs), variable_count))
        survey_errors = scatters * random.standard_normal((len(pairs), direction_count))
        free_misfits = sizes * (variables @ self._sensitivity.T) + survey_errors

        # Condition them on the true misfit, by kriging the difference.
        difference = self._misfits(predicted).repeat(repeats, axis=0) - free_misfits
        variables += sizes * difference / self._variances[pairs] @ self._sensitivity
        errors = sizes[..., None] * self._shape.of(variables)
        return errors.swapaxes(1, 2), sizes[:, 0]
