"""Opening a DXF file with ezdxf, whether a CAD program or a surveyor's script wrote it.

A DXF file is a list of tags, each a group code and a value on lines of their own. A tag with the code 0 starts
a record, which is an entity or the start or end of a section.
"""

import contextlib
import io
import logging
import re
from pathlib import Path
from typing import Any

from materials.errors import InputError
from materials.support.text import decode, read_data_file

Record = list[tuple[str, str]]  # its tags

_FIRST_WITH_MARKERS = "AC1015"  # the first version with subclass markers that ezdxf reads as it is
_MARKER = "100"  # the group code of a subclass marker
_IDENTITY_CODES = ("0", "5", "330")  # an entity's kind, handle and owner
_COMMON_CODES = ("6", "8", "48", "60", "62", "67", "370", "410")  # what any entity has, such as a layer
_VERSION_NAME = ("9", "$ACADVER")  # the tag after this one holds the version


def _text(data: bytes) -> str:
    """Drawings before 2007 are in the code page that they declare. Later ones are in UTF-8, whatever they say."""
    code_page = re.search(rb"\$DWGCODEPAGE\s+3\s+ANSI_(\d+)", data, re.IGNORECASE)
    if code_page:
        for encoding in ("utf-8", f"cp{int(code_page[1])}"):
            with contextlib.suppress(UnicodeError, LookupError):
                return decode(data.decode(encoding).encode(), "")
    return decode(data, "")


def _records(text: str) -> list[Record]:
    lines = [line.strip() for line in text.strip().split("\n")]
    records: list[Record] = [[]]
    for code, value in zip(lines[::2], lines[1::2], strict=False):
        if code == "0":
            records.append([])
        records[-1].append((code, value))
    return records


def _with_markers(record: Record) -> Record:
    """An LWPOLYLINE with its subclass markers, and its tags sorted under them. Other records are not changed."""
    if record[:1] != [("0", "LWPOLYLINE")] or (_MARKER, "AcDbPolyline") in record:
        return record
    identity = []
    common = []
    polyline = []
    for code, value in record:
        if code in _IDENTITY_CODES:
            identity.append((code, value))
        elif code in _COMMON_CODES:
            common.append((code, value))
        elif code != _MARKER:
            polyline.append((code, value))
    return [*identity, (_MARKER, "AcDbEntity"), *common, (_MARKER, "AcDbPolyline"), *polyline]


def _declare_version_with_markers(records: list[Record]) -> None:
    """Raise the version in the header to one that has subclass markers. Add a header if there is none."""
    header_start = [("0", "SECTION"), ("2", "HEADER")]
    header = next((record for record in records if record[:2] == header_start), None)
    if header is None:
        header = header_start
        records.insert(0, header)
        records.insert(1, [("0", "ENDSEC")])
    if _VERSION_NAME not in header:
        header += [_VERSION_NAME, ("1", "")]
    position = header.index(_VERSION_NAME) + 1
    _, declared = header[position]
    header[position] = ("1", max(declared, _FIRST_WITH_MARKERS))


def _completed(text: str) -> str:
    """Supply the version and an LWPOLYLINE's subclass markers, which scripts leave out.

    Without the markers ezdxf refuses the polyline. Without a version that has them, it puts it on layer 0.
    """
    records = [_with_markers(record) for record in _records(text)]
    if any(code == _MARKER for record in records for code, _ in record):
        _declare_version_with_markers(records)
    return "".join(f"{code}\n{value}\n" for record in records for code, value in record)


def read_document(path: Path) -> tuple[Any, int]:
    """The drawing, and the code of its unit. That is 0 if it declares none."""
    import ezdxf

    data = read_data_file(path)
    if data.startswith(b"AC10"):
        raise InputError("this is a DWG file. Save it as DXF.")
    logging.getLogger("ezdxf").setLevel(logging.ERROR)
    if data.startswith(b"AutoCAD Binary DXF"):
        document = ezdxf.readfile(path)
    else:
        document = ezdxf.read(io.StringIO(_completed(_text(data))))

    # Letters of a layer's name may be written as \U+XXXX.
    for entity in document.entitydb.values():
        if entity.dxf.is_supported("layer") and "\\U+" in entity.dxf.layer:
            entity.dxf.unprotected_set("layer", ezdxf.decode_dxf_unicode(entity.dxf.layer))

    # ezdxf makes up a header where there is none, so look in the file itself.
    if b"$INSUNITS" not in data.replace(b"\0", b""):
        return document, 0
    return document, document.header.get("$INSUNITS", 0)
