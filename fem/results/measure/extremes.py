"""The most that each element has been through."""

from collections.abc import Iterator

import numpy as np

from fem.results.measure import strength
from fem.saving import Resumable
from fem.solver.state.ground import Ground
from fem.solver.stepping.progress import Moment
from materials.in_series.strength import principal_range
from materials.support.arrays import Array, Mask

_PASSIVE_RATIO = 3.7  # of the principal stresses that friction alone can hold, at an angle of 35 degrees


class Extremes(Resumable):
    """Keeps the extremes that each element has been through, looked at whenever a phase ends or output is due."""

    kept = ("level", "vertical", "unloading", "strain", "volume", "mobilised", "tension", "pull", "crush")

    def __init__(self, ground: Ground) -> None:
        self.ground = ground
        elements = len(ground.domain.mesh.elements)
        materials = len(ground.domain.spec.materials)
        self.level = np.zeros(elements)  # the law's equivalent stress
        self.vertical = np.zeros(elements)  # the vertical stress
        self.unloading = np.zeros(elements)  # the share of the highest vertical stress that has been lost
        self.pull = np.zeros(elements)  # the tension, in kPa
        self.crush = np.zeros(elements)  # the compression that only cohesion could hold, in kPa
        self.strain = np.zeros(elements)
        self.volume = np.zeros(elements)  # the volume strain
        self.mobilised = np.zeros((materials, elements))  # the share of its strength, while it was each material
        self.tension = np.zeros((materials, elements))  # 1 if it has been in tension, likewise

    def observe(self, moment: Moment) -> None:
        ground = self.ground
        domain = ground.domain
        finished = domain.schedule.finished(moment.phase, moment.load_factor)
        stress = ground.stress.mean(axis=1)
        vertical = stress[:, 1]
        least, greatest = principal_range(stress)
        strain, volume_strain = domain.patches.strains(ground.strain)

        _raise_to(self.level, ground.read("equivalent_stress").mean(axis=1), finished)
        _raise_to(self.unloading, (self.vertical - vertical) / (self.vertical + 1.0), finished)
        _raise_to(self.vertical, vertical, finished)
        _raise_to(self.pull, -least, finished)
        _raise_to(self.crush, greatest - _PASSIVE_RATIO * np.maximum(least, 0), finished)
        _raise_to(self.strain, strain, finished)
        _raise_to(self.volume, volume_strain, finished)

        if any(zone.soil.reported_strength for zone in ground.zones):
            numbers = np.arange(len(domain.spec.materials))
            in_use = (numbers[:, None] == ground.materials) & finished
            _raise_to(self.mobilised, strength.mobilised(stress, domain, ground.materials), in_use)
            _raise_to(self.tension, strength.in_tension(stress), in_use)

    def materials(self, moment: Moment) -> Iterator[tuple[str, Mask, Array]]:
        """Each material that a region has been so far, its elements, and their shares of its volume."""
        domain = self.ground.domain
        spec = domain.spec
        stage_number = domain.schedule.phases[max(moment.phase, 0)].stage_number
        uses = [(name, region.material) for name, region in spec.regions.items()]
        for stage in spec.stages[: stage_number + 1]:
            uses.extend(stage.change.items())

        for number, name in enumerate(spec.materials):
            inside = domain.mesh.of_regions([region for region, material in uses if material == name])
            inside |= self.ground.materials == number
            inside &= domain.schedule.born <= moment.phase
            if inside.any():
                volumes = domain.elements.weights[inside].sum(axis=1)
                yield name, inside, volumes / volumes.sum()

    def strength(self, moment: Moment) -> dict[str, dict[str, float]]:
        """For each material with a strength: the most mobilised, and the shares ever at that limit or in tension."""
        soils = self.ground.domain.spec.materials
        figures = {}
        for name, inside, volume_shares in self.materials(moment):
            if not soils[name].reported_strength:
                continue
            number = list(soils).index(name)
            mobilised = self.mobilised[number, inside]
            figures[name] = {
                "largest_mobilised": float(mobilised.max()),
                "share_at_strength": float(volume_shares[mobilised >= strength.AT_STRENGTH].sum()),
                "share_in_tension": float(volume_shares @ self.tension[number, inside]),
            }
        return figures


def _raise_to(extremes: Array, values: Array, where: Mask) -> None:
    """Raise the extremes, in place, to the values that exceed them. NaN is passed over."""
    np.fmax(extremes, values, out=extremes, where=where)
