"""Looking at a model without solving it."""

import logging
import os
from typing import Any

import numpy as np

from fem.mesh.build import build_mesh
from fem.model.describe import Section, describe
from fem.model.model import Model, locating, spec_of
from fem.results.files.folder import OutputFolder
from fem.results.files.paraview import write_vtu
from fem.results.measure.assumptions import assumptions
from fem.results.measure.doubts import doubts
from fem.results.measure.fields import Frame, lift_numbers
from fem.results.measure.recorder import Recorder
from fem.results.pictures.section_plots import draw_layout, section_figure
from fem.results.pictures.start_plots import start_figure
from fem.solver.analysis import Analysis
from fem.solver.start.ambiguities import refuse_ambiguous
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from materials.support.figures import draw, legend


def _mesh_table(domain: Domain) -> Section:
    rows = [
        [
            "region",
            "elements",
            {"column": "thickness (m)", "plane-strain": "area (m2)"}.get(domain.spec.geometry, "volume (m3)"),
        ]
    ]
    rows += [
        [name, f"{part.stop - part.start:,}", f"{domain.elements.weights[part].sum():,.6g}"]
        for name, part in domain.regions.items()
    ]
    return f"Mesh, with up to {domain.size:,} unknowns", rows


def checked(model: Model) -> tuple[list[Section], list[str], Ground]:
    """The model in plain units, its warnings, and its ground at rest. Raises InputError for what `run` would refuse."""
    with locating(model):
        domain = Domain(spec_of(model), build_mesh(spec_of(model)))
        refuse_ambiguous(domain)
        ground = Analysis(domain).ground
        Recorder(ground)
    assumed = "What is assumed", [[sentence] for sentence in assumptions(domain)]
    return [*describe(domain.spec), _mesh_table(domain), assumed], domain.warnings + doubts(ground), ground


def check(model: Model) -> list[str]:
    """Validate a model, its mesh and its initial stress without solving. Returns the warnings.

    Args:
        model: The one to check.
    """
    return checked(model)[1]


def draw_model(model: Model, axes: Any) -> Any:
    with locating(model):
        domain = Domain(spec_of(model), build_mesh(spec_of(model)))
    legend(axes, *draw_layout(axes, domain), loc="lower left", bbox_to_anchor=(0, 1), ncols=3, fontsize=8)
    return axes


def draw_start(ground: Ground, out: str | os.PathLike[str]) -> bool:
    """Write start.png into a folder, unless there is no existing ground to draw."""
    if not (picture := draw(start_figure, ground)):
        return False
    with OutputFolder(out, "check").drafting() as folder:
        (folder / "start.png").write_bytes(picture.png)
    return True


def export_mesh(model: Model, out: str | os.PathLike[str]) -> None:
    """Write mesh.vtu and mesh.png into a folder.

    Args:
        model: The one to mesh.
        out: The folder, which is made if need be.
    """
    with locating(model):
        domain = Domain(spec_of(model), build_mesh(spec_of(model)))
    mesh = domain.mesh
    data = {"region": domain.mesh.region.astype(np.int32), "lift": lift_numbers(domain)}
    with OutputFolder(out, "mesh").drafting() as folder:
        write_vtu(folder / "mesh.vtu", Frame(0.0, np.pad(mesh.nodes, [(0, 0), (0, 1)]), mesh.elements, {}, data))
        draw(section_figure, domain, None, np.ones(len(mesh.elements), bool), [], path=folder / "mesh.png")
    for warning in domain.warnings:
        logging.getLogger("creepfem").warning("%s", warning)
