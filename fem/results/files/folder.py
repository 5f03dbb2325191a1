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
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import filelock

from fem.results.files.swap import Blocked, Moves, Swap, is_inside, remove_tree, uninterrupted
from materials.errors import AnalysisError, InputError
from materials.support.atomic import appearing_whole, write_atomically

__all__ = ["OutputFolder", "appearing_whole", "write_atomically", "write_csv", "write_json"]

log = logging.getLogger("creepfem")

Manifest = dict[str, dict[str, Any]]  # by command: the "files" that it wrote, and whether it was "complete"

_MANIFEST = ".creepfem-files.json"
_TURN_LOCK = ".creepfem.lock"  # held only while files are moved, or a draft is made or removed
_WAIT_FOR_DRAFT = 0.1  # seconds, so that a second run of one command is refused at once
_WAIT_FOR_TURN = 30  # seconds, for another command to move its files
_WAIT_TO_TIDY = 1  # seconds, for a turn to remove an empty draft


def _spreadsheet_text(text: str) -> str:
    """A name that a spreadsheet will not take for a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")):
        return "'" + text
    return text


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return _spreadsheet_text(value)
    if value is None or math.isnan(value):
        return ""
    return f"{value:.12g}"


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """UTF-8, with a byte-order mark only when there is non-ASCII text, which Excel would otherwise garble."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for row in itertools.chain([header], rows):
        writer.writerow(map(_cell, row))
    text = buffer.getvalue()
    if not text.isascii():
        text = "\ufeff" + text
    write_atomically(path, text)


def write_json(path: Path, data: Any) -> None:
    write_atomically(path, json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


@contextlib.contextmanager
def _locked(path: Path, seconds: float) -> Iterator[None]:
    """Hold a lock, or raise filelock.Timeout after waiting this long for it. Its file is removed afterwards."""
    # A soft lock would outlive a killed run. The mode lets every user of a shared folder take the lock.
    lock = filelock.FileLock(path, timeout=seconds, mode=0o666, fallback_to_soft=False)
    try:
        lock.acquire()
    except OSError as error:
        if isinstance(error, filelock.Timeout) or error.filename:
            raise
        _warn_unlocked(error.strerror)  # the file was opened, so it is the drive that has no locks
    try:
        yield
    finally:
        # filelock removes the file only on Windows. Elsewhere it must go while it is still locked.
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                path.unlink()
        lock.release()


@functools.cache
def _warn_unlocked(cause: str) -> None:
    log.warning("The results folder cannot be locked (%s). Let no other run write there.", cause)


class OutputFolder:
    """Files are written into a hidden draft folder, and moved into place only by `publish`.

    Use it in a `with` block.
    A manifest lists what each command wrote, so that only its own earlier files are ever replaced or removed.
    """

    def __init__(self, root: str | os.PathLike[str], command: str) -> None:
        self.root = Path(root)
        self.command = command
        self.draft = self.root / f".creepfem-{command}-draft"
        self._draft_lock = self.draft / ".lock"  # held for the whole `with` block
        self._held = contextlib.ExitStack()
        self._stranded = False  # whether the draft holds results that could be put nowhere else

    def __enter__(self) -> "OutputFolder":
        try:
            self._claim_draft()
        except filelock.Timeout:
            cause = "another run is writing here. Wait for it, or choose another --out."
            raise InputError(cause, place=str(self.root)) from None
        except OSError as error:
            cause = f"cannot write results here: {error.strerror}. Choose another folder."
            place = error.filename if error.filename and self.draft.is_dir() else self.root
            raise InputError(cause, place=str(place)) from None
        self._stranded = False
        return self

    def __exit__(self, *_: object) -> None:
        """Leave a draft only if it has something to resume from, and then without files that look like results."""
        with self._held, contextlib.suppress(OSError):
            if self._stranded:
                return
            can_resume = any(self.draft.glob(".*.npz"))
            if can_resume:
                self._drop_results()
            else:
                self._empty_draft()
        with contextlib.suppress(OSError), _locked(self.root / _TURN_LOCK, _WAIT_TO_TIDY):
            self.draft.rmdir()

    def clear(self) -> None:
        """Forget what an unfinished run left in the draft."""
        self._empty_draft()
        if any(path.is_file() and path != self._draft_lock for path in self.draft.rglob("*")):
            raise self._draft_in_the_way()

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
        names = self._drafted_names()
        results = "The new results" if complete else "The analysis failed, and its results"
        self._stranded = True
        try:
            with self._turn(), uninterrupted():
                destination = self._destination(complete)
                try:
                    self._swap_into(destination, names, complete)
                except Blocked as blocked:
                    spare = _unused_name(self.root, "new")
                    self._swap_into(spare, names, complete)
                    message = f"{blocked} {destination} keeps its earlier results. {results} are in {spare}."
                    raise AnalysisError(message) from None
        except (Blocked, OSError, InputError) as error:
            if isinstance(error, filelock.Timeout):
                cause = f"{self.root}: another run is writing here"
            elif isinstance(error, OSError) and error.filename:
                cause = f"{error.filename}: {error.strerror}"
            else:
                cause = str(error).rstrip(".")
            message = f"{cause}. {results} are in {self.draft}. Copy them out before the next run."
            raise AnalysisError(message) from None
        return destination

    def _claim_draft(self) -> None:
        """Make the draft folder, or take over the one that an earlier run left, and lock it."""
        self.root.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as held:
            with self._turn():
                self.draft.mkdir(exist_ok=True)
                writable = os.access(self.draft, os.W_OK)
                # The lock of another user's draft is tried too, to tell a live run from one that has ended.
                if writable or self._draft_lock.exists():
                    held.enter_context(_locked(self._draft_lock, _WAIT_FOR_DRAFT))
            if not writable:
                raise self._draft_in_the_way()
            self._drop_results()
            self._held = held.pop_all()

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        """Commands may share a folder, but move files there in turn. A turn first mends what a killed run left."""
        with _locked(self.root / _TURN_LOCK, _WAIT_FOR_TURN):
            if self._undo_swap():
                log.warning(
                    "A run was killed as it replaced the files in %s. The earlier ones are now back.", self.root
                )
            yield

    def _undo_swap(self) -> bool:
        """Put back what an unfinished swap moved, and say whether there was one."""
        swap = Swap(self.root)
        try:
            return swap.undo()
        except OSError as error:
            raise InputError(
                f"{error.strerror}, so the results in {self.root} stay half replaced. "
                f"Close the file and run again, or remove {swap.folder}, which holds the earlier ones.",
                place=str(error.filename),
            ) from None

    def _drafted_names(self) -> list[str]:
        """The results in the draft, in the order in which they are to arrive."""
        names = []
        for path in self.draft.rglob("*"):
            if path.is_file() and not path.name.startswith("."):
                names.append(path.relative_to(self.draft).as_posix())
        return sorted(names, key=_summaries_last)

    def _destination(self, complete: bool) -> Path:
        earlier_run = _read_manifest(self.root).get(self.command, {})
        if earlier_run.get("complete") and not complete:
            return self.root / "unfinished"
        return self.root

    def _swap_into(self, destination: Path, names: list[str], complete: bool) -> None:
        """Put the draft's files in `destination`, or leave both as they were."""
        manifest = _read_manifest(destination)
        earlier_run = manifest.pop(self.command, {"files": []})
        for other_command in manifest.values():
            other_command["files"] = [name for name in other_command["files"] if name not in names]
        manifest[self.command] = {"complete": complete, "files": names}
        write_atomically(self.draft / _MANIFEST, json.dumps(manifest))

        swap = Swap(self.root)
        earlier_names = {_MANIFEST, *earlier_run["files"]}
        leaving = _making_way(destination, earlier_names, set(names), swap.bin)
        arriving = [(self.draft / name, destination / name) for name in (_MANIFEST, *names)]
        try:
            swap.make(leaving, arriving)
        except BaseException:
            self._undo_swap()
            raise
        self._stranded = False
        self._empty_draft()

    def _empty_draft(self) -> None:
        """Remove what can be removed from the draft, except its lock."""
        for path in set(self.draft.iterdir()) - {self._draft_lock}:
            remove_tree(path)
            with contextlib.suppress(OSError):
                path.unlink()

    def _drop_results(self) -> None:
        """Remove the files at the top of the draft that are not hidden."""
        for file in self.draft.glob("[!.]*.*"):
            file.unlink()

    def _draft_in_the_way(self) -> InputError:
        return InputError(
            "an unfinished run left this folder, and it is in use or another user's. "
            "Have it removed, or choose another --out.",
            place=str(self.draft),
        )


def _making_way(folder: Path, earlier_names: set[str], new_names: set[str], bin_folder: Path) -> Moves:
    """The moves that clear a folder of a command's earlier files, and of whatever has the name of a new one."""
    moves = []
    for name in sorted(earlier_names | new_names, key=_summaries_last, reverse=True):
        path = folder / name
        if not os.path.lexists(path):
            continue
        if name in earlier_names and not path.is_dir():
            moves.append((path, bin_folder / name))
        elif name in new_names:  # not ours, so it is kept: report.html becomes report.old1.html
            moves.append((path, _unused_name(path.parent, f"{path.stem}.old", path.suffix)))
    return moves


def _read_manifest(folder: Path) -> Manifest:
    """Empty if it is missing or damaged."""
    manifest = {}
    try:
        stored = json.loads((folder / _MANIFEST).read_text(encoding="utf-8"))
        for command, entry in stored.items():
            files = [name for name in entry["files"] if is_inside(name)]
            manifest[command] = {"complete": entry["complete"], "files": files}
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        return {}
    return manifest


def _summaries_last(name: str) -> tuple[bool, bool, str]:
    """The order of arriving, and the reverse of leaving. So a summary is there only if its whole run is."""
    is_summary = name.endswith(".json")
    is_at_top = "/" not in name
    return is_summary, is_at_top, name


def _unused_name(folder: Path, prefix: str, suffix: str = "") -> Path:
    """The first free name that has a number between the prefix and the suffix."""
    number = 1
    while os.path.lexists(folder / f"{prefix}{number}{suffix}"):
        number += 1
    return folder / f"{prefix}{number}{suffix}"
