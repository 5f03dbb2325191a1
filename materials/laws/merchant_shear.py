import math

from materials.errors import InputError
from materials.families.chain import Kelvin, Part, Spring
from materials.families.law import Expr, Parameter, modulus, viscosity
from materials.families.shear_chain import ShearChainLaw
from materials.symbolic import special

_NO_Q_MAX = 1e9  # kPa: the q_max of a material that is given none


class MerchantShear(ShearChainLaw):
    """Wang, Huang and Xiao (2012): elastic in volume, Merchant in shear. E_H and E_K may depend on q."""

    name = "merchant-shear"
    K_H = modulus("bulk modulus; by default from G_H and nu", optional=True)
    G_H = Parameter("kPa", "shear modulus of the spring", optional=True, above=0, typical=(1, 1e8))
    G_K = Parameter("kPa", "shear modulus of the Kelvin unit", optional=True, above=0, typical=(1, 1e8))
    eta_K = viscosity("shear viscosity of the Kelvin unit")
    E_H = modulus("Young's modulus of the spring, in place of G_H", optional=True)
    E_K = modulus("Young's modulus of the Kelvin unit, in place of G_K", optional=True)
    E_H_power = Parameter(
        "", "the spring's moduli are multiplied by (q/1 kPa) to this power", default=0, above=-3, below=1
    )
    E_K_slope = Parameter("", "E_K grows by this times q", default=0)
    q_min = Parameter("kPa", "q below which the moduli are held", default=0, at_least=0)
    q_max = Parameter("kPa", "q above which the moduli are held", default=_NO_Q_MAX, above=0)

    def default_K0(self) -> float:
        if not (self.K_H and self.G_H):
            return 0.5
        elastic_K0 = (3 * self.K_H - 2 * self.G_H) / (3 * self.K_H + 4 * self.G_H)
        return max(elastic_K0, 0)

    def resolve(self) -> None:
        if self.one_of("G_H", "E_H") == "E_H":
            self.G_H = self.E_H / (2 + 2 * self.nu)
        if self.one_of("G_K", "E_K") == "E_K":
            self.G_K = self.E_K / (2 + 2 * self.nu)
        if self.K_H is None:
            self.K_H = self.G_H * (2 + 2 * self.nu) / (3 - 6 * self.nu)

        depends_on_q = self.E_H_power or self.E_K_slope
        if depends_on_q and not 0 < self.q_min < self.q_max < _NO_Q_MAX:
            raise InputError("moduli that depend on q hold only where they were tested. Give q_min and q_max.")
        if self._kelvin_modulus(self.q_max) <= 0:
            raise InputError("E_K would be negative at this q. Lower q_max.", ("q_max",))

    def stress_range(self) -> tuple[float, float]:
        highest = self.q_max if self.q_max < _NO_Q_MAX else math.inf
        return self.q_min, highest

    def _kelvin_modulus(self, q: Expr) -> Expr:
        return self.G_K + self.E_K_slope * q / (2 + 2 * self.nu)

    def bulk_modulus(self, q: Expr) -> Expr:
        return self.K_H * special.clamp(q, self.q_min, self.q_max) ** self.E_H_power

    def parts(self, q: Expr) -> list[Part]:
        q = special.clamp(q, self.q_min, self.q_max)
        return [Spring(self.G_H * q**self.E_H_power), Kelvin(self._kelvin_modulus(q), self.eta_K)]
