"""The soil of a phase: its laws, with each part that acts in series wrapped round them."""

from fem.model.phases import Phase
from fem.solver.soil.collapsing import Collapsing
from fem.solver.soil.constitutive import Constitutive
from fem.solver.soil.front import FrontStrain, has_front
from fem.solver.soil.laws import Laws
from fem.solver.soil.wetting import Gap, ShareWetted, Wetting
from fem.solver.state.domain import NO_CURVE
from fem.solver.state.ground import Ground
from materials.support.arrays import Mask


def with_wetting(laws: Laws, ground: Ground, present: Mask, phase: Phase, share: ShareWetted) -> Constitutive:
    """From the inside out. Each part takes its own strain, and hands the rest inwards."""
    soil: Constitutive = laws
    if (ground.wetness.acting_curve[present] != NO_CURVE).any():
        soil = Collapsing(laws, ground, present)
    if ground.wetness.offsets:  # some soil has changed its material
        soil = Gap(soil, ground, present)
    soil = Wetting(soil, ground, present, share)
    if has_front(ground.domain, phase):
        soil = FrontStrain(soil, ground, present, phase)
    return soil
