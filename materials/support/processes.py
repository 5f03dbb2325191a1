"""Work that a forked copy of this process does meanwhile, on Linux.

It is for work that holds the interpreter's lock too much for threads, and is too short for a pool's workers,
which must first load the libraries and be sent the model. A copy has both already.
"""

import contextlib
import ctypes
import functools
import logging
import multiprocessing
import os
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, Generic, NoReturn, Self, TypeVar

from materials.support.threads import copies, thread_count

Result = TypeVar("Result")
_PR_SET_PDEATHSIG = 1  # the option of Linux's prctl that has a process signalled when its parent ends
_forking_allowed = False


def can_fork() -> bool:
    """Whether a copy can be made, and safely ended.

    A parent can arrange that SIGCHLD is ignored. The id of a finished copy could then pass to another process,
    which we would kill in its place.
    """
    return sys.platform == "linux" and signal.getsignal(signal.SIGCHLD) != signal.SIG_IGN


def allow_forking() -> None:
    """For the command line only. A host program's other threads could leave a copy of it stuck on a lock."""
    global _forking_allowed
    _forking_allowed = can_fork()


class Aside(Generic[Result]):
    """Work that starts in a copy as a `with` block is entered. The copy is ended when the block is left.

    Where no copy is made, or the copy fails, `result` does the work in this process.
    With `always`, a copy is made even on one core, or in a host program.
    """

    def __init__(self, work: Callable[[], Result], *, always: bool = False) -> None:
        self._work = work
        self._always = always
        self._child = 0  # the copy's process id, if there is one

    def __enter__(self) -> Self:
        if self._always or (_forking_allowed and thread_count() > 1):
            with contextlib.suppress(OSError):
                self._fork()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._child:
            return
        copies.remove(self._receiver.poll)
        with contextlib.suppress(OSError):
            os.kill(self._child, signal.SIGKILL)
            os.waitpid(self._child, 0)
        self._receiver.close()

    def result(self) -> Result:
        if self._child:
            with contextlib.suppress(EOFError, OSError):
                return self._receiver.recv()
        return self._work()

    def within(self, seconds: float) -> Result | None:
        """The copy's result, or None if it has none by then."""
        with contextlib.suppress(EOFError, OSError):
            if self._child and self._receiver.poll(seconds):
                return self._receiver.recv()
        return None

    def _fork(self) -> None:
        self._receiver, sender = multiprocessing.Pipe(duplex=False)
        # Python warns of forking a process that has threads, but ours are idle.
        with sender, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self._child = os.fork()
            if self._child == 0:
                self._work_as_copy(sender)
        copies.append(self._receiver.poll)

    def _work_as_copy(self, sender: Any) -> NoReturn:
        try:
            # End with the parent, or a killed run could leave its folder locked.
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            logging.disable()  # the parent says what there is to say, once
            os.environ["CREEPFEM_THREADS"] = "1"
            sender.send(self._work())
        finally:
            os._exit(0)


def _one_by_one(works: Sequence[Callable[[], Result]]) -> list[Result]:
    return [work() for work in works]


def side_by_side(works: Sequence[Callable[[], Result]]) -> list[Result]:
    """The result of each work. They are dealt out to a process for each core, starting with this one."""
    count = min(thread_count(), len(works)) if _forking_allowed else 1
    batches = [Aside(functools.partial(_one_by_one, works[first::count])) for first in range(count)]
    results: list[Any] = [None] * len(works)
    with contextlib.ExitStack() as running:
        for batch in batches[1:]:
            running.enter_context(batch)
        for first, batch in enumerate(batches):
            results[first::count] = batch.result()
    return results
