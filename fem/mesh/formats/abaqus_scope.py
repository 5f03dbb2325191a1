"""The nodes, elements and sets of one Abaqus part, instance or assembly."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fem.mesh.formats.abaqus_cards import Row
from materials.errors import suggest
from materials.support.arrays import Array

# A node or an element: the key of its instance, which is the name in capitals, and its number there.
Member = tuple[str, int]
HERE = ""  # the key by which a scope means itself


def seen_from_outside(key: str, members: list[Member]) -> list[Member]:
    """Members as the instance with this key lists them, as the assembly knows them."""
    return [(owner or key, number) for owner, number in members]


class Element(NamedTuple):
    kind: str  # in meshio's terms
    nodes: list[Member]
    row: Row


@dataclass
class NamedSet:
    """A set or a surface. A surface of elements has `edges`, and one that cannot be used has a `fault`."""

    name: str
    members: list[Member] = field(default_factory=list)
    edges: list[list[Member]] = field(default_factory=list)
    fault: str = ""


class System(NamedTuple):
    """The local coordinates that *System gives."""

    origin: Array
    axes: Array  # a row for each


@dataclass
class Scope:
    """Numbers and names count within one scope. The kind of a set is "NSET", "ELSET" or "SURFACE"."""

    name: str = ""
    part: str = ""  # of an instance
    first_line: float = math.inf  # of its nodes
    nodes: dict[int, list[float]] = field(default_factory=dict)
    elements: dict[int, Element] = field(default_factory=dict)
    sets: dict[tuple[str, str], NamedSet] = field(default_factory=dict)  # by kind, and name in capitals
    instances: dict[str, "Scope"] = field(default_factory=dict)  # by key
    ranges: list[tuple[str, range]] = field(default_factory=list)  # of generated sets, which may have gaps
    system: System | None = None

    def named_set(self, kind: str, name: str) -> NamedSet:
        """It is made if it is new."""
        return self.sets.setdefault((kind, name.upper()), NamedSet(name))

    def owner(self, key: str) -> "Scope":
        return self.instances[key] if key else self

    def members(self, kind: str, word: str, row: Row, instance: str = HERE) -> list[Member]:
        """What a word stands for: a number or an earlier set.

        That belongs to this `instance`, unless the word names another, as in Soil-1.7 or Assembly.Soil-1.Top.
        """
        if word.isdecimal():
            return [(instance, int(word))]
        sets = self.owner(instance).sets
        name = word.upper()
        if (kind, name) in sets:
            return seen_from_outside(instance, sets[kind, name].members)

        name = name.removeprefix(f"{self.name.upper()}.")
        key, _, rest = name.partition(".")
        if rest and key in self.instances:
            return self.members(kind, rest, row, key)
        if (kind, name) in sets:
            return self.members(kind, name, row, instance)
        known = [named.name for (its_kind, _), named in sets.items() if its_kind == kind]
        raise row.error(f"'{word[:40]}' is not a number, or an {kind} defined above. {suggest(word, known)}")

    def has_element(self, member: Member) -> bool:
        key, number = member
        return number in self.owner(key).elements

    def element(self, member: Member, row: Row) -> Element:
        """With its nodes as this scope knows them."""
        key, number = member
        if not self.has_element(member):
            raise row.error(f"element {number} is not defined above.")
        element = self.owner(key).elements[number]
        return element._replace(nodes=seen_from_outside(key, element.nodes))

    def add_node(self, number: int, point: list[float], row: Row) -> None:
        self.first_line = min(self.first_line, row.line)
        if number not in self.nodes:
            self.nodes[number] = point
        elif not np.allclose(self.nodes[number], point, rtol=1e-9, atol=1e-9):
            raise row.error(f"node {number} is already defined, in another place.")

    def add_element(self, number: int, element: Element) -> None:
        if number not in self.elements:
            self.elements[number] = element
        elif self.elements[number].nodes != element.nodes:
            raise element.row.error(f"element {number} is already defined, with other nodes.")
