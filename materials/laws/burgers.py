from materials.families.chain import ChainLaw, Dashpot, Kelvin, Part, Spring
from materials.families.law import Expr, modulus, viscosity


class Burgers(ChainLaw):
    """A Maxwell and a Kelvin unit in series: J = 1/Em + t/eta_m + (1 - exp(-Ek t/eta_k))/Ek. It never stops."""

    name = "burgers"
    Em = modulus("oedometer modulus of the spring")
    eta_m = viscosity("viscosity of the dashpot")
    Ek = modulus("oedometer modulus of the Kelvin unit")
    eta_k = viscosity("viscosity of the Kelvin unit")

    def parts(self, stress: Expr) -> list[Part]:
        return [Spring(self.Em), Dashpot(self.eta_m), Kelvin(self.Ek, self.eta_k)]
