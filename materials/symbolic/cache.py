"""Compiled code on disk: where it lives, and how a kernel is found there or made."""

import atexit
import contextlib
import functools
import hashlib
import json
import logging
import os
import shutil
import tempfile
import threading
from pathlib import Path
from typing import Any

import platformdirs

from materials.symbolic.machine import Compiled, host, machine_code
from materials.symbolic.spec import KernelSpec

log = logging.getLogger("creepfem")
_PACKAGE = Path(__file__).parents[1]
_LOCK = threading.RLock()


def _writable(root: Path) -> bool:
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return False
    return True


@functools.cache
def folder() -> Path:
    """The cache folder. One that cannot be written to is copied to a scratch folder, where its kernels still serve."""
    root = Path(os.environ.get("CREEPFEM_CACHE") or platformdirs.user_cache_dir("creepfem", appauthor=False))
    if _writable(root):
        return root
    scratch = Path(tempfile.mkdtemp(prefix="creepfem-"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    for file in root.rglob("*") if os.path.isdir(root) else ():
        with contextlib.suppress(OSError):
            copy = scratch / file.relative_to(root)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
            os.utime(copy, ns=(file.stat().st_atime_ns, file.stat().st_mtime_ns))
    log.info("The cache folder %s is read-only, so what this run compiles is not kept. Set CREEPFEM_CACHE.", root)
    return scratch


def digest(*parts: str | bytes) -> str:
    return hashlib.sha256(
        b"\0".join(p.encode(errors="replace") if isinstance(p, str) else p for p in parts)
    ).hexdigest()[:24]


def files_digest(*files: Path) -> str:
    return digest(*(file.read_bytes() for file in sorted(files)))


@functools.cache
def package_digest() -> str:
    return files_digest(*_PACKAGE.glob("*.py"), *_PACKAGE.glob("laws/*.py"), *_PACKAGE.glob("symbolic/*.py"))


def publish(path: Path, data: bytes) -> None:
    """Make a file appear whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.{os.getpid()}.tmp")
    draft.write_bytes(data)
    draft.replace(path)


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
    built_in = spec.law.__module__.startswith("materials.laws.")
    with _LOCK:
        path = _kernel_file(spec.law.name, repr((spec.size, spec.tabulated, spec.averaged)))
        if built_in and (found := _read(path)):
            return found
        from materials.symbolic.diagnose import derive

        source, description = derive(spec)
        if not built_in and (found := _read(path := _kernel_file(source, json.dumps(description)))):
            return found
        log.info("Compiling the law '%s' for %s. This happens once.", spec.law.name, "1D" if spec.size == 1 else "2D")
        _write(path, description, code := machine_code(source))
        return Compiled(code, **description)
