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


class ABC(Isotaches):
    """Den Haan's a-b-c law: isotaches in natural strain."""

    name = "abc"
    natural = True
    a = Parameter("", "natural strain for each e-fold of stress, on unloading", above=0, typical=(1e-4, 0.3))
    b = Parameter("", "the same on first loading", above=0, typical=(2e-3, 1))
    c = Parameter("", "natural strain for each e-fold of time", at_least=0, typical=(1e-5, 0.1))
    OCR = OCR
    POP = POP
    preconsolidation = PRECONSOLIDATION
    reference_time = REFERENCE_TIME

    def resolve(self) -> None:
        super().resolve()
        check_slopes(self, "a", "b")

    @classmethod
    def refine_guess(cls, guess: dict[str, float], slope: float, yield_stress: float) -> None:
        guess_slopes(guess, ("a", "b", "c"), slope / LN10)
        guess["preconsolidation"] = yield_stress
