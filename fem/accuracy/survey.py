"""The figures by which two meshes are compared, and where in its own mesh a run's error arises."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fem.accuracy.drainage import at_drained_face, halvings_in_thin_layers
from fem.accuracy.roughness import Roughness
from fem.results.measure.probes import named_probes, output_points
from fem.results.measure.surface import Surface
from fem.saving import Resumable
from fem.solver.state.ground import Ground
from fem.solver.stepping.progress import Moment
from materials.support.arrays import Array

# A figure is judged against its own size, but not against less than these shares of others.
_OF_THE_LARGEST = 0.25  # settlement at the same time
# ...at any time: by dimension, at output times and at other stage ends. An early skin is costly to mesh in a section.
_OF_THE_LATEST = {1: (0.01, 0.01), 2: (0.1, 1.0)}
_OF_THE_TOTAL = 0.02  # for settlement after construction
_OF_THE_HEIGHT = 1e-5
_LEAST_GRADIENT = 5e-4
GRADIENT_ALLOWANCE = 2.5  # times the tolerance
# Errors of strain mostly cancel in dry soil, but not where it consolidates or is wetted. These weights on a section's
# roughness gave about the least error for a number of unknowns, on seeded valley fills and banks.
_WET, _AT_A_DRAINED_FACE = 4, 16


class Errors(NamedTuple):
    """In tolerances."""

    history: Array  # of settlement, at each time
    after: float
    gradient: float


class Survey(Resumable):
    """Looks at each output time and stage end. Only a `mapping` one keeps what `error_indicator` needs."""

    kept = ("mapping", "times", "asked", "settlements", "reference", "reference_strain", "rough", "rough_times")

    def __init__(self, ground: Ground, *, mapping: bool) -> None:
        self.ground, self.domain, self.mapping = ground, ground.domain, mapping
        self._probes = named_probes(self.domain)
        self._surface: tuple[int, Surface | None] = -2, None
        self.times: list[float] = []
        self.asked: list[bool] = []  # whether it is an output time
        self.settlements: list[
            list[float]
        ] = []  # at each point, and the largest on the surface. 0 where there is no soil
        self.reference = np.zeros_like(ground.datum)  # the movement when construction ended
        self.reference_strain: Array = np.zeros(0)
        self.rough: list[Array] = []  # each element's effect on those settlements, at a few of the times
        self.rough_times: list[int] = []
        self.least_halvings = np.zeros(len(self.domain.mesh.elements), dtype=int)  # for a first mesh, so it is not kept

    @cached_property
    def _roughness(self) -> Roughness:
        return Roughness(self.domain)

    @property
    def moves(self) -> bool:
        """Whether the ground has moved by enough to matter, as a slope that is only checked has not."""
        return bool(np.abs(self.settlements).max() > _OF_THE_HEIGHT * self.domain.mesh.height)

    def surface(self, phase: int) -> Surface | None:
        if self._surface[0] != phase:
            present = self.domain.schedule.present(phase)
            self._surface = phase, Surface(self.domain, present) if present.any() else None
        return self._surface[1]

    def observe(self, moment: Moment) -> None:
        if not (moment.is_output or moment.ends_stage) or moment.phase < 0:
            return
        domain, ground, surface = self.domain, self.ground, self.surface(moment.phase)
        moved = ground.moved() * domain.schedule.finished(moment.phase, moment.load_factor)[:, None, None]
        profile = np.abs(surface.probes.interpolate(moved)[:, 1]) if surface else np.zeros(1)
        self.times.append(moment.time)
        self.asked.append(moment.is_output)
        self.settlements.append([*self._probes.interpolate(moved)[:, 1].tolist(), float(profile.max())])
        if moment.ends_stage and domain.schedule.phases[moment.phase].stage_number == domain.spec.reference_stage:
            self.reference, self.reference_strain = moved, ground.strain.copy() if self.mapping else np.zeros(0)
        if (
            self.mapping
            and surface
            and (not self.rough or moment.ends_stage or moment.time > 2 * self.times[self.rough_times[-1]])
        ):
            rough = self._roughness.of(ground.strain) * self._weights(moment.phase)
            self.rough.append(rough * self._roughness.reach(self._watched(surface, profile)))
            self.rough_times.append(len(self.times) - 1)
            if not domain.spec.is_column:
                thin = halvings_in_thin_layers(ground, domain.schedule.present(moment.phase))
                self.least_halvings = np.maximum(self.least_halvings, thin)

    def _weights(self, phase: int) -> Array:
        """How much each element's roughness counts."""
        ground, present = self.ground, self.domain.schedule.present(phase)
        if self.domain.spec.is_column:
            return 1.0 * present
        kinds = at_drained_face(ground, present), ground.saturated | ground.wetness.flooded
        return present * np.select(kinds, (_AT_A_DRAINED_FACE, _WET), 1)

    def _watched(self, surface: Surface, profile: Array) -> Array:
        """The output points, and the surface where it moves most."""
        return np.vstack([list(output_points(self.domain).values()), surface.places(profile >= 0.9 * profile.max())])

    def after_construction(self) -> tuple[Array, Surface | None, Array]:
        """Settlement since construction ended: at the points, and along the surface."""
        schedule = self.domain.schedule
        last = len(schedule.phases) - 1
        moved, surface = (
            (self.ground.moved() - self.reference) * schedule.present(last)[:, None, None],
            self.surface(last),
        )
        profile = surface.probes.interpolate(moved)[:, 1] if surface else np.zeros(1)
        return self._probes.interpolate(moved)[:, 1], surface, profile

    def scales(self) -> tuple[Array, float, float]:
        """What errors are shares of: settlement at [time, point], that after construction, and the gradient."""
        sizes, (points, surface, profile) = np.abs(self.settlements), self.after_construction()
        least = _OF_THE_HEIGHT * self.domain.mesh.height
        share = np.where(self.asked, *_OF_THE_LATEST[self.domain.mesh.dimension])[:, None]
        floor = np.maximum(share * sizes.max(), least)
        history = np.maximum(sizes, np.maximum(_OF_THE_LARGEST * sizes.max(axis=1, keepdims=True), floor))
        after = max(np.abs(points).max(), np.abs(profile).max(), _OF_THE_TOTAL * sizes.max(), least)
        return history, float(after), max(surface.steepest(profile)[0] if surface else 0, _LEAST_GRADIENT)

    def error_indicator(self, errors: Errors | None) -> Array:
        """Each element's part in the errors. Without them, each counts as its roughness suggests."""
        domain, roughness, (history, after, gradient) = self.domain, self._roughness, self.scales()
        known = errors or Errors(np.zeros(len(history)), 0, 0)
        nearest = np.searchsorted(self.rough_times, np.arange(len(history)), side="right") - 1
        parts = [
            (rough / history[time, -1], known.history[nearest == k].max())
            for k, (time, rough) in enumerate(zip(self.rough_times, self.rough, strict=True))
        ]
        _, surface, profile = self.after_construction()
        if surface:
            strain = self.ground.strain - (self.reference_strain if len(self.reference_strain) else 0)
            rough = roughness.of(strain) * self._weights(len(domain.schedule.phases) - 1)
            parts.append((rough * roughness.reach(self._watched(surface, np.abs(profile))) / after, known.after))
            if surface.gauge:
                reach = roughness.reach(surface.steep_ends(profile), surface.gauge)
                parts.append((rough * reach / (GRADIENT_ALLOWANCE * gradient), known.gradient))
        return np.max([part * size**2 / (part.sum() + 1e-300) if errors else part for part, size in parts], axis=0)
