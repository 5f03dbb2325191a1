"""The command that lists laws and presets."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import cyclopts

from fem.cli.console import print_table
from materials import Material, load_plugin
from materials.families.law import Parameter
from materials.material import behaviour
from materials.plugins import all_laws, find_law
from materials.presets import PRESETS

Plugins = Annotated[Sequence[Path], cyclopts.Parameter(help="A Python file that defines a law. May be repeated.")]


def load_plugins(files: Sequence[Path]) -> None:
    for file in files:
        load_plugin(file)


def _need(parameter: Parameter) -> str:
    if parameter.default is not None:
        return f"default {parameter.default:g}"
    return "optional" if parameter.optional else "required"


def _print_presets(law_name: str) -> None:
    for preset, values in PRESETS.items():
        if values["law"] == law_name:
            low, high = behaviour(Material(preset=preset)).stress_range
            print(f"  preset {preset}: tested from {low:g} to {high:g} kPa, for {values['tested_time']:g} d")
            print(f"    {values['source']}.")


def laws(name: str | None = None, /, *, plugin: Plugins = ()) -> None:
    """List the laws with their parameters, units and presets.

    Args:
        name: Show only this law.
    """
    load_plugins(plugin)
    shown = [find_law(name)] if name else list(all_laws().values())
    for law in shown:
        description = (law.__doc__ or "").strip()
        print(f"{law.name}: {description}")
        rows = []
        for key, parameter in law.parameters.items():
            rows.append([key, parameter.unit or "-", _need(parameter), parameter.doc])
        print_table(rows)
        _print_presets(law.name)
        print()
