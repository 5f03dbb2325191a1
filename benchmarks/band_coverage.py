"""How often an updated 95 % band holds the truth, over seeded synthetic records.

    python band_coverage.py [--trials 200]

Each record is from one of three sites, with parameters drawn from its prior. In the first set the ground is just as the
model has it. In the second it differs in one of five ways, which the model cannot follow.
"""

import argparse
import copy
import logging
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

import fem

FAULTS = ("another law", "a layer missed", "drains that clog", "correlated survey errors", "a rough log of the filling")


class Site(NamedTuple):
    tables: dict
    days: np.ndarray  # of all the readings. A record stops after 30 to 70 % of them


def column(soil: dict, spread: dict, depth: float, stages: list[dict], error: float, **more: dict) -> dict:
    return more | {
        "geometry": "column",
        "materials": {"soil": soil},
        "regions": {"soil": {"material": "soil", "y": [-depth, 0]}},
        "water": {"table": 0},
        "mesh": {"size": 1, "check": False},
        "stages": [{"name": f"Stage {k}"} | stage for k, stage in enumerate(stages)],
        "output": {"times": [sum(stage["duration"] for stage in stages)]},
        "solver": {"tolerance": 3e-3},
        "uncertainty": {"soil": {name: {"distribution": "lognormal", "cov": cov} for name, cov in spread.items()}},
        "monitoring": {"error": error},
    }


SOFT = {"law": "isotache", "CR": 0.22, "RR": 0.03, "Calpha": 0.009, "POP": 15, "unit_weight": 15.5, "cv": 0.005}
SOFT_SPREAD = {"CR": 0.2, "Calpha": 0.3, "POP": 0.3, "cv": 0.5}
SITES = {
    "wick drains": Site(
        column(
            SOFT,
            SOFT_SPREAD,
            10,
            [*[{"duration": 10, "load": 18}, {"duration": 50}] * 5, {"duration": 800}],
            0.01,
            drains={"wicks": {"y": [-9, 0], "spacing": 1.5, "pattern": "triangular", "diameter": 0.066}},
        ),
        np.arange(14, 730, 14.0),
    ),
    "no drains": Site(
        column(SOFT | {"cv": 0.015}, SOFT_SPREAD, 5, [{"duration": 60, "load": 60}, {"duration": 3590}], 0.005),
        np.arange(30, 1460, 30.0),
    ),
    "few readings": Site(
        column(
            {"law": "merchant", "E0": 3000, "E1": 4000, "eta1": 2e6, "unit_weight": 18, "permeability": 1e-3},
            {"E0": 0.2, "E1": 0.3, "eta1": 0.3, "permeability": 0.4},
            6,
            [{"duration": 30, "load": 100}, {"duration": 4970}],
            0.003,
        ),
        np.array([30.0, 60, 120, 180, 240, 360, 480, 600, 720, 900]),
    ),
}


def with_fault(tables: dict, fault: str | None, random: np.random.Generator) -> None:
    soil, (base, _), stages = tables["materials"]["soil"], tables["regions"]["soil"]["y"], tables["stages"]
    if fault == "another law" and soil["law"] == "merchant":  # creep that goes on in log time
        size = {"CR": 250 / soil["E0"], "RR": 25 / soil["E0"], "Calpha": random.uniform(10, 25) / soil["E0"]}
        tables["materials"]["soil"] = {
            "law": "isotache",
            "POP": 30,
            "unit_weight": 18,
            "cv": 300 * soil["permeability"],
        }
        tables["materials"]["soil"] |= size
    elif fault == "another law":  # a spring and a slow dashpot
        modulus = 130 / soil["CR"]
        slow = {"E1": (delayed := modulus * random.uniform(2, 6)), "eta1": delayed * random.uniform(200, 1000)}
        flow = {"unit_weight": soil["unit_weight"], "permeability": 9.81 * soil["cv"] / modulus}
        tables["materials"]["soil"] = {"law": "merchant", "E0": modulus} | slow | flow
    elif fault == "a layer missed":
        tables["materials"]["deep"] = SOFT | {"CR": 0.15, "cv": 0.003 * random.lognormal(0, 0.7)}
        tables["regions"]["deep"] = {"material": "deep", "y": [base * random.uniform(1.2, 1.5), base]}
    elif fault == "drains that clog":  # and where there are none, the pores
        key, wait = "cv" if "cv" in soil else "permeability", stages.pop()
        tables["materials"]["clogged"] = soil | {key: soil[key] / random.uniform(2, 8)}
        before = random.uniform(0.02, 0.2) * wait["duration"]
        stages += [wait | {"duration": before}, {"name": "Clog", "duration": 1, "change": {"soil": "clogged"}}]
        stages.append({"name": "Rest", "duration": wait["duration"] - before - 1})
    elif fault == "a rough log of the filling":
        for stage in stages[:-1]:
            stages[-1]["duration"] -= (longer := stage["duration"] * (random.lognormal(0, 0.3) - 1))
            stage |= {"duration": stage["duration"] + longer, "load": stage.get("load", 0) * random.lognormal(0, 0.25)}


def record(seed: int, *, faulty: bool) -> tuple[str, str | None, fem.Readings, float]:
    """A site, its fault, its readings, and its true settlement at the end."""
    random, name, fault = (
        np.random.default_rng([seed, faulty]),
        list(SITES)[seed % 3],
        FAULTS[seed % 5] * faulty or None,
    )
    tables, days = copy.deepcopy(SITES[name].tables), SITES[name].days
    for key, spread in tables.pop("uncertainty")["soil"].items():
        variance = np.log1p(spread["cov"] ** 2)
        tables["materials"]["soil"][key] *= random.lognormal(-variance / 2, variance**0.5)
    with_fault(tables, fault, random)
    days = days[: round(random.uniform(0.3, 0.7) * len(days))]
    tables["output"]["times"][:0] = days.tolist()
    history = fem.run(fem.Model(**tables)).history
    *true, final = np.interp(tables["output"]["times"], history["time_d"], history["settlement_m"])
    noise = random.standard_normal(len(days))
    if fault == "correlated survey errors":  # a benchmark that wanders, by twice the stated error
        noise += 2 * np.linalg.cholesky(np.exp(-np.abs(days[:, None] - days) / 120)) @ random.standard_normal(len(days))
    return name, fault, fem.Readings(days, true + tables["monitoring"]["error"] * noise), final


def trial(seed: int, faulty: bool) -> dict:
    logging.disable(logging.WARNING)
    (name, fault, readings, final), found = record(seed, faulty=faulty), {}
    for factor in (1, 0):
        model = fem.Model(**SITES[name].tables).replace({"monitoring.model_error": factor})
        forecast = fem.forecast(model, samples=64, seed=seed, readings=readings, workers=1)
        low, high = forecast.bands["p2.5_m"][0], forecast.bands["p97.5_m"][0]
        found[factor] = low <= final <= high, (high - low) / final, bool(forecast.warnings)
    return {"kinds": ("all", name, fault), "found": [found[1], found[0]]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    count = parser.parse_args().trials
    for faulty in (False, True):
        with ProcessPoolExecutor() as pool:
            trials = list(pool.map(trial, range(count), [faulty] * count))
        print("A different model" if faulty else "The model itself", "(in brackets, with model_error = 0)")
        for kind in ("all", *SITES, *FAULTS * faulty):
            held, width, warned = np.array([each["found"] for each in trials if kind in each["kinds"]], float).T
            print(
                f"  {kind}: holds in {held[0].mean():.1%} ({held[1].mean():.1%}), mean width {width[0].mean():.1%} "
                f"({width[1].mean():.1%}), median ratio {np.median(width[0] / width[1]):.2f}, warns in "
                f"{warned[0].mean():.1%} ({warned[1].mean():.1%})",
                flush=True,
            )


if __name__ == "__main__":
    main()
