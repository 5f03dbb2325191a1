from materials.families.chain import ChainLaw, Dashpot, Kelvin, Part, Spring
from materials.families.law import Expr, modulus, viscosity


class ModifiedBurgers(ChainLaw):
    """Burgers with two Kelvin units: the M-B law of Zhu, Li and Liu (2011). It never stops."""

    name = "modified-burgers"
    Em = modulus("oedometer modulus of the spring")
    eta_m = viscosity("viscosity of the dashpot")
    Ek1 = modulus("oedometer modulus of the first Kelvin unit")
    eta_k1 = viscosity("viscosity of the first Kelvin unit")
    Ek2 = modulus("oedometer modulus of the second Kelvin unit")
    eta_k2 = viscosity("viscosity of the second Kelvin unit")

    def parts(self, stress: Expr) -> list[Part]:
        return [Spring(self.Em), Dashpot(self.eta_m), Kelvin(self.Ek1, self.eta_k1), Kelvin(self.Ek2, self.eta_k2)]
