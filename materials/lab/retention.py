"""A test of how much water soil holds under suction."""

from dataclasses import dataclass, field

import numpy as np

from materials.errors import InputError
from materials.support.arrays import Array

_MOST_SUCTION = 2e6  # kPa, which is twice that of oven-dry soil
_MOST_WATER = 0.97  # of its volume, which not even peat holds


@dataclass(frozen=True)
class RetentionTest:
    """Readings of a retention curve, which is also called a soil-water characteristic curve.

    Attributes:
        suction: In kPa, from 0 up.
        water_content: At each, as the volume of water over that of the soil.
        name: For tables and pictures. By default, "retention".
        dry_density: In g/cm3. Tests that differ in it are not fitted together.
        notes: How its file was understood.
        warnings: On that.
    """

    suction: Array
    water_content: Array
    name: str = field(default="retention", kw_only=True)
    dry_density: float | None = field(default=None, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        for name in ("suction", "water_content"):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=float, ndmin=1))
        if self.suction.shape != self.water_content.shape or not len(self.suction):
            raise InputError("a retention test needs a water content for each suction.")
        if not ((self.suction >= 0) & (self.suction <= _MOST_SUCTION)).all():
            raise InputError(f"suction must be from 0 to {_MOST_SUCTION:,.0f} kPa. Check its sign and its unit.")
        if not ((self.water_content >= 0) & (self.water_content <= _MOST_WATER)).all():
            raise InputError(f"a water content by volume must be a fraction from 0 to {_MOST_WATER}. Check its unit.")
