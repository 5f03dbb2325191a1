"""What is kept of each step of seepage, and the thinning of that."""

import numpy as np

from fem.mesh.clipping import positive_fraction
from fem.model.phases import Instant
from fem.model.schema import Spec
from fem.seepage.flow.newton import Flow
from fem.seepage.history import UNDER_WATER, Frame
from fem.seepage.network import Geometry, Wiring
from materials.support.arrays import Array, Mask

USUAL_COLLAPSE_SATURATION = 0.85
_MOST_VALUES = 8_000_000  # of spots, in all the frames that need not be kept
_LEAST_FRAMES = 200  # but there may always be this many
_LEAST_ROOM = 0.01  # of saturation. Soil that starts wetter than this from saturation has little more weight to gain


def collapse_saturation(spec: Spec, region: str) -> float:
    """At which a region is wholly wetted."""
    for soil in spec.soils_of(region):
        if soil.collapse and soil.collapse.saturation:
            return soil.collapse.saturation
    return USUAL_COLLAPSE_SATURATION


class Frames:
    """Follows how wet each spot has been. Of very many steps, it keeps the frame of every second, or fourth."""

    def __init__(self, geometry: Geometry) -> None:
        soils = geometry.soils
        self._soils = soils
        self.instants: list[Instant] = []
        self.frames: list[Frame] = []
        self._needed: list[bool] = []
        self._stride = 1
        self._passed = 0

        count = soils.spots.max() + 1
        self._most_spare = max(_MOST_VALUES // count, _LEAST_FRAMES)
        self._first = np.zeros(count)  # each spot's saturation as it started
        self._wettest = np.zeros(count)  # its greatest since
        self._complete = np.ones(count)  # and that at which it is wholly wetted
        self._highest = np.zeros(count)  # its greatest head
        self._volumes = geometry.corner_volumes
        self._spot_volumes = np.bincount(soils.spots.ravel(), self._volumes.ravel())
        self.started_under = np.zeros(count)  # the share of the soil round it that was under water at the start

    def enter(self, wiring: Wiring, flow: Flow, is_new: Mask) -> None:
        """Take up the network of a phase, of whose elements some are new."""
        soils = self._soils
        self._wiring = wiring
        self._spots, corners = np.unique(soils.spots[wiring.elements], return_index=True)
        self._stores = wiring.stores.ravel()[corners]
        self._nodes = wiring.corners.ravel()[corners]
        elements = corners // wiring.corners.shape[1]
        self._dry = np.array([curve.residual / curve.porosity for curve in soils.curves])[wiring.curves[elements]]
        complete = [collapse_saturation(soils.spec, region) for region in soils.spec.regions]
        self._complete[self._spots] = soils.of_regions(complete, wiring.phase, 1.0)[wiring.elements[elements]]

        new = is_new[elements]
        given = soils.first_saturations(wiring.phase)[wiring.elements].ravel()[corners]
        self._first[self._spots[new]] = np.fmax(self._saturation(flow), given)[new]
        self._wettest[self._spots[new]] = 0
        self._highest[self._spots[new]] = flow.heads[self._nodes[new]]
        self.started_under[self._spots[new]] = self._ever_under()[self._spots[new]] * (wiring.phase < 0)

    def _saturation(self, flow: Flow) -> Array:
        return np.asarray(self._dry + (1 - self._dry) * flow.effective_saturation[self._stores])

    def follow(self, flow: Flow) -> None:
        """After every step."""
        spots = self._spots
        self._wettest[spots] = np.maximum(self._wettest[spots], self._saturation(flow))
        self._highest[spots] = np.maximum(self._highest[spots], flow.heads[self._nodes])

    def _ever_under(self) -> Array:
        """At each spot: the share of the soil round it that has been under water."""
        spots = self._soils.spots
        fractions = positive_fraction(self._highest[spots.T] - UNDER_WATER)
        return np.asarray(np.bincount(spots.ravel(), (self._volumes * fractions[:, None]).ravel()) / self._spot_volumes)

    def _wetted(self) -> Array:
        """(S6) of docs/theory.md, less the share that started under water."""
        room = self._complete - self._first
        by_saturation = np.clip((self._wettest - self._first) / np.where(room > 0, room, np.inf), 0, 1)
        wetted = by_saturation * (1 - self.started_under)
        if (room <= 0).any():
            wetted = np.where(room > 0, wetted, self._ever_under() - self.started_under)
        return np.asarray(wetted)

    def wants(self) -> bool:
        """Whether to `add` the frame of a step that is not needed."""
        self._passed += 1
        return self._passed % self._stride == 0

    def _at_spots(self, values: Array) -> Array:
        whole = np.zeros(len(self._first), dtype=np.float32)
        whole[self._spots] = values
        return whole

    def add(
        self, instant: Instant, flow: Flow | None, standing: Array, account: tuple[Array, Array, float], *, needed: bool
    ) -> None:
        """`flow` is None while there is no soil. The `account` has the flows, their volumes, and the water stored."""
        heads = np.nan_to_num(standing)
        saturation = taken_up = np.zeros(len(self._first), dtype=np.float32)
        if flow:
            heads[self._wiring.nodes] = flow.heads
            now = self._saturation(flow)
            first = self._first[self._spots]
            saturation = self._at_spots(now)
            taken_up = self._at_spots(np.clip((now - first) / np.maximum(1 - first, _LEAST_ROOM), 0, 1))
        flows, volumes, stored = account
        highest = self._highest.astype(np.float32)
        wetted = self._wetted().astype(np.float32)
        self.frames.append(Frame(heads, highest, saturation, wetted, taken_up, flows, volumes, np.array(stored)))
        self.instants.append(instant)
        self._needed.append(needed)
        if self._needed.count(False) > self._most_spare:
            self._thin()

    def _thin(self) -> None:
        spare = [number for number, needed in enumerate(self._needed) if not needed]
        for number in reversed(spare[::2]):
            del self.frames[number]
            del self.instants[number]
            del self._needed[number]
        self._stride *= 2
