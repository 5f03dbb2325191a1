from materials.families.chain import ChainLaw, Part, Spring
from materials.families.law import Expr, Parameter, modulus


class Elastic(ChainLaw):
    """Linear isotropic elasticity."""

    name = "elastic"
    Eoed = Parameter("kPa", "oedometer modulus", optional=True, above=0, typical=(1, 1e8))
    E = modulus("Young's modulus, in place of Eoed", optional=True)

    def resolve(self) -> None:
        if self.one_of("Eoed", "E") == "E":
            self.Eoed = self.E * (1 - self.nu) / ((1 + self.nu) * (1 - 2 * self.nu))

    def parts(self, stress: Expr) -> list[Part]:
        return [Spring(self.Eoed)]
