"""Models and look-ups that several tests share."""

import csv
import os
import re
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import fem

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
EXAMPLES = ROOT / "examples"
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell, signals, fork or flock")
DRAFT = ".creepfem-run-draft"

LOESS = {"law": "uh", "Cc": 0.0775, "Cs": 0.0088, "Ca": 0.0016, "N": 0.5968, "e0": 0.47}
CLAY = {"law": "isotache", "Cc": 0.6, "Cs": 0.06, "Ca": 0.024, "e0": 1.6, "OCR": 1.4}
SOFT = {"law": "soft-soil-creep", "lambda_star": 0.1, "kappa_star": 0.02, "mu_star": 0.004, "OCR": 1.3}
ABC = {"law": "abc", "a": 0.01, "b": 0.1, "c": 0.004, "OCR": 1.3}
MERCHANT = {"law": "merchant", "E0": 3000, "E1": 4000, "eta1": 2e6}
ELASTIC = {"law": "elastic", "Eoed": 2000}
GUNARY = {"law": "gunary", "a": 80, "b": 4, "c": 20}
BURGERS = {"law": "burgers", "Em": 2e4, "eta_m": 5e7, "Ek": 6e4, "eta_k": 3e3}
MODIFIED_BURGERS = {
    "law": "modified-burgers",
    "Em": 2e4,
    "eta_m": 5e7,
    "Ek1": 6e4,
    "eta_k1": 300,
    "Ek2": 1e5,
    "eta_k2": 4e4,
}
HU = {"preset": "hu2024-mean"}
RQL = {"preset": "zhu2011-r-q-lambda"}
AMN = {"law": "a-m-n", "A": 0.0058, "m": 0.0287, "n": 0.74}
POWER = {"law": "power-modulus", "k": 100, "n": 0.35}
SHEAR = {"law": "merchant-shear", "K_H": 8000, "G_H": 4000, "G_K": 5000, "eta_K": 5e4}
MERCHANT_TABLE = {
    "law": "merchant",
    "stress": [20, 100, 400],
    "E0": [3e3, 5e3, 9e3],
    "E1": [8e3, 9e3, 3e4],
    "eta1": 2e4,
}


def case(name):
    """The tables of a reference case."""
    return fem.load(CASES / f"{name}.toml").to_dict()


def as_box(tables, geometry):
    """A column as a confined section, two elements wide."""
    mesh = {"size": np.ptp([region["y"] for region in tables["regions"].values()]) / 60} | tables.get("mesh", {})
    width = 2 * mesh["size"]
    return tables | {
        "mesh": mesh | {"check": False},
        "geometry": geometry,
        "regions": {k: r | {"x": [0, width]} for k, r in tables["regions"].items()},
    }


def run(tables, **changes):
    return fem.run(fem.Model(**(tables | changes)))


def value(result, point, time, quantity="settlement_m"):
    rows = result.at(point)
    return rows[quantity][np.flatnonzero(np.isclose(rows["time_d"], time, rtol=1e-9, atol=0))[0]]


def final(result, point, quantity="settlement_m"):
    return result.at(point)[quantity][-1]


def computed(result, row):
    """The figure that a row of expected values names: in the history, or by its path in the summary."""
    if row["point"] != "summary":
        return value(result, row["point"], float(row["time_d"]), row["quantity"])
    found = result.summary
    for key in row["quantity"].split("."):
        found = found[int(key) if key.isdigit() else key]
    return found


def expected(name):
    with (CASES / f"{name}.expected.csv").open() as file:
        return list(csv.DictReader(file))


def misses(name, result):
    """Each expected value's error, as a share of its tolerance."""
    return [abs(computed(result, row) - float(row["value"])) / float(row["tolerance"]) for row in expected(name)]


def section(regions, stages, soil=ELASTIC, size=2, **more):
    """A plane-strain model of one soil, from a polygon for each region."""
    return {
        "geometry": "plane-strain",
        "materials": {"soil": {"unit_weight": 20} | soil},
        "regions": {name: {"material": "soil", "polygon": polygon} for name, polygon in regions.items()},
        "mesh": {"size": size},
        "stages": stages,
    } | more


def box(left, right, bottom, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def terzaghi(depth, time_factor):
    """Excess pressure over the load at a share of the drainage path, and the degree of consolidation."""
    m = np.pi * (np.arange(2000) + 0.5)
    decay = np.exp(-(m**2) * time_factor)
    return np.sin(np.multiply.outer(depth, m)) @ (2 / m * decay), 1 - (2 / m**2) @ decay


def write_model(folder, tables, name="model.toml"):
    (folder / name).write_text(tomli_w.dumps(tables), encoding="utf-8")
    return folder / name


def contents(folder):
    return {
        path.relative_to(folder): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and DRAFT not in path.parts
    }


def interrupt_after(share):
    def progress(done, _):
        if done > share:
            raise KeyboardInterrupt

    return progress


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.M | re.S)
