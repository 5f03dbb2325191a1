"""The parameters that a fit does not look for: the user's, the specimen's, and those that it must assume."""

import math
from collections.abc import Mapping
from typing import Any

from materials.errors import InputError
from materials.families.law import Law, Parameter
from materials.lab.classical import classical_figures
from materials.lab.forward import Forward
from materials.lab.record import LabTest, loading
from materials.support.units import quantity

USUAL_CA_OVER_CC = 0.04  # for inorganic clay
_FALLBACK_CC = 0.1  # where the test shows no virgin line


def _checked(law: type[Law], declared: dict[str, Parameter], fixed: Mapping[str, Any]) -> dict[str, Any]:
    """The user's values, in m, kPa and days."""
    values = {}
    for name, value in fixed.items():
        if name not in declared:
            cause = f"the law '{law.name}' has no such parameter. It has {', '.join(declared)}."
            raise InputError(cause, (name,), "--fix")
        try:
            values[name] = quantity(value, declared[name].unit)
            declared[name].check(values[name])
        except InputError as error:
            raise InputError(error.cause, (name,), "--fix") from None
    return values


def _assumed_creep(test: LabTest, e0: float | None) -> tuple[dict[str, float], str]:
    """Every law's index of creep, by name, for a test with no readings in time; and where they come from."""
    specific_volume = 1 + (e0 or 0)
    if test.reported_Ca and e0:
        creep_per_decade = test.reported_Ca / specific_volume
        source = "the laboratory's median figure"
    else:
        compression_per_decade = classical_figures(test)["compression_strain_per_decade"]
        if not compression_per_decade:
            compression_per_decade = _FALLBACK_CC / specific_volume
        creep_per_decade = USUAL_CA_OVER_CC * compression_per_decade
        source = f"{USUAL_CA_OVER_CC} Cc, as is usual for inorganic clay"
    creep_per_e_fold = creep_per_decade * (1 / math.log(10))
    indices = {
        "Ca": creep_per_decade * specific_volume,
        "Calpha": creep_per_decade,
        "c": creep_per_e_fold,
        "mu_star": creep_per_e_fold,
    }
    return indices, source


def fixed_values(
    test: LabTest, law: type[Law], fixed: Mapping[str, Any], forward: Forward
) -> tuple[dict[str, Any], list[str]]:
    """The values of the parameters that are not looked for, and a warning for each that had to be assumed."""
    declared = law.parameters | forward.parameters
    values = _checked(law, declared, fixed)
    if "e0" in declared and "e0" not in values:
        if test.e0:
            values["e0"] = test.e0
        elif not declared["e0"].optional:
            raise InputError(f"the law '{law.name}' needs the specimen's initial void ratio. Give it: --e0.")
    if law.recoverable or loading(test).timed:
        return values, []

    # A compression curve shows no creep, but a rate law must have some.
    free = declared.keys() - values.keys() - law.not_fitted(values)
    indices, source = _assumed_creep(test, values.get("e0") or test.e0)
    warnings = []
    for name, index in indices.items():
        if name in free:
            values[name] = index
            warnings.append(
                f"The test has no readings in time, so {name} is not fitted but set to {index:.3g}: {source}. "
                f"Give your own: --fix {name}=VALUE."
            )
    return values, warnings
