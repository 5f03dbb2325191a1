"""The command line: parse, call, print."""

import contextlib
import logging
import signal
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from cyclopts import App, CycloptsError, Parameter

from fem.cli import analyse, examples, export, fitting, laws, studies
from fem.cli.console import ConsoleLog
from fem.version import version
from materials.errors import AnalysisError, InputError

app = App(
    name="creepfem",
    help="Settlement of fills and soft ground: consolidation with creep, by finite elements.",
    version=version,
    default_parameter=Parameter(negative=(), show_default=False),
)
for command in (
    analyse.run,
    analyse.check,
    analyse.mesh,
    analyse.summation,
    fitting.fit,
    studies.forecast,
    studies.plan,
    export.export,
    laws.laws,
    examples.example,
):
    app.command(command)


def _interrupt(*_: Any) -> None:
    raise KeyboardInterrupt


@contextlib.contextmanager
def _stopping_as_on_ctrl_c() -> Iterator[None]:
    """A polite kill counts as Ctrl-C. So does Ctrl-Break on Windows, where no kill is polite."""
    previous_handlers = {}
    for name in ("SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            number = getattr(signal, name)
            previous_handlers[number] = signal.signal(number, _interrupt)
    try:
        yield
    finally:
        for number, handler in previous_handlers.items():
            signal.signal(number, handler)


@contextlib.contextmanager
def _logging_to_console() -> Iterator[None]:
    log = logging.getLogger("creepfem")
    handler = ConsoleLog()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)


def _fail(message: object, status: int) -> int:
    print(f"creepfem: error: {message}", file=sys.stderr)
    return status


def _run_command(arguments: Sequence[str] | None) -> int:
    resumable = False
    try:
        function, bound, _ = app.parse_args(arguments, exit_on_error=False, print_error=False)
        resumable = "resume" in bound.signature.parameters
        function(*bound.args, **bound.kwargs)
    except CycloptsError as error:
        return _fail(f"{error} See creepfem --help.", 2)
    except InputError as error:
        return _fail(error, 2)
    except AnalysisError as error:
        return _fail(error, 1)
    except OSError as error:
        return _fail(f"{error.filename or 'writing'}: {error.strerror or error}.", 1)
    except MemoryError:
        return _fail("out of memory. Use a coarser mesh.", 1)
    except KeyboardInterrupt:
        advice = " To go on, run it again with --resume." if resumable else ""
        return _fail(f"interrupted.{advice}", 130)
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return 0 for success, 2 for bad input or 1 for an analysis that could not finish."""
    # The terminal's encoding may not have every letter of a name.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with _logging_to_console(), _stopping_as_on_ctrl_c():
        return _run_command(arguments)
