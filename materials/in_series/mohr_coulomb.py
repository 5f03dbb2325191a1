"""The return of a stress to the Mohr-Coulomb strength with a tension cut-off, as equations.

This is step 1 under "Strength" in docs/theory.md. It is written as a law so that its derivative and kernel are
generated: the "strain" is the trial stress that is to be returned.
"""

import functools
from typing import NamedTuple

import numpy as np

from materials.families import tensors
from materials.families.law import Expr, Law, State, Step, Tensor
from materials.kernel import Kernel
from materials.symbolic import cache, sp, special
from materials.symbolic.spec import KernelSpec

Principal = list[Expr]  # three principal values, from the greatest to the least


class Limits(NamedTuple):
    """A strength in principal stresses: s1 <= friction s3 + unconfined, and s3 >= -tension."""

    friction: Expr
    unconfined: Expr
    dilation: Expr  # as `friction`, of the flow
    tension: Expr
    viscosity: Expr  # the share of the excess that a step leaves for the next to take away


# The state of `return_kernel` is the stress, which it does not read, the elastic ratio nu/(1 - nu), and the `Limits`.
RATIO_COLUMN = 4
LIMITS_COLUMN = 5
VISCOSITY_COLUMN = LIMITS_COLUMN + Limits._fields.index("viscosity")
RETURN_WIDTH = LIMITS_COLUMN + len(Limits._fields)


def _flow_number(angle: Expr) -> Expr:
    return (1 + sp.sin(angle)) / (1 - sp.sin(angle))


def limits_from(cohesion: Expr, friction: Expr, dilatancy: Expr, tension: Expr, viscosity: Expr) -> Limits:
    """As equations, from angles in radians. `strength.limits_of` gives the same as arrays."""
    N = _flow_number(friction)
    apex = cohesion / special.larger(sp.tan(friction), 1e-12)
    return Limits(
        friction=N,
        unconfined=2 * cohesion * sp.sqrt(N),
        dilation=_flow_number(dilatancy),
        tension=special.smaller(tension, apex),
        viscosity=viscosity,
    )


def _choose(test: Expr, if_positive: Principal, otherwise: Principal) -> Principal:
    return [special.where(test, a, b) for a, b in zip(if_positive, otherwise, strict=True)]


def _return_along(flow: Principal, trial: Principal, ratio: Expr, limits: Limits) -> Principal:
    """The stress after just enough plastic strain in the direction `flow` to bring it within the shear strength."""
    relief = [(1 - ratio) * strain + ratio * sum(flow) for strain in flow]  # the elastic stress of that strain
    excess = trial[0] - limits.friction * trial[2] - limits.unconfined
    slope = relief[0] - limits.friction * relief[2]
    multiplier = special.larger(excess, 0) / slope
    return [stress - multiplier * fall for stress, fall in zip(trial, relief, strict=True)]


def _return_in_shear(trial: Principal, ratio: Expr, limits: Limits) -> Principal:
    """Onto the face; or, if that changes the order of the stresses, onto the edge of compression or of extension."""
    high, middle, low = trial
    dilation = limits.dilation
    lower_pair = (middle + low) / 2
    upper_pair = (high + middle) / 2
    face = _return_along([1, 0, -dilation], trial, ratio, limits)
    compression = _return_along([2, -dilation, -dilation], [high, lower_pair, lower_pair], ratio, limits)
    extension = _return_along([1, 1, -2 * dilation], [upper_pair, upper_pair, low], ratio, limits)

    lower_pair_meets_first = (high - middle) * dilation - (middle - low)
    face_or_compression = _choose(face[2] - face[1], compression, face)
    face_or_extension = _choose(face[1] - face[0], extension, face)
    return _choose(lower_pair_meets_first, face_or_compression, face_or_extension)


def _return_in_tension(trial: Principal, ratio: Expr, limits: Limits) -> Principal:
    """Onto the cut-off alone; or, if that leaves too much shear, onto the line where it meets the shear strength."""
    high, middle, low = trial
    nu = ratio / (1 + ratio)
    cut_off = -limits.tension
    rise = cut_off - low

    # The greatest stress depends on whether one, two or all three stresses come to the cut-off.
    with_one = high + ratio * rise
    with_two = high + nu * (rise + cut_off - middle)
    greatest = special.larger(special.larger(with_one, with_two), cut_off)
    on_cut_off = [greatest, special.larger(middle + ratio * rise, cut_off), cut_off]

    most = limits.friction * cut_off + limits.unconfined  # that the shear strength allows there
    on_corner = [most, special.clamp(middle + nu * (most - high + rise), cut_off, most), cut_off]
    return _choose(greatest - most, on_corner, on_cut_off)


def principal_changes(high: Expr, middle: Expr, low: Expr, ratio: Expr, limits: Limits) -> list[Expr]:
    """The changes of the sorted principal stresses, in elastic soil whose nu/(1 - nu) is this ratio."""
    trial = [high, middle, low]
    in_shear = _return_in_shear(trial, ratio, limits)
    in_tension = _return_in_tension(trial, ratio, limits)
    beyond_cut_off = -limits.tension - in_shear[2]
    returned = _choose(beyond_cut_off, in_tension, in_shear)
    return [(1 - limits.viscosity) * (after - before) for after, before in zip(returned, trial, strict=True)]


class _Return(Law):
    def at_rest(self, stress: Tensor) -> State:
        return {"stress": stress, "ratio": [0], "limits": [0] * len(Limits._fields)}

    def step(self, old: State, trial: Tensor, dt: Expr) -> Step:
        # Mohr's circle gives the major and minor stress in the plane. The third principal stress is zz.
        xx, yy, zz, xy = trial
        centre = (xx + yy) / 2
        half_difference = (xx - yy) / 2
        radius = sp.sqrt(half_difference**2 + xy**2 + 1e-18)
        major = centre + radius
        minor = centre - radius

        high = special.larger(major, zz)
        middle = special.where(major - zz, special.larger(minor, zz), major)
        low = special.smaller(minor, zz)
        d_high, d_middle, d_low = principal_changes(high, middle, low, old["ratio"][0], Limits(*old["limits"]))

        # Undo the sorting.
        d_major = special.where(major - zz, d_high, d_middle)
        d_minor = special.where(minor - zz, d_middle, d_low)
        d_zz = special.where(major - zz, special.where(minor - zz, d_low, d_middle), d_high)

        # The circle moves and shrinks, and the principal directions stay.
        d_centre = (d_major + d_minor) / 2
        growth = (d_major - d_minor) / (2 * radius)  # as a share of the radius
        stress = [
            xx + d_centre + growth * half_difference,
            yy + d_centre - growth * half_difference,
            zz + d_zz,
            xy + growth * xy,
        ]
        return Step(old | {"stress": stress})


_Return.name = "Mohr-Coulomb"  # set here, so that it is not registered as a soil law


@functools.cache
def return_kernel() -> Kernel:
    """The kernel that takes a trial stress as its strain, and gives the returned stress and its slope."""
    spec = KernelSpec(_Return, len(tensors.UNIT))
    return Kernel(cache.load(spec), spec.size, np.zeros(len(spec.names)))
