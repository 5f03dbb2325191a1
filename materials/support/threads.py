"""Threads for compiled loops, which release the interpreter's lock."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

# For each forked copy of this process, a function that says whether it has finished. processes.py keeps the list.
copies: list[Callable[[], bool]] = []


@functools.cache
def _core_count() -> int:
    """The cores that this process may use, within a container's quota."""
    import loky

    return loky.cpu_count()


def thread_count() -> int:
    """The threads that one analysis may use: CREEPFEM_THREADS, or every core."""
    setting = os.environ.get("CREEPFEM_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    return _core_count()


@functools.cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """One pool a process, because threads do not survive a fork."""
    return ThreadPoolExecutor(thread_name_prefix="creepfem")


def in_threads(work: Callable[[Any], Any], jobs: Sequence[Any]) -> list[Any]:
    """The result of `work` on each job. This thread and others take the jobs in turn."""
    if len(jobs) == 1:
        return [work(jobs[0])]
    waiting = iter(enumerate(jobs))
    results = [None] * len(jobs)

    def take_jobs() -> None:
        for index, job in waiting:
            results[index] = work(job)

    # A thread that shared its core with a busy copy of this process would keep the others waiting.
    busy_copies = sum(not has_finished() for has_finished in copies)
    threads = min(thread_count() - busy_copies, len(jobs))
    helpers = [_pool(os.getpid()).submit(take_jobs) for _ in range(threads - 1)]
    take_jobs()
    for helper in helpers:
        never_started = helper.cancel()
        if not never_started:
            helper.result()
    return results
