"""A few frames of a few fields, small enough to go inside a report."""

import base64
from typing import Any

import numpy as np

from fem.results.measure.fields import Frame, frame_nodes
from fem.results.wording import duration
from fem.saving import Resumable
from fem.solver.state.domain import Domain
from materials.support.arrays import Array, Mask

_MAX_FRAMES = 32
_FIELDS = {
    "settlement_m": ("Settlement since placement (mm)", 1000),
    "settlement_after_construction_m": ("Settlement after construction (mm)", 1000),
    "excess_pore_pressure_kpa": ("Excess pore pressure (kPa)", 1),
    "vertical_effective_stress_kpa": ("Vertical effective stress (kPa)", 1),
}


def _packed(values: Array, kind: str) -> str:
    return base64.b64encode(np.asarray(values).astype(kind).tobytes()).decode()


class Film(Resumable):
    """Values are at the nodes of the whole model, and NaN where there is no soil. Long runs keep every nth frame."""

    kept = ("frames", "seen", "stride")

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        (nodes, cells, _) = frame_nodes(domain, np.ones(len(domain.mesh.elements), dtype=bool))
        self._cells, self._count = cells, len(nodes)
        drawn = (
            cells[:, [[0, 2], [2, 1]]].reshape(-1, 2)
            if domain.spec.is_column
            else Frame(0, nodes, cells, {}, {}).triangles
        )
        self._kept, shapes = np.unique(drawn, return_inverse=True)
        self._points = nodes[self._kept]
        self._shapes = shapes.reshape(drawn.shape)
        self.frames: list[tuple[float, str, Array]] = []  # time, stage, [field, node]
        self.seen, self.stride = 0, 1

    def add(self, frame: Frame, present: Mask, stage: str) -> None:
        values = np.full((len(_FIELDS), self._count), np.nan, dtype=np.float32)
        values[:, self._cells[present]] = [frame.drawn(name)[frame.cells] for name in _FIELDS]
        if self.frames and (self.seen - 1) % self.stride:  # the last frame was kept only for being the last
            self.frames.pop()
        self.frames.append((frame.time, stage, values[:, self._kept]))
        self.seen += 1
        if len(self.frames) > _MAX_FRAMES:
            self.frames = [*self.frames[:-1:2], self.frames[-1]]
            self.stride = 2 * self.stride

    def settlement_range(self) -> tuple[float, float]:
        """In mm, over all its frames."""
        values = 1000 * np.nan_to_num([[0, np.nanmin(it[0]), np.nanmax(it[0])] for _, _, it in self.frames] or [[0]])
        return float(values.min()), max(float(values.max()), float(values.min()) + 1)

    def data(self) -> dict[str, Any]:
        """What contours.js draws."""
        from matplotlib import colormaps

        from fem.results.pictures.section_plots import contour_levels

        points = self._points
        triangles = self._shapes
        values = np.array([values for _, _, values in self.frames])
        if self.domain.spec.is_column:  # a strip
            width, (a, b) = np.array([self.domain.mesh.height / 4, 0]), triangles.T
            triangles = np.vstack(
                [np.column_stack([a, b, a + len(points)]), np.column_stack([b, b + len(points), a + len(points)])]
            )
            points = np.vstack([points, points + width])
            values = np.tile(values, 2)
        fields: list[dict[str, Any]] = []
        for (label, factor), field in zip(_FIELDS.values(), values.transpose(1, 0, 2), strict=True):
            if np.nanmax(np.abs(field)) * factor > 1e-6 or not fields:
                levels = contour_levels(factor * field[np.isfinite(field)])
                steps = np.nan_to_num(np.clip((factor * field - levels[0]) / np.ptp(levels), 0, 1) * 65534 + 1)
                colours = colormaps["viridis"](np.linspace(0, 1, len(levels) - 1), bytes=True).tolist()
                fields.append(
                    {
                        "label": label,
                        "levels": [float(f"{v:.6g}") for v in levels],
                        "colours": colours,
                        "values": _packed(steps, "<u2"),
                    }
                )
        return {
            "origin": points.min(axis=0).tolist(),
            "size": np.ptp(points, axis=0).tolist(),
            "column": self.domain.spec.is_column,
            "points": _packed((points - points.min(axis=0)) / np.ptp(points, axis=0), "<f4"),
            "triangles": _packed(triangles, "<u4"),
            "frames": [f"{duration(time)}, {stage}" for time, stage, _ in self.frames],
            "fields": fields,
        }
