from materials.families.chain import ChainLaw, Creep, Part
from materials.families.law import MIN_STRESS, Expr, Parameter
from materials.symbolic import special


class AMN(ChainLaw):
    """The empirical law of Zhu, Li and Liu (2011): strain = A (t/1 min)^m (s/100 kPa)^n. It never stops."""

    name = "a-m-n"
    A = Parameter("", "strain at 1 min and 100 kPa", above=0, below=1, typical=(1e-5, 0.9))
    m = Parameter("", "exponent of time", at_least=0, at_most=0.8, typical=(1e-3, 0.5))
    n = Parameter("", "exponent of stress", above=0, at_most=3, typical=(0.1, 2.5))
    min_stress = MIN_STRESS

    def parts(self, stress: Expr) -> list[Part]:
        level = special.larger(stress, self.min_stress)
        after_one_minute = self.A * (level / 100) ** self.n
        return [Creep(level / after_one_minute, lambda time: (1440 * time) ** self.m)]
