"""What the laws share whose strain is straight against the logarithm of stress."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from materials.errors import InputError
from materials.families.law import Expr, Law, Parameter, State, Tensor
from materials.families.locked import LOCKED, add_lateral, beyond_K0
from materials.families.rate import RateLaw
from materials.support.arrays import Array
from materials.symbolic import sp, special

LN10 = math.log(10)
OCR: Any = Parameter("", "overconsolidation ratio at the start", optional=True, at_least=1)
POP: Any = Parameter("kPa", "preconsolidation pressure less the initial stress", optional=True, at_least=0)
PRECONSOLIDATION: Any = Parameter(
    "kPa", "that pressure itself; a greater initial stress holds", optional=True, above=0, typical=(0.1, 5e3)
)
REFERENCE_TIME: Any = Parameter("d", "age of the line that OCR and POP refer to", default=1, above=0)
_SHARPEST = 2e4  # (b - a)/c, beyond which creep is under a thousandth of the compression, and is left out


class Preconsolidated(Law):
    """A law whose state at the start is given as OCR, as POP or as the preconsolidation pressure itself."""

    OCR: Any
    POP: Any
    preconsolidation: Any
    min_stress: Any

    def resolve(self) -> None:
        given = self.one_of("OCR", "POP", "preconsolidation")
        if given != "OCR":
            self.OCR = 1.0
        if given != "POP":
            self.POP = 0.0
        if given != "preconsolidation":
            self.preconsolidation = 0.0

    def yield_stress(self, initial_stress: Expr) -> Expr:
        """The preconsolidation pressure that holds, for an array of initial stresses or an expression for one."""
        larger: Any = np.maximum if isinstance(initial_stress, np.ndarray) else special.larger
        stress = larger(initial_stress, self.min_stress)
        return larger(self.OCR * stress + self.POP, self.preconsolidation)


class Isotaches(Preconsolidated, RateLaw):
    """Strain is a ln(s/s0) + ec, and ec grows at (c/t0) (s/pc)^((b - a)/c) exp(-ec/c). With c = 0, two lines."""

    a: Any
    b: Any
    c: Any
    reference_time: Any

    def elastic_strain(self, stress: Expr) -> Expr:
        return self.a * sp.log(stress)

    def beyond_line(self, stress: Expr, creep: Expr, initial_stress: Expr) -> Expr:
        return (self.b - self.a) * sp.log(stress / self.yield_stress(initial_stress)) - creep

    def timeless(self) -> Expr:
        return (self.b - self.a) / _SHARPEST + 1e-12 - self.c

    def creep_rate(self, stress: Expr, creep: Expr, initial_stress: Expr) -> Expr:
        c = self.c + 1e-30
        return c / self.reference_time * sp.exp(self.beyond_line(stress, creep, initial_stress) / c)

    def in_ground(self, stress: Tensor) -> State:
        """OCR and POP refer to the vertical stress, whatever the lateral one."""
        locked = beyond_K0(stress, self.K0)
        on_K0_line = self.at_rest(add_lateral(stress, -locked))
        return on_K0_line | {"stress": stress, LOCKED: [locked, locked]}

    def two_lines(self, initial_stress: Array) -> tuple[Any, Any, Array]:
        return self.a, self.b, self.yield_stress(initial_stress)


def check_slopes(law: Law, swelling: str, compression: str) -> None:
    """Refuse a slope of swelling that is steeper than that of compression. The arguments are their names."""
    low = getattr(law, swelling)
    high = getattr(law, compression)
    if low > high:
        raise InputError(f"must be below {compression} = {high:g}, not {low:g}. Are the two swapped?", (swelling,))


def guess_slopes(guess: dict[str, float], names: Collection[str], compression: float) -> None:
    """Put a fit's random start for the swelling, compression and creep slopes in their usual proportions."""
    swelling, virgin, creep = names
    guess[virgin] = compression
    guess[swelling] = compression * (0.03 + 0.25 * guess[swelling] ** 0.3)
    guess[creep] = compression * (0.005 + 0.06 * guess[creep] ** 0.3)
