"""Samples on a dask cluster, whose workers must run the same code as this process."""

import functools
import logging
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from fem.studies.sampling.sample import Job, Outcome, Sample
from fem.version import version
from materials.errors import InputError
from materials.support.cache import digest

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


def on_cluster(client: Any, job: Job, batches: list[list[Sample]]) -> Iterator[tuple[int, list[Outcome]]]:
    """A lost worker's batches are run again by the scheduler, so the job travels with each."""
    from distributed import as_completed

    if not client.scheduler_info()["workers"]:
        logging.getLogger("creepfem").info("The scheduler has no workers yet. Waiting for one.")
    packed, analyse = client.submit(bytes, job.pack(), pure=False), _for_workers(release())[1]
    sent = {client.submit(analyse, packed, batch, pure=False): k for k, batch in enumerate(batches)}
    for future in as_completed(sent, loop=client.loop):
        if isinstance(outcomes := future.result(), str):
            raise _refusal([outcomes])
        yield sent.pop(future), outcomes
