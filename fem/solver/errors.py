"""Why a step could not be taken."""

from typing import Any

from materials.errors import AnalysisError


class ShearFailure(AnalysisError):
    """The ground cannot carry its load. That is an answer, and a finer mesh may give it where a coarser did not."""

    safety: dict[str, Any]  # as in `Ground.safety`


class StepFailure(Exception):
    """`element` is where, among those that are present. `Analysis` turns it into an AnalysisError."""

    def __init__(self, element: int = 0) -> None:
        self.element = element

    def explain(self, when_and_where: str) -> str:
        raise NotImplementedError


class NoEquilibrium(StepFailure):
    """A law, the linear solver or Newton's method found no solution. A shorter step may."""

    def explain(self, when_and_where: str) -> str:
        return (
            f"no equilibrium was found {when_and_where}. "
            "The solver had trouble converging. The soil there may be failing: flatten the slope, load more slowly, or "
            "check the material."
        )


class ImpossibleStrain(StepFailure):
    def __init__(self, element: int, cause: str) -> None:
        super().__init__(element)
        self.cause = cause

    def explain(self, when_and_where: str) -> str:
        return (
            f"{self.cause} {when_and_where}. "
            "The soil has failed, or its law is being used far beyond its tests, or a unit is wrong. Soft ground "
            "that starts under almost no stress needs its preconsolidation as `POP`."
        )
