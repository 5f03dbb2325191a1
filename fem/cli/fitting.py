"""The command that fits laboratory files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

import fem
from fem.cli.console import default_folder, pairs, print_sections, progress_bar
from fem.cli.laws import Plugins, load_plugins
from materials.errors import InputError


def _print_notes(tests: Sequence[Any]) -> None:
    """How each test was read. The curves of one table of collapse share most of that, which is said once."""
    from materials.lab.record import CollapseTest

    earlier: tuple[str, ...] = ()
    for test in tests:
        notes = test.notes
        if isinstance(test, CollapseTest):
            notes = [note for note in notes if note not in earlier]
            earlier = test.notes
        print(f"Read {test.name}:", *notes, sep="\n  ", flush=True)


def fit(
    *files: Path,
    law: str | None = None,
    out: Path | None = None,
    height: str | None = None,
    e0: str | None = None,
    max_dry_density: str | None = None,
    unit_weight: str | None = None,
    saturated: Annotated[bool | None, Parameter(negative="--no-saturated")] = None,
    drainage: Literal["two-way", "one-way", "drained", "undrained"] | None = None,
    by_level: bool = False,
    method: Literal["chen", "boltzmann"] = "chen",
    fix: Sequence[str] = (),
    specimen: str | None = None,
    load: Sequence[str] = (),
    initial_stress: str | None = None,
    cell_pressure: str | None = None,
    zero: str | None = None,
    movement: Literal["restarts", "runs-on", "increments", "separate"] | None = None,
    step_time: str | None = None,
    column: Sequence[str] = (),
    unit: Sequence[str] = (),
    decimal: str | None = None,
    dates: Literal["dmy", "mdy", "ymd"] | None = None,
    no_report: bool = False,
    plugin: Plugins = (),
) -> None:
    """Fit a law to a laboratory file.

    Args:
        files: CSV, text, .xlsx, .xls, AGS3 or AGS4. Tests at the same state and depth are repeats.
        law: A law's name, or all to rank them and keep the best. A test of collapse or retention needs none.
        out: The folder for results. By default, FILE_results here.
        height: The specimen's initial height, such as "20 mm".
        e0: Its initial void ratio.
        max_dry_density: In g/cm3, to convert between dry density and compaction.
        unit_weight: Of the soaked ground above collapse tests from a pit, if they give no density.
        saturated: Fit through the coupled solver, and find the permeability too.
        drainage: Of an oedometer (by default two-way), or of a triaxial test.
        by_level: Fit each load alone, for a table by stress.
        method: How --by-level separates the loads. By default, chen.
        fix: NAME=VALUE, to hold a parameter. May be repeated.
        specimen: The one specimen, sheet, pit or borehole to fit.
        load: The stress, where the file has none. Repeat it for each sheet.
        initial_stress: The seating stress from which strain counts.
        cell_pressure: Of a triaxial test.
        zero: The displacement reading before any load, such as "10 mm".
        movement: Whether readings restart at each load, run on, are increments, or are separate specimens.
        step_time: How long each step lasted, where the file has no times. By default, 1 d.
        column: ROLE=HEADER or ROLE=NUMBER, such as time=2. May be repeated.
        unit: ROLE=UNIT, such as time=min. May be repeated.
        decimal: The decimal mark, where numbers such as 1,200 leave it open.
        dates: The order of day, month and year, where the dates leave it open.
        no_report: Write no report.html.
    """
    from fem.studies.fitting.files import tables
    from materials.lab.reading import read_tests

    if not files:
        raise InputError("name a laboratory file.", place="fit")
    load_plugins(plugin)
    drained = {"drained": True, "undrained": False}.get(drainage or "")  # None for an oedometer
    tests = []
    for file in files:
        tests += read_tests(
            file,
            height=height,
            e0=e0,
            load=load,
            initial_stress=initial_stress,
            cell_pressure=cell_pressure,
            drained=drained,
            zero=zero,
            movement=movement,
            step_time=step_time,
            specimen=specimen,
            columns=pairs(column, "--column"),
            units=pairs(unit, "--unit"),
            decimal=decimal,
            dates=dates,
        )
    _print_notes(tests)
    with progress_bar() as progress:
        try:
            result = fem.fit(
                tests,
                law,
                fixed=pairs(fix, "--fix"),
                by_level=by_level,
                method=method,
                saturated=saturated,
                faces=1 if drainage == "one-way" else 2,
                max_dry_density=max_dry_density,
                unit_weight=unit_weight,
                progress=progress,
            )
        except InputError as error:
            if error.place:
                raise
            raise InputError(error.cause, error.key, str(files[0])) from None
    folder = default_folder(files[0], out)
    result.save(folder, report=not no_report)
    print_sections(tables(result))
    print(f"The material is in {folder / 'material.toml'}.")
