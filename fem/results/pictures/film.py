"""A few frames of a few fields, small enough to go inside a report."""

import base64
from typing import Any

import numpy as np

from fem.results.measure.fields import Frame, frame_nodes, linear_triangles
from fem.results.pictures.section_axes import contour_levels
from fem.results.wording import duration
from fem.saving import Resumable
from fem.solver.state.domain import Domain
from materials.support.arrays import Array, Indices, Mask

_MAX_FRAMES = 32
_STEPS = 65534  # in which a value is stored, from 1 up. With 0 for no soil, they fill 16 bits

# For each field: its label, and the factor that brings it to that unit.
_FIELDS = {
    "settlement_m": ("Settlement since placement (mm)", 1000),
    "settlement_after_construction_m": ("Settlement after construction (mm)", 1000),
    "excess_pore_pressure_kpa": ("Excess pore pressure (kPa)", 1),
    "vertical_effective_stress_kpa": ("Vertical effective stress (kPa)", 1),
}
_SEEPAGE_FIELDS = {"saturation": ("Saturation (%)", 100), "pore_pressure_kpa": ("Pore pressure (kPa)", 1)}


def _packed(values: Array, kind: str) -> str:
    return base64.b64encode(np.asarray(values).astype(kind).tobytes()).decode()


def _strip(points: Array, segments: Indices, width: float) -> tuple[Array, Indices]:
    """A column's segments as a strip of triangles. Its points are the column's, and then those of the other side."""
    a, b = segments.T
    across_a = a + len(points)
    across_b = b + len(points)
    triangles = np.vstack([np.column_stack([a, b, across_a]), np.column_stack([b, across_b, across_a])])
    other_side = points + np.array([width, 0])
    return np.vstack([points, other_side]), triangles


def _field_data(label: str, values: Array) -> dict[str, Any]:
    """One field for contours.js, from its values at [frame, point] in the label's unit."""
    from matplotlib import colormaps

    levels = contour_levels(values[np.isfinite(values)])
    fractions = np.clip((values - levels[0]) / np.ptp(levels), 0, 1)
    steps = np.nan_to_num(fractions * _STEPS + 1)
    colours = colormaps["viridis"](np.linspace(0, 1, len(levels) - 1), bytes=True)
    return {
        "label": label,
        "levels": [float(f"{level:.6g}") for level in levels],
        "colours": colours.tolist(),
        "values": _packed(steps, "<u2"),
    }


class Film(Resumable):
    """Values are at the nodes of the whole model, and NaN where there is no soil. Long runs keep every nth frame."""

    kept = ("frames", "seen", "stride")

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self._fields = _FIELDS | _SEEPAGE_FIELDS if domain.seepage else _FIELDS
        nodes, cells, _ = frame_nodes(domain, np.ones(len(domain.mesh.elements), dtype=bool))
        self._cells = cells
        self._node_count = len(nodes)

        # The shapes that are drawn are linear, and only the nodes that they use are kept.
        if domain.spec.is_column:
            shapes = cells[:, [[0, 2], [2, 1]]].reshape(-1, 2)
        else:
            shapes = linear_triangles(cells)
        self._drawn_nodes, renumbered = np.unique(shapes, return_inverse=True)
        self._points = nodes[self._drawn_nodes]
        self._shapes = renumbered.reshape(shapes.shape)

        self.frames: list[tuple[float, str, Array]] = []  # time, stage, [field, node]
        self.seen = 0  # how many frames have been added
        self.stride = 1  # one in this many is kept, and so is the last

    def add(self, frame: Frame, present: Mask, stage: str) -> None:
        values = np.full((len(self._fields), self._node_count), np.nan, dtype=np.float32)
        values[:, self._cells[present]] = [frame.drawn(name)[frame.cells] for name in self._fields]
        if self.frames and (self.seen - 1) % self.stride:  # the last frame was kept only for being the last
            self.frames.pop()
        self.frames.append((frame.time, stage, values[:, self._drawn_nodes]))
        self.seen += 1
        if len(self.frames) > _MAX_FRAMES:
            self.frames = [*self.frames[:-1:2], self.frames[-1]]
            self.stride = 2 * self.stride

    def settlement_range(self) -> tuple[float, float]:
        """In mm, over all its frames. It includes zero, and is at least 1 mm wide."""
        extremes = [0.0]
        for _, _, values in self.frames:
            settlement = values[0]
            extremes += [np.nanmin(settlement), np.nanmax(settlement)]
        millimetres = 1000 * np.nan_to_num(extremes)
        low = float(millimetres.min())
        high = float(millimetres.max())
        return low, max(high, low + 1)

    def data(self) -> dict[str, Any]:
        """What contours.js draws."""
        points = self._points
        triangles = self._shapes
        values = np.array([values for _, _, values in self.frames])  # [frame, field, point]
        if self.domain.spec.is_column:
            points, triangles = _strip(points, self._shapes, self.domain.mesh.height / 4)
            values = np.tile(values, 2)

        # A field of nothing but zeros is left out, unless it is the first.
        fields = []
        for number, (label, factor) in enumerate(self._fields.values()):
            field = factor * values[:, number]
            if number == 0 or np.nanmax(np.abs(field)) > 1e-6:
                fields.append(_field_data(label, field))

        origin = points.min(axis=0)
        size = np.ptp(points, axis=0)
        return {
            "origin": origin.tolist(),
            "size": size.tolist(),
            "column": self.domain.spec.is_column,
            "points": _packed((points - origin) / size, "<f4"),
            "triangles": _packed(triangles, "<u4"),
            "frames": [f"{duration(time)}, {stage}" for time, stage, _ in self.frames],
            "fields": fields,
        }
