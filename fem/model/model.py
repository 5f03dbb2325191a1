"""A model: the tables as they were given, and the `Spec` that they validate into."""

import contextlib
import copy
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import ValidationError

from fem.model import checks, paths, source
from fem.model.describe import describe
from fem.model.drawings.regions import with_drawing
from fem.model.fields import explain
from fem.model.numbers import uncertain_number
from fem.model.rain_files import with_rain_files
from fem.model.schema import Spec
from fem.model.series_files import with_series_files
from fem.model.valley.regions import with_valley
from materials.errors import InputError
from materials.families.law import source_file
from materials.support.cache import digest
from materials.support.shown import Sections, Shown

# The keys of a Spec that its fingerprint leaves out. Materials and a mesh file go into it in another form.
_NOT_DUMPED: dict[str, Any] = {
    "materials": True,
    "limits": True,
    "title": True,
    "start_date": True,
    "uncertainty": True,
    "monitoring": True,
    "plan": True,
    "mesh": {"file"},
}


def _validated(tables: dict[str, Any], folder: Path) -> Spec:
    """Write out what the tables take from files of series and of rain, a drawing and a valley, and check the whole."""
    context = {"folder": folder}
    try:
        expanded = with_series_files(tables, folder)
        expanded = with_rain_files(expanded, folder)
        expanded, drawing_notes = with_drawing(expanded, context)
        expanded, survey = with_valley(expanded, context)
        spec = Spec.model_validate(expanded, context=context)
    except ValidationError as failure:
        raise explain(failure) from None
    spec._survey = survey._replace(notes=(*drawing_notes, *survey.notes))

    checks.check(spec)
    if spec.uncertain_values:
        for path in spec.uncertain_values.parameters:
            uncertain_number(tables, spec, path)
    return spec


class Model(Shown):
    """What to analyse. Users hold its subclass `fem.Model`, which adds `plot`."""

    def __init__(self, **tables: Any) -> None:
        self._build(tables, None, "", Path.cwd())

    def _build(self, tables: dict[str, Any], path: Path | None, text: str, folder: Path) -> None:
        """`path` and `text` are of the model's file, if it has one. Other files are looked for in `folder`."""
        self._path = path
        self._text = text
        self._folder = folder
        with locating(self):
            source.check_nesting(tables)
            self._tables = copy.deepcopy(tables)
            self._spec = _validated(self._tables, folder)

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with some values changed.

        Args:
            changes: Each new value by its path, as in `{"stages.Wait.duration": 200}`.
        """
        tables = self.to_dict()
        for path, value in changes.items():
            holder, key = paths.find(tables, path)
            holder[key] = value
        model = object.__new__(type(self))
        model._build(tables, self._path, self._text, self._folder)
        return model

    def to_dict(self) -> dict[str, Any]:
        """A copy of the tables as they were given."""
        return copy.deepcopy(self._tables)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file that loads as this model.

        The files that it names are given from the new one's folder.

        Args:
            path: Of the file, which is replaced if it is there. The comments of an earlier file are not kept.
        """
        source.write(Path(path), self._tables, self._folder)

    def sections(self) -> Sections:
        return describe(self._spec)


AnyModel = TypeVar("AnyModel", bound=Model)


def load_as(model_class: type[AnyModel], path: str | os.PathLike[str]) -> AnyModel:
    """Read a model file into a Model, or into a subclass of that."""
    file = Path(path)
    text, tables = source.read(file)
    model = object.__new__(model_class)
    model._build(tables, file, text, file.absolute().parent)
    return model


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model file, for the layers that come before `fem.load`."""
    return load_as(Model, path)


def spec_of(model: Model) -> Spec:
    """A model's checked values, which are not public."""
    return model._spec


@contextlib.contextmanager
def locating(model: Model) -> Iterator[None]:
    """Add the file and line to any InputError that names a key of the model."""
    try:
        yield
    except InputError as error:
        if error.place or model._path is None:
            raise
        place = str(model._path)
        line = source.line_of(model._text, error.key)
        if line:
            place += f", line {line}"
        raise InputError(error.cause, error.key, place) from None


def _deciding_files(spec: Spec) -> list[Path]:
    """The mesh file, and the code of a user's laws."""
    files = []
    if spec.mesh.file:
        files.append(spec.mesh.file)
    for soil in spec.materials.values():
        if not soil.behaviour.built_in:
            files.append(Path(source_file(soil.behaviour.law)))
    return [file for file in files if file.is_file()]


def fingerprint(spec: Spec) -> str:
    """A digest of what decides an analysis: the checked values, a mesh file, and the code of a user's laws.

    Defaults are left out, so that a key added in a later release does not change it.
    """
    values = spec.model_dump(exclude=_NOT_DUMPED, exclude_defaults=True)
    soils = {name: soil.to_dict() for name, soil in spec.materials.items()}
    # Keys are sorted, so the order of the regions, the materials and the points is listed beside them.
    contents = [values, soils, list(spec.regions), list(soils), list(spec.output.points)]
    file_contents = [file.read_bytes() for file in _deciding_files(spec)]
    return digest(json.dumps(contents, sort_keys=True), *file_contents)
