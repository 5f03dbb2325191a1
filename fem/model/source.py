"""A model file's text: reading it, and finding the line of a key."""

import contextlib
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path, PurePath
from typing import Any

from fem.model.file_paths import PATH_KEYS, find_file
from materials.errors import InputError
from materials.material import Material
from materials.support.text import decode, read_bytes

_FILE_KEYS = {("mesh", "file"), ("drawing", "file"), ("valley", "profile"), ("materials", "series")}
_FILE_KEYS |= {("uncertainty", "replicates"), ("uncertainty", "fit")}
MAX_MEGABYTES = 10
MAX_NESTING = 20

_NAME = r"""(?:"[^"]*"|'[^']*'|[\w-]+)"""
_PATH = rf"{_NAME}(?:\s*\.\s*{_NAME})*"
_BARE_NAMES = re.compile(rf"^(\s*\[{{0,2}}\s*)({_PATH})(?=\s*[\]=])", re.MULTILINE)
_QUOTED_PATH = re.compile(rf"""((?<![\w-])["']?(?:{"|".join(PATH_KEYS)})["']?[ \t]*=[ \t]*)("[^"\n]*\\[^"\n]*")""")


def _keep_backslashes(found: re.Match[str]) -> str:
    """A path pasted from Windows has single backslashes, which TOML takes for escapes."""
    try:
        if tomllib.loads(f"path = {found[2]}")["path"].isprintable():
            return found[0]
    except ValueError:
        pass
    return found[1] + found[2].replace("\\", "\\\\")


def _quote_names(text: str) -> str:
    """TOML wants quotes round a Chinese table or key name. Users do not expect that, so supply them."""

    def quoted(name: re.Match[str]) -> str:
        return name[0] if name[0].isascii() or name[0][0] in "\"'" else f'"{name[0]}"'

    return _BARE_NAMES.sub(lambda line: line[1] + re.sub(_NAME, quoted, line[2]), text)


def check_nesting(value: Any, depth: int = 0) -> None:
    if isinstance(value, dict | list | tuple):
        if depth > MAX_NESTING:
            raise InputError(f"brackets nest more than {MAX_NESTING} deep, which no model needs.")
        for inner in value.values() if isinstance(value, dict) else value:
            check_nesting(inner, depth + 1)


def read(path: Path) -> tuple[str, dict[str, Any]]:
    """The text of a TOML file, and its tables."""
    advice = "Put a long outline in a mesh or profile file."
    text = decode(read_bytes(path, MAX_MEGABYTES, advice), str(path)).replace("\xa0", " ")
    try:
        mended = _QUOTED_PATH.sub(_keep_backslashes, text)
        return text, tomllib.loads(mended if text.isascii() else _quote_names(mended))
    except RecursionError:
        raise InputError(
            f"brackets nest more than {MAX_NESTING} deep, which no model needs.", place=str(path)
        ) from None
    except ValueError as error:
        found = re.search(r" \(at line (\d+), column \d+\)", str(error))
        if not found:
            raise InputError(f"not valid TOML: {error}.", place=str(path)) from None
        line = text.split("\n")[int(found[1]) - 1].strip()[:80]
        hint = ' Text, and a value with a unit, needs straight quotes: "12 MPa". Decimals take a point.'
        cause = f"not valid TOML: {str(error)[: found.start()].lower()}, in `{line}`."
        raise InputError(cause + ("" if "Cannot" in str(error) else hint), place=f"{path}, line {found[1]}") from None


def _plain(value: Any, path: tuple[str, ...], moved: Callable[[str], str]) -> Any:
    """As TOML can hold it, with the names of files `moved`."""
    if isinstance(value, str | PurePath):
        return moved(str(value)) if path[:1] + path[-1:] in _FILE_KEYS else str(value)
    value = value.to_dict() if isinstance(value, Material) else value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: _plain(part, (*path, key), moved) for key, part in value.items() if part is not None}
    return [_plain(part, (*path, ""), moved) for part in value] if isinstance(value, list | tuple) else value


def write(path: Path, tables: dict[str, Any], folder: Path) -> None:
    """`folder` is where the files that the tables name are looked for."""
    import tomli_w

    def moved(name: str) -> str:
        file = find_file(name, folder, False).absolute()
        with contextlib.suppress(ValueError):  # on another drive
            file = Path(os.path.relpath(file.resolve(), path.absolute().parent.resolve()))
        return file.as_posix()

    draft = path.with_name(f".{path.name}.tmp")
    try:
        draft.write_text(tomli_w.dumps(_plain(tables, (), moved)), encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write the file: {error.strerror}.", place=str(path)) from None


def line_of(text: str, key: tuple[str | int, ...]) -> int | None:
    """The line that defines this key, or the nearest table round it."""
    table: tuple[str | int, ...] = ()
    counts: dict[tuple[str | int, ...], int] = {}
    best, best_line = 0, None
    for number, line in enumerate(text.split("\n"), 1):
        found = _BARE_NAMES.match(line)
        if not found:
            continue
        path: tuple[str | int, ...] = tuple(name.strip("\"'") for name in re.findall(_NAME, found[2]))
        if "[[" in found[1]:
            counts[path] = counts.get(path, -1) + 1
            path = table = (*path, counts[path])
        elif "[" in found[1]:
            table = path
        else:
            path = table + path
        if len(path) > best and path == key[: len(path)]:
            best, best_line = len(path), number
    return best_line
