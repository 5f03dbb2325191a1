"""Abaqus input files: parts, placed as instances in an assembly, or one flat mesh.

Read here, because meshio knows few plane element types and no parts, and mixes up the sets of several element blocks.
"""

import itertools
import logging
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fem.mesh.formats.abaqus_cards import Card, Row, cards
from fem.mesh.formats.abaqus_scope import NO_SOIL, Element, Member, Named, Scope, direction
from fem.mesh.formats.contents import Block, MeshFile
from materials.errors import InputError, suggest
from materials.support.arrays import Array, Indices

_READERS = {
    "NODE": Scope.read_node,
    "ELEMENT": Scope.read_element,
    "NSET": Scope.read_set,
    "ELSET": Scope.read_set,
    "SURFACE": Scope.read_surface,
    "SYSTEM": Scope.read_system,
    "NGEN": Scope.read_ngen,
    "NFILL": Scope.read_nfill,
    "ELGEN": Scope.read_elgen,
}
_BLOCKS = ("PART", "INSTANCE", "ASSEMBLY")
# These make, move or group nodes and elements. The keywords in neither list are about materials and steps.
_REFUSED = (
    "INCLUDE",
    "NCOPY",
    "NMAP",
    "ELCOPY",
    "ADJUST",
    "IMPERFECTION",
    "IMPORT",
    "IMPORTNSET",
    "IMPORTELSET",
    "PARAMETERSHAPEVARIATION",
    "SYMMETRICMODELGENERATION",
    "SUBSTRUCTUREPROPERTY",
    "PARTICLEGENERATOR",
    "SURFACEDEFINITION",
)
_PLACED_PRECISION = 1e-6  # Abaqus/CAE writes single precision, so instances meet no better than this


def _placed(points: Array, card: Card) -> Array:
    """An instance's points: moved by its first row, and then turned about the axis in its second."""
    if len(card.rows) > 2:
        raise card.error("takes one line to move it and one to turn it, and no more.")
    for row in card.rows[:1]:
        if len(row.words) > 3:
            raise row.error("the first line of *Instance is a translation, of three numbers at most.")
        points = points + row.reals(3)
    for row in card.rows[1:]:
        *ends, degrees = row.reals(7)
        if degrees:
            start, end = np.reshape(ends, (2, 3))
            axis, arms, angle = direction(end - start, row), points - start, np.radians(degrees)
            along = np.outer(arms @ axis, axis)
            points = start + along + (arms - along) * np.cos(angle).round(15) + np.cross(axis, arms) * np.sin(angle)
    return points


def _read_into(scope: Scope, body: list[Card]) -> None:
    for card in body:
        if card.keyword in _READERS:
            _READERS[card.keyword](scope, card)


def _instance(name: str, part: Card, body: list[Card]) -> Scope:
    _read_into(scope := Scope(name, part.required("NAME")), body)
    return scope


def _screen(card: Card) -> None:
    known = (*_READERS, *_BLOCKS, *_REFUSED)
    if card.keyword in _REFUSED:
        raise card.unsupported()
    if card.keyword not in (*known, "PARAMETER") and any(name.startswith(card.keyword) for name in known):
        raise card.error("is cut short. Write the keyword in full.")


def _without_later_includes(deck: list[Card]) -> list[Card]:
    """Abaqus takes no mesh after the assembly, in a step, or as the body of a material."""
    kept, closed = list[Card](), False
    for card in deck:
        closed |= card.keyword in ("ENDASSEMBLY", "STEP")
        if card.keyword == "INCLUDE" and (closed or (kept and kept[-1].keyword == "MATERIAL")):
            logging.getLogger("creepfem").info(
                "The mesh file's *Include on line %d can hold no mesh, and is skipped.", card.line
            )
        else:
            kept.append(card)
    return kept


def _until_end(card: Card, rest: Iterator[Card]) -> list[Card]:
    body: list[Card] = []
    for inner in rest:
        if inner.keyword == f"END{card.keyword}":
            return body
        if inner.keyword in _BLOCKS:
            break
        body.append(inner)
    raise card.error(f"has no *End {card.title}. Is the file cut short?")


def _assembled(deck: list[Card]) -> Scope:
    """The outermost scope, with its instances. A part is read only where it is placed, so an unused one is no fault."""
    root, assembly = Scope(), None
    parts: dict[str, tuple[Card, list[Card]]] = {}
    rest = iter(deck)
    for card in rest:
        if card.keyword in _BLOCKS and root.system:
            raise card.error("comes while a *System is in force. Put that inside the part.")
        if card.keyword == "PART":
            if parts.setdefault(card.required("NAME").upper(), (card, _until_end(card, rest)))[0] is not card:
                raise card.error("has the name of an earlier part.")
        elif card.keyword == "INSTANCE":
            card.allow("NAME", "PART")
            name, part = card.required("NAME"), card.required("PART")
            if part.upper() not in parts:
                known = [found.options["NAME"] for found, _ in parts.values()]
                raise card.error(f"names no part defined above. {suggest(part, known)}")
            if name.upper() in root.instances:
                raise card.error("has the name of an earlier instance.")
            head, body = parts[part.upper()]
            scope = _instance(name, head, [*body, Card(card.line, "System", {}), *_until_end(card, rest)])
            points = _placed(np.reshape(list(scope.nodes.values()), (-1, 3)), card).tolist()
            root.instances[name.upper()] = replace(scope, nodes=dict(zip(scope.nodes, points, strict=True)))
        elif card.keyword == "ASSEMBLY":
            root.name, assembly = card.options.get("NAME") or "Assembly", card
        elif card.keyword == "ENDASSEMBLY":
            assembly = None
        else:
            _read_into(root, [card])
    if assembly:
        raise assembly.error("has no *End Assembly. Is the file cut short?")
    if not root.instances:  # parts alone lie where they were drawn
        root.instances = {key: _instance(head.options["NAME"], head, body) for key, (head, body) in parts.items()}
    return root


def _has_lines(scope: Scope, elset: Named) -> bool:
    elements = (scope.owner(key).elements.get(number) for key, number in elset.members)
    return any(element and element.kind == "line" for element in elements)


class _Flat:
    """The scopes of an assembly, numbered as one mesh."""

    def __init__(self, root: Scope) -> None:
        self.root = root
        self.scopes = dict(sorted({"": root, **root.instances}.items(), key=lambda item: item[1].first_line))
        nodes = {(key, number): point for key, scope in self.scopes.items() for number, point in scope.nodes.items()}
        self.index = {member: k for k, member in enumerate(nodes)}
        self.mesh = MeshFile(np.reshape(list(nodes.values()), (-1, 3)), [], ignores_case=True)
        self.cells: dict[Member, int] = {}
        self.surfaces: dict[str, Indices] = {}  # their nodes
        self.starts = [0]  # of each block, among the cells
        for key, scope in self.scopes.items():
            for kind, run in itertools.groupby(scope.elements.items(), lambda item: item[1].kind):
                self._add_block(key, kind, dict(run))
        for key, scope in self.scopes.items():
            self._add_sets(key, scope)

    def _add_block(self, key: str, kind: str, elements: dict[int, Element]) -> None:
        rows = []
        for number, element in elements.items():
            self.cells[key, number] = len(self.cells)
            try:
                rows.append([self.index[owner or key, node] for owner, node in element.nodes])
            except KeyError as error:
                cause = f"element {number} names node {error.args[0][1]}, which is not defined."
                raise element.row.error(cause) from None
        self.mesh.blocks.append(Block(kind, np.array(rows)))
        self.starts.append(len(self.cells))

    def _group(self, name: str, members: list[Member]) -> None:
        cells = np.array([self.cells[member] for member in members if member in self.cells], dtype=int)
        for block, (start, end) in zip(self.mesh.blocks, itertools.pairwise(self.starts), strict=False):
            if len(rows := cells[(start <= cells) & (cells < end)] - start):
                block.groups[name] = rows

    def _nodes(self, name: str, members: list[Member]) -> Indices:
        for key, number in (member for member in members if member not in self.index):
            ranges = [*self.root.ranges, *((key, span) for _, span in self.scopes[key].ranges if key)]
            if not any(owner == key and number in span for owner, span in ranges):
                self.mesh.unusable[name] = f"it lists node {number}, which is not defined."
        return np.array([self.index[member] for member in members if member in self.index], dtype=int)

    def _add_sets(self, key: str, scope: Scope) -> None:
        edged = {label for label, found in scope.sets.items() if label[0] != "ELSET" or _has_lines(scope, found)}
        kinds = Counter(capitals for _, capitals in edged)  # sets of several kinds may share a name
        for (kind, capitals), found in scope.sets.items():
            name = f"{scope.name}.{found.name}" if scope.name else found.name
            aliases = [found.name, *([f"{scope.part}.{found.name}", f"{self.root.name}.{name}"] if key else [])]
            if (kind, capitals) in edged and kinds[capitals] > 1:
                name, aliases = f"{kind.lower()}:{name}", [name, *aliases]
            elif not scope.name and self.root.instances:  # leave the bare name open to the parts too
                name = f"Assembly.{name}"
            self.mesh.aliases[name] = aliases
            members = [(owner or key, number) for owner, number in found.members]
            if kind == "ELSET":
                self._group(name, members)
                continue
            self.mesh.node_sets[name] = self._nodes(name, members)
            if found.fault:
                self.mesh.unusable[name] = found.fault
            ends = self._nodes(name, [(owner or key, number) for edge in found.edges for owner, number in edge])
            if kind == "SURFACE":
                self.surfaces[name] = np.append(self.mesh.node_sets[name], ends)
            if found.edges:
                self.mesh.blocks.append(Block("line", ends.reshape(-1, 2), {name: np.arange(len(found.edges))}))

    def check_tie(self, row: Row) -> None:
        """Parts are joined where their nodes coincide, and never across a gap."""
        from scipy.spatial import KDTree

        sides = []
        for word in row.words[:2]:
            names = [name for name in self.surfaces if word.upper() in map(str.upper, [name, *self.mesh.aliases[name]])]
            sides.append(self.mesh.points[[node for name in names for node in self.surfaces[name]]])
        if len(sides) == 2 and all(map(len, sides)):
            gap = KDTree(sides[0]).query(sides[1])[0].min()
            if gap > self.mesh.precision * np.ptp(self.mesh.points, axis=0).max():
                raise row.error("*Tie joins surfaces that share no node. Mesh them as one, or with matching nodes.")

    def name_instances(self) -> None:
        """An instance is a group of its own cells, by its name or its part's, unless a set has that name."""
        taken = {name for scope in self.scopes.values() for kind, name in scope.sets if kind == "ELSET"}
        for key, scope in self.root.instances.items():
            if key not in taken:
                self._group(scope.name, [(key, number) for number in scope.elements])
                self.mesh.aliases[scope.name] = [scope.part] * (scope.part.upper() not in taken)


def read_abaqus(text: str) -> MeshFile:
    deck = _without_later_includes(cards(text))
    for card in deck:
        _screen(card)
    flat = _Flat(_assembled(deck))
    if not flat.cells:
        raise InputError("it has no *Element with any elements. Mesh the part, and export it again.")
    flat.name_instances()
    if len(flat.root.instances) > 1 or sum(card.keyword == "SYSTEM" for card in deck) > 1:
        flat.mesh.precision = _PLACED_PRECISION
    for row in (row for card in deck if card.keyword == "TIE" for row in card.rows):
        flat.check_tie(row)
    flat.mesh.staging = next((f"*{card.title}" for card in deck if card.keyword == "MODELCHANGE"), "")
    types = {card.options["TYPE"].upper() for card in deck if card.keyword == "ELEMENT" and "TYPE" in card.options}
    if extra := sorted(filter(NO_SOIL.match, types)):
        flat.mesh.notes.append(
            f"The mesh file's {', '.join(extra)} elements are left out. The sides are held as [boundaries] says, and "
            "by default on rollers, so check that they are far enough from the load."
        )
    kinds = {"axisymmetric" if "AX" in name else "plane-strain" for name in types if re.match(r"C(G?AX|PE)", name)}
    flat.mesh.geometry = kinds.pop() if len(kinds) == 1 else ""
    return flat.mesh
