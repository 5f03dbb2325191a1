"""What every reader gives: points, cells and named groups."""

from dataclasses import dataclass, field

import numpy as np

from materials.errors import InputError, suggest
from materials.support.arrays import Array, Indices

# The cell fields that usually hold the groups, the likeliest first.
_GROUP_FIELDS = ("gmsh:physical", "region", "materialids", "material", "group", "cellentityids")


@dataclass
class Block:
    """Cells of one kind, in meshio's terms, with the rows that belong to each group."""

    kind: str
    nodes: Indices
    groups: dict[str, Indices] = field(default_factory=dict)

    @property
    def corner_count(self) -> int:
        """3 or 4 for plane cells, and 0 for the rest."""
        if self.kind.startswith("tri"):
            return 3
        if self.kind.startswith("quad"):
            return 4
        return 0

    @property
    def is_quadratic(self) -> bool:
        """Whether they are plane cells with one node in the middle of each edge."""
        return self.kind in ("triangle6", "quad8", "quad9")

    def quadratic_edges(self) -> Indices:
        """The nodes at [cell, edge, (start, middle, end)]."""
        count = self.corner_count
        starts = self.nodes[:, :count]
        middles = self.nodes[:, count : 2 * count]
        return np.stack([starts, middles, np.roll(starts, -1, axis=1)], axis=-1)

    def tag(self, number: int, name: str | None, rows: Indices) -> None:
        """Put rows in a numbered group. Group 7 is also called "#7", whether or not it has a name."""
        for key in (name or str(number), f"#{number}"):
            self.groups[key] = np.union1d(self.groups.get(key, rows), rows)


@dataclass
class MeshFile:
    points: Array
    blocks: list[Block]
    node_sets: dict[str, Indices] = field(default_factory=dict)
    aliases: dict[str, list[str]] = field(default_factory=dict)  # a group's other names, which others may share
    unusable: dict[str, str] = field(default_factory=dict)  # why a boundary cannot be used, if a model names it
    ignores_case: bool = False
    precision: float = 1e-8  # nodes within this fraction of the mesh's size are one
    advice: str = ""  # for a model that names a group which is not there
    staging: str = ""  # a keyword by which the file adds or removes cells during its own analysis
    geometry: str = ""  # that its elements are for, if they say
    notes: list[str] = field(default_factory=list)  # on what was left out

    @property
    def plane_blocks(self) -> list[Block]:
        """Those of triangles and quadrilaterals."""
        return [block for block in self.blocks if block.corner_count]

    def names_of(self, group: str) -> list[str]:
        return [group, *self.aliases.get(group, ())]


def is_whole(values: Array) -> bool:
    """Whether each row holds one whole number."""
    if values.size != len(values) or not np.isfinite(values).all():
        return False
    return not (values % 1).any()


def group_field(fields: list[str], wanted: str | None) -> str | None:
    """Which of these whole-number cell fields holds the groups. The model may name the one `wanted`."""
    if wanted is not None and wanted not in fields:
        raise InputError(f"has no whole-number cell field '{wanted}'. {suggest(wanted, fields)}")
    if wanted:
        return wanted
    for usual in _GROUP_FIELDS:
        for name in fields:
            if name.lower() == usual:
                return name
    if len(fields) > 1:
        names = ", ".join(fields)
        raise InputError(f"any of {names} could be its groups. Under [mesh], choose one with group_field.")
    return fields[0] if fields else None
