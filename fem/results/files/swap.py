"""Putting new files in place of old ones: all of them, or none."""

import contextlib
import json
import secrets
import shutil
import signal
import stat
import threading
from collections.abc import Iterator
from os.path import lexists
from pathlib import Path

from materials.support.atomic import move, write_atomically

Moves = list[tuple[Path, Path]]  # each from a source to a target

_SIGNAL_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_SIGNALS = [getattr(signal, name) for name in _SIGNAL_NAMES if hasattr(signal, name)]


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a polite kill until the block ends."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []

    def hold_back(number: int, _frame: object) -> None:
        caught.append(number)

    handlers = {}
    for number in _SIGNALS:
        # None is the handler of a program that embeds Python, which could not be put back.
        if signal.getsignal(number) is not None:
            handlers[number] = signal.signal(number, hold_back)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def remove_tree(folder: Path) -> None:
    """Remove as much of a folder as can be removed."""
    shutil.rmtree(folder, ignore_errors=True)
    if not folder.is_dir() or folder.is_symlink():
        return
    # Windows removes no file that is marked read-only.
    for path in folder.rglob("*"):
        with contextlib.suppress(OSError):
            mode = path.lstat().st_mode
            if stat.S_ISREG(mode):
                path.chmod(mode | stat.S_IWRITE)
    shutil.rmtree(folder, ignore_errors=True)


def is_inside(name: str) -> bool:
    """Whether a relative path stays within the folder that it starts from."""
    return not Path(name).anchor and ".." not in Path(name).parts


class Blocked(Exception):
    """The file at `path` could not be replaced."""

    def __init__(self, path: Path, error: OSError) -> None:
        message = f"{path}: cannot be replaced: {error.strerror or error}."
        if isinstance(error, PermissionError):
            message += " Is it open in another program, or another user's?"
        super().__init__(message)


def _move_or_block(source: Path, target: Path, *, blamed: Path) -> None:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        move(source, target)
    except OSError as error:
        raise Blocked(blamed, error) from None


class Swap:
    """All old files leave before a new one arrives, so that at no moment does the folder hold some of each.

    Each half is listed in a journal before it starts, so that a later process can undo what a killed one began.
    Only one process may use a root at a time.
    """

    def __init__(self, root: Path) -> None:
        self.root = root
        self.folder = root / ".creepfem-swap"
        self.bin = self.folder / secrets.token_hex(3)  # what is moved here is removed once the swap is done
        self._leaving_journal = self.folder / "leaving.json"
        self._arriving_journal = self.folder / "arriving.json"

    def make(self, leaving: Moves, arriving: Moves) -> None:
        """Make every move. After an error, which is Blocked if a move failed, call `undo`."""
        self.folder.mkdir(exist_ok=True)
        self._arriving_journal.unlink(missing_ok=True)

        self._write_journal(self._leaving_journal, leaving)
        for source, target in leaving:
            _move_or_block(source, target, blamed=source)

        self._write_journal(self._arriving_journal, arriving)
        for source, target in arriving:
            _move_or_block(source, target, blamed=target)

        self._close_journal(self._leaving_journal)  # from here on, nothing is undone
        remove_tree(self.folder)

    def undo(self) -> bool:
        """Put back what an unfinished swap moved, and say whether there was one."""
        unfinished = self._leaving_journal.exists()
        if unfinished:
            if self._arriving_journal.exists():
                self._move_back(self._arriving_journal)
            self._move_back(self._leaving_journal)
        remove_tree(self.folder)
        return unfinished

    def _move_back(self, journal: Path) -> None:
        for source, target in reversed(self._read_journal(journal)):
            was_moved = lexists(target) and not lexists(source)
            if was_moved:
                source.parent.mkdir(parents=True, exist_ok=True)
                move(target, source)
        self._close_journal(journal)

    def _write_journal(self, journal: Path, moves: Moves) -> None:
        names = [[self._name(source), self._name(target)] for source, target in moves]
        write_atomically(journal, json.dumps(names))

    def _name(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def _read_journal(self, journal: Path) -> Moves:
        moves = []
        try:
            for source, target in json.loads(journal.read_text(encoding="utf-8")):
                if is_inside(source) and is_inside(target):
                    moves.append((self.root / source, self.root / target))
        except (ValueError, TypeError):
            raise OSError(0, "it is damaged", str(journal)) from None
        return moves

    def _close_journal(self, journal: Path) -> None:
        move(journal, journal.with_suffix(".done"))
