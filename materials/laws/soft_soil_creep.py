import dataclasses
import math
from typing import Any

from materials.errors import InputError
from materials.families import tensors
from materials.families.law import MIN_STRESS, Expr, Parameter, State, Step, Tensor
from materials.families.tensor_law import TensorLaw
from materials.laws.logarithmic import OCR, POP, PRECONSOLIDATION, REFERENCE_TIME, Preconsolidated, guess_slopes
from materials.support.arrays import Array
from materials.symbolic import sp, special

_LEAST_ALPHA = 0.002  # rounds the critical state, where the flow would be infinite and beyond which it would reverse


def critical_ratio(K0: float, nu: float, ratio: float) -> float:
    """The M at which an oedometer gives K0, where lambda*/kappa* is this ratio."""
    numerator = (1 - K0) * (1 - 2 * nu) * (ratio - 1)
    denominator = (1 + 2 * K0) * (1 - 2 * nu) * ratio - (1 - K0) * (1 + nu)
    return 3 * math.sqrt(((1 - K0) / (1 + 2 * K0)) ** 2 + numerator / max(denominator, 1e-9))


class SoftSoilCreep(Preconsolidated, TensorLaw):
    """Vermeer and Neher (1999). With mu_star = 0 it is Modified Cam Clay, but for softening on the dry side."""

    name = "soft-soil-creep"
    derived = ("on_K0_line",)  # peq under a vertical stress of 1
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
    OCR = dataclasses.replace(OCR, at_least=None, above=0)
    POP = POP
    preconsolidation = PRECONSOLIDATION
    reference_time = REFERENCE_TIME
    attraction = Parameter("kPa", "c cot(phi), added to p in the divisor; a `strength` sets it", default=0, at_least=0)
    min_stress = MIN_STRESS

    def prepare(self) -> None:
        if self.kappa_star >= self.lambda_star:
            raise InputError(f"must be below lambda_star = {self.lambda_star:g}. Are the two swapped?", ("kappa_star",))
        ratio = self.lambda_star / self.kappa_star
        if self.M is None:
            if self.K0 is None:
                self.K0 = 0.6
            self.M = critical_ratio(self.K0, self.nu, ratio)
        elif self.K0 is None:
            candidates = [k / 1000 for k in range(1, 1000)]
            self.K0 = min(candidates, key=lambda K0: abs(critical_ratio(K0, self.nu, ratio) - self.M))

        q_over_p_at_rest = 3 * (1 - self.K0) / (1 + 2 * self.K0)
        if not q_over_p_at_rest < self.M < 3:
            raise InputError(f"with this K0, M = {self.M:.3g} is impossible. Raise K0, or lower nu.", ("K0",))
        self.on_K0_line = (1 + 2 * self.K0) / 3 + 3 * (1 - self.K0) ** 2 / (self.M**2 * (1 + 2 * self.K0))
        self.resolve()

    def _divisor(self, p: Expr) -> Expr:
        """p + c cot(phi) in peq, kept above zero."""
        return special.larger(p + self.attraction, 0) + self.min_stress / (20 + 20 * (p / self.min_stress) ** 2)

    def _level(self, p: Expr, deviator: Tensor) -> Expr:
        """peq, scaled to be the vertical stress on the K0 line where there is no attraction."""
        peq = p + tensors.q_squared(deviator) / (self.M**2 * self._divisor(p))
        return special.larger(peq, 1e-6 * self.min_stress) / self.on_K0_line

    def _swelling(self, p: Expr) -> Expr:
        """The elastic volume strain over kappa*: ln(p), continued in a straight line below `min_stress`."""
        above = sp.log(special.larger(p / self.min_stress, 1))
        below = p / self.min_stress - 1
        return special.where(p - self.min_stress, above, below)

    def start(self, stress: Tensor) -> State:
        level = [self._level(tensors.mean(stress), tensors.deviator(stress))]
        return {
            "equivalent_stress": level,
            "peak_stress": level,
            "initial_stress": stress[1:2],
            "hardening": [0],
            "secondary": [0],
        }

    def _shear_modulus(self, old_p: Expr, p: Expr, volume_strain: Expr) -> Expr:
        """G at the step's mean pressure, without any that dilation has raised: compare (R3) in docs/theory.md."""
        start = special.larger(old_p, self.min_stress)
        if_elastic = start * sp.exp(special.clamp(volume_strain / self.kappa_star, 0, 5))
        end = special.clamp(p, self.min_stress, if_elastic)
        return tensors.shear_over_bulk(self.nu) * (start + end) / (2 * self.kappa_star)

    def _first_level(self, old: State) -> Expr:
        """The size of the first ellipse, which passes through the preconsolidation stress on the K0 line."""
        stress = tensors.on_rest_line(self.yield_stress(old["initial_stress"][0]), self.K0)
        return self._level(tensors.mean(stress), tensors.deviator(stress))

    def _volume_creep(self, old: State, level: Expr, dt: Expr) -> Expr:
        """The volume creep of a step that ends at this level. It is exact at constant stress."""
        plastic_slope = self.lambda_star - self.kappa_star
        mu = self.mu_star + 1e-30
        # This strain would bring the ellipse to the stress. With no creep, it comes at once.
        beyond = plastic_slope * sp.log(level / self._first_level(old)) - old["hardening"][0]
        speeding = special.mean_over_last(plastic_slope / mu * sp.log(level / old["equivalent_stress"][0]))
        creep = mu * special.softplus(sp.log(dt / self.reference_time + 1e-290) + speeding + beyond / mu)
        return special.where(self.mu_star, creep, special.larger(beyond, 0))

    def equations(self, old: State, strain: Tensor, dt: Expr) -> Step:
        # The unknowns
        pressure = sp.Symbol("pressure")  # asinh(p/min_stress)
        relaxation = sp.Symbol("relaxation")  # ln(q if elastic/q)

        # The new stress. Creep shrinks the elastic trial deviator without turning it.
        old_p = tensors.mean(old["stress"])
        p = self.min_stress * special.sinh(pressure)
        volume_strain = sum(strain[:3])
        G = self._shear_modulus(old_p, p, volume_strain)
        deviator = [
            (s + 2 * G * e) * sp.exp(-relaxation)
            for s, e in zip(tensors.deviator(old["stress"]), tensors.strain_deviator(strain), strict=True)
        ]
        level = self._level(p, deviator)

        # The creep strain is multiplier x d(peq)/d(stress), of which the volume strain is multiplier x alpha.
        multiplier = special.expm1(relaxation) * self.M**2 * self._divisor(p) / (6 * G)
        alpha = 1 - tensors.q_squared(deviator) / (self.M * self._divisor(p)) ** 2
        contraction = special.larger(alpha, 0)
        rounded_alpha = sp.sqrt(contraction**2 + _LEAST_ALPHA**2)
        residuals = [
            (volume_strain - multiplier * alpha) / self.kappa_star - self._swelling(p) + self._swelling(old_p),
            (multiplier * rounded_alpha - self._volume_creep(old, level, dt)) / self.kappa_star,
        ]

        peak = special.larger(old["peak_stress"][0], level)
        hardening = old["hardening"][0] + multiplier * contraction
        primary = (self.lambda_star - self.kappa_star) * sp.log(peak / self._first_level(old))
        vertical_creep = multiplier * (alpha / 3 + 3 * deviator[1] / (self.M**2 * self._divisor(p)))
        state = {
            "stress": tensors.add_mean(deviator, p),
            "equivalent_stress": [level],
            "peak_stress": [peak],
            "creep_strain": [old["creep_strain"][0] + vertical_creep],
            "hardening": [hardening],
            "secondary": [special.clamp(hardening - primary, 0, hardening)],
        }
        guesses = {pressure: special.asinh(old_p / self.min_stress), relaxation: 0}
        return Step(state, guesses, residuals, strides={pressure: 2, relaxation: 1}, floors={relaxation: 0})

    def two_lines(self, initial_stress: Array) -> tuple[Any, Any, Array]:
        return self.kappa_star, self.lambda_star, self.yield_stress(initial_stress)

    @classmethod
    def refine_guess(cls, guess: dict[str, float], slope: float, yield_stress: float) -> None:
        guess_slopes(guess, ("kappa_star", "lambda_star", "mu_star"), slope / math.log(10))
        guess["preconsolidation"] = yield_stress
