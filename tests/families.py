"""Seeded families of synthetic sites, with ordinary soils and no mesh."""

import numpy as np


def clay(random):
    Cc = random.uniform(0.2, 0.9)
    return {
        "law": "isotache",
        "Cc": Cc,
        "Cs": Cc * random.uniform(0.08, 0.18),
        "Ca": Cc * random.uniform(0.025, 0.05),
        "e0": 0.6 + 2 * Cc,
        "unit_weight": 19 - 5 * Cc,
        "permeability": 10 ** random.uniform(-5.3, -3),
    } | ({"OCR": random.uniform(1.2, 2)} if random.random() < 0.5 else {"POP": random.uniform(8, 40)})


def loess(random):
    if random.random() < 0.5:
        return {
            "law": "merchant",
            "E0": random.uniform(8e3, 3e4),
            "E1": random.uniform(3e4, 1e5),
            "eta1": 5e7,
            "unit_weight": 19,
        }
    return {
        "law": "uh",
        "Cc": 0.0775,
        "Cs": 0.0088,
        "Ca": 0.0016,
        "N": 0.5968,
        "e0": random.uniform(0.45, 0.5),
        "unit_weight": 20,
    }


def column(seed):
    """One to three clays under a load, some with drains; every fifth is a deep fill on them."""
    random = np.random.default_rng([seed, 1])
    levels = -np.cumsum([0, *random.uniform(2, 10, random.integers(1, 4))]).round(2)
    names = [f"clay{k}" for k in range(len(levels) - 1)]
    tables = {
        "geometry": "column",
        "materials": {name: clay(random) for name in names},
        "regions": {name: {"material": name, "y": [levels[k + 1], levels[k]]} for k, name in enumerate(names)},
        "water": {"table": random.choice([0, -1.0]), "drained": ["top", "bottom"][: random.integers(1, 3)]},
        "stages": [
            {"name": "Load", "duration": random.uniform(20, 200), "load": random.uniform(15, 70)},
            {"name": "Wait", "duration": "30 year"},
        ],
        "output": {"times": [365, 3652], "points": {"top": [0, 0]}},
    }
    if random.random() < 0.25:
        tables["drains"] = {"wick": {"y": [0.7 * levels[-1], 0], "spacing": 1.5, "pattern": "square", "diameter": 0.06}}
    if seed % 5 == 4:
        tables["materials"]["fill"] = loess(random)
        tables["regions"]["fill"] = {"material": "fill", "y": [0, random.uniform(2, 6)]}
        tables["stages"][0] |= {"load": [], "place": "fill", "lifts": 3}
    return tables


def section(seed):
    """In turn: a bank on clay, a valley fill on rock, a strip load on clay, and a tank on clay."""
    random, kind = np.random.default_rng([seed, 2]), seed % 4
    depth, half, height = random.uniform(5, 18), random.uniform(5, 14), random.uniform(1.2, 2.6)
    stages = [{"name": "Build", "duration": random.uniform(60, 300)}, {"name": "Wait", "duration": "30 year"}]
    if kind == 1:
        height, (left, right) = random.uniform(20, 60), random.uniform(0.8, 2, 2)
        outline = [[-half, 0], [half, 0], [half + right * height, height], [-half - left * height, height]]
        stages[0] |= {"place": "fill", "lifts": 4}
        regions = {"fill": {"material": "fill", "polygon": outline}}
        output = {"points": {"centre": [0, height]}}
        return {
            "geometry": "plane-strain",
            "materials": {"fill": loess(random)},
            "regions": regions,
            "stages": stages,
            "output": output,
        }
    tables = {
        "geometry": "axisymmetric" if kind == 3 else "plane-strain",
        "materials": {"clay": clay(random)},
        "regions": {"clay": {"material": "clay", "x": [0, 2 * half + 2 * depth], "y": [-depth, 0]}},
        "water": {"table": 0},
        "stages": stages,
        "output": {"points": {"centre": [0, 0]}},
    }
    if kind == 0:
        tables["materials"]["fill"] = {"law": "elastic", "E": 8000, "unit_weight": 19}
        outline = [[0, 0], [half + 2.5 * height, 0], [half, height], [0, height]]
        tables["regions"]["fill"] = {"material": "fill", "polygon": outline}
        stages[0] |= {"place": "fill", "lifts": 2}
    else:
        tables["initial"] = {"load": random.uniform(10, 25)}
        stages[0]["load"] = {"pressure": 12 * height, "x": [0, half]}
    return tables


def valley_on_clay(seed):
    """A deep fill in a rock valley, over a pocket of clay that is still draining when the fill is finished."""
    random = np.random.default_rng([seed, 4])
    height, half, depth = random.uniform(30, 90), random.uniform(15, 45), random.uniform(4, 12)
    left, right = half + height * random.uniform(0.7, 2, 2)
    pocket = {"law": "isotache", "Cc": 0.2, "Cs": 0.03, "Ca": 0.007, "e0": 0.8, "POP": 200, "unit_weight": 19}
    floor = [[8 - half, -depth], [half - 9, -depth], [half, 0], [-half, 0]]
    return {
        "geometry": "plane-strain",
        "materials": {"fill": loess(random), "clay": pocket | {"permeability": "1e-9 m/s"}},
        "regions": {
            "fill": {"material": "fill", "polygon": [[-half, 0], [half, 0], [right, height], [-left, height]]},
            "clay": {"material": "clay", "polygon": floor},
        },
        "water": {"table": 0},
        "stages": [
            {"name": "Build", "duration": 600, "place": "fill", "lifts": int(random.integers(6, 21))},
            {"name": "Wait", "duration": "50 year"},
        ],
        "output": {"points": {"centre": [0, height]}},
    }


def wetted_valley(seed):
    """A deep fill on rock, whose lowest part is then wetted by a rising table."""
    random = np.random.default_rng([seed, 5])
    height, half = random.uniform(35, 80), random.uniform(8, 30)
    left, right = half + height * random.uniform(1, 2, 2)
    outline = [[-half, 0], [half, 0], [right, height], [-left, height]]
    return {
        "geometry": "plane-strain",
        "materials": {
            "fill": {"preset": "luo2018-compacted", "unit_weight": 19.5, "wetted": "wet"},
            "wet": {"preset": "luo2018-saturated", "unit_weight": 20.5},
        },
        "regions": {"fill": {"material": "fill", "polygon": outline}},
        "water": {"table": 0},
        "stages": [
            {"name": "Build", "duration": 600, "place": "fill", "lifts": 5},
            {"name": "Rise", "duration": "15 year", "water_table": height * random.uniform(0.1, 0.3)},
            {"name": "Wait", "duration": "30 year"},
        ],
        "output": {"points": {"centre": [0, height]}},
    }


def earthwork(seed):
    """With strengths, on a coarse given mesh: in turn a bank on soft clay, and a valley fill with a free slope."""
    random = np.random.default_rng([seed, 3])
    fill = {"cohesion": random.choice([0, random.uniform(2, 25)]), "friction_angle": random.uniform(28, 38)}
    if seed % 2 == 0:
        tables = section(4 * seed)
        soft = {"law": "soft-soil-creep", "lambda_star": 0.09, "kappa_star": 0.018, "mu_star": 0.003, "POP": 20}
        if random.random() < 0.5:
            tables["materials"]["clay"] = soft | {
                key: tables["materials"]["clay"][key] for key in ("unit_weight", "permeability")
            }
        strength = {"cohesion": random.uniform(2, 10), "friction_angle": random.uniform(20, 30)}
        tables["materials"]["clay"]["strength"] = strength
        tables["mesh"] = {"size": 3.0}
    else:
        tables = section(4 * seed + 1)
        corners = tables["regions"]["fill"]["polygon"]
        height, fill["cohesion"] = corners[2][1], fill["cohesion"] + 5
        corners[1][0] = corners[2][0] + height * random.uniform(1.8, 3)
        tables["mesh"] = {"size": height / 5}
    tables["materials"]["fill"]["strength"] = fill
    tables["mesh"]["check"], tables["stages"][0]["safety"] = False, True
    return tables
