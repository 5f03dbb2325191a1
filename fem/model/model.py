"""The model as users hold it."""

import contextlib
import copy
import importlib
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fem.model import checks, paths, source
from fem.model.describe import describe
from fem.model.drawings.regions import with_drawing
from fem.model.fields import explain
from fem.model.numbers import uncertain_number
from fem.model.schema import Spec
from fem.model.series_files import with_series_files
from fem.model.valley.regions import with_valley
from materials.errors import InputError
from materials.families.law import source_file
from materials.support.cache import digest
from materials.support.shown import Sections, Shown, axes_for


class Model(Shown):
    """What to analyse. Raises InputError.

    Args:
        **tables: The keys of a model file, with dicts for its tables. Bare numbers are in m, kPa and days.
    """

    def __init__(self, **tables: Any) -> None:
        self._build(tables, None, "", Path.cwd())

    def _build(self, tables: dict[str, Any], path: Path | None, text: str, folder: Path) -> None:
        self._path, self._text, self._folder = path, text, folder
        with locating(self):
            source.check_nesting(tables)
            self._tables = copy.deepcopy(tables)
            try:
                context = {"folder": self._folder}
                drawn, notes = with_drawing(with_series_files(self._tables, folder), context)
                expanded, survey = with_valley(drawn, context)
                self._spec = Spec.model_validate(expanded, context=context)
                self._spec._survey = survey._replace(notes=(*notes, *survey.notes))
            except ValidationError as failure:
                raise explain(failure) from None
            checks.check(self._spec)
            for number in values.parameters if (values := self._spec.uncertain_values) else ():
                uncertain_number(self._tables, self._spec, number)

    def replace(self, changes: Mapping[str, Any]) -> "Model":
        """A copy with some values changed.

        Args:
            changes: Each new value by its path, as in `{"stages.Wait.duration": 200}`.
        """
        tables, model = self.to_dict(), Model.__new__(Model)
        for path, value in changes.items():
            holder, key = paths.find(tables, path)
            holder[key] = value
        model._build(tables, self._path, self._text, self._folder)
        return model

    def to_dict(self) -> dict[str, Any]:
        """A copy of the tables as they were given."""
        return copy.deepcopy(self._tables)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file that loads as this model. The files that it names are given from the new one's folder.

        Args:
            path: Of the file, which is replaced if it is there. The comments of an earlier file are not kept.
        """
        source.write(Path(path), self._tables, self._folder)

    def sections(self) -> Sections:
        return describe(self._spec)

    def plot(self, ax: Any = None) -> Any:
        """Draw the regions, the first mesh, the supports, the water and the output points. Returns the axes.

        Args:
            ax: The matplotlib axes to draw on. By default, those of a new figure.
        """
        # Pictures come after the model in the order of imports, so this one is fetched by name.
        return importlib.import_module("fem.preview").draw_model(self, axes_for(ax))


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model file.

    Args:
        path: Of the TOML file.
    """
    text, tables = source.read(Path(path))
    model = Model.__new__(Model)
    model._build(tables, Path(path), text, Path(path).absolute().parent)
    return model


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
        line = source.line_of(model._text, error.key)
        raise InputError(error.cause, error.key, f"{model._path}, line {line}" if line else str(model._path)) from None


def fingerprint(spec: Spec) -> str:
    """A digest of what decides an analysis: the checked values, a mesh file, and the code of a user's laws.

    Defaults are left out, so that a key added in a later release does not change it.
    """
    ignored = ("materials", "limits", "title", "start_date", "uncertainty", "monitoring", "plan")
    plain = spec.model_dump(exclude={**dict.fromkeys(ignored, True), "mesh": {"file"}}, exclude_defaults=True)
    soils = {name: soil.to_dict() for name, soil in spec.materials.items()}
    laws = [soil.behaviour.law for soil in spec.materials.values() if not soil.behaviour.built_in]
    files = [file for file in (spec.mesh.file, *(Path(source_file(law)) for law in laws)) if file and file.is_file()]
    return digest(
        json.dumps([plain, soils, list(spec.regions), list(soils), list(spec.output.points)], sort_keys=True),
        *(file.read_bytes() for file in files),
    )
