"""Strain over a length that means something.

At a toe, or at a surface with no stress, strain grows without bound as the mesh is refined, while settlement
converges. So strain is averaged over patches whose size does not depend on the mesh.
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
        """Each element's patch, and its fraction of that patch's size.

        A patch that holds only a tip of its region counts as half a full one.
        """
        mesh = self._mesh
        address = np.zeros((len(mesh.elements), 3), dtype=int)  # the patch's region, column and row
        least_size = np.zeros(len(mesh.elements))
        for number in range(len(mesh.region_names)):
            inside = mesh.region == number
            x, y = mesh.nodes[mesh.corners[inside]].reshape(-1, 2).T
            area = mesh.sizes[inside].sum()
            width = np.ptp(x) or 1.0  # a column has none
            side = max(_FRACTION_OF_THICKNESS * area / width, _SHORTEST)
            side = min(side, area / width)  # which is the region's mean thickness
            top_left = [x.min(), y.max()]
            address[inside, 0] = number
            address[inside, 1:] = np.abs(mesh.centres[inside] - top_left) // side
            patch_width = min(side, width) if mesh.dimension == 2 else 1
            least_size[inside] = 0.5 * side * patch_width

        keys = np.ravel_multi_index(tuple(address.T), address.max(axis=0) + 1)
        _, patch = np.unique(keys, return_inverse=True)
        patch_sizes = np.bincount(patch, mesh.sizes)
        return patch, mesh.sizes / np.maximum(patch_sizes[patch], least_size)

    def strains(self, strain: Array, elements: Indices | slice = slice(None)) -> tuple[Array, Array]:
        """The largest normal strain, and the volume strain, of the patch that each of these elements is in.

        `strain` is at [element, point, component], for these elements alone.
        """
        patch, fraction = self._layout
        patch = patch[elements]
        fraction = fraction[elements]
        of_elements = strain[..., :3].mean(axis=1).T  # [normal component, element]
        of_patches = np.array([np.bincount(patch, fraction * component) for component in of_elements])
        return np.abs(of_patches).max(axis=0)[patch], of_patches.sum(axis=0)[patch]
