"""The lines of a DXF drawing's model space by layer, with blocks put in place and hidden lines left out."""

import functools
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fem.model.drawings.curves import vertices_of
from fem.model.drawings.document import read_document
from fem.model.drawings.visibility import FROZEN, hidden_layers
from fem.model.extent import in_doubt, in_doubt_without_a_unit
from materials.errors import InputError, suggest
from materials.support.arrays import Array
from materials.support.units import quantity

_MOST_ENTITIES = 500_000
_DEEPEST_BLOCK = 20
_LARGEST_COORDINATE = 1e12
_FLAT = 1e-6  # of a section's size. Lines that leave a plane by less are in it

# Kinds of entity that are never part of a section.
_NOTES = ("TEXT", "MTEXT", "ATTDEF", "POINT", "LEADER", "MULTILEADER", "MLEADER", "TOLERANCE", "ACAD_TABLE")
_AIDS = ("DIMENSION", "ARC_DIMENSION", "XLINE", "RAY", "IMAGE", "WIPEOUT", "VIEWPORT", "OLE2FRAME", "PDFUNDERLAY")

# By their code in $INSUNITS. A drawing with the code 0 names no unit.
_UNITS = {0: "m", 1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 7: "km", 10: "yd", 14: "dm", 21: "survey_foot"}


@dataclass
class Stroke:
    """One entity. It has no points if it is hidden, or of a kind that cannot be read."""

    layer: str
    kind: str
    points: Array
    hidden_by: str = ""  # the layer that hides it: its own, or that of a block round it

    @property
    def readable(self) -> bool:
        return len(self.points) > 0


class _Placement(NamedTuple):
    """What entities take from the blocks that they are in. By default they are in none."""

    transforms: tuple[Any, ...] = ()  # from the innermost block outwards
    layer: str = "0"  # that the innermost is inserted on
    frozen_layer: str = ""  # that any of them is inserted on


def _without_points(layer: str, kind: str, hidden_by: str = "") -> Stroke:
    return Stroke(layer, kind, np.empty((0, 3)), hidden_by)


def _layer_of(entity: Any, block_layer: str) -> str:
    """Inside a block, layer 0 stands for the layer that the block is inserted on."""
    if entity.dxf.is_supported("layer"):
        layer = entity.dxf.layer
    else:
        layer = entity.graphic_properties().get("layer", "0")
    return block_layer if layer == "0" else layer


def _is_ignored(entity: Any) -> bool:
    if entity.dxftype() in _NOTES + _AIDS:
        return True
    return bool(entity.dxf.is_supported("invisible") and entity.dxf.invisible)


def _block_strokes(insert: Any, hidden: dict[str, str], around: _Placement, layer: str) -> Iterator[Stroke]:
    """Those of each copy of a block that an INSERT on this `layer` makes."""
    if len(around.transforms) > _DEEPEST_BLOCK or insert.mcount > _MOST_ENTITIES:
        raise InputError(f"the block '{insert.dxf.name}' is nested or repeated too often. Explode it.")
    frozen_layer = around.frozen_layer
    if hidden.get(layer.upper()) == FROZEN:
        frozen_layer = layer
    copies = insert.multi_insert() if insert.mcount > 1 else [insert]
    for copy in copies:
        yield _without_points(layer, "INSERT")  # counts towards the limit, even if the block is empty
        transforms = (copy.matrix44(), *around.transforms)
        yield from _strokes(insert.block(), hidden, _Placement(transforms, layer, frozen_layer))


def _kind_of(entity: Any) -> str:
    if entity.dxftype() == "INSERT":
        block = entity.block()
        if block is None or block.block.is_xref:
            return f"block '{entity.dxf.name}' that is not in this file"
    return entity.dxftype()


def _strokes(entities: Iterable[Any], hidden: dict[str, str], placement: _Placement) -> Iterator[Stroke]:
    """`hidden` is the result of `hidden_layers`."""
    for entity in entities:
        if _is_ignored(entity):
            continue
        kind = _kind_of(entity)
        layer = _layer_of(entity, placement.layer)
        if kind == "INSERT":
            yield from _block_strokes(entity, hidden, placement, layer)
            continue
        if placement.frozen_layer or layer.upper() in hidden:
            yield _without_points(layer, kind, hidden_by=placement.frozen_layer or layer)
            continue
        vertices = vertices_of(entity)
        if vertices is None:
            yield _without_points(layer, kind)
            continue

        for transform in placement.transforms:
            vertices = transform.transform_vertices(vertices)
        points = np.array([tuple(vertex) for vertex in vertices], dtype=float)
        if not (np.abs(points) < _LARGEST_COORDINATE).all():
            raise InputError(f"a {kind} on the layer '{layer}' has a coordinate that is not finite.")
        has_length = len(points) > 0 and np.ptp(points, axis=0).any()
        if has_length:
            yield Stroke(layer, kind, points)


def _all_strokes(document: Any, hidden: dict[str, str]) -> list[Stroke]:
    strokes = []
    for count, stroke in enumerate(_strokes(document.modelspace(), hidden, _Placement())):
        if count > _MOST_ENTITIES:
            raise InputError(f"it has over {_MOST_ENTITIES:,} entities. Export only the section.")
        if stroke.kind != "INSERT":
            strokes.append(stroke)
    return strokes


def _shown_by_layer(strokes: list[Stroke]) -> dict[str, list[Stroke]]:
    """Names of layers ignore case, so each goes by its first spelling."""
    layers: dict[str, list[Stroke]] = {}
    spellings: dict[str, str] = {}
    for stroke in strokes:
        if not stroke.hidden_by:
            layer = spellings.setdefault(stroke.layer.upper(), stroke.layer)
            layers.setdefault(layer, []).append(stroke)
    return layers


def _hidden_in_words(strokes: list[Stroke], hidden: dict[str, str]) -> str:
    """A sentence on the layers that hide some of these strokes. Empty if none does."""
    hiding = {stroke.hidden_by.upper(): stroke.hidden_by for stroke in strokes if stroke.hidden_by}
    if not hiding:
        return ""
    listed = ", ".join(f"'{spelling}' ({hidden[name]})" for name, spelling in hiding.items())
    return f"Hidden layers are left out, unless a `layer` names them: {listed}."


@functools.cache  # so that it is said once, however often the model is built
def _say(path: Path, sentence: str) -> None:
    logging.getLogger("creepfem").info("%s: %s", path.name, sentence)


class Drawing:
    """The strokes that a file shows by layer, in its own unit.

    `table` is where a model gives the drawing's `unit`. The layers that it has `named` are read even if hidden.
    """

    def __init__(self, path: Path, table: str, named: list[str]) -> None:
        self.path = path
        self.table = table
        try:
            document, self.unit_code = read_document(path)
            hidden = hidden_layers(document, named)
            strokes = _all_strokes(document, hidden)
        except InputError as error:
            raise self.error(error.cause) from None
        except Exception as error:  # a damaged file can make a parser raise anything
            detail = str(error).strip()[:100] or type(error).__name__
            cause = f"the drawing is damaged or incomplete ({detail}). Save it as DXF again."
            raise self.error(cause) from None

        self.layers = _shown_by_layer(strokes)
        self._hidden_layers = {stroke.layer.upper() for stroke in strokes if stroke.hidden_by}.union(hidden)
        self._on_hidden = _hidden_in_words(strokes, hidden)
        if not self.layers:
            raise self.lack("its model space has no lines.")
        if self._on_hidden:
            _say(path, self._on_hidden)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")

    def lack(self, cause: str) -> InputError:
        """An error for lines that are missing, and so may be hidden."""
        return self.error(f"{cause} {self._on_hidden}".rstrip())

    def layer(self, name: str) -> str:
        """The drawing's spelling of a layer's name, which ignores case."""
        for spelling in self.layers:
            if spelling.upper() == name.upper():
                return spelling
        raise self.lack(f"no lines are on a layer '{name}'. {suggest(name, self.layers)}")

    def is_hidden(self, name: str) -> bool:
        """Whether a layer is hidden, or all its lines are."""
        is_shown = any(spelling.upper() == name.upper() for spelling in self.layers)
        return name.upper() in self._hidden_layers and not is_shown

    def _declared_unit(self, spans: Array) -> str:
        """CAD templates say mm or inches whatever is then drawn, so the section's size must bear the unit out."""
        remedy = f"Give its `unit` under [{self.table}]."
        if self.unit_code not in _UNITS:
            raise self.error(f"its unit, number {self.unit_code} in $INSUNITS, is not known. {remedy}")
        unit = _UNITS[self.unit_code]
        if self.unit_code:
            declared = f"it says that its unit is {unit}"
            sizes = in_doubt(unit, spans)
        else:
            declared = "it names no unit"
            sizes = in_doubt_without_a_unit(spans)
        if sizes:
            raise self.error(f"{declared}, and its size leaves that in doubt: {sizes}. {remedy}")
        return unit

    def _metres_in(self, unit: str) -> float:
        try:
            return quantity(f"1 {unit}", "m")
        except InputError as error:
            raise error.under(self.table, "unit") from None

    def _plane(self, strokes: list[Stroke], spans: Array) -> list[int]:
        """The two axes that these strokes are drawn in: x and y, or x and z with z up."""
        tolerance = _FLAT * spans.max()
        if spans[1] <= tolerance < spans[2]:
            return [0, 2]
        if any(np.ptp(stroke.points[:, 2]) > tolerance for stroke in strokes):
            raise self.error("its lines are not flat. Draw the section in the x-y or the x-z plane.")
        return [0, 1]

    def section(self, layers: list[str], unit: str | None) -> dict[str, list[Stroke]]:
        """Every layer in metres, and in the plane that these `layers` are drawn in."""
        used = [stroke for layer in layers for stroke in self.layers[layer]]
        for stroke in used:
            if not stroke.readable:
                raise self.error(
                    f"the layer '{stroke.layer}' has a {stroke.kind}, which cannot be read. "
                    "Explode it into lines, or move it to another layer."
                )
        spans = np.ptp(np.vstack([stroke.points for stroke in used]), axis=0)
        axes = self._plane(used, spans)
        if unit is None:
            unit = self._declared_unit(spans[axes])
        scale = self._metres_in(unit)

        section = {}
        for layer, strokes in self.layers.items():
            section[layer] = [replace(stroke, points=scale * stroke.points[:, axes]) for stroke in strokes]
        return section
