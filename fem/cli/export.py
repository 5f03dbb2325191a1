"""The command that writes a material for another program."""

from pathlib import Path
from typing import Literal

import fem
from fem.cli.laws import Plugins, load_plugins


def export(
    model: Path,
    /,
    *,
    to: Literal["umat", "udsm"],
    material: str | None = None,
    out: Path | None = None,
    stress_unit: str = "kPa",
    time_unit: str = "d",
    vertical: Literal["y", "z"] | None = None,
    plugin: Plugins = (),
) -> None:
    """Write a material as Fortran, for Abaqus or PLAXIS.

    Args:
        model: A model file, or the material.toml of a fit.
        to: umat for Abaqus, or udsm for PLAXIS.
        material: Its name, if the file has several.
        out: The folder. By default, MODEL_export here.
        stress_unit: The host's, such as Pa or MPa. By default, kPa.
        time_unit: The host's, such as s. By default, d.
        vertical: The host's vertical axis: y, or z in most 3D models. A law that depends on it stops without it.
    """
    load_plugins(plugin)
    folder = out or Path(f"{model.stem}_export")
    exported = fem.export_material(
        model, folder, to=to, material=material, stress_unit=stress_unit, time_unit=time_unit, vertical=vertical
    )
    files = exported["files"]
    print(f"Wrote {', '.join(files)} and export.json in {folder}.\n")
    print(files["build.txt"], end="")
