"""Checks that soil rests on something. `kinds` is how each facet is held, from `boundaries.supports`."""

import numpy as np

from fem.mesh.boundaries import ALMOST_UPRIGHT, LEVEL, holds_along, is_upright, upright_faces
from fem.mesh.mesh import Mesh, coordinates
from fem.model.schema import Spec
from materials.errors import InputError
from materials.support.arrays import Indices, Mask

_CRACK = 1e-4  # of the mesh's extent: a narrower gap is a crack, and not an opening
_MOST_WARNINGS = 3  # about sides


def _unsupported(region: str, cause: str) -> InputError:
    return InputError(f"is unsupported: {cause}", ("regions", region))


def _region_behind(mesh: Mesh, facet: int | np.integer) -> str:
    """Of a facet on the boundary."""
    return mesh.region_name_of(mesh.facet_elements[facet, 0])


def defaulted_facets(spec: Spec, named: dict[str, Mask]) -> Mask:
    """Those of which [boundaries] says nothing."""
    defaulted = np.ones(len(named["top"]), dtype=bool)
    for name in spec.boundaries:
        defaulted &= ~named[name]
    return defaulted


def check_gaps(mesh: Mesh, defaulted: Mask, drawn: bool) -> list[str]:
    """A downward edge is taken to lie on rock, which is doubtful if it has soil of the model below it.

    That is an error across a crack, or between regions `drawn` as polygons. An overhang or an opening gets a
    warning, and the first such warning is returned.
    """
    floors = np.flatnonzero(mesh.on_boundary & (mesh.normals[:, 1] > LEVEL))
    roofs = np.flatnonzero(defaulted & mesh.on_boundary & (mesh.normals[:, 1] < -LEVEL))
    right_x, right_y = mesh.nodes[mesh.facets[floors, 0]].T  # a facet that faces up runs from right to left
    left_x, left_y = mesh.nodes[mesh.facets[floors, 1]].T
    warnings = []
    for roof in roofs:
        x, y = mesh.nodes[mesh.facets[roof, 2]]
        floor_levels = left_y + (x - left_x) * (right_y - left_y) / (right_x - left_x)
        below = np.flatnonzero((left_x <= x) & (x <= right_x) & (floor_levels <= y + 1e-9 * mesh.extent))
        if not len(below):
            continue
        nearest = below[floor_levels[below].argmax()]
        gap = y - floor_levels[nearest]
        upper_region = _region_behind(mesh, roof)
        lower_region = _region_behind(mesh, floors[nearest])
        if gap < _CRACK * mesh.extent or (drawn and lower_region != upper_region):
            raise _unsupported(
                upper_region,
                f"at {coordinates(x, y)} a gap of {gap:.3g} m parts it from the region '{lower_region}' below. "
                "Make their outlines meet.",
            )
        warnings.append(
            f"An edge near {coordinates(x, y)} overhangs the region '{lower_region}'. It faces downwards, "
            "so it is fixed, as if on rock. If it is the roof of an opening, give its mesh group as free "
            "under [boundaries]."
        )
    return warnings[:1]


def _faces_without_rollers(mesh: Mesh, kinds: Indices, defaulted: Mask) -> list[Indices]:
    """The upright faces on the boundary that are free or fixed by default."""
    return upright_faces(mesh, defaulted & mesh.on_boundary & is_upright(mesh) & (kinds != "roller"))


def check_ledges(spec: Spec, mesh: Mesh, named: dict[str, Mask], kinds: Indices) -> None:
    """Refuse an upright face that misses the side of the section, and so its roller, by a slip of the pen."""
    for face in _faces_without_rollers(mesh, kinds, defaulted_facets(spec, named)):
        lowest = face[0]
        x = mesh.nodes[mesh.facets[lowest, 0], 0]
        height = np.ptp(mesh.nodes[mesh.facets[face, :2], 1])
        faces_right = mesh.normals[lowest, 0] > 0
        side_x = mesh.nodes[:, 0].max() if faces_right else mesh.nodes[:, 0].min()
        if abs(side_x - x) < ALMOST_UPRIGHT * height:
            kind = kinds[lowest]
            boundary = "top" if kind == "free" else "bottom"
            raise InputError(
                f"its upright face at x = {x:.10g} just misses the section's side at x = {side_x:.10g}. "
                f'Give both one x; or, if the face is meant to be {kind}, {boundary} = "{kind}" under '
                "[boundaries].",
                ("regions", _region_behind(mesh, lowest)),
            )


def _adjoining(mesh: Mesh, facet: int) -> Mask:
    """The facets that share a corner with this one."""
    is_shared = np.isin(mesh.facets, mesh.facets[facet, :2])
    return np.asarray(is_shared.any(axis=1))


def doubtful_sides(mesh: Mesh, kinds: Indices, defaulted: Mask) -> list[str]:
    """Warnings for upright faces that look like a side of the model, but are not."""
    on_rock = (kinds == "fixed") & ~is_upright(mesh)
    region = mesh.region[mesh.facet_elements[:, 0]]
    warnings = []
    for face in _faces_without_rollers(mesh, kinds, defaulted):
        lowest = face[0]
        highest = face[-1]
        stands_on_rock = (on_rock & _adjoining(mesh, lowest)).any()
        is_overhung = (on_rock & _adjoining(mesh, highest) & (region != region[highest])).any()
        x = mesh.nodes[mesh.facets[lowest, 2], 0]
        place = f"The upright face of '{_region_behind(mesh, highest)}' at x = {x:.10g}"
        if kinds[lowest] == "free" and stands_on_rock:
            warnings.append(f"{place} is not the outermost, so it is free, not on rollers.")
        elif kinds[lowest] == "fixed" and is_overhung:
            warnings.append(
                f"{place} lies under another region's overhang, so both are fixed, as against rock. If it is "
                "the model's side, end both at one x."
            )
    return warnings[:_MOST_WARNINGS]


def bodies(mesh: Mesh, present: Mask) -> Indices:
    """A label for each element, shared by those that are `present` and joined along edges."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    both_present = np.append(present, False)[mesh.facet_elements].all(axis=1)
    first, second = mesh.facet_elements[both_present].T
    graph = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(len(present), len(present)))
    _, labels = connected_components(graph, directed=False)
    return labels


def check_floating(mesh: Mesh) -> None:
    """Refuse soil that touches nothing and lies wholly above other soil."""
    labels = bodies(mesh, np.ones(len(mesh.elements), dtype=bool))
    y = mesh.nodes[mesh.corners, 1]
    lowest_top = min(y[labels == label].max() for label in np.unique(labels))
    for label in np.unique(labels):
        body = np.flatnonzero(labels == label)
        if y[body].min() >= lowest_top:
            raise _unsupported(mesh.region_name_of(body[0]), "it shares no edge with the soil below it.")


def check_standing(mesh: Mesh, kinds: Indices, present: Mask, can_slide: bool, when: str) -> None:
    """Refuse soil that hangs over a region that is not there, or that no support holds.

    If the geometry lets a body slide, it must be held sideways too.
    """
    facets, behind, normals = mesh.exposed(present)
    hanging = (normals[:, 1] < -LEVEL) & ~mesh.on_boundary[facets]
    for facet, element in zip(facets[hanging], behind[hanging], strict=True):
        first, second = mesh.facet_elements[facet]
        absent = second if first == element else first
        is_below = mesh.centres[absent, 1] < mesh.centres[element, 1]
        if is_below and mesh.region[absent] != mesh.region[element]:
            cause = f"it rests on the region '{mesh.region_name_of(absent)}', which is not there {when}."
            raise _unsupported(mesh.region_name_of(element), cause)

    if mesh.dimension == 2:
        labels = bodies(mesh, present)
    else:
        labels = np.zeros(len(present), dtype=int)
    for axis, direction in enumerate(("sideways", "up")):
        if axis == 0 and not can_slide:
            continue
        held = behind[holds_along(axis, kinds[facets], normals)]
        loose = present & ~np.isin(labels, labels[held])
        if loose.any():
            raise _unsupported(mesh.region_name_of(loose.argmax()), f"nothing holds it {direction} {when}.")
