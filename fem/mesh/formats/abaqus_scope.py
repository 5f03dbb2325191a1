"""The nodes, elements and sets of one Abaqus part, instance or assembly, and the keywords that define them."""

import itertools
import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fem.mesh.formats.abaqus_cards import Card, Row
from materials.errors import suggest
from materials.support.arrays import Array

Member = tuple[str, int]  # an instance, or "" for the scope itself, and a number there
_PLANE = {3: "triangle", 6: "triangle6", 4: "quad", 8: "quad8", 9: "quad9"}
NO_SOIL = re.compile(r"CIN(?:PE|PS|AX)(\d)|(?:SPRING|DASHPOT)([12A])|CONN2D(2)")  # and its nodes
_MOST_GENERATED = 2_000_000


class Element(NamedTuple):
    kind: str
    nodes: list[Member]
    row: Row


@dataclass
class Named:
    """A set or a surface. An element's surface has `edges`, and one that cannot be used has a `fault`."""

    name: str
    members: list[Member] = field(default_factory=list)
    edges: list[list[Member]] = field(default_factory=list)
    fault: str = ""


def _kind(card: Card) -> tuple[str, int]:
    """The kind of a card's elements, and how many nodes each has."""
    name = card.required("TYPE").upper()
    if (found := re.match(r"(?:D?C(?:PE|PS|G?AX|2D|PEG)|S|M3D|STRI)(\d)", name)) and int(found[1]) in _PLANE:
        return _PLANE[int(found[1])], int(found[1])
    if re.match(r"T[23]D[23]|B[23]\d|R2D2|RAX2", name):
        return "line", 3 if re.match(r"T.D3|B.2", name) else 2
    if found := NO_SOIL.match(name):
        return "vertex", int(next(filter(None, found.groups())).replace("A", "2"))
    if name in ("MASS", "ROTARYI", "HEATCAP"):
        return "vertex", 1
    raise card.error(f"has the type {name}, which is not a plane triangle, quadrilateral or line.")


def direction(vector: Array, row: Row) -> Array:
    if not np.linalg.norm(vector) > 0:
        raise row.error("these points do not define an axis.")
    return vector / np.linalg.norm(vector)


def _span(row: Row) -> range:
    first, last, step = row.integers(None, None, 1)
    if (last - first) * (step := step or 1) < 0:
        raise row.error(f"steps of {step} do not lead from {first} to {last}.")
    return range(first, last + (1 if step > 0 else -1), step)


def _limit(count: int, row: Row) -> None:
    if count > _MOST_GENERATED:
        raise row.error(f"this would generate over {_MOST_GENERATED:,} nodes or elements.")


@dataclass
class Scope:
    name: str = ""
    part: str = ""  # of an instance
    first_line: float = math.inf  # of its nodes
    nodes: dict[int, list[float]] = field(default_factory=dict)
    elements: dict[int, Element] = field(default_factory=dict)
    sets: dict[tuple[str, str], Named] = field(default_factory=dict)  # by kind, and name in capitals
    instances: dict[str, "Scope"] = field(default_factory=dict)
    ranges: list[tuple[str, range]] = field(default_factory=list)  # of generated sets, which may have gaps
    system: tuple[Array, Array] | None = None  # the origin and axes that *System gave

    def named(self, kind: str, name: str) -> Named:
        return self.sets.setdefault((kind, name.upper()), Named(name))

    def owner(self, key: str) -> "Scope":
        return self.instances[key] if key else self

    def _collect(self, card: Card, kind: str, numbers: list[int]) -> None:
        if kind in card.options:
            self.named(kind, card.required(kind)).members += [("", number) for number in numbers]

    def _members(self, kind: str, word: str, instance: str, row: Row) -> list[Member]:
        """What a word stands for: a number or an earlier set, of this scope or, as in Soil-1.7, of an instance."""
        if word.isdecimal():
            return [(instance, int(word))]
        sets, name = self.owner(instance).sets, word.upper()
        if (kind, name) in sets:
            return [(key or instance, number) for key, number in sets[kind, name].members]
        name = name.removeprefix(f"{self.name.upper()}.")
        key, _, rest = name.partition(".")
        if rest and key in self.instances:
            return self._members(kind, rest, key, row)
        if (kind, name) in sets:
            return self._members(kind, name, instance, row)
        known = [found.name for (other, _), found in sets.items() if other == kind]
        raise row.error(f"'{word[:40]}' is not a number, or an {kind} defined above. {suggest(word, known)}")

    def _element(self, member: Member, row: Row) -> Element:
        if (found := self.owner(member[0]).elements.get(member[1])) is None:
            raise row.error(f"element {member[1]} is not defined above.")
        return found._replace(nodes=[(key or member[0], number) for key, number in found.nodes])

    def _add_node(self, number: int, point: list[float], row: Row) -> None:
        self.first_line = min(self.first_line, row.line)
        known = self.nodes.setdefault(number, point)
        if known is not point and not np.allclose(known, point, rtol=1e-9, atol=1e-9):
            raise row.error(f"node {number} is already defined, in another place.")

    def _add_element(self, number: int, element: Element) -> None:
        if self.elements.setdefault(number, element).nodes != element.nodes:
            raise element.row.error(f"element {number} is already defined, with other nodes.")

    def read_system(self, card: Card) -> None:
        card.allow()
        self.system = None
        if rows := [row for row in card.rows if row.words]:
            origin, on_x = np.reshape(rows[0].reals(6), (2, 3))
            if len(rows) > 1:
                x = direction(on_x - origin, rows[0])
                z = direction(np.cross(x, rows[1].reals(3) - origin), rows[1])
            else:
                z, turned = np.array([0.0, 0, 1]), len(rows[0].words) > 3 and (on_x.any() or origin.any())
                x = direction((on_x - origin) * [1, 1, 0], rows[0]) if turned else np.array([1.0, 0, 0])
            self.system = origin, np.array([x, np.cross(z, x), z])

    def read_node(self, card: Card) -> None:
        card.allow("NSET", "SYSTEM")
        if (system := card.options.get("SYSTEM", "R").upper()) not in ("R", "C"):
            raise card.unsupported(f"SYSTEM={system}")
        numbers = []
        for row in (row for row in card.rows if row.words):
            point = row.reals(3, 1)
            if system == "C":
                radius, angle = point[0], math.radians(point[1])
                point[:2] = radius * math.cos(angle), radius * math.sin(angle)
            if self.system:
                point = (self.system[0] + point @ self.system[1]).tolist()
            numbers += row.integers(None)
            self._add_node(numbers[-1], point, row)
        self._collect(card, "NSET", numbers)

    def _between(self, first: int, last: int, numbers: range, row: Row) -> list[int]:
        """Nodes evenly spaced on a straight line, with its ends."""
        _limit(len(numbers) + len(self.nodes), row)
        if len(numbers) < 2 or numbers[-1] != last:
            raise row.error(f"steps of {numbers.step} do not lead from node {first} to node {last}.")
        for number in {first, last} - self.nodes.keys():
            raise row.error(f"node {number} is not defined above.")
        points = np.linspace(self.nodes[first], self.nodes[last], len(numbers)).tolist()
        for number, point in zip(numbers[1:-1], points[1:-1], strict=True):
            self._add_node(number, point, row)
        return list(numbers)

    def read_ngen(self, card: Card) -> None:
        card.allow("NSET", "LINE", "SYSTEM")
        if card.options.get("LINE", "L").upper() != "L":
            raise card.unsupported(f"LINE={card.options['LINE']}")
        for row in card.rows:
            first, last = row.integers(None, None)
            self._collect(card, "NSET", self._between(first, last, _span(row), row))

    def read_nfill(self, card: Card) -> None:
        card.allow("NSET")
        for row in card.rows:
            count, step = Row(row.line, row.words[2:], False).integers(None, 1)
            starts, ends = (sorted({n for _, n in self._members("NSET", word, "", row)}) for word in row.words[:2])
            if len(starts) != len(ends) or not step:
                raise row.error("*Nfill needs two sets of as many nodes, and a step that is not 0.")
            for first, last in zip(starts, ends, strict=True):
                numbers = range(first, first + (count + 1) * step, step)
                self._collect(card, "NSET", self._between(first, last, numbers, row))

    def read_element(self, card: Card) -> None:
        card.allow("TYPE", "ELSET")
        (kind, count), numbers = _kind(card), []
        rows = (row for row in card.rows if row.words)
        for row in rows:
            words, last = list(row.words), row
            while len(words) <= count and last.goes_on and (more := next(rows, None)):
                words, last = words + more.words, more
            numbers += row.integers(None)
            given = [word for word in words[1:] if word]
            if not count <= len(given) <= count + (kind == "line"):  # a beam may name a node to orient it
                cause = f"element {numbers[-1]} lists {len(given)} nodes, and a {card.options['TYPE']} has {count}."
                raise row.error(cause)
            nodes = [member for word in given[:count] for member in self._members("NSET", word, "", row)]
            if len(nodes) != count:
                raise row.error(f"element {numbers[-1]} names a set that is not one node.")
            kept = {"line": [nodes[0], nodes[-1]], "vertex": nodes[:1]}.get(kind, nodes)
            self._add_element(numbers[-1], Element(kind, kept, row))
        self._collect(card, "ELSET", numbers)

    def read_elgen(self, card: Card) -> None:
        card.allow("ELSET")
        for row in card.rows:
            first, *rest = row.integers(None, 1, 1, 1, 1, 0, 0, 1, 0, 0)
            master, counts = self._element(("", first), row), [max(count, 1) for count in rest[::3]]
            _limit(math.prod(counts) + len(self.elements), row)
            numbers = []
            for steps in itertools.product(*map(range, counts)):
                shift, offset = (sum(k * step for k, step in zip(steps, rest[n::3], strict=True)) for n in (1, 2))
                numbers.append(first + offset)
                self._add_element(numbers[-1], Element(master.kind, [(k, n + shift) for k, n in master.nodes], row))
            self._collect(card, "ELSET", numbers)

    def read_set(self, card: Card) -> None:
        kind = card.keyword
        card.allow(*{kind, "ELSET"}, "INSTANCE", "GENERATE", "INTERNAL", "UNSORTED")
        instance, head = card.options.get("INSTANCE", "").upper(), Row(card.line, [], False)
        if instance and instance not in self.instances:
            known = [scope.name for scope in self.instances.values()]
            raise card.error(f"names no instance defined above. {suggest(card.options['INSTANCE'], known)}")
        found: list[Member] = []
        if kind == "NSET" and "ELSET" in card.options:
            for member in self._members("ELSET", card.required("ELSET"), instance, head):
                if member[1] in self.owner(member[0]).elements:
                    found += self._element(member, head).nodes
        for row in (row for row in card.rows if row.words):
            if "GENERATE" not in card.options:
                found += [member for word in row.words if word for member in self._members(kind, word, instance, row)]
            elif len(span := _span(row)) < _MOST_GENERATED:
                found += [(instance, number) for number in span]
                self.ranges.append((instance, span))
            else:
                defined = self.owner(instance).nodes if kind == "NSET" else self.owner(instance).elements
                found += [(instance, number) for number in defined if number in span]
        target = self.named(kind, card.required(kind))
        target.members = list(dict.fromkeys(target.members + found))

    def read_surface(self, card: Card) -> None:
        surface, kind = self.named("SURFACE", card.required("NAME")), card.options.get("TYPE", "ELEMENT").upper()
        others = [option for option in ("COMBINE", "CROP") if option in card.options]
        if others or kind not in ("ELEMENT", "NODE"):
            surface.fault = f"line {card.line}: *Surface with {[*others, f'TYPE={kind}'][0]} is not supported."
            return
        for row in (row for row in card.rows if row.words):
            if kind == "NODE":
                surface.members += self._members("NSET", row.words[0], "", row)
                continue
            face = re.fullmatch(r"[SE]([1-4])", "".join(row.words[1:2]).upper())
            for member in self._members("ELSET", row.words[0], "", row):
                if member[1] not in self.owner(member[0]).elements and not row.words[0].isdecimal():
                    continue  # a gap in a generated set
                element = self._element(member, row)
                corners = element.nodes[: 3 if element.kind.startswith("tri") else 4]
                if element.kind == "line":
                    surface.edges.append(corners)
                elif face and (k := int(face[1])) <= len(corners):
                    surface.edges.append([corners[k - 1], corners[k % len(corners)]])
                else:
                    surface.fault = f"line {row.line}: *Surface needs an edge of each element, S1 to S{len(corners)}."
