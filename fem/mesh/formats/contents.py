"""What every reader gives: points, cells and named groups."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from materials.errors import InputError, suggest
from materials.support.arrays import Array, Indices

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
        return 3 if self.kind.startswith("tri") else 4 if self.kind.startswith("quad") else 0

    def quadratic_edges(self) -> Indices:
        """[cell, edge, (start, middle, end)]"""
        ends = self.nodes[:, : (count := self.corner_count)]
        return np.stack([ends, self.nodes[:, count : 2 * count], np.roll(ends, -1, axis=1)], axis=-1)

    def tag(self, number: int, name: str | None, rows: Indices) -> None:
        """Put rows in a numbered group. "#7" is its number, whether or not it has a name."""
        for key in (name or str(number), f"#{number}"):
            self.groups[key] = np.union1d(self.groups.get(key, rows), rows)


@dataclass
class MeshFile:
    points: Array
    blocks: list[Block]
    node_sets: dict[str, Indices] = field(default_factory=dict)
    aliases: dict[str, list[str]] = field(default_factory=dict)  # other names of a group, which others may share
    unusable: dict[str, str] = field(default_factory=dict)  # why a boundary cannot be used, should a model name it
    ignores_case: bool = False
    precision: float = 1e-8  # nodes within this share of the mesh's size are one
    advice: str = ""  # for a model that names a group which is not there
    staging: str = ""  # a keyword by which the file adds or removes cells during its own analysis
    geometry: str = ""  # that its elements are for, if they say
    notes: list[str] = field(default_factory=list)  # on what was left out


def is_whole(values: Array) -> bool:
    return values.size == len(values) and bool(np.isfinite(values).all()) and not (values % 1).any()


def group_field(fields: Iterable[str], wanted: str | None) -> str | None:
    """Which of the whole-number cell fields holds the groups."""
    whole = list(fields)
    if wanted is not None and wanted not in whole:
        raise InputError(f"has no whole-number cell field '{wanted}'. {suggest(wanted, whole)}")
    usual = [name for known in _GROUP_FIELDS for name in whole if name.lower() == known]
    if not (wanted or usual) and len(whole) > 1:
        raise InputError(f"any of {', '.join(whole)} could be its groups. Under [mesh], choose one with group_field.")
    return wanted or next(iter(usual + whole), None)
