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
from materials.export.source import Host, Source, write
from materials.material import Material
from materials.support.units import factor

_STAND_IN = "(ground)"  # the material that fills a model made by `_model_around`
_ANY_UNIT_WEIGHT = 20  # a model needs one, but it is not exported


def _model_around(soils: Mapping[str, Any]) -> Model:
    """The least model that holds these materials, so that they are checked as any model's are."""
    materials = {}
    for name, soil in soils.items():
        if isinstance(soil, dict):
            soil = {"unit_weight": _ANY_UNIT_WEIGHT} | soil
        materials[name] = soil
    materials[_STAND_IN] = {"law": "elastic", "Eoed": 1000, "unit_weight": _ANY_UNIT_WEIGHT}
    return Model(
        geometry="column",
        materials=materials,
        regions={"ground": {"material": _STAND_IN, "y": [-1, 0]}},
        stages=[{"name": "Wait", "duration": 1}],
    )


def _check_unit(unit: str, like: str, place: str) -> None:
    try:
        factor(unit, like)
    except InputError as error:
        raise InputError(error.cause, place=place) from None


def _checked_host(to: str, stress_unit: str, time_unit: str, vertical: str | None) -> Host:
    if to not in ("umat", "udsm"):
        raise InputError(f"must be umat or udsm, not {to!r}.", place="to")
    if vertical not in (None, "y", "z"):
        raise InputError(f"must be y or z, not {vertical!r}.", place="vertical")
    _check_unit(stress_unit, "kPa", "stress unit")
    _check_unit(time_unit, "d", "time unit")
    return Host(to, stress_unit, time_unit, vertical)


def _fortran(soil: Soil, host: Host) -> Source:
    if soil.profiles:
        cause = "varies by level, and a host's material has one value. Export a material for each layer."
        raise InputError(cause, (next(iter(soil.profiles)),))
    parameters = soil.law.to_dict()
    levels = len(parameters.get("stress", []))
    averaged = parameters.get("between_levels") == "average"
    strength = soil.strength.mohr_coulomb() if soil.strength else None
    return write(soil.behaviour, levels, averaged, strength, host)


def _export_soil(name: str, soil: Soil, host: Host) -> dict[str, Any]:
    fortran = _fortran(soil, host)
    notes = companions.cautions(soil.behaviour, host)
    if soil.strength and soil.strength.su_ratio:
        notes.append("Its su_ratio serves only a factor of safety, and is not exported.")

    stem = companions.stem_of(name)
    source_name = f"{stem}_{host.interface}.f90"
    files = {source_name: fortran.text, "build.txt": companions.instructions(stem, host, notes)}
    if host.interface == "umat":
        files[f"{stem}.inp"] = companions.abaqus_input(stem, fortran)
        files[f"{stem}_abaqus.f"] = fortran.for_abaqus
    else:
        files[f"{stem}_parameters.txt"] = companions.plaxis_input(fortran)
    return {
        "format_version": 1,
        "law": soil.law.law,
        **vars(host),
        "source": source_name,
        "props": [prop.value for prop in fortran.properties],
        "prop_names": [prop.name for prop in fortran.properties],
        "state_count": len(fortran.state),
        "state_names": fortran.state,
        "notes": notes,
        "files": files,
    }


def _export_from_model(model: Model, name: str | None, host: Host) -> dict[str, Any]:
    """The material of this name, or else the only one."""
    soils = {key: soil for key, soil in spec_of(model).materials.items() if key != _STAND_IN}
    with locating(model):
        if name is None:
            if len(soils) != 1:
                raise InputError(f"say which material to export. {suggest('', soils)}", ("materials",))
            (name,) = soils
        if name not in soils:
            raise InputError(f"there is no material '{name}'. {suggest(name, soils)}", ("materials",))
        try:
            return _export_soil(name, soils[name], host)
        except InputError as error:
            raise error.under("materials", name) from None


def _export_from_file(path: Path, name: str | None, host: Host) -> dict[str, Any]:
    """From a model file, or one with only materials, such as a fit writes."""
    text, tables = source.read(path)
    only_materials = list(tables) == ["materials"] and isinstance(tables["materials"], dict)
    if not only_materials:
        return _export_from_model(load(path), name, host)
    try:
        return _export_from_model(_model_around(tables["materials"]), name, host)
    except InputError as error:
        # The model that was made here has no file, so the line is looked up in the user's.
        line = source.line_of(text, error.key)
        raise InputError(error.cause, error.key, error.place or f"{path}, line {line or 1}") from None


def _save(export: dict[str, Any], out: str | os.PathLike[str]) -> None:
    summary = {key: value for key, value in export.items() if key != "files"}
    with OutputFolder(out, "export").drafting() as folder:
        for name, text in export["files"].items():
            write_atomically(folder / name, text)
        write_json(folder / "export.json", summary)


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
    host = _checked_host(to, stress_unit, time_unit, vertical)
    if isinstance(model, Material):
        model = model.to_dict()
    if isinstance(model, Mapping):
        model = _model_around({material or "soil": dict(model)})
    if isinstance(model, Model):
        export = _export_from_model(model, material, host)
    else:
        export = _export_from_file(Path(model), material, host)
    if out is not None:
        _save(export, out)
    return export
