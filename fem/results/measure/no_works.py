"""How far the existing ground would have crept had nothing been done to it."""

import numpy as np

from fem.mesh.schedule import NEVER, Schedule
from fem.model.phases import Phase
from fem.results.measure.boreholes import Vertical
from fem.results.measure.probes import Probes
from fem.solver.analysis import Analysis
from fem.solver.state.domain import Domain
from materials.errors import AnalysisError
from materials.support.arrays import Array


def _left_alone(domain: Domain, times: list[float]) -> Domain:
    """The same mesh with no stages but waiting. A tenth of the usual accuracy serves for a comparison."""
    initial, spec = domain.schedule.initial, domain.spec
    born = np.where(domain.schedule.born < 0, -1, NEVER)
    return domain.varied(
        Schedule([Phase.waiting(initial, times[-1])], born, np.full_like(born, NEVER), initial),
        output=spec.output.model_copy(update={"times": times}),
        solver=spec.solver.model_copy(update={"tolerance": 10 * spec.solver.tolerance}),
    )


def settlement_without_works(domain: Domain, points: list[tuple[float, float]], times: list[float]) -> Array | None:
    """[time, point]: at each point, or at the top of the existing ground below it. None if that ground would fail."""
    existing = domain.schedule.born < 0
    found = np.zeros((len(times), len(points)))
    creeping = [
        name
        for name, part in domain.regions.items()
        if existing[part.start] and not domain.spec.soil_of(name).behaviour.recoverable
    ]
    if not creeping or times[-1] == 0:
        return found
    tops: list[tuple[int, Probes, int]] = []
    for k, (x, y) in enumerate(points):
        line = Vertical(domain, x, y)
        if existing[line.elements].any():
            tops.append((k, line.probes([0.0])[0], int(existing[line.elements].argmax())))
    analysis = Analysis(_left_alone(domain, times))
    try:
        for moment in analysis.run():
            for k, probes, top in tops if moment.is_output else ():
                found[np.isclose(times, moment.time, rtol=1e-12, atol=0), k] = probes.movement(analysis.ground)[top, 1]
    except AnalysisError:
        return None
    return found
