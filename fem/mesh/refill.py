"""Regions that are placed where others were dug out.

The plain mesh has that ground once, in the region that comes first.
"""

import numpy as np

from fem.mesh.mesh import Mesh
from fem.model.schema import Spec
from materials.support.arrays import Indices, Mask


def _within_outline(spec: Spec, mesh: Mesh, name: str) -> Mask:
    """Whether each element's centre lies within a region as that is drawn."""
    region = spec.regions[name]
    x, y = mesh.centres.T
    if spec.is_column:
        assert region.y
        bottom, top = region.y
        return (bottom < y) & (y < top)
    import shapely

    inside = np.zeros(len(x), dtype=bool)
    for corners in region.outlines():
        inside |= shapely.contains_xy(shapely.Polygon(corners), x, y)
    return inside


def refills(spec: Spec, mesh: Mesh) -> dict[str, Mask]:
    """For each region that takes the place of others, their elements that lie within it."""
    replaced: dict[str, Mask] = {}
    for earlier in spec.regions:
        for later in spec.replaced_by(earlier):
            inside = _within_outline(spec, mesh, later) & mesh.of_regions([earlier])
            if later in replaced:
                replaced[later] |= inside
            elif inside.any():
                replaced[later] = inside
    return replaced


def with_refills(spec: Spec, plain: Mesh) -> tuple[Mesh, Indices]:
    """The mesh with the soil that replaces other soil added, and the plain element that each came from."""
    origins = np.arange(len(plain.elements))
    region = plain.region
    for name, inside in refills(spec, plain).items():
        origins = np.append(origins, np.flatnonzero(inside))
        region = np.append(region, np.full(inside.sum(), plain.region_names.index(name)))
    if len(origins) == len(plain.elements):
        return plain, origins
    by_region = np.argsort(region, kind="stable")
    origins = origins[by_region]
    return plain.rearranged(origins, region[by_region]), origins
