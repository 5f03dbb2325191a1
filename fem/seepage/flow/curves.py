"""Retention curves as tables, which all share one list of suctions.

Effective saturation and relative permeability are straight between those, and Kirchhoff's potential is the exact
integral of the second.
"""

import math

import numpy as np

from fem.model.retention import OVEN_DRY, Retention
from materials.support.arrays import Array
from materials.support.jit import inner

SATURATION, PERMEABILITY, POTENTIAL = range(3)  # the columns of a table. The first is the effective one
_NEAR_SATURATION = 1e-3  # m. Suctions are evenly spaced below about this, and in a ratio above it
_SPACING = 0.01  # the logarithm of that ratio. It follows the steepest curve's permeability to about 0.5 %
_COUNT = math.ceil(math.log(10 * OVEN_DRY / _NEAR_SATURATION) / _SPACING)
SUCTIONS = _NEAR_SATURATION * np.expm1(_SPACING * np.arange(_COUNT + 1))


def tabulated(retention: Retention) -> Array:
    """At [suction, column]. The potential counts from the dry end, so that it keeps its digits there."""
    permeability = retention.relative_permeability(SUCTIONS)
    between = (permeability[1:] + permeability[:-1]) / 2 * np.diff(SUCTIONS)
    beyond = permeability[-1] * SUCTIONS[-1]
    potential = np.cumsum(np.append(between, beyond)[::-1])[::-1]
    return np.column_stack([retention.effective_saturation(SUCTIONS), permeability, potential])


def head_at(table: Array, column: int, values: Array | float) -> Array:
    """The pressure head at which a column of a table has these values."""
    return np.asarray(-np.interp(values, table[::-1, column], SUCTIONS[::-1]))


@inner
def row_of(head: float) -> int:
    """The row of the tables on the wet side of a head that is not positive."""
    return min(int(math.log(1 - head / _NEAR_SATURATION) / _SPACING), _COUNT - 1)


@inner
def conduction(tables: Array, suctions: Array, curve: int, row: int, head: float) -> tuple[float, float, float]:
    """The potential, the relative permeability, and the slope of that against the head. `row` is the head's."""
    if head > 0:
        return tables[curve, 0, POTENTIAL] + head, 1.0, 0.0
    dry_end = tables[curve, row + 1, PERMEABILITY]
    slope = (tables[curve, row, PERMEABILITY] - dry_end) / (suctions[row + 1] - suctions[row])
    wetter = max(head + suctions[row + 1], 0.0)
    permeability = dry_end + slope * wetter
    return tables[curve, row + 1, POTENTIAL] + wetter * (dry_end + permeability) / 2, permeability, slope


@inner
def retained(tables: Array, suctions: Array, curve: int, row: int, head: float) -> tuple[float, float]:
    """The effective saturation, and its slope against the head."""
    if head > 0:
        return 1.0, 0.0
    dry_end = tables[curve, row + 1, SATURATION]
    slope = (tables[curve, row, SATURATION] - dry_end) / (suctions[row + 1] - suctions[row])
    return dry_end + slope * (head + suctions[row + 1]), slope
