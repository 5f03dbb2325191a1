"""What is kept of each step of seepage, and the thinning of that."""

import numpy as np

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
        self._started_under = np.zeros(count, dtype=bool)
        self._wetted = np.zeros(count)
        self._highest = np.zeros(soils.mesh.corner_count)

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
        self._complete = soils.of_regions(complete, wiring.phase, 1.0)[wiring.elements[elements]]

        new = is_new[elements]
        given = soils.first_saturations(wiring.phase)[wiring.elements].ravel()[corners]
        self._first[self._spots[new]] = np.fmax(self._saturation(flow), given)[new]
        self._wetted[self._spots[new]] = 0
        is_under = (flow.heads[self._nodes] > UNDER_WATER) & (wiring.phase < 0)
        self._started_under[self._spots[new]] = is_under[new]
        fresh = np.setdiff1d(wiring.corners[is_new], wiring.corners[~is_new])
        self._highest[wiring.nodes[fresh]] = flow.heads[fresh]

    def _saturation(self, flow: Flow) -> Array:
        return np.asarray(self._dry + (1 - self._dry) * flow.effective_saturation[self._stores])

    def follow(self, flow: Flow) -> None:
        """After every step."""
        spots = self._spots
        first = self._first[spots]
        room = self._complete - first
        by_saturation = (self._saturation(flow) - first) / np.where(room > 0, room, np.inf)
        is_flooded = (flow.heads[self._nodes] > UNDER_WATER) & ~self._started_under[spots]
        self._wetted[spots] = np.clip(np.maximum(by_saturation, is_flooded), self._wetted[spots], 1)
        nodes = self._wiring.nodes
        self._highest[nodes] = np.maximum(self._highest[nodes], flow.heads)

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
        wetted = self._wetted.astype(np.float32)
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
