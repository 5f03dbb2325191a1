"""The compiled loops over elements. docs/theory.md gives the equations.

Vectors hold every degree of freedom of the mesh. `lumping` is the compliance whose storage each element lumps,
`strained` is the total strain at `start`, and `n_u` is the number of an element's displacements.
"""

import math
from typing import NamedTuple

import numpy as np

from fem.solver.layout.elements import Elements
from materials.support.arrays import Array, Indices, Mask
from materials.support.instructions import add_multiple, scratch, shaped
from materials.support.jit import compiled, inner

_THINNEST = 0.02  # of its first thickness. A point at a singular corner may strain more than any soil can


class Seepage(NamedTuple):
    """How water moves in each element."""

    saturated: Mask  # whether it consolidates
    across: Array  # permeability over the water's unit weight
    upward: Array
    drains: Array  # the drains' share of flow for each kPa, likewise
    permeability_decay: Array  # the fall of ln(permeability) with volume strain
    permeability_power: Array  # the power of the element's thickness that permeability goes with
    thins: Mask  # whether water flows up over its present thickness, and sideways through that


class Geometry(NamedTuple):
    """The `Elements` that are present."""

    displacements: tuple[
        int, ...
    ]  # the places of displacements in `dofs`. As a tuple, it tells the compiler the loops' sizes
    dofs: Indices  # an element's displacements and then its pressures; unsigned, which spares a check at each use
    B: Array
    weights: Array
    linear: Array
    gradients: Array


def geometry(elements: Elements, dofs: Indices, chosen: Indices | slice) -> Geometry:
    parts = elements.strain[chosen], elements.weights[chosen], elements.linear, elements.gradients[chosen]
    return Geometry(
        tuple(range(parts[0].shape[-1])), *map(np.ascontiguousarray, (dofs[chosen].astype(np.uint32), *parts))
    )


@inner
def _sizes(geometry: Geometry) -> tuple[int, int, int, int]:
    """The numbers of strain components, of normal ones, of an element's displacements, and of its corners."""
    return (1, 1, 3, 2) if len(geometry.displacements) == 3 else (4, 3, 12, 3)


@inner
def _flow_factors(seepage: Seepage, e: int, volume: float) -> tuple[float, float, float, float]:
    """After this volume strain: the factors on upward and on sideways flow, and how fast their logarithms fall."""
    decay = seepage.permeability_decay[e]
    factor = math.exp(-decay * volume) if decay else 1.0
    if not seepage.thins[e]:
        return factor, factor, decay, decay
    thickness = max(1 - volume, _THINNEST)
    thinning = 1 / thickness if thickness > _THINNEST else 0.0  # the fall of ln(thickness)
    power = seepage.permeability_power[e]
    if power:
        factor *= thickness**power
    decay += power * thinning
    return factor / thickness, factor * thickness, decay - thinning, decay + thinning


@compiled
def strains(geometry: Geometry, x: Array, start: Array, strain: Array) -> None:
    """The strain from `start` to `x` at every point."""
    components, _, n_u, _ = _sizes(geometry)
    dofs, B, change = geometry.dofs, geometry.B, scratch(n_u)
    for e in range(len(dofs)):
        for a in range(n_u):
            change[a] = x[dofs[e, a]] - start[dofs[e, a]]
        for q in range(B.shape[1]):
            for i in range(components):
                total = 0.0
                for a in range(n_u):
                    total += B[e, q, i, a] * change[a]
                strain[e, q, i] = total


@compiled
def balance(
    geometry: Geometry, seepage: Seepage, lumping: Array, strained: Array, stress: Array, x: Array, start: Array,
    vacuum: float, internal_force: Array, flow: Array,
) -> None:  # fmt: skip
    """Add to `internal_force` that of stress and the water squeezed out since `start`, and to `flow` its rate."""
    components, normal, n_u, corners = _sizes(geometry)
    _, dofs, B, weights, linear, gradients = geometry
    now, change = scratch(n_u + corners), scratch(n_u + corners)
    force, outflow = scratch(n_u + corners), scratch(corners)
    for e in range(len(dofs)):
        dx, dy = 0.0, 0.0
        for a in range(n_u + corners):
            now[a], force[a] = x[dofs[e, a]], 0.0
            change[a] = now[a] - start[dofs[e, a]]
        for c in range(corners):
            outflow[c] = 0.0
            dx += gradients[e, c, 0] * now[n_u + c] * seepage.across[e]
            dy += gradients[e, c, 1] * now[n_u + c] * seepage.upward[e]
        for q in range(B.shape[1]):
            w, pressure = weights[e, q], 0.0
            if seepage.saturated[e]:
                squeezed, volume, rise = 0.0, 0.0, 0.0
                for i in range(normal):
                    part = 0.0
                    for a in range(n_u):
                        part += B[e, q, i, a] * change[a]
                    squeezed, volume = squeezed + strained[e, q, i], volume + part
                for c in range(corners):
                    pressure += linear[q, c] * now[n_u + c]
                    rise += linear[q, c] * change[n_u + c]
                upward_factor, sideways_factor, _, _ = _flow_factors(seepage, e, squeezed + volume)
                for c in range(corners):
                    force[n_u + c] += w * linear[q, c] * (volume - lumping[e] * (change[n_u + c] - rise))
                    sideways = gradients[e, c, 0] * dx + seepage.drains[e] * linear[q, c] * (now[n_u + c] + vacuum)
                    outflow[c] += w * (upward_factor * gradients[e, c, 1] * dy + sideways_factor * sideways)
            for i in range(components):
                total = w * (stress[e, q, i] + (pressure if i < normal else 0.0))
                add_multiple(force, total, B[e, q, i], geometry.displacements)
        for a in range(n_u + corners):
            internal_force[dofs[e, a]] += force[a]
        for c in range(corners):
            flow[dofs[e, n_u + c]] += outflow[c]


@compiled
def jacobian(
    geometry: Geometry, seepage: Seepage, lumping: Array, strained: Array, tangent: Array, x: Array, start: Array,
    dt: float, vacuum: float, slots: Indices, values: Array,
) -> bool:  # fmt: skip
    """Put the derivative of `internal_force - dt flow` into a matrix's values at `slots`. True if it is symmetric."""
    components, normal, n_u, corners = _sizes(geometry)
    _, dofs, B, weights, linear, gradients = geometry
    size, symmetric = n_u + corners, True
    for k in range(len(values)):
        values[k] = 0.0
    local, DB, swell = scratch((size, size)), scratch((components, n_u)), scratch(n_u)
    for e in range(len(dofs)):
        for a in range(size):
            for b in range(size):
                local[a, b] = 0.0
        for q in range(B.shape[1]):
            w = weights[e, q]
            for i in range(components):
                for j in range(i):
                    symmetric &= abs(tangent[e, q, i, j] - tangent[e, q, j, i]) <= 1e-9 * tangent[e, q, 0, 0]
                for b in range(n_u):
                    DB[i, b] = 0.0
                for j in range(components):
                    add_multiple(DB[i], w * tangent[e, q, i, j], B[e, q, j], geometry.displacements)
            for a in range(n_u):
                for i in range(components):
                    add_multiple(local[a], B[e, q, i, a], DB[i], geometry.displacements)
            if not seepage.saturated[e]:
                continue
            volume = 0.0
            for i in range(normal):
                volume += strained[e, q, i]
            for a in range(n_u):
                swell[a] = 0.0
                for i in range(normal):
                    swell[a] += B[e, q, i, a]
                volume += swell[a] * (x[dofs[e, a]] - start[dofs[e, a]])
            upward_factor, sideways_factor, upward_decay, sideways_decay = _flow_factors(seepage, e, volume)
            symmetric &= upward_decay == 0 and sideways_decay == 0
            for c in range(corners):
                drains = dt * w * sideways_factor * seepage.drains[e] * linear[q, c]
                flow_lost = sideways_decay * drains * vacuum  # with each unit of volume strain
                for d in range(corners):
                    upward = dt * w * upward_factor * seepage.upward[e] * gradients[e, c, 1] * gradients[e, d, 1]
                    sideways = dt * w * sideways_factor * seepage.across[e] * gradients[e, c, 0] * gradients[e, d, 0]
                    sideways += (c == d) * drains
                    stored = w * lumping[e] * linear[q, c] * ((c == d) - linear[q, d])
                    local[n_u + c, n_u + d] -= stored + upward + sideways
                    flow_lost += (upward_decay * upward + sideways_decay * sideways) * x[dofs[e, n_u + d]]
                for a in range(n_u):
                    local[a, n_u + c] += w * linear[q, c] * swell[a]
                    local[n_u + c, a] += (w * linear[q, c] + flow_lost) * swell[a]
        for a in range(size):
            for b in range(size):
                values[slots[e, a, b]] += local[a, b]
    return symmetric


@compiled
def unchanged(old_tangent: Array, tangent: Array, old_lumping: Array, lumping: Array) -> bool:
    """Whether the matrix would come out as before, but for round-off."""
    _, points, components, _ = tangent.shape
    for e in range(len(lumping)):
        same, allowed = abs(lumping[e] - old_lumping[e]) <= 1e-12 * lumping[e], 1e-12 * tangent[e, 0, 0, 0]
        old, new = shaped(old_tangent[e], points * components**2, 0), shaped(tangent[e], points * components**2, 0)
        for k in range(len(new)):
            same &= abs(new[k] - old[k]) <= allowed
        if not same:
            return False
    return True
