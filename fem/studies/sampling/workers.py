"""Running a study's samples on local cores or a dask cluster, and keeping each finished one."""

import contextlib
import io
import logging
import multiprocessing
import os
import queue
import signal
import threading
import time
import zipfile
from collections.abc import Callable, Iterator
from concurrent import futures
from pathlib import Path
from typing import Any

import numpy as np

from fem.results.files.folder import write_atomically
from fem.studies.sampling.cluster import connect, on_cluster, release
from fem.studies.sampling.sample import Job, Outcome, Sample, run_batch
from materials.errors import AnalysisError, InputError
from materials.support.cache import digest
from materials.support.threads import thread_count

FORMAT_VERSION = 2
_BATCH_SECONDS = 0.5
_WORTH_STARTING = 4.0  # seconds of work, below which workers cost more than they save
_MANY_SECTIONS = 48  # samples of a section, which seldom take less than that


class Store:
    """Finished samples on disk, each under a digest of its model and parameters."""

    def __init__(self, folder: Path | None) -> None:
        self.folder, self.known = folder, dict[str, Outcome]()
        for file in sorted(folder.glob(".samples-*.npz")) if folder else ():
            with (
                contextlib.suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
                file.open("rb") as opened,  # numpy would leave a damaged file open, and Windows could not remove it
                np.load(opened) as data,
            ):
                found: dict[str, Any] = {}
                for key, _, name in (
                    entry.partition("/") for entry in data if "/" in entry and data["format_version"] == FORMAT_VERSION
                ):
                    value = data[f"{key}/{name}"]
                    found[key] = str(value) if name == "failure" else found.get(key, {}) | {name: value}
                self.known |= found

    def add(self, keys: list[str], outcomes: list[Outcome]) -> None:
        if self.folder:
            arrays: dict[str, Any] = {"format_version": FORMAT_VERSION}
            for key, outcome in zip(keys, outcomes, strict=True):
                arrays |= {
                    f"{key}/{name}": value
                    for name, value in ({"failure": outcome} if isinstance(outcome, str) else outcome).items()
                }
            np.savez(buffer := io.BytesIO(), **arrays)
            write_atomically(self.folder / f".samples-{keys[0]}.npz", buffer.getvalue())


class Workers:
    """Use it in a `with` block. Results come back in the order asked, whoever computes them."""

    def __init__(
        self, count: int | None, scheduler: str | None, store: Store, progress: Callable[[float, str], None] | None
    ) -> None:
        if count is not None and not 1 <= count <= 1024:
            raise InputError(f"must be from 1 to 1024, not {count}.", place="--workers")
        self._count, self._store, self._progress, self._process = count, store, progress, os.getpid()
        self._client: Any = connect(scheduler) if scheduler else None
        self._pool: Any = None
        self.is_given = bool(count or scheduler)  # whether the user said who does the work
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

    def _start_pool(self) -> None:
        import loky

        if not self._pool:
            self._lifeline = multiprocessing.Pipe(duplex=False)
            self._pool = loky.ProcessPoolExecutor(
                self._count or thread_count(),
                initializer=_start_worker,
                initargs=self._lifeline[:1],
                env={"OPENBLAS_NUM_THREADS": "1"},
            )
            self._pool.submit(int)  # its processes start with the first task

    def _on_cores(self, job: Job, batches: list[list[Sample]]) -> Iterator[tuple[int, list[Outcome]]]:
        self._start_pool()
        packed = job.pack()
        sent = {self._pool.submit(run_batch, packed, batch): k for k, batch in enumerate(batches)}
        finished = queue.SimpleQueue[Any]()
        for future in sent:
            future.add_done_callback(finished.put)
        while sent:
            try:
                future = finished.get(timeout=0.5)  # on Windows, Ctrl-C does not end a wait
            except queue.Empty:
                continue
            yield sent.pop(future), future.result()

    def _results(self, job: Job, samples: list[Sample]) -> Iterator[tuple[int, list[Outcome]]]:
        """The place of each batch's first sample, and its outcomes. The first runs here, to compile and to be timed."""
        count = self._count or thread_count()
        many_sections = not job.spec.is_column and len(samples) >= _MANY_SECTIONS
        if not self._client and count > 1 and (self._count or many_sections):
            with contextlib.suppress(OSError):  # it is tried again below, and reported
                self._start_pool()  # so that the workers load their libraries meanwhile
        yield 0, run_batch(job, samples[:1])
        started = time.perf_counter()
        yield 1, run_batch(job, samples[1:2])
        each = time.perf_counter() - started
        size = max(1, min(int(_BATCH_SECONDS / (each + 1e-9)), len(samples) // (4 * count)))
        batches = [samples[k : k + size] for k in range(2, len(samples), size)]
        if not self._client and (
            count == 1 or not (self._pool or self._count or each * len(samples) > _WORTH_STARTING)
        ):
            yield from ((2 + k * size, run_batch(job, batch)) for k, batch in enumerate(batches))
            return
        try:
            finished = on_cluster(self._client, job, batches) if self._client else self._on_cores(job, batches)
            yield from ((2 + k * size, outcomes) for k, outcomes in finished)
        except InputError:
            raise
        except (Exception, futures.CancelledError) as error:  # whatever broke the workers, the samples so far are kept
            cause = f"{type(error).__name__}: " * (type(error) is not AnalysisError) + str(error)[:200]
            kept = " The finished samples are kept." * bool(self._store.folder)
            raise AnalysisError(f"the workers stopped ({cause}).{kept} Run the command again to go on.") from None

    def run(self, job: Job, model: str, samples: list[Sample], what: str) -> list[Outcome]:
        """The outcome of each sample. `model` is a digest of all that the job depends on."""
        keys = [digest(model, release(), job.times.tobytes(), repr((job.fields, sample))) for sample in samples]
        outcomes = [self._store.known.get(key) for key in keys]
        waiting = [k for k, outcome in enumerate(outcomes) if outcome is None]
        done = len(samples) - len(waiting)
        if done:
            logging.getLogger("creepfem").info("%s: resuming with %d of %d already finished.", what, done, len(samples))
        for first, batch in self._results(job, [samples[k] for k in waiting]) if waiting else ():
            places, done = waiting[first : first + len(batch)], done + len(batch)
            for k, outcome in zip(places, batch, strict=True):
                outcomes[k] = outcome
            if batch:
                self._store.add([keys[k] for k in places], batch)
            if self._progress and os.getpid() == self._process:  # a copy of it could find the bar locked
                self._progress(done / len(samples), f"{what}: {done} of {len(samples)}")
        return [outcome for outcome in outcomes if outcome is not None]


def _start_worker(lifeline: Any) -> None:
    """Leave Ctrl-C to the main process, and do not outlive it.

    The system closes its end of the pipe, however it ends. On Windows, os.getppid would never tell.
    """

    def watch() -> None:
        try:
            lifeline.recv_bytes()
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
