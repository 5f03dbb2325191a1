"""The numbers in a section of a Gmsh file, as text or binary, and the types of element that they name."""

from typing import NamedTuple

import numpy as np

from fem.mesh.formats.contents import is_whole
from materials.errors import InputError
from materials.support.arrays import Array, Indices

# By Gmsh's number for a type of element, its count of nodes.
_VERTEX = 15
_LINES = {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11}
_TRIANGLES = {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21, 42: 28, 43: 36, 44: 45}
_QUADRILATERALS = {3: 4, 16: 8, 10: 9, 39: 12, 36: 16, 37: 25, 38: 36}
# These are named only to be refused.
_SOLIDS = {
    4: "tetra",
    5: "hexahedron",
    6: "wedge",
    7: "pyramid",
    11: "tetra10",
    12: "hexahedron27",
    17: "hexahedron20",
}


class ElementType(NamedTuple):
    kind: str  # in meshio's terms
    dimension: int
    node_count: int


def _element_types() -> dict[int, ElementType]:
    types = {_VERTEX: ElementType("vertex", 0, 1)}
    for code, count in _LINES.items():
        types[code] = ElementType("line", 1, count)
    for code, count in _TRIANGLES.items():
        types[code] = ElementType("triangle" if count == 3 else f"triangle{count}", 2, count)
    for code, count in _QUADRILATERALS.items():
        types[code] = ElementType("quad" if count == 4 else f"quad{count}", 2, count)
    return types


_TYPES = _element_types()


def element_type(code: int) -> ElementType:
    if code not in _TYPES:
        kind = _SOLIDS.get(code, f"type {code}")
        raise InputError(f"it has {kind} cells. A section needs triangles or quadrilaterals.")
    return _TYPES[code]


class Numbers:
    """The numbers of one section in turn. Raises ValueError where they are not as promised.

    A layout has a letter for each number in a row: "i" for an int, "z" for a size_t and "d" for a double.
    `binary` has the numpy type for each letter, or is None for a file of text.
    """

    def __init__(self, body: bytes, binary: dict[str, str] | None) -> None:
        self._body = body
        self._binary = binary
        self._words = [] if binary else body.split()
        self._position = 0  # among the bytes, or among the words

    def _advance(self, distance: int, length: int) -> int:
        """Move on, within this length. Returns the position before."""
        start = self._position
        self._position += distance
        if not start <= self._position <= length:
            raise ValueError("it holds less than its counts promise")
        return start

    def rows(self, count: int, layout: str) -> Array:
        """The next rows. They are of floats if the layout has a double."""
        if self._binary:
            record = np.dtype([("", self._binary[letter]) for letter in layout])
            start = self._advance(count * record.itemsize, len(self._body))
            records = np.frombuffer(self._body, record, count, start)
            table = np.column_stack([records[name] for name in record.names or ()]).astype(float)
        else:
            start = self._advance(count * len(layout), len(self._words))
            table = np.array(self._words[start : self._position], dtype=float).reshape(count, len(layout))
        whole_columns = [letter != "d" for letter in layout]
        if not is_whole(table[:, whole_columns].ravel()):
            raise ValueError("a count or a tag is not a whole number")
        return table if "d" in layout else table.astype(np.int64)

    def row(self, layout: str) -> list[int]:
        return self.rows(1, layout)[0].tolist()

    def one(self, letter: str) -> int:
        return self.row(letter)[0]

    def counted_ints(self) -> Indices:
        """A count, and then that many ints."""
        return self.rows(self.one("z"), "i")[:, 0]

    def all_ints(self) -> list[int]:
        """The whole of a section that holds nothing else."""
        count = len(self._body) // 4 if self._binary else len(self._words)
        return self.rows(count, "i")[:, 0].tolist()

    def finish(self) -> None:
        """Check that nothing is left."""
        if self._binary:
            has_more = bool(self._body[self._position :].strip())
        else:
            has_more = self._position < len(self._words)
        if has_more:
            raise ValueError("it holds more than its counts promise")
