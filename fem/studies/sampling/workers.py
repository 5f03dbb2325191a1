"""Running a study's samples on local cores or a dask cluster, and keeping each finished one."""

import contextlib
import logging
import multiprocessing
import os
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import Any

from fem.studies.sampling.cluster import connect, on_cluster, release
from fem.studies.sampling.sample import Job, Outcome, Sample, run_batch
from fem.studies.sampling.store import Store
from materials.errors import AnalysisError, InputError
from materials.support.cache import digest
from materials.support.threads import thread_count

__all__ = ["Store", "Workers"]

log = logging.getLogger("creepfem")

Finished = Iterator[tuple[int, list[Outcome]]]  # a number that places each batch, and its outcomes

_BATCH_SECONDS = 0.5  # of work, at the most, unless one sample takes longer
_BATCHES_PER_WORKER = 4  # at the least, if there are samples enough
_WORTH_STARTING = 4.0  # seconds of work, below which workers cost more than they save
_MANY_SECTIONS = 48  # samples of a section, which seldom take less than that
_RUN_HERE_FIRST = 2  # samples: one to compile, and one to be timed


class Workers:
    """Use it in a `with` block. Results come back in the order asked, whoever computes them."""

    def __init__(
        self, count: int | None, scheduler: str | None, store: Store, progress: Callable[[float, str], None] | None
    ) -> None:
        if count is not None and not 1 <= count <= 1024:
            raise InputError(f"must be from 1 to 1024, not {count}.", place="--workers")
        self.is_given = bool(count or scheduler)  # whether the user said who does the work
        self._count = count or thread_count()
        self._store = store
        self._progress = progress
        self._process_id = os.getpid()
        self._client: Any = connect(scheduler) if scheduler else None
        self._pool: Any = None
        self._lifeline: tuple[Any, ...] = ()  # the workers' end of a pipe, and ours

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)
        for end in self._lifeline:
            end.close()
        if self._client:
            self._client.close()

    def run(self, job: Job, model: str, samples: list[Sample], what: str) -> list[Outcome]:
        """The outcome of each sample. `model` is a digest of all that the job depends on."""
        kind = job.fields, job.full_mesh is None
        keys = [digest(model, release(), job.times.tobytes(), repr((kind, sample))) for sample in samples]
        outcomes = [self._store.known.get(key) for key in keys]
        waiting = [index for index, outcome in enumerate(outcomes) if outcome is None]
        done = len(samples) - len(waiting)
        if done:
            log.info("%s: resuming with %d of %d already finished.", what, done, len(samples))

        for first, batch in self._analyse(job, [samples[index] for index in waiting]):
            indices = waiting[first : first + len(batch)]
            for index, outcome in zip(indices, batch, strict=True):
                outcomes[index] = outcome
            if batch:
                self._store.add([keys[index] for index in indices], batch)
            done += len(batch)
            # A forked copy of this process could find the progress bar locked.
            if self._progress and os.getpid() == self._process_id:
                self._progress(done / len(samples), f"{what}: {done} of {len(samples)}")
        return [outcome for outcome in outcomes if outcome is not None]

    def _analyse(self, job: Job, samples: list[Sample]) -> Finished:
        """The index of each batch's first sample, and its outcomes, as they finish."""
        if not samples:
            return
        if self._pool and not job.spec.is_column:  # which is ready, and each sample is worth sending
            yield from self._on_workers(job, [[sample] for sample in samples])
            return
        may_use_pool = not self._client and self._count > 1
        many_sections = not job.spec.is_column and len(samples) >= _MANY_SECTIONS
        if may_use_pool and (self.is_given or many_sections):
            # Start now, so that the workers load their libraries meanwhile. A failure recurs later, and is reported.
            with contextlib.suppress(OSError):
                self._start_pool()

        yield 0, run_batch(job, samples[:1])
        started = time.perf_counter()
        yield 1, run_batch(job, samples[1:2])
        sample_seconds = time.perf_counter() - started

        size = self._batch_size(len(samples), sample_seconds)
        firsts = range(_RUN_HERE_FIRST, len(samples), size)
        batches = [samples[first : first + size] for first in firsts]
        worth_a_pool = self._pool or self.is_given or sample_seconds * len(samples) > _WORTH_STARTING
        if self._client or (may_use_pool and worth_a_pool):
            for number, outcomes in self._on_workers(job, batches):
                yield firsts[number], outcomes
        else:
            for first, batch in zip(firsts, batches, strict=True):
                yield first, run_batch(job, batch)

    def _batch_size(self, sample_count: int, sample_seconds: float) -> int:
        short_enough = int(_BATCH_SECONDS / (sample_seconds + 1e-9))
        enough_for_all = sample_count // (_BATCHES_PER_WORKER * self._count)
        return max(1, min(short_enough, enough_for_all))

    def _on_workers(self, job: Job, batches: list[list[Sample]]) -> Finished:
        """The number of each batch, and its outcomes. Whatever breaks the workers becomes an AnalysisError."""
        try:
            if self._client:
                yield from on_cluster(self._client, job, batches)
            else:
                yield from self._on_cores(job, batches)
        except InputError:
            raise
        except (Exception, futures.CancelledError) as error:
            cause = str(error)[:200]
            if type(error) is not AnalysisError:
                cause = f"{type(error).__name__}: {cause}"
            kept = " The finished samples are kept." if self._store.folder else ""
            raise AnalysisError(f"the workers stopped ({cause}).{kept} Run the command again to go on.") from None

    def _on_cores(self, job: Job, batches: list[list[Sample]]) -> Finished:
        self._start_pool()
        packed = job.pack()
        finished = queue.SimpleQueue[Any]()
        pending = {}
        for number, batch in enumerate(batches):
            future = self._pool.submit(run_batch, packed, batch)
            future.add_done_callback(finished.put)
            pending[future] = number
        while pending:
            try:
                future = finished.get(timeout=0.5)  # on Windows, Ctrl-C does not end a wait
            except queue.Empty:
                continue
            yield pending.pop(future), future.result()

    def _start_pool(self) -> None:
        if self._pool:
            return
        import loky

        self._lifeline = multiprocessing.Pipe(duplex=False)
        workers_end = self._lifeline[0]
        self._pool = loky.ProcessPoolExecutor(
            self._count, initializer=_start_worker, initargs=(workers_end,), env={"OPENBLAS_NUM_THREADS": "1"}
        )
        self._pool.submit(int)  # its processes start with the first task


def _start_worker(lifeline: Any) -> None:
    """Leave Ctrl-C to the main process, and do not outlive it.

    However the main process ends, the system closes its end of the pipe. On Windows, os.getppid would never tell.
    """

    def exit_when_closed() -> None:
        try:
            lifeline.recv_bytes()
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_when_closed, daemon=True).start()
