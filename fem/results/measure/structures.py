"""The settlement and tilt of what a load stands for, such as a building, from when that load begins."""

from typing import Any, NamedTuple

import numpy as np

from fem.model.schema import Load, Spec
from fem.results.measure.surface import last_surface
from fem.saving import Resumable
from fem.solver.state.ground import Ground
from fem.solver.stepping.progress import Moment
from materials.support.arrays import Array


class _Structure(NamedTuple):
    stage_number: int  # in which its load begins
    load: Load


def _structures(spec: Spec) -> dict[str, _Structure]:
    """Each load that has a name; and under its stage's name, each strip load that is put on."""
    structures: dict[str, _Structure] = {}
    for number, stage in enumerate(spec.stages):
        unnamed_strips = [load for load in stage.load if load.x and load.pressure > 0 and not load.name]
        for load in stage.load:
            if load.name:
                name = load.name
            elif load not in unnamed_strips:
                continue
            elif len(unnamed_strips) == 1:
                name = stage.name
            else:
                name = f"{stage.name} {unnamed_strips.index(load) + 1}"
            structures.setdefault(name, _Structure(number, load))
    return structures


def _settlement_under(load: Load, x: Array, settlement: Array) -> dict[str, Any]:
    """From the settlement along the surface. Tilt is positive where the right edge settles more."""
    edges = np.clip(load.x or (x[0], x[-1]), x[0], x[-1])
    at_edges = np.interp(edges, x, settlement)
    between_edges = settlement[(edges[0] <= x) & (x <= edges[1])]
    under = np.append(at_edges, between_edges)
    width = np.ptp(edges)
    return {
        "x_m": edges.round(6).tolist(),
        "settlement_m": float(under[np.abs(under).argmax()]),
        "edge_settlement_m": at_edges.tolist(),
        "tilt": float((at_edges[1] - at_edges[0]) / width) if width > 0 else None,
    }


class Structures(Resumable):
    """Notes the settlement of the last surface when each structure's load begins."""

    kept = ("starts",)

    def __init__(self, ground: Ground) -> None:
        self._ground = ground
        self._structures = _structures(ground.domain.spec)
        self._surface = last_surface(ground.domain) if self._structures else None
        self.starts: dict[str, tuple[float, Array]] = {}  # when each began, and the last surface's settlement then
        self._begin_stage(0, Moment(0.0, -1, 1.0))

    def observe(self, moment: Moment) -> None:
        if moment.ends_stage:
            ended = self._ground.domain.schedule.phases[moment.phase].stage_number
            self._begin_stage(ended + 1, moment)

    def _begin_stage(self, stage_number: int, moment: Moment) -> None:
        if not self._surface:
            return
        for name, structure in self._structures.items():
            if structure.stage_number == stage_number:
                self.starts[name] = (moment.time, self._surface.probes.settlement(self._ground, moment))

    def figures(self, last: Moment) -> list[dict[str, Any]]:
        """The summary's `loads`, for a finished run."""
        if not self._surface:
            return []
        at_end = self._surface.probes.settlement(self._ground, last)
        entries = []
        for name, (start_time, at_start) in self.starts.items():
            stage_number, load = self._structures[name]
            entry = {
                "name": name,
                "named": bool(load.name),
                "stage": self._ground.domain.spec.stages[stage_number].name,
                "start_d": start_time,
            }
            entries.append(entry | _settlement_under(load, self._surface.x, at_end - at_start))
        return entries
