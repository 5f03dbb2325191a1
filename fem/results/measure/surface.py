"""Settlement along the finished surface."""

from typing import Any

import numpy as np

from fem.mesh.boundaries import LEVEL
from fem.results.measure.probes import Probes
from fem.results.wording import YEAR
from fem.solver.state.domain import Domain
from materials.support.arrays import Array, Mask

_GAUGE_LENGTH = 5.0  # m, or a tenth of a narrower surface
_POINTS_PER_FACET = 5
_SAME_LEVEL = 1e-3  # m
_ALL_BUT_STEEPEST = 0.85  # of the steepest gradient


def _gauge_length(domain: Domain, width: float) -> float:
    """The length over which gradients are taken, on a surface this wide."""
    wanted = domain.spec.output.gauge_length or min(_GAUGE_LENGTH, width / 10)
    return min(wanted, width)


class Surface:
    """Points along the upward faces of the soil that is present, from left to right."""

    def __init__(self, domain: Domain, present: Mask) -> None:
        mesh = domain.mesh
        facets, behind, normals = mesh.exposed(present)
        upward = normals[:, 1] > LEVEL
        facets = facets[upward]

        # Spread points along each facet. Those at its ends lie just inside it.
        count = 1 if domain.spec.is_column else _POINTS_PER_FACET
        along = np.linspace(0, 1, count)[:, None] * (1 - 2e-9) + 1e-9
        ends = mesh.nodes[mesh.facets[facets, :2]]
        points = (ends[:, :1] + along * (ends[:, -1:] - ends[:, :1])).reshape(-1, 2)
        order = np.argsort(points[:, 0], kind="stable")
        points = points[order]
        elements = np.repeat(behind[upward], count)[order]
        self.x, self.y = points.T
        self.probes = Probes(domain, elements, mesh.area_coordinates(points[:, None], elements))
        self.gauge = _gauge_length(domain, np.ptp(self.x))

        # Existing ground is cut where there was once soil above it.
        was_covered = mesh.facet_elements[facets].min(axis=1) >= 0
        dug = np.repeat(was_covered, count)[order] | (domain.spec.valley.left_out > 0)
        self.is_fill = domain.schedule.born[elements] >= 0
        cut = ~self.is_fill & dug
        meeting = (self.is_fill[1:] & cut[:-1]) | (cut[1:] & self.is_fill[:-1])
        at_one_level = np.abs(np.diff(self.y)) < _SAME_LEVEL
        self.cut_to_fill = self.x[1:][meeting & at_one_level]  # each x at which the two meet

    @property
    def distinct(self) -> Mask:
        """The points to show: of two that neighbouring elements have at one x, the first."""
        return np.append(True, np.diff(self.x) > 1e-7 * np.ptp(self.x))

    def places(self, chosen: Mask) -> Array:
        return np.column_stack([self.x[chosen], self.y[chosen]])

    def gradients(self, settlement: Array) -> tuple[Array, Array]:
        """The starts of stretches of the gauge length, and the difference in settlement over each, divided by it.

        A stretch starts at each point, and another ends there. A gradient at a point would depend on the mesh where
        fill meets rock.
        """
        starts = np.concatenate([self.x, self.x - self.gauge])
        starts = np.clip(starts, self.x[0], self.x[-1] - self.gauge)
        difference = np.interp(starts + self.gauge, self.x, settlement) - np.interp(starts, self.x, settlement)
        return starts, difference / self.gauge

    def stretches_over(self, x: float, starts: Array) -> Mask:
        """Which of the stretches with these starts have x in them, or at an end."""
        middles = starts + self.gauge / 2
        return np.abs(middles - x) <= 0.5001 * self.gauge

    def steepest(self, settlement: Array) -> tuple[float, float]:
        """The largest gradient, and the middle of its stretch."""
        if not self.gauge:
            return 0.0, 0.0
        starts, gradients = self.gradients(settlement)
        steepness = np.abs(gradients)
        k = steepness.argmax()
        return float(steepness[k]), float(starts[k] + self.gauge / 2)

    def steep_ends(self, settlement: Array) -> Array:
        """The (x, y) of the ends of the stretches that are all but the steepest."""
        starts, gradients = self.gradients(settlement)
        steepness = np.abs(gradients)
        steep_starts = starts[steepness >= _ALL_BUT_STEEPEST * steepness.max()]
        x = np.column_stack([steep_starts, steep_starts + self.gauge]).ravel()
        return np.column_stack([x, np.interp(x, self.x, self.y)])

    def _steepest_across(self, x: float, settlement: Array) -> dict[str, float]:
        """The steepest stretch that has x in it."""
        starts, gradients = self.gradients(settlement)
        across = gradients[self.stretches_over(x, starts)]
        steepest = float(np.abs(across).max(initial=0))
        return {"x_m": round(x, 6), "gradient": steepest, "difference_m": steepest * self.gauge}

    def _gradients_at(self, x: Array, settlement: Array) -> Array:
        """Over the stretches that have their middles there."""
        if not self.gauge:
            return np.zeros(len(x))
        starts, gradients = self.gradients(settlement)
        order = np.argsort(starts)
        return np.interp(x, starts[order] + self.gauge / 2, gradients[order])

    def figures(self, settlement: Array, rate: Array | None) -> dict[str, Any]:
        """The summary's account of settlement after construction, given here in m, with its rate in m a day."""
        largest = int(np.abs(settlement).argmax())
        gradient, gradient_x = self.steepest(settlement)
        largest_rate = None
        if rate is not None:
            largest_rate = float(1000 * YEAR * rate[np.abs(rate).argmax()])
        shown = self.distinct
        return {
            "largest_settlement_m": float(settlement[largest]),
            "largest_settlement_x_m": round(float(self.x[largest]), 6),
            "steepest_gradient": gradient if self.gauge else None,
            "steepest_gradient_x_m": round(gradient_x, 6) if self.gauge else None,
            "gauge_length_m": round(float(self.gauge), 6) or None,
            "largest_rate_mm_per_year": largest_rate,
            "cut_to_fill": [self._steepest_across(x, settlement) for x in self.cut_to_fill.tolist()],
            "profile": {
                "x_m": self.x[shown].round(6).tolist(),
                "y_m": self.y[shown].round(6).tolist(),
                "settlement_m": settlement[shown].tolist(),
                "gradient": self._gradients_at(self.x[shown], settlement).tolist(),
            },
        }


def last_surface(domain: Domain) -> Surface | None:
    """The surface after the last stage. None if no soil is left."""
    present = domain.schedule.present(len(domain.schedule.phases) - 1)
    return Surface(domain, present) if present.any() else None
