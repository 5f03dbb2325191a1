"""An output folder that is written whole or not at all."""

import contextlib
import csv
import functools
import io
import itertools
import json
import logging
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from fem.results.files.swap import Blocked, Moves, Swap, is_inside, move, remove_tree, uninterrupted
from materials.errors import AnalysisError, InputError
from materials.support.lock import Taken, locked

_MANIFEST = ".creepfem-files.json"
_TURN = ".creepfem.lock"  # held only while files are moved, or a draft is made or removed


@contextlib.contextmanager
def appearing_whole(path: Path) -> Iterator[Path]:
    """A name to write to, which becomes `path` only if the block ends well."""
    draft = path.with_name(f".{path.name}.tmp")
    try:
        yield draft
        move(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: Path, data: bytes | memoryview | str) -> None:
    with appearing_whole(path) as draft:
        draft.write_bytes(data.encode(errors="replace") if isinstance(data, str) else data)


def spreadsheet_text(text: str) -> str:
    """A name that a spreadsheet will not take for a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return "" if value is None or math.isnan(value) else f"{value:.12g}"


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """UTF-8, with a byte-order mark only when there is non-ASCII text, which Excel would otherwise garble."""
    text = io.StringIO()
    for row in itertools.chain([header], rows):
        csv.writer(text, lineterminator="\n").writerow(map(_cell, row))
    write_atomically(path, "\ufeff" * (not text.getvalue().isascii()) + text.getvalue())


def write_json(path: Path, data: Any) -> None:
    write_atomically(path, json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


class OutputFolder:
    """Files are written into a hidden draft folder, and moved into place only by `publish`.

    Use it in a `with` block.
    A manifest lists what each command wrote, so that only its own earlier files are ever replaced or removed.
    """

    def __init__(self, root: str | os.PathLike[str], command: str) -> None:
        self.root, self.command = Path(root), command
        self.draft = self.root / f".creepfem-{command}-draft"
        self._lock, self._held = self.draft / ".lock", contextlib.ExitStack()
        self._stranded = False  # whether the draft holds results that could be put nowhere else

    def __enter__(self) -> "OutputFolder":
        try:
            with contextlib.ExitStack() as held:
                self.root.mkdir(parents=True, exist_ok=True)
                with self._alone():
                    self.draft.mkdir(exist_ok=True)
                    if (writable := os.access(self.draft, os.W_OK)) or self._lock.exists():
                        held.enter_context(locked(self._lock, 0.1))
                if not writable:
                    raise self._in_the_way()
                self._drop_results()
                self._held, self._stranded = held.pop_all(), False
        except Taken:
            raise InputError(
                "another run is writing here. Wait for it, or choose another --out.", place=str(self.root)
            ) from None
        except OSError as error:
            raise InputError(
                f"cannot write results here: {error.strerror}. Choose another folder.",
                place=str(error.filename if error.filename and self.draft.is_dir() else self.root),
            ) from None
        return self

    def __exit__(self, *_: object) -> None:
        """Leave a draft only if it has something to resume from, and then without files that look like results."""
        with self._held, contextlib.suppress(OSError):
            if self._stranded:
                return
            if any(self.draft.glob(".*.npz")):
                self._drop_results()
            else:
                self._empty()
        with contextlib.suppress(OSError, Taken), locked(self.root / _TURN, 1):
            self.draft.rmdir()

    def clear(self) -> None:
        """Forget what an unfinished run left in the draft."""
        self._empty()
        if any(path.is_file() and path != self._lock for path in self.draft.rglob("*")):
            raise self._in_the_way()

    @contextlib.contextmanager
    def drafting(self) -> Iterator[Path]:
        """A folder to write into. Its files are published if the block ends well, and thrown away if not."""
        with self:
            self.clear()
            yield self.draft
            self.publish()

    def publish(self, *, complete: bool = True) -> Path:
        """Move the draft into place, and return where. Unfinished results never displace finished ones.

        If a file cannot be replaced then none is, and an AnalysisError says where the new ones went instead.
        """
        files = [path for path in self.draft.rglob("*") if path.is_file() and not path.name.startswith(".")]
        names = sorted((path.relative_to(self.draft).as_posix() for path in files), key=_summaries_last)
        new, self._stranded = "The new results" if complete else "The analysis failed, and its results", True
        try:
            with self._alone(), uninterrupted():
                finished = _manifest(self.root).get(self.command, {}).get("complete")
                where = self.root / "unfinished" if finished and not complete else self.root
                try:
                    self._swap(where, names, complete)
                except Blocked as blocked:
                    self._swap(spare := _unused(self.root, "new{}"), names, complete)
                    raise AnalysisError(f"{blocked} {where} keeps its earlier results. {new} are in {spare}.") from None
        except (Blocked, Taken, OSError, InputError) as error:
            cause = f"{self.root}: another run is writing here." if isinstance(error, Taken) else str(error)
            raise AnalysisError(
                f"{cause.rstrip('.')}. {new} are in {self.draft}. Copy them out before the next run."
            ) from None
        return where

    @contextlib.contextmanager
    def _alone(self) -> Iterator[None]:
        """Different commands may share a folder, but move files there in turn. First mend what a killed one left."""
        with locked(self.root / _TURN, 30) as unguarded:
            if unguarded:
                _warn_unlocked(unguarded)
            if self._undo():
                logging.getLogger("creepfem").warning(
                    "A run was killed as it replaced the files in %s. The earlier ones are now back.", self.root
                )
            yield

    def _undo(self) -> bool:
        swap = Swap(self.root)
        try:
            return swap.undo()
        except OSError as error:
            raise InputError(
                f"{error.strerror}, so the results in {self.root} stay half replaced. Close the file and run again, "
                f"or remove {swap.folder}, which holds the earlier ones.",
                place=str(error.filename),
            ) from None

    def _swap(self, where: Path, names: list[str], complete: bool) -> None:
        """Put the draft's files in `where`, or leave both as they were. A summary leaves first and arrives last."""
        swap, manifest = Swap(self.root), _manifest(where)
        earlier = set(manifest.pop(self.command, {"files": []})["files"]) | {_MANIFEST}
        for entry in manifest.values():
            entry["files"] = [name for name in entry["files"] if name not in names]
        manifest[self.command] = {"complete": complete, "files": names}
        (self.draft / _MANIFEST).write_text(json.dumps(manifest), encoding="utf-8")
        leaving: Moves = []
        for name in sorted(earlier | set(names), key=_summaries_last, reverse=True):
            if not os.path.lexists(path := where / name):
                continue
            if name in earlier and not path.is_dir():
                leaving.append((path, swap.bin / name))
            elif name in names:  # not ours, so it is kept: report.html becomes report.old1.html
                leaving.append((path, _unused(path.parent, f"{path.stem}.old{{}}{path.suffix}")))
        try:
            swap.make(leaving, [(self.draft / name, where / name) for name in (_MANIFEST, *names)])
        except BaseException:
            self._undo()
            raise
        self._stranded = False
        self._empty()

    def _empty(self) -> None:
        """Remove what can be removed from the draft, except its lock."""
        for path in set(self.draft.iterdir()) - {self._lock}:
            remove_tree(path)
            with contextlib.suppress(OSError):
                path.unlink()

    def _drop_results(self) -> None:
        for file in self.draft.glob("[!.]*.*"):
            file.unlink()

    def _in_the_way(self) -> InputError:
        return InputError(
            "an unfinished run left this folder, and it is in use or another user's. "
            "Have it removed, or choose another --out.",
            place=str(self.draft),
        )


@functools.cache
def _warn_unlocked(cause: str) -> None:
    logging.getLogger("creepfem").warning(
        "The results folder cannot be locked (%s). Let no other run write there.", cause
    )


def _manifest(root: Path) -> dict[str, dict[str, Any]]:
    """By command: the files it wrote, and whether it finished."""
    try:
        found = json.loads((root / _MANIFEST).read_text(encoding="utf-8"))
        return {
            command: {"complete": entry["complete"], "files": [name for name in entry["files"] if is_inside(name)]}
            for command, entry in found.items()
        }
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        return {}


def _summaries_last(name: str) -> tuple[bool, bool, str]:
    return name.endswith(".json"), "/" not in name, name


def _unused(folder: Path, pattern: str) -> Path:
    """The first free name with a number in place of the {}."""
    paths = (folder / pattern.replace("{}", str(number)) for number in itertools.count(1))
    return next(path for path in paths if not os.path.lexists(path))
