"""Work that a copy of this process does meanwhile, because it holds the interpreter's lock too much for threads."""

import contextlib
import ctypes
import logging
import os
import pickle
import signal
import sys
import tempfile
import warnings
from collections.abc import Callable, Sequence
from typing import IO, Generic, Self, TypeVar

from materials.support.threads import thread_count

Result = TypeVar("Result")
_SET_DEATH_SIGNAL = 1  # of Linux's prctl
_own_process = False


def allow_forking() -> None:
    """For the command line. A host program's other threads could leave a copy of it stuck on a lock."""
    global _own_process
    # Where the end of a child is ignored, as a parent process can arrange, its status could not be read.
    _own_process = sys.platform == "linux" and signal.getsignal(signal.SIGCHLD) != signal.SIG_IGN


class Aside(Generic[Result]):
    """Use it in a `with` block. Where no copy can be made, or the copy fails, `result` does the work here."""

    def __init__(self, work: Callable[[], Result]) -> None:
        self._work, self._child, self._stack = work, 0, contextlib.ExitStack()

    def __enter__(self) -> Self:
        with contextlib.suppress(OSError):
            if _own_process and thread_count() > 1:
                self._file: IO[bytes] = self._stack.enter_context(tempfile.TemporaryFile())
                with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of threads: ours are idle
                    self._child = os.fork() or self._as_copy()
        return self

    def _as_copy(self) -> int:
        try:
            ctypes.CDLL(None).prctl(_SET_DEATH_SIGNAL, signal.SIGKILL)  # or it would keep a killed run's folder locked
            logging.disable()  # the parent says what there is to say, once
            os.environ["CREEPFEM_THREADS"] = "1"
            pickle.dump(self._work(), self._file)
            self._file.flush()
            os._exit(0)
        finally:
            os._exit(1)

    def result(self) -> Result:
        if self._child:
            failed, self._child = os.waitpid(self._child, 0)[1], 0
            if not failed:
                self._file.seek(0)
                return pickle.load(self._file)
        return self._work()

    def __exit__(self, *_: object) -> None:
        with self._stack, contextlib.suppress(OSError):
            if self._child:
                os.kill(self._child, signal.SIGKILL)
                os.waitpid(self._child, 0)


def side_by_side(works: Sequence[Callable[[], Result]]) -> list[Result]:
    """The result of each, from a process for each core. This one takes the first."""
    count = min(thread_count(), len(works)) if _own_process else 1
    shares = [Aside(lambda k=k: [work() for work in works[k::count]]) for k in range(count)]  # type: ignore[misc]
    with contextlib.ExitStack() as stack:
        for share in shares[1:]:
            stack.enter_context(share)
        found = [share.result() for share in shares]
    return [found[k % count][k // count] for k in range(len(works))]
