"""A study's finished samples on disk, from which an interrupted one goes on."""

import contextlib
import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from fem.studies.sampling.sample import Outcome
from materials.support.atomic import write_atomically

FORMAT_VERSION = 3


class Store:
    """Finished samples, each under a key that is a digest of its model and parameters.

    A file holds one batch. Its arrays are called "key/figure", or "key/failure" for the message of a failed sample.
    Without a folder, nothing is kept.
    """

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self.known: dict[str, Outcome] = {}
        if folder is None:
            return
        for file in sorted(folder.glob(".samples-*.npz")):
            # The samples of a damaged file are computed again.
            with contextlib.suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                self.known |= _read_batch(file)

    def add(self, keys: list[str], outcomes: list[Outcome]) -> None:
        if self.folder is None:
            return
        arrays: dict[str, Any] = {"format_version": FORMAT_VERSION}
        for key, outcome in zip(keys, outcomes, strict=True):
            if isinstance(outcome, str):
                arrays[f"{key}/failure"] = outcome
            else:
                for name, value in outcome.items():
                    arrays[f"{key}/{name}"] = value
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        write_atomically(self.folder / f".samples-{keys[0]}.npz", buffer.getvalue())


def _read_batch(file: Path) -> dict[str, Outcome]:
    outcomes: dict[str, Any] = {}
    # Given a name, numpy would leave a damaged file open, and Windows could not remove it.
    with file.open("rb") as opened, np.load(opened) as arrays:
        if arrays["format_version"] != FORMAT_VERSION:
            return {}
        for entry in arrays:
            key, _, name = entry.partition("/")
            if name == "failure":
                outcomes[key] = str(arrays[entry])
            elif name:
                outcomes.setdefault(key, {})[name] = arrays[entry]
    return outcomes
