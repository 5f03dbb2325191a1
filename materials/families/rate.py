"""Laws given by an elastic curve and a creep rate: the isotache family.

The creep of a step is integrated in logarithms. That is exact at constant stress when the rate falls exponentially
with creep strain, as it does for `uh`, and second order otherwise. In 2D the soil flows normal to an ellipse,
q^2/M^2 + (p + XI pe)(p - pe) = 0, whose size takes the place of the vertical stress. (R1) and the rest are in
docs/theory.md.
"""

import math
from typing import Any, ClassVar, NamedTuple

from materials.errors import InputError
from materials.families import tensors
from materials.families.law import MIN_STRESS, Expr, Law, Parameter, State, Step, Tensor
from materials.families.locked import LOCKED, add_lateral, still_locked
from materials.symbolic import sp, special

XI = 0.05
_HARDENING_SHARPNESS = 50  # rounds the corner at which hardening stops, at the critical state


def _early_share(change: Expr) -> Expr:
    """(R6): the weight of the normal at the step's start. It is a half, or less when much relaxes or turns."""
    return 1 / (2 + change + change**2 / 2)


class _Flow(NamedTuple):
    """Where a step's creep leaves the stress, and the strains that it causes."""

    stress: Tensor
    level: Expr
    volume: Expr
    vertical: Expr
    hardening: Expr
    root: Expr = None


class RateLaw(Law):
    """A law given by `elastic_strain` and `creep_rate` in an oedometer, and made with its parameters' `values`."""

    recoverable = ties_nu_to_K0 = False
    derived: ClassVar[tuple[str, ...]] = ("ellipse_shape", "ellipse_size", "ellipse_slope")
    min_stress: Any = MIN_STRESS
    M: Any = Parameter("", "critical q/p in 2D; by default the one that gives K0", optional=True, above=0, below=3)

    def elastic_strain(self, stress: Expr) -> Expr:
        """Elastic strain against vertical `stress` in kPa, from `min_stress` up. Only its differences matter."""
        raise InputError("a RateLaw needs the method elastic_strain(self, stress).")

    def creep_rate(self, stress: Expr, creep: Expr, initial_stress: Expr) -> Expr:
        """Strain a day, at this `stress` (kPa) and `creep` strain so far, in soil first under `initial_stress`."""
        raise InputError("a RateLaw needs the method creep_rate(self, stress, creep, initial_stress).")

    def timeless(self) -> Expr:
        """Positive if the soil has no creep, and yields at once as far as `beyond_line` says."""
        return -1

    def beyond_line(self, stress: Expr, creep: Expr, initial_stress: Expr) -> Expr:
        """The strain still to come before soil with no creep lies on its compression line.

        `stress`, `creep` and `initial_stress` are as for `creep_rate`.
        """
        return 0

    def prepare(self) -> None:
        super().prepare()
        p, q = (1 + 2 * self.K0) / 3, 1 - self.K0  # under a vertical stress of 1
        if self.M is None:
            b = (1 - XI) * (p + q / 3)
            size = (math.sqrt(b * b + 4 * XI * p * (p + 2 * q / 3)) - b) / (2 * XI)
            self.ellipse_shape = q / math.sqrt((p + XI * size) * (size - p))
        elif 1.05 * q / p < self.M:
            self.ellipse_shape = self.M * (1 - XI) / (1 + XI)
        else:
            raise InputError(
                f"must be above {1.05 * q / p:.3g}, or soil at K0 = {self.K0:.3g} would be failing.", ("M",)
            )
        root = math.sqrt(((1 + XI) * p) ** 2 + 4 * XI * (q / self.ellipse_shape) ** 2)
        self.ellipse_size = (root - (1 - XI) * p) / (2 * XI)
        self.ellipse_slope = ((1 + XI) ** 2 * p / root - (1 - XI)) / (2 * XI)

    def undrained_ratio(self) -> float:
        """About the undrained strength over an all-round stress: half the ellipse's height, and a fifth for rate."""
        return 1.2 * self.ellipse_shape * (1 + XI) / 4

    def swelling(self, stress: Expr) -> Expr:
        """`elastic_strain` at this `stress`, continued in a straight line below `min_stress`."""
        floor = self.min_stress
        below = self._elastic(floor, 0) + self._compliance(floor) * (stress - floor)
        return special.where(stress - floor, self._elastic(special.larger(stress, floor), 0), below)

    def _elastic(self, stress: Expr, derivative: int) -> Expr:
        s = sp.Dummy(positive=True)
        return special.evaluate(
            sp.diff(sp.sympify(self.elastic_strain(s), strict=True).rewrite(sp.Piecewise), s, derivative), {s: stress}
        )

    def _compliance(self, stress: Expr) -> Expr:
        return self._elastic(stress, 1)

    def _secant_modulus(self, before: Expr, after: Expr) -> Expr:
        middle = special.larger((before + after) / 2, self.min_stress)
        secant = (after - before) / (self.swelling(after) - self.swelling(before))
        return special.where((after - before) ** 2 - (1e-5 * middle) ** 2, secant, 1 / self._compliance(middle))

    def _root(self, p: Expr, deviator: Tensor) -> Expr:
        shear = 4 * XI / self.ellipse_shape**2 * tensors.q_squared(deviator)
        return sp.sqrt((1 + XI) ** 2 * p**2 + shear + (1e-7 * self.min_stress) ** 2)

    def _level(self, p: Expr, deviator: Tensor) -> Expr:
        """(R4): the vertical stress on the K0 line that lies on the same ellipse."""
        return (self._root(p, deviator) - (1 - XI) * p) / (2 * XI * self.ellipse_size)

    def _confined_level(self, stress: Expr) -> Expr:
        return special.larger(stress, 1e-6 * self.min_stress)

    def at_rest(self, stress: Tensor) -> State:
        confined = len(stress) == 1
        if confined:
            level = self._confined_level(stress[0])
            stress = tensors.on_rest_line(stress[0], self.K0)
        else:
            level = self._level(tensors.mean(stress), tensors.deviator(stress))
        state = {
            "stress": stress,
            "equivalent_stress": [level],
            "creep_strain": [0],
            "hardening": [0],
            "initial_stress": [level],
            "peak_stress": [level],
            "secondary": [0],
        }
        return state if confined else state | {LOCKED: [0, 0]}

    def _log_rate(self, level: Expr, hardening: Expr, old: State) -> Expr:
        symbols = [sp.Dummy(positive=True), sp.Dummy(real=True), sp.Dummy(positive=True)]
        formula = special.logarithm(self.creep_rate(*symbols))
        return special.evaluate(formula, dict(zip(symbols, (level, hardening, old["initial_stress"][0]), strict=True)))

    def _creep_scale(self, old: State) -> Expr:
        """About the creep strain that slows the rate e-fold. It only conditions the equations."""
        level, hardening = old["equivalent_stress"][0], old["hardening"][0]
        drop = self._log_rate(level, hardening, old) - self._log_rate(level, hardening + 1e-4, old)
        return special.where(self.timeless(), 1e-2, 1e-4 / special.clamp(drop, 1e-2, 1))

    def _creep_residual(self, old: State, dt: Expr, level: Expr, amount: Expr, hardened: Expr) -> Expr:
        """(R2): zero when the step's creep is `amount`, in units of the creep scale, and has hardened it so far."""
        hardening = old["hardening"][0]
        fresh = self._log_rate(level, hardening, old)
        speeding = fresh - self._log_rate(old["equivalent_stress"][0], hardening, old)
        slowing = fresh - self._log_rate(level, hardened, old)
        free = fresh + sp.log((dt + 1e-290) / self._creep_scale(old)) + special.mean_over_last(speeding)
        crept = special.where(dt, special.softplus(free + special.log_exprel(amount) - special.log_exprel(slowing)), 0)
        beyond = self.beyond_line(level, hardened, old["initial_stress"][0]) / self._creep_scale(old)
        return amount - special.where(self.timeless(), special.larger(amount + beyond, 0), crept)

    def _unit_moduli(self) -> tuple[Expr, Expr]:
        """The bulk and shear modulus where the elastic curve has a slope of 1."""
        bulk = tensors.unit_moduli(self.K0)[0]
        return bulk, bulk * tensors.shear_over_bulk(self.nu)

    def _shear_modulus(self, before: Expr, pressure: Expr, volume_strain: Expr) -> Expr:
        """(R3). Pressure raised by dilation must not stiffen the same step's shear, or it can have two answers."""
        floor = self.min_stress
        after = floor * special.sinh(pressure)
        dilation = special.larger(self.swelling(after) - self.swelling(before) - volume_strain, 0)
        strain_per_unit = self._compliance(special.larger(after, floor)) * sp.sqrt(after**2 + floor**2)
        undilated = floor * special.sinh(special.larger(pressure - dilation / strain_per_unit, -20))
        return self._unit_moduli()[1] * self._secant_modulus(before, undilated)

    def _confined_flow(self, after: Expr, creep: Expr) -> _Flow:
        """In an oedometer all creep is vertical, and all of it hardens."""
        return _Flow(tensors.on_rest_line(after, self.K0), self._confined_level(after), creep, creep, creep)

    def _ellipse_flow(self, old: State, strain: Tensor, p: Expr, creep: Expr, G: Expr, stiffness: Expr) -> _Flow:
        """(R5) to (R7), at the new mean stress p. `stiffness` is the unknown ln(G/root) at the step's end."""
        first_p, was = tensors.mean(old["stress"]), tensors.deviator(old["stress"])
        first_root, shearing = self._root(first_p, was), 3 / (self.ellipse_shape**2 * self.ellipse_slope)
        early_relaxation = 2 * shearing * creep * G / first_root
        late_relaxation = 2 * shearing * creep * sp.exp(stiffness)
        early = _early_share(early_relaxation + late_relaxation + (stiffness - sp.log(G / first_root)) ** 2)
        now = [
            ((1 - early * early_relaxation) * s + 2 * G * e) / (1 + (1 - early) * late_relaxation)
            for s, e in zip(was, tensors.strain_deviator(strain), strict=True)
        ]
        first, last = early / first_root, (1 - early) / self._root(p, now)
        contraction = ((1 + XI) ** 2 * (first * first_p + last * p) - (1 - XI)) / (2 * XI * self.ellipse_slope)
        return _Flow(
            stress=tensors.add_mean(now, p),
            level=self._level(p, now),
            volume=creep * contraction,
            vertical=creep * (contraction / 3 + shearing * (first * was[1] + last * now[1])),
            hardening=creep * special.softplus(_HARDENING_SHARPNESS * contraction) / _HARDENING_SHARPNESS,
            root=self._root(p, now),
        )

    def _new_state(self, old: State, flow: _Flow) -> State:
        """Secondary creep is the part beyond the one-day line of the highest stress so far. It is only reported."""
        scale, hardened = self._creep_scale(old), old["hardening"][0] + flow.hardening
        peak = special.larger(old["peak_stress"][0], flow.level)
        secondary = special.clamp(scale * (sp.log(scale) - self._log_rate(peak, hardened, old)), 0, hardened)
        return old | {
            "peak_stress": [peak],
            "secondary": [special.where(self.timeless(), 0, secondary)],
            "stress": flow.stress,
            "equivalent_stress": [flow.level],
            "creep_strain": [old["creep_strain"][0] + flow.vertical],
            "hardening": [hardened],
        }

    def step(self, old: State, strain: Tensor, dt: Expr) -> Step:
        if LOCKED not in old:
            return self._own_step(old, strain, dt)
        at_start = old[LOCKED][1]
        locked = still_locked(old["stress"], self.K0, at_start)
        step = self._own_step(old | {"stress": add_lateral(old["stress"], -locked)}, strain, dt)
        step.state["stress"] = add_lateral(step.state["stress"], locked)
        step.state[LOCKED] = [locked, at_start]
        return step

    def _own_step(self, old: State, strain: Tensor, dt: Expr) -> Step:
        # The first unknown is asinh(s/min_stress): linear about zero, logarithmic above, like the strain it causes.
        pressure, amount, stiffness = sp.symbols("pressure amount log_stiffness")
        scale, floor, confined = self._creep_scale(old), self.min_stress, len(strain) == 1
        bulk, shear = self._unit_moduli()
        before = old["stress"][1] if confined else tensors.mean(old["stress"]) / bulk
        after, total = floor * special.sinh(pressure), sum(strain[:3])
        guesses, residuals = {pressure: special.asinh(before / floor), amount: 0}, []
        if confined:
            flow = self._confined_flow(after, scale * amount)
        else:
            G = self._shear_modulus(before, pressure, total)
            flow = self._ellipse_flow(old, strain, bulk * after, scale * amount, G, stiffness)
            first_root = self._root(bulk * before, tensors.deviator(old["stress"])) + 0.1 * floor
            guesses[stiffness] = sp.log(shear / (self._compliance(special.larger(before, floor)) * first_root))
            residuals.append(stiffness - sp.log(G / flow.root))
        residuals += [
            (total - self.swelling(after) + self.swelling(before) - flow.volume) / scale,  # (R1)
            self._creep_residual(old, dt, flow.level, amount, old["hardening"][0] + flow.hardening),  # (R2)
        ]
        return Step(self._new_state(old, flow), guesses, residuals, {pressure: 3, stiffness: 3}, {amount: 0})
