"""The mesh of a model."""

from fem.mesh import grid
from fem.mesh.boundaries import with_upright_sides
from fem.mesh.mesh import Cells, Mesh, quadratic
from fem.mesh.refill import refills
from fem.mesh.refine_zones import refined
from fem.mesh.split import cut_along_lines
from fem.model.schema import Spec
from materials.errors import InputError

ROUGH = 1.8  # the roughness of a mesh that is going to be graded


def build_mesh(spec: Spec, roughness: float = 1.0, *, for_flow: bool = True) -> Mesh:
    """The mesh as given, or else one of a usual size.

    `roughness` multiplies the size in a section that is drawn. One that is `for_flow` is finer beside drained faces.
    """
    mesh = quadratic(model_cells(spec, roughness, for_flow=for_flow), list(spec.regions))
    if not spec.is_column:
        mesh = with_upright_sides(mesh)
    check_regions(spec, mesh)
    return mesh


def model_cells(spec: Spec, roughness: float = 1.0, *, for_flow: bool = True) -> Cells:
    """The cells of a column, a mesh file or a drawn section, refined where the model asks for that."""
    if spec.is_column:
        return refined(spec, grid.column(spec))
    if spec.mesh.file:
        from fem.mesh.imported import imported

        cells = refined(spec, imported(spec))
        return cut_along_lines(spec, cells)
    from fem.mesh.section import Section

    return refined(spec, Section(spec, roughness, for_flow=for_flow).cells())


def check_regions(spec: Spec, mesh: Mesh) -> None:
    """Refuse a region that got no element, or that reaches across the axis of symmetry."""
    refilling = refills(spec, mesh)
    for number, name in enumerate(mesh.region_names):
        if number not in mesh.region and name not in refilling:
            raise InputError("is too thin to hold any element.", ("regions", name))

    leftmost = mesh.nodes[mesh.corners, 0].min(axis=1)
    if spec.geometry == "axisymmetric" and leftmost.min() < -1e-9 * mesh.extent:
        raise InputError(
            f"reaches x = {leftmost.min():g}, but an axisymmetric model turns about x = 0. "
            "Keep it to the right of that.",
            ("regions", mesh.region_name_of(leftmost.argmin())),
        )
