"""Work that a copy of this process does meanwhile, because it holds the interpreter's lock too much for threads."""

import contextlib
import ctypes
import logging
import multiprocessing
import os
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, Generic, Self, TypeVar

from materials.support.threads import copies, thread_count

Result = TypeVar("Result")
_SET_DEATH_SIGNAL = 1  # of Linux's prctl
_own_process = False


def can_fork() -> bool:
    """Where the end of a child is ignored, as a parent can arrange, its number could pass to another process."""
    return sys.platform == "linux" and signal.getsignal(signal.SIGCHLD) != signal.SIG_IGN


def allow_forking() -> None:
    """For the command line. A host program's other threads could leave a copy of it stuck on a lock."""
    global _own_process
    _own_process = can_fork()


class Aside(Generic[Result]):
    """Use it in a `with` block. Where no copy can be made, or the copy fails, `result` does the work here."""

    def __init__(self, work: Callable[[], Result], *, always: bool = False) -> None:
        self._work, self._child, self._always = work, 0, always

    def __enter__(self) -> Self:
        with contextlib.suppress(OSError):
            if self._always or (_own_process and thread_count() > 1):
                self._answer, theirs = multiprocessing.Pipe(duplex=False)
                with theirs, warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # our threads idle
                    self._child = os.fork() or self._as_copy(theirs)
                copies.append(self._answer.poll)
        return self

    def _as_copy(self, pipe: Any) -> int:
        try:
            ctypes.CDLL(None).prctl(_SET_DEATH_SIGNAL, signal.SIGKILL)  # or it would keep a killed run's folder locked
            logging.disable()  # the parent says what there is to say, once
            os.environ["CREEPFEM_THREADS"] = "1"
            pipe.send(self._work())
        finally:
            os._exit(0)

    def result(self) -> Result:
        with contextlib.suppress(EOFError, OSError):
            if self._child:
                return self._answer.recv()
        return self._work()

    def within(self, seconds: float) -> Result | None:
        """The copy's result, or None if it has none by then."""
        with contextlib.suppress(EOFError, OSError):
            if self._child and self._answer.poll(seconds):
                return self._answer.recv()
        return None

    def __exit__(self, *_: object) -> None:
        if self._child:
            copies.remove(self._answer.poll)
            with self._answer, contextlib.suppress(OSError):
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
