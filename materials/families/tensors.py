"""Tensor algebra on lists of expressions, with y vertical.

A tensor is (xx, yy, zz, xy) in a section, (xx, yy, zz, xy, yz, zx) in an exported law, and (yy,) at a confined point.
"""

from materials.families.law import Expr, Tensor
from materials.symbolic import sp

UNIT = (1, 1, 1, 0)  # in a section


def mean(tensor: Tensor) -> Expr:
    """A third of the trace."""
    return (tensor[0] + tensor[1] + tensor[2]) / 3


def add_mean(tensor: Tensor, amount: Expr) -> Tensor:
    """The tensor with this added to each normal component."""
    xx, yy, zz, *shears = tensor
    return [xx + amount, yy + amount, zz + amount, *shears]


def deviator(tensor: Tensor) -> Tensor:
    """The tensor less its mean."""
    return add_mean(tensor, -mean(tensor))


def strain_deviator(strain: Tensor) -> Tensor:
    """The deviator as a true tensor, from a strain with engineering shear."""
    xx, yy, zz, *shears = strain
    true_shears = [shear / 2 for shear in shears]
    return deviator([xx, yy, zz, *true_shears])


def q_squared(deviatoric: Tensor) -> Expr:
    """The square of the von Mises stress, which is s1 - s3 in a triaxial test."""
    xx, yy, zz, *shears = deviatoric
    return 1.5 * (xx**2 + yy**2 + zz**2) + sum(3 * value**2 for value in shears)


def unit_moduli(K0: Expr) -> tuple[Expr, Expr]:
    """Bulk and shear modulus of a material whose oedometer modulus is 1."""
    return (1 + 2 * K0) / 3, (1 - K0) / 2


def shear_over_bulk(nu: Expr) -> Expr:
    """G/K at this Poisson's ratio."""
    return 1.5 * (1 - 2 * nu) / (1 + nu)


def on_rest_line(stress: Expr, K0: Expr) -> Tensor:
    """The full tensor of a confined point under this vertical stress."""
    return [K0 * stress, stress, K0 * stress, 0]


def whole_stress(stress: Tensor, K0: Expr) -> Tensor:
    """All components of a stress. A confined point, which gives only the vertical one, is put on the K0 line."""
    if len(stress) == 1:
        return on_rest_line(stress[0], K0)
    return stress


def whole_strain(strain: Tensor) -> Tensor:
    """All components of a strain. A confined point has only the vertical one."""
    if len(strain) == 1:
        return [sp.S.Zero, strain[0], sp.S.Zero, sp.S.Zero]
    return strain
