"""Gmsh's .msh files, of versions 2 and 4, as text or binary.

Read here, because meshio drops signed and repeated physical tags and one of two groups that share a name, and
cannot read parametric nodes, partitions, or a file saved with all its elements.

In Gmsh's terms, an entity is a point, curve or surface of the geometry, and a physical tag numbers a group.
"""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from fem.mesh.formats.contents import Block, MeshFile, group_field, is_whole
from fem.mesh.formats.gmsh_numbers import Numbers, element_type
from materials.errors import InputError
from materials.support.arrays import Array, Indices
from materials.support.text import decode

_SECTION = re.compile(rb"^[ \t]*\$(\w+)[ \t\r]*\n", re.MULTILINE)
_BINARY_FORMAT = re.compile(rb"\$MeshFormat\s+\S+ 1 ")
_PHYSICAL = "gmsh:physical"
_GEOMETRICAL = "gmsh:geometrical"


def read_gmsh(data: bytes, wanted_field: str | None) -> MeshFile:
    if not _BINARY_FORMAT.search(data[:10_000]):
        data = decode(data, "").encode()  # text may come in any encoding
    if b"$MeshFormat" not in data:
        raise InputError("it has no $MeshFormat, so it is not a Gmsh mesh of version 2 or 4. Export it as one.")
    reader = _Reader()
    heading = _SECTION.search(data)
    while heading:
        name = heading[1].decode()
        end = data.find(b"$End" + heading[1], heading.end())
        if end < 0:
            raise _damaged(f"the file ends early, in ${name}")
        try:
            reader.read_section(name, data[heading.end() : end])
        except InputError:
            raise
        except (ValueError, IndexError) as error:
            raise _damaged(f"in ${name}, {str(error)[:100]}") from None
        heading = _SECTION.search(data, end + len(b"$End"))
    return reader.mesh_file(wanted_field)


def _damaged(cause: str) -> InputError:
    return InputError(f"the mesh is damaged or incomplete: {cause}. Export it again.")


def _first_line(body: bytes) -> tuple[bytes, bytes]:
    """The first line that is not blank, and what follows it."""
    line, _, rest = body.lstrip().partition(b"\n")
    return line, rest


def _counted_lines(body: bytes) -> tuple[list[bytes], bytes]:
    """The lines that a first line counts, and what follows them."""
    count, rest = _first_line(body)
    *lines, rest = rest.split(b"\n", int(count))
    return lines, rest


def _unquoted(name: str) -> str:
    return name.strip().strip('"')


@dataclass
class _Elements:
    """A run of elements of one type, a row for each."""

    code: int  # of the type
    entity: Indices  # in one column
    physical: Indices  # a column for each group
    tags: Indices
    nodes: Indices  # their tags


def _element_rows_2(values: list[int], is_binary: bool) -> list[list[int]]:
    """For each element of version 2: its type's code, physical tag, entity and own tag, and then its nodes.

    In text, an element is its tag, code, count of labels, labels and nodes. In binary, a heading gives a code,
    a count of elements and their count of labels, and each element is its tag, labels and nodes. The first two
    labels, if they are there, are the physical tag and the entity.
    """
    rows: list[list[int]] = []
    position = 0
    while position < len(values):
        if is_binary:
            code, element_count, label_count = values[position : position + 3]
            position += 3
            labels_start = 1
        else:
            code = values[position + 1]
            element_count = 1
            label_count = values[position + 2]
            labels_start = 3
        nodes_start = labels_start + label_count
        width = nodes_start + element_type(code).node_count
        if min(label_count, element_count) < 0 or position + element_count * width > len(values):
            raise ValueError(f"it breaks off after {len(rows)} elements")
        for _ in range(element_count):
            element = values[position : position + width]
            position += width
            physical = element[labels_start] if label_count > 0 else 0
            entity = element[labels_start + 1] if label_count > 1 else 0
            rows.append([code, physical, entity, element[0], *element[nodes_start:]])
    return rows


class _Reader:
    """Gathers the sections of a file. A method whose name ends in 2 or 4 is for that version."""

    def __init__(self) -> None:
        self.version = 0.0
        self.binary: dict[str, str] | None = None  # as `Numbers` takes it
        self.group_names: dict[tuple[int, int], str] = {}  # by dimension and physical tag
        # By dimension and tag: the entity before it was partitioned, and its physical tags.
        self.entities: dict[tuple[int, int], tuple[int, list[int]]] = {}
        self.nodes: list[Array] = []  # rows of tag, x, y, z
        self.elements: list[_Elements] = []
        self.fields: dict[str, dict[int, int]] = {}  # whole numbers, by name and element tag

    def read_section(self, name: str, body: bytes) -> None:
        """Sections that say nothing of the mesh are passed over."""
        if name == "MeshFormat":
            self._read_format(body)
        elif name == "PhysicalNames":
            self._read_names(decode(body, ""))
        elif name == "ElementData":
            self._read_field(body)
        elif name in ("Nodes", "ParametricNodes", "Elements") and self.version < 4:
            self._read_section_2(name, body)
        elif name in ("Entities", "PartitionedEntities", "Nodes", "Elements"):
            self._read_section_4(name, body)

    def _read_format(self, body: bytes) -> None:
        line, rest = _first_line(body)
        version, is_binary, size_t_bytes = line.split()
        self.version = float(version)
        if not (2 <= self.version < 3 or self.version in (4, 4.1)):
            raise InputError(f"Gmsh's format {self.version:g} cannot be read. Export it as version 4.1 or 2.2.")
        if int(is_binary):
            order = "<" if rest.startswith(b"\1") else ">"  # the int 1 follows, to show the order of bytes
            self.binary = {"i": f"{order}i4", "z": f"{order}u{int(size_t_bytes)}", "d": f"{order}f8"}

    def _read_names(self, text: str) -> None:
        count, *lines = [line for line in text.split("\n") if line.strip()]
        if int(count) != len(lines):
            raise ValueError(f"it promises {int(count)} names and has {len(lines)}")
        for line in lines:
            dimension, tag, name = line.split(maxsplit=2)
            self.group_names[int(dimension), abs(int(tag))] = _unquoted(name)

    def _read_field(self, body: bytes) -> None:
        """Keep a field that has one whole number for each element, since it may hold the groups."""
        strings, body = _counted_lines(body)
        _reals, body = _counted_lines(body)
        integers, body = _counted_lines(body)
        component_count = int(integers[1])
        if component_count != 1:
            return
        element_count = int(integers[2])
        rows = Numbers(body, self.binary).rows(element_count, "id")
        if is_whole(rows[:, 1]):
            name = _unquoted(decode(strings[0], ""))
            self.fields[name] = dict(rows.astype(np.int64).tolist())

    def _read_section_2(self, name: str, body: bytes) -> None:
        count, rest = _first_line(body)  # which is text, even in a binary file
        numbers = Numbers(rest, self.binary)
        if name == "Elements":
            self._read_elements_2(numbers, int(count))
        elif name == "ParametricNodes":
            self._read_parametric_nodes_2(numbers, int(count))
        else:
            self.nodes.append(numbers.rows(int(count), "iddd"))
        numbers.finish()

    def _read_parametric_nodes_2(self, numbers: Numbers, count: int) -> None:
        for _ in range(count):
            row = numbers.rows(1, "idddii")  # tag, x, y, z, and its entity's dimension and tag
            dimension = int(row[0, 4])
            numbers.rows(dimension % 3, "d")  # parameters: one on a curve, two on a surface, and else none
            self.nodes.append(row[:, :4])

    def _read_elements_2(self, numbers: Numbers, count: int) -> None:
        rows = _element_rows_2(numbers.all_ints(), is_binary=bool(self.binary))
        if len(rows) != count:
            raise ValueError(f"it promises {count} elements and has {len(rows)}")
        for code, run in itertools.groupby(rows, key=lambda row: row[0]):
            table = np.array(list(run))
            elements = _Elements(
                code,
                physical=table[:, 1:2],
                entity=table[:, 2:3],
                tags=table[:, 3],
                nodes=table[:, 4:],
            )
            self.elements.append(elements)

    def _read_section_4(self, name: str, body: bytes) -> None:
        numbers = Numbers(body, self.binary)
        if name.endswith("Entities"):
            self._read_entities_4(numbers, partitioned=name == "PartitionedEntities")
        else:
            self._read_blocks_4(numbers, of_nodes=name == "Nodes")
        numbers.finish()

    def _read_entities_4(self, numbers: Numbers, partitioned: bool) -> None:
        if partitioned:
            numbers.one("z")  # the count of partitions
            numbers.rows(numbers.one("z"), "ii")  # ghost entities
        for dimension, count in enumerate(numbers.row("zzzz")):
            for _ in range(count):
                self._read_entity_4(numbers, dimension, partitioned)

    def _read_entity_4(self, numbers: Numbers, dimension: int, partitioned: bool) -> None:
        tag = numbers.one("i")
        if partitioned:
            parent_dimension, parent = numbers.row("ii")
            numbers.counted_ints()  # its partitions
        else:
            parent_dimension = dimension
            parent = tag
        has_box = dimension > 0 or self.version == 4
        numbers.rows(6 if has_box else 3, "d")  # the box round it, or a point's place
        physical = numbers.counted_ints().tolist()
        if dimension > 0:
            numbers.counted_ints()  # the entities that bound it
        if parent_dimension != dimension:  # a seam between partitions carries the tags of the surface it cuts
            physical = []
        self.entities[dimension, tag] = (parent, physical)

    def _read_blocks_4(self, numbers: Numbers, of_nodes: bool) -> None:
        """Nodes and elements both come in a block for each entity. Version 4.1 lays them out anew."""
        block_count = numbers.row("zz" if self.version == 4 else "zzzz")[0]
        for _ in range(block_count):
            if self.version == 4:
                entity, dimension, code, count = numbers.row("iiiz")
            else:
                dimension, entity, code, count = numbers.row("iiiz")
            if not 0 <= dimension <= 3:
                raise ValueError(f"a block has the dimension {dimension}")
            if of_nodes:  # here the code says whether they are parametric
                self._read_nodes_4(numbers, count, parameter_count=dimension if code else 0)
            else:
                self._read_elements_4(numbers, count, code, dimension, entity)

    def _read_nodes_4(self, numbers: Numbers, count: int, parameter_count: int) -> None:
        reals = "d" * (3 + parameter_count)
        if self.version == 4:
            rows = numbers.rows(count, "i" + reals)
        else:
            tags = numbers.rows(count, "z")
            rows = np.hstack([tags, numbers.rows(count, reals)])
        self.nodes.append(rows[:, :4])

    def _read_elements_4(self, numbers: Numbers, count: int, code: int, dimension: int, entity: int) -> None:
        letter = "i" if self.version == 4 else "z"
        rows = numbers.rows(count, letter * (1 + element_type(code).node_count))
        if self.entities and dimension == 2 and (dimension, entity) not in self.entities:
            raise ValueError(f"the surface {entity} is not in $Entities")
        parent, physical = self.entities.get((dimension, entity), (entity, []))
        self.elements.append(
            _Elements(
                code,
                entity=np.full((count, 1), parent),
                physical=np.tile(physical, (count, 1)),
                tags=rows[:, 0],
                nodes=rows[:, 1:],
            )
        )

    def mesh_file(self, wanted_field: str | None) -> MeshFile:
        """What the sections have given."""
        if not self.nodes:
            raise _damaged("it has no nodes")
        if not self.elements:
            raise _damaged("it has no elements")
        nodes = np.vstack(self.nodes)
        _check_repeated_nodes(nodes)
        node_tags = nodes[:, 0].astype(np.int64)
        by_tag = np.argsort(node_tags)

        field = group_field(self._field_names(), wanted_field)
        blocks = []
        for run in self.elements:
            block = Block(element_type(run.code).kind, _node_numbers(run, node_tags, by_tag))
            if field is not None:
                self._put_in_groups(block, run, field)
            blocks.append(block)

        mesh = MeshFile(nodes[:, 1:], blocks)
        if self.group_names and not any(run.physical.any() for run in self.elements):
            mesh.advice = (
                " It names groups, but no element is in one. Format 2.2 loses them when all elements are "
                "saved: export it as 4.1."
            )
        return mesh

    def _field_names(self) -> list[str]:
        """Of all that could hold the groups."""
        names = []
        if any(run.physical.size for run in self.elements):
            names.append(_PHYSICAL)
        if any(run.entity.any() for run in self.elements):
            names.append(_GEOMETRICAL)
        return names + list(self.fields)

    def _put_in_groups(self, block: Block, run: _Elements, field: str) -> None:
        if field in self.fields:
            values = np.array([[self.fields[field].get(tag, np.nan)] for tag in run.tags.tolist()])
        elif field == _PHYSICAL:
            values = np.abs(run.physical)  # a sign only turns the elements round
        else:
            values = run.entity
        dimension = element_type(run.code).dimension
        for tag in np.unique(values[np.isfinite(values)]).astype(int).tolist():
            name = self.group_names.get((dimension, tag)) if field == _PHYSICAL else None
            block.tag(tag, name, np.flatnonzero((values == tag).any(axis=1)))


def _check_repeated_nodes(nodes: Array) -> None:
    """A node may be listed twice, if in one place. The rows are of tag, x, y, z."""
    rows = nodes[np.argsort(nodes[:, 0])]
    same_tag = rows[1:, 0] == rows[:-1, 0]
    other_place = (rows[1:, 1:] != rows[:-1, 1:]).any(axis=1)
    moved = rows[1:, 0][same_tag & other_place]
    if len(moved):
        raise _damaged(f"node {moved[0]:.0f} is in two places")


def _node_numbers(run: _Elements, node_tags: Indices, by_tag: Indices) -> Indices:
    """The elements' nodes, by their place in the file. `by_tag` is the order that sorts `node_tags`."""
    ranks = np.searchsorted(node_tags, run.nodes, sorter=by_tag).clip(max=len(node_tags) - 1)
    numbers = by_tag[ranks]
    missing = np.argwhere(node_tags[numbers] != run.nodes)
    if len(missing):
        row, column = missing[0]
        raise _damaged(f"element {run.tags[row]} names node {run.nodes[row, column]}, which is not there")
    return numbers
