"""The [drawing] table, which gives regions the outlines on a drawing's layers."""

import contextlib
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

from pydantic import Field, ValidationError

from fem.model.fields import FilePath, Names, Point, Table
from materials.errors import InputError

_SHAPES, _DRAWN = {"x", "y", "polygon", "polygons"}, {"layer", "at"}


class DrawingOptions(Table):
    file: FilePath
    unit: str | None = None
    ignore: Names = Field(default_factory=list)


class _Points(Table):
    at: list[Point]


class _Holder(Table):
    drawing: DrawingOptions


def is_drawing(path: Any) -> bool:
    return isinstance(path, str | PurePath) and str(path).lower().endswith((".dxf", ".dwg"))


@contextlib.contextmanager
def blaming(*key: str) -> Iterator[None]:
    """Give this key to an error that has none."""
    try:
        yield
    except InputError as error:
        raise error if error.key else error.under(*key) from None


def _points(name: str, region: dict[str, Any]) -> list[tuple[float, float]]:
    if (given := region.get("at")) is None:
        return []
    several = isinstance(given, list | tuple) and given and isinstance(given[0], list | tuple)
    try:
        return _Points.model_validate({"at": given if several else [given]}).at
    except ValidationError:
        raise InputError(
            "must be a point [x, y] inside the region, or a list of those.", ("regions", name, "at")
        ) from None


def _layers(name: str, region: dict[str, Any], usual: str | list[str]) -> list[str]:
    given = region.get("layer", usual)
    layers = list(given) if isinstance(given, list | tuple) else [given]
    if not (layers and all(isinstance(layer, str) for layer in layers)):
        raise InputError("must be a layer's name in quotes, or a list of those.", ("regions", name, "layer"))
    if _SHAPES & region.keys():
        raise InputError("takes its shape from a `layer` or from its own keys, not both.", ("regions", name))
    return layers


def with_drawing(tables: dict[str, Any], context: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The tables of a model, with a polygon for each region that is in a drawing; and notes on that."""
    tables, home = dict(tables), "drawing"
    mesh, options, regions = tables.get("mesh"), tables.pop("drawing", None), tables.get("regions")
    if isinstance(mesh, dict) and mesh.get("file") is not None:
        if is_drawing(mesh["file"]) and isinstance(options or {}, dict) and "file" not in (options or {}):
            moved = {key: value for key, value in mesh.items() if key in ("file", "unit")}
            tables["mesh"] = {key: value for key, value in mesh.items() if key not in moved}
            options, home = moved | (options or {}), "mesh"
        elif options is not None:
            raise InputError("cannot go with a `file` under [mesh]. Keep one of them.", ("drawing",))
    given = {name: r for name, r in regions.items() if isinstance(r, dict)} if isinstance(regions, dict) else {}
    if options is None:
        for name, key in ((name, key) for name, region in given.items() for key in _DRAWN if key in region):
            raise InputError("needs a [drawing] table, with the DXF `file`.", ("regions", name, key))
        return tables, []
    from fem.model.drawings.dxf import Drawing
    from fem.model.drawings.outlines import Drawn, drawn_regions

    if tables.get("geometry") == "column":
        raise InputError("a column has no drawing. Use plane-strain.", (home, "file"))
    chosen = _Holder.model_validate({"drawing": options}, context=context).drawing
    with blaming(home, "file"):
        drawing, places = Drawing(chosen.file, home), {}
        with blaming("drawing", "ignore"):
            ignore = [drawing.layer(layer) for layer in chosen.ignore]
        for name, region in given.items():
            if _DRAWN & region.keys() or not _SHAPES & region.keys():
                every = [layer for layer in drawing.layers if layer not in ignore]
                with blaming("regions", name):
                    layers = _layers(name, region, every if "at" in region else name)
                    places[name] = Drawn([drawing.layer(layer) for layer in layers], _points(name, region))
        if not places:
            raise drawing.error(f"no region is on its layers, which are: {', '.join(drawing.layers)}.")
        alone = len(places) == len(given) and "valley" not in tables
        drawn, notes = drawn_regions(drawing, places, ignore, chosen.unit, alone=alone)
    for name, polygons in drawn.items():
        given[name] = {key: value for key, value in given[name].items() if key not in _DRAWN} | {"polygons": polygons}
    return tables | {"regions": tables["regions"] | given}, notes
