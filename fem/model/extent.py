"""Whether a section's size bears out the unit that a drawing or a mesh is taken to be in."""

from materials.support.arrays import Array
from materials.support.units import quantity

_TEMPLATE_UNITS = ("mm", "in")  # which CAD templates name, whatever is then drawn in them
_LEAST_ACROSS = 2000  # in one of those units. A section that is smaller was drawn in metres
_LEAST_HEIGHT = 300  # likewise
_MOST_METRES_HIGH = 2000.0  # a section that is higher was drawn in a smaller unit
_MOST_INCHES_HIGH = 2500  # that is 64 m, or a usual section in mm

# A drawing that names no unit may be in cm or mm if it is both wider and higher than one of these pairs, which are
# 5 m high, 20 m by 2 m, and 200 m wide, if in cm.
_LARGE_WITHOUT_A_UNIT = ((0, 500), (2000, 200), (20_000, 0))


def _likelier_unit(unit: str, spans: Array) -> str | None:
    """The unit that a section's size suggests, if it is too small or too large to be in `unit`."""
    height = spans[1]
    too_small = spans.max() < _LEAST_ACROSS or 0 < height < _LEAST_HEIGHT
    if unit in _TEMPLATE_UNITS and too_small:
        return "m"
    if unit != "mm" and height * quantity(f"1 {unit}", "m") > _MOST_METRES_HIGH:
        return "mm"
    if unit == "in" and height > _MOST_INCHES_HIGH:
        return "mm"
    return None


def _size_in_words(unit: str, spans: Array) -> str:
    metres = spans * quantity(f"1 {unit}", "m")
    return f'{metres[0]:,.5g} m by {metres[1]:,.5g} m with unit = "{unit}"'


def in_doubt(unit: str, spans: Array) -> str:
    """The two sizes that a section of this width and height could have. Empty if `unit` is believable."""
    other_unit = _likelier_unit(unit, spans)
    if other_unit is None:
        return ""
    return f"{_size_in_words(unit, spans)}, or {_size_in_words(other_unit, spans)}"


def in_doubt_without_a_unit(spans: Array) -> str:
    """The sizes that a drawing of this width and height could have. Empty if metres are believable."""
    if not (spans > _LARGE_WITHOUT_A_UNIT).all(axis=1).any():
        return ""
    return ", or ".join(_size_in_words(unit, spans) for unit in ("m", "cm", "mm"))
