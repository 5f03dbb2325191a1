"""Where drains end in slow soil, a section's mesh must be fine, though no roughness shows it.

See "Mesh error: Refining" in docs/theory.md.
"""

import math

import numpy as np

from fem.mesh.cuts import permeable_regions
from fem.mesh.mesh import Mesh
from fem.mesh.split import halved
from fem.model.schema import Drains, Spec
from materials.support.arrays import Mask

_TIP_HALVINGS = 4  # at most
_OF_THE_LAYER = 0.5  # the size at which a column's error at the tip of drains is about 1 %


def _at_tip(spec: Spec, mesh: Mesh, drains: Drains, hair: float) -> Mask:
    """The permeable elements that come within a hair of the level at which drains end."""
    left, right = drains.x or (-np.inf, np.inf)
    tip = drains.y[0]
    x = mesh.nodes[mesh.corners, 0]
    y = mesh.nodes[mesh.corners, 1]
    among_drains = (x.max(axis=1) > left) & (x.min(axis=1) < right)
    at_level = (y.max(axis=1) > tip - hair) & (y.min(axis=1) < tip + hair)
    return mesh.of_regions(permeable_regions(spec)) & among_drains & at_level


def finer_at_drain_tips(spec: Spec, mesh: Mesh) -> Mesh:
    """Pore pressure changes there in a thin layer."""
    for drains in spec.drains.values():
        hair = 1e-6 * mesh.height
        # De sqrt(mu/8), over which radial and vertical flow are alike.
        layer = drains.cell_diameter * math.sqrt(drains.smear_factor / 8)
        for _ in range(_TIP_HALVINGS):
            at_tip = _at_tip(spec, mesh, drains, hair)
            has_soil_below = (mesh.centres[at_tip, 1] < drains.y[0]).any()
            heights = np.ptp(mesh.nodes[mesh.corners, 1], axis=1)
            coarse = at_tip & (heights > _OF_THE_LAYER * layer)
            if not (has_soil_below and coarse.any()):
                break
            mesh = halved(mesh, coarse.astype(int))
    return mesh
