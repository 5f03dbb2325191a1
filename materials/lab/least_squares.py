"""Bounded, robust least squares on a test's readings, weighted evenly in log time."""

import copy
from dataclasses import dataclass

import numpy as np

from materials.errors import AnalysisError, InputError
from materials.lab.forward import Forward
from materials.lab.record import LabTest, loading, with_readings
from materials.lab.search_space import SearchSpace
from materials.material import Material, behaviour
from materials.support.arrays import Array

_STARTS = 128  # points that a search tries
_FINALISTS = 5  # the best of those, from which it descends
_SEARCH_READINGS = 16  # a step, while it does so
_TIE = 1.02  # a cost within this factor of the least is as good
_AT_LIMIT = 0.02  # of a logarithm, or of a tenth of a range
_REMEMBERED = 64  # runs of a model
_OUTLIER = 4.0  # robust standard deviations, beyond which a reading soon counts for little
_SIGMA_OVER_MEDIAN = 1.4826  # a normal distribution's standard deviation, over the median size of its values
_WIDEST_SPAN = 1.5  # of ln(time), that one reading may stand for
_FAR_OFF = 10.0  # the misfit in strain of a material that is impossible, or fails


def has_failed(misfit: Array) -> bool:
    """Whether this is the misfit of a material that is impossible, or cannot carry the test's loads."""
    return bool((misfit == _FAR_OFF).all())


def log_time_weights(test: LabTest) -> Array:
    """The span of log time that each reading stands for. One at the instant of loading has none."""
    history = loading(test)
    weights = np.zeros(len(test.time))
    for step in history.steps:
        rows = history.rows_after_load(step)
        if len(rows) == 0:
            continue
        log_clock = np.log(history.clock[rows])
        log_times, which, repeats = np.unique(log_clock, return_inverse=True, return_counts=True)
        if len(log_times) == 1:
            weights[rows] = 1 / len(rows)
        else:
            spans = np.minimum(np.gradient(log_times), _WIDEST_SPAN)
            weights[rows] = (spans / repeats)[which]  # readings at one time divide its span between them
    return weights


def thinned(test: LabTest, weights: Array, most: int) -> tuple[LabTest, Array]:
    """The test with no more than `most` readings a step, and their weights.

    Each reading that is kept takes the weight of those that it stands for.
    """
    rows: list[int] = []
    for step in loading(test).steps:
        if step.count > most:  # keep readings at even intervals of the summed weight
            summed = np.cumsum(weights[step.rows])
            levels = np.linspace(0, summed[-1], most + 1)[1:] * (1 - 1e-12)
            kept = np.unique(np.searchsorted(summed, levels))
        else:
            kept = np.arange(step.count)
        rows.extend((step.rows.start + kept).tolist())
    kept_weights = np.diff(np.cumsum(weights)[rows], prepend=0)
    return with_readings(test, rows), kept_weights


def _moved(x: Array, k: int, change: float) -> Array:
    """The point with a change to its kth parameter alone."""
    moved = x.copy()
    moved[k] += change
    return moved


@dataclass
class Problem:
    """The misfit of a forward model to a test, as a function of a point `x` of the search space.

    The model itself is slow, so the misfit comes from its `rough` form, plus a correction. That is the
    difference between the two at the point where `anchor` was last called.
    """

    test: LabTest
    weights: Array
    space: SearchSpace
    forward: Forward

    def __post_init__(self) -> None:
        self._model = self.forward.rough()
        self._correction = np.zeros(len(self.weights))
        self._recent: dict[tuple[Forward, bytes], Array | None] = {}

    def weighted(self, weights: Array) -> "Problem":
        """The same with other weights. It keeps what is known of the model."""
        other = copy.copy(self)
        other.weights = weights
        return other

    def split(self, x: Array) -> tuple[Material, dict[str, float]]:
        """The material at x, and the values of the parameters that the forward model adds to its law's."""
        values = self.space.fixed | self.space.decode(x)
        extra = {}
        for name in self.forward.parameters:
            if name in values:
                extra[name] = values.pop(name)
        return Material(self.space.law.name, **values), extra

    def creeps(self) -> bool:
        """Whether the law's equations creep, which any of its materials shows."""
        for x in self.space.starts(self.test, _STARTS):
            try:
                material, _ = self.split(x)
                return bool(behaviour(material).kernel(1).facts["creeps"])
            except InputError:
                continue
        return False

    def _run(self, model: Forward, x: Array) -> Array | None:
        """The model's strain at each reading, or None for an impossible or failing material."""
        try:
            material, extra = self.split(x)
            return model.strain(self.test, material, extra)
        except (AnalysisError, InputError) as error:
            if getattr(error, "place", ""):  # a fault in a plug-in's file
                raise
            return None

    def _strain(self, model: Forward, x: Array) -> Array | None:
        """The same, from memory if it was run lately."""
        key = (model, x.round(9).tobytes())
        if key not in self._recent:
            if len(self._recent) >= _REMEMBERED:
                oldest = next(iter(self._recent))
                del self._recent[oldest]
            self._recent[key] = self._run(model, x)
        return self._recent[key]

    def misfit(self, x: Array) -> Array:
        """Fitted less measured strain. An impossible or failing material is far off everywhere."""
        strain = self._strain(self._model, x)
        if strain is None:
            return np.full(len(self.weights), _FAR_OFF)
        return np.clip(strain + self._correction - self.test.strain, -_FAR_OFF, _FAR_OFF)

    def anchor(self, x: Array) -> Array:
        """Make the misfit exact at x, and return it. If either model fails there, the rough one is used no more."""
        exact = self._strain(self.forward, x)
        rough = self._strain(self._model, x)
        if exact is None or rough is None:
            self._model = self.forward
            self._correction = np.zeros(len(self.weights))
        else:
            self._correction = exact - rough
        return self.misfit(x)

    def _is_allowed(self, x: Array) -> bool:
        """Whether the law accepts these values together."""
        try:
            self.split(x)
        except InputError:
            return False
        return True

    def limits(self, x: Array) -> dict[str, str]:
        """The parameters that have run to the end of their range, or of what the law allows, and which end that is."""
        space = self.space
        limits = {}
        for k, name in enumerate(space.names):
            for sign, side, corner in ((-1, "lower", space.low), (1, "upper", space.high)):
                if abs(x[k] - corner[k]) < _AT_LIMIT:
                    bound = f"{space.decode(corner)[name]:.3g} {space.declared[name].unit}".strip()
                    limits[name] = f"the {side} end of its range, {bound}"
                elif name not in limits and not self._is_allowed(_moved(x, k, sign * _AT_LIMIT)):
                    limits[name] = f"the {side} end of what the law allows beside the other parameters"
        return limits

    def robust(self, misfit: Array, noise: float) -> Array:
        """Residuals whose squares sum to the weighted Cauchy loss."""
        loss = np.log1p((misfit / (_OUTLIER * noise)) ** 2)
        return np.sign(misfit) * np.sqrt(self.weights * loss)

    def _robust_slope(self, misfit: Array, noise: float) -> Array:
        """The derivative of each `robust` residual by its misfit."""
        square = np.maximum((misfit / (_OUTLIER * noise)) ** 2, 1e-12)
        return np.sqrt(self.weights * square / np.log1p(square)) / (1 + square) / (_OUTLIER * noise)

    def noise(self, misfit: Array) -> float:
        """A robust standard deviation, from the weighted median of the misfit, so that each decade counts alike."""
        sizes = np.abs(misfit)
        order = np.argsort(sizes)
        middle = np.searchsorted(np.cumsum(self.weights[order]), self.weights.sum() / 2)
        median = float(sizes[order[middle]])
        floor = 1e-5 * float(np.abs(self.test.strain).max())
        return max(_SIGMA_OVER_MEDIAN * median, floor)

    def slopes(self, x: Array, misfit: Array) -> Array:
        """The misfit's derivatives at [reading, parameter].

        Each is a one-sided difference, taken away from a bound or an impossible value.
        """
        nudge = self._model.nudge
        columns = []
        for k in range(len(x)):
            change = nudge if x[k] + nudge < self.space.high[k] else -nudge
            nudged = self.misfit(_moved(x, k, change))
            if has_failed(nudged):
                change = -change
                nudged = self.misfit(_moved(x, k, change))
            columns.append(np.where(nudged == _FAR_OFF, 0.0, (nudged - misfit) / change))
        return np.column_stack(columns)

    def descend(self, x: Array, noise: float, steps: int) -> tuple[float, Array]:
        """The cost and the point that at most this many trust-region steps reach from x."""
        from scipy.optimize import least_squares

        # The unknown is the move from x. Starting from 0 makes the first trust region a step of 1,
        # rather than one of the size of x.
        def residuals(move: Array) -> Array:
            return self.robust(self.misfit(x + move), noise)

        def jacobian(move: Array) -> Array:
            misfit = self.misfit(x + move)
            return self._robust_slope(misfit, noise)[:, None] * self.slopes(x + move, misfit)

        precision = self._model.nudge
        solution = least_squares(
            residuals,
            np.zeros(len(x)),
            jacobian,
            bounds=(self.space.low - x, self.space.high - x),
            ftol=precision / 10,
            xtol=precision / 100,
            max_nfev=steps,
        )
        return float(solution.cost), self.space.inside(x + solution.x)

    def search(self, known: Array | None) -> Array:
        """The best of several descents on few readings, from the best of many starts.

        A `known` start is descended from too, and wins a tie.
        """
        few_readings, weights = thinned(self.test, self.weights, _SEARCH_READINGS)
        coarse = Problem(few_readings, weights, self.space, self.forward)
        largest_strain = float(np.abs(self.test.strain).max())

        starts = self.space.starts(self.test, _STARTS)
        start_costs = []
        for x in starts:
            residuals = coarse.robust(coarse.misfit(x), noise=0.05 * largest_strain)
            start_costs.append(np.sum(residuals**2))
        finalists = list(starts[np.argsort(start_costs)[:_FINALISTS]])
        if known is not None:
            finalists.insert(0, known)

        costs = []
        ends = []
        for x in finalists:
            cost, end = coarse.descend(x, noise=0.02 * largest_strain, steps=30)
            costs.append(cost)
            ends.append(end)
        least_cost = min(costs)
        if known is not None and costs[0] <= _TIE * least_cost + 1e-12:
            return ends[0]
        return ends[costs.index(least_cost)]

    def polish(self, x: Array, rounds: int, steps: int) -> Array:
        """Descend on all the readings. Each round renews the rough model's correction and the estimate of noise."""
        for _ in range(rounds):
            noise = self.noise(self.anchor(x))
            _, moved = self.descend(x, noise, steps)
            if not has_failed(self.anchor(moved)):
                x = moved
        return x

    def _variance(self, misfit: Array, noise: float, parameter_count: int) -> float:
        """The variance of a reading, widened where the residuals run together. Outliers are clipped."""
        residuals = np.clip(misfit, -_OUTLIER * noise, _OUTLIER * noise)[self.weights > 0]
        sum_of_squares = residuals @ residuals
        autocorrelation = np.clip(residuals[1:] @ residuals[:-1] / (sum_of_squares + 1e-300), 0, 0.98)
        degrees_of_freedom = max(len(residuals) - parameter_count, 0.5)
        variance = max(sum_of_squares / degrees_of_freedom, noise**2)
        return variance * (1 + autocorrelation) / (1 - autocorrelation)

    def covariance(self, x: Array, misfit: Array) -> Array:
        """The covariance of x, for these weights and the readings' scatter."""
        noise = self.noise(misfit)
        slopes = self.slopes(x, misfit)
        variance = self._variance(misfit, noise, len(x))

        # The weights that the Cauchy loss leaves, scaled to sum to the effective number of readings
        weights = self.weights / (1 + (misfit / (_OUTLIER * noise)) ** 2)
        weights = weights * weights.sum() / (weights @ weights)

        # The weights are not inverse variances, so this is the sandwich estimate.
        # All that is known of x without data is its range, in which the prior is uniform.
        prior = np.diag(12 / (self.space.high - self.space.low) ** 2)
        inverse_hessian = np.linalg.inv(slopes.T * weights @ slopes / variance + prior)
        gradient_covariance = slopes.T * weights**2 @ slopes / variance + prior
        covariance = inverse_hessian @ gradient_covariance @ inverse_hessian

        widening = []
        for k, row in enumerate(covariance):
            move = 3 * row / np.sqrt(row[k])  # three standard errors of one parameter, which the others follow
            widening.append(self._widening(x, misfit, slopes, move))
        of_the_model = [name in self.forward.parameters for name in self.space.names]
        model_variance = np.where(of_the_model, self.forward.bias**2, 0.0)
        return covariance * np.outer(widening, widening) + np.diag(model_variance)

    def _widening(self, x: Array, misfit: Array, slopes: Array, move: Array) -> float:
        """How many times `move` the parameters can go, either way, before the curve changes as its slopes say.

        Data that bound a parameter on one side only would otherwise seem to fix it.
        """
        expected_change = self.weights @ (slopes @ move) ** 2
        widest = 1.0
        for sign in (1, -1):
            for factor in (1, 2, 4, 8, 16):
                widest = max(widest, factor)
                target = x + sign * factor * move
                reached = self.space.inside(target)
                change = self.weights @ (self.misfit(reached) - misfit) ** 2
                at_a_bound = (reached != target).any()
                if change > 0.5 * expected_change or at_a_bound:
                    break
        return widest
