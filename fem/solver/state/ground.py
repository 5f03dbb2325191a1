"""The state of the whole site at one moment."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fem.model.phases import Actions
from fem.model.soil import MOHR_COULOMB, Soil
from fem.saving import Resumable, Saved
from fem.solver.state.domain import Domain
from fem.solver.state.history import StressHistory
from fem.solver.state.zones import Zone, values_of, zones_of
from fem.solver.terms.loads import submerged, uncracking_pressure
from materials.errors import InputError
from materials.in_series.strength import limits_of
from materials.kernel import Kernel
from materials.support.arrays import Array, Indices

BLENDED = ("unit_weight", "saturated_unit_weight", *MOHR_COULOMB)  # these follow the share wetted


class Front(Resumable):
    """Of a rising table in a section: see `FrontStrain`."""

    kept = ("depths", "amount", "strain", "stress")

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.depths = np.full((shape[0], 3), -np.inf)  # the most that each [element, corner] has been under water
        self.amount = np.zeros(shape[0])  # the vertical strain that it was to gain when the table reached it
        self.strain = np.zeros(shape)  # what keeps that compatible
        self.stress = np.zeros(
            (*shape[:2], 4)
        )  # before the table began to rise, or zero if there have been works since


class Wetness(Resumable):
    """At [cause, element, point]: how far soil is on its way to the material that it has, by a `change` or by water."""

    kept = ("share", "gap", "softening", "offsets", "strain", "flooded", "curve", "collapsed", "soaked_under", "front")

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.share = np.ones((2, *shape[:2]))  # the share wetted, which is 1 where no change is under way
        self.gap, self.softening = np.zeros((2, *shape)), self.share.copy()  # of a `Change`, less the gap gained so far
        self.offsets: dict[str, Array] = {}  # by how much the BLENDED keys were higher at a share of 0
        self.strain = np.zeros((2, *shape[:2]))  # all the vertical strain that has been gained
        self.flooded = np.zeros(shape[0], dtype=bool)  # whether water has reached each element
        self.curve = np.full((2, shape[0]), -1)  # the material whose `collapse` each cause has set going
        self.collapsed = np.zeros((2, *shape[:2]))  # its strain so far: as an oedometer's, and vertical
        self.soaked_under = np.zeros(shape[:2])  # the greatest stress at which that curve has been read while wet
        self.front = Front(shape)

    @property
    def vertical_strain(self) -> Array:
        """At [element, point]: all that wetting has added."""
        return self.strain.sum(axis=0) + self.collapsed[1]


class Ground(Resumable):
    """Arrays cover every element, placed or not. Soil that is not yet placed is free of stress and strain."""

    kept = (
        "materials", "x", "strain", "datum", "initial_stress", "wetness", "sunk", "thickened", "saturated",
        "first_pressures", "safety", "nearest_failure", "topped_up", "bond", "history", "uncracking", "min_stresses",
    )  # fmt: skip

    def __init__(self, domain: Domain) -> None:
        """Ground that starts under water is of its `wetted` material."""
        self.domain = domain
        self.x = np.zeros(domain.size)
        self.strain = np.zeros((*domain.elements.weights.shape, domain.components))  # against the first size
        self.states = np.zeros((*self.strain.shape[:2], 0))  # [element, point, state], as wide as the widest law's
        self.datum = np.zeros(
            (*domain.mesh.elements.shape, domain.mesh.dimension)
        )  # where its nodes were when finished
        self.initial_stress, self.wetness = np.zeros_like(self.strain), Wetness(self.strain.shape)
        self.first_pressures = np.zeros(domain.mesh.corner_count)  # the excess of steady seepage at the start
        self.sunk = np.zeros(
            domain.mesh.corner_count
        )  # how far a corner is below its drawn level, less its own movement
        self.thickened = np.zeros(len(domain.mesh.elements))  # the fill that topping up has added, over each volume
        self.bond = np.zeros(self.strain.shape[:2])  # kPa more strength, where initial stress or a crumb needs it
        self.saturated = np.zeros(len(domain.mesh.elements), dtype=bool)
        self.history = StressHistory()
        self.uncracking = np.zeros(self.bond.shape)  # kPa of its pore pressure that cannot open a crack
        self.follow_table(domain.schedule.initial)
        self.safety: list[dict[str, Any]] = []  # the factors at the stages that ask, and at a collapse
        self.nearest_failure: dict[str, Any] = {}  # the least factor that `CollapseWatch` saw, with when and where
        self.topped_up: dict[str, float] = {}  # the volume of extra fill, by stage
        self.min_stresses: dict[str, float] = {}  # the default of each region of existing ground
        self._soils: dict[tuple[str, float], Soil] = {}  # by material and that default
        self._kernels: dict[tuple[str, str, int], Kernel] = {}
        self.wetness.flooded = domain.schedule.present(-1) & (
            submerged(domain, domain.schedule.initial).mean(axis=1) > 0.5
        )
        self.become(np.where(self.wetness.flooded, domain.wetted_materials[domain.materials], domain.materials))
        self.wetness.curve[1] = np.where(
            self.wetness.flooded, domain.collapse_curves(domain.materials, self.materials), -1
        )

    def become(self, materials: Indices) -> None:
        """Give each element the material that has this place among the model's. Its states are left as they are."""
        self.materials = materials
        self.zones = [self.zone(each.region, each.material, each.elements) for each in zones_of(self.domain, materials)]

    def zone(self, region: str, material: str, elements: Indices) -> Zone:
        """With the `min_stress` that the material has in this region."""
        soil = self.domain.spec.materials[material]
        if region in self.min_stresses:
            key = material, self.min_stresses[region]
            if key not in self._soils:
                self._soils[key] = soil.with_min_stress(self.min_stresses[region])
            soil = self._soils[key]
        return Zone(region, material, soil, elements)

    def take_min_stresses(self, min_stresses: dict[str, float]) -> None:
        """Before the ground is put to rest."""
        self.min_stresses = min_stresses
        self._kernels.clear()
        self.become(self.materials)

    def save(self) -> Saved:
        """The laws' states go by name, so that their order may change."""
        columns = [(self.states[zone.elements], self.kernel(zone).columns) for zone in self.zones]
        states = [
            {name: state[..., at] for name, at in parts.items() if name != "parameters"} for state, parts in columns
        ]
        return super().save() | {"states": states}

    def restore(self, saved: Saved) -> None:
        super().restore(saved)
        self.become(self.materials)
        for zone, state in zip(self.zones, saved["states"], strict=True):
            kernel = self.kernel(zone)
            local = {} if kernel.local is None else {"parameters": kernel.local.reshape(*state["stress"].shape[:2], -1)}
            self.set_states(zone, np.concatenate([(state | local)[name] for name in kernel.columns], axis=-1))

    def kernel(self, zone: Zone, size: int | None = None) -> Kernel:
        """For the zone's points, with the site's number of components or with this one."""
        key, region = (zone.region, zone.material, size or self.domain.components), self.domain.regions[zone.region]
        if key not in self._kernels:
            try:
                self._kernels[key] = zone.soil.kernel(key[2], self.domain.levels[region, :-1].reshape(-1, 2))
            except InputError as error:
                raise error.under("materials", zone.material) from None
        points = self.strain.shape[1]
        rows = (zone.elements - region.start)[:, None] * points + np.arange(points)
        return self._kernels[key].of_points(rows.ravel())

    def set_states(self, zone: Zone, states: Array) -> None:
        if (width := states.shape[-1]) > self.states.shape[-1]:
            self.states = np.pad(self.states, [(0, 0), (0, 0), (0, width - self.states.shape[-1])])
        self.states[zone.elements, :, :width] = states.reshape(len(zone.elements), -1, width)

    def law_at_points(self, zone: Zone) -> Any:
        """A zone's law, whose numbers are arrays over its points if they vary."""
        return zone.soil.behaviour.at_points(self.kernel(zone))

    def by_element(self, value: Callable[[Any], Any]) -> Array:
        """Something of each element's `Soil`."""
        return np.array([value(soil) for soil in self.domain.spec.materials.values()])[self.materials]

    def by_point(self, value: Callable[[Zone], Any]) -> Array:
        """[element, point], from one number for each zone, or one for each of its points."""
        found = np.empty(self.strain.shape[:2])
        for zone in self.zones:
            found[zone.elements] = np.reshape(numbers := value(zone), (-1, min(np.size(numbers), found.shape[1])))
        return found

    def values(self, key: str, default: float = np.nan, *, at_points: bool = False) -> Array:
        """A key of the materials, at each element's centre or at [element, point]."""
        return values_of(self.zones, key, self.domain.levels[:, slice(-1) if at_points else -1], default)

    def blended(self, key: str, share: Array | float | None = None) -> Array:
        """A BLENDED key at [element, point], with the present share wetted or with this one."""
        now = self.values(key, at_points=True)
        if key in MOHR_COULOMB:
            now[~self.by_element(lambda soil: bool(soil.strength))] = np.nan
        left = 1 - (self.wetness.share if share is None else share)
        return now + (left * self.wetness.offsets[key]).sum(axis=0) if self.wetness.offsets else now

    def void_ratios(self) -> Array:
        """Of each element at the start: its material's `void_ratio`, or else its law's e0, or else NaN."""
        of_laws = self.by_point(lambda zone: self.law_at_points(zone).e0 if zone.soil.behaviour.void_ratio else np.nan)
        given = self.values("void_ratio")
        return np.where(np.isnan(given), of_laws.mean(axis=1), given)

    def unit_weights(self, actions: Actions, share: Array | float | None = None) -> Array:
        """Of each element, with the water where these actions have it."""
        weights = self.blended("unit_weight", share)
        if any(soil.saturated_unit_weight for soil in self.domain.spec.materials.values()):
            weights += submerged(self.domain, actions) * (self.blended("saturated_unit_weight", share) - weights)
        return np.average(weights, axis=1, weights=self.domain.elements.weights) * (1 + self.thickened)

    def strengths(self, share: Array | None = None) -> Array:
        """[(cohesion, friction, dilatancy, tension), element, point], in kPa and radians. NaN where none acts."""
        found = np.array([self.blended(key, share) for key in MOHR_COULOMB])
        found[1:3] = np.radians(found[1:3])
        return found

    def limits(self, share: Array | None = None) -> Array:
        """The strengths as the return mapping takes them. Existing ground stands, so they allow for its `bond`."""
        cohesion, friction, dilatancy, tension = self.strengths(share)
        extra = self.bond * np.tan(np.pi / 4 + friction / 2) / 2
        return limits_of(cohesion + extra, friction, dilatancy, tension + self.bond + self.uncracking)

    def rest_under(self, stress: Array, normal: Array | None = None) -> None:
        """Put every point at rest under its effective stress. `normal` is what that would be without `initial_K0`."""
        self.initial_stress, ratios = stress, self.values("initial_K0", at_points=True)
        for zone in self.zones:
            kernel, behaviour, given = self.kernel(zone), zone.soil.behaviour, stress[zone.elements]
            usual = given if normal is None else normal[zone.elements]
            if kernel.size == 1 and zone.soil.initial_K0 is not None and behaviour.keeps_lateral_stress:
                kernel = self.kernel(zone, 4)
                usual = given = given * ([0, 1, 0, 0] + ratios[zone.elements, :, None] * [1, 0, 1, 0])
            self.set_states(zone, behaviour.in_situ(kernel, given, usual))

    def first_preconsolidation(self) -> Array:
        """The vertical one at [element, point], before any stage. NaN where the law has none."""
        stress = self.initial_stress[..., self.domain.vertical]

        def of_zone(zone: Zone) -> Any:
            lines = self.law_at_points(zone).two_lines(stress[zone.elements].ravel())
            return lines[-1] if lines else np.nan

        return self.by_point(of_zone)

    def follow_table(self, actions: Actions) -> None:
        if self.domain.spec.can_fail:
            self.uncracking = uncracking_pressure(self.domain, actions, self.domain.elements.positions)

    def follow_history(self, *, sealed: bool) -> None:
        """After a step, if an undrained strength will need it. Nothing drains from ground that is `sealed`."""
        domain = self.domain
        if domain.spec.needs_stress_history:
            corners = (self.x[domain.first_pressure :] - self.first_pressures)[domain.mesh.corners]
            excess = np.full(self.bond.shape, np.inf) if sealed else corners @ domain.elements.linear.T
            self.history.observe(self.stress, self.strain, np.where(self.saturated[:, None], excess, 0))

    def at_start(self) -> "Ground":
        """Ground with the first materials, stresses and pressures, though no states."""
        first = Ground(self.domain)
        first.take_min_stresses(self.min_stresses)
        first.initial_stress, first.x[self.domain.first_pressure :] = self.initial_stress, self.first_pressures
        first.saturated = first.by_element(lambda soil: soil.permeable)
        return first

    @property
    def stress(self) -> Array:
        """Effective, at [element, point, (xx, yy, zz, xy)]. Every law's state begins with it."""
        return self.states[..., :4].copy()

    def read(self, name: str) -> Array:
        """A named number of the laws' state at [element, point], or zero where a law has none."""
        return self.by_point(
            lambda zone: self.states[zone.elements, :, at.start] if (at := self.kernel(zone).columns.get(name)) else 0
        )

    def moved(self, elements: Indices | slice = slice(None)) -> Array:
        """[element, node, direction]: displacement since it was finished to level."""
        return self.x[self.domain.node_dofs[self.domain.mesh.elements[elements]]] - self.datum[elements]

    def describe(self, element: int) -> str:
        """Where an element is, in words."""
        zone, place = next(z for z in self.zones if element in z.elements), self.domain.mesh.centres[element]
        return f"near {self.domain.place(*place)} in the material '{zone.material}' of the region '{zone.region}'"
