"""Samples on a dask cluster, whose workers must run the same code as this process."""

import contextlib
import functools
import logging
import os
import queue
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from fem.studies.sampling.sample import Job, Outcome, Sample
from fem.version import version
from materials.errors import AnalysisError, InputError
from materials.support.cache import digest

log = logging.getLogger("creepfem")

_WAIT_FOR_FIRST = 600  # seconds, for a worker that may be in a queue
_WAIT_FOR_LOST = 60  # seconds, for a worker to come back
_MOST_NAMED = 5  # workers in one refusal
_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


@functools.cache
def release() -> str:
    """The version, and a digest of the code that is the same on any system. Other releases call this by name."""
    top = Path(__file__).parents[3]
    names = []
    for package in ("fem", "materials"):
        for file in (top / package).rglob("[!.]*.py"):
            if file.parent.name != "example_files":  # which only a wheel has
                names.append(file.relative_to(top).as_posix())
    sources = [(top / name).read_bytes().replace(b"\r\n", b"\n") for name in sorted(names)]
    return f"creepfem {version()} (code {digest(*sources)[:12]})"


def _for_workers(our_release: str) -> tuple[Callable[..., str], Callable[..., Any]]:
    """Two functions to send to workers.

    Inner functions travel whole, so they run even where creepfem is another release, or is missing.
    For the same reason they must use no name from the top of this file.
    """

    def mismatch(dask_worker: Any) -> str:
        """How the worker's release differs from ours, or nothing if it does not."""
        from importlib import import_module, metadata

        try:
            their_release = import_module("fem.studies.sampling.cluster").release()
        except Exception as error:  # an earlier release, or one that cannot be loaded
            try:
                their_release = f"creepfem {metadata.version('creepfem')} (other code: {error})"
            except metadata.PackageNotFoundError:
                their_release = "no creepfem"
        if their_release == our_release:
            return ""
        worker = dask_worker.name
        if worker != dask_worker.address:
            worker = f"{worker} at {dask_worker.address}"
        return f"the worker {worker} has {their_release}"

    def analyse(packed: bytes, batch: list[Any]) -> Any:
        """The batch's outcomes, or the mismatch of a worker that has joined since the start."""
        from distributed import get_worker

        fault = mismatch(get_worker())
        if fault:
            return fault
        from fem.studies.sampling.sample import run_batch

        return run_batch(packed, batch)

    return mismatch, analyse


def _other_pythons(client: Any) -> list[str]:
    faults = []
    for name, versions in client.get_versions()["workers"].items():
        if "host" not in versions:
            continue
        python = versions["host"]["python"]
        if not python.startswith(f"{_PYTHON}."):
            faults.append(f"the worker {name} has Python {python}")
    return faults


def _other_releases(client: Any) -> list[str]:
    mismatch, _ = _for_workers(release())
    answers = client.run(mismatch, on_error="return")
    return sorted(answer for answer in answers.values() if answer and isinstance(answer, str))


def _refusal(faults: list[str]) -> InputError:
    listed = "; ".join(faults[:_MOST_NAMED])
    if len(faults) > _MOST_NAMED:
        listed += f"; {len(faults) - _MOST_NAMED} more differ"
    advice = "Install the same on every worker, and restart them."
    return InputError(f"{listed}, but this is {release()} on Python {_PYTHON}. {advice}", place="--scheduler")


def connect(address: str) -> Any:
    """A client of the scheduler at this address, if all its workers have our Python and our release."""
    try:
        from distributed import Client
    except ImportError:
        cause = "needs dask.distributed. Install creepfem with its [cluster] extra."
        raise InputError(cause, place="--scheduler") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no dask scheduler answers at {address} ({error}).", place="--scheduler") from None
    # Python is checked first, because a function that travels whole can crash another Python.
    faults = _other_pythons(client) or _other_releases(client)
    if faults:
        client.close()
        raise _refusal(faults)
    return client


def _patience(had_workers: bool) -> int:
    """The seconds for which the scheduler may be without workers."""
    setting = os.environ.get("CREEPFEM_WORKER_WAIT", "")
    if setting.isdecimal():
        return int(setting)
    return _WAIT_FOR_LOST if had_workers else _WAIT_FOR_FIRST


def _next_finished(client: Any, finished: "queue.SimpleQueue[Any]", had_workers: bool) -> Any:
    """The next future to finish. Raises AnalysisError if the scheduler is without workers for too long."""
    patience = _patience(had_workers)
    alone_since = None
    while True:
        with contextlib.suppress(queue.Empty):
            return finished.get(timeout=1)
        if client.nthreads():
            alone_since = None
        elif alone_since is None:
            alone_since = time.monotonic()
            news = "Every worker is lost" if had_workers else "The scheduler has no workers"
            log.warning("%s. Waiting %d s for one; CREEPFEM_WORKER_WAIT sets that.", news, patience)
        elif time.monotonic() - alone_since > patience:
            raise AnalysisError(f"the scheduler has had no worker for {patience} s")


def on_cluster(client: Any, job: Job, batches: list[list[Sample]]) -> Iterator[tuple[int, list[Outcome]]]:
    """The number of each batch, and its outcomes, as they finish.

    The scheduler runs a lost worker's batches again, so the job travels with each.
    """
    packed = client.submit(bytes, job.pack(), pure=False)
    _, analyse = _for_workers(release())
    finished = queue.SimpleQueue[Any]()
    pending = {}
    for number, batch in enumerate(batches):
        future = client.submit(analyse, packed, batch, pure=False)
        future.add_done_callback(finished.put)
        pending[future] = number

    had_workers = bool(client.nthreads())
    while pending:
        future = _next_finished(client, finished, had_workers)
        had_workers = True
        try:
            outcomes = future.result(timeout=5)
        except TimeoutError:  # its worker was lost before the answer came, so it is to be run again
            future.add_done_callback(finished.put)
            continue
        if isinstance(outcomes, str):
            raise _refusal([outcomes])
        yield pending.pop(future), outcomes
