"""A material's `collapse`: the strain that soaking adds, against stress."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from fem.model.fields import Listed, Number, Pressure, Table
from materials.errors import InputError
from materials.support.arrays import Array

_LEAST_TOP_STRESS = 5  # kPa. A collapse curve that ends below this is not in kPa
_MOST_COLLAPSE = 0.3  # a strain that is larger is taken for a percentage


class CollapseCurve(Table):
    """The vertical strain that soaking adds.

    It is zero at no stress, linear between these points, and held beyond the last.
    """

    stress: Annotated[list[Annotated[Pressure, Field(ge=0)]], Listed, Field(min_length=1, max_length=50)]
    strain: Annotated[list[Annotated[Number, Field(ge=0)]], Listed]

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if len(self.strain) != len(self.stress):
            cause = f"has {len(self.strain)} values, but `stress` lists {len(self.stress)}."
            raise InputError(cause, ("strain",))
        rises = (np.diff(self.stress) > 0).all()
        strains_at_no_stress = self.stress[0] == 0 and self.strain[0] != 0
        if not rises or strains_at_no_stress or self.stress[-1] < _LEAST_TOP_STRESS:
            cause = "must rise from each level to the next, in kPa, with no strain at 0."
            raise InputError(cause, ("stress",))
        largest = max(self.strain)
        if largest > _MOST_COLLAPSE:
            cause = f'must be fractions, and no soil collapses by {largest:g}. Did you mean "{largest:g} %"?'
            raise InputError(cause, ("strain",))
        return self

    def at(self, stress: Array) -> Array:
        return np.asarray(np.interp(stress, [0, *self.stress], [0, *self.strain]))
