"""Messages, progress and tables on the terminal."""

import contextlib
import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from fem.results.wording import in_words
from materials.errors import InputError
from materials.support.shown import Rows, Sections, as_text, sentences


class ConsoleLog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage(), file=sys.stderr)


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None] | None]:
    """A callback that moves a bar on standard error, or None if that is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    words = progress.TextColumn("{task.description}", markup=False)
    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn(), words
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=1)
        yield lambda share, text: bar.update(task, completed=share, description=text)


def print_table(rows: Rows) -> None:
    print(as_text([("", rows)])[1:])


def default_folder(source: Path, out: Path | None) -> Path:
    return out or Path(f"{source.stem}_results")


def print_sections(sections: Sections) -> None:
    print(as_text(sections), end="\n" * bool(sections))


def pairs(given: Sequence[str], name: str) -> dict[str, str]:
    """A repeated NAME=VALUE option."""
    if any("=" not in item for item in given):
        raise InputError("write it as NAME=VALUE.", place=name)
    return {key.strip(): value.strip() for key, _, value in (item.partition("=") for item in given)}


def print_answers(answers: Sequence[tuple[str, str, str]]) -> None:
    print_sections(sentences(in_words(answers)))
