"""Regions that are placed where others were dug out. The mesh has that ground once, in the region that comes first."""

import numpy as np

from fem.mesh.mesh import Mesh
from fem.model.schema import Spec
from materials.support.arrays import Indices, Mask


def refills(spec: Spec, mesh: Mesh) -> dict[str, Mask]:
    """For each region that takes the place of others, their elements that lie within it."""
    found: dict[str, Mask] = {}
    for first in spec.regions:
        for name in spec.replaced_by(first):
            if spec.is_column:
                low, high = spec.regions[name].y or (0, 0)
                inside = (low < mesh.centres[:, 1]) & (mesh.centres[:, 1] < high)
            else:
                import shapely

                parts = [shapely.Polygon(corners) for corners in spec.regions[name].outlines()]
                inside = np.any([shapely.contains_xy(part, *mesh.centres.T) for part in parts], axis=0)
            if (inside := inside & mesh.of_regions([first])).any():
                found[name] = found.get(name, inside) | inside
    return found


def with_refills(spec: Spec, plain: Mesh) -> tuple[Mesh, Indices]:
    """The mesh with the soil that replaces other soil added, and the element of the plain one that each came from."""
    origins, region = np.arange(len(plain.elements)), plain.region
    for name, inside in refills(spec, plain).items():
        origins = np.append(origins, np.flatnonzero(inside))
        region = np.append(region, np.full(inside.sum(), plain.region_names.index(name)))
    order = np.argsort(region, kind="stable")
    return plain.rearranged(origins[order], region[order]) if len(order) > len(plain.elements) else plain, origins[
        order
    ]
