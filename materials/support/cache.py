"""The folder in which compiled code is kept."""

import atexit
import contextlib
import functools
import hashlib
import logging
import os
import secrets
import shutil
import tempfile
from pathlib import Path

import platformdirs

from materials.support.atomic import write_atomically

log = logging.getLogger("creepfem")


def _writable(root: Path) -> bool:
    """Whether a file can be made in the folder.

    tempfile is not asked, because on Windows it tries two thousand million names in a folder that refuses all.
    """
    probe = root / f"{secrets.token_hex(8)}.tmp"
    try:
        root.mkdir(parents=True, exist_ok=True)
        probe.touch()
    except OSError:
        return False
    with contextlib.suppress(OSError):
        probe.unlink()
    return True


def _scratch_copy(root: Path) -> Path:
    """A folder that lasts as long as this process, with those files of `root` that can be read."""
    scratch = Path(tempfile.mkdtemp(prefix="creepfem-"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    if not os.path.isdir(root):
        return scratch
    for file in root.rglob("*"):
        copy = scratch / file.relative_to(root)
        with contextlib.suppress(OSError):
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
            status = file.stat()
            os.utime(copy, ns=(status.st_atime_ns, status.st_mtime_ns))
    return scratch


@functools.cache
def folder() -> Path:
    """The cache folder. A read-only one is copied to a scratch folder, where its kernels still serve."""
    root = Path(os.environ.get("CREEPFEM_CACHE") or platformdirs.user_cache_dir("creepfem", appauthor=False))
    if _writable(root):
        return root
    log.info("The cache folder %s is read-only, so what this run compiles is not kept. Set CREEPFEM_CACHE.", root)
    return _scratch_copy(root)


def digest(*parts: str | bytes) -> str:
    """A short name that changes if any of the parts does."""
    encoded = [part.encode(errors="replace") if isinstance(part, str) else part for part in parts]
    return hashlib.sha256(b"\0".join(encoded)).hexdigest()[:24]


def files_digest(*files: Path) -> str:
    contents = [file.read_bytes() for file in sorted(files)]
    return digest(*contents)


def publish(path: Path, data: bytes) -> None:
    """Add a file to the cache, or do without it. Windows will not replace one that another run is reading."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, data)
