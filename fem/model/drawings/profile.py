"""A drawing's line as the ground of a valley."""

from pathlib import Path

import numpy as np
import shapely

from fem.model.drawings.dxf import Drawing
from fem.model.drawings.lines import chains, is_closed, place
from materials.support.arrays import Array

_RECTANGULAR = 0.999  # an outline that fills more of the box round it is a rectangle
_MOST_SHOWN = 5  # lines in a message


def _is_frame(line: Array, framed: list[Array]) -> bool:
    """Whether a line is a rectangle right round all of these others."""
    if len(line) < 5 or not is_closed(line) or not framed:
        return False
    shape = shapely.Polygon(line)
    box = shape.envelope
    surrounds = all(box.contains_properly(shapely.LineString(other)) for other in framed)
    return surrounds and shape.area > _RECTANGULAR * box.area


def _without_frames(lines: list[Array], among: list[Array]) -> list[Array]:
    """Without any that is a frame round all the open lines of `among`."""
    open_lines = [line for line in among if not is_closed(line)]
    return [line for line in lines if not _is_frame(line, open_lines)]


def _only_layer(drawing: Drawing) -> str:
    """The one layer that could hold the ground."""
    lines_by_layer = {layer: chains(strokes) for layer, strokes in drawing.layers.items()}
    all_lines = [line for lines in lines_by_layer.values() for line in lines]
    candidates = {}  # each with words to know it by
    for layer, strokes in drawing.layers.items():
        lines = _without_frames(lines_by_layer[layer], all_lines)
        unreadable = [stroke.kind for stroke in strokes if not stroke.readable]
        if lines:
            points = np.vstack(lines)
            candidates[layer] = f"from {place(points.min(axis=0))} to {place(points.max(axis=0))}"
        elif unreadable:
            candidates[layer] = f"with a {unreadable[0]}"
    if len(candidates) > 1:
        listed = "; ".join(f'"{layer}", {words}' for layer, words in candidates.items())
        raise drawing.error(
            f"the ground could be on any of these layers: {listed}. Under [valley], choose the `layer`."
        )
    return next(iter(candidates or drawing.layers))


def drawn_profile(path: Path, layer: str | None, unit: str | None) -> Array:
    """[point, (x, y)] in metres, from left to right."""
    if layer is None:
        drawing = Drawing(path, "valley", named=[])
        layer = _only_layer(drawing)
    else:
        drawing = Drawing(path, "valley", named=[layer])
        layer = drawing.layer(layer)
    lines = chains(drawing.section([layer], unit)[layer])
    lines = _without_frames(lines, lines)
    if len(lines) != 1:
        listed = "".join(f", from {place(line[0])} to {place(line[-1])}" for line in lines[:_MOST_SHOWN])
        raise drawing.error(
            f"the layer '{layer}' has {len(lines)} separate lines{listed}. "
            "The ground must be one: join its pieces, and move the rest to another layer."
        )

    ground = lines[0]
    advice = "A profile runs from one side to the other."
    if is_closed(ground):
        raise drawing.error(f"the line on the layer '{layer}' is closed. {advice}")
    if ground[0, 0] >= ground[-1, 0]:
        ground = ground[::-1]
    turns_back = np.diff(ground[:, 0]) <= 0
    if turns_back.any():
        point = ground[turns_back.argmax() + 1]
        raise drawing.error(f"on the layer '{layer}', x stops or turns back at {place(point)}. {advice}")
    return ground
