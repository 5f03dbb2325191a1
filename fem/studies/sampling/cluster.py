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

_WAIT_FOR_FIRST, _WAIT_FOR_LOST = 600, 60  # seconds: for a worker that may be in a queue, and for one to come back
_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


@functools.cache
def release() -> str:
    """The version, and a digest of the code that is the same on any system. Other releases call this by name."""
    top = Path(__file__).parents[3]
    files = [file for package in ("fem", "materials") for file in (top / package).rglob("[!.]*.py")]
    names = sorted(file.relative_to(top).as_posix() for file in files if "example_files" not in file.parts[-2:])
    code = digest(*((top / name).read_bytes().replace(b"\r\n", b"\n") for name in names))
    return f"creepfem {version()} (code {code[:12]})"


def _for_workers(ours: str) -> tuple[Callable[..., str], Callable[..., Any]]:
    """Inner functions travel whole, so these two run even where creepfem is another release, or is missing."""

    def fault(dask_worker: Any) -> str:
        from importlib import import_module, metadata

        try:
            theirs = import_module("fem.studies.sampling.cluster").release()
        except Exception as error:  # an earlier release, or one that cannot be loaded
            try:
                theirs = f"creepfem {metadata.version('creepfem')} (other code: {error})"
            except metadata.PackageNotFoundError:
                theirs = "no creepfem"
        name, address = dask_worker.name, dask_worker.address
        return "" if theirs == ours else f"the worker {name}{f' at {address}' * (name != address)} has {theirs}"

    def analyse(packed: bytes, batch: list[Any]) -> Any:
        from distributed import get_worker

        if found := fault(get_worker()):  # it may have joined since the start
            return found
        from fem.studies.sampling.sample import run_batch

        return run_batch(packed, batch)

    return fault, analyse


def _other_pythons(client: Any) -> list[str]:
    """Asked first, because a function that travels whole can crash another Python."""
    found = {
        name: about["host"]["python"] for name, about in client.get_versions()["workers"].items() if "host" in about
    }
    return [
        f"the worker {name} has Python {theirs}"
        for name, theirs in found.items()
        if not theirs.startswith(f"{_PYTHON}.")
    ]


def _other_releases(client: Any) -> list[str]:
    answers = client.run(_for_workers(release())[0], on_error="return")
    return sorted(answer for answer in answers.values() if answer and isinstance(answer, str))


def _refusal(faults: list[str]) -> InputError:
    listed = "; ".join(faults[:5]) + f"; {len(faults) - 5} more differ" * (len(faults) > 5)
    return InputError(
        f"{listed}, but this is {release()} on Python {_PYTHON}. Install the same on every worker, and restart them.",
        place="--scheduler",
    )


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "needs dask.distributed. Install creepfem with its [cluster] extra.", place="--scheduler"
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no dask scheduler answers at {address} ({error}).", place="--scheduler") from None
    if faults := _other_pythons(client) or _other_releases(client):
        client.close()
        raise _refusal(faults)
    return client


def _next_finished(client: Any, finished: "queue.SimpleQueue[Any]", *, begun: bool) -> Any:
    """Raises AnalysisError if the scheduler is without workers for too long."""
    asked, alone_since = os.environ.get("CREEPFEM_WORKER_WAIT", ""), None
    patience = int(asked) if asked.isdecimal() else _WAIT_FOR_LOST if begun else _WAIT_FOR_FIRST
    while True:
        with contextlib.suppress(queue.Empty):
            return finished.get(timeout=1)
        if client.nthreads():
            alone_since = None
        elif alone_since is None:
            alone_since, news = time.monotonic(), "Every worker is lost" if begun else "The scheduler has no workers"
            logging.getLogger("creepfem").warning(
                "%s. Waiting %d s for one; CREEPFEM_WORKER_WAIT sets that.", news, patience
            )
        elif time.monotonic() - alone_since > patience:
            raise AnalysisError(f"the scheduler has had no worker for {patience} s")


def on_cluster(client: Any, job: Job, batches: list[list[Sample]]) -> Iterator[tuple[int, list[Outcome]]]:
    """A lost worker's batches are run again by the scheduler, so the job travels with each."""
    packed, analyse = client.submit(bytes, job.pack(), pure=False), _for_workers(release())[1]
    sent = {client.submit(analyse, packed, batch, pure=False): k for k, batch in enumerate(batches)}
    finished, begun = queue.SimpleQueue[Any](), bool(client.nthreads())
    for future in sent:
        future.add_done_callback(finished.put)
    while sent:
        future, begun = _next_finished(client, finished, begun=begun), True
        try:
            outcomes = future.result(timeout=5)
        except TimeoutError:  # its worker was lost before the answer came, so it is to be run again
            future.add_done_callback(finished.put)
            continue
        if isinstance(outcomes, str):
            raise _refusal([outcomes])
        yield sent.pop(future), outcomes
