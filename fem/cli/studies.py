"""The commands that run a model many times."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

import fem
from fem.cli.console import default_folder, pairs, print_answers, print_sections, progress_bar
from fem.cli.laws import Plugins, load_plugins
from materials.errors import AnalysisError, InputError
from materials.support.units import option

ReadingsFile = Annotated[Path | None, Parameter(help="A file of settlement readings.")]
Resume = Annotated[
    bool, Parameter(help="Changes nothing: a study always reuses the finished samples that still apply.")
]


# Each field of these three classes is an option of both commands, and its entry under Args is its help.
@dataclass(frozen=True, kw_only=True)
class Draws:
    """How the samples are drawn.

    Args:
        seed: The same seed gives the same result. By default, 0.
        sampling: By default, sobol.
    """

    seed: int = 0
    sampling: Literal["sobol", "lhs", "random"] = "sobol"


@dataclass(frozen=True, kw_only=True)
class Computers:
    """Where the samples are analysed.

    Args:
        workers: Local processes. By default, one for each core.
        scheduler: The address of a dask scheduler to run on instead.
    """

    workers: int | None = None
    scheduler: str | None = None


@dataclass(frozen=True, kw_only=True)
class ReadingsFormat:
    """What the file of readings leaves open.

    Args:
        column: ROLE=HEADER or ROLE=NUMBER, for time, settlement or point in the readings. May be repeated.
        unit: ROLE=UNIT, such as settlement=mm. May be repeated.
        decimal: The decimal mark, where numbers such as 1,200 leave it open.
        dates: The order of day, month and year, where the dates leave it open.
    """

    column: Sequence[str] = ()
    unit: Sequence[str] = ()
    decimal: str | None = None
    dates: Literal["dmy", "mdy", "ymd"] | None = None

    def read(self, path: Path | None, model: "fem.Model") -> "fem.Readings | None":
        columns = pairs(self.column, "--column")
        units = pairs(self.unit, "--unit")
        if path is None:
            return None
        return fem.read_readings(path, model, columns=columns, units=units, decimal=self.decimal, dates=self.dates)


_FLAT = Parameter(name="*")  # so that the option is --seed, and not --draws.seed
_DEFAULT_DRAWS = Draws()
_DEFAULT_COMPUTERS = Computers()
_DEFAULT_FORMAT = ReadingsFormat()


def _gradient(text: str) -> float:
    """A gradient may also be written 1/500 or 1:500."""
    rise, _, run = text.replace(":", "/").partition("/")
    length = option(run or "1", "", "--gradient-limit")
    if not length:
        raise InputError(f"'{text}' divides by zero. Write it as 1/500 or 0.002.", place="--gradient-limit")
    return option(rise, "", "--gradient-limit") / length


def _print_how_read(path: Path | None, summary: dict[str, Any]) -> None:
    if summary["readings"]:
        print(f"Read {path}:", *summary["readings"]["understood"], sep="\n  ")


def forecast(
    model: Path,
    /,
    *,
    out: Path | None = None,
    samples: int = 256,
    draws: Annotated[Draws, _FLAT] = _DEFAULT_DRAWS,
    readings: ReadingsFile = None,
    limit: str | None = None,
    gradient_limit: str | None = None,
    computers: Annotated[Computers, _FLAT] = _DEFAULT_COMPUTERS,
    readings_format: Annotated[ReadingsFormat, _FLAT] = _DEFAULT_FORMAT,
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
    from fem.studies.forecasts.wording import answers, tables

    load_plugins(plugin)
    loaded = fem.load(model)
    folder = default_folder(model, out)
    field_readings = readings_format.read(readings, loaded)
    with progress_bar() as progress:
        result = fem.forecast(
            loaded,
            folder,
            samples=samples,
            readings=field_readings,
            limit=None if limit is None else option(limit, "m", "--limit"),
            gradient_limit=None if gradient_limit is None else _gradient(gradient_limit),
            report=not no_report,
            progress=progress,
            **asdict(draws),
            **asdict(computers),
        )
    _print_how_read(readings, result.summary)
    print_sections(tables(result.summary))
    print_answers(answers(result.summary))
    print(f"Results are in {folder}.")


def plan(
    model: Path,
    /,
    *,
    out: Path | None = None,
    samples: int = 128,
    draws: Annotated[Draws, _FLAT] = _DEFAULT_DRAWS,
    readings: ReadingsFile = None,
    computers: Annotated[Computers, _FLAT] = _DEFAULT_COMPUTERS,
    readings_format: Annotated[ReadingsFormat, _FLAT] = _DEFAULT_FORMAT,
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
    from fem.studies.plans.wording import verdict

    load_plugins(plugin)
    loaded = fem.load(model)
    folder = default_folder(model, out)
    field_readings = readings_format.read(readings, loaded)
    with progress_bar() as progress:
        result = fem.plan(
            loaded,
            folder,
            samples=samples,
            readings=field_readings,
            report=not no_report,
            progress=progress,
            **asdict(draws),
            **asdict(computers),
        )
    _print_how_read(readings, result.summary)
    if result.value is None:
        raise AnalysisError(f"{verdict(result.summary)} The trade-off is in {folder}.")
    print(verdict(result.summary))
    print(f"Results are in {folder}.")
