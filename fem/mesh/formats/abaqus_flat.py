"""The scopes of an Abaqus assembly, numbered as one mesh, with a name for each of their sets."""

import itertools
from collections import Counter

import numpy as np

from fem.mesh.formats.abaqus_cards import Row
from fem.mesh.formats.abaqus_scope import HERE, Element, Member, NamedSet, Scope, seen_from_outside
from fem.mesh.formats.contents import Block, MeshFile
from materials.support.arrays import Array, Indices


def _may_be_boundary(scope: Scope, kind: str, named: NamedSet) -> bool:
    """Any set of nodes or surface may, and a set of elements that has lines."""
    if kind != "ELSET":
        return True
    for key, number in named.members:
        element = scope.owner(key).elements.get(number)
        if element and element.kind == "line":
            return True
    return False


class FlatMesh:
    """Makes its `mesh` from the outermost scope."""

    def __init__(self, root: Scope) -> None:
        self._root = root
        scopes = {HERE: root} | root.instances
        self._scopes = dict(sorted(scopes.items(), key=lambda item: item[1].first_line))

        self._node_numbers: dict[Member, int] = {}
        points: list[list[float]] = []
        for key, scope in self._scopes.items():
            for number, point in scope.nodes.items():
                self._node_numbers[key, number] = len(points)
                points.append(point)
        self.mesh = MeshFile(np.reshape(points, (-1, 3)), blocks=[], ignores_case=True)

        self._cell_numbers: dict[Member, int] = {}
        self._cell_blocks: list[tuple[int, Block]] = []  # each with the number of its first cell
        for key, scope in self._scopes.items():
            for kind, run in itertools.groupby(scope.elements.items(), key=lambda item: item[1].kind):
                self._add_block(key, kind, dict(run))

        self._surface_nodes: dict[str, Indices] = {}
        for key, scope in self._scopes.items():
            self._add_sets(key, scope)
        self._add_instance_groups()

    @property
    def has_cells(self) -> bool:
        return bool(self._cell_numbers)

    def _add_block(self, key: str, kind: str, elements: dict[int, Element]) -> None:
        first_cell = len(self._cell_numbers)
        rows = []
        for number, element in elements.items():
            self._cell_numbers[key, number] = len(self._cell_numbers)
            try:
                rows.append([self._node_numbers[node] for node in seen_from_outside(key, element.nodes)])
            except KeyError as error:
                _, node = error.args[0]
                raise element.row.error(f"element {number} names node {node}, which is not defined.") from None
        block = Block(kind, np.array(rows))
        self.mesh.blocks.append(block)
        self._cell_blocks.append((first_cell, block))

    def _add_cell_group(self, name: str, members: list[Member]) -> None:
        defined = [member for member in members if member in self._cell_numbers]
        cells = np.array([self._cell_numbers[member] for member in defined], dtype=int)
        for first_cell, block in self._cell_blocks:
            rows = cells - first_cell
            rows = rows[(rows >= 0) & (rows < len(block.nodes))]
            if len(rows):
                block.groups[name] = rows

    def _is_generated(self, member: Member) -> bool:
        """Whether a number lies in the range of a generated set, of the assembly or of its own instance."""
        key, number = member
        ranges = [numbers for owner, numbers in self._root.ranges if owner == key]
        if key != HERE:
            ranges += [numbers for _, numbers in self._scopes[key].ranges]
        return any(number in numbers for numbers in ranges)

    def _nodes_of_set(self, name: str, members: list[Member]) -> Indices:
        """A node that is not defined makes the set unusable, unless it is a gap in a generated set."""
        nodes = []
        for member in members:
            if member in self._node_numbers:
                nodes.append(self._node_numbers[member])
            elif not self._is_generated(member):
                self.mesh.unusable[name] = f"it lists node {member[1]}, which is not defined."
        return np.array(nodes, dtype=int)

    def _add_sets(self, key: str, scope: Scope) -> None:
        # Sets of several kinds may share a name. If they may all be boundaries, their kind tells them apart.
        boundaries = set()
        for (kind, capitals), named in scope.sets.items():
            if _may_be_boundary(scope, kind, named):
                boundaries.add((kind, capitals))
        kinds_with_name = Counter(capitals for _, capitals in boundaries)

        for (kind, capitals), named in scope.sets.items():
            name = f"{scope.name}.{named.name}" if scope.name else named.name
            aliases = [named.name]
            if key != HERE:
                aliases += [f"{scope.part}.{named.name}", f"{self._root.name}.{name}"]
            if (kind, capitals) in boundaries and kinds_with_name[capitals] > 1:
                aliases.insert(0, name)
                name = f"{kind.lower()}:{name}"
            elif not scope.name and self._root.instances:  # leave the bare name open to the parts too
                name = f"Assembly.{name}"
            self.mesh.aliases[name] = aliases
            if kind == "ELSET":
                self._add_cell_group(name, seen_from_outside(key, named.members))
            else:
                self._add_boundary(key, kind, name, named)

    def _add_boundary(self, key: str, kind: str, name: str, named: NamedSet) -> None:
        """A set of nodes, or a surface. The edges of a surface become a block of lines."""
        nodes = self._nodes_of_set(name, seen_from_outside(key, named.members))
        self.mesh.node_sets[name] = nodes
        if named.fault:
            self.mesh.unusable[name] = named.fault
        edge_ends = list(itertools.chain.from_iterable(named.edges))
        end_nodes = self._nodes_of_set(name, seen_from_outside(key, edge_ends))
        if kind == "SURFACE":
            self._surface_nodes[name] = np.append(nodes, end_nodes)
        if named.edges:
            every_row = np.arange(len(named.edges))
            self.mesh.blocks.append(Block("line", end_nodes.reshape(-1, 2), {name: every_row}))

    def _add_instance_groups(self) -> None:
        """An instance is a group of its own cells, by its name or its part's, unless a set has that name."""
        taken: set[str] = set()
        for scope in self._scopes.values():
            taken.update(capitals for kind, capitals in scope.sets if kind == "ELSET")
        for key, scope in self._root.instances.items():
            if key in taken:
                continue
            self._add_cell_group(scope.name, [(key, number) for number in scope.elements])
            self.mesh.aliases[scope.name] = [] if scope.part.upper() in taken else [scope.part]

    def _points_of_surface(self, word: str) -> Array:
        nodes: list[int] = []
        for name, surface_nodes in self._surface_nodes.items():
            if word.upper() in map(str.upper, self.mesh.names_of(name)):
                nodes.extend(surface_nodes)
        return self.mesh.points[nodes]

    def check_tie(self, row: Row) -> None:
        """A row of *Tie names two surfaces. Parts are joined where their nodes coincide, never across a gap."""
        from scipy.spatial import KDTree

        if len(row.words) < 2:
            return
        first = self._points_of_surface(row.words[0])
        second = self._points_of_surface(row.words[1])
        if not len(first) or not len(second):
            return
        gaps, _ = KDTree(first).query(second)
        if gaps.min() > self.mesh.precision * np.ptp(self.mesh.points, axis=0).max():
            raise row.error("*Tie joins surfaces that share no node. Mesh them as one, or with matching nodes.")
