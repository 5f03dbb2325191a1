"""Settlement along the finished surface."""

from typing import Any

import numpy as np

from fem.mesh.boundaries import LEVEL
from fem.results.measure.probes import Probes
from fem.solver.state.domain import Domain
from materials.support.arrays import Array, Mask

_GAUGE_LENGTH = 5.0  # m, or a tenth of a narrower surface
_ALONG = np.linspace(0, 1, 5)


class Surface:
    """Points along the upward faces of the soil that is present, from left to right."""

    def __init__(self, domain: Domain, present: Mask) -> None:
        facets, behind, normals = domain.mesh.exposed(present)
        ends = domain.mesh.nodes[domain.mesh.facets[facets[normals[:, 1] > LEVEL], :2]]
        along = _ALONG[: 1 if domain.spec.is_column else None, None] * (1 - 2e-9) + 1e-9
        points = (ends[:, :1] + along * (ends[:, -1:] - ends[:, :1])).reshape(-1, 2)
        order = np.argsort(points[:, 0], kind="stable")
        points = points[order]
        elements = np.repeat(behind[normals[:, 1] > LEVEL], len(along))[order]
        self.x, self.y = points.T
        self.probes = Probes(domain, elements, domain.mesh.area_coordinates(points[:, None], elements))
        born, beyond = domain.schedule.born[elements], domain.mesh.facet_elements[facets[normals[:, 1] > LEVEL]]
        dug = np.repeat(beyond.min(axis=1) >= 0, len(along))[order] | (domain.spec.valley.left_out > 0)
        filled, cut = born >= 0, (born < 0) & dug
        meeting = (filled[1:] & cut[:-1]) | (cut[1:] & filled[:-1])
        self.cut_to_fill = self.x[1:][meeting & (np.abs(np.diff(self.y)) < 1e-3)]  # where the two meet at one level
        self.gauge = min(domain.spec.output.gauge_length or min(_GAUGE_LENGTH, np.ptp(self.x) / 10), np.ptp(self.x))

    @property
    def distinct(self) -> Mask:
        """The points to show: of two that neighbouring elements have at one x, the first."""
        return np.append(True, np.diff(self.x) > 1e-7 * np.ptp(self.x))

    def places(self, chosen: Mask) -> Array:
        return np.column_stack([self.x[chosen], self.y[chosen]])

    def gradients(self, settlement: Array) -> tuple[Array, Array]:
        """The starts of stretches of the gauge length, and the difference in settlement over each, divided by it.

        A gradient at a point would depend on the mesh where fill meets rock.
        """
        starts = np.clip(np.concatenate([self.x, self.x - self.gauge]), self.x[0], self.x[-1] - self.gauge)
        rise = np.interp(starts + self.gauge, self.x, settlement) - np.interp(starts, self.x, settlement)
        return starts, rise / self.gauge

    def steepest(self, settlement: Array) -> tuple[float, float]:
        """The largest gradient, and the middle of its stretch."""
        if not self.gauge:
            return 0.0, 0.0
        starts, gradients = self.gradients(settlement)
        return float(np.abs(gradients).max()), float(starts[np.abs(gradients).argmax()] + self.gauge / 2)

    def steep_ends(self, settlement: Array) -> Array:
        """The ends of the stretches that are all but the steepest."""
        starts, gradients = self.gradients(settlement)
        x = (starts[np.abs(gradients) >= 0.85 * np.abs(gradients).max(), None] + [0, self.gauge]).ravel()
        return np.column_stack([x, np.interp(x, self.x, self.y)])

    def _across(self, x: float, settlement: Array) -> dict[str, float]:
        """The steepest stretch that has a line between cut and fill in it."""
        starts, gradients = self.gradients(settlement)
        steepest = float(np.abs(gradients[np.abs(starts + self.gauge / 2 - x) <= 0.5001 * self.gauge]).max(initial=0))
        return {"x_m": round(x, 6), "gradient": steepest, "difference_m": steepest * self.gauge}

    def figures(self, settlement: Array, rate: Array | None) -> dict[str, Any]:
        """The summary's account of settlement after construction, given here in m, with its rate in m a day."""
        largest = int(np.abs(settlement).argmax())
        (gradient, place) = self.steepest(settlement)
        shown = self.distinct
        starts, gradients = self.gradients(settlement) if self.gauge else (self.x, 0 * self.x)
        along = np.interp(self.x[shown], *np.array([starts + self.gauge / 2, gradients])[:, np.argsort(starts)])
        return {
            "largest_settlement_m": float(settlement[largest]),
            "largest_settlement_x_m": round(float(self.x[largest]), 6),
            "steepest_gradient": gradient if self.gauge else None,
            "steepest_gradient_x_m": round(place, 6) if self.gauge else None,
            "gauge_length_m": round(float(self.gauge), 6) or None,
            "largest_rate_mm_per_year": None if rate is None else float(rate[np.abs(rate).argmax()] * 365_250),
            "cut_to_fill": [self._across(x, settlement) for x in self.cut_to_fill.tolist()],
            "profile": {
                "x_m": self.x[shown].round(6).tolist(),
                "y_m": self.y[shown].round(6).tolist(),
                "settlement_m": settlement[shown].tolist(),
                "gradient": along.tolist(),
            },
        }
