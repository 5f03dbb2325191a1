"""Where drains end in slow soil, a section's mesh must be fine, though no roughness shows it.

Pore pressure changes there in a thin, level layer. See "Mesh error: Refining" in docs/theory.md.
"""

import math

import numpy as np

from fem.mesh.cuts import permeable_regions
from fem.mesh.mesh import Mesh
from fem.mesh.split import cut_along
from fem.model.schema import Drains, Spec
from materials.support.arrays import Mask

# Rows of elements end this far above and below the tips, over the layer's thickness. A column's error is then 1 %.
_ROW_ENDS = (1.2, -1.2, 0.4, -0.4)
_NEAR_A_CORNER = 0.2  # of an edge. A row that ends so near one ends there instead, which makes no sliver


def _among_drains(spec: Spec, mesh: Mesh, drains: Drains) -> Mask:
    """The permeable elements that have drains above, below or in them."""
    left, right = drains.x or (-np.inf, np.inf)
    x = mesh.nodes[mesh.corners, 0]
    return mesh.of_regions(permeable_regions(spec)) & (x.max(axis=1) > left) & (x.min(axis=1) < right)


def _ends_in_slow_soil(spec: Spec, mesh: Mesh, drains: Drains) -> bool:
    tip = drains.y[0]
    hair = 1e-6 * mesh.height
    reaches_tip = mesh.nodes[mesh.corners, 1].max(axis=1) > tip - hair
    return bool((_among_drains(spec, mesh, drains) & reaches_tip & (mesh.centres[:, 1] < tip)).any())


def finer_at_drain_tips(spec: Spec, mesh: Mesh) -> Mesh:
    for drains in spec.drains.values():
        if not _ends_in_slow_soil(spec, mesh, drains):
            continue
        # De sqrt(mu/8), over which radial and vertical flow are alike.
        layer = drains.cell_diameter * math.sqrt(drains.smear_factor / 8)
        for offset in layer * np.array(_ROW_ENDS):
            heights = np.ptp(mesh.nodes[mesh.corners, 1], axis=1)
            coarse = _among_drains(spec, mesh, drains) & (heights > abs(offset))
            above = mesh.nodes[: mesh.corner_count, 1] - (drains.y[0] + offset)
            mesh = cut_along(mesh, above, _NEAR_A_CORNER, coarse)
    return mesh
