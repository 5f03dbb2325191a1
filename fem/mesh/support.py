"""Checks that soil rests on something."""

import numpy as np

from fem.mesh.boundaries import ALMOST_UPRIGHT, LEVEL, upright_faces
from fem.mesh.mesh import Mesh, coordinates
from fem.model.schema import Spec
from materials.errors import InputError
from materials.support.arrays import Indices, Mask


def _unsupported(mesh: Mesh, element: int, cause: str) -> InputError:
    return InputError(f"is unsupported: {cause}", ("regions", mesh.region_names[mesh.region[element]]))


def check_gaps(mesh: Mesh, defaulted: Mask, drawn: bool) -> list[str]:
    """A downward edge is taken to lie on rock, which is doubtful if it has soil of the model below it.

    That is an error across a crack, or between regions `drawn` as polygons. An overhang or opening gets a warning.
    """
    warnings = []
    outside = mesh.facet_elements[:, 1] < 0
    floors = np.flatnonzero(outside & (mesh.normals[:, 1] > LEVEL))
    right = mesh.nodes[mesh.facets[floors, 0]]
    left = mesh.nodes[mesh.facets[floors, 1]]
    for roof in np.flatnonzero(defaulted & outside & (mesh.normals[:, 1] < -LEVEL)):
        x, y = mesh.nodes[mesh.facets[roof, 2]]
        level = left[:, 1] + (x - left[:, 0]) * (right[:, 1] - left[:, 1]) / (right[:, 0] - left[:, 0])
        below = np.flatnonzero((left[:, 0] <= x) & (x <= right[:, 0]) & (level <= y + 1e-9 * mesh.extent))
        if len(below):
            nearest = below[level[below].argmax()]
            other = mesh.region_names[mesh.region[mesh.facet_elements[floors[nearest], 0]]]
            gap, element = y - level[nearest], mesh.facet_elements[roof, 0]
            if gap < 1e-4 * mesh.extent or (drawn and other != mesh.region_names[mesh.region[element]]):
                cause = f"at {coordinates(x, y)} a gap of {gap:.3g} m parts it from the region '{other}' below."
                raise _unsupported(mesh, element, cause + " Make their outlines meet.")
            warnings.append(
                f"An edge near {coordinates(x, y)} overhangs the region '{other}'. It faces downwards, so it is fixed, "
                "as if on rock. If it is the roof of an opening, give its mesh group as free under [boundaries]."
            )
    return warnings[:1]


def defaulted_facets(spec: Spec, named: dict[str, Mask]) -> Mask:
    """Those of which [boundaries] says nothing."""
    defaulted = np.ones(len(named["top"]), dtype=bool)
    for name in spec.boundaries:
        defaulted &= ~named[name]
    return defaulted


def check_ledges(spec: Spec, mesh: Mesh, named: dict[str, Mask], kinds: Indices) -> None:
    """Refuse an upright face that misses the side of the section, and so its roller, by a slip of the pen."""
    outside = defaulted_facets(spec, named) & (mesh.facet_elements[:, 1] < 0)
    upright = np.abs(mesh.normals[:, 1]) <= LEVEL
    for face in upright_faces(mesh, outside & upright & (kinds != "roller")):
        x, y = mesh.nodes[mesh.facets[face, :2]].T
        side = mesh.nodes[:, 0].max() if mesh.normals[face[0], 0] > 0 else mesh.nodes[:, 0].min()
        if abs(side - x[0, 0]) < ALMOST_UPRIGHT * np.ptp(y):
            boundary = "top" if kinds[face[0]] == "free" else "bottom"
            raise InputError(
                f"its upright face at x = {x[0, 0]:.10g} just misses the section's side at x = {side:.10g}. Give both "
                f'one x; or, if the face is meant to be {kinds[face[0]]}, {boundary} = "{kinds[face[0]]}" under '
                "[boundaries].",
                ("regions", mesh.region_names[mesh.region[mesh.facet_elements[face[0], 0]]]),
            )


def doubtful_sides(mesh: Mesh, kinds: Indices, defaulted: Mask) -> list[str]:
    """Warnings for upright faces that look like a side of the model, but are not."""
    outside = defaulted & (mesh.facet_elements[:, 1] < 0)
    lean = np.abs(mesh.normals[:, 1])
    x = mesh.nodes[mesh.facets[:, 2], 0]
    owner = mesh.region[mesh.facet_elements[:, 0]]
    found = []
    for face in upright_faces(mesh, outside & (lean <= LEVEL) & (kinds != "roller")):
        touching = [
            (kinds == "fixed") & (lean > LEVEL) & np.isin(mesh.facets, mesh.facets[k, :2]).any(axis=1)
            for k in face[[0, -1]]
        ]
        place = f"The upright face of '{mesh.region_names[owner[face[-1]]]}' at x = {x[face[0]]:.10g}"
        if kinds[face[0]] == "free" and touching[0].any():
            found.append(f"{place} is not the outermost, so it is free, not on rollers.")
        elif kinds[face[0]] == "fixed" and (owner[touching[1]] != owner[face[-1]]).any():
            found.append(
                f"{place} lies under another region's overhang, so both are fixed, as against rock. If it is "
                "the model's side, end both at one x."
            )
    return found[:3]


def bodies(mesh: Mesh, present: Mask) -> Indices:
    """A label for each element, shared by those that are joined along edges."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    pairs = mesh.facet_elements[np.append(present, False)[mesh.facet_elements].all(axis=1)]
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(present),) * 2)
    return connected_components(graph, directed=False)[1]


def check_floating(mesh: Mesh) -> None:
    """Refuse soil that touches nothing and lies wholly above other soil."""
    labels = bodies(mesh, np.ones(len(mesh.elements), bool))
    y = mesh.nodes[mesh.corners, 1]
    lowest_top = min(y[labels == label].max() for label in np.unique(labels))
    for label in np.unique(labels):
        if y[labels == label].min() >= lowest_top:
            raise _unsupported(mesh, int(np.argmax(labels == label)), "it shares no edge with the soil below it.")


def check_standing(mesh: Mesh, kinds: Indices, present: Mask, slides: bool, when: str) -> None:
    """Refuse soil that hangs over a region that is not there, or that no support holds."""
    facets, behind, normals = mesh.exposed(present)
    hanging = np.flatnonzero((normals[:, 1] < -LEVEL) & (mesh.facet_elements[facets, 1] >= 0))
    for k in hanging:
        other = mesh.facet_elements[facets[k]].sum() - behind[k]
        if mesh.region[other] != mesh.region[behind[k]] and mesh.centres[other, 1] < mesh.centres[behind[k], 1]:
            name = mesh.region_names[mesh.region[other]]
            raise _unsupported(mesh, behind[k], f"it rests on the region '{name}', which is not there {when}.")
    labels = bodies(mesh, present) if mesh.dimension == 2 else np.zeros(len(present), int)
    for axis in (0, 1) if slides else (1,):
        holding = (kinds[facets] == "fixed") | ((kinds[facets] == "roller") & (np.abs(normals[:, axis]) > 0.5))
        loose = present & ~np.isin(labels, labels[behind[holding]])
        if loose.any():
            raise _unsupported(mesh, int(loose.argmax()), f"nothing holds it {('sideways', 'up')[axis]} {when}.")
