"""Text files as people save them."""

import codecs
import os
import re
from pathlib import Path

from materials.errors import InputError

_DEFAULT_MEGABYTES = 200.0
_WIDE_ENCODINGS = ("utf-16", "utf-16-le", "utf-16-be", "utf-32")
_CODE_PAGES = ("gb18030", "cp1252")  # GB18030 includes GBK
_WIDE_WITHIN = 2000  # bytes from the start, in which text in a wide encoding has a zero byte
_WORD = re.compile(rb"[0-9\x40-\xff]+")  # every byte that can be part of a letter in those code pages
_DOS_END_OF_FILE = "\x1a"


def read_bytes(path: Path, megabytes: float, how_to_raise: str) -> bytes:
    """A file's contents, unless it is missing or over the limit."""
    limit = megabytes * 1e6
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            if size <= limit:
                return file.read(size or int(limit))  # a pipe has no size
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot read the file: {cause}.", place=str(path)) from None
    raise InputError(f"the file is over the limit of {megabytes:g} MB. {how_to_raise}", place=str(path))


def size_limit() -> float:
    """The megabytes that a data or mesh file may have."""
    setting = os.environ.get("CREEPFEM_MAX_FILE_MB", "")
    return float(setting) if setting.isdecimal() else _DEFAULT_MEGABYTES


def read_data_file(path: Path) -> bytes:
    return read_bytes(path, size_limit(), "To raise it, set CREEPFEM_MAX_FILE_MB.")


def _detect(sample: bytes, expected: tuple[str, ...]) -> str:
    import chardet

    guess = chardet.detect(sample, include_encodings=expected, no_match_encoding=expected[-1])
    return (guess["encoding"] or expected[0]).lower()


def _words_beyond_ascii(data: bytes) -> bytes:
    """What tells one code page from another.

    Shown a whole model file, chardet goes by its English, and takes a few Chinese names for Windows-1252.
    """
    lines = [line for line in data.splitlines() if not line.isascii()]
    words = _WORD.findall(b" ".join(lines))
    return b" ".join(word for word in words if not word.isascii())


def decode(data: bytes, place: str) -> str:
    """UTF-8, UTF-16, GBK or Windows-1252 as text, with plain line ends."""
    encoding = "utf-8"
    if b"\0" in data[:_WIDE_WITHIN]:
        encoding = _detect(data, _WIDE_ENCODINGS)
    try:
        text = data.decode(encoding)
    except UnicodeError:
        if encoding != "utf-8" or data.startswith(codecs.BOM_UTF8):
            raise InputError(f"this is not a text file, or its {encoding} is damaged.", place=place) from None
        code_page = _detect(_words_beyond_ascii(data), _CODE_PAGES)
        text = data.decode(code_page, errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
