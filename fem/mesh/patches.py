"""Strain over a length that means something.

At a toe, or at a surface with no stress, strain grows without bound as the mesh is refined, while settlement converges.
"""

from functools import cached_property

import numpy as np

from fem.mesh.mesh import Mesh
from materials.support.arrays import Array, Indices

_FRACTION_OF_THICKNESS = 1 / 3
_SHORTEST = 1.0  # m, unless the region is thinner


class Patches:
    """Each region in squares, or a column's in slices, counted from its top."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh

    @cached_property
    def _layout(self) -> tuple[Indices, Array]:
        """Each element's patch, and its fraction of that. A patch with only a tip of its region counts as larger."""
        mesh, patch, least = (
            self._mesh,
            np.zeros((len(self._mesh.elements), 3), dtype=int),
            np.zeros(len(self._mesh.elements)),
        )
        for number in range(len(mesh.region_names)):
            inside = mesh.region == number
            corners, size = mesh.nodes[mesh.corners[inside]].reshape(-1, 2), mesh.sizes[inside].sum()
            width = np.ptp(corners[:, 0]) or 1.0
            length = min(size / width, max(_FRACTION_OF_THICKNESS * size / width, _SHORTEST))
            patch[inside, 0] = number
            patch[inside, 1:] = np.abs(mesh.centres[inside] - [corners[:, 0].min(), corners[:, 1].max()]) // length
            least[inside] = 0.5 * length * (min(length, width) if mesh.dimension == 2 else 1)
        numbers = np.unique(np.ravel_multi_index(tuple(patch.T), patch.max(axis=0) + 1), return_inverse=True)[1]
        return numbers, mesh.sizes / np.maximum(np.bincount(numbers, mesh.sizes)[numbers], least)

    def strains(self, strain: Array, elements: Indices | slice = slice(None)) -> tuple[Array, Array]:
        """The largest normal strain, and the volume strain, of the patch that each of these elements is in."""
        numbers, fractions = (part[elements] for part in self._layout)
        normal = np.array([np.bincount(numbers, fractions * part) for part in strain[..., :3].mean(axis=1).T])
        return np.abs(normal).max(axis=0)[numbers], normal.sum(axis=0)[numbers]
