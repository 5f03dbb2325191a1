"""The parameters that a fit looks for, on scales where a step of 1 is a large one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from materials.errors import InputError
from materials.families.law import Law, Parameter
from materials.lab.classical import virgin_line
from materials.lab.record import LabTest, loading
from materials.support.arrays import Array

# A law takes one of each pair. The first is fitted unless the second is fixed.
_ALTERNATIVES = {"Eoed": "E", "N": "N_dt", "POP": "OCR", "G_H": "E_H", "G_K": "E_K"}
_BY_UNIT = {"kPa": (1e-1, 1e8), "kPa*d": (1e-4, 1e10), "d": (1e-6, 1e5)}


def _range(parameter: Parameter) -> tuple[float, float] | None:
    """Where to look. A required parameter with no typical range gets one from its unit and bounds."""
    if parameter.typical or parameter.optional or parameter.default is not None:
        return parameter.typical
    floor = next((bound for bound in (parameter.above, parameter.at_least) if bound is not None), 0.0)
    ceiling = next((bound for bound in (parameter.below, parameter.at_most) if bound is not None), np.inf)
    low, high = _BY_UNIT.get(parameter.unit, (1e-6, 1e3))
    return (floor + low if floor >= 0 else floor + 1e-6), min(max(high, 10 * floor), ceiling - 1e-6)


class SearchSpace:
    """A parameter whose range is positive is searched in its logarithm; another, in tenths of its range."""

    def __init__(self, law: type[Law], fixed: Mapping[str, Any], extra: Mapping[str, Parameter]) -> None:
        self.law = law
        self.fixed = dict(fixed)
        self.declared = {**law.parameters, **extra}
        ranges = {
            name: span
            for name, parameter in self.declared.items()
            if (span := _range(parameter))
            and name not in fixed
            and _ALTERNATIVES.get(name) not in fixed
            and name not in law.not_fitted(fixed)
        }
        if not ranges:
            raise InputError(f"every parameter of '{law.name}' is fixed, so there is nothing to fit.", place="--fix")
        self.names = list(ranges)
        (low, high) = np.array(list(ranges.values()), dtype=float).T
        self.logarithmic = low > 0
        self.scale = np.where(self.logarithmic, 1, (high - low) / 10)
        self.low = self.encode(dict(zip(self.names, low, strict=True)))
        self.high = self.encode(dict(zip(self.names, high, strict=True)))

    def encode(self, values: Mapping[str, float]) -> Array:
        x = np.array([values[name] for name in self.names], dtype=float)
        return np.where(self.logarithmic, np.log(np.maximum(x, 1e-300)), x / self.scale)

    def decode(self, x: Array) -> dict[str, float]:
        values = np.where(self.logarithmic, np.exp(np.minimum(x, 700)), x * self.scale)
        return dict(zip(self.names, values.tolist(), strict=True))

    def inside(self, x: Array) -> Array:
        return np.clip(x, self.low + 1e-6, self.high - 1e-6)

    def _spread(self, shares: Array) -> Array:
        """The point at these shares of each range. In one that holds zero, points crowd there to span decades."""
        x = self.low + shares * (self.high - self.low)
        about_zero = ~self.logarithmic & (self.high > 0)
        return x * np.divide(x, np.where(x < 0, self.low, self.high), where=about_zero, out=np.ones(len(x))) ** 3

    def starts(self, test: LabTest, count: int) -> Array:
        """Spread-out starting points, with moduli, viscosities and times of the size that the test shows."""
        from scipy.stats import qmc

        peak = int(test.stress.argmax())
        secant = (test.stress[peak] - test.initial_stress + 1e-9) / np.abs(test.strain).max()
        clock = np.log(loading(test).clock[loading(test).clock > 0])
        slope = line[1] if (line := virgin_line(test)) else np.abs(test.strain).max()
        loads = np.log([max(test.stress[test.stress > 0].min() / 4, 1.01), test.stress.max()])
        found = []
        for *shares, a, b in qmc.Sobol(len(self.names) + 2, rng=0).random(count):
            guess = self.decode(self._spread(np.array(shares)))
            modulus = abs(secant)
            for name, share in zip(self.names, shares, strict=True):
                time = float(np.exp(clock.min() + share * (np.ptp(clock) + 1)))
                if (
                    self.declared[name].unit == "kPa"
                    and guess[name] > 0
                    and self.declared[name].above is not None
                    and self.high[self.names.index(name)] > 12
                ):
                    guess[name] = modulus = abs(secant) * 10 ** (2 * share**2 - 0.3)
                elif self.declared[name].unit in ("kPa*d", "d"):
                    guess[name] = time * (modulus if self.declared[name].unit == "kPa*d" else 1)
            guess = {name: value for name, value in self.fixed.items() if isinstance(value, float | int)} | guess
            self.law.refine_guess(guess, slope * (0.8 + 0.8 * a), float(np.exp(loads[0] + b * np.ptp(loads))))
            found.append(self.inside(self.encode(guess)))
        return np.array(found)
