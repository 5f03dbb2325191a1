"""What a calibration finds."""

from dataclasses import dataclass, field
from typing import Any

from materials.lab.fitting import Fit, problem_of
from materials.lab.ranking import Ranked
from materials.lab.record import CollapseTest
from materials.material import behaviour


@dataclass(frozen=True)
class Fitted:
    """`material` is ready for a model once it has a `unit_weight`. With repeat tests it holds their mean parameters.

    `fits` has a materials.Fit for each test, and `classical` its figures. `ranking` compares laws on the first.
    Tests at several states give a `series`, and the tests in `collapse` give that key.
    """

    material: dict[str, Any]
    fits: list[Fit]
    classical: list[dict[str, Any] | None]
    ranking: list[Ranked]
    warnings: list[str]
    collapse: list[CollapseTest] = field(default_factory=list)


def soil_of(fit: Fit) -> dict[str, Any]:
    """The fitted law, with the permeability that a coupled fit gives."""
    extra = problem.split(problem.space.encode(fit.values))[1] if (problem := problem_of(fit)) else {}
    return (
        fit.material.to_dict()
        | extra
        | ({"void_ratio": fit.test.e0} if "Ck" in extra and not behaviour(fit.material).void_ratio else {})
    )
