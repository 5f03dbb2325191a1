"""Looking at a model without solving it."""

import logging
import os
from typing import Any

import numpy as np

from fem.mesh.build import build_mesh
from fem.model.describe import Section, describe
from fem.model.model import Model, locating, spec_of
from fem.results.files.folder import OutputFolder, write_atomically
from fem.results.files.paraview import write_vtu
from fem.results.measure.assumptions import assumptions
from fem.results.measure.doubts import doubts
from fem.results.measure.fields import Frame, lift_numbers
from fem.results.measure.recorder import Recorder
from fem.results.pictures.layout_plots import draw_layout
from fem.results.pictures.section_plots import section_figure
from fem.results.pictures.start_plots import start_figure
from fem.solver.analysis import Analysis
from fem.solver.start.ambiguities import refuse_ambiguous
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from materials.support.figures import draw, legend

_SIZE_HEADINGS = {"column": "thickness (m)", "plane-strain": "area (m2)", "axisymmetric": "volume (m3)"}


def _domain_of(model: Model) -> Domain:
    spec = spec_of(model)
    return Domain(spec, build_mesh(spec))


def _mesh_table(domain: Domain) -> Section:
    rows = [["region", "elements", _SIZE_HEADINGS[domain.spec.geometry]]]
    for name, elements in domain.regions.items():
        count = elements.stop - elements.start
        size = domain.elements.weights[elements].sum()
        rows.append([name, f"{count:,}", f"{size:,.6g}"])
    return f"Mesh, with up to {domain.size:,} unknowns", rows


def checked(model: Model) -> tuple[list[Section], list[str], Ground]:
    """The model in plain units, its warnings, and its ground at rest. Raises InputError for what `run` would refuse."""
    with locating(model):
        domain = _domain_of(model)
        refuse_ambiguous(domain)
        ground = Analysis(domain).ground
        Recorder(ground)  # which refuses points and boreholes that are outside the soil
    assumed = [[sentence] for sentence in assumptions(domain)]
    sections = [*describe(domain.spec), _mesh_table(domain), ("What is assumed", assumed)]
    warnings = domain.warnings + doubts(ground)
    return sections, warnings, ground


def check(model: Model) -> list[str]:
    """Validate a model, its mesh and its initial stress without solving. Returns the warnings.

    Args:
        model: The one to check.
    """
    _, warnings, _ = checked(model)
    return warnings


def draw_model(model: Model, axes: Any) -> Any:
    """Draw the mesh, with its regions, supports and water. Returns the axes."""
    with locating(model):
        domain = _domain_of(model)
    handles, labels = draw_layout(axes, domain)
    legend(axes, handles, labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, fontsize=8)
    return axes


def draw_start(ground: Ground, out: str | os.PathLike[str]) -> bool:
    """Write start.png into a folder, unless there is no existing ground to draw."""
    picture = draw(start_figure, ground)
    if not picture:
        return False
    with OutputFolder(out, "check").drafting() as folder:
        write_atomically(folder / "start.png", picture.png)
    return True


def export_mesh(model: Model, out: str | os.PathLike[str]) -> None:
    """Write mesh.vtu and mesh.png into a folder.

    Args:
        model: The one to mesh.
        out: The folder, which is made if need be.
    """
    with locating(model):
        domain = _domain_of(model)
    mesh = domain.mesh
    points = np.pad(mesh.nodes, [(0, 0), (0, 1)])  # with z = 0
    cell_data = {"region": mesh.region.astype(np.int32), "lift": lift_numbers(domain)}
    everything = np.ones(len(mesh.elements), bool)
    with OutputFolder(out, "mesh").drafting() as folder:
        write_vtu(folder / "mesh.vtu", Frame(0.0, points, mesh.elements, {}, cell_data))
        draw(section_figure, domain, None, everything, [], path=folder / "mesh.png")
    for warning in domain.warnings:
        logging.getLogger("creepfem").warning("%s", warning)
