"""Threads for compiled loops, which release the interpreter's lock."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

# For each copy of this process, whether it has finished. A thread that shared its core would keep the others waiting.
copies: list[Callable[[], bool]] = []


def thread_count() -> int:
    """The threads that one analysis may use: CREEPFEM_THREADS, or every core."""
    asked = os.environ.get("CREEPFEM_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process, because threads do not survive a fork."""
    return ThreadPoolExecutor(thread_name_prefix="creepfem")


def in_threads(work: Callable[[Any], Any], jobs: Sequence[Any]) -> list[Any]:
    """The result of each job. This thread and others take them in turn."""
    if len(jobs) == 1:
        return [work(jobs[0])]
    waiting, results = iter(enumerate(jobs)), [None] * len(jobs)

    def take() -> None:
        for k, job in waiting:
            results[k] = work(job)

    cores = thread_count() - sum(not finished() for finished in copies)
    others = [_pool(os.getpid()).submit(take) for _ in range(min(cores, len(jobs)) - 1)]
    take()
    for other in others:
        if not other.cancel():
            other.result()
    return results
