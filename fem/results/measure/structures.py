"""The settlement and tilt of what a load stands for, such as a building, from when that load begins."""

from typing import Any

import numpy as np

from fem.results.measure.surface import Surface
from fem.saving import Resumable
from fem.solver.state.ground import Ground
from fem.solver.stepping.progress import Moment
from materials.support.arrays import Array


class Structures(Resumable):
    """Each load that has a name; and under its stage's name, each strip load that is put on."""

    kept = ("starts",)

    def __init__(self, ground: Ground) -> None:
        self._ground, self._loads = ground, dict[str, tuple[int, Any]]()
        for number, stage in enumerate(ground.domain.spec.stages):
            strips = [load for load in stage.load if load.x and load.pressure > 0 and not load.name]
            for load in (load for load in stage.load if load.name or load in strips):
                name = load.name or stage.name + f" {strips.index(load) + 1}" * (len(strips) > 1)
                self._loads.setdefault(name, (number, load))
        self.starts: dict[str, tuple[float, Array]] = {}  # when each began, and the last surface's settlement then
        schedule = ground.domain.schedule
        last = schedule.present(len(schedule.phases) - 1)
        self._surface = Surface(ground.domain, last) if self._loads and last.any() else None
        self._note(0, Moment(0.0, -1, 1.0))

    def _note(self, stage: int, moment: Moment) -> None:
        for name in (name for name, (number, _) in self._loads.items() if number == stage and self._surface):
            self.starts[name] = moment.time, self._settlement(moment)

    def _settlement(self, moment: Moment) -> Array:
        assert self._surface
        probes, schedule = self._surface.probes, self._ground.domain.schedule
        return probes.movement(self._ground)[:, 1] * schedule.finished(
            moment.phase, moment.load_factor, probes.elements
        )

    def observe(self, moment: Moment) -> None:
        if moment.ends_stage:
            self._note(self._ground.domain.schedule.phases[moment.phase].stage_number + 1, moment)

    def figures(self, last: Moment) -> list[dict[str, Any]]:
        """For the summary of a finished run. Tilt is positive where the right edge settles more."""
        found = []
        for name, (time, before) in self.starts.items() if self._surface else ():
            assert self._surface
            (number, load), x, settlement = self._loads[name], self._surface.x, self._settlement(last) - before
            edges = np.clip(load.x or (x[0], x[-1]), x[0], x[-1])
            ends = np.interp(edges, x, settlement)
            under = np.append(ends, settlement[(edges[0] <= x) & (x <= edges[1])])
            found.append(
                {
                    "name": name,
                    "named": bool(load.name),
                    "stage": self._ground.domain.spec.stages[number].name,
                    "start_d": time,
                    "x_m": edges.round(6).tolist(),
                    "settlement_m": float(under[np.abs(under).argmax()]),
                    "edge_settlement_m": ends.tolist(),
                    "tilt": float(np.diff(ends)[0] / np.ptp(edges)) if np.ptp(edges) > 0 else None,
                }
            )
        return found
