import math

from materials.families.chain import ChainLaw, Part, Spring
from materials.families.law import Expr, Parameter
from materials.symbolic import sp, special

ATMOSPHERE = 101.325  # pa, in kPa


class Gunary(ChainLaw):
    """The secant modulus of Kong, Ruan and Huang (2018): Es/pa = a + b s/pa + c sqrt(s/pa). No creep."""

    name = "gunary"
    derived = ("top",)  # the stress from which Es is held
    a = Parameter("", "secant modulus at zero stress, over pa", above=0, typical=(1e-2, 1e4))
    b = Parameter("", "coefficient of s/pa", at_least=0, typical=(0, 100))
    c = Parameter("", "coefficient of sqrt(s/pa); 0 gives the hyperbola", default=0, typical=(-100, 500))

    def resolve(self) -> None:
        # Let x = sqrt(s/pa). With c < 0 the curve turns back at a + c x/2 = 0, or the modulus vanishes first.
        # Hold Es short of either.
        self.top = 1e5
        if self.c < 0:
            discriminant = self.c**2 - 4 * self.a * self.b
            last_x = 2 * self.a / (math.sqrt(max(discriminant, 0)) - self.c)
            self.top = min(self.top, 0.8 * ATMOSPHERE * last_x**2)

    def stress_range(self) -> tuple[float, float]:
        return 0.0, self.top

    def parts(self, stress: Expr) -> list[Part]:
        ratio = special.smaller(stress, self.top) / ATMOSPHERE
        return [Spring(ATMOSPHERE * (self.a + self.b * ratio + self.c * sp.sqrt(ratio)))]
