"""Handing a model's material to Abaqus or PLAXIS."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fem.model import source
from fem.model.model import Model, load, locating, spec_of
from fem.model.schema import Soil
from fem.results.files.folder import OutputFolder, write_atomically, write_json
from materials.errors import InputError, suggest
from materials.export import companions
from materials.export.source import Host, write
from materials.material import Material
from materials.support.units import factor

_STAND_IN = "(ground)"


def _around(soils: Mapping[str, Any]) -> Model:
    """The least model that holds materials which have none, and need no unit weight."""
    soils = {name: {"unit_weight": 20} | soil if isinstance(soil, dict) else soil for name, soil in soils.items()}
    return Model(
        geometry="column",
        materials=soils | {_STAND_IN: {"law": "elastic", "Eoed": 1000, "unit_weight": 20}},
        regions={"ground": {"material": _STAND_IN, "y": [-1, 0]}},
        stages=[{"name": "Wait", "duration": 1}],
    )


def _host(to: str, stress_unit: str, time_unit: str, vertical: str | None) -> Host:
    for name, value, choices in (
        ("to", to, ("umat", "udsm")),
        ("vertical", "y" if vertical is None else vertical, ("y", "z")),
    ):
        if value not in choices:
            raise InputError(f"must be {' or '.join(choices)}, not {value!r}.", place=name)
    for name, unit, own in (("stress unit", stress_unit, "kPa"), ("time unit", time_unit, "d")):
        try:
            factor(unit, own)
        except InputError as error:
            raise InputError(error.cause, place=name) from None
    return Host(to, stress_unit, time_unit, vertical)


def _files(name: str, soil: Soil, host: Host) -> dict[str, Any]:
    for key in soil.profiles:
        cause = "varies by level, and a host's material has one value. Export a material for each layer."
        raise InputError(cause, (key,))
    given, stem = soil.law.to_dict(), companions.stem_of(name)
    table = len(given.get("stress", [])), given.get("between_levels") == "average"
    written = write(soil.behaviour, *table, soil.strength.mohr_coulomb() if soil.strength else None, host)
    notes, file = companions.cautions(soil.behaviour, host), f"{stem}_{host.interface}.f90"
    if soil.strength and soil.strength.su_ratio:
        notes.append("Its su_ratio serves only a factor of safety, and is not exported.")
    files = {file: written.text, "build.txt": companions.instructions(stem, host, notes)}
    if host.interface == "umat":
        files[f"{stem}.inp"] = companions.abaqus_input(stem, written)
        files[f"{stem}_abaqus.f"] = written.for_abaqus
    else:
        files[f"{stem}_parameters.txt"] = companions.plaxis_input(written)
    return {
        "format_version": 1,
        "law": soil.law.law,
        **vars(host),
        "source": file,
        "props": [item.value for item in written.properties],
        "prop_names": [item.name for item in written.properties],
        "state_count": len(written.state),
        "state_names": written.state,
        "notes": notes,
        "files": files,
    }


def _chosen(model: Model, name: str | None, host: Host) -> dict[str, Any]:
    soils = {key: soil for key, soil in spec_of(model).materials.items() if key != _STAND_IN}
    with locating(model):
        if name is None and len(soils) != 1:
            raise InputError(f"say which material to export. {suggest('', soils)}", ("materials",))
        name = next(iter(soils)) if name is None else name
        if name not in soils:
            raise InputError(f"there is no material '{name}'. {suggest(name, soils)}", ("materials",))
        try:
            return _files(name, soils[name], host)
        except InputError as error:
            raise error.under("materials", name) from None


def _from_file(path: Path, name: str | None, host: Host) -> dict[str, Any]:
    """A model file, or one with only materials, such as a fit writes."""
    text, tables = source.read(path)
    if list(tables) != ["materials"] or not isinstance(tables["materials"], dict):
        return _chosen(load(path), name, host)
    try:
        return _chosen(_around(tables["materials"]), name, host)
    except InputError as error:
        line = source.line_of(text, error.key)
        raise InputError(error.cause, error.key, error.place or f"{path}, line {line or 1}") from None


def export_material(
    model: Model | Material | Mapping[str, Any] | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    to: str,
    material: str | None = None,
    stress_unit: str = "kPa",
    time_unit: str = "d",
    vertical: str | None = None,
) -> dict[str, Any]:
    """A material as Fortran. Returns what export.json holds, and the other files' text under "files".

    Args:
        model: A model, the path of a model or material file, or one material.
        out: A folder for the files. By default, nothing is written.
        to: "umat" for Abaqus, or "udsm" for PLAXIS.
        material: Its name, if the model has several.
        stress_unit: The host's. By default, "kPa".
        time_unit: The host's. By default, "d".
        vertical: The host's vertical axis in 3D: "y" or "z". By default it is not said, and a law that needs it
            stops.
    """
    host = _host(to, stress_unit, time_unit, vertical)
    if isinstance(model, Material | Mapping):
        model = _around({material or "soil": model.to_dict() if isinstance(model, Material) else dict(model)})
    found = _chosen(model, material, host) if isinstance(model, Model) else _from_file(Path(model), material, host)
    if out is not None:
        with OutputFolder(out, "export").drafting() as folder:
            for name, text in found["files"].items():
                write_atomically(folder / name, text)
            write_json(folder / "export.json", {key: value for key, value in found.items() if key != "files"})
    return found
