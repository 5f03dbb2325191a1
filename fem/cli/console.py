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
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr)


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None] | None]:
    """A callback that moves a bar on standard error, or None if that is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=1)

        def show(fraction_done: float, text: str) -> None:
            bar.update(task, completed=fraction_done, description=text)

        yield show


def print_table(rows: Rows) -> None:
    with_blank_title = as_text([("", rows)])
    print(with_blank_title.removeprefix("\n"))


def print_sections(sections: Sections) -> None:
    if sections:
        print(as_text(sections))


def print_answers(answers: Sequence[tuple[str, str, str]]) -> None:
    print_sections(sentences(in_words(answers)))


def default_folder(source: Path, out: Path | None) -> Path:
    return out or Path(f"{source.stem}_results")


def pairs(items: Sequence[str], option: str) -> dict[str, str]:
    """The values of a repeated NAME=VALUE option, by name."""
    values = {}
    for item in items:
        if "=" not in item:
            raise InputError("write it as NAME=VALUE.", place=option)
        name, _, value = item.partition("=")
        values[name.strip()] = value.strip()
    return values
