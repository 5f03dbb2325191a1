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
from fem.results.files.migrations import checkpoint_1, checkpoint_2, checkpoint_3
from fem.saving import Resumable, Saved
from materials.errors import InputError

FORMAT_VERSION = 4
_INTERVAL = 1.0  # seconds between checkpoints, or twenty times as long as one takes
_ARRAY = "\0array"  # the only key of what stands for an array in the text


class Checkpoint:
    def __init__(self, folder: Path, spec: Spec) -> None:
        self.path = folder / ".checkpoint.npz"
        self._spec = spec
        self._model = fingerprint(spec)
        self._first_format = FORMAT_VERSION  # with which the run began, and whose defaults it keeps
        self._due = 0.0

    def save_if_due(self, mesh: Mesh, parts: dict[str, Resumable]) -> None:
        if (started := time.monotonic()) >= self._due:
            self.save(mesh, parts)
            self._due = time.monotonic() + max(_INTERVAL, 20 * (time.monotonic() - started))

    def save(self, mesh: Mesh, parts: dict[str, Resumable]) -> None:
        arrays: dict[str, Any] = {}

        def set_aside(value: Any) -> Any:
            if isinstance(value, np.generic):
                return value.item()
            arrays[name := str(len(arrays))] = value
            return {_ARRAY: name}

        whole = {
            "format_version": FORMAT_VERSION,
            "first_format": self._first_format,
            "model": self._model,
            "mesh": {field.name: getattr(mesh, field.name) for field in dataclasses.fields(mesh)},
            "parts": {name: part.save() for name, part in parts.items()},
        }
        text = json.dumps(whole, default=set_aside).encode()
        np.savez(buffer := io.BytesIO(), json=np.frombuffer(text, np.uint8), **arrays)
        write_atomically(self.path, buffer.getbuffer())

    def read(self) -> tuple[Spec, Mesh, dict[str, Saved]]:
        """The model as the run took it, the mesh, and what each part is to restore. Do that too within `reading`."""
        with self.path.open("rb") as opened, np.load(opened, allow_pickle=False) as file:
            arrays = dict(file)
        whole = json.loads(arrays["json"].tobytes(), object_hook=lambda d: arrays[d[_ARRAY]] if _ARRAY in d else d)
        if whole["format_version"] > FORMAT_VERSION:
            raise self._refusal(f"the checkpoint has format {whole['format_version']}, from a later creepfem.")
        version = whole["format_version"]
        spec = self._spec
        self._first_format = whole.get("first_format", version)
        if self._first_format <= 3:
            self._model = checkpoint_3.digest(spec)
            spec = checkpoint_3.under_its_defaults(spec)
        if whole["model"] != self._model:
            raise self._refusal("the model or its mesh has changed since this checkpoint.")

        found = (Mesh(**whole["mesh"]), whole["parts"]) if version > 1 else checkpoint_1.migrate(whole, arrays, spec)
        if not found:
            raise self._refusal("the model or its mesh has changed since this checkpoint.")
        mesh, parts = found
        if version <= 2:
            checkpoint_2.migrate(parts, spec, mesh)
        if version <= 3:
            checkpoint_3.migrate(parts, spec)
        return spec, mesh, parts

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
