"""The most that each element has been through."""

from collections.abc import Iterator

import numpy as np

from fem.results.measure import strength
from fem.saving import Resumable
from fem.solver.state.ground import Ground
from fem.solver.stepping.progress import Moment
from materials.in_series.strength import principal_range
from materials.support.arrays import Array, Mask


class Watch(Resumable):
    """Keeps the extremes that each element has been through, looked at whenever a phase ends or output is due."""

    kept = ("level", "vertical", "unloading", "strain", "volume", "mobilised", "tension", "pull", "crush")

    def __init__(self, ground: Ground) -> None:
        self.ground, count = ground, len(ground.domain.mesh.elements)
        self.level, self.vertical = np.zeros((2, count))  # the law's equivalent stress, and the vertical stress
        self.unloading = np.zeros(count)  # the share of the highest vertical stress that has been lost
        self.pull, self.crush = np.zeros((2, count))  # in kPa: tension, and what only cohesion could hold at 35 degrees
        self.strain, self.volume = np.zeros((2, count))
        self.mobilised, self.tension = np.zeros((2, len(ground.domain.spec.materials), count))  # in each material

    def observe(self, moment: Moment) -> None:
        ground, domain = self.ground, self.ground.domain
        stress = ground.stress.mean(axis=1)
        strain, volume = domain.patches.strains(ground.strain)
        low, high = principal_range(stress)
        finished = domain.schedule.finished(moment.phase, moment.load_factor)
        for extreme, values in (
            (self.level, ground.read("equivalent_stress").mean(axis=1)),
            (self.unloading, (self.vertical - stress[:, 1]) / (self.vertical + 1.0)),
            (self.vertical, stress[:, 1]),
            (self.pull, -low),
            (self.crush, high - 3.7 * np.maximum(low, 0)),
            (self.strain, strain),
            (self.volume, volume),
        ):
            np.fmax(extreme, values, out=extreme, where=finished)
        if any(zone.soil.reported_strength for zone in ground.zones):
            now = (np.arange(len(domain.spec.materials))[:, None] == ground.materials) & finished
            np.fmax(self.mobilised, strength.mobilised(stress, domain, ground.materials), out=self.mobilised, where=now)
            np.fmax(self.tension, strength.in_tension(stress), out=self.tension, where=now)

    def materials(self, moment: Moment) -> Iterator[tuple[str, Mask, Array]]:
        """Each material that a region has been so far, its elements, and their shares of its volume."""
        domain, stage = self.ground.domain, self.ground.domain.schedule.phases[max(moment.phase, 0)].stage_number
        uses = [(region, given.material) for region, given in domain.spec.regions.items()]
        uses += [pair for earlier in domain.spec.stages[: stage + 1] for pair in earlier.change.items()]
        for number, name in enumerate(domain.spec.materials):
            inside = domain.mesh.of_regions([region for region, used in uses if used == name])
            inside |= self.ground.materials == number
            inside &= domain.schedule.born <= moment.phase
            if inside.any():
                volumes = domain.elements.weights[inside].sum(axis=1)
                yield name, inside, volumes / volumes.sum()

    def strength(self, moment: Moment) -> dict[str, dict[str, float]]:
        """For each material with a strength: the most mobilised, and the shares ever at that limit or in tension."""
        materials, found = self.ground.domain.spec.materials, {}
        for name, inside, shares in self.materials(moment):
            row = list(materials).index(name)
            mobilised, tension = self.mobilised[row, inside], self.tension[row, inside]
            if materials[name].reported_strength:
                found[name] = {
                    "largest_mobilised": float(mobilised.max()),
                    "share_at_strength": float(shares[mobilised >= 0.999].sum()),
                    "share_in_tension": float(shares @ tension),
                }
        return found
