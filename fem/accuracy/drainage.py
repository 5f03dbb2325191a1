"""Where a mesh must follow pore pressure: beside the drained faces of soil that consolidates."""

import numpy as np

from fem.mesh.mesh import within_rings
from fem.solver.state.consolidation import drained_dofs
from fem.solver.state.ground import Ground
from materials.support.arrays import Indices, Mask

_ROWS = 3  # of elements along a drainage path. With fewer, the coarser mesh has as many, and shows no error
_NOTICEABLE = 0.05  # an excess pore pressure, over the effective stress


def _drained_corners(ground: Ground, present: Mask) -> Mask:
    return np.isin(
        np.arange(ground.domain.mesh.corner_count), drained_dofs(ground, present) - ground.domain.first_pressure
    )


def at_drained_face(ground: Ground, present: Mask) -> Mask:
    return ground.saturated & _drained_corners(ground, present)[ground.domain.mesh.corners].any(axis=1)


def halvings_in_thin_layers(ground: Ground, present: Mask) -> Indices:
    """How often to halve each element, where a layer that is still draining has too few rows of them."""
    corners = ground.domain.mesh.corners
    wet = corners[ground.saturated]
    face, halvings = _drained_corners(ground, present), np.zeros(len(corners), dtype=int)
    for rows in range(1, _ROWS):
        beyond = ~within_rings(wet, face, rows) & np.isin(np.arange(len(face)), wet)
        halvings += ~within_rings(wet, beyond, rows)[corners].any(axis=1)
    excess = np.abs(ground.x[ground.domain.first_pressure + corners]).max(axis=1)
    draining = excess > _NOTICEABLE * ground.read("equivalent_stress").mean(axis=1)
    return halvings * (ground.saturated & draining)
