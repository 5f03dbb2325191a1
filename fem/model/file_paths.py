"""Paths in a model, which may have been written on Windows and be read elsewhere."""

import re
import unicodedata
from pathlib import Path

from materials.errors import InputError

PATH_KEYS = ("file", "profile", "replicates", "fit", "series")

# In "data\new.csv", TOML and Python take \n for a line break. No file's name has one.
_SEPARATORS = str.maketrans({"\\": "/"} | {code: f"/{k}" for code, k in zip("\a\b\f\n\r\t\v", "abfnrtv", strict=True)})


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _as_windows_finds(path: Path) -> Path:
    """The path itself if it is there, or else the one that differs only in letter case."""
    try:
        if path.exists() or path == path.parent:
            return path
        folder = _as_windows_finds(path.parent)
        if (folder / path.name).exists():
            return folder / path.name
        found = sorted(other for other in folder.iterdir() if _folded(other.name) == _folded(path.name))
    except (OSError, ValueError, RecursionError):  # whatever reads the file says why it cannot
        return path
    if len(found) > 1:
        choices = " or ".join(f"'{other.name}'" for other in found)
        raise InputError(f"'{path.name}' is not in {folder}, and could be {choices}. Match the letter case of one.")
    return found[0] if found else path


def find_file(written: str, folder: Path, needed: bool) -> Path:
    """Where a path leads from the folder. A drive that is not here is an error, if the file is `needed`."""
    text = written.translate(_SEPARATORS)
    path = _as_windows_finds(folder / text)
    if not (re.match(r"[A-Za-z]:/|//", text) and not Path(text).drive and not path.exists()):
        return path
    if not needed:
        return Path(text)
    parts = [part for part in text.split("/")[1:] if part]
    tails = ("/".join(parts[k:]) for k in range(len(parts)))
    here = next((tail for tail in tails if _as_windows_finds(folder / tail).is_file()), None)
    cause = f"{text} is on a Windows drive that this computer does not have. Give the path from the model's folder"
    raise InputError(f'{cause}: "{here}" is there.' if here else f"{cause}.")
