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
It has one or more expected values, each with a tolerance.

The table shows the worst value of each case: the one whose error is the largest share of its tolerance. A share under
1 is a pass. "top settlement_m, 2 d" is the settlement of the point `top` on day 2. A name such as `safety.0.factor` is
a key of [summary.json](results.md#design-figures).

The tests also run each small-strain column as a plane-strain and an axisymmetric section that cannot move sideways.

![Computed and expected settlement against time, for six cases](pictures/verification.png)

"""
COLUMNS = """\
| Case | Values checked | The worst one | Expected | Computed | Error over tolerance | Source of the expected values |
|---|---|---|---|---|---|---|
"""
BEFORE_OUR_OWN = """
The next cases take their expected values from creepfem itself, on finer meshes or with the ground said in another
way. So they show convergence and consistency, and are no outside check.

"""
OUR_OWN = [
    "bank_sunk",
    "mesh_deep_clay",
    "mesh_peat_toe",
    "mesh_tight_column",
    "mesh_valley_gradient",
    "rise_uh_box",
    "small_strain_time",
    "wetted_by_level",
    "wetting_front",
]
TAIL = """
## Mesh error

`benchmarks/mesh_error.py` runs synthetic, seeded sites, on the mesh that creepfem chooses and on a given one. The
sections are banks, strip loads and tanks on clay, and valley fills on rock. The truth is the chosen mesh halved,
and halved again at its faces. For a column, it is a mesh 16 times as fine. Settlement is that after construction.
The seeds start at 200, and the estimate was not tuned to them.

| Result | Mesh | True error at most twice the estimate | Estimate divided by true error, median | Largest true error |
|---|---|---|---|---|
| Columns, settlement | Chosen | 40 of 40 | 1.01 | 0.28 % |
| | Given | 40 of 40 | 1.17 | 0.52 % |
| Sections, settlement | Chosen | 19 of 20 | 1.22 | 1.1 % |
| | Given | 18 of 20 | 1.73 | 10 % |
| Sections, steepest gradient | Chosen | 20 of 20 | 7.79 | 2.8 % |
| | Given | 20 of 20 | 2.02 | 16 % |
| Valley fills on a pocket of clay, settlement | Chosen | 10 of 10 | 2.48 | 0.92 % |
| | Given | 9 of 10 | 2.61 | 2.1 % |
| The same, steepest gradient | Chosen | 10 of 10 | 2.25 | 2.3 % |
| | Given | 8 of 10 | 2.06 | 16 % |
| Valley fills that a rising table wets, settlement | Chosen | 6 of 6 | 2.13 | 0.86 % |
| | Given | 6 of 6 | 1.26 | 4.7 % |
| The same, steepest gradient | Chosen | 6 of 6 | 2.12 | 2.1 % |
| | Given | 6 of 6 | 1.17 | 7.3 % |

## The same ground, said twice

The same ground can be written in different ways, and the answer should not depend on which. One stage can be written
as two, for example. `benchmarks/restatements.py 160 500` draws 160 seeded, synthetic models, from seed 500 on. It
rewrites each in four ways, and compares the settlements. No model was refused, and no run stopped.

A difference is measured as a share of the largest settlement. More is allowed where the rewriting changes the mesh or
the time steps. In the last column, 0.5 would mean that the worst pair of runs differed by half of what is allowed.

| How the model is rewritten | Pairs that agree | Difference allowed | Worst difference, divided by that allowed |
|---|---|---|---|
| A stage is split in two | 60 of 60 | 1 %; in a section 5 % | 0.2 |
| A region is split in two | 40 of 41 | The same | 1.1 |
| A soil's `wetted` material is a copy of itself | 36 of 36 | The same | 0.38 |
| Drains, a load or a soak reach beyond the soil | 77 of 77 | The same | 0 |
| A column becomes a section that cannot move sideways | 7 of 7 | 2 % | 0.08 |
| A stage that does nothing is added | 45 of 45 | 0.5 % | 0.07 |
| A stage changes a soil to a copy of itself | 40 of 40 | 0.5 % | 0.00002 |
| The model is moved to survey coordinates | 65 of 65 | 0.1 % | 0.26 |
| Left and right are mirrored | 15 of 15 | 0.1 % | 0.001 |
| Regions are renamed and reordered | 40 of 40 | 0.1 % | 0.26 |
| A constant is written as a table by level | 40 of 40 | 0.1 % | 0.17 |
| A constant is written as a table by stress | 40 of 40 | 0.1 % | 0.26 |
| A material is written as one tested state of a `series` | 18 of 18 | 0.1 % | 0 |
| Cohesion and friction are written outside `strength` | 25 of 25 | 0.1 % | 0 |
| One zone of drains is written as two that overlap | 45 of 45 | 0.1 % | 0 |
| The run is interrupted and resumed | 46 of 46 | Round-off | 0 |

Factors of safety are compared too. They may differ by 2 %, or by what the table allows if that is more. The one pair
that disagrees has factors of 3.05 and 3.21, on a coarse mesh with `check = false`.

## Factor of safety

`benchmarks/slopes.py 270 1008` draws 270 seeded, synthetic slopes and banks, to which the search was not tuned. It
compares each with Bishop's method, as `tests/bishop.py` has it. Two collapse, for which Bishop's factors are 0.77 and
0.95. The table has the rest.

| Kind of slope | Our factor above Bishop's, in %: least | Median | Greatest |
|---|---|---|---|
| Uniform | -0.5 | +0.3 | +0.9 |
| Layered | -0.8 | +0.5 | +1.4 |
| A bank on clay | +0.5 | +1.9 | +4.2 |
| With a water table | -1.0 | +0.5 | +3.5 |
| With berms | -0.6 | +0.1 | +0.8 |
| With a low, steep step | 0.0 | +0.3 | +2.0 |
| With a soaked skin | -16.4 | -4.2 | +0.1 |
| With berms and a soaked skin | -11.3 | -4.5 | +0.4 |
| With a weak seam | -18.9 | -3.6 | +0.5 |

Bishop's method tries only circles. A slide along a skin or a seam is flat, so our factor is the lower there.

Each slope is also given stronger soil, which must not lower its factor. The greatest fall was 0.54 of the stated error.
One slope in ten is refined to a quarter of the tolerance. At the default, those 27 were too high by 0.5 to 1.7 %, and
the estimate was 0.44 to 1.7 times that.

## Ground with a strength

Soil that yields can stop a solver from converging, even where the ground is safe. `benchmarks/stability.py` runs
synthetic, seeded banks on soft clay and valley fills, on coarse given meshes. Of the first 200 whose factor of safety
is above 1.3, all finish.

## Exported laws

`benchmarks/export_kratos.py` runs [exported laws](export.md) in Kratos 10.4.4, with the driver
`benchmarks/peers/umat_host_kratos.py`. It loads each through the Abaqus interface (UMAT) and the PLAXIS one, which give
the same figures. **Abaqus and PLAXIS themselves were not run.** The table shows by how much Kratos's settlement exceeds
ours, in an oedometer and under a strip load. Both programs have 1.25 m elements under the strip.

| Law | Oedometer, days 1 to 1,000 | Strip load at 1, 10, 100 and 1,000 days (%) |
|---|---|---|
| `uh` | Under 0.01 % | 6.6, 1.3, -0.3, -1.0 |
| `isotache` | Under 0.01 % | 3.3, 2.3, -0.8, -0.4 |
| `merchant` | Under 0.01 % | 2.2, 0.4, -0.2, -0.3 |
| `soft-soil-creep` | Under 0.01 % | 6.0, 3.0, -0.9, -0.5 |

The difference is largest on the first day, which Kratos takes in one step. With eight steps, that of `soft-soil-creep`
falls to 1.4 %.

## Other checks in the tests

| What is checked | Against | Test file, within `tests` or its folders |
|---|---|---|
| Pressure rise under a rigid plate | Mandel's solution | `test_consolidation.py` |
| Overshoot beside a drained face, under 1 % | Terzaghi's solution | `test_consolidation.py` |
| Water balance | Darcy outflow against settlement | `test_consolidation.py` |
| Seepage: a sheet pile, a well, a drain, a leak | Closed forms | `test_flow.py` |
| What seepage does to the ground | A given table; sums by hand | `test_coupling.py` |
| Seepage in hard soils and storms | The balance of water | `test_flow.py` |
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
    reference = comment.split("Expected")[1].lstrip(":, ")
    return f"| {name} | {len(rows)} | {worst} | {row['value']} | {found:.6g} | {max(shares):.2f} | {reference} |\n"


def table(names: list[str]) -> str:
    return COLUMNS + "".join(table_row(name) for name in names)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    from_outside = sorted(path.stem for path in CASES.glob("*.toml") if path.stem not in OUR_OWN)
    page = HEAD + table(from_outside) + BEFORE_OUR_OWN + table(OUR_OWN) + TAIL
    (ROOT / "docs" / "verification.md").write_text(page)
