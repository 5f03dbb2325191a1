"""The commands that run a model many times."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

import fem
from fem.cli.console import default_folder, pairs, print_answers, print_sections, progress_bar
from fem.cli.laws import Plugins, load_plugins
from materials.errors import AnalysisError, InputError
from materials.support.units import option

Seed = Annotated[int, Parameter(help="The same seed gives the same result. By default, 0.")]
Sampling = Annotated[Literal["sobol", "lhs", "random"], Parameter(help="By default, sobol.")]
Count = Annotated[int | None, Parameter(help="Local processes. By default, one for each core.")]
Scheduler = Annotated[str | None, Parameter(help="The address of a dask scheduler to run on instead.")]
Resume = Annotated[
    bool, Parameter(help="Changes nothing: a study always reuses the finished samples that still apply.")
]
ReadingsFile = Annotated[Path | None, Parameter(help="A file of settlement readings.")]
Columns = Annotated[
    Sequence[str],
    Parameter(help="ROLE=HEADER or ROLE=NUMBER, for time, settlement or point in the readings. May be repeated."),
]
Units = Annotated[Sequence[str], Parameter(help="ROLE=UNIT, such as settlement=mm. May be repeated.")]
Decimal = Annotated[str | None, Parameter(help="The decimal mark, where numbers such as 1,200 leave it open.")]
Dates = Annotated[
    Literal["dmy", "mdy", "ymd"] | None,
    Parameter(help="The order of day, month and year, where the dates leave it open."),
]


def _read(
    path: Path | None, model: "fem.Model", column: Columns, unit: Units, decimal: Decimal, dates: Dates
) -> "fem.Readings | None":
    hints = pairs(column, "--column"), pairs(unit, "--unit")
    if path is None:
        return None
    return fem.read_readings(path, model, columns=hints[0], units=hints[1], decimal=decimal, dates=dates)


def _gradient(text: str) -> float:
    """A gradient may also be written 1/500 or 1:500."""
    rise, _, run = text.replace(":", "/").partition("/")
    if not (length := option(run or "1", "", "--gradient-limit")):
        raise InputError(f"'{text}' divides by zero. Write it as 1/500 or 0.002.", place="--gradient-limit")
    return option(rise, "", "--gradient-limit") / length


def forecast(
    model: Path,
    /,
    *,
    out: Path | None = None,
    samples: int = 256,
    seed: Seed = 0,
    sampling: Sampling = "sobol",
    readings: ReadingsFile = None,
    limit: str | None = None,
    gradient_limit: str | None = None,
    workers: Count = None,
    scheduler: Scheduler = None,
    column: Columns = (),
    unit: Units = (),
    decimal: Decimal = None,
    dates: Dates = None,
    resume: Resume = False,
    no_report: bool = False,
    plugin: Plugins = (),
) -> None:
    """Forecast settlement with probability bands, and update them from the field.

    Args:
        model: The model file, with an [uncertainty] table.
        out: The folder for results. By default, MODEL_results here.
        samples: How many. By default, 256.
        limit: Give the chance of exceeding this settlement after construction, such as "100 mm".
        gradient_limit: The same for the steepest gradient, such as 1/500.
        no_report: Write no report.html.
    """
    from fem.studies.forecasts.files import answers, tables

    load_plugins(plugin)
    loaded, folder = fem.load(model), default_folder(model, out)
    read = _read(readings, loaded, column, unit, decimal, dates)
    with progress_bar() as progress:
        summary = fem.forecast(
            loaded,
            folder,
            samples=samples,
            seed=seed,
            sampling=sampling,
            readings=read,
            limit=None if limit is None else option(limit, "m", "--limit"),
            gradient_limit=None if gradient_limit is None else _gradient(gradient_limit),
            workers=workers,
            scheduler=scheduler,
            report=not no_report,
            progress=progress,
        ).summary
    if summary["readings"]:
        print(f"Read {readings}:", *summary["readings"]["understood"], sep="\n  ")
    print_sections(tables(summary))
    print_answers(answers(summary))
    print(f"Results are in {folder}.")


def plan(
    model: Path,
    /,
    *,
    out: Path | None = None,
    samples: int = 128,
    seed: Seed = 0,
    sampling: Sampling = "sobol",
    readings: ReadingsFile = None,
    workers: Count = None,
    scheduler: Scheduler = None,
    column: Columns = (),
    unit: Units = (),
    decimal: Decimal = None,
    dates: Dates = None,
    resume: Resume = False,
    no_report: bool = False,
    plugin: Plugins = (),
) -> None:
    """Find the least waiting time, surcharge or other number that meets a limit.

    Args:
        model: The model file, with a [plan] table.
        out: The folder for results. By default, MODEL_results here.
        samples: How many, if the plan has a probability. By default, 128.
        no_report: Write no report.html.
    """
    from fem.studies.plans.files import verdict

    load_plugins(plugin)
    loaded, folder = fem.load(model), default_folder(model, out)
    read = _read(readings, loaded, column, unit, decimal, dates)
    with progress_bar() as progress:
        result = fem.plan(
            loaded,
            folder,
            samples=samples,
            seed=seed,
            sampling=sampling,
            readings=read,
            workers=workers,
            scheduler=scheduler,
            report=not no_report,
            progress=progress,
        )
    if result.summary["readings"]:
        print(f"Read {readings}:", *result.summary["readings"]["understood"], sep="\n  ")
    if result.value is None:
        raise AnalysisError(f"{verdict(result.summary)} The trade-off is in {folder}.")
    print(verdict(result.summary), f"Results are in {folder}.", sep="\n")
