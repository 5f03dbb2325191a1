"""Vertical lines through the ground."""

import numpy as np

from fem.results.measure.probes import Probes
from fem.solver.state.domain import Domain
from materials.support.arrays import Array

PROFILE_COLUMNS = (
    "y_m",
    "settlement_m",
    "settlement_after_construction_m",
    "horizontal_m",
    "excess_pore_kpa",
    "effective_stress_kpa",
    "su_kpa",
)


def profile_table(rows: Array, *, with_su: bool) -> dict[str, list[float | None]]:
    """By column. The undrained strength is None where no factor of safety used one."""
    table = dict(zip(PROFILE_COLUMNS, np.where(np.isnan(rows), None, rows).T.tolist(), strict=True))  # type: ignore[call-overload]
    if not with_su:
        del table["su_kpa"]
    return table


class Vertical:
    """The stretches of the line at x that lie in each element, from the top down, up to the height `top`."""

    def __init__(self, domain: Domain, x: float, top: float = np.inf, towards: float | None = None) -> None:
        self.domain, self.x = domain, 0.0 if domain.spec.is_column else x
        low, high = domain.mesh.crossed_by(x, towards)
        high = np.minimum(high, top)
        inside = np.flatnonzero(high - low > 1e-6 * domain.mesh.height)
        self.elements = inside[np.argsort(-high[inside])]
        self.low, self.high = low[self.elements], high[self.elements]

    def probes(self, shares: list[float]) -> tuple[Probes, Array]:
        """Points at these shares of the way down each stretch, and their heights."""
        y = (self.high[:, None] - np.outer(self.high - self.low, shares)).ravel()
        elements = np.repeat(self.elements, len(shares))
        coordinates = self.domain.mesh.area_coordinates(
            np.column_stack([np.full(len(y), self.x), y])[:, None], elements
        )
        return Probes(self.domain, elements, coordinates), y
