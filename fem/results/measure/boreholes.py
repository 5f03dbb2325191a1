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

Profile = tuple[float, Array]  # a time, and the rows down a borehole then


def profile_column(rows: Array, name: str) -> Array:
    return rows[:, PROFILE_COLUMNS.index(name)]


def has_su(profiles: list[Profile]) -> bool:
    """Whether any of these has an undrained strength."""
    return any(np.isfinite(profile_column(rows, "su_kpa")).any() for _, rows in profiles)


def profile_table(rows: Array, *, with_su: bool) -> dict[str, list[float | None]]:
    """By column. The undrained strength is None where no factor of safety used one."""
    values = rows.astype(object)
    values[np.isnan(rows)] = None
    table = dict(zip(PROFILE_COLUMNS, values.T.tolist(), strict=True))
    if not with_su:
        del table["su_kpa"]
    return table


class Vertical:
    """The stretches of the line at x that lie in each element, from the top down, up to the height `top`.

    Where the line runs down an edge, it is taken on the side of the x in `towards`.
    """

    def __init__(self, domain: Domain, x: float, top: float = np.inf, towards: float | None = None) -> None:
        self.domain = domain
        self.x = 0.0 if domain.spec.is_column else x
        low, high = domain.mesh.crossed_by(x, towards)
        high = np.minimum(high, top)
        crossed = np.flatnonzero(high - low > 1e-6 * domain.mesh.height)
        self.elements = crossed[np.argsort(-high[crossed])]
        self.low = low[self.elements]
        self.high = high[self.elements]

    def probes(self, fractions: list[float]) -> tuple[Probes, Array]:
        """Points at these fractions of the way down each stretch, and their levels."""
        depths = np.outer(self.high - self.low, fractions)
        y = (self.high[:, None] - depths).ravel()
        points = np.column_stack([np.full(len(y), self.x), y])
        elements = np.repeat(self.elements, len(fractions))
        barycentric = self.domain.mesh.area_coordinates(points[:, None], elements)
        return Probes(self.domain, elements, barycentric), y
