"""The factor of safety of a dry reference case, by xslope's strength reduction.

    python slope_xslope.py CASE.toml SIZE

It needs xslope[fem] 1.1.2, and the system library libGLU. The elements are six-node triangles of SIZE metres.
The factor is bisected to 0.01, and no pictures are drawn.
"""

import contextlib
import io
import sys
import tempfile
import tomllib
from pathlib import Path

from shapely import Polygon
from xslope import fem, fileio, mesh

case = tomllib.loads(Path(sys.argv[1]).read_text())
names = list(case["materials"])
soils = [
    {"name": name, "gamma": soil["unit_weight"], "option": "mc", "u": "none", "E": soil["E"], "nu": soil["nu"]}
    | {"c": soil["strength"]["cohesion"], "phi": soil["strength"]["friction_angle"]}
    for name, soil in case["materials"].items()
]
zones = [{"mat_id": names.index(r["material"]), "polygon": Polygon(r["polygon"])} for r in case["regions"].values()]

with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stdout(io.StringIO()):
    book = str(Path(scratch, "slope.xlsx"))
    slope = {"unit_system": "si", "gamma_water": 9.81, "materials": soils, "polygons": zones}
    slope |= dict.fromkeys(("tcrack_depth", "tcrack_water", "k_seismic"), 0.0)
    fileio.save_slope_data_to_xlsx(slope, book, template=fileio.default_template_path())
    slope = fileio.load_slope_data(book)
    grid = mesh.build_mesh_from_polygons(mesh.get_material_polygons(slope), float(sys.argv[2]), element_type="tri6")
    found = fem.solve_ssrm(fem.build_fem_data(slope, grid), F_min=1.0, F_max=2.0, capture_failure_state=False)
print(f"{found['FS']:.3f} on {2 * len(grid['nodes'])} unknowns")
