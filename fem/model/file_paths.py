"""Paths in a model, which may have been written on Windows and be read elsewhere."""

import re
import unicodedata
from pathlib import Path, PurePath

from materials.errors import InputError

PATH_KEYS = ("file", "profile", "replicates", "fit", "series", "rain", "daily")

# In "data\new.csv", TOML and Python take \n for a line break. No file's name has one, so each such
# character is turned back into a separator and a letter.
_SEPARATORS = str.maketrans(
    {"\\": "/", "\a": "/a", "\b": "/b", "\f": "/f", "\n": "/n", "\r": "/r", "\t": "/t", "\v": "/v"}
)
_WINDOWS_DRIVE = r"[A-Za-z]:/|//"  # a letter, or a server on the network


def names_a_file(value: object) -> bool:
    """Whether a value that may also be a number with its unit is a path. No unit ends as a file's name does."""
    if isinstance(value, str):
        return bool(re.search(r"\.[A-Za-z]{3,4}$", value))
    return isinstance(value, PurePath)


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
        matches = sorted(other for other in folder.iterdir() if _folded(other.name) == _folded(path.name))
    except (OSError, ValueError, RecursionError):  # whatever reads the file says why it cannot
        return path
    if len(matches) > 1:
        choices = " or ".join(f"'{other.name}'" for other in matches)
        raise InputError(f"'{path.name}' is not in {folder}, and could be {choices}. Match the letter case of one.")
    return matches[0] if matches else path


def _missing_drive(text: str, folder: Path) -> InputError:
    """The error for a path on a drive that is not here. It offers any tail of the path that is in the folder."""
    cause = f"{text} is on a Windows drive that this computer does not have. Give the path from the model's folder"
    names = [name for name in text.split("/")[1:] if name]
    for start in range(len(names)):
        tail = "/".join(names[start:])
        if _as_windows_finds(folder / tail).is_file():
            return InputError(f'{cause}: "{tail}" is there.')
    return InputError(f"{cause}.")


def find_file(written: str, folder: Path, needed: bool) -> Path:
    """Where a path leads from the folder. A drive that is not here is an error, if the file is `needed`."""
    text = written.translate(_SEPARATORS)
    path = _as_windows_finds(folder / text)
    on_foreign_drive = re.match(_WINDOWS_DRIVE, text) and not Path(text).drive
    if not on_foreign_drive or path.exists():
        return path
    if needed:
        raise _missing_drive(text, folder)
    return Path(text)
