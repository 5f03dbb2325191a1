from materials.families.chain import ChainLaw, Part, Spring
from materials.families.law import MIN_STRESS, Expr, Parameter
from materials.laws.gunary import ATMOSPHERE
from materials.symbolic import special


class PowerModulus(ChainLaw):
    """The secant modulus that Kong, Ruan and Huang (2018) compare with Gunary: Es/pa = k (s/pa)^n. No creep."""

    name = "power-modulus"
    k = Parameter("", "secant modulus at pa, over pa", above=0, typical=(1e-2, 1e4))
    n = Parameter("", "exponent of stress", above=-2, below=1, typical=(-0.5, 0.95))
    min_stress = MIN_STRESS

    def parts(self, stress: Expr) -> list[Part]:
        ratio = special.larger(stress, self.min_stress) / ATMOSPHERE
        return [Spring(ATMOSPHERE * self.k * ratio**self.n)]
