"""Settlement divided into immediate, consolidation, creep and wetting parts."""

import numpy as np

from fem.results.measure.boreholes import Vertical
from fem.saving import Resumable
from fem.solver.state.ground import Ground
from fem.solver.stepping.progress import Moment
from materials.support.arrays import Array, Indices

PARTS = ("consolidation", "creep", "wetting")  # and the rest is immediate
DEFINITION = (
    "Vertical strain is summed down the line below each point. Creep is the delayed strain of a Merchant-type law, and "
    "for an isotache-type law the strain beyond the one-day line of the highest stress so far. Wetting is the strain "
    "that collapse or a change of material adds. Consolidation is the other strain of saturated soil, except what it "
    "gives by spreading sideways while a load or fill is going on. Immediate settlement is the rest."
)


def _strains(ground: Ground) -> Array:
    """Vertical, volume and delayed strain; a rate law's hardening and its secondary part; wetting; and the material."""
    strain, of_laws = ground.strain, map(ground.read, ("creep_strain", "hardening", "secondary"))
    vertical, volume = strain[..., ground.domain.vertical], strain[..., :3].sum(axis=-1)
    return np.array(
        [vertical, volume, *of_laws, ground.wetness.vertical_strain, ground.materials[:, None] + 0 * volume]
    )


class Split(Resumable):
    """Adds up the parts below each point, phase by phase, from when the point is placed."""

    kept = ("totals", "strains")

    def __init__(self, ground: Ground, points: list[tuple[float, float]], elements: Indices) -> None:
        """A line that runs down an edge is taken on the side of its point's element."""
        self.ground = ground
        sides = ground.domain.mesh.centres[elements, 0]
        lines = [Vertical(ground.domain, x, y, side) for (x, y), side in zip(points, sides, strict=True)]
        self._lines = [(line.probes([0.5])[0], line.high - line.low) for line in lines]
        self.totals = np.zeros((len(points), len(PARTS)))
        self.strains = _strains(ground)  # when it last looked

    @property
    def materials_changed(self) -> bool:
        """Since it last looked. Hardening jumps then, so it must look again at once."""
        return bool((self.strains[-1, :, 0] != self.ground.materials).any())

    def observe(self, moment: Moment, counting: Array) -> None:
        """Add what has come since it last looked to the points marked `counting`."""
        ground, domain = self.ground, self.ground.domain
        phase, now = domain.schedule.phases[moment.phase], _strains(ground)
        stage = phase.stage
        vertical, volume, delayed, hardening, secondary, wetting, changed = now - self.strains
        flowed = (hardening > 1e-12) & (changed == 0)
        creep = np.where(flowed, secondary * np.clip(delayed / np.maximum(hardening, 1e-12), -2, 2), delayed)
        natural = ground.by_element(domain.in_natural_strain)[:, None]  # those two are in the law's own measure
        creep, wetting = np.array([creep, wetting]) * (1 - natural * (now[1] + self.strains[1]) / 2)
        loading = bool(stage.load or stage.place or stage.remove or stage.top_up)
        draining = ground.saturated & (stage.duration > 0)
        consolidation = ((volume if loading else vertical) - creep - wetting) * draining[:, None]
        for k in np.flatnonzero(counting):
            probes, lengths = self._lines[k]
            self.totals[k] += [lengths @ probes.at_points(part) for part in (consolidation, creep, wetting)]
        self.strains = now
