"""Where a mesh must follow pore pressure: beside the drained faces of soil that consolidates."""

import numpy as np

from fem.mesh.mesh import within_rings
from fem.solver.state.consolidation import drained_dofs
from fem.solver.state.ground import Ground
from materials.support.arrays import Indices, Mask

_ROWS = 3  # of elements along a drainage path. With fewer, the coarser mesh has as many, and shows no error
_NOTICEABLE = 0.05  # an excess pore pressure, over the effective stress


def _drained_corners(ground: Ground, present: Mask) -> Mask:
    drained = drained_dofs(ground, present) - ground.domain.first_pressure
    return np.isin(np.arange(ground.domain.mesh.corner_count), drained)


def at_drained_face(ground: Ground, present: Mask) -> Mask:
    """Whether each element consolidates, and has a corner that drains."""
    drained = _drained_corners(ground, present)
    return ground.saturated & drained[ground.domain.mesh.corners].any(axis=1)


def halvings_in_thin_layers(ground: Ground, present: Mask) -> Indices:
    """How often to halve each element, where a layer that is still draining has too few rows of them."""
    mesh = ground.domain.mesh
    saturated_elements = mesh.corners[ground.saturated]
    in_saturated_soil = np.isin(np.arange(mesh.corner_count), saturated_elements)
    drained = _drained_corners(ground, present)

    # A layer is more than so many rows thick near any corner that is more than so many rows from a drained
    # face. Elsewhere it is thin, and gets a halving.
    halvings = np.zeros(len(mesh.elements), dtype=int)
    for rows in range(1, _ROWS):
        deep = in_saturated_soil & ~within_rings(saturated_elements, drained, rows)
        in_thick_layer = within_rings(saturated_elements, deep, rows)[mesh.corners].any(axis=1)
        halvings[~in_thick_layer] += 1

    excess_pressure = np.abs(ground.x[ground.domain.first_pressure + mesh.corners]).max(axis=1)
    draining = excess_pressure > _NOTICEABLE * ground.read("equivalent_stress").mean(axis=1)
    return np.where(ground.saturated & draining, halvings, 0)
