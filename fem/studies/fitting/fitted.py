"""What a calibration finds."""

from dataclasses import dataclass, field
from typing import Any

from fem.studies.fitting.retention import RetentionFit
from materials.lab.fitting import Fit, problem_of
from materials.lab.ranking import Ranked
from materials.lab.record import CollapseTest
from materials.material import behaviour


@dataclass(frozen=True)
class Fitted:
    """A material, and the fits that it comes from.

    Attributes:
        material: Its keys, ready for a model once it has a `unit_weight`. Repeat tests give their mean parameters,
            tests at several states give a `series`, and tests from several depths give keys that vary with depth.
        fits: A materials.Fit for each test.
        classical: The classical figures of each test, or None for a triaxial one.
        ranking: A comparison of laws on the first test.
        warnings: On the files and the fits.
        collapse: The collapse tests, which give the material's key of that name.
        by_depth: For collapse tests from several depths, what fit.json has under this name. Otherwise None.
        retention: The fit of any retention tests, which gives the material's key of that name.
    """

    material: dict[str, Any]
    fits: list[Fit]
    classical: list[dict[str, Any] | None]
    ranking: list[Ranked]
    warnings: list[str]
    collapse: list[CollapseTest] = field(default_factory=list)
    by_depth: dict[str, Any] | None = None
    retention: RetentionFit | None = None


def soil_of(fit: Fit) -> dict[str, Any]:
    """The fitted law, with the permeability that a coupled fit gives."""
    soil = fit.material.to_dict()
    problem = problem_of(fit)
    if problem is None:
        return soil
    _, flow = problem.split(problem.space.encode(fit.values))
    soil = soil | flow
    if "Ck" in flow and not behaviour(fit.material).void_ratio:  # Ck needs a void ratio to count from
        soil["void_ratio"] = fit.test.e0
    return soil
