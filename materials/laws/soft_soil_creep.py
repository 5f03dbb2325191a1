import dataclasses
import math
from typing import Any

from materials.errors import InputError
from materials.families import tensors
from materials.families.law import MIN_STRESS, Expr, Parameter, State, Step, Tensor
from materials.families.tensor_law import TensorLaw
from materials.laws.logarithmic import OCR, POP, REFERENCE_TIME, Preconsolidated, guess_slopes
from materials.support.arrays import Array
from materials.symbolic import sp, special

_LEAST_ALPHA = 0.002  # rounds the critical state, where the flow would be infinite and beyond which it would reverse


def critical_ratio(K0: float, nu: float, ratio: float) -> float:
    """The M at which an oedometer gives K0, where lambda*/kappa* is this ratio."""
    rest = (1 - K0) * (1 - 2 * nu) * (ratio - 1) / max((1 + 2 * K0) * (1 - 2 * nu) * ratio - (1 - K0) * (1 + nu), 1e-9)
    return 3 * math.sqrt(((1 - K0) / (1 + 2 * K0)) ** 2 + rest)


class SoftSoilCreep(Preconsolidated, TensorLaw):
    """Vermeer and Neher (1999). With mu_star = 0 it is Modified Cam Clay, but for softening on the dry side."""

    name = "soft-soil-creep"
    derived = ("on_K0_line",)
    lambda_star = Parameter(
        "", "volume strain for each e-fold of stress, on first loading", above=0, typical=(2e-3, 0.5)
    )
    kappa_star = Parameter("", "the same on unloading", above=0, typical=(1e-4, 0.1))
    mu_star = Parameter("", "volume strain for each e-fold of time", at_least=0, typical=(1e-5, 0.05))
    nu = Parameter("", "Poisson's ratio on unloading", default=0.15, at_least=0, below=0.5)
    K0 = Parameter(
        "", "lateral ratio when normally consolidated; 0.6 unless M is given", optional=True, above=0, below=1
    )
    M = Parameter("", "q/p at the ellipse's top; by default the one that gives K0", optional=True, above=0, below=3)
    OCR, POP = dataclasses.replace(OCR, at_least=None, above=0), POP
    reference_time = REFERENCE_TIME
    attraction = Parameter("kPa", "c cot(phi), added to p in the divisor; a `strength` sets it", default=0, at_least=0)
    min_stress = MIN_STRESS

    def prepare(self) -> None:
        if self.kappa_star >= self.lambda_star:
            raise InputError(f"must be below lambda_star = {self.lambda_star:g}. Are the two swapped?", ("kappa_star",))
        ratio, tried = self.lambda_star / self.kappa_star, [k / 1000 for k in range(1, 1000)]
        if self.K0 is None:
            self.K0 = min(tried, key=lambda K0: abs(critical_ratio(K0, self.nu, ratio) - self.M)) if self.M else 0.6
        self.M = self.M or critical_ratio(self.K0, self.nu, ratio)
        if not 3 * (1 - self.K0) / (1 + 2 * self.K0) < self.M < 3:
            raise InputError(f"with this K0, M = {self.M:.3g} is impossible. Raise K0, or lower nu.", ("K0",))
        self.on_K0_line = (1 + 2 * self.K0) / 3 + 3 * (1 - self.K0) ** 2 / (self.M**2 * (1 + 2 * self.K0))
        self.resolve()

    def _divisor(self, p: Expr) -> Expr:
        return special.larger(p + self.attraction, 0) + self.min_stress / (20 + 20 * (p / self.min_stress) ** 2)

    def _level(self, p: Expr, deviator: Tensor) -> Expr:
        """peq, scaled to be the vertical stress on the K0 line where there is no attraction."""
        peq = p + tensors.q_squared(deviator) / (self.M**2 * self._divisor(p))
        return special.larger(peq, 1e-6 * self.min_stress) / self.on_K0_line

    def _swelling(self, p: Expr) -> Expr:
        return special.where(
            p - self.min_stress, sp.log(special.larger(p / self.min_stress, 1)), p / self.min_stress - 1
        )

    def start(self, stress: Tensor) -> State:
        level = [self._level(tensors.mean(stress), tensors.deviator(stress))]
        return {
            "equivalent_stress": level,
            "peak_stress": level,
            "initial_stress": stress[1:2],
            "hardening": [0],
            "secondary": [0],
        }

    def equations(self, old: State, strain: Tensor, dt: Expr) -> Step:
        pressure, relaxation = sp.symbols("pressure relaxation")  # asinh(p/min_stress), and ln(q if elastic/q)
        floor, kappa, plastic = self.min_stress, self.kappa_star, self.lambda_star - self.kappa_star
        before, p, volume = tensors.mean(old["stress"]), floor * special.sinh(pressure), sum(strain[:3])
        first = special.larger(before, floor)
        undilated = special.clamp(p, floor, first * sp.exp(special.clamp(volume / kappa, 0, 5)))
        G = tensors.shear_over_bulk(self.nu) * (first + undilated) / (2 * kappa)
        pairs = zip(tensors.deviator(old["stress"]), tensors.strain_deviator(strain), strict=True)
        deviator = [(s + 2 * G * e) * sp.exp(-relaxation) for s, e in pairs]
        multiplier = special.expm1(relaxation) * self.M**2 * self._divisor(p) / (6 * G)
        alpha = 1 - tensors.q_squared(deviator) / (self.M * self._divisor(p)) ** 2
        contraction = special.larger(alpha, 0)

        level, hardening = self._level(p, deviator), old["hardening"][0]
        yielding = tensors.on_rest_line(self.preconsolidation(old["initial_stress"][0]), self.K0)
        start = self._level(tensors.mean(yielding), tensors.deviator(yielding))
        beyond = plastic * sp.log(level / start) - hardening  # the strain that would bring the ellipse to the stress
        mu = self.mu_star + 1e-30
        speeding = special.mean_over_last(plastic / mu * sp.log(level / old["equivalent_stress"][0]))
        creep = mu * special.softplus(sp.log(dt / self.reference_time + 1e-290) + speeding + beyond / mu)
        creep = special.where(self.mu_star, creep, special.larger(beyond, 0))  # which is exact at constant stress
        residuals = [
            (volume - multiplier * alpha) / kappa - self._swelling(p) + self._swelling(before),
            (multiplier * sp.sqrt(contraction**2 + _LEAST_ALPHA**2) - creep) / kappa,
        ]

        peak, hardened = special.larger(old["peak_stress"][0], level), hardening + multiplier * contraction
        vertical = multiplier * (alpha / 3 + 3 * deviator[1] / (self.M**2 * self._divisor(p)))
        state = {
            "stress": tensors.add_mean(deviator, p),
            "equivalent_stress": [level],
            "peak_stress": [peak],
            "creep_strain": [old["creep_strain"][0] + vertical],
            "hardening": [hardened],
            "secondary": [special.clamp(hardened - plastic * sp.log(peak / start), 0, hardened)],
        }
        guesses = {pressure: special.asinh(before / floor), relaxation: 0}
        return Step(state, guesses, residuals, {pressure: 2, relaxation: 1}, {relaxation: 0})

    def two_lines(self, initial_stress: Array) -> tuple[Any, Any, Array]:
        return self.kappa_star, self.lambda_star, self.preconsolidation(initial_stress)

    @classmethod
    def refine_guess(cls, guess: dict[str, float], slope: float, yield_stress: float) -> None:
        guess_slopes(guess, ("kappa_star", "lambda_star", "mu_star"), slope / math.log(10))
        guess["POP"] = yield_stress
