"""The Abaqus keywords that define nodes, elements and sets. Each has a function that reads it into a scope."""

import itertools
import math
import re
from collections.abc import Callable, Iterator

import numpy as np

from fem.mesh.formats.abaqus_cards import Card, Row
from fem.mesh.formats.abaqus_scope import HERE, Element, Member, NamedSet, Scope, System
from materials.errors import suggest
from materials.support.arrays import Array

# Names of types of element. Where a pattern has groups, the one that matches counts the nodes.
_PLANE_TYPE = re.compile(r"(?:D?C(?:PE|PS|G?AX|2D|PEG)|S|M3D|STRI)(\d)")
_LINE_TYPE = re.compile(r"T[23]D[23]|B[23]\d|R2D2|RAX2")
_THREE_NODE_LINE_TYPE = re.compile(r"T.D3|B.2")
NO_SOIL_TYPE = re.compile(r"CIN(?:PE|PS|AX)(\d)|(?:SPRING|DASHPOT)([12A])|CONN2D(2)")
_POINT_TYPES = ("MASS", "ROTARYI", "HEATCAP")

_PLANE_KINDS = {3: "triangle", 6: "triangle6", 4: "quad", 8: "quad8", 9: "quad9"}  # by count of nodes
_MOST_GENERATED = 2_000_000


def unit_vector(vector: Array, row: Row) -> Array:
    length = np.linalg.norm(vector)
    if not length > 0:
        raise row.error("these points do not define an axis.")
    return vector / length


def _generated_range(row: Row) -> range:
    """From a row of first, last and step."""
    first = row.integer(0)
    last = row.integer(1)
    step = row.integer(2, default=1) or 1
    if (last - first) * step < 0:
        raise row.error(f"steps of {step} do not lead from {first} to {last}.")
    beyond_last = last + 1 if step > 0 else last - 1
    return range(first, beyond_last, step)


def _check_count(count: int, row: Row) -> None:
    if count > _MOST_GENERATED:
        raise row.error(f"this would generate over {_MOST_GENERATED:,} nodes or elements.")


def _add_to_set(scope: Scope, card: Card, kind: str, numbers: list[int]) -> None:
    """Put new nodes or elements in the set that the card's NSET or ELSET option names, if it has that."""
    if kind in card.options:
        named = scope.named_set(kind, card.required(kind))
        named.members += [(HERE, number) for number in numbers]


def _read_system(scope: Scope, card: Card) -> None:
    """The first row has the origin and a point on the x axis, and the second a point in the x-y plane.

    With no second row z stays as it is, and with no rows the coordinates are global again.
    """
    card.allow()
    scope.system = None
    rows = card.filled_rows
    if not rows:
        return
    origin, on_x_axis = np.reshape(rows[0].reals(6), (2, 3))
    if len(rows) > 1:
        x = unit_vector(on_x_axis - origin, rows[0])
        z = unit_vector(np.cross(x, rows[1].reals(3) - origin), rows[1])
    else:
        x = np.array([1.0, 0, 0])
        z = np.array([0.0, 0, 1])
        is_turned = len(rows[0].words) > 3 and (on_x_axis.any() or origin.any())
        if is_turned:
            x = unit_vector((on_x_axis - origin) * [1, 1, 0], rows[0])
    scope.system = System(origin, np.array([x, np.cross(z, x), z]))


def _read_node(scope: Scope, card: Card) -> None:
    card.allow("NSET", "SYSTEM")
    system = card.options.get("SYSTEM", "R").upper()
    if system not in ("R", "C"):  # rectangular or cylindrical
        raise card.unsupported(f"SYSTEM={system}")
    numbers = []
    for row in card.filled_rows:
        point = row.reals(3, start=1)
        if system == "C":
            radius, degrees, z = point
            angle = math.radians(degrees)
            point = [radius * math.cos(angle), radius * math.sin(angle), z]
        if scope.system:
            point = (scope.system.origin + point @ scope.system.axes).tolist()
        number = row.integer(0)
        scope.add_node(number, point, row)
        numbers.append(number)
    _add_to_set(scope, card, "NSET", numbers)


def _add_nodes_between(scope: Scope, first: int, last: int, numbers: range, row: Row) -> None:
    """Space nodes evenly on the straight line between two others. `numbers` includes those two."""
    _check_count(len(numbers) + len(scope.nodes), row)
    if len(numbers) < 2 or numbers[-1] != last:
        raise row.error(f"steps of {numbers.step} do not lead from node {first} to node {last}.")
    undefined = {first, last} - scope.nodes.keys()
    if undefined:
        raise row.error(f"node {undefined.pop()} is not defined above.")
    points = np.linspace(scope.nodes[first], scope.nodes[last], len(numbers)).tolist()
    for number, point in zip(numbers[1:-1], points[1:-1], strict=True):
        scope.add_node(number, point, row)


def _read_ngen(scope: Scope, card: Card) -> None:
    """Each row has the first and last node of a line, and the step in their numbers."""
    card.allow("NSET", "LINE", "SYSTEM")
    if card.options.get("LINE", "L").upper() != "L":
        raise card.unsupported(f"LINE={card.options['LINE']}")
    for row in card.rows:
        numbers = _generated_range(row)
        _add_nodes_between(scope, row.integer(0), row.integer(1), numbers, row)
        _add_to_set(scope, card, "NSET", list(numbers))


def _sorted_nodes(scope: Scope, word: str, row: Row) -> list[int]:
    return sorted({number for _, number in scope.members("NSET", word, row)})


def _read_nfill(scope: Scope, card: Card) -> None:
    """Each row has two sets of nodes, the count of intervals between them, and the step in their numbers."""
    card.allow("NSET")
    for row in card.rows:
        after_sets = Row(row.line, row.words[2:])
        intervals = after_sets.integer(0)
        step = after_sets.integer(1, default=1)
        starts = _sorted_nodes(scope, row.words[0], row)
        ends = _sorted_nodes(scope, row.words[1], row)
        if len(starts) != len(ends) or not step:
            raise row.error("*Nfill needs two sets of as many nodes, and a step that is not 0.")
        for first, last in zip(starts, ends, strict=True):
            numbers = range(first, first + (intervals + 1) * step, step)
            _add_nodes_between(scope, first, last, numbers, row)
            _add_to_set(scope, card, "NSET", list(numbers))


def _element_kind(card: Card) -> tuple[str, int]:
    """The kind of a card's elements, and how many nodes each has. What is not soil or a line is a "vertex"."""
    name = card.required("TYPE").upper()
    plane = _PLANE_TYPE.match(name)
    if plane and int(plane[1]) in _PLANE_KINDS:
        node_count = int(plane[1])
        return _PLANE_KINDS[node_count], node_count
    if _LINE_TYPE.match(name):
        node_count = 3 if _THREE_NODE_LINE_TYPE.match(name) else 2
        return "line", node_count
    no_soil = NO_SOIL_TYPE.match(name)
    if no_soil:
        suffix = no_soil[1] or no_soil[2] or no_soil[3]
        node_count = 2 if suffix == "A" else int(suffix)
        return "vertex", node_count
    if name in _POINT_TYPES:
        return "vertex", 1
    raise card.error(f"has the type {name}, which is not a plane triangle, quadrilateral or line.")


def _element_rows(card: Card, node_count: int) -> Iterator[Row]:
    """One row for each element. A line that ends in a comma goes on in the next, if nodes are still missing."""
    unfinished = None
    for row in card.filled_rows:
        if unfinished:
            row = Row(unfinished.line, unfinished.words + row.words, row.goes_on)
        if row.goes_on and len(row.words) < 1 + node_count:
            unfinished = row
        else:
            unfinished = None
            yield row
    if unfinished:
        yield unfinished


def _read_element(scope: Scope, card: Card) -> None:
    card.allow("TYPE", "ELSET")
    kind, node_count = _element_kind(card)
    most_listed = node_count + 1 if kind == "line" else node_count  # a beam may name a node to orient it
    numbers = []
    for row in _element_rows(card, node_count):
        number = row.integer(0)
        listed = [word for word in row.words[1:] if word]
        if not node_count <= len(listed) <= most_listed:
            type_name = card.options["TYPE"]
            raise row.error(f"element {number} lists {len(listed)} nodes, and a {type_name} has {node_count}.")
        nodes = []
        for word in listed[:node_count]:
            nodes += scope.members("NSET", word, row)
        if len(nodes) != node_count:
            raise row.error(f"element {number} names a set that is not one node.")
        if kind == "line":
            nodes = [nodes[0], nodes[-1]]
        elif kind == "vertex":
            nodes = nodes[:1]
        scope.add_element(number, Element(kind, nodes, row))
        numbers.append(number)
    _add_to_set(scope, card, "ELSET", numbers)


def _read_elgen(scope: Scope, card: Card) -> None:
    """Each row has an element, to be copied in up to three directions.

    For each direction there follow the count of elements, the step in their nodes' numbers, and the step in
    their own.
    """
    card.allow("ELSET")
    for row in card.rows:
        first = row.integer(0)
        counts = []
        node_steps = []
        element_steps = []
        for direction, default_step in enumerate((1, 0, 0)):
            start = 1 + 3 * direction
            counts.append(max(row.integer(start, default=1), 1))
            node_steps.append(row.integer(start + 1, default_step))
            element_steps.append(row.integer(start + 2, default_step))
        master = scope.element((HERE, first), row)
        _check_count(math.prod(counts) + len(scope.elements), row)

        numbers = []
        for i, j, k in itertools.product(range(counts[0]), range(counts[1]), range(counts[2])):
            number = first + i * element_steps[0] + j * element_steps[1] + k * element_steps[2]
            shift = i * node_steps[0] + j * node_steps[1] + k * node_steps[2]
            nodes = [(key, node + shift) for key, node in master.nodes]
            scope.add_element(number, Element(master.kind, nodes, row))
            numbers.append(number)
        _add_to_set(scope, card, "ELSET", numbers)


def _nodes_of_elset(scope: Scope, card: Card, instance: str) -> list[Member]:
    """For *Nset with the option ELSET."""
    keyword_line = Row(card.line, [])
    nodes = []
    for member in scope.members("ELSET", card.required("ELSET"), keyword_line, instance):
        if scope.has_element(member):
            nodes += scope.element(member, keyword_line).nodes
    return nodes


def _generated_members(scope: Scope, kind: str, instance: str, row: Row) -> list[Member]:
    """Every number of a range; or of a vast one, only those that are defined by now."""
    numbers = _generated_range(row)
    if len(numbers) < _MOST_GENERATED:
        scope.ranges.append((instance, numbers))
        return [(instance, number) for number in numbers]
    owner = scope.owner(instance)
    defined = owner.nodes if kind == "NSET" else owner.elements
    return [(instance, number) for number in defined if number in numbers]


def _read_set(scope: Scope, card: Card) -> None:
    """*Nset or *Elset. One that has the name of an earlier set adds to it."""
    kind = card.keyword
    naming_options = ["NSET", "ELSET"] if kind == "NSET" else ["ELSET"]
    card.allow(*naming_options, "INSTANCE", "GENERATE", "INTERNAL", "UNSORTED")
    instance = card.options.get("INSTANCE", HERE).upper()
    if instance and instance not in scope.instances:
        known = [other.name for other in scope.instances.values()]
        raise card.error(f"names no instance defined above. {suggest(card.options['INSTANCE'], known)}")

    members: list[Member] = []
    if kind == "NSET" and "ELSET" in card.options:
        members += _nodes_of_elset(scope, card, instance)
    for row in card.filled_rows:
        if "GENERATE" in card.options:
            members += _generated_members(scope, kind, instance, row)
            continue
        for word in row.words:
            if word:
                members += scope.members(kind, word, row, instance)
    named = scope.named_set(kind, card.required(kind))
    named.members = list(dict.fromkeys(named.members + members))  # each once, in order


def _add_surface_edges(scope: Scope, surface: NamedSet, row: Row) -> None:
    """The row has an element or a set of them, and which edge of each, as in "S2"."""
    edge_name = row.words[1].upper() if len(row.words) > 1 else ""
    match = re.fullmatch(r"[SE]([1-4])", edge_name)
    edge = int(match[1]) if match else 0
    names_a_set = not row.words[0].isdecimal()
    for member in scope.members("ELSET", row.words[0], row):
        if names_a_set and not scope.has_element(member):  # a gap in a generated set
            continue
        element = scope.element(member, row)
        corners = element.nodes[:3] if element.kind.startswith("tri") else element.nodes[:4]
        if element.kind == "line":
            surface.edges.append(corners)
        elif 1 <= edge <= len(corners):
            surface.edges.append([corners[edge - 1], corners[edge % len(corners)]])
        else:
            surface.fault = f"line {row.line}: *Surface needs an edge of each element, S1 to S{len(corners)}."


def _read_surface(scope: Scope, card: Card) -> None:
    """A surface that cannot be read is a fault only if the model names it."""
    surface = scope.named_set("SURFACE", card.required("NAME"))
    surface_type = card.options.get("TYPE", "ELEMENT").upper()
    unsupported: list[str] = [option for option in ("COMBINE", "CROP") if option in card.options]
    if surface_type not in ("ELEMENT", "NODE"):
        unsupported.append(f"TYPE={surface_type}")
    if unsupported:
        surface.fault = f"line {card.line}: *Surface with {unsupported[0]} is not supported."
        return
    for row in card.filled_rows:
        if surface_type == "NODE":
            surface.members += scope.members("NSET", row.words[0], row)
        else:
            _add_surface_edges(scope, surface, row)


READERS: dict[str, Callable[[Scope, Card], None]] = {
    "NODE": _read_node,
    "ELEMENT": _read_element,
    "NSET": _read_set,
    "ELSET": _read_set,
    "SURFACE": _read_surface,
    "SYSTEM": _read_system,
    "NGEN": _read_ngen,
    "NFILL": _read_nfill,
    "ELGEN": _read_elgen,
}
