"""How far the existing ground would have crept had nothing been done to it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fem.mesh.schedule import NEVER, Schedule
from fem.model.phases import Phase
from fem.results.measure.boreholes import Vertical
from fem.results.measure.probes import Probes
from fem.solver.analysis import Analysis
from fem.solver.state.domain import Domain
from materials.errors import AnalysisError
from materials.support.arrays import Array

_LARGE_SHARE = 0.2  # of a point's settlement: more creep than this with no works gets a warning
_LEAST_CREEP = 1e-3  # m: less gets none


def _left_alone(domain: Domain, times: list[float]) -> Domain:
    """The same mesh with no stages but waiting. A tenth of the usual accuracy serves for a comparison."""
    spec = domain.spec
    initial = domain.schedule.initial
    born = np.where(domain.schedule.born < 0, -1, NEVER)
    gone = np.full_like(born, NEVER)
    return domain.varied(
        Schedule([Phase.waiting(initial, times[-1])], born, gone, initial),
        output=spec.output.model_copy(update={"times": times}),
        solver=spec.solver.model_copy(update={"tolerance": 10 * spec.solver.tolerance}),
    )


def _creeps_at_rest(domain: Domain) -> bool:
    """Whether any of the existing ground has a law whose strain is not recoverable."""
    for name, elements in domain.regions.items():
        is_existing = domain.schedule.born[elements.start] < 0
        if is_existing and not domain.spec.soil_of(name).behaviour.recoverable:
            return True
    return False


def settlement_without_works(domain: Domain, points: list[tuple[float, float]], times: list[float]) -> Array | None:
    """[time, point]: at each point, or at the top of the existing ground below it. None if that ground would fail."""
    settlements = np.zeros((len(times), len(points)))
    if not _creeps_at_rest(domain) or times[-1] == 0:
        return settlements

    # By point: probes at the top of each element below it, and which of them is the first in existing ground.
    below: dict[int, tuple[Probes, int]] = {}
    for k, (x, y) in enumerate(points):
        line = Vertical(domain, x, y)
        existing = domain.schedule.born[line.elements] < 0
        if existing.any():
            tops, _ = line.probes([0.0])
            below[k] = (tops, int(existing.argmax()))

    analysis = Analysis(_left_alone(domain, times))
    try:
        for moment in analysis.run():
            if not moment.is_output:
                continue
            now = np.isclose(times, moment.time, rtol=1e-12, atol=0)
            for k, (tops, highest) in below.items():
                settlements[now, k] = tops.movement(analysis.ground)[highest, 1]
    except AnalysisError:
        return None
    return settlements


def no_works_warnings(points: dict[str, dict[str, Any]]) -> Iterator[str]:
    """From the summary's `points`: a warning if much of the settlement would have come anyway."""
    if not points:
        return
    name = max(points, key=lambda name: points[name]["without_works_m"] or 0)
    creep = points[name]["without_works_m"] or 0
    settlement = points[name]["settlement_m"]
    if creep > max(_LARGE_SHARE * abs(settlement), _LEAST_CREEP):
        yield (
            f"With no works at all, the existing ground at '{name}' would creep {1000 * creep:.3g} mm, against the "
            f"{1000 * settlement:.3g} mm computed there. Real ground seldom does: check its preconsolidation."
        )
