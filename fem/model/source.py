"""A model file's text: reading it, writing it, and finding the line of a key."""

import contextlib
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path, PurePath
from typing import Any

from fem.model.fields import Key
from fem.model.file_paths import PATH_KEYS, find_file, names_a_file
from materials.errors import InputError
from materials.material import Material
from materials.support.atomic import write_atomically
from materials.support.text import decode, read_bytes

MAX_MEGABYTES = 10
MAX_NESTING = 20
_TOO_DEEP = f"brackets nest more than {MAX_NESTING} deep, which no model needs."

# The outermost and the innermost key of each value that names a file.
_FILE_KEYS = {
    ("mesh", "file"),
    ("drawing", "file"),
    ("valley", "profile"),
    ("materials", "series"),
    ("uncertainty", "replicates"),
    ("uncertainty", "fit"),
}

_NAME = r"""(?:"[^"]*"|'[^']*'|[\w-]+)"""  # in either kind of quotes, or bare
_DOTTED_NAMES = rf"{_NAME}(?:\s*\.\s*{_NAME})*"
# The start of a line such as `[a.b]`, `[[a]]` or `a.b = 1`.
_DEFINITION = re.compile(rf"^(?P<opening>\s*\[{{0,2}}\s*)(?P<names>{_DOTTED_NAMES})(?=\s*[\]=])", re.MULTILINE)

_PATH_KEY_EQUALS = rf"""(?<![\w-])["']?(?:{"|".join(PATH_KEYS)})["']?[ \t]*=[ \t]*"""
_STRING_WITH_BACKSLASH = r'"[^"\n]*\\[^"\n]*"'
_WINDOWS_PATH = re.compile(rf"(?P<key>{_PATH_KEY_EQUALS})(?P<string>{_STRING_WITH_BACKSLASH})")


def _keep_backslashes(match: re.Match[str]) -> str:
    """A path pasted from Windows has single backslashes, which TOML takes for escapes. Double them."""
    with contextlib.suppress(ValueError):
        path = tomllib.loads(f"path = {match['string']}")["path"]
        if path.isprintable():  # its escapes were meant
            return match[0]
    return match["key"] + match["string"].replace("\\", "\\\\")


def _quote_name(match: re.Match[str]) -> str:
    name = match[0]
    if name.isascii() or name.startswith(('"', "'")):
        return name
    return f'"{name}"'


def _quote_names(definition: re.Match[str]) -> str:
    """TOML wants quotes round a Chinese table or key name. Users do not expect that, so supply them."""
    return definition["opening"] + re.sub(_NAME, _quote_name, definition["names"])


def check_nesting(value: Any, depth: int = 0) -> None:
    if not isinstance(value, dict | list | tuple):
        return
    if depth > MAX_NESTING:
        raise InputError(_TOO_DEEP)
    items = value.values() if isinstance(value, dict) else value
    for item in items:
        check_nesting(item, depth + 1)


def _syntax_error(message: str, text: str, path: Path) -> InputError:
    """tomllib's complaint, with the line that it is about."""
    position = re.search(r" \(at line (\d+), column \d+\)", message)
    if not position:
        return InputError(f"not valid TOML: {message}.", place=str(path))
    number = int(position[1])
    line = text.split("\n")[number - 1].strip()[:80]
    complaint = message[: position.start()].lower()
    cause = f"not valid TOML: {complaint}, in `{line}`."
    if "Cannot" not in message:  # as in "Cannot overwrite a value", which quotes would not mend
        cause += ' Text, and a value with a unit, needs straight quotes: "12 MPa". Decimals take a point.'
    return InputError(cause, place=f"{path}, line {number}")


def read(path: Path) -> tuple[str, dict[str, Any]]:
    """The text of a TOML file, and its tables."""
    data = read_bytes(path, MAX_MEGABYTES, "Put a long outline in a mesh or profile file.")
    text = decode(data, str(path)).replace("\N{NO-BREAK SPACE}", " ")
    try:
        mended = _WINDOWS_PATH.sub(_keep_backslashes, text)
        if not text.isascii():
            mended = _DEFINITION.sub(_quote_names, mended)
        return text, tomllib.loads(mended)
    except RecursionError:
        raise InputError(_TOO_DEEP, place=str(path)) from None
    except ValueError as error:
        raise _syntax_error(str(error), text, path) from None


def _for_toml(value: Any, keys: tuple[str, ...], relocate: Callable[[str], str]) -> Any:
    """The value at these keys, in types that TOML can hold. Names of files go through `relocate`."""
    if isinstance(value, str | PurePath):
        is_rain = keys[0] == "stages" and "rain" in keys and names_a_file(value)
        if is_rain or (keys[0], keys[-1]) in _FILE_KEYS:
            return relocate(str(value))
        return str(value)

    if isinstance(value, Material):
        value = value.to_dict()
    elif hasattr(value, "tolist"):
        value = value.tolist()

    if isinstance(value, Mapping):
        table = {}
        for key, item in value.items():
            if item is not None:
                table[key] = _for_toml(item, (*keys, key), relocate)
        return table
    if isinstance(value, list | tuple):
        return [_for_toml(item, (*keys, ""), relocate) for item in value]
    return value


def write(path: Path, tables: dict[str, Any], folder: Path) -> None:
    """Write a model file. `folder` is where the files that the tables name are looked for now."""
    import tomli_w

    def from_new_folder(name: str) -> str:
        file = find_file(name, folder, needed=False).absolute()
        with contextlib.suppress(ValueError):  # on another drive
            file = Path(os.path.relpath(file.resolve(), path.absolute().parent.resolve()))
        return file.as_posix()

    try:
        text = tomli_w.dumps(_for_toml(tables, (), from_new_folder))
        write_atomically(path, text)
    except OSError as error:
        raise InputError(f"cannot write the file: {error.strerror}.", place=str(path)) from None


def line_of(text: str, key: Key) -> int | None:
    """The line that defines this key, or the nearest table round it."""
    table: Key = ()
    last_index: dict[Key, int] = {}  # of each list of tables, such as [[stages]]
    best_length = 0
    best_line = None
    for number, line in enumerate(text.split("\n"), 1):
        definition = _DEFINITION.match(line)
        if not definition:
            continue
        names: Key = tuple(name.strip("\"'") for name in re.findall(_NAME, definition["names"]))
        if "[[" in definition["opening"]:
            last_index[names] = last_index.get(names, -1) + 1
            table = (*names, last_index[names])
            defined = table
        elif "[" in definition["opening"]:
            table = names
            defined = table
        else:
            defined = table + names
        if len(defined) > best_length and defined == key[: len(defined)]:
            best_length = len(defined)
            best_line = number
    return best_line
