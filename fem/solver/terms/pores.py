"""The elements that consolidate, as the compiled loops of the water's terms take them."""

from typing import NamedTuple

import numpy as np

from fem.solver.state.ground import Ground
from materials.support.arrays import Array, Indices, Mask
from materials.support.jit import inner


class Pores(NamedTuple):
    """Each array's first axis is the consolidating element, but for `linear`."""

    columns: tuple[int, ...]  # 0, 1, ... for an element's displacements. A tuple tells the compiler the loops' sizes
    places: Indices  # among the elements that are present, which is also among a matrix's blocks
    displacements: Indices  # its degrees of freedom; unsigned, which spares a check at each use
    pressures: Indices
    weights: Array
    linear: Array  # [point, corner]: the pressure's shape functions
    gradients: Array  # [corner, (x, y)] of those
    squeezing: Array  # [point, displacement]: the rows of B that give volume strain, added up


def pores_of(ground: Ground, present: Mask) -> Pores:
    domain = ground.domain
    elements = domain.elements
    wet = ground.saturated
    count = elements.strain.shape[-1]
    dofs = domain.dofs[wet].astype(np.uint32)
    return Pores(
        columns=tuple(range(count)),
        places=np.flatnonzero(wet[present]),
        displacements=np.ascontiguousarray(dofs[:, :count]),
        pressures=np.ascontiguousarray(dofs[:, count:]),
        weights=elements.weights[wet],
        linear=elements.linear,
        gradients=elements.gradients[wet],
        squeezing=elements.strain[wet, :, :3].sum(axis=2),
    )


@inner
def sizes(pores: Pores) -> tuple[int, int]:
    """The numbers of an element's displacements and of its corners. In a block, pressures follow displacements."""
    return (3, 2) if len(pores.columns) == 3 else (12, 3)
