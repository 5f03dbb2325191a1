import math
from typing import Any

import numpy as np

from materials.errors import InputError
from materials.families.law import Expr, Parameter
from materials.families.rate import RateLaw
from materials.laws.logarithmic import LN10, check_slopes, guess_slopes
from materials.support.arrays import Array
from materials.symbolic import sp

MINUTE = 1 / 1440  # in days


def instant_line(N_dt: float, Cc: float, Cs: float, Ca: float, dt: float = 1.0) -> float:
    """N from the laboratory line N_dt, for load steps dt days apart: equation 2 of Luo et al."""
    return N_dt + Ca * math.log10(1.44 * Ca / (Cc - Cs) * dt / MINUTE)


class UH(RateLaw):
    """The five-parameter creep law that Luo, Chen, Yao, Liu and Hu (2018) derive from the UH model."""

    name = "uh"
    tracks_void_ratio = True
    engineering = True
    Cc = Parameter("", "compression index", above=0, typical=(0.01, 50))
    Cs = Parameter("", "swelling index", above=0, typical=(1e-3, 10))
    Ca = Parameter("", "secondary compression index, in void ratio a decade", above=0, typical=(1e-4, 5))
    e0 = Parameter("", "void ratio at the start", above=0)
    N = Parameter("", "void ratio of the instant compression line at 1 kPa", optional=True, above=0, typical=(0.2, 150))
    N_dt = Parameter("", "the same for the laboratory line, in place of N", optional=True, above=0)
    dt = Parameter("d", "time between load steps on the N_dt line", default=1, above=0)

    def resolve(self) -> None:
        check_slopes(self, "Cs", "Cc")
        if not 1 < (self.Cc - self.Cs) / self.Ca < 2000:
            cause = f"must be between 1/2000 and 1 times Cc - Cs = {self.Cc - self.Cs:g} (0.02 to 0.06 is usual)"
            raise InputError(f"{cause}, not {self.Ca:g}.", ("Ca",))
        if self.one_of("N", "N_dt") == "N_dt":
            self.N = instant_line(self.N_dt, self.Cc, self.Cs, self.Ca, self.dt)

    def refusal(self, stress: float) -> str | None:
        line = self.N - self.Cc * math.log10(max(stress, self.min_stress))
        if self.e0 <= line + 1e-4 * self.Ca:
            return None
        return (
            f"e0 = {self.e0:g} lies above the instant compression line (e = {line:.4g} at {stress:.4g} kPa), so this "
            "ground would collapse at once. For existing ground use the law 'isotache', with OCR or POP."
        )

    def elastic_strain(self, stress: Expr) -> Expr:
        return self.Cs / (LN10 * (1 + self.e0)) * sp.log(stress)

    def creep_rate(self, stress: Expr, creep: Expr, initial_stress: Expr) -> Expr:
        e = self.e0 - (1 + self.e0) * (self.swelling(stress) - self.swelling(initial_stress) + creep)
        above_line = e - (self.N - self.Cc * sp.log(stress) / LN10)  # the instant compression line
        return self.Ca / (LN10 * (1 + self.e0) * MINUTE) * sp.exp(LN10 * above_line / self.Ca)

    def two_lines(self, initial_stress: Array) -> tuple[Any, Any, Array]:
        swelling = self.Cs / (LN10 * (1 + self.e0))
        compression = self.Cc / (LN10 * (1 + self.e0))

        # The swelling line through the initial state meets the compression line of one day.
        one_day_N = self.N + self.Ca * math.log10(MINUTE)
        log_initial = np.log10(np.maximum(initial_stress, self.min_stress))
        gap_at_1_kPa = one_day_N - self.e0 - self.Cs * log_initial
        return swelling, compression, 10 ** (gap_at_1_kPa / (self.Cc - self.Cs))

    @classmethod
    def refine_guess(cls, guess: dict[str, float], slope: float, yield_stress: float) -> None:
        guess_slopes(guess, ("Cs", "Cc", "Ca"), slope * (1 + guess["e0"]))
        guess["N"] = guess["e0"] + (guess["Cc"] - guess["Cs"]) * math.log10(yield_stress)
