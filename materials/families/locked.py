"""Lateral stress that ground starts with beyond its law's own K0: see "Construction" in docs/theory.md.

A law that is stated for an oedometer knows only the vertical stress. So it carries the stress less this locked-in part,
and a confined section follows its column. The part of the state called `LOCKED` holds that part now, and at the start.
"""

from materials.families.law import Expr, Tensor
from materials.symbolic import special

LOCKED = "locked_stress"
LATERAL = (1, 0, 1, 0)  # the components of a section that it acts in


def add_lateral(stress: Tensor, amount: Expr) -> Tensor:
    """The stress with this added to both horizontal components."""
    xx, yy, zz, *shears = stress
    return [xx + amount, yy, zz + amount, *shears]


def beyond_K0(stress: Tensor, K0: Expr) -> Expr:
    """By how much the mean horizontal stress exceeds that of an oedometer."""
    return (stress[0] + stress[2]) / 2 - K0 * stress[1]


def still_locked(stress: Tensor, K0: Expr, at_start: Expr) -> Expr:
    """How much is left of the stress that was locked in `at_start`.

    It is let out as the soil is relieved sideways. Otherwise the law would feel tension beside a cut.
    """
    return special.clamp(beyond_K0(stress, K0), special.smaller(at_start, 0), special.larger(at_start, 0))
