"""Models that could mean two very different grounds. Each is refused before it is analysed, by the key that decides.

They still load, and an analysis that was begun by an earlier release still goes on.
"""

import numpy as np

from fem.mesh.support import check_ledges
from fem.model.checks import check_unloading
from fem.model.soil import FREE
from fem.solver.start.stress import moduli_on_first_loading
from fem.solver.state.consolidation import after_stage, drained_dofs
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from fem.solver.terms.drains import paths, within_drains
from materials.errors import InputError

_SOFTEST_SAND = 1e4  # kPa, as an oedometer's modulus. Only very loose sand is softer
_SOFTEST_BASE = 5e4  # kPa. Soil with a higher modulus is a base rather than a clay
_NOTICEABLE = 0.2  # of all the ground's compression. A thin liner has less
_ROUNDING = 1e-3  # of a region, which may lie under water because a mesh does not follow the table
_STRAY = 0.05  # of a zone of drains, which may end short of a sloping outlet


def _check_free_drainage(ground: Ground) -> None:
    """Soft ground under water is clay, whose permeability has been forgotten."""
    domain = ground.domain
    wet = domain.water.submerged().mean(axis=1) * domain.mesh.sizes * domain.schedule.present(-1)
    unsaid = []
    for zone in ground.zones:
        soil = zone.soil
        is_said = soil.permeable or soil.tight or soil.drains_freely or zone.region in domain.spec.water.heads
        if not is_said and wet[zone.elements].sum() > _ROUNDING * domain.mesh.sizes[zone.elements].sum():
            unsaid.append(zone)
    if not unsaid:
        return
    moduli = moduli_on_first_loading(domain)
    for zone in unsaid:
        modulus = np.quantile(moduli[zone.elements], 0.5, weights=wet[zone.elements], method="inverted_cdf")
        if modulus < _SOFTEST_SAND:
            raise InputError(
                f"is missing. The region '{zone.region}' starts under water, and its oedometer modulus of "
                f"{modulus / 1000:.2g} MPa is that of a clay, or of very loose sand. Give the `permeability` or `cv`; "
                f'or, if it does drain at once, permeability = "{FREE}".',
                ("materials", zone.material, "permeability"),
            )


def _check_tight_soil(ground: Ground) -> None:
    """It has no pore pressure, so it compresses at once. Wet clay that lets no water out would not compress at all."""
    domain = ground.domain
    flooded = domain.flooding.flooded()
    wet = ground.by_element(lambda soil: soil.tight) & (flooded | domain.schedule.present(-1))
    if not wet.any():
        return
    moduli = moduli_on_first_loading(domain)
    compression = domain.mesh.sizes / moduli
    for number, name in enumerate(domain.spec.materials):
        soft = wet & (ground.materials == number) & (moduli < _SOFTEST_BASE)
        if compression[soft].sum() > _NOTICEABLE * compression.sum():
            raise InputError(
                "0 is for rock or a thin liner, whose own compression does not matter. This soil is soft, and how fast "
                "it settles depends on its real permeability. Give that, however small.",
                ("materials", name, "permeability"),
            )


def _check_outlets(domain: Domain) -> None:
    """Drains that are buried from the start do nothing, which nobody means."""
    for name, drains in domain.spec.drains.items():
        stage = domain.spec.first_stage_of(drains)
        ground, present = after_stage(domain, stage)
        volumes = domain.mesh.sizes * (within_drains(domain, drains) & ground.saturated)
        lengths, outlets = paths(ground, stage, present, drained_dofs(ground, present))
        buried = volumes * ~outlets.any(axis=0)
        if buried.sum() <= _STRAY * volumes.sum():
            continue
        element = buried.argmax()
        x, y = domain.mesh.centres[element]
        top = domain.place(x, round(y + lengths[0, element], 6))
        raise InputError(
            f"these drains end at {top}, beneath soil that consolidates or is tight, so water cannot leave them. "
            "Extend them to the surface. If the soil above them is dry, give it saturated = false instead.",
            ("drains", name, "y"),
        )


def refuse_ambiguous(domain: Domain) -> None:
    """Raises InputError."""
    check_unloading(domain.spec, domain.mesh.nodes[:, 0].min(), domain.mesh.nodes[:, 0].max())
    if not domain.spec.is_column:
        check_ledges(domain.spec, domain.mesh, domain.named, domain.supports)
    ground = Ground(domain)
    _check_free_drainage(ground)
    _check_tight_soil(ground)
    _check_outlets(domain)
