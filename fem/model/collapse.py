"""A material's `collapse`: the strain that soaking adds, against stress."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from fem.model.fields import Length, Listed, Number, Pressure, Table
from fem.model.profiles import Profile, read_profile
from materials.errors import InputError
from materials.support.arrays import Array
from materials.support.units import quantity

_LEAST_TOP_STRESS = 5  # kPa. A collapse curve that ends below this is not in kPa
_MOST_COLLAPSE = 0.3  # a strain that is larger is taken for a percentage
_MOST_STRESSES = 200  # the solver keeps a strain at each, for every point


def _strain(value: Any) -> float:
    strain = quantity(value, "")
    if strain < 0:
        raise InputError(f"must be at least 0, not {strain:g}.")
    if strain > _MOST_COLLAPSE:
        raise InputError(f'must be fractions, and no soil collapses by {strain:g}. Did you mean "{strain:g} %"?')
    return strain


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def _strains(value: Any) -> list[Any]:
    """One curve's list of strains, or a list of such lists."""
    if not _is_list(value):
        return [_strain(value)]
    if all(_is_list(row) for row in value):
        return [list(map(_strain, row)) for row in value]
    return list(map(_strain, value))


class CollapseCurve(Table):
    """The vertical strain that soaking adds.

    It is zero at no stress, linear between these points, and held beyond the last. With `y` or `depth`, `strain`
    has a row for each of those levels, and is linear between them too.
    """

    y: Annotated[list[Length], Listed] | None = None
    depth: Annotated[list[Length], Listed] | None = None
    stress: Annotated[list[Annotated[Pressure, Field(ge=0)]], Listed, Field(min_length=1, max_length=_MOST_STRESSES)]
    strain: Annotated[list[Any], PlainValidator(_strains)]
    saturation: Annotated[Number, Field(gt=0, le=1)] | None = None  # at which seepage has made it complete

    @property
    def axis(self) -> str | None:
        """Along which it varies, if it does."""
        if self.depth is not None:
            return "depth"
        return None if self.y is None else "y"

    @property
    def rows(self) -> list[list[float]]:
        """The strains at each level. There is one row if it does not vary."""
        return self.strain if self.axis else [self.strain]

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in self if value is not None}

    def _row_numbers(self, axis: str) -> Profile:
        """The index of the row, against level. Between two levels it is fractional."""
        knots = getattr(self, axis)
        return read_profile({axis: knots, "value": list(range(len(knots)))}, "")

    @model_validator(mode="after")
    def _has_a_row_for_each_level(self) -> Self:
        if self.y is not None and self.depth is not None:
            raise InputError("give `y` or `depth`, not both.", ("depth",))
        has_rows = any(map(_is_list, self.strain))
        if self.axis is None:
            if has_rows:
                raise InputError("has several rows, so give their levels: `depth` or `y`.", ("strain",))
            return self
        count = len(getattr(self, self.axis))
        if not has_rows or len(self.strain) != count:
            raise InputError(f"needs a list of strains for each of the {count} levels in `{self.axis}`.", ("strain",))
        try:
            self._row_numbers(self.axis)
        except InputError as error:
            raise error.under(self.axis) from None
        return self

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        for row in self.rows:
            if len(row) != len(self.stress):
                raise InputError(f"has {len(row)} values, but `stress` lists {len(self.stress)}.", ("strain",))
        rises = (np.diff(self.stress) > 0).all()
        strains_at_no_stress = self.stress[0] == 0 and any(row[0] for row in self.rows)
        if not rises or strains_at_no_stress or self.stress[-1] < _LEAST_TOP_STRESS:
            cause = "must rise from each level to the next, in kPa, with no strain at 0."
            raise InputError(cause, ("stress",))
        return self

    def at(self, stress: Array, levels: Array) -> Array:
        """The strain at [place, stress], for places at these [place, (y, depth)]."""
        curves = np.array([np.interp(stress, [0, *self.stress], [0, *row]) for row in self.rows])
        position = np.zeros(len(levels))
        if self.axis:
            position = self._row_numbers(self.axis).at(levels)
        before = np.floor(position).astype(int)
        after = np.ceil(position).astype(int)
        fraction = (position - before)[:, None]
        return np.asarray((1 - fraction) * curves[before] + fraction * curves[after])


def at_common_stresses(curves: list[dict[str, Any]]) -> dict[str, Any]:
    """Several curves, as a row of `strain` each at every `stress` that any of them gives."""
    stresses = sorted({stress for curve in curves for stress in curve["stress"]})
    rows = [np.interp(stresses, [0, *curve["stress"]], [0, *curve["strain"]]).tolist() for curve in curves]
    return {"stress": stresses, "strain": rows}
