"""The figures by which two meshes are compared, and where in its own mesh a run's error arises.

See "Mesh error" in docs/theory.md.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fem.accuracy.drainage import at_drained_face, halvings_in_thin_layers
from fem.accuracy.roughness import Roughness
from fem.results.measure.probes import named_probes, output_points
from fem.results.measure.strength import AT_STRENGTH, mobilised
from fem.results.measure.surface import Surface
from fem.saving import Resumable
from fem.solver.state.ground import Ground
from fem.solver.stepping.progress import Moment
from materials.support.arrays import Array, Mask

# A figure is judged against its own size, but not against less than these fractions of others.
_OF_THE_LARGEST = 0.25  # of the largest settlement at the same time
# Of the largest at any time, by dimension. An early skin is costly to mesh in a section.
_AT_OUTPUT_TIMES = {1: 0.01, 2: 0.1}
_AT_OTHER_STAGE_ENDS = {1: 0.01, 2: 1.0}
OF_THE_TOTAL = 0.02  # of the same, for settlement after construction
_OF_THE_HEIGHT = 1e-5
LEAST_GRADIENT = 5e-4
GRADIENT_ALLOWANCE = 2.5  # times the tolerance
_GRADIENT_ALLOWANCE_IN_SLIP = 5.0  # where the steepest is mostly a step, at the outcrop of a band that slips
# Soil slips in bands that are as thin as the mesh allows, and no mesh settles the movement where one comes out.
_DOUBT_OF_SLIP = 2e-5  # of the height. It is about how far the toe of a soaked slope still moves on finer meshes

# Errors of strain mostly cancel in dry soil, but not where it consolidates or is wetted. These weights on a
# section's roughness gave about the least error for a number of unknowns, on seeded valley fills and banks.
_WET = 4
_AT_A_DRAINED_FACE = 16

_MOVES_MOST = 0.9  # of the largest settlement of the surface


class Errors(NamedTuple):
    """In tolerances."""

    history: Array  # of settlement, at each time
    after: float  # of settlement after construction
    gradient: float


class Scales(NamedTuple):
    """What errors are divided by, before they are compared with the tolerance."""

    history: Array  # for settlement, at [time, point]
    after: float  # for settlement after construction
    gradient: float


class Doubt(NamedTuple):
    """The errors that slip leaves on any mesh."""

    settlement: float  # m
    gradient: float
    share: float  # of the largest settlement


class Survey(Resumable):
    """Looks at each output time and stage end. Only a `mapping` one keeps what `error_indicator` needs."""

    kept = (
        "mapping",
        "has_slipped",
        "times",
        "asked",
        "settlements",
        "reference",
        "reference_strain",
        "rough",
        "rough_times",
    )

    def __init__(self, ground: Ground, *, mapping: bool) -> None:
        self.ground = ground
        self.domain = ground.domain
        self.mapping = mapping
        self._probes = named_probes(self.domain)
        self._surface: Surface | None = None
        self._surface_phase: int | None = None

        self.has_slipped = False  # whether any soil of a section has been at its strength
        self.times: list[float] = []
        self.asked: list[bool] = []  # whether each is an output time
        # At each time: the settlement at each output point, and then the largest on the surface, or on its fill.
        # It is 0 where there is no soil, and NaN if it was not kept.
        self.settlements: list[list[float]] = []

        # The movement and the strain when construction ended.
        self.reference = np.zeros_like(ground.datum)
        self.reference_strain: Array = np.zeros(0)

        # Each element's effect on those settlements, at a few of the times; and which of the times they are.
        self.rough: list[Array] = []
        self.rough_times: list[int] = []
        # This is only for a first mesh, so it is not kept.
        self.least_halvings = np.zeros(len(self.domain.mesh.elements), dtype=int)

    @cached_property
    def _roughness(self) -> Roughness:
        return Roughness(self.domain)

    @property
    def _last_phase(self) -> int:
        return len(self.domain.schedule.phases) - 1

    @property
    def moves(self) -> bool:
        """Whether the ground has moved by enough to matter, as a slope that is only checked has not."""
        return bool(np.nanmax(np.abs(self.settlements)) > _OF_THE_HEIGHT * self.domain.mesh.height)

    @property
    def gradient_allowance(self) -> float:
        return _GRADIENT_ALLOWANCE_IN_SLIP if self.has_slipped else GRADIENT_ALLOWANCE

    def doubt(self) -> Doubt:
        surface = self.surface(self._last_phase)
        if not (self.has_slipped and self.moves and surface and surface.gauge):
            return Doubt(0.0, 0.0, 0.0)
        settlement = _DOUBT_OF_SLIP * self.domain.mesh.height
        largest_ever = float(np.nanmax(np.abs(self.settlements)))
        return Doubt(settlement, settlement / surface.gauge, settlement / max(largest_ever, settlement))

    def surface(self, phase: int) -> Surface | None:
        """None if there is no soil."""
        if phase != self._surface_phase:
            present = self.domain.schedule.present(phase)
            self._surface = Surface(self.domain, present) if present.any() else None
            self._surface_phase = phase
        return self._surface

    def _settlements(self, moved: Array, surface: Surface | None) -> tuple[Array, Array]:
        """At the output points, and along the surface."""
        at_points = self._probes.interpolate(moved)[:, 1]
        if not surface:
            return at_points, np.zeros(1)
        return at_points, surface.probes.interpolate(moved)[:, 1]

    def observe(self, moment: Moment) -> None:
        if moment.phase < 0 or not (moment.is_output or moment.ends_stage):
            return
        schedule = self.domain.schedule
        surface = self.surface(moment.phase)
        finished = schedule.finished(moment.phase, moment.load_factor)
        moved = self.ground.moved() * finished[:, None, None]
        at_points, profile = self._settlements(moved, surface)
        if surface and surface.is_fill.any():  # the ground beside it may slump, where a slope only just stands
            profile = profile * surface.is_fill
        self.has_slipped = self.has_slipped or self._is_slipping(finished)
        self.times.append(moment.time)
        self.asked.append(moment.is_output)
        self.settlements.append([*at_points.tolist(), float(np.abs(profile).max())])

        stage_number = schedule.phases[moment.phase].stage_number
        if moment.ends_stage and stage_number == self.domain.spec.reference_stage:
            self.reference = moved
            self.reference_strain = self.ground.strain.copy() if self.mapping else np.zeros(0)
        if self.mapping and surface and self._is_due_for_a_map(moment):
            self._map_roughness(moment.phase, surface, profile)

    def _is_slipping(self, among: Mask) -> bool:
        spec = self.domain.spec
        if spec.is_column or not spec.can_fail:
            return False
        shares = mobilised(self.ground.stress.mean(axis=1), self.domain, self.ground.materials)
        return bool((shares[among] >= AT_STRENGTH).any())

    def _is_due_for_a_map(self, moment: Moment) -> bool:
        """At the first look, at the end of each stage, and whenever the time has doubled."""
        if not self.rough or moment.ends_stage:
            return True
        return moment.time > 2 * self.times[self.rough_times[-1]]

    def _map_roughness(self, phase: int, surface: Surface, profile: Array) -> None:
        roughness = self._weighted_roughness(self.ground.strain, phase)
        self.rough.append(roughness * self._reach_to_settlements(surface, profile))
        self.rough_times.append(len(self.times) - 1)
        if not self.domain.spec.is_column:
            halvings = halvings_in_thin_layers(self.ground, self.domain.schedule.present(phase))
            self.least_halvings = np.maximum(self.least_halvings, halvings)

    def _weighted_roughness(self, strain: Array, phase: int) -> Array:
        ground = self.ground
        present = self.domain.schedule.present(phase)
        weights = np.ones(len(present))
        if not self.domain.spec.is_column:
            weights[ground.saturated | ground.wetness.flooded] = _WET
            weights[at_drained_face(ground, present)] = _AT_A_DRAINED_FACE
        weights[~present] = 0
        return self._roughness.of(strain) * weights

    def _reach_to_settlements(self, surface: Surface, profile: Array) -> Array:
        """Each element's reach to the output points, and to the surface where it moves most."""
        sizes = np.abs(profile)
        moving_most = surface.places(sizes >= _MOVES_MOST * sizes.max())
        points = list(output_points(self.domain).values())
        return self._roughness.reach(np.vstack([points, moving_most]))

    def after_construction(self) -> tuple[Array, Surface | None, Array]:
        """Settlement since construction ended: at the points; the last surface; and settlement along that."""
        present = self.domain.schedule.present(self._last_phase)
        moved = (self.ground.moved() - self.reference) * present[:, None, None]
        surface = self.surface(self._last_phase)
        at_points, profile = self._settlements(moved, surface)
        return at_points, surface, profile

    def scales(self) -> Scales:
        mesh = self.domain.mesh
        sizes = np.nan_to_num(np.abs(self.settlements))
        largest_ever = sizes.max()
        doubt = self.doubt()
        tolerance = self.domain.spec.mesh.tolerance
        negligible = max(_OF_THE_HEIGHT * mesh.height, doubt.settlement / tolerance)

        fraction = np.where(self.asked, _AT_OUTPUT_TIMES[mesh.dimension], _AT_OTHER_STAGE_ENDS[mesh.dimension])
        floor = np.maximum(fraction * largest_ever, _OF_THE_LARGEST * sizes.max(axis=1))  # at each time
        floor = np.maximum(floor, negligible)
        history = np.maximum(sizes, floor[:, None])

        at_points, surface, profile = self.after_construction()
        after = max(np.abs(at_points).max(), np.abs(profile).max(), OF_THE_TOTAL * largest_ever, negligible)
        steepest = surface.steepest(profile)[0] if surface else 0
        gradient = max(steepest, LEAST_GRADIENT, doubt.gradient / (self.gradient_allowance * tolerance))
        return Scales(history, float(after), gradient)

    def _effects(self, errors: Errors) -> list[tuple[Array, float]]:
        """For each figure: every element's effect on it, over its scale; and the figure's own error."""
        scales = self.scales()
        effects = []

        # A map of roughness stands for its own time, and for the times until the next map.
        map_of_time = np.searchsorted(self.rough_times, np.arange(len(self.times)), side="right") - 1
        for k, (time, effect) in enumerate(zip(self.rough_times, self.rough, strict=True)):
            scale_of_surface = scales.history[time, -1]
            effects.append((effect / scale_of_surface, errors.history[map_of_time == k].max()))

        _, surface, profile = self.after_construction()
        if not surface:
            return effects
        strain = self.ground.strain
        if len(self.reference_strain):
            strain = strain - self.reference_strain
        roughness = self._weighted_roughness(strain, self._last_phase)
        reach = self._reach_to_settlements(surface, profile)
        effects.append((roughness * reach / scales.after, errors.after))
        if surface.gauge:
            reach = self._roughness.reach(surface.steep_ends(profile), surface.gauge)
            effects.append((roughness * reach / (self.gradient_allowance * scales.gradient), errors.gradient))
        return effects

    def error_indicator(self, errors: Errors | None) -> Array:
        """Each element's largest part in the error of any figure.

        The square of a figure's error is shared among the elements by their effect on it. If the errors are
        not known, the effects count as they are.
        """
        if errors is None:
            unknown = Errors(np.zeros(len(self.times)), 0, 0)
            indicators = [effect for effect, _ in self._effects(unknown)]
        else:
            indicators = []
            for effect, error in self._effects(errors):
                indicators.append(effect * error**2 / (effect.sum() + 1e-300))
        return np.max(indicators, axis=0)
