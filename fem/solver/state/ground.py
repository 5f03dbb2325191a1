"""The state of all the ground at one moment."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fem.model.soil import MOHR_COULOMB, Soil
from fem.saving import Resumable, Saved
from fem.solver.state.domain import NO_CURVE, Domain
from fem.solver.state.history import StressHistory
from fem.solver.state.wetness import BY_WATER, Wetness
from fem.solver.state.zones import Zone, values_of, zones_of
from fem.solver.water.field import WaterField
from materials.errors import InputError
from materials.in_series.strength import limits_of
from materials.kernel import Kernel
from materials.support.arrays import Array, Indices


def confined_stress(vertical: Array | float, lateral_ratio: Array) -> Array:
    """The four components, along a new last axis, of a stress that is the same in both horizontal directions."""
    ratios = np.array([0, 1, 0, 0]) + lateral_ratio[..., None] * [1, 0, 1, 0]
    return np.asarray(np.asarray(vertical)[..., None] * ratios)


class Ground(Resumable):
    """Arrays cover every element, placed or not. Soil that is not yet placed is free of stress and strain."""

    kept = (
        "materials", "x", "strain", "datum", "initial_stress", "wetness", "sunk", "thickened", "saturated",
        "first_pressures", "safety", "nearest_failure", "topped_up", "bond", "history", "uncracking", "min_stresses",
    )  # fmt: skip

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        mesh = domain.mesh
        elements, points = domain.elements.weights.shape

        # Movement and water
        self.x = np.zeros(domain.size)  # the unknowns: displacements, and then excess pore pressures
        self.datum = np.zeros((*mesh.elements.shape, mesh.dimension))  # where an element's nodes were when finished
        self.sunk = np.zeros(mesh.corner_count)  # how far a corner is below its drawn level, less its own movement
        self.thickened = np.zeros(elements)  # the fill that topping up has added, over each volume
        self.topped_up: dict[str, float] = {}  # the volume of that fill, by stage
        self.saturated = np.zeros(elements, dtype=bool)  # whether each element consolidates
        self.first_pressures = np.zeros(mesh.corner_count)  # the excess of steady seepage at the start

        # The soil, at [element, point]
        self.strain = np.zeros((elements, points, domain.components))  # against the first size
        self.initial_stress = np.zeros_like(self.strain)
        self.states = np.zeros((elements, points, 0))  # of its law, as wide as the widest law's
        self.wetness = Wetness(elements, points, domain.components)
        self.history = StressHistory()
        self.min_stresses: dict[str, float] = {}  # the default of each region of existing ground

        # Strength
        self.bond = np.zeros((elements, points))  # kPa more of it, where initial stress or a crumb needs that
        self.uncracking = np.zeros((elements, points))  # kPa of pore pressure that cannot open a crack
        self.safety: list[dict[str, Any]] = []  # the factors at the stages that ask, and at a failure
        self.nearest_failure: dict[str, Any] = {}  # the least factor that `FailureWatch` saw, with when and where

        self._soils: dict[tuple[str, float], Soil] = {}  # by material and `min_stress`
        self._kernels: dict[tuple[str, str, int], Kernel] = {}  # by region, material and number of components
        self.follow_table(domain.water)
        self._start_wet_under_water()

    def _start_wet_under_water(self) -> None:
        """Existing ground beneath the table is of its `wetted` material from the start."""
        domain = self.domain
        mostly_under = domain.water.submerged().mean(axis=1) > 0.5
        flooded = domain.schedule.present(-1) & mostly_under
        self.become(np.where(flooded, domain.wetted_materials[domain.materials], domain.materials))
        curves = domain.collapse_curves(domain.materials, self.materials)
        self.wetness.flooded = flooded
        self.wetness.curve[BY_WATER] = np.where(flooded, curves, NO_CURVE)

    # Materials and their laws

    def become(self, materials: Indices) -> None:
        """Give each element the material of this number. Its states are left as they are."""
        self.materials = materials
        plain = zones_of(self.domain, materials)
        self.zones = [self.zone(zone.region, zone.material, zone.elements) for zone in plain]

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

    def kernel(self, zone: Zone, size: int | None = None) -> Kernel:
        """For the zone's points, with the domain's number of components or with this one."""
        size = size or self.domain.components
        region = self.domain.regions[zone.region]
        key = zone.region, zone.material, size
        if key not in self._kernels:
            levels = self.domain.levels[region, :-1].reshape(-1, 2)
            try:
                self._kernels[key] = zone.soil.kernel(size, levels)
            except InputError as error:
                raise error.under("materials", zone.material) from None

        # That kernel serves every point of the region, of which the zone may be only a part.
        points = self.strain.shape[1]
        rows = (zone.elements - region.start)[:, None] * points + np.arange(points)
        return self._kernels[key].of_points(rows.ravel())

    def law_at_points(self, zone: Zone) -> Any:
        """A zone's law, whose numbers are arrays over its points if they vary."""
        return zone.soil.behaviour.at_points(self.kernel(zone))

    def set_states(self, zone: Zone, states: Array) -> None:
        width = states.shape[-1]
        lacking = width - self.states.shape[-1]
        if lacking > 0:
            self.states = np.pad(self.states, [(0, 0), (0, 0), (0, lacking)])
        self.states[zone.elements, :, :width] = states.reshape(len(zone.elements), -1, width)

    # Properties of the soil

    def by_element(self, value: Callable[[Any], Any]) -> Array:
        """Something of each element's `Soil`."""
        of_materials = np.array([value(soil) for soil in self.domain.spec.materials.values()])
        return of_materials[self.materials]

    def by_point(self, value: Callable[[Zone], Any]) -> Array:
        """[element, point], from one number for each zone, or one for each of its points."""
        values = np.empty(self.strain.shape[:2])
        for zone in self.zones:
            numbers = value(zone)
            columns = min(np.size(numbers), values.shape[1])
            values[zone.elements] = np.reshape(numbers, (-1, columns))
        return values

    def values(self, key: str, default: float = np.nan, *, at_points: bool = False) -> Array:
        """A key of the materials, at each element's centre or at [element, point]."""
        levels = self.domain.levels[:, :-1] if at_points else self.domain.levels[:, -1]
        return values_of(self.zones, key, levels, default)

    def K0(self) -> Array:
        """Of its law, at [element, point]."""
        return self.by_point(lambda zone: self.law_at_points(zone).K0)

    def void_ratios(self) -> Array:
        """Of each element at the start: its material's `void_ratio`, or else its law's e0, or else NaN."""

        def of_law(zone: Zone) -> Any:
            return self.law_at_points(zone).e0 if zone.soil.behaviour.void_ratio else np.nan

        given = self.values("void_ratio")
        return np.where(np.isnan(given), self.by_point(of_law).mean(axis=1), given)

    def blended(self, key: str, share: Array | float | None = None) -> Array:
        """A BLENDED key at [element, point], with the present share wetted or with this one."""
        when_wet = self.values(key, at_points=True)
        if key in MOHR_COULOMB:
            when_wet[~self.by_element(lambda soil: bool(soil.strength))] = np.nan
        if not self.wetness.offsets:
            return when_wet
        still_dry = 1 - (self.wetness.share if share is None else share)
        return when_wet + (still_dry * self.wetness.offsets[key]).sum(axis=0)

    def unit_weights(self, water: WaterField, share: Array | float | None = None) -> Array:
        """Of each element, with this water."""
        weights = self.blended("unit_weight", share)
        if any(soil.saturated_unit_weight for soil in self.domain.spec.materials.values()):
            taken_up = self.blended("saturated_unit_weight", share) - weights
            weights += water.saturation() * taken_up
        return np.average(weights, axis=1, weights=self.domain.elements.weights) * (1 + self.thickened)

    def strengths(self, share: Array | None = None) -> Array:
        """[(cohesion, friction, dilatancy, tension), element, point], in kPa and radians. NaN where none acts."""
        cohesion, friction, dilatancy, tension = (self.blended(key, share) for key in MOHR_COULOMB)
        return np.array([cohesion, np.radians(friction), np.radians(dilatancy), tension])

    def limits(self, share: Array | None = None) -> Array:
        """The strengths as the return mapping takes them. Existing ground stands, so they allow for its `bond`."""
        cohesion, friction, dilatancy, tension = self.strengths(share)
        bond_as_cohesion = self.bond * np.tan(np.pi / 4 + friction / 2) / 2
        return limits_of(cohesion + bond_as_cohesion, friction, dilatancy, tension + self.bond + self.uncracking)

    # The start

    def rest_under(self, stress: Array, normal: Array | None = None) -> None:
        """Put every point at rest under its effective stress. `normal` is what that would be without `initial_K0`."""
        self.initial_stress = stress
        if normal is None:
            normal = stress
        initial_K0 = self.values("initial_K0", at_points=True)
        for zone in self.zones:
            behaviour = zone.soil.behaviour
            elements = zone.elements
            follows_lateral_stress = zone.soil.initial_K0 is not None and behaviour.keeps_lateral_stress
            if self.domain.spec.is_column and follows_lateral_stress:
                whole = confined_stress(stress[elements, :, 0], initial_K0[elements])
                states = behaviour.in_situ(self.kernel(zone, 4), whole, whole)
            else:
                states = behaviour.in_situ(self.kernel(zone), stress[elements], normal[elements])
            self.set_states(zone, states)

    def first_preconsolidation(self) -> Array:
        """The vertical one at [element, point], before any stage. NaN where the law has none."""
        stress = self.initial_stress[..., self.domain.vertical]

        def of_zone(zone: Zone) -> Any:
            lines = self.law_at_points(zone).two_lines(stress[zone.elements].ravel())
            return lines[-1] if lines else np.nan

        return self.by_point(of_zone)

    def at_start(self) -> "Ground":
        """Ground with the first materials, stresses and pressures, though no states."""
        first = Ground(self.domain)
        first.take_min_stresses(self.min_stresses)
        first.initial_stress = self.initial_stress
        first.excess_pressures[:] = self.first_pressures
        first.saturated = first.by_element(lambda soil: soil.permeable)
        return first

    # Following the analysis

    def follow_table(self, water: WaterField) -> None:
        if self.domain.spec.can_fail:
            self.uncracking = water.uncracking_pressure(self.domain.elements.positions)

    def follow_history(self, *, sealed: bool) -> None:
        """After a step, if an undrained strength will need it. Nothing drains from ground that is `sealed`."""
        domain = self.domain
        if not domain.spec.needs_stress_history:
            return
        if sealed:
            to_drain = np.full(self.bond.shape, np.inf)
        else:
            at_corners = (self.excess_pressures - self.first_pressures)[domain.mesh.corners]
            to_drain = at_corners @ domain.elements.linear.T
        self.history.observe(self.stress, self.strain, np.where(self.saturated[:, None], to_drain, 0))

    # Reading it

    @property
    def stress(self) -> Array:
        """Effective, at [element, point, (xx, yy, zz, xy)]. Every law's state begins with it."""
        return self.states[..., :4].copy()

    @property
    def excess_pressures(self) -> Array:
        """At each corner of the mesh. It is a view of `x`."""
        return self.x[self.domain.first_pressure :]

    def read(self, name: str) -> Array:
        """A named number of the laws' state at [element, point], or zero where a law has none."""

        def of_zone(zone: Zone) -> Any:
            columns = self.kernel(zone).columns
            return self.states[zone.elements, :, columns[name].start] if name in columns else 0

        return self.by_point(of_zone)

    def moved(self, elements: Indices | slice = slice(None)) -> Array:
        """[element, node, direction]: displacement since it was finished to level."""
        dofs = self.domain.node_dofs[self.domain.mesh.elements[elements]]
        return self.x[dofs] - self.datum[elements]

    def describe(self, element: int) -> str:
        """Where an element is, in words."""
        zone = next(zone for zone in self.zones if element in zone.elements)
        place = self.domain.place(*self.domain.mesh.centres[element])
        return f"near {place} in the material '{zone.material}' of the region '{zone.region}'"

    # Saving

    def save(self) -> Saved:
        """The laws' states go by name, so that their order may change. A point's parameters are made again."""
        states = []
        for zone in self.zones:
            of_zone = self.states[zone.elements]
            columns = self.kernel(zone).columns
            states.append({name: of_zone[..., place] for name, place in columns.items() if name != "parameters"})
        return super().save() | {"states": states}

    def restore(self, saved: Saved) -> None:
        super().restore(saved)
        self.become(self.materials)
        for zone, by_name in zip(self.zones, saved["states"], strict=True):
            kernel = self.kernel(zone)
            if kernel.local is not None:
                by_name = by_name | {"parameters": kernel.local.reshape(*by_name["stress"].shape[:2], -1)}
            self.set_states(zone, np.concatenate([by_name[name] for name in kernel.columns], axis=-1))
