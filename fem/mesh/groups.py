"""Which of a mesh file's groups a model means by a name."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fem.mesh.boundaries import SIDES, named_facets
from fem.mesh.formats.contents import MeshFile
from fem.mesh.mesh import Cells, coordinates, edge_keys, quadratic
from fem.model.schema import Spec
from materials.errors import InputError, suggest
from materials.support.arrays import Array, Indices, Mask


def _matches(source: MeshFile, groups: Mapping[str, Array], name: str) -> list[str]:
    """The groups with this full name, or else this number, or else this shorter name."""
    fold = str.upper if source.ignores_case else str
    return (
        [group for group in groups if fold(group) == fold(name)]
        or [group for group in groups if group == f"#{name}"]
        or [group for group in groups if fold(name) in map(fold, source.aliases.get(group, ()))]
    )


def _agree(name: str, members: dict[str, Indices], what: str, key: tuple[str, ...]) -> None:
    if len({found.tobytes() for found in members.values()}) > 1:
        choices = " or ".join(f'"{group}" ({len(found)} {what})' for group, found in members.items())
        raise InputError(f"the name '{name}' is ambiguous: it could be {choices}. Write one of those, in quotes.", key)


def _shown(source: MeshFile, groups: Mapping[str, Array]) -> list[str]:
    """Each group by its shortest name that is no other's."""
    short = {group: min([group, *source.aliases.get(group, ())], key=len) for group in groups if group[:1] != "#"}
    return [name if _matches(source, groups, name) == [group] else group for group, name in short.items()]


def cell_regions(spec: Spec, source: MeshFile, groups: dict[str, Mask], centres: Array) -> Indices:
    """The number of each cell's region."""

    def listing() -> str:
        if shown := _shown(source, groups):
            return f"The mesh's groups of cells are: {', '.join(shown)}.{source.advice}"
        return f"The mesh has no groups: call its one region 'all'.{source.advice}"

    region = np.full(len(centres), -1)
    for number, name in enumerate(spec.regions):
        found = {group: np.flatnonzero(groups[group]) for group in _matches(source, groups, name)}
        if name == "all" and not any("all" in (group, *source.aliases.get(group, ())) for group in found):
            found = found if found and len(spec.regions) > 1 else {name: np.arange(len(centres))}
        if not found:
            hint = suggest(name, _shown(source, groups))
            hint = f"{hint} " if hint.startswith("Did") else ""
            raise InputError(f"the mesh has no such group. {hint}{listing()}", ("regions", name))
        _agree(name, found, "cells", ("regions", name))
        inside = next(iter(found.values()))
        if (region[inside] >= 0).any():
            raise InputError(
                f"overlaps the region '{list(spec.regions)[region[inside].max()]}': some cells are in both groups.",
                ("regions", name),
            )
        region[inside] = number
    if (region < 0).any():
        x, y = centres[region.argmin()]
        cause = f"{(region < 0).sum()} cells, one near {coordinates(x, y)}, are in no region of the model. {listing()}"
        raise InputError(f"{spec.mesh.file}: {cause}", ("mesh", "file"))
    return region


def edge_groups(source: MeshFile, same: Indices, edges: Indices) -> dict[str, Indices]:
    """The edges of each group of lines and each set of nodes. `same` gives the point that each node became."""
    count, known = len(same), edge_keys(edges, len(same))
    lines: dict[str, list[Indices]] = defaultdict(list)
    middles = [np.empty((0, 3), dtype=int)]  # the ends of a quadratic edge, and the node between
    for block in source.blocks:
        for name, rows in block.groups.items() if block.kind.startswith("line") else ():
            lines[name].append(same[block.nodes[rows, :2]])
        if block.kind in ("triangle6", "quad8", "quad9"):
            middles.append(same[block.quadratic_edges().reshape(-1, 3)[:, [0, 2, 1]]])
    curved = np.vstack(middles)
    for name, nodes in source.node_sets.items():
        inside = np.zeros(count, dtype=bool)
        inside[same[nodes]] = True
        pairs = edges[inside[edges].all(axis=1)]
        if (held := inside[curved[:, 2]]).any():  # then an edge that only joins two parts of the set can be told
            bridges = np.setdiff1d(edge_keys(curved[~held], count), edge_keys(curved[held], count))
            pairs = pairs[~np.isin(edge_keys(pairs, count), bridges)]
        lines[name].append(pairs)
    found = {name: np.vstack(parts) for name, parts in lines.items()}
    return {name: pairs[np.isin(edge_keys(pairs, count), known)] for name, pairs in found.items()}


def _side_warnings(spec: Spec, cells: Cells, side: str, groups: list[str]) -> list[str]:
    """A set called TOP is not the side "top". That matters only if they differ."""
    mesh = quadratic(cells, list(spec.regions))
    named, outside = named_facets(mesh), mesh.facet_elements[:, 1] < 0
    return [
        f"'{side}' is taken as that side of the section, which is not the same as the mesh's set '{group}'. "
        f'For the set, write "{group}".'
        for group in groups
        if (named[side] != named[group])[outside].any()
    ]


def with_boundaries(spec: Spec, source: MeshFile, cells: Cells) -> Cells:
    """The cells, with each boundary that the model names under the model's own spelling."""
    wanted = {name: ("boundaries", name) for name in spec.boundaries}
    wanted |= dict.fromkeys(spec.water.drained, ("water", "drained"))
    groups = {name: edges for name, edges in cells.groups.items() if not name.startswith("#")}
    warnings = list(cells.warnings)
    for name, key in wanted.items():
        found = _matches(source, cells.groups, name)
        if name in SIDES and not any(name in (group, *source.aliases.get(group, ())) for group in found):
            warnings += _side_warnings(spec, cells, name, found) if found else []
            continue
        if not found and source.advice:
            raise InputError(f"the mesh has no boundary '{name}'.{source.advice}", key)
        if not found:  # `boundaries.select` refuses it, as it does for any mesh
            continue
        for group in (group for group in found if group in source.unusable):
            raise InputError(f"'{name}' cannot be used. {spec.mesh.file}: {source.unusable[group]}", key)
        _agree(name, {group: np.unique(cells.groups[group]) for group in found}, "corner nodes", key)
        groups[name] = min((cells.groups[group] for group in found), key=len)
        if not len(groups[name]):
            raise InputError(f"the mesh's group '{name}' holds no edge of any cell, so it is not a boundary.", key)
    return replace(cells, groups=groups, warnings=warnings)
