"""The [drawing] table, which gives regions the outlines on a drawing's layers.

The tables are still as the user gave them. Whatever has the wrong type is passed on, for `Spec` to refuse.
"""

import contextlib
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

from pydantic import Field, ValidationError

from fem.model.fields import FilePath, Names, Point, Table
from materials.errors import InputError

Keys = dict[str, Any]

_SHAPE_KEYS = ("x", "y", "polygon", "polygons")  # of a region that gives its own shape
_DRAWN_KEYS = ("layer", "at")  # of a region that is in a drawing


class DrawingOptions(Table):
    file: FilePath
    unit: str | None = None
    ignore: Names = Field(default_factory=list)


class _Points(Table):
    at: list[Point]


class _Holder(Table):
    """Validates the options under their own key, so that errors begin with that."""

    drawing: DrawingOptions


def is_drawing(path: Any) -> bool:
    return isinstance(path, str | PurePath) and str(path).lower().endswith((".dxf", ".dwg"))


@contextlib.contextmanager
def blaming(*key: str) -> Iterator[None]:
    """Give this key to an error that has none."""
    try:
        yield
    except InputError as error:
        if error.key:
            raise
        raise error.under(*key) from None


def _has_own_shape(region: Keys) -> bool:
    return any(key in region for key in _SHAPE_KEYS)


def _is_drawn(region: Keys) -> bool:
    """A region with no shape of its own is on the layer of its name."""
    return any(key in region for key in _DRAWN_KEYS) or not _has_own_shape(region)


def _points(name: str, region: Keys) -> list[tuple[float, float]]:
    """A region's `at`, as a list of points."""
    points = region.get("at")
    if points is None:
        return []
    is_list_of_points = isinstance(points, list | tuple) and points and isinstance(points[0], list | tuple)
    if not is_list_of_points:
        points = [points]
    try:
        return _Points.model_validate({"at": points}).at
    except ValidationError:
        cause = "must be a point [x, y] inside the region, or a list of those."
        raise InputError(cause, ("regions", name, "at")) from None


def _named_layers(name: str, region: Keys) -> list[str]:
    """The layers that a region's lines are on, as the model spells them. With only `at`, it names none."""
    if _has_own_shape(region):
        raise InputError("takes its shape from a `layer` or from its own keys, not both.", ("regions", name))
    if "at" in region and "layer" not in region:
        return []
    layers = region.get("layer", name)
    if not isinstance(layers, list | tuple):
        layers = [layers]
    if not layers or not all(isinstance(layer, str) for layer in layers):
        raise InputError("must be a layer's name in quotes, or a list of those.", ("regions", name, "layer"))
    return list(layers)


def _take_options(tables: Keys) -> tuple[Any, str]:
    """Take the drawing's keys out of the tables. Returns them or None, and the table that named the file.

    A drawing's `file` and `unit` may be under [mesh].
    """
    options = tables.pop("drawing", None)
    mesh = tables.get("mesh")
    if not isinstance(mesh, dict) or mesh.get("file") is None:
        return options, "drawing"

    other_options = options or {}
    if is_drawing(mesh["file"]) and isinstance(other_options, dict) and "file" not in other_options:
        from_mesh = {key: value for key, value in mesh.items() if key in ("file", "unit")}
        tables["mesh"] = {key: value for key, value in mesh.items() if key not in from_mesh}
        return from_mesh | other_options, "mesh"
    if options is not None:
        raise InputError("cannot go with a `file` under [mesh]. Keep one of them.", ("drawing",))
    return None, "drawing"


def _region_tables(tables: Keys) -> dict[str, Keys]:
    regions = tables.get("regions")
    if not isinstance(regions, dict):
        return {}
    return {name: region for name, region in regions.items() if isinstance(region, dict)}


def _refuse_drawn_keys(regions: dict[str, Keys]) -> None:
    for name, region in regions.items():
        for key in _DRAWN_KEYS:
            if key in region:
                raise InputError("needs a [drawing] table, with the DXF `file`.", ("regions", name, key))


def _read_polygons(
    options: DrawingOptions,
    file_table: str,
    regions: dict[str, Keys],
    has_valley: bool,
) -> tuple[dict[str, Any], list[str]]:
    """The polygons of each region that is in the drawing, and notes."""
    from fem.model.drawings.dxf import Drawing
    from fem.model.drawings.outlines import Drawn, drawn_regions

    named = {name: _named_layers(name, region) for name, region in regions.items() if _is_drawn(region)}
    drawing = Drawing(options.file, file_table, [layer for layers in named.values() for layer in layers])
    with blaming("drawing", "ignore"):
        ignore = [drawing.layer(layer) for layer in options.ignore if not drawing.is_hidden(layer)]
    every_layer = [layer for layer in drawing.layers if layer not in ignore]

    drawn = {}
    for name, spellings in named.items():
        with blaming("regions", name):
            layers = [drawing.layer(layer) for layer in spellings] or every_layer
            if not layers:
                raise drawing.lack("every layer that has lines is in `ignore`.")
        drawn[name] = Drawn(layers, _points(name, regions[name]))
    if not drawn:
        raise drawing.error(f"no region is on its layers, which are: {', '.join(drawing.layers)}.")
    alone = len(drawn) == len(regions) and not has_valley
    return drawn_regions(drawing, drawn, ignore, options.unit, alone=alone)


def with_drawing(tables: Keys, context: dict[str, Any]) -> tuple[Keys, list[str]]:
    """The tables of a model, with polygons for each region that is in a drawing; and notes on that."""
    tables = dict(tables)
    written_options, file_table = _take_options(tables)
    regions = _region_tables(tables)
    if written_options is None:
        _refuse_drawn_keys(regions)
        return tables, []

    if tables.get("geometry") == "column":
        raise InputError("a column has no drawing. Use plane-strain.", (file_table, "file"))
    options = _Holder.model_validate({"drawing": written_options}, context=context).drawing
    with blaming(file_table, "file"):
        polygons, notes = _read_polygons(options, file_table, regions, has_valley="valley" in tables)

    for name in polygons:
        other_keys = {key: value for key, value in regions[name].items() if key not in _DRAWN_KEYS}
        regions[name] = other_keys | {"polygons": polygons[name]}
    tables["regions"] = tables["regions"] | regions
    return tables, notes
