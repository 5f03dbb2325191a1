"""The parameters that a fit looks for, on scales where a step of 1 is a large one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from materials.errors import InputError
from materials.families.law import MIN_STRESS, Law, Parameter
from materials.lab.classical import virgin_line
from materials.lab.record import LabTest, loading
from materials.support.arrays import Array

# Each of these is fitted, unless a parameter that stands in its place is fixed.
_ALTERNATIVES = {
    "Eoed": {"E"},
    "N": {"N_dt"},
    "POP": {"OCR"},
    "preconsolidation": {"OCR", "POP"},
    "G_H": {"E_H"},
    "G_K": {"E_K"},
}

# Where to look for a parameter that has no typical range
_RANGE_BY_UNIT = {"kPa": (1e-1, 1e8), "kPa*d": (1e-4, 1e10), "d": (1e-6, 1e5)}
_OTHER_RANGE = (1e-6, 1e3)

_MARGIN = 1e-6  # by which a search stays inside a bound
_LOG_OF_A_MODULUS = 12  # a parameter in kPa whose range goes above e to this power is a modulus


def _first_given(*bounds: float | None, default: float) -> float:
    for bound in bounds:
        if bound is not None:
            return bound
    return default


def _search_range(parameter: Parameter) -> tuple[float, float] | None:
    """Where to look, or None if the parameter is not fitted.

    A required parameter with no typical range gets one from its unit and bounds.
    """
    if parameter.typical:
        return parameter.typical
    if parameter.optional or parameter.default is not None:
        return None
    floor = _first_given(parameter.above, parameter.at_least, default=0.0)
    ceiling = _first_given(parameter.below, parameter.at_most, default=np.inf)
    smallest, largest = _RANGE_BY_UNIT.get(parameter.unit, _OTHER_RANGE)
    low = floor + smallest if floor >= 0 else floor + _MARGIN
    high = min(max(largest, 10 * floor), ceiling - _MARGIN)
    return low, high


class SearchSpace:
    """A point `x` of the space has an entry for each of the free parameters, whose `names` it lists.

    A parameter whose range is positive is searched in its logarithm; another, in tenths of its range.
    `low` and `high` are the corners of the space.
    """

    def __init__(
        self, law: type[Law], fixed: Mapping[str, Any], extra: Mapping[str, Parameter], initial_stress: float
    ) -> None:
        self.law = law
        self.fixed = dict(fixed)
        self.declared = {**law.parameters, **extra}

        lowest: dict[str, float] = {}
        highest: dict[str, float] = {}
        for name, parameter in self.declared.items():
            is_replaced = not _ALTERNATIVES.get(name, set()).isdisjoint(fixed)
            if name in fixed or is_replaced or name in law.not_fitted(fixed):
                continue
            search_range = _search_range(parameter)
            if search_range:
                lowest[name], highest[name] = search_range
        if "preconsolidation" in lowest:  # any value below the stress at the start would fit alike
            start = max(initial_stress, fixed.get("min_stress", MIN_STRESS.default))
            lowest["preconsolidation"] += start
            highest["preconsolidation"] += start
        if not lowest:
            cause = f"every parameter of '{law.name}' is fixed, so there is nothing to fit."
            raise InputError(cause, place="--fix")

        self.names = list(lowest)
        low = self._in_order(lowest)
        high = self._in_order(highest)
        self.logarithmic = low > 0
        self.scale = np.where(self.logarithmic, 1, (high - low) / 10)
        self.low = self.encode(lowest)
        self.high = self.encode(highest)

    def _in_order(self, values: Mapping[str, float]) -> Array:
        return np.array([values[name] for name in self.names], dtype=float)

    def encode(self, values: Mapping[str, float]) -> Array:
        """The point at which the parameters have these values."""
        plain = self._in_order(values)
        return np.where(self.logarithmic, np.log(np.maximum(plain, 1e-300)), plain / self.scale)

    def decode(self, x: Array) -> dict[str, float]:
        """The parameters' values at a point."""
        values = np.where(self.logarithmic, np.exp(np.minimum(x, 700)), x * self.scale)
        return dict(zip(self.names, values.tolist(), strict=True))

    def inside(self, x: Array) -> Array:
        """The nearest point that is strictly within the bounds."""
        return np.clip(x, self.low + _MARGIN, self.high - _MARGIN)

    def starts(self, test: LabTest, count: int) -> Array:
        """Spread-out starting points, with moduli, viscosities and times of the size that the test shows."""
        from scipy.stats import qmc

        # The test's own scales of stiffness, time, compressibility and stress
        largest_strain = np.abs(test.strain).max()
        secant_modulus = abs((test.stress.max() - test.initial_stress + 1e-9) / largest_strain)
        clock = loading(test).clock
        log_times = np.log(clock[clock > 0])
        line = virgin_line(test)
        strain_per_decade = line[1] if line else largest_strain
        least_yield_stress = max(test.stress[test.stress > 0].min() / 4, 1.01)
        log_yield_range = np.log([least_yield_stress, test.stress.max()])

        fixed_numbers = {name: value for name, value in self.fixed.items() if isinstance(value, float | int)}
        points = []
        # A sample has a fraction for each parameter, and two more from which the law improves the guess.
        for sample in qmc.Sobol(len(self.names) + 2, rng=0).random(count):
            guess = fixed_numbers | self._guess(sample[:-2], secant_modulus, log_times)
            slope = strain_per_decade * (0.8 + 0.8 * sample[-2])
            yield_stress = float(np.exp(log_yield_range[0] + sample[-1] * np.ptp(log_yield_range)))
            self.law.refine_guess(guess, slope, yield_stress)
            points.append(self.inside(self.encode(guess)))
        return np.array(points)

    def _spread(self, fractions: Array) -> Array:
        """The point at these fractions of each range. In one that holds zero, points crowd there to span decades."""
        x = self.low + fractions * (self.high - self.low)
        about_zero = ~self.logarithmic & (self.high > 0)
        end_on_that_side = np.where(x < 0, self.low, self.high)
        towards_end = np.divide(x, end_on_that_side, where=about_zero, out=np.ones(len(x)))
        return x * towards_end**3

    def _guess(self, fractions: Array, secant_modulus: float, log_times: Array) -> dict[str, float]:
        """Values at these fractions of each range. Moduli, times and viscosities take their ranges from the test."""
        guess = self.decode(self._spread(fractions))
        modulus = secant_modulus
        for name, fraction, high in zip(self.names, fractions, self.high, strict=True):
            parameter = self.declared[name]
            time = float(np.exp(log_times.min() + fraction * (np.ptp(log_times) + 1)))
            positive_stress = parameter.unit == "kPa" and parameter.above is not None and guess[name] > 0
            if positive_stress and high > _LOG_OF_A_MODULUS:
                modulus = secant_modulus * 10 ** (2 * fraction**2 - 0.3)  # from half to fifty times the secant
                guess[name] = modulus
            elif parameter.unit == "kPa*d":  # a viscosity goes with the modulus before it
                guess[name] = time * modulus
            elif parameter.unit == "d":
                guess[name] = time
        return guess
