"""The error of a history, from a coarser one. See "The error of seepage" in docs/theory.md."""

from typing import NamedTuple

import numpy as np

from fem.mesh.cuts import softening_regions
from fem.model.phases import AT_REST, Instant
from fem.seepage.boundary import ENTERING, FIRST_EXIT
from fem.seepage.history import History
from fem.seepage.marching import output_instants
from materials.support.arrays import Array

_RICHARDSON = 1 / (2**1.5 - 1)  # the error goes as the size to the power 1.5: between a sharp front's and the scheme's
_STRIP = 0.5  # of a section's height: the width of those in which wetting is added up, as it is in settlement
_OF_THE_LAST = {1: 0.02, 2: 0.5}  # by dimension: the least share of all the wetting that an error is measured against
_LEAST_WETTING = {1: 0.005, 2: 0.05}  # of that of the whole depth of ground, likewise
_LEAST_RANGE = 0.1  # of the ground's height: the least range of head, likewise
_LEAST_ZONE = 0.1  # of the ground: the least volume that a mean is taken over
_CHANGED = 0.05  # of saturation, by which soil counts as in the zone that has changed
_LEAST_FLOW = 1e-3  # of the pores, in the whole time
_MOST_STRIPS = 40
_MOST_CHECKS = 40


class Errors(NamedTuple):
    """As shares, at the worst of the output times and the ends of stages."""

    wetting: float  # of the collapse beneath any stretch of the surface
    pressure: float  # the mean, where soil is under water, over the range of the total head
    saturation: float  # the mean, where that has changed
    flow: float  # across any side or into any drain, over all that comes in


class Comparison(NamedTuple):
    errors: Errors
    head: float  # m: the pressure's error as a head
    of_own_wetting: float  # the error of wetting over that wetting itself, however little there is
    indicators: Array  # [kind of error, element]: its part in the first three


def _checks(history: History) -> list[Instant]:
    phases = history.soils.schedule.phases
    ends = [Instant(number, 1.0) for number, phase in enumerate(phases) if phase.ends_stage]
    checks = sorted([*ends, *output_instants(history.soils)], reverse=True)
    return [AT_REST, *reversed(checks[:: 1 + len(checks) // _MOST_CHECKS])]


class _Pair:
    """Two histories, at [check, element of the finer]."""

    def __init__(self, fine: History, coarse: History) -> None:
        self.fine = fine
        self.coarse = coarse
        self.checks = _checks(fine)
        self.volumes = np.array([fine.geometry.volumes * fine.soils.porous(check.phase) for check in self.checks])
        self._points = (fine.find(fine.mesh.centres), coarse.find(fine.mesh.centres))

    def both(self, name: str) -> Array:
        """At [(fine, coarse), check, element]."""
        values = []
        for history, points in zip((self.fine, self.coarse), self._points, strict=True):
            read = points.of_nodes if name == "heads" else points.of_spots
            values.append([read(history.at(check, name)) for check in self.checks])
        return np.array(values)

    def wetted(self) -> Array:
        """As `both`. The coarse mesh blurs the first table more, so its share is of the fine one's soil above that."""
        histories = (self.fine, self.coarse)
        above = [
            1 - points.of_spots(history.started_under) for history, points in zip(histories, self._points, strict=True)
        ]
        return np.asarray(self.both("wetted") / np.maximum(above, 1e-6)[:, None] * above[0])


def _wetting(pair: _Pair) -> tuple[float, Array, float]:
    """Collapse grows with stress, so soil counts by its depth. The last result is the error over the wetting itself."""
    soils = pair.fine.soils
    mesh = soils.mesh
    softens = [name in softening_regions(soils.spec) for name in soils.spec.regions]
    x, y = mesh.centres.T
    count = int(np.clip(np.ptp(x) / (_STRIP * mesh.height), 1, _MOST_STRIPS))
    strips = np.minimum(count * (x - x.min()) / (np.ptp(x) + 1e-300), count - 1).astype(int)
    tops = np.full(count, -np.inf)
    np.maximum.at(tops, strips, mesh.nodes[mesh.corners, 1].max(axis=1))
    weights = np.array([soils.of_regions(softens, check.phase, 0) for check in pair.checks])
    weights *= (pair.volumes > 0) * mesh.sizes * (tops[strips] - y)
    if not weights.any():
        return 0.0, np.zeros(len(y)), 0.0

    in_strip = strips[:, None] == np.arange(count)
    fine, coarse = pair.wetted() * weights
    largest = (fine @ in_strip).max(axis=1)
    differences = np.abs((fine - coarse) @ in_strip).max(axis=1)
    own = np.maximum(largest, _OF_THE_LAST[mesh.dimension] * largest.max() + 1e-300)
    scales = np.maximum(own, _LEAST_WETTING[mesh.dimension] * (weights @ in_strip).max())
    indicator = (np.abs(fine - coarse) / scales[:, None]).max(axis=0)
    return float((differences / scales).max()), indicator, float(min((differences / own).max(), 1))


def _pressure(pair: _Pair) -> tuple[float, Array, float]:
    """Also the range of total head."""
    mesh = pair.fine.mesh
    fine, coarse = np.maximum(pair.both("heads"), 0) * (pair.volumes > 0)
    totals = (fine + mesh.centres[:, 1])[fine > 0]
    head_range = max(np.ptp(totals) if len(totals) else 0, _LEAST_RANGE * mesh.height)
    zones = np.maximum((pair.volumes * (fine > 0)).sum(axis=1), _LEAST_ZONE * pair.fine.geometry.volumes.sum())
    shares = pair.volumes * np.abs(fine - coarse) / (head_range * zones[:, None])
    return float(shares.sum(axis=1).max()), shares.max(axis=0), float(head_range)


def _saturation(pair: _Pair) -> tuple[float, Array]:
    fine, coarse = pair.both("saturation")
    changed = np.minimum(np.abs(fine - fine[0]) / _CHANGED, 1)
    changed[~changed.any(axis=1) | (changed.max(axis=1) < 1)] = 1  # steady flow is judged as a whole
    zones = np.maximum((pair.volumes * changed).sum(axis=1), _LEAST_ZONE * pair.fine.geometry.volumes.sum())
    shares = pair.volumes * np.abs(fine - coarse) / zones[:, None]
    return float(shares.sum(axis=1).max()), shares.max(axis=0)


def _flow(fine: History, coarse: History) -> float:
    """Of the volumes over the whole time, or of the steady flows if no time passes."""
    last = fine.frames[-1]
    ours = last.volumes
    theirs = coarse.frames[-1].volumes
    least = _LEAST_FLOW * fine.geometry.volumes.sum() * fine.geometry.pores.mean()
    if not fine.soils.spec.duration:
        ours = fine.frames[0].flows
        theirs = coarse.frames[0].flows
        least *= 1e-6
    scale = max(ours[ENTERING], np.abs(ours[FIRST_EXIT:]).max(), least)
    return float(np.abs(ours - theirs)[FIRST_EXIT:].max() / scale)


def compared(fine: History, coarse: History) -> Comparison:
    pair = _Pair(fine, coarse)
    wetting, of_wetting, of_own_wetting = _wetting(pair)
    pressure, of_pressure, head_range = _pressure(pair)
    saturation, of_saturation = _saturation(pair)
    errors = Errors(*(_RICHARDSON * error for error in (wetting, pressure, saturation, _flow(fine, coarse))))
    indicators = np.array([of_wetting, of_pressure, of_saturation])
    return Comparison(errors, errors.pressure * head_range, _RICHARDSON * of_own_wetting, indicators)
