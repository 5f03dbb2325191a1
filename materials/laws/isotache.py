from collections.abc import Collection

from materials.errors import InputError
from materials.families.law import Parameter
from materials.laws.logarithmic import (
    LN10,
    OCR,
    POP,
    PRECONSOLIDATION,
    REFERENCE_TIME,
    Isotaches,
    check_slopes,
    guess_slopes,
)

# The slopes of swelling, compression and creep
INDICES = ("Cs", "Cc", "Ca")  # in void ratio
RATIOS = ("RR", "CR", "Calpha")  # in strain


class Isotache(Isotaches):
    """The NEN-Bjerrum or Yin-Graham law, from indices in void ratio or from ratios in strain."""

    name = "isotache"
    engineering = True
    derived = (*Isotaches.derived, "a", "b", "c")
    Cc = Parameter("", "compression index", optional=True, above=0, typical=(0.01, 50))
    Cs = Parameter("", "swelling index", optional=True, above=0, typical=(1e-3, 10))
    Ca = Parameter("", "creep index, in void ratio a decade", optional=True, at_least=0, typical=(1e-4, 5))
    e0 = Parameter("", "void ratio at the start, for the three above", optional=True, above=0)
    CR = Parameter("", "Cc/(1 + e0), in place of Cc", optional=True, above=0, typical=(4e-3, 1.5))
    RR = Parameter("", "Cs/(1 + e0), in place of Cs", optional=True, above=0, typical=(3e-4, 0.5))
    Calpha = Parameter("", "Ca/(1 + e0), in place of Ca", optional=True, at_least=0, typical=(3e-5, 0.2))
    OCR = OCR
    POP = POP
    preconsolidation = PRECONSOLIDATION
    reference_time = REFERENCE_TIME

    def resolve(self) -> None:
        super().resolve()
        names = tuple(self.one_of(index, ratio) for index, ratio in zip(INDICES, RATIOS, strict=True))
        if names not in (INDICES, RATIOS):
            raise InputError(f"mixes {', '.join(names)}. Give Cs, Cc and Ca, or else RR, CR and Calpha.")
        if names == INDICES and self.e0 is None:
            raise InputError("the law 'isotache' needs e0 beside Cc: the void ratio at the start.")
        swelling, compression, creep = names
        check_slopes(self, swelling, compression)

        divisor = 1 + self.e0 if names == INDICES else 1  # which turns a change of void ratio into strain
        self.a = getattr(self, swelling) / LN10 / divisor
        self.b = getattr(self, compression) / LN10 / divisor
        self.c = getattr(self, creep) / LN10 / divisor

    @classmethod
    def not_fitted(cls, fixed: Collection[str]) -> set[str]:
        fits_indices = "e0" in fixed and not any(name in fixed for name in RATIOS)
        return set(RATIOS if fits_indices else INDICES)

    @classmethod
    def refine_guess(cls, guess: dict[str, float], slope: float, yield_stress: float) -> None:
        if "Cc" in guess:
            guess_slopes(guess, INDICES, slope * (1 + guess["e0"]))
        else:
            guess_slopes(guess, RATIOS, slope)
        guess["preconsolidation"] = yield_stress
