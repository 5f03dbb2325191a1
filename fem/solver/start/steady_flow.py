"""Soil between an aquifer and a drained face starts in steady seepage."""

import numpy as np

from fem.solver.state.consolidation import drained_dofs, given_pressures
from fem.solver.state.ground import Ground
from fem.solver.terms.permeability import permeability_of
from materials.support.arrays import Array

_LEAK = 1e-13  # of each corner's own flow. A sealed pocket has no level of its own, and this holds it at none


def steady_excess(ground: Ground) -> Array:
    """The excess pore pressure at each corner, for which H p is zero wherever p is not given."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    domain = ground.domain
    present = domain.schedule.present(-1)
    wet = ground.saturated
    excess = given_pressures(ground, present, domain.water)
    corners = domain.mesh.corners[wet]
    free = np.setdiff1d(corners, drained_dofs(ground, present) - domain.first_pressure)
    if not (excess.any() and len(free)):
        return excess

    permeability = permeability_of(ground)
    conductivities = np.column_stack([permeability.horizontal[wet], permeability.vertical[wet]]) / domain.water_weight
    volumes = domain.elements.weights[wet].sum(axis=1, keepdims=True)
    gradients = domain.elements.gradients[wet]
    blocks = np.einsum("eak,ek,ebk->eab", gradients, conductivities * volumes, gradients)
    rows, columns = np.broadcast_arrays(corners[:, :, None], corners[:, None])
    H = sparse.csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())), (len(excess), len(excess)))

    among_free = H[free][:, free]
    among_free += _LEAK * sparse.diags_array(among_free.diagonal())
    excess[free] = spsolve(among_free.tocsc(), -H[free] @ excess)
    return excess
