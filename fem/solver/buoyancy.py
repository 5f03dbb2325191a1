"""The weight that soil loses by sinking below the water table."""

import numpy as np

from fem.mesh.boundaries import LEVEL
from fem.solver.ground import Ground
from fem.solver.schedule import Actions
from materials.support.arrays import Array, Indices, Mask


def _share_below(depths: Array) -> Array:
    """The fraction of each line or triangle in which a linear function, given at [corner, element], is positive."""
    low, high = depths.min(axis=0), depths.max(axis=0)
    fraction = (low >= 0).astype(float)
    crossed = np.flatnonzero((low < 0) & (high > 0))
    low, high = low[crossed], high[crossed]
    if len(depths) == 2:
        fraction[crossed] = high / (high - low)
    else:  # the part that is cut off at the one corner on its own side
        middle = np.median(depths[:, crossed], axis=0)
        alone = np.where(middle <= 0, high, low)
        part = alone**2 / (np.abs(alone - middle) * (high - low))
        fraction[crossed] = np.where(middle <= 0, part, 1 - part)
    return fraction


class Buoyancy:
    """Of some elements, while the table moves from `before` to `after`."""

    def __init__(self, ground: Ground, elements: Indices | slice, before: Actions, after: Actions) -> None:
        site, mesh = ground.site, ground.site.mesh
        (x, y), corners = mesh.nodes[: mesh.corner_count].T, np.ascontiguousarray(mesh.corners[elements].T)
        self._before, self._after = (before.table_at(x) - y)[corners], (after.table_at(x) - y)[corners]
        self._sunk, self._corner_dofs = ground.sunk[corners], site.node_dofs[corners, -1]
        self._volumes = 1 + ground.thickened[elements]
        self._dofs = site.node_dofs[:, -1][mesh.elements[elements]].ravel()
        self._displaced = site.water_weight * site.elements.weights[elements] @ site.elements.shapes  # [element, node]

    def gone_under(self, x: Array, load_factor: float) -> Array:
        """The fraction of each element that the displacements x put below the table, this far through the phase."""
        drawn = (1 - load_factor) * self._before + load_factor * self._after
        return self._volumes * _share_below(drawn + self._sunk - x[self._corner_dofs]) - _share_below(drawn)

    def uplift(self, x: Array, load_factor: float) -> Array:
        return np.bincount(self._dofs, (self.gone_under(x, load_factor)[:, None] * self._displaced).ravel(), len(x))


def lost_weight(ground: Ground, actions: Actions) -> Array:
    """The unit weight that each element of the ground has lost."""
    return ground.site.water_weight * Buoyancy(ground, slice(None), actions, actions).gone_under(ground.x, 1.0)


def inherit_sinking(ground: Ground, before: Mask, now: Mask) -> None:
    """A new lift is laid on ground that has already settled, so it starts that much lower against the table."""
    site, mesh = ground.site, ground.site.mesh
    facets, _, normals = mesh.exposed(before)
    surface = np.unique(mesh.facets[facets[normals[:, 1] > LEVEL], : mesh.dimension])
    new = np.setdiff1d(mesh.corners[now], mesh.corners[before])
    if len(surface) and len(new):
        surface = surface[np.argsort(mesh.nodes[surface, 0])]
        sunk = ground.sunk[surface] - ground.x[site.node_dofs[surface, -1]]
        ground.sunk[new] = (
            np.interp(mesh.nodes[new, 0], mesh.nodes[surface, 0], sunk) + ground.x[site.node_dofs[new, -1]]
        )
