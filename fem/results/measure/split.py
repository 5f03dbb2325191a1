"""Settlement divided into immediate, consolidation, creep and wetting parts."""

from typing import NamedTuple

import numpy as np

from fem.results.measure.boreholes import Vertical
from fem.saving import Resumable
from fem.solver.state.ground import Ground
from fem.solver.stepping.progress import Moment
from materials.support.arrays import Array, Indices, Mask

PARTS = ("consolidation", "creep", "wetting")  # and the rest is immediate
DEFINITION = (
    "Vertical strain is summed down the line below each point. Creep is the delayed strain of a Merchant-type law, and "
    "for an isotache-type law the strain beyond the one-day line of the highest stress so far. Wetting is the strain "
    "that collapse or a change of material adds. Consolidation is the other strain of saturated soil, except what it "
    "gives by spreading sideways while a load or fill is going on. Immediate settlement is the rest."
)

_NO_HARDENING = 1e-12


class _Strains(NamedTuple):
    """What the parts are found from, at [element, point]. They are kept as the rows of one array."""

    vertical: Array
    volume: Array
    delayed: Array
    hardening: Array  # of a rate law
    secondary: Array  # the part of that hardening which counts as creep
    wetting: Array
    material: Array  # its number


def _strains(ground: Ground) -> Array:
    volume = ground.strain[..., :3].sum(axis=-1)
    strains = _Strains(
        vertical=ground.strain[..., ground.domain.vertical],
        volume=volume,
        delayed=ground.read("creep_strain"),
        hardening=ground.read("hardening"),
        secondary=ground.read("secondary"),
        wetting=ground.wetness.vertical_strain,
        material=np.broadcast_to(ground.materials[:, None], volume.shape),
    )
    return np.array(strains)


def _creep(gained: _Strains) -> Array:
    """The delayed strain. Where a rate law has hardened, only the secondary share of it."""
    hardened = (gained.hardening > _NO_HARDENING) & (gained.material == 0)
    strain_per_hardening = np.clip(gained.delayed / np.maximum(gained.hardening, _NO_HARDENING), -2, 2)
    return np.where(hardened, gained.secondary * strain_per_hardening, gained.delayed)


class Split(Resumable):
    """Adds up the parts below each point, phase by phase, from when the point is placed."""

    kept = ("totals", "strains")

    def __init__(self, ground: Ground, points: list[tuple[float, float]], elements: Indices) -> None:
        """A line that runs down an edge is taken on the side of its point's element."""
        self.ground = ground
        self._lines = []  # below each point: a probe in each element, and the length that it stands for
        sides = ground.domain.mesh.centres[elements, 0]
        for (x, y), side in zip(points, sides, strict=True):
            line = Vertical(ground.domain, x, y, side)
            middles, _ = line.probes([0.5])
            self._lines.append((middles, line.high - line.low))
        self.totals = np.zeros((len(points), len(PARTS)))
        self.strains = _strains(ground)  # when it last looked

    @property
    def materials_changed(self) -> bool:
        """Since it last looked. Hardening jumps then, so it must look again at once."""
        last_materials = self.strains[-1, :, 0]
        return bool((last_materials != self.ground.materials).any())

    def observe(self, moment: Moment, counting: Mask) -> None:
        """Add what has come since it last looked to the points marked `counting`."""
        ground = self.ground
        domain = ground.domain
        stage = domain.schedule.phases[moment.phase].stage
        now = _strains(ground)
        gained = _Strains(*(now - self.strains))

        # Creep and wetting are in the law's own measure. Natural strain is brought back to the first thickness.
        is_natural = ground.by_element(domain.in_natural_strain)[:, None]
        mean_volume_strain = (_Strains(*now).volume + _Strains(*self.strains).volume) / 2
        thickness_left = 1 - is_natural * mean_volume_strain
        creep = _creep(gained) * thickness_left
        wetting = gained.wetting * thickness_left

        # Spreading sideways while the load changes is immediate, so only the change of volume counts then.
        is_loading = stage.load or stage.place or stage.remove or stage.top_up
        compression = gained.volume if is_loading else gained.vertical
        draining = ground.saturated & (stage.duration > 0)
        consolidation = (compression - creep - wetting) * draining[:, None]

        for k in np.flatnonzero(counting):
            probes, lengths = self._lines[k]
            self.totals[k] += [lengths @ probes.at_points(strain) for strain in (consolidation, creep, wetting)]
        self.strains = now
