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

    def is_name(other: str) -> bool:
        if source.ignores_case:
            return other.upper() == name.upper()
        return other == name

    by_full_name = [group for group in groups if is_name(group)]
    if by_full_name:
        return by_full_name
    if f"#{name}" in groups:
        return [f"#{name}"]
    return [group for group in groups if any(map(is_name, source.aliases.get(group, ())))]


def _is_spelt_exactly(source: MeshFile, matches: list[str], name: str) -> bool:
    """Whether one of these groups has this very name, in the same capitals."""
    return any(name in source.names_of(group) for group in matches)


def _refuse_ambiguous(name: str, members: dict[str, Indices], what: str, key: tuple[str, ...]) -> None:
    """A name may match several groups only if they have the same members."""
    distinct = {numbers.tobytes() for numbers in members.values()}
    if len(distinct) > 1:
        choices = " or ".join(f'"{group}" ({len(numbers)} {what})' for group, numbers in members.items())
        cause = f"the name '{name}' is ambiguous: it could be {choices}. Write one of those, in quotes."
        raise InputError(cause, key)


def _names_to_show(source: MeshFile, groups: Mapping[str, Array]) -> list[str]:
    """Each group by its shortest name, or by its full name if the shortest is another's too."""
    names = []
    for group in groups:
        if group.startswith("#"):
            continue
        shortest = min(source.names_of(group), key=len)
        is_unique = _matches(source, groups, shortest) == [group]
        names.append(shortest if is_unique else group)
    return names


def _listing(source: MeshFile, groups: dict[str, Mask]) -> str:
    names = _names_to_show(source, groups)
    if names:
        return f"The mesh's groups of cells are: {', '.join(names)}.{source.advice}"
    return f"The mesh has no groups: call its one region 'all'.{source.advice}"


def _cells_of_region(spec: Spec, source: MeshFile, groups: dict[str, Mask], name: str, count: int) -> Indices:
    matches = _matches(source, groups, name)

    # "all" is every cell, unless the file has a group that is spelt so. Beside other regions, one that is
    # spelt in other capitals counts too.
    if name == "all" and not _is_spelt_exactly(source, matches, name):
        means_a_group = bool(matches) and len(spec.regions) > 1
        if not means_a_group:
            return np.arange(count)

    if not matches:
        cause = "the mesh has no such group. "
        hint = suggest(name, _names_to_show(source, groups))
        if hint.startswith("Did"):
            cause += f"{hint} "
        raise InputError(cause + _listing(source, groups), ("regions", name))
    members = {group: np.flatnonzero(groups[group]) for group in matches}
    _refuse_ambiguous(name, members, "cells", ("regions", name))
    return members[matches[0]]


def cell_regions(spec: Spec, source: MeshFile, groups: dict[str, Mask], centres: Array) -> Indices:
    """The number of each cell's region."""
    region_names = list(spec.regions)
    region = np.full(len(centres), -1)
    for number, name in enumerate(region_names):
        cells = _cells_of_region(spec, source, groups, name, len(centres))
        if (region[cells] >= 0).any():
            other = region_names[region[cells].max()]
            cause = f"overlaps the region '{other}': some cells are in both groups."
            raise InputError(cause, ("regions", name))
        region[cells] = number

    left_over = np.flatnonzero(region < 0)
    if len(left_over):
        x, y = centres[left_over[0]]
        raise InputError(
            f"{spec.mesh.file}: {len(left_over)} cells, one near {coordinates(x, y)}, are in no region of "
            f"the model. {_listing(source, groups)}",
            ("mesh", "file"),
        )
    return region


def _edges_within(nodes: Indices, edges: Indices, quadratic_edges: Indices, count: int) -> Indices:
    """The edges that a set of nodes covers. `quadratic_edges` are at [edge, (start, middle, end)]."""
    in_set = np.zeros(count, dtype=bool)
    in_set[nodes] = True
    covered = edges[in_set[edges].all(axis=1)]

    # If the set has mid-side nodes, then an edge without its own only joins two parts of the set.
    middle_in_set = in_set[quadratic_edges[:, 1]]
    if middle_in_set.any():
        keys = edge_keys(quadratic_edges[:, [0, 2]], count)
        bridges = np.setdiff1d(keys[~middle_in_set], keys[middle_in_set])
        covered = covered[~np.isin(edge_keys(covered, count), bridges)]
    return covered


def edge_groups(source: MeshFile, merged: Indices, edges: Indices) -> dict[str, Indices]:
    """Which of the triangles' `edges` are in each group of lines, and in each set of nodes.

    `merged` gives the point that each node became.
    """
    count = len(merged)
    candidates: dict[str, list[Indices]] = defaultdict(list)
    quadratic_blocks = [np.empty((0, 3), dtype=int)]
    for block in source.blocks:
        if block.kind.startswith("line"):
            for name, rows in block.groups.items():
                candidates[name].append(merged[block.nodes[rows, :2]])
        if block.is_quadratic:
            quadratic_blocks.append(merged[block.quadratic_edges().reshape(-1, 3)])
    quadratic_edges = np.vstack(quadratic_blocks)
    for name, nodes in source.node_sets.items():
        candidates[name].append(_edges_within(merged[nodes], edges, quadratic_edges, count))

    keys = edge_keys(edges, count)
    groups = {}
    for name, batches in candidates.items():
        pairs = np.vstack(batches)
        groups[name] = pairs[np.isin(edge_keys(pairs, count), keys)]
    return groups


def _side_warnings(spec: Spec, cells: Cells, side: str, groups: list[str]) -> list[str]:
    """A set called TOP is not the side "top". That matters only if they differ."""
    if not groups:
        return []
    mesh = quadratic(cells, list(spec.regions))
    named = named_facets(mesh)
    warnings = []
    for group in groups:
        differs = named[side] != named[group]
        if differs[mesh.on_boundary].any():
            warnings.append(
                f"'{side}' is taken as that side of the section, which is not the same as the mesh's set "
                f"'{group}'. For the set, write \"{group}\"."
            )
    return warnings


def _edges_of_boundary(
    spec: Spec,
    source: MeshFile,
    candidates: dict[str, Indices],
    name: str,
    key: tuple[str, ...],
) -> Indices:
    """`candidates` has the edges of each group that the name matches."""
    for group in candidates:
        if group in source.unusable:
            raise InputError(f"'{name}' cannot be used. {spec.mesh.file}: {source.unusable[group]}", key)
    corners = {group: np.unique(edges) for group, edges in candidates.items()}
    _refuse_ambiguous(name, corners, "corner nodes", key)
    edges = min(candidates.values(), key=len)
    if not len(edges):
        raise InputError(f"the mesh's group '{name}' holds no edge of any cell, so it is not a boundary.", key)
    return edges


def with_boundaries(spec: Spec, source: MeshFile, cells: Cells) -> Cells:
    """The cells, with each boundary that the model names under the model's own spelling."""
    keys = {name: ("boundaries", name) for name in spec.boundaries}
    for name in spec.water.drained:
        keys[name] = ("water", "drained")
    for name in spec.seepage.levels if spec.seepage else ():
        keys[name] = ("seepage", "levels")
    groups = {name: edges for name, edges in cells.groups.items() if not name.startswith("#")}
    warnings = list(cells.warnings)

    # A name that matches nothing is left for `boundaries.select` to refuse, unless the file gives advice.
    for name, key in keys.items():
        matches = _matches(source, cells.groups, name)
        if name in SIDES and not _is_spelt_exactly(source, matches, name):
            warnings += _side_warnings(spec, cells, name, matches)
        elif matches:
            candidates = {group: cells.groups[group] for group in matches}
            groups[name] = _edges_of_boundary(spec, source, candidates, name, key)
        elif source.advice:
            raise InputError(f"the mesh has no boundary '{name}'.{source.advice}", key)
    return replace(cells, groups=groups, warnings=warnings)
