"""An unfinished run on disk: its mesh, and what each part saved, as arrays and one JSON text in an .npz file.

Nothing is pickled. This file knows none of the parts: see `Resumable`.
"""

import contextlib
import dataclasses
import io
import json
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fem.mesh.mesh import Mesh
from fem.model.model import fingerprint
from fem.model.schema import Spec
from fem.results.files.folder import write_atomically
from fem.results.files.migrations.upgrade import upgrade
from fem.saving import Resumable, Saved
from materials.errors import InputError

FORMAT_VERSION = 4
_LEAST_INTERVAL = 1.0  # seconds between checkpoints
_WORK_PER_SAVE = 20  # and at least this many times as long as one takes to save
_ARRAY = "\0array"  # the only key of what stands for an array in the text


class Checkpoint:
    """The checkpoint of one model in a draft folder."""

    def __init__(self, folder: Path, spec: Spec) -> None:
        self.path = folder / ".checkpoint.npz"
        self._spec = spec
        self._model = fingerprint(spec)
        self._first_format = FORMAT_VERSION  # with which the run began, and whose defaults it keeps
        self._due = 0.0

    def save_if_due(self, mesh: Mesh, parts: dict[str, Resumable]) -> None:
        started = time.monotonic()
        if started < self._due:
            return
        self.save(mesh, parts)
        finished = time.monotonic()
        self._due = finished + max(_LEAST_INTERVAL, _WORK_PER_SAVE * (finished - started))

    def save(self, mesh: Mesh, parts: dict[str, Resumable]) -> None:
        arrays: dict[str, Any] = {}

        def set_aside(value: Any) -> Any:
            """What stands in the text for one of numpy's numbers or arrays."""
            if isinstance(value, np.generic):
                return value.item()
            name = str(len(arrays))
            arrays[name] = value
            return {_ARRAY: name}

        stored = {
            "format_version": FORMAT_VERSION,
            "first_format": self._first_format,
            "model": self._model,
            "mesh": {field.name: getattr(mesh, field.name) for field in dataclasses.fields(mesh)},
            "parts": {name: part.save() for name, part in parts.items()},
        }
        text = json.dumps(stored, default=set_aside).encode()
        buffer = io.BytesIO()
        np.savez(buffer, json=np.frombuffer(text, np.uint8), **arrays)
        write_atomically(self.path, buffer.getbuffer())

    def read(self) -> tuple[Spec, Mesh, dict[str, Saved]]:
        """The model as the run took it, the mesh, and what each part is to restore.

        Call this within `reading`, and restore the parts there too.
        """
        with self.path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)

        def put_back(table: dict[str, Any]) -> Any:
            return arrays[table[_ARRAY]] if _ARRAY in table else table

        stored = json.loads(arrays["json"].tobytes(), object_hook=put_back)
        if stored["format_version"] > FORMAT_VERSION:
            raise self._refusal(f"the checkpoint has format {stored['format_version']}, from a later creepfem.")
        upgraded = upgrade(stored, arrays, self._spec)
        if upgraded is None:
            raise self._refusal("the model or its mesh has changed since this checkpoint.")

        # The later checkpoints of this run must say how it began.
        self._first_format = upgraded.first_format
        self._model = stored["model"]
        return upgraded.spec, upgraded.mesh, upgraded.parts

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Blame the file for what goes wrong in this block."""
        try:
            yield
        except InputError:
            raise
        except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile):
            raise self._refusal("the checkpoint is damaged.") from None

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{cause} Run without --resume to start again.", place=str(self.path))
