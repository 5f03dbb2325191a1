from materials.families.chain import ChainLaw, Kelvin, Part, Spring
from materials.families.law import Expr, modulus, viscosity


class Merchant(ChainLaw):
    """A spring and a Kelvin unit in series (H-K): J = 1/E0 + (1 - exp(-E1 t/eta1))/E1."""

    name = "merchant"
    E0 = modulus("oedometer modulus of the spring")
    E1 = modulus("oedometer modulus of the Kelvin unit")
    eta1 = viscosity("viscosity of the Kelvin unit")

    def parts(self, stress: Expr) -> list[Part]:
        return [Spring(self.E0), Kelvin(self.E1, self.eta1)]
