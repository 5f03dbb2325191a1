"""The picture of a model: its mesh, regions, supports, water and output points."""

from collections import defaultdict
from typing import Any

import numpy as np

from fem.model.phases import AT_REST
from fem.results.measure.probes import output_points
from fem.results.pictures.section_axes import COLUMN_SIDES, draw_facets, draw_outlines, frame_axes
from fem.results.pictures.seepage_plots import WATER, draw_sources, draw_table
from fem.solver.state.consolidation import drained_dofs, saturated_elements
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from materials.support.arrays import Array, Mask

# Paul Tol's light scheme, which suits colour-blind readers and leaves lines readable.
_SOILS = ("#EEDD88", "#77AADD", "#DDDDDD", "#EE8866", "#44BB99", "#FFAABB", "#99DDFF", "#BBCC33", "#AAAA00")
_SUPPORTS = {"fixed": "black", "roller": "#CC79A7", "plate": "#009E73"}
_MOST_POINTS = 30

_Key = list[tuple[Any, str]]  # the entries of a legend: each a handle and its label


def _handles_and_labels(key: _Key) -> tuple[list[Any], list[str]]:
    handles = [handle for handle, _ in key]
    labels = [label for _, label in key]
    return handles, labels


def _shapes(domain: Domain) -> Array:
    """[element, corner, (x, y)] as drawn. An element of a column is a rectangle."""
    corners = domain.mesh.nodes[domain.mesh.corners]
    if domain.spec.is_column:
        return corners[:, [0, 0, 1, 1]] + COLUMN_SIDES[[0, 1, 1, 0]]
    return corners


def _outline(domain: Domain, inside: Mask) -> Any:
    """The loops round these elements, as one path. It draws far faster than the elements would."""
    from matplotlib.path import Path

    # Direct each outer facet so that the elements are always on the same side of it.
    mesh = domain.mesh
    facets, behind, _ = mesh.exposed(inside)
    ends = mesh.facets[facets, :2]
    runs_forward = behind == mesh.holders(inside)[facets, 0]
    directed = np.where(runs_forward[:, None], ends, ends[:, ::-1])
    onward = defaultdict(list)  # by node: those that its facets lead to
    for start, end in directed.tolist():
        onward[start].append(end)

    loops = []
    for start in list(onward):
        loop = [start]
        while onward[loop[-1]]:
            loop.append(onward[loop[-1]].pop())
        if len(loop) > 1:
            loops.append(Path(mesh.nodes[loop], closed=True))
    return Path.make_compound_path(*loops)


def _region_label(domain: Domain, name: str) -> str:
    material = domain.spec.regions[name].material
    law = domain.spec.soil_of(name).law.law
    if material == name:
        return f"{name} ({law})"
    return f"{name} ({material}, {law})"


def draw_regions(axes: Any, domain: Domain, present: Mask) -> tuple[list[Any], list[str]]:
    """This soil, in the colours of its regions. Returns the handles and labels of a legend."""
    from matplotlib.collections import PolyCollection
    from matplotlib.patches import Patch, PathPatch

    key: _Key = []
    for number, name in enumerate(domain.regions):
        inside = present & (domain.mesh.region == number)
        if not inside.any():
            continue
        colour = _SOILS[number % len(_SOILS)]
        if domain.spec.is_column:
            shapes = list(_shapes(domain)[inside])
            axes.add_collection(PolyCollection(shapes, facecolors=colour, linewidths=0, antialiased=False))
        else:
            axes.add_artist(PathPatch(_outline(domain, inside), facecolor=colour, linewidth=0))
        key.append((Patch(color=colour), _region_label(domain, name)))
    return _handles_and_labels(key)


def _draw_mesh(axes: Any, domain: Domain) -> None:
    """The edges of the elements, with heavier lines between lifts."""
    first, second = domain.mesh.facet_elements.T
    inner = second >= 0
    width = 0.25 if len(domain.mesh.elements) < 5000 else 0.12
    draw_facets(axes, domain, inner, "#555555", width)
    between_lifts = inner & (domain.schedule.born[first] != domain.schedule.born[second])
    draw_facets(axes, domain, between_lifts, "#444444", 0.5)


def _draw_supports(axes: Any, domain: Domain) -> _Key:
    key = []
    for kind, colour in _SUPPORTS.items():
        facets = domain.supports == kind
        if facets.any():
            key.append((draw_facets(axes, domain, facets, colour, 3), kind))
    return key


def _draw_seepage(axes: Any, domain: Domain) -> _Key:
    """The table at the start and at the end, and the blind drains and leaks."""
    assert domain.seepage
    key = []
    ends = {"start": (AT_REST, "--"), "end": (domain.schedule.phases[-1].after.seepage, ":")}
    for name, (instant, dashes) in ends.items():
        line = draw_table(axes, domain.seepage.history, instant, color=WATER, linewidth=1.3, linestyle=dashes)
        if line:
            key.append((line, f"water table at the {name}"))
    return key + draw_sources(axes, domain)


def _draw_water_levels(axes: Any, domain: Domain, left: float, right: float) -> _Key:
    """The table at the start and at the end, and the head in each aquifer."""
    if domain.seepage:
        return _draw_seepage(axes, domain)
    if not domain.spec.water.table:
        return []
    x = np.linspace(left, right, 200)
    first = domain.water
    last = domain.water.advance(domain.schedule.phases[-1], 1.0)
    (line,) = axes.plot(x, first.table(x), "--", color=WATER, linewidth=1.2)
    key = [(line, "water table at the start")]
    if not np.array_equal(last.table(x), first.table(x)):
        (line,) = axes.plot(x, last.table(x), ":", color=WATER, linewidth=1.4)
        key.append((line, "water table at the end"))

    for name, head in domain.spec.water.heads.items():
        (line,) = axes.plot(x, np.full(len(x), head), "-.", color="#882255", linewidth=1.2)
        label = f"head in {name}"
        if last.heads[name] != head:
            label += f", later {last.heads[name]:g} m"
        key.append((line, label))
    return key


def _drained_faces(domain: Domain) -> Mask:
    """The facets through which water leaves the soil that consolidates, once everything is built."""
    mesh = domain.mesh
    last_phase = len(domain.schedule.phases) - 1
    ground = Ground(domain)
    ground.saturated = saturated_elements(ground, last_phase, 1)
    drained = drained_dofs(ground, domain.schedule.present(last_phase))

    facets = mesh.exposed(ground.saturated)[0]
    pressure_dofs = domain.first_pressure + mesh.facets[facets, : mesh.dimension]
    is_drained = np.zeros(len(mesh.facets), dtype=bool)
    is_drained[facets] = np.isin(pressure_dofs, drained).all(axis=1)
    return is_drained


def _draw_drainage(axes: Any, domain: Domain, left: float, right: float) -> _Key:
    key = []
    faces = _drained_faces(domain)
    if faces.any():
        key.append((draw_facets(axes, domain, faces, "#00A8E8", 2), "drained face"))
    for name, drains in domain.spec.drains.items():
        x = np.clip(drains.x or (left, right), left, right)
        hatching = axes.fill_between(x, *drains.y, facecolor="none", edgecolor=WATER, hatch="||", linewidth=0)
        key.append((hatching, f"drains {name}"))
    return key


def _draw_points(axes: Any, domain: Domain) -> None:
    points = list(output_points(domain).items())
    for name, (x, y) in points[:_MOST_POINTS]:
        if domain.spec.is_column:
            x = 0
        axes.plot(x, y, "o", color="black", markersize=4, clip_on=False)
        axes.annotate(name, (x, y), xytext=(4, 3), textcoords="offset points", fontsize=8)


def draw_layout(axes: Any, domain: Domain) -> tuple[list[Any], list[str]]:
    """The mesh, regions, lifts, supports, water and output points. Returns the handles and labels of a legend."""
    everything = np.ones(len(domain.mesh.elements), dtype=bool)
    handles, labels = draw_regions(axes, domain, everything)
    _draw_mesh(axes, domain)
    draw_outlines(axes, domain, everything)

    x = _shapes(domain)[..., 0]
    key = list(zip(handles, labels, strict=True))
    key += _draw_supports(axes, domain)
    key += _draw_water_levels(axes, domain, x.min(), x.max())
    key += _draw_drainage(axes, domain, x.min(), x.max())
    _draw_points(axes, domain)

    if domain.spec.is_column:
        axes.set(xlim=(-0.6, 0.6), xticks=[], ylabel="y (m)")
        axes.autoscale(axis="y")
        axes.grid(False)
    else:
        frame_axes(axes, domain)
    return _handles_and_labels(key)
