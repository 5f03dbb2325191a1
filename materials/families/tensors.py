"""Tensor algebra on lists of expressions, with y vertical.

A tensor is (xx, yy, zz, xy) in a section, (xx, yy, zz, xy, yz, zx) in an exported law, and (yy,) at a confined point.
"""

from materials.families.law import Expr, Tensor

UNIT = (1, 1, 1, 0)  # in a section


def mean(tensor: Tensor) -> Expr:
    """A third of the trace."""
    return (tensor[0] + tensor[1] + tensor[2]) / 3


def add_mean(tensor: Tensor, amount: Expr) -> Tensor:
    """The tensor with this added to each normal component."""
    return [*(value + amount for value in tensor[:3]), *tensor[3:]]


def deviator(tensor: Tensor) -> Tensor:
    return add_mean(tensor, -mean(tensor))


def strain_deviator(strain: Tensor) -> Tensor:
    """The deviator as a true tensor, from a strain with engineering shear."""
    return deviator([*strain[:3], *(value / 2 for value in strain[3:])])


def q_squared(deviatoric: Tensor) -> Expr:
    """The square of the von Mises stress, which is s1 - s3 in a triaxial test."""
    xx, yy, zz, *shears = deviatoric
    return 1.5 * (xx**2 + yy**2 + zz**2) + sum(3 * value**2 for value in shears)


def vertical(tensor: Tensor) -> Expr:
    return tensor[0] if len(tensor) == 1 else tensor[1]


def unit_moduli(K0: Expr) -> tuple[Expr, Expr]:
    """Bulk and shear modulus of a material whose oedometer modulus is 1."""
    return (1 + 2 * K0) / 3, (1 - K0) / 2


def shear_over_bulk(nu: Expr) -> Expr:
    return 1.5 * (1 - 2 * nu) / (1 + nu)


def on_rest_line(stress: Expr, K0: Expr) -> Tensor:
    """The full tensor of a confined point under this vertical stress."""
    return [K0 * stress, stress, K0 * stress, 0]
