"""How a kernel is found in the cache folder, or made."""

import functools
import json
import logging
import threading
from pathlib import Path
from typing import Any

from materials.support.cache import digest, files_digest, folder, publish
from materials.symbolic.machine import Compiled, host, machine_code
from materials.symbolic.spec import KernelSpec

log = logging.getLogger("creepfem")
_PACKAGE = Path(__file__).parents[1]
_LOCK = threading.RLock()


@functools.cache
def package_digest() -> str:
    folders = ".", "families", "in_series", "laws", "symbolic"
    return files_digest(*(file for folder in folders for file in (_PACKAGE / folder).glob("*.py")))


def _write(path: Path, description: dict[str, Any], code: bytes) -> None:
    """A kernel's file is a checksum, a line that describes it, and its machine code."""
    body = json.dumps(description).encode() + b"\n" + code
    publish(path, digest(body).encode() + b"\n" + body)


def _read(path: Path) -> Compiled | None:
    """The kernel in a file, unless that is missing or damaged."""
    try:
        checksum, _, body = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    description, _, code = body.partition(b"\n")
    return Compiled(code, **json.loads(description)) if checksum == digest(body).encode() else None


def _kernel_file(*parts: str) -> Path:
    return folder() / "laws" / f"{digest(package_digest(), host(), *parts)}.kernel"


@functools.cache
def load(spec: KernelSpec) -> Compiled:
    """A kernel, from the file named by a digest of its equations and the processor, which is made if need be.

    The equations of a built-in law follow from this package's files, so it is found without deriving them.
    """
    built_in = spec.law.__module__.startswith("materials.")
    with _LOCK:
        path = _kernel_file(spec.law.name, repr((spec.size, spec.tabulated, spec.averaged, spec.local)))
        if built_in and (found := _read(path)):
            return found
        from materials.symbolic.diagnose import derive

        source, description = derive(spec)
        if not built_in and (found := _read(path := _kernel_file(source, json.dumps(description)))):
            return found
        log.info("Compiling the law '%s' for %s. This happens once.", spec.law.name, "1D" if spec.size == 1 else "2D")
        _write(path, description, code := machine_code(source))
        return Compiled(code, **description)
