"""How the share wetted changes with height within each triangle, for (W2) of docs/theory.md."""

import numpy as np

from fem.mesh.clipping import pieces_near
from fem.mesh.mesh import Mesh
from fem.model.phases import Instant
from fem.seepage.history import History
from fem.solver.layout.elements import Elements
from materials.support.arrays import Array

_BANDS = 12  # level ones, of equal height, in each element


class Profiles:
    """The share wetted of each band is read on a path from the lowest corner, by the centre, to the highest."""

    def __init__(self, history: History, mesh: Mesh, elements: Elements) -> None:
        corners = mesh.nodes[mesh.corners]
        each = np.arange(len(corners))
        lowest = corners[each, corners[..., 1].argmin(axis=1)]
        highest = corners[each, corners[..., 1].argmax(axis=1)]
        height = (highest - lowest)[:, 1:] / _BANDS
        floors = lowest[:, 1:] + height * np.arange(_BANDS)  # [element, band]

        above_centre = floors + height / 2 - mesh.centres[:, 1:]
        ends = np.where(above_centre[..., None] > 0, highest[:, None], lowest[:, None]) - mesh.centres[:, None]
        places = mesh.centres[:, None] + ends * (above_centre / ends[..., 1])[..., None]
        self._history = history
        self._points = history.find(places.reshape(-1, 2))

        # The strain of a band that shrinks to nothing: as the element can follow it, less as its points have it.
        node_levels = mesh.nodes[mesh.elements, 1]
        above_nodes = np.clip(floors[:, None] + height[..., None] - node_levels[..., None], 0, height[..., None])
        self._misfits = np.einsum("eqin,enb->eqib", elements.strain[..., 1::2], above_nodes)
        centres, weights = pieces_near(elements.linear)
        bands = np.minimum((corners[..., 1] @ centres.T - lowest[:, 1:]) // height, _BANDS - 1)
        in_band = np.einsum("epb,pq->eqb", bands[..., None] == np.arange(_BANDS), weights)
        when_whole = self._misfits.sum(axis=3)
        self._misfits -= when_whole[..., None] * in_band[:, :, None]

    def misfit(self, instant: Instant) -> Array:
        """At [element, point, component], for a whole strain of 1, if the front were level."""
        shares = self._points.of_spots(self._history.at(instant, "wetted")).reshape(-1, _BANDS)
        return np.asarray(np.einsum("eqib,eb->eqi", self._misfits, shares))
