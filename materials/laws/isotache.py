from collections.abc import Collection

from materials.errors import InputError
from materials.families.law import Parameter
from materials.laws.logarithmic import LN10, OCR, POP, REFERENCE_TIME, Isotaches, check_slopes, guess_slopes

INDICES, RATIOS = ("Cs", "Cc", "Ca"), ("RR", "CR", "Calpha")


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
    OCR, POP, reference_time = OCR, POP, REFERENCE_TIME

    def resolve(self) -> None:
        super().resolve()
        names = [self.one_of(*pair) for pair in zip(INDICES, RATIOS, strict=True)]
        if tuple(names) not in (INDICES, RATIOS):
            raise InputError(f"mixes {', '.join(names)}. Give Cs, Cc and Ca, or else RR, CR and Calpha.")
        if names[0] == "Cs" and self.e0 is None:
            raise InputError("the law 'isotache' needs e0 beside Cc: the void ratio at the start.")
        check_slopes(self, *names[:2])
        self.a, self.b, self.c = (
            getattr(self, name) / LN10 / (1 + self.e0 if name in INDICES else 1) for name in names
        )

    @classmethod
    def not_fitted(cls, fixed: Collection[str]) -> set[str]:
        return set(RATIOS if "e0" in fixed and not set(RATIOS) & set(fixed) else INDICES)

    @classmethod
    def refine_guess(cls, guess: dict[str, float], slope: float, yield_stress: float) -> None:
        guess_slopes(guess, *((INDICES, slope * (1 + guess["e0"])) if "Cc" in guess else (RATIOS, slope)))
        guess["POP"] = yield_stress
