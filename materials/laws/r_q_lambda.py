from materials.families.chain import ChainLaw, Creep, Part
from materials.families.law import MIN_STRESS, Expr, Parameter
from materials.symbolic import sp, special


class RQLambda(ChainLaw):
    """The empirical law of Zhu, Li and Liu (2011): strain = (s/1 Pa)^Q exp(R) (t/1 h)^lambda. It never stops."""

    name = "r-q-lambda"
    R = Parameter("", "ln(strain) at 1 Pa and 1 h", above=-100, below=0, typical=(-35, -0.5))
    Q = Parameter("", "exponent of stress", above=0, at_most=3, typical=(0.1, 2.5))
    # Python keeps the word lambda for itself, so this parameter is set and read by its name.
    vars()["lambda"] = Parameter("", "exponent of time", at_least=0, at_most=0.8, typical=(1e-3, 0.5))
    min_stress = MIN_STRESS

    def parts(self, stress: Expr) -> list[Part]:
        level = special.larger(stress, self.min_stress)
        after_one_hour = (1000 * level) ** self.Q * sp.exp(self.R)
        exponent = getattr(self, "lambda")
        return [Creep(level / after_one_hour, lambda time: (24 * time) ** exponent)]
