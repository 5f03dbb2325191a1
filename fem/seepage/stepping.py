"""Steps of seepage in time: the second-order backward formula, (S5) of docs/theory.md, with control of its error."""

import math
from typing import NamedTuple

import numpy as np

from fem.seepage.boundary import ENTERING, Boundary
from fem.seepage.flow.newton import Conditions, Flow, NoBalance
from fem.seepage.network import Wiring
from materials.support.arrays import Array

_SUDDEN = 1e-6  # days, in which saturated soil takes up a new pressure, and next to no water moves
_LEAST_MOVED = 1e-3  # of the pores: the least water that a step's error is measured against
_NEGLIGIBLE = 1e-9  # of all the water that has come in, which one step may lose
_NEGLIGIBLE_IN_PORES = 1e-13
_FIRST_STEP = 5  # times the tolerance, of the water that is measured against: what a first try moves
_SAFETY = 0.85
_MOST_GROWTH = 2.2  # beyond which the formula is not stable
_LEAST_CUT = 0.7
_DEEPEST_CUT = 0.2
_STRETCH = 0.15  # a step grows by up to this much, to save another before a stop
_MOST_REJECTIONS = 30  # in a row
_SHORTEST = 1e-14  # of a phase
_STRUGGLE = 15  # iterations, after which the next step is no longer
_SMOOTH = 0.3  # of a head: a change that is smaller is carried on, for Newton's guess


class _Change(NamedTuple):
    """In the last step."""

    dt: float
    water: Array
    heads: Array
    volumes: Array  # across the boundary


class Account:
    """The water that has crossed the boundary, as `boundary` counts it, and that the soil has gained."""

    def __init__(self, count: int) -> None:
        self.flows = np.zeros(count)
        self.volumes = np.zeros(count)
        self.stored = 0.0
        self.steps = 0

    def figures(self) -> tuple[Array, Array, float]:
        return self.flows, self.volumes, self.stored


class Stepper:
    """Moves the `flow` of one network on. A step's error is a share of the water that has moved since `restart`."""

    def __init__(self, wiring: Wiring, flow: Flow, account: Account, tolerance: float) -> None:
        self.flow = flow
        self._richards = wiring.richards
        self._account = account
        self._tolerance = tolerance
        self._pores = float(wiring.pores.sum())
        self._last: _Change | None = None
        self._gain = np.zeros(len(flow.heads))  # the rate at which each node gains water
        self._dt = math.inf
        self.restart()

    def restart(self) -> None:
        """For a new stage."""
        self._first_water = self.flow.water
        self._moved = _LEAST_MOVED * self._pores

    def jolt(self, conditions: Conditions) -> None:
        """Forget the last step, since the conditions have jumped to these."""
        self._last = None
        self._gain = self._richards.gain(self.flow.heads, conditions)
        self._dt = _FIRST_STEP * self._tolerance * self._moved / (np.abs(self._gain).sum() + 1e-300)

    @property
    def _negligible(self) -> float:
        return float(_NEGLIGIBLE * self._account.volumes[ENTERING] + _NEGLIGIBLE_IN_PORES * self._pores)

    def at_once(self, boundary: Boundary, load_factor: float) -> None:
        """Take up the levels of this load factor in no time. Raises NoBalance."""
        conditions = boundary.conditions(load_factor, load_factor)
        flow = self._richards.step(self.flow.heads, self.flow.water, _SUDDEN, conditions, self._negligible)
        flows = boundary.crossing(conditions, flow.outflow)
        self._accept(flow, _SUDDEN, _SUDDEN * flows, flows)

    def next_size(self, left: float) -> tuple[float, bool]:
        """Of the next of equal steps to a stop that is this many days away; and whether it is the last."""
        count = max(1, math.ceil(left / min(self._dt, left) - _STRETCH))
        return left / count, count == 1

    def _second_order(self, dt: float) -> tuple[float, Array] | None:
        """The share of the last step's change that (S5) carries on, and the water that this leaves.

        None if there was no last step, or if carrying it on would take more water from a node than that has.
        """
        if not self._last:
            return None
        ratio = dt / self._last.dt
        carried = ratio**2 / (1 + 2 * ratio)
        before = self.flow.water + carried * self._last.water
        least = 0.1 * self.flow.water
        if np.maximum(least - before, 0).sum() > self._negligible:
            return None
        return carried, np.maximum(before, least)

    def _guess(self, dt: float) -> Array:
        heads = self.flow.heads
        if not self._last:
            return heads
        change = dt / self._last.dt * self._last.heads
        return np.asarray(heads + change * (np.abs(change) < _SMOOTH * np.abs(heads)))

    def attempt(self, dt: float, boundary: Boundary, conditions: Conditions) -> bool:
        """Take a step, unless its error is too large. Either way, choose the next. Raises NoBalance."""
        start = self.flow
        last = self._last
        second_order = self._second_order(dt)
        carried, before = second_order or (0.0, start.water)
        implicit_dt = dt - carried * last.dt if last else dt
        try:
            flow = self._richards.step(self._guess(dt), before, implicit_dt, conditions, self._negligible)
        except NoBalance:
            self._dt = _DEEPEST_CUT * dt
            raise

        # The error is a part of what the step adds to a prediction, and where that is wild, of all that it does.
        change = flow.water - start.water
        predicted = dt * self._gain
        bound = np.abs(change)
        if last and second_order:
            predicted += dt**2 / last.dt * (self._gain - last.water / last.dt)
            bound += np.abs(last.water)
        bound[conditions.under_water] = 0  # a node that a level reaches fills at once, however short the step
        moved = max(self._moved, float(np.abs(flow.water - self._first_water).sum()))
        misplaced = (0.4 if second_order else 0.5) * np.minimum(np.abs(change - predicted), bound).sum()
        error = max(misplaced / (self._tolerance * moved), 1e-9)
        growth = _SAFETY * error ** (-1 / 3 if second_order else -1 / 2)
        if error > 1:
            self._dt = dt * min(max(growth, _DEEPEST_CUT), _LEAST_CUT)
            return False

        flows = boundary.crossing(conditions, flow.outflow)
        volumes = implicit_dt * flows
        if last:
            volumes += carried * last.volumes
        self._moved = moved
        self._gain = (flow.water - before) / implicit_dt
        self._accept(flow, dt, volumes, flows)
        self._dt = dt * min(growth, 1 if flow.iterations > _STRUGGLE else _MOST_GROWTH)
        return True

    def _accept(self, flow: Flow, dt: float, volumes: Array, flows: Array) -> None:
        account = self._account
        self._last = _Change(dt, flow.water - self.flow.water, flow.heads - self.flow.heads, volumes)
        self.flow = flow
        account.flows = flows
        account.volumes = account.volumes + volumes
        account.stored += float(self._last.water.sum())
        account.steps += 1

    def step_towards(self, boundary: Boundary, start: float, stop: float, duration: float) -> float:
        """One step between two load factors of a phase. Returns the one that it reaches. Raises NoBalance."""
        failure = NoBalance(int(np.abs(self._gain).argmax()))
        for _ in range(_MOST_REJECTIONS):
            dt, lands = self.next_size((stop - start) * duration)
            reached = stop if lands else start + dt / duration
            if reached - start < _SHORTEST:
                break
            try:
                if self.attempt(dt, boundary, boundary.conditions(reached, (start + stop) / 2)):
                    return reached
            except NoBalance as cause:
                failure = cause
        raise failure
