"""The water that leaves each corner: by Darcy's law, and into vertical drains. In docs/theory.md, it is H p."""

import math
from typing import Any, NamedTuple

import numpy as np

from fem.linear.matrix import Matrix
from fem.model.phases import Phase
from fem.solver.state.ground import Ground
from fem.solver.terms.permeability import Permeability
from fem.solver.terms.pores import Pores, sizes
from fem.solver.terms.term import Term, Trial
from materials.support.arrays import Array, Indices
from materials.support.instructions import scratch
from materials.support.jit import compiled, inner

_THINNEST = 0.02  # of its first thickness. A point at a singular corner may strain more than any soil can


class _Paths(NamedTuple):
    """Of each consolidating element, for a unit of its volume and before it has compressed."""

    upward: Array  # [corner, corner]: what leaves one corner for each kPa at another, by vertical flow
    sideways: Array  # the same, by horizontal flow
    drains: Array  # what drains take, for each kPa above their own pressure
    decay: Array  # as in a `Permeability`
    power: Array
    thins: bool  # whether water flows up over the present thickness, and sideways through it


@inner
def _factors(decay: float, power: float, thins: bool, volume: float) -> tuple[float, float, float, float]:
    """After this volume strain: the factors on upward and on sideways flow, and how fast their logarithms fall."""
    factor = math.exp(-decay * volume) if decay else 1.0
    if not thins:
        return factor, factor, decay, decay
    thickness = max(1 - volume, _THINNEST)
    thinning = 1 / thickness if thickness > _THINNEST else 0.0  # the fall of ln(thickness)
    if power:
        factor *= thickness**power
    fall = decay + power * thinning
    return factor / thickness, factor * thickness, fall - thinning, fall + thinning


@compiled
def _add_volume_strains(pores: Pores, x: Array, start: Array, volumes: Array) -> None:
    """Add that from `start` to x, at each [element, point]."""
    displacements = sizes(pores)[0]
    moved = scratch(displacements)
    for e in range(len(pores.places)):
        for a in range(displacements):
            dof = pores.displacements[e, a]
            moved[a] = x[dof] - start[dof]
        for q in range(len(pores.linear)):
            volume = volumes[e, q]
            for a in range(displacements):
                volume += pores.squeezing[e, q, a] * moved[a]
            volumes[e, q] = volume


@inner
def _darcy(pores: Pores, paths: _Paths, e: int, x: Array, upward: Array, sideways: Array) -> None:
    """Fill in what leaves each corner of an element in those two ways, for a unit of volume before it compressed."""
    corners = sizes(pores)[1]
    for c in range(corners):
        upward[c] = 0.0
        sideways[c] = 0.0
        for d in range(corners):
            pressure = x[pores.pressures[e, d]]
            upward[c] += paths.upward[e, c, d] * pressure
            sideways[c] += paths.sideways[e, c, d] * pressure


@compiled
def _add_flow(pores: Pores, paths: _Paths, volumes: Array, vacuum: float, x: Array, flow: Array) -> None:
    """`volumes` has the volume strain at each point."""
    corners = sizes(pores)[1]
    upward = scratch(corners)
    sideways = scratch(corners)
    for e in range(len(pores.places)):
        _darcy(pores, paths, e, x, upward, sideways)
        for q in range(len(pores.linear)):
            upward_factor, sideways_factor, _, _ = _factors(paths.decay[e], paths.power[e], paths.thins, volumes[e, q])
            for c in range(corners):
                dof = pores.pressures[e, c]
                into_drains = paths.drains[e] * pores.linear[q, c] * (x[dof] + vacuum)
                leaving = upward_factor * upward[c] + sideways_factor * (sideways[c] + into_drains)
                flow[dof] += pores.weights[e, q] * leaving


@compiled
def _add_tangent(
    pores: Pores,
    paths: _Paths,
    volumes: Array,
    vacuum: float,
    x: Array,
    flow_time: float,
    slots: Indices,
    values: Array,
) -> None:
    displacements, corners = sizes(pores)
    upward = scratch(corners)
    sideways = scratch(corners)
    rows = scratch((corners, displacements + corners))  # those of the element's pressures
    for e, place in enumerate(pores.places):
        _darcy(pores, paths, e, x, upward, sideways)
        for c in range(corners):
            for a in range(displacements + corners):
                rows[c, a] = 0.0

        for q in range(len(pores.linear)):
            factors = _factors(paths.decay[e], paths.power[e], paths.thins, volumes[e, q])
            upward_factor, sideways_factor, upward_fall, sideways_fall = factors
            upward_factor *= flow_time * pores.weights[e, q]
            sideways_factor *= flow_time * pores.weights[e, q]
            for c in range(corners):
                # More pressure drives more water out.
                drains = paths.drains[e] * pores.linear[q, c]
                rows[c, displacements + c] -= sideways_factor * drains
                for d in range(corners):
                    passing = upward_factor * paths.upward[e, c, d] + sideways_factor * paths.sideways[e, c, d]
                    rows[c, displacements + d] -= passing

                # More compression lets less out.
                into_drains = drains * (x[pores.pressures[e, c]] + vacuum)
                lost = upward_fall * upward_factor * upward[c]
                lost += sideways_fall * sideways_factor * (sideways[c] + into_drains)
                for a in range(displacements):
                    rows[c, a] += lost * pores.squeezing[e, q, a]

        for c in range(corners):
            for a in range(displacements + corners):
                values[slots[place, displacements + c, a]] += rows[c, a]


def _are_equal(first: tuple[Any, ...], second: tuple[Any, ...]) -> bool:
    return all(np.array_equal(one, other) for one, other in zip(first, second, strict=True))


class Flow(Term):
    """Drains draw on the same horizontal permeability as sideways flow does, so they are a part of this term."""

    def __init__(self, ground: Ground, pores: Pores) -> None:
        self._ground = ground
        self._pores = pores
        self._saturated = ground.saturated
        self._assembled: _Paths | None = None  # as last put into the matrix

    def enter(self, phase: Phase, permeability: Permeability, into_drains: Array) -> None:
        """`into_drains` is what they take from each element of the mesh, for each metre of head."""
        domain = self._ground.domain
        wet = self._saturated
        along_x, along_y = np.moveaxis(self._pores.gradients, 2, 0)

        def darcy(conductivity: Array, gradients: Array) -> Array:
            return conductivity[wet, None, None] / domain.water_weight * gradients[:, :, None] * gradients[:, None, :]

        self._paths = _Paths(
            upward=darcy(permeability.vertical, along_y),
            sideways=darcy(permeability.horizontal, along_x),
            drains=into_drains[wet] / domain.water_weight,
            decay=permeability.decay[wet],
            power=permeability.power[wet],
            thins=bool(domain.large_strain),
        )
        self._follows_strain = self._paths.thins or bool(self._paths.decay.any())
        self._phase = phase
        self._take_volumes()
        if self._assembled and _are_equal(self._assembled, self._paths):
            self._assembled = self._paths

    def _take_volumes(self) -> None:
        self._volumes = self._ground.strain[self._saturated, :, :3].sum(axis=2)

    def _volumes_at(self, trial: Trial) -> Array:
        """The volume strain of each point, if the flow depends on that."""
        if not self._follows_strain:
            return self._volumes
        volumes = self._volumes.copy()
        _add_volume_strains(self._pores, trial.x, trial.start_x, volumes)
        return volumes

    def _vacuum(self, trial: Trial) -> float:
        first = self._phase.before.vacuum
        return first + trial.increment.load_factor * (self._phase.after.vacuum - first)

    def residual(self, trial: Trial, previous: Trial) -> None:
        _add_flow(self._pores, self._paths, self._volumes_at(trial), self._vacuum(trial), trial.x, trial.flow)

    def tangent(self, trial: Trial, flow_time: float, matrix: Matrix) -> bool:
        self._assembled = self._paths
        state = self._volumes_at(trial), self._vacuum(trial), trial.x
        _add_tangent(self._pores, self._paths, *state, flow_time, matrix.slots, matrix.values)
        return not self._follows_strain

    def keeps_tangent(self, trial: Trial) -> bool:
        return self._assembled is self._paths and not self._follows_strain

    def accept(self, trial: Trial) -> None:
        if self._follows_strain:
            self._take_volumes()
