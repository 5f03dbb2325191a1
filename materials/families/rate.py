"""Laws given by an elastic curve and a creep rate: the isotache family.

The creep of a step is integrated in logarithms. That is exact at constant stress when the rate falls exponentially
with creep strain, as it does for `uh`, and second order otherwise. In 2D the soil flows normal to an ellipse,
q^2/m^2 + (p + XI pe)(p - pe) = 0, whose size takes the place of the vertical stress. The equations (R1) to (R7) are
under "Rate laws" in docs/theory.md. Their symbols have these names here:

    level           s in (R2): the vertical stress, or in 2D the size pe scaled to equal it on the K0 line
    hardening       c, the creep strain so far
    root            R
    ellipse_shape   m
    ellipse_size    pe on the K0 line, under a vertical stress of 1
    ellipse_slope   k
"""

import math
from typing import Any, ClassVar, NamedTuple

from materials.errors import InputError
from materials.families import tensors
from materials.families.law import MIN_STRESS, Expr, Law, Parameter, State, Step, Tensor
from materials.families.locked import LOCKED, add_lateral, still_locked
from materials.symbolic import sp, special

XI = 0.05  # the ellipse reaches this share of its size into tension
_HARDENING_SHARPNESS = 50  # rounds the corner at which hardening stops, at the critical state


def _early_share(change: Expr) -> Expr:
    """(R6): w, the weight of the normal at the step's start. It is a half, or less when much relaxes or turns."""
    return 1 / (2 + change + change**2 / 2)


class _Flow(NamedTuple):
    """Where a step's creep leaves the stress, and the strains that it causes."""

    stress: Tensor
    level: Expr
    volume: Expr  # the volume strain of the step's creep
    vertical: Expr  # its vertical strain
    hardening: Expr  # the part of it that hardens the soil
    root: Expr = None  # only in 2D


class RateLaw(Law):
    """A law given by `elastic_strain` and `creep_rate` in an oedometer, and made with its parameters' `values`."""

    recoverable = False
    ties_nu_to_K0 = False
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
        # The ellipse (R4) is laid through the K0 line, under a vertical stress of 1.
        p = (1 + 2 * self.K0) / 3
        q = 1 - self.K0
        least_M = 1.05 * q / p
        if self.M is None:
            # Creep there must be purely vertical, which gives a quadratic for the size.
            b = (1 - XI) * (p + q / 3)
            size = (math.sqrt(b * b + 4 * XI * p * (p + 2 * q / 3)) - b) / (2 * XI)
            self.ellipse_shape = q / math.sqrt((p + XI * size) * (size - p))
        elif least_M < self.M:
            self.ellipse_shape = self.M * (1 - XI) / (1 + XI)  # so that q/p is M at the ellipse's top
        else:
            raise InputError(f"must be above {least_M:.3g}, or soil at K0 = {self.K0:.3g} would be failing.", ("M",))
        root = math.sqrt(((1 + XI) * p) ** 2 + 4 * XI * (q / self.ellipse_shape) ** 2)
        self.ellipse_size = (root - (1 - XI) * p) / (2 * XI)
        self.ellipse_slope = ((1 + XI) ** 2 * p / root - (1 - XI)) / (2 * XI)

    def undrained_ratio(self) -> float:
        """About the undrained strength over an all-round stress: half the ellipse's height, and a fifth for rate."""
        return 1.2 * self.ellipse_shape * (1 + XI) / 4

    def swelling(self, stress: Expr) -> Expr:
        """`elastic_strain` at this `stress`, continued in a straight line below `min_stress`."""
        floor = self.min_stress
        below = self._elastic(floor, derivative=0) + self._compliance(floor) * (stress - floor)
        above = self._elastic(special.larger(stress, floor), derivative=0)
        return special.where(stress - floor, above, below)

    def _elastic(self, stress: Expr, derivative: int) -> Expr:
        """The elastic curve E(s) at this stress, or one of its derivatives."""
        s = sp.Dummy(positive=True)
        curve = sp.sympify(self.elastic_strain(s), strict=True).rewrite(sp.Piecewise)
        return special.evaluate(sp.diff(curve, s, derivative), {s: stress})

    def _compliance(self, stress: Expr) -> Expr:
        return self._elastic(stress, derivative=1)

    def _secant_modulus(self, before: Expr, after: Expr) -> Expr:
        """Of the elastic curve between two stresses. If they are very close, its tangent takes the secant's place."""
        middle = special.larger((before + after) / 2, self.min_stress)
        secant = (after - before) / (self.swelling(after) - self.swelling(before))
        far_apart = (after - before) ** 2 - (1e-5 * middle) ** 2
        return special.where(far_apart, secant, 1 / self._compliance(middle))

    def _root(self, p: Expr, deviator: Tensor) -> Expr:
        """R in (R4), kept just above zero."""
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
        else:
            level = self._level(tensors.mean(stress), tensors.deviator(stress))
        state = {
            "stress": tensors.whole_stress(stress, self.K0),
            "equivalent_stress": [level],
            "creep_strain": [0],
            "hardening": [0],
            "initial_stress": [level],
            "peak_stress": [level],
            "secondary": [0],
        }
        if not confined:
            state[LOCKED] = [0, 0]
        return state

    def _log_rate(self, level: Expr, hardening: Expr, old: State) -> Expr:
        """r(s, c) in (R2): the logarithm of the creep rate."""
        s = sp.Dummy(positive=True)
        c = sp.Dummy(real=True)
        initial = sp.Dummy(positive=True)
        formula = special.logarithm(self.creep_rate(s, c, initial))
        return special.evaluate(formula, {s: level, c: hardening, initial: old["initial_stress"][0]})

    def _creep_scale(self, old: State) -> Expr:
        """About the creep strain that slows the rate e-fold. It only conditions the equations."""
        level = old["equivalent_stress"][0]
        hardening = old["hardening"][0]
        nudge = 1e-4
        drop = self._log_rate(level, hardening, old) - self._log_rate(level, hardening + nudge, old)
        return special.where(self.timeless(), 1e-2, nudge / special.clamp(drop, 1e-2, 1))

    def _creep_residual(self, old: State, dt: Expr, flow: _Flow, amount: Expr) -> Expr:
        """(R2): zero when `amount` is the step's creep dc, in units of the creep scale."""
        scale = self._creep_scale(old)
        old_hardening = old["hardening"][0]
        new_hardening = old_hardening + flow.hardening
        log_rate = self._log_rate(flow.level, old_hardening, old)  # r(s1, c0)
        speeding = log_rate - self._log_rate(old["equivalent_stress"][0], old_hardening, old)  # x
        slowing = log_rate - self._log_rate(flow.level, new_hardening, old)  # a

        # (R2) is multiplied by (exp(amount) - 1)/amount, and solved for the amount in that exponential.
        # Where a equals the amount, as it does for `uh` in an oedometer, the result no longer depends on the amount.
        log_right_side = log_rate + sp.log((dt + 1e-290) / scale) + special.mean_over_last(speeding)
        by_creep = special.softplus(log_right_side + special.log_exprel(amount) - special.log_exprel(slowing))
        by_creep = special.where(dt, by_creep, 0)

        # Soil with no creep yields at once, as far as its compression line.
        beyond_line = self.beyond_line(flow.level, new_hardening, old["initial_stress"][0]) / scale
        by_yielding = special.larger(amount + beyond_line, 0)
        return amount - special.where(self.timeless(), by_yielding, by_creep)

    def _unit_moduli(self) -> tuple[Expr, Expr]:
        """The bulk and shear modulus where the elastic curve has a slope of 1."""
        bulk, _ = tensors.unit_moduli(self.K0)
        return bulk, bulk * tensors.shear_over_bulk(self.nu)

    def _shear_modulus(self, before: Expr, pressure: Expr, volume_strain: Expr) -> Expr:
        """(R3). Pressure raised by dilation must not stiffen the same step's shear, or it can have two answers."""
        floor = self.min_stress
        after = floor * special.sinh(pressure)
        dilation = special.larger(self.swelling(after) - self.swelling(before) - volume_strain, 0)
        strain_per_pressure = self._compliance(special.larger(after, floor)) * sp.sqrt(after**2 + floor**2)
        undilated_pressure = special.larger(pressure - dilation / strain_per_pressure, -20)
        undilated = floor * special.sinh(undilated_pressure)  # s*
        _, unit_shear = self._unit_moduli()
        return unit_shear * self._secant_modulus(before, undilated)

    def _confined_flow(self, stress: Expr, creep: Expr) -> _Flow:
        """In an oedometer all creep is vertical, and all of it hardens."""
        return _Flow(
            stress=tensors.on_rest_line(stress, self.K0),
            level=self._confined_level(stress),
            volume=creep,
            vertical=creep,
            hardening=creep,
        )

    def _ellipse_flow(self, old: State, strain: Tensor, p: Expr, creep: Expr, G: Expr, log_stiffness: Expr) -> _Flow:
        """(R5) to (R7), at the new mean stress p. `log_stiffness` is the unknown ln(G/R1)."""
        old_p = tensors.mean(old["stress"])
        old_deviator = tensors.deviator(old["stress"])
        old_root = self._root(old_p, old_deviator)
        shear_flow = 3 / (self.ellipse_shape**2 * self.ellipse_slope)  # 3/(m^2 k)

        # (R6). Each relaxation is the share of the deviator that creep along that end's normal would take away.
        early_relaxation = 2 * shear_flow * creep * G / old_root
        late_relaxation = 2 * shear_flow * creep * sp.exp(log_stiffness)
        root_change = (log_stiffness - sp.log(G / old_root)) ** 2
        w = _early_share(early_relaxation + late_relaxation + root_change)

        # (R5), solved for the new deviator.
        deviator = [
            ((1 - w * early_relaxation) * d0 + 2 * G * de) / (1 + (1 - w) * late_relaxation)
            for d0, de in zip(old_deviator, tensors.strain_deviator(strain), strict=True)
        ]
        root = self._root(p, deviator)

        # (R7): n, the volume strain for a unit of creep.
        early = w / old_root
        late = (1 - w) / root
        contraction = ((1 + XI) ** 2 * (early * old_p + late * p) - (1 - XI)) / (2 * XI * self.ellipse_slope)
        vertical_shear = shear_flow * (early * old_deviator[1] + late * deviator[1])
        return _Flow(
            stress=tensors.add_mean(deviator, p),
            level=self._level(p, deviator),
            volume=creep * contraction,
            vertical=creep * (contraction / 3 + vertical_shear),
            hardening=creep * special.softplus(_HARDENING_SHARPNESS * contraction) / _HARDENING_SHARPNESS,
            root=root,
        )

    def _new_state(self, old: State, flow: _Flow) -> State:
        hardening = old["hardening"][0] + flow.hardening
        peak = special.larger(old["peak_stress"][0], flow.level)

        # Secondary creep is the part beyond the one-day line of the highest stress so far. It is only reported.
        scale = self._creep_scale(old)
        beyond_one_day = scale * (sp.log(scale) - self._log_rate(peak, hardening, old))
        secondary = special.clamp(beyond_one_day, 0, hardening)
        return old | {
            "peak_stress": [peak],
            "secondary": [special.where(self.timeless(), 0, secondary)],
            "stress": flow.stress,
            "equivalent_stress": [flow.level],
            "creep_strain": [old["creep_strain"][0] + flow.vertical],
            "hardening": [hardening],
        }

    def step(self, old: State, strain: Tensor, dt: Expr) -> Step:
        if LOCKED not in old:
            return self._unlocked_step(old, strain, dt)
        at_start = old[LOCKED][1]
        locked = still_locked(old["stress"], self.K0, at_start)
        unlocked = old | {"stress": add_lateral(old["stress"], -locked)}
        step = self._unlocked_step(unlocked, strain, dt)
        step.state["stress"] = add_lateral(step.state["stress"], locked)
        step.state[LOCKED] = [locked, at_start]
        return step

    def _unlocked_step(self, old: State, strain: Tensor, dt: Expr) -> Step:
        """Solve (R1) and (R2), and in 2D also for the root R1 that (R5) needs."""
        # The unknowns
        pressure = sp.Symbol("pressure")  # asinh(s1/min_stress): linear about zero and logarithmic above, like E(s)
        amount = sp.Symbol("amount")  # dc, in units of the creep scale
        log_stiffness = sp.Symbol("log_stiffness")  # ln(G/R1)

        confined = len(strain) == 1
        floor = self.min_stress
        scale = self._creep_scale(old)
        unit_bulk, unit_shear = self._unit_moduli()
        volume_strain = sum(strain[:3])
        before = old["stress"][1] if confined else tensors.mean(old["stress"]) / unit_bulk  # s0
        after = floor * special.sinh(pressure)  # s1
        creep = scale * amount

        guesses = {pressure: special.asinh(before / floor), amount: 0}
        residuals = []
        if confined:
            flow = self._confined_flow(after, creep)
        else:
            G = self._shear_modulus(before, pressure, volume_strain)
            flow = self._ellipse_flow(old, strain, unit_bulk * after, creep, G, log_stiffness)
            old_root = self._root(unit_bulk * before, tensors.deviator(old["stress"])) + 0.1 * floor
            old_compliance = self._compliance(special.larger(before, floor))
            guesses[log_stiffness] = sp.log(unit_shear / (old_compliance * old_root))
            residuals.append(log_stiffness - sp.log(G / flow.root))
        residuals.append((volume_strain - self.swelling(after) + self.swelling(before) - flow.volume) / scale)  # (R1)
        residuals.append(self._creep_residual(old, dt, flow, amount))  # (R2)
        return Step(
            self._new_state(old, flow),
            guesses,
            residuals,
            strides={pressure: 3, log_stiffness: 3},
            floors={amount: 0},
        )
