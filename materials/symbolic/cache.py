"""How a kernel is found in the cache folder, or made."""

import functools
import json
import logging
import threading
from pathlib import Path
from typing import Any

from materials.families.law import source_file
from materials.support.cache import digest, files_digest, folder, publish
from materials.symbolic.diagnose import blame
from materials.symbolic.machine import Compiled, host, machine_code
from materials.symbolic.spec import KernelSpec, is_built_in

log = logging.getLogger("creepfem")
_PACKAGE = Path(__file__).parents[1]
_LOCK = threading.RLock()


@functools.cache
def package_digest() -> str:
    """Of every file that a built-in law's kernel may depend on."""
    files: list[Path] = []
    for name in (".", "families", "in_series", "laws", "symbolic"):
        files += (_PACKAGE / name).glob("*.py")
    return files_digest(*files)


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
    if checksum != digest(body).encode():
        return None
    description, _, code = body.partition(b"\n")
    return Compiled(code, **json.loads(description))


def _kernel_file(*keys: str) -> Path:
    return folder() / "laws" / f"{digest(package_digest(), host(), *keys)}.kernel"


def _derive(spec: KernelSpec) -> tuple[str, dict[str, Any]]:
    """The kernel's LLVM code and description. Only this needs sympy, which is slow to import."""
    from materials.symbolic.generate import kernel_source

    with blame(source_file(spec.law), f"the law '{spec.law.name}'"):
        return kernel_source(spec)


def _compile(spec: KernelSpec, path: Path, source: str, description: dict[str, Any]) -> Compiled:
    dimensions = "1D" if spec.size == 1 else "2D"
    log.info("Compiling the law '%s' for %s. This happens once.", spec.law.name, dimensions)
    code = machine_code(source)
    _write(path, description, code)
    return Compiled(code, **description)


@functools.cache
def load(spec: KernelSpec) -> Compiled:
    """A kernel, from the file named by a digest of its equations and the processor, which is made if need be."""
    with _LOCK:
        if is_built_in(spec.law):
            # Its equations follow from this package's files, so it is found without deriving them.
            form = (spec.size, spec.tabulated, spec.averaged, spec.local)
            path = _kernel_file(spec.law.name, repr(form))
            return _read(path) or _compile(spec, path, *_derive(spec))

        source, description = _derive(spec)
        path = _kernel_file(source, json.dumps(description))
        return _read(path) or _compile(spec, path, source, description)
