from materials.families.chain import ChainLaw, Creep, Kelvin, Part, Spring
from materials.families.law import Expr, Parameter, modulus, viscosity


class ImprovedMerchant(ChainLaw):
    """Hu et al. (2024): Merchant plus f/E2, where f = a T^b/(1 + a T^b) and T = t/reference_time."""

    name = "improved-merchant"
    E0 = modulus("oedometer modulus of the spring")
    E1 = modulus("oedometer modulus of the Kelvin unit")
    eta1 = viscosity("viscosity of the Kelvin unit")
    E2 = modulus("final oedometer modulus of the nonlinear unit")
    a = Parameter("", "factor in f", above=0, typical=(1e-3, 30))
    b = Parameter("", "exponent in f", above=0, at_most=1, typical=(0.03, 1))
    reference_time = Parameter("d", "unit of time in f; the paper's is 1 h", default=1 / 24, above=0)

    def growth(self, time: Expr) -> Expr:
        power = self.a * (time / self.reference_time) ** self.b
        return power / (1 + power)

    def parts(self, stress: Expr) -> list[Part]:
        return [Spring(self.E0), Kelvin(self.E1, self.eta1), Creep(self.E2, self.growth)]
