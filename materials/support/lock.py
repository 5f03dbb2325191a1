"""A lock that lies in the folder that it guards, so that every user and computer sees it.

filelock cannot lock a file that it may only read, and on a drive with no locks it fails or waits for ever.
The system frees the lock when its process ends, so a file that a killed run left is no obstacle.
"""

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path


class Taken(Exception):
    """Another run holds the lock."""


def _open(path: Path) -> int:
    """Any user must be able to lock the file. Some network drives allow that only to those who may write to it."""
    while True:
        with contextlib.suppress(FileExistsError):
            handle = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL)
            if sys.platform != "win32":
                with contextlib.suppress(OSError):
                    os.fchmod(handle, 0o666)
            return handle
        try:
            return os.open(path, os.O_RDWR if os.access(path, os.W_OK) else os.O_RDONLY)
        except FileNotFoundError:  # its holder has just removed it, unless it is a link to nowhere
            if path.is_symlink():
                raise


def _take(handle: int, path: Path) -> bool | str:
    """Whether the lock was free, or why the drive has none. One on a file that has been removed guards nothing."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
            return True
        import fcntl

        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return os.path.samestat(os.fstat(handle), path.stat())
    except (BlockingIOError, PermissionError, FileNotFoundError):
        return False
    except OSError as error:
        return error.strerror or "no locks"


def _release(handle: int, path: Path) -> None:
    """Windows removes no file that anyone has open. Elsewhere it must go while it is still locked."""
    if sys.platform == "win32":
        import msvcrt

        with contextlib.suppress(OSError):
            msvcrt.locking(handle, msvcrt.LK_UNLCK, 1)
        os.close(handle)
    with contextlib.suppress(OSError):
        path.unlink()
    if sys.platform != "win32":
        os.close(handle)


@contextlib.contextmanager
def locked(path: Path, seconds: float) -> Iterator[str]:
    """Hold the lock, or raise Taken after waiting this long for it. If the drive has no locks, it gives the cause."""
    deadline = time.monotonic() + seconds
    while not (taken := _take(handle := _open(path), path)):
        os.close(handle)
        if time.monotonic() >= deadline:
            raise Taken
        time.sleep(0.05)
    try:
        yield taken if isinstance(taken, str) else ""
    finally:
        _release(handle, path)
