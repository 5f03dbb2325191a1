"""Files that appear whole or not at all."""

import contextlib
import secrets
import time
from collections.abc import Iterator
from pathlib import Path

_PAUSES = (0.02, 0.05, 0.1, 0.3, 0.5)  # seconds between tries to rename a file


def move(source: Path, target: Path) -> None:
    """Rename a file. Windows forbids that while a virus scanner or an indexer has it open, so wait for them."""
    for pause in _PAUSES:
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(pause)
    source.replace(target)


@contextlib.contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Name this path in any OSError. That of a full disk names none, since the file is open by then."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


@contextlib.contextmanager
def appearing_whole(path: Path) -> Iterator[Path]:
    """A hidden name to write to, which becomes `path` only if the block ends well."""
    token = secrets.token_hex(4)  # two runs may write one file of the cache at once
    draft = path.with_name(f".{path.name}.{token}.tmp")
    try:
        with writing_to(path):
            yield draft
            move(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: Path, data: bytes | memoryview | str) -> None:
    """Text is written as UTF-8."""
    if isinstance(data, str):
        data = data.encode(errors="replace")
    with appearing_whole(path) as draft:
        draft.write_bytes(data)
