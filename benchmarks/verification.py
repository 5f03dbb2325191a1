"""Write docs/verification.md: every reference case at default settings, beside its expected values."""

import logging
import sys

from common import CASES, ROOT

import fem

sys.path.append(str(ROOT / "tests"))
import helpers

HEAD = """\
# Verification

`python benchmarks/verification.py` writes this page. Each case is a model in `tests/cases`, run at default settings.
The table shows its value that comes closest to the tolerance. The tests also run each small-strain column as a confined
plane-strain and axisymmetric box.

![Computed and expected settlement against time, for six cases](pictures/verification.png)

| Case | Values | Worst | Expected | Computed | Share of tolerance | Reference |
|---|---|---|---|---|---|---|
"""
TAIL = """
## Mesh error

`benchmarks/mesh_error.py` runs synthetic, seeded sites, on the mesh that creepfem chooses and on a given one. The
sections are banks, strip loads and tanks on clay, and valley fills on rock. The truth is the chosen mesh halved,
and halved again at its faces. For a column, it is a mesh 16 times as fine. Settlement is that after construction.

| Figure | Mesh | True error within twice the estimate | Median of estimate over true error | Largest true error |
|---|---|---|---|---|
| Columns, settlement | Chosen | 40 of 40 | 1.02 | 0.38 % |
| | Given | 40 of 40 | 1.18 | |
| Sections, settlement | Chosen | 20 of 20 | 1.14 | 1.1 % |
| | Given | 19 of 20 | 1.43 | 4.8 % |
| Sections, steepest gradient | Chosen | 18 of 20 | 4.63 | 3.6 % |
| | Given | 19 of 20 | 1.92 | 12 % |
| Valley fills on a pocket of clay, settlement | Chosen | 10 of 10 | 1.46 | 0.81 % |
| | Given | 10 of 10 | 4.47 | 1.7 % |
| The same, steepest gradient | Chosen | 10 of 10 | 1.44 | 2.9 % |
| | Given | 10 of 10 | 2.69 | 8.1 % |

**The estimate is less true where a rising table wets the soil of a section.** That error
[falls only slowly](theory.md#collapse) as the mesh is refined. In the script's two such valleys, the settlement was
1.5 and 4.9 % too large, and the estimates were 0.9 and 0.2 %. The finer mesh has some of this error too, so the true
errors are larger still. A run says when this applies.

## The same ground, said twice

`benchmarks/restatements.py` draws 500 seeded, synthetic models, in which every pair of keys occurs, and says each in
four other ways. None was refused, and none stopped. A difference is a share of the largest settlement.

| Said another way | Agree | Allowed | Worst, over that |
|---|---|---|---|
| A stage is split in two | 207 of 207 | 1 %; in a section 5 % | 0.07 |
| A region is split in two | 148 of 148 | The same | 0.84 |
| Soil is wetted to itself | 169 of 169 | The same | 0.48 |
| A zone is drawn beyond the soil | 205 of 205 | The same | 0 |
| A column is a confined box | 18 of 18 | 2 % | 0.23 |
| An idle stage is added | 150 of 150 | 0.5 % | 0.05 |
| Soil changes to itself | 143 of 143 | 0.5 % | 0.003 |
| In survey coordinates; mirrored | 196 of 196; 39 of 39 | 0.1 % | 0.04; 0.001 |
| Regions are renamed and reordered | 143 of 143 | 0.1 % | 0.04 |
| A constant by level; by stress | 194 of 194; 143 of 143 | 0.1 % | 0.18; 0.0002 |
| A material is a state in a series | 61 of 61 | 0.1 % | 0 |
| The run is interrupted and resumed | 184 of 184 | Round-off | 0 |

## Factor of safety

`benchmarks/slopes.py` compares 100 seeded, synthetic slopes and banks, with layers and water, with Bishop's method as
`tests/bishop.py` has it. A factor was found for all. A slide is near a circle if one turning block gives 80 % of its
movement.

| Slide | Within 4 % | Least, median and greatest difference |
|---|---|---|
| Near a circle | 93 of 94 | -1.1, +0.5 and +4.8 % |
| Others | 6 of 6 | -0.3, +0.8 and +3.6 % |

The five that are over 3 % above are banks on clay with no friction. Twenty were also refined to a quarter of the
tolerance. At the default, all were too high, by 0.5 to 1.4 %, and the estimate was 0.96 to 1.7 times that.

A wedge on a thin clay seam, `tests/inputs/models/seam_wedge.toml`, has a factor of 1.80. By hand, a block that slides
on the seam's lower face has 1.90, but one that turns on a circle within the seam has 1.81.

## Ground with a strength

`benchmarks/stability.py` runs synthetic, seeded banks on soft clay and valley fills, on coarse given meshes. Of the
first 200 whose factor of safety is above 1.3, all finish.

## Exported laws

`benchmarks/export_kratos.py` runs them in Kratos 10.4.4, through the UMAT and the PLAXIS interface, which give the same
figures. **Abaqus and PLAXIS themselves were not run.** The table has Kratos's difference from us, with 1.25 m elements.

| Law | Oedometer, days 1 to 1,000 | Strip at 1, 10, 100 and 1,000 days (%) |
|---|---|---|
| `uh` | Under 0.01 % | 6.6, 1.3, -0.3, -1.0 |
| `isotache` | Under 0.01 % | 3.3, 2.3, -0.8, -0.4 |
| `merchant` | Under 0.01 % | 2.2, 0.4, -0.2, -0.3 |
| `soft-soil-creep` | Under 0.01 % | 6.0, 3.0, -0.9, -0.5 |

Kratos takes the first day in one step. With eight, `soft-soil-creep` is 1.4 % apart then.

## Other checks in the tests

| Check | Against | File under `tests` |
|---|---|---|
| Pressure rise under a rigid plate | Mandel's solution | `test_consolidation.py` |
| Overshoot beside a drained face, under 1 % | Terzaghi's solution | `test_consolidation.py` |
| Water balance | Darcy outflow against settlement | `test_consolidation.py` |
| Orders of convergence in time and space | Halved steps and elements | `test_convergence.py` |
| Quadratic Newton convergence, L-stability | Residual norms; one huge step | `test_convergence.py` |
| Each law, from a minute to 100 years | Its formula; Boltzmann superposition | `test_element_tests.py` |
| Drains | Barron's two solutions; an explicit unit cell | `test_water.py` |
| Permeability that falls with void ratio | Davis and Raymond's solution | `test_water.py` |
| Collapse of strip footings, to 3 % | Prandtl's three loads | `test_strength.py` |
| The undrained factor of three laws, to 10 % | The load at which the coupled analysis collapses | `test_safety.py` |
| Collapse on soaking; a series | Sums by hand | `test_collapse.py`, `test_series.py` |
| The ready day, to 2 % | Terzaghi's and Kelvin's solutions | `test_criteria.py` |
| Yielding round a hole, to 1 % | Its closed form | `test_strength.py` |
| `soft-soil-creep` | Closed forms of its element tests | `test_soft_soil_creep.py` |
| Exported laws, to 1e-8 | Our own kernels; finite differences | `test_export.py` |
| Updating | Exact quadrature | `test_updating.py` |
| The five papers | [Their tables](papers.md) | `test_papers.py` |
"""


def table_row(name: str) -> str:
    result = fem.run(fem.load(CASES / f"{name}.toml"))
    rows, shares = helpers.expected(name), helpers.misses(name, result)
    found = helpers.computed(result, row := rows[shares.index(max(shares))])
    comment = " ".join(line[2:] for line in (CASES / f"{name}.toml").read_text().splitlines() if line.startswith("# "))
    worst = row["quantity"] if row["point"] == "summary" else f"{row['point']} {row['quantity']}, {row['time_d']} d"
    reference = comment.split("Expected: ")[1]
    return f"| {name} | {len(rows)} | {worst} | {row['value']} | {found:.6g} | {max(shares):.2f} | {reference} |\n"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    table = "".join(table_row(path.stem) for path in sorted(CASES.glob("*.toml")))
    (ROOT / "docs" / "verification.md").write_text(HEAD + table + TAIL)
