"""The state of the whole site at one moment."""

from typing import Any

import numpy as np

from fem.model.soil import Soil, Strength
from fem.solver.saving import Resumable, Saved
from fem.solver.schedule import Phase
from fem.solver.site import Site
from materials.errors import InputError
from materials.kernel import Kernel
from materials.support.arrays import Array, Indices
from materials.tensor_law import TensorLaw


class Ground(Resumable):
    """Arrays cover every element, placed or not. Soil that is not yet placed is free of stress and strain."""

    kept = (
        "materials", "x", "strain", "datum", "initial_stress", "collapse", "soaking", "sunk", "thickened", "saturated",
        "first_pressures", "safety", "topped_up",
    )  # fmt: skip

    def __init__(self, site: Site) -> None:
        self.site = site
        self.materials = {name: site.spec.regions[zone.region].material for name, zone in site.zones.items()}
        self.x = np.zeros(site.size)
        self.strain = np.zeros((*site.elements.weights.shape, site.components))  # against the first size
        self.states: dict[str, Array] = {}  # by zone: [element, point, state]
        self.datum = np.zeros((*site.mesh.elements.shape, site.mesh.dimension))  # where its nodes were when finished
        self.initial_stress = np.zeros_like(self.strain)
        self.first_pressures = np.zeros(site.mesh.corner_count)  # the excess of steady seepage at the start
        self.collapse: Array | None = None  # the strain that a `change` adds over the current stage
        self.soaking: Array | None = None  # and that a rising table adds over the current phase
        self.sunk = np.zeros(site.mesh.corner_count)  # how far a corner is below its drawn level, less its own movement
        self.thickened = np.zeros(len(site.mesh.elements))  # the fill that topping up has added, over each volume
        self.saturated = np.zeros(len(site.mesh.elements), dtype=bool)
        self.safety: list[dict[str, Any]] = []  # at the stages that ask, as `CollapseWatch` notes them
        self.topped_up: dict[str, float] = {}  # the volume of extra fill, by stage
        self._kernels: dict[tuple[str, str, int], Kernel] = {}

    def save(self) -> Saved:
        """The laws' states go by name, so that their order may change."""
        states = {
            zone: {name: state[..., part] for name, part in self.kernel(zone).columns.items() if name != "parameters"}
            for zone, state in self.states.items()
        }
        return super().save() | {"states": states}

    def restore(self, saved: Saved) -> None:
        super().restore(saved)
        for zone, state in saved["states"].items():
            kernel = self.kernel(zone)
            local = {} if kernel.local is None else {"parameters": kernel.local.reshape(*state["stress"].shape[:2], -1)}
            self.states[zone] = np.concatenate([(state | local)[name] for name in kernel.columns], axis=-1)

    def soil(self, zone: str) -> Soil:
        return self.site.spec.materials[self.materials[zone]]

    @property
    def soils(self) -> list[Soil]:
        """In the order that `Site.zone` counts."""
        return [self.soil(zone) for zone in self.site.zones]

    def kernel(self, zone: str, size: int | None = None) -> Kernel:
        """For the zone's points, with the site's number of components or with this one."""
        key = zone, self.materials[zone], size or self.site.components
        if key not in self._kernels:
            levels = self.site.elements.positions[self.site.zones[zone].elements, :, 1].ravel()
            try:
                self._kernels[key] = self.soil(zone).kernel(key[2], levels)
            except InputError as error:
                raise error.under("materials", self.materials[zone]) from None
        return self._kernels[key]

    def law_at_points(self, zone: str) -> Any:
        """A zone's law, whose numbers are arrays over its points if they vary."""
        return self.soil(zone).behaviour.at_points(self.kernel(zone))

    def by_element(self, values: list[Any]) -> Array:
        """One value for each zone, spread over its elements."""
        return np.array(values)[self.site.zone]

    def values(self, key: str, default: float = np.nan, *, at_points: bool = False) -> Array:
        """A key of the materials, at each element's centre or at [element, point]."""
        y = self.site.elements.positions[..., 1] if at_points else self.site.mesh.centres[:, 1]
        return np.concatenate(
            [self.soil(name).at(key, y[zone.elements], default) for name, zone in self.site.zones.items()]
        )

    @property
    def unit_weights(self) -> Array:
        return self.values("unit_weight") * (1 + self.thickened)

    def strengths(self) -> Array:
        """[(cohesion, friction, dilatancy, tension), element, point], in kPa and radians. NaN where none acts."""
        found = np.array([self.values(key, at_points=True) for key in Strength.model_fields])
        found[1:3] = np.radians(found[1:3])
        found[:, ~self.by_element([bool(soil.strength) for soil in self.soils])] = np.nan
        return found

    def wetting(self, phase: Phase) -> Array | None:
        """The strain that wetting adds over this phase, if any."""
        if self.collapse is None:
            return self.soaking
        return phase.fraction * self.collapse + (0 if self.soaking is None else self.soaking)

    def rest_under(self, stress: Array) -> None:
        """Put every point at rest under its effective stress."""
        self.initial_stress = stress
        for name, zone in self.site.zones.items():
            kernel, soil, given = self.kernel(name), self.soil(name), stress[zone.elements]
            if kernel.size == 1 and soil.initial_K0 is not None and issubclass(soil.behaviour.law, TensorLaw):
                lateral = given * self.values("initial_K0", at_points=True)[zone.elements, :, None]
                kernel, given = self.kernel(name, 4), np.concatenate([lateral, given, lateral, 0 * given], axis=-1)
            self.states[name] = kernel.at_rest(given).reshape(*given.shape[:2], -1)

    def at_start(self) -> "Ground":
        """Ground with the first materials, stresses and pressures, though no states."""
        first = Ground(self.site)
        first.initial_stress, first.x[self.site.first_pressure :], first.saturated = (
            self.initial_stress,
            self.first_pressures,
            first.by_element([soil.permeable for soil in first.soils]),
        )
        return first

    def read(self, name: str) -> Array:
        """A named part of the laws' state, for every element and point."""
        return np.concatenate([self.kernel(zone).read(self.states[zone], name) for zone in self.site.zones])

    def moved(self, elements: Indices | slice = slice(None)) -> Array:
        """[element, node, direction]: displacement since it was finished to level."""
        return self.x[self.site.node_dofs[self.site.mesh.elements[elements]]] - self.datum[elements]

    def describe(self, element: int) -> str:
        """Where an element is, in words."""
        (x, y), zone = self.site.mesh.centres[element], list(self.site.zones)[self.site.zone[element]]
        place = self.site.place(x, y)
        return f"near {place} in the material '{self.materials[zone]}' of the region '{self.site.zones[zone].region}'"
