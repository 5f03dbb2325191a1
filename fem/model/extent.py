"""Whether a section's size bears out the unit that a drawing or a mesh is taken to be in."""

from materials.support.arrays import Array
from materials.support.units import quantity

_HIGHEST = 2000.0  # m. A section that is higher was drawn in a smaller unit
_SMALLEST = 2000, 300  # across and high, in a unit that CAD templates name whatever is drawn in them
_MOST_INCHES = 2500  # high. That is 64 m, or a usual section in mm


def in_doubt(unit: str, spans: Array) -> str:
    """The sizes that a section of this width and height could have, or nothing if that in `unit` is believable."""
    if unit in ("mm", "in") and (spans.max() < _SMALLEST[0] or 0 < spans[1] < _SMALLEST[1]):
        other = "m"
    elif unit != "mm" and (
        spans[1] * quantity(f"1 {unit}", "m") > _HIGHEST or (unit == "in" and spans[1] > _MOST_INCHES)
    ):
        other = "mm"
    else:
        return ""
    sizes = (
        "{:,.5g} m by {:,.5g} m".format(*spans * quantity(f"1 {it}", "m")) + f' with unit = "{it}"'
        for it in (unit, other)
    )
    return ", or ".join(sizes)
