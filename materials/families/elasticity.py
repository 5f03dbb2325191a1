"""The unit solid: it is isotropic and elastic, its oedometer modulus is 1, and its Poisson's ratio is K0/(1 + K0).

A tensor is the last axis of an array: (xx, yy, zz, xy) with engineering shear strain, or (yy,) at a confined point.
"""

import numpy as np
from numpy.typing import ArrayLike

from materials.families.tensors import UNIT, unit_moduli
from materials.support.arrays import Array


def unit_stiffness(K0: ArrayLike, size: int) -> Array:
    """[..., size, size]: the matrix that gives stress from strain, for K0 of any shape. `size` is 1 or 4."""
    ratio = np.asarray(K0)[..., None, None]
    stiffness = (1 - ratio) * np.diag([1, 1, 1, 0.5]) + ratio * np.outer(UNIT, UNIT)
    return stiffness[..., :size, :size]


def unit_strain(stress: Array, K0: ArrayLike) -> Array:
    """[..., component]: the strain under each stress. It undoes `unit_stiffness`."""
    if stress.shape[-1] == 1:
        return stress
    bulk, shear = unit_moduli(np.asarray(K0)[..., None])
    isotropic = stress[..., :3].mean(axis=-1, keepdims=True) * UNIT
    deviator = stress - isotropic
    return isotropic / (3 * bulk) + deviator * [0.5, 0.5, 0.5, 1] / shear


def energy_norm(stress: Array, K0: ArrayLike) -> Array:
    """sqrt(p^2/K + q^2/3G), as under "Chain laws" in docs/theory.md. On the K0 line it is the vertical stress."""
    return np.sqrt(np.vecdot(stress, unit_strain(stress, K0)))
