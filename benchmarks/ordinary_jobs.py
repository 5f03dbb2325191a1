"""Seeded synthetic design jobs, as the tables of a model. None has a [mesh] or a [solver].

They mix strengths, soaking, rising water, topping up, digging, drains and factors of safety.
"""

import numpy as np

Random = np.random.Generator


def _chance(random: Random, probability: float) -> bool:
    return bool(random.random() < probability)


def _strength(random: Random, cohesions: tuple[float, float], angles: tuple[float, float]) -> dict:
    return {"cohesion": random.uniform(*cohesions), "friction_angle": random.uniform(*angles)}


def _soft_clay(random: Random) -> dict:
    Cc = random.uniform(0.3, 0.9)
    return {
        "law": "isotache",
        "Cc": Cc,
        "Cs": Cc * random.uniform(0.1, 0.16),
        "Ca": Cc * random.uniform(0.025, 0.045),
        "e0": 0.7 + 2 * Cc,
        "POP": random.uniform(20, 45),
        "unit_weight": 18.5 - 4 * Cc,
        "permeability": 10 ** random.uniform(-4.3, -3.3),
    }


def _sand(random: Random) -> dict:
    return {"law": "elastic", "E": random.uniform(15e3, 35e3), "unit_weight": random.uniform(18, 20)}


def _compacted_loess(random: Random) -> dict:
    Cc = random.uniform(0.07, 0.13)
    e0 = random.uniform(0.5, 0.6)
    return {"law": "uh", "Cc": Cc, "Cs": 0.012, "Ca": 0.018 * Cc, "e0": e0, "N": e0 + 2.25 * Cc, "unit_weight": 19.3}


def _collapse(peak: float) -> dict:
    return {"stress": [50, 200, 400, 800, 1600], "strain": [share * peak for share in (0.15, 0.55, 0.85, 1, 0.9)]}


def _valley_wall(random: Random, height: float) -> np.ndarray:
    """From its foot, as (distance, level). It is benched, or bends once."""
    slope = random.uniform(0.7, 2)
    if _chance(random, 0.4):
        count = round(height / 10)
        risers = np.tile([[0.6 * slope, 1], [0.4 * slope, 0]], (count, 1))[:-1]
        return np.cumsum([[0, 0], *risers], axis=0) * height / count
    return np.array([[0, 0], [random.uniform(0.3, 0.7) * slope, 0.5], [slope, 1]]) * height


def valley(random: Random) -> dict:
    """A deep fill on natural loess, which may later be wetted from below or from above."""
    height = round(random.uniform(30, 100))
    foot = np.array([random.uniform(8, 30), 0])
    left = (foot + _valley_wall(random, height)) * [-1, 1]
    right = foot + _valley_wall(random, height)
    plateau = np.array([40, 0])
    points = np.vstack([left[-1] - plateau, left[::-1], right, right[-1] + plateau]).round(2)

    fill = _compacted_loess(random)
    loess = {"law": "isotache", "Cc": random.uniform(0.15, 0.25), "Cs": 0.02, "Ca": 0.003, "e0": 0.85}
    loess |= {"POP": random.uniform(150, 400), "unit_weight": 16.5}
    if _chance(random, 0.5):
        fill["strength"] = _strength(random, (30, 55), (25, 30))
        loess["strength"] = _strength(random, (45, 70), (25, 30))

    stages: list[dict] = [{"name": "Fill", "duration": 10 * height, "place": "fill", "lifts": round(height / 8)}]
    tables: dict = {}
    wetting = random.choice(["none", "table", "soak"])
    if wetting != "none":
        fill["collapse"] = _collapse(random.uniform(0.004, 0.012))
        loess["collapse"] = _collapse(random.uniform(0.02, 0.05))
        stages.append({"name": "Wait", "duration": "3 year"})
    thickness = random.uniform(6, 18)
    if wetting == "table":
        tables["water"] = {"table": -thickness}
        stages.append({"name": "Rise", "duration": "10 year", "water_table": height * random.uniform(0.1, 0.3)})
    if wetting == "soak":
        start = random.uniform(-40, 10)
        soak = {"depth": random.uniform(3, 9), "x": [start, start + 30]}
        stages.append({"name": "Leak", "duration": 60, "soak": soak})
    stages.append({"name": "Service", "duration": "40 year"})
    return tables | {
        "geometry": "plane-strain",
        "materials": {"fill": fill, "loess": loess},
        "valley": {
            "points": points.tolist(),
            "strata": [{"name": "loess", "material": "loess", "thickness": thickness}],
            "fill": {"material": "fill", "level": height},
        },
        "stages": stages,
        "criteria": {"settlement": "100 mm", "gradient": "0.2 %"},
        "output": {"points": {"centre": [0, height]}},
    }


def _clay_ground(random: Random, width: float, has_strength: bool) -> dict:
    """One to three layers, under a table near the surface."""
    levels = -np.cumsum([0, *random.uniform(2.5, 6, random.integers(1, 4))]).round(1)
    tables: dict = {"geometry": "plane-strain", "materials": {}, "regions": {}}
    for number in range(len(levels) - 1):
        name = f"clay{number}"
        tables["materials"][name] = _soft_clay(random)
        if has_strength:
            tables["materials"][name]["strength"] = _strength(random, (4, 8), (24, 30))
        tables["regions"][name] = {"material": name, "x": [0, width], "y": [levels[number + 1], levels[number]]}
    tables["water"] = {"table": -round(random.uniform(0, 1), 1), "drained": ["top", "bottom"][: random.integers(1, 3)]}
    return tables


def _drains(random: Random, tables: dict, width: float) -> dict:
    bottom = min(region["y"][0] for region in tables["regions"].values() if "y" in region)
    tip = round(bottom * random.choice([0.85, 1]), 1)
    wicks = {"y": [tip, 0], "x": [0, width], "spacing": random.uniform(1.1, 1.8), "pattern": "triangular"}
    return {"wicks": wicks | {"diameter": "66 mm", "smear_diameter": 0.2, "smear_ratio": 2}}


def road(random: Random) -> dict:
    """A bank on soft clay, in one to three stages, perhaps with a surcharge."""
    count = int(random.integers(1, 4))
    height = round(random.uniform(1.4, 2) + count - 1, 1)
    crest = round(random.uniform(6, 14), 1)
    toe = crest + 3 * height
    has_strength = _chance(random, 0.7)
    tables = _clay_ground(random, round(toe + 30), has_strength)
    if count > 1 or _chance(random, 0.5):
        tables["drains"] = _drains(random, tables, toe)
    tables["materials"]["sand"] = _sand(random)
    if has_strength:
        tables["materials"]["sand"]["strength"] = _strength(random, (1, 4), (32, 37))
    tables["regions"]["bank"] = {"material": "sand", "polygon": [[0, 0], [toe, 0], [crest, height], [0, height]]}

    top_up = _chance(random, 0.4)
    safety = has_strength and _chance(random, 0.6)
    stages: list[dict] = []
    for number in range(count):
        lift = {"name": f"Lift {number + 1}", "duration": 21, "place": "bank", "safety": safety}
        stages.append(lift | {"up_to": height - (count - 1 - number)})
        stages.append({"name": f"Rest {number + 1}", "duration": 100, "top_up": top_up})
    if _chance(random, 0.4):
        outline = [[0, height], [crest, height], [crest - 2, height + 0.8], [0, height + 0.8]]
        tables["regions"]["extra"] = {"material": "sand", "polygon": outline}
        stages.append({"name": "Surcharge", "duration": 14, "place": "extra", "safety": safety})
        stages.append({"name": "Hold", "duration": 240})
        stages.append({"name": "Unload", "duration": 7, "remove": "extra"})
    stages.append({"name": "Service", "duration": "30 year"})
    output = {"points": {"road": [0, height], "toe": [toe, 0]}}
    return tables | {"stages": stages, "criteria": {"settlement": "150 mm"}, "output": output}


def wide_fill(random: Random) -> dict:
    """Reclaimed land, which is kept at its level as it sinks below the table."""
    height = round(random.uniform(1.5, 3.5), 1)
    crest = round(random.uniform(30, 90))
    toe = crest + 4 * height
    tables = _clay_ground(random, round(toe + 30), has_strength=False)
    if _chance(random, 0.5):
        tables["drains"] = _drains(random, tables, crest)
    tables["materials"]["sand"] = _sand(random)
    tables["regions"]["fill"] = {"material": "sand", "polygon": [[0, 0], [toe, 0], [crest, height], [0, height]]}
    stages = [
        {"name": "Fill", "duration": 120, "place": "fill", "lifts": 2},
        {"name": "Rest", "duration": 365, "top_up": True},
        {"name": "Service", "duration": "30 year"},
    ]
    return tables | {"stages": stages, "output": {"points": {"middle": [0, height]}}}


def replacement(random: Random) -> dict:
    """Soft clay is dug out and replaced with sand, which then carries a tank or a slab."""
    depth = round(random.uniform(8, 18), 1)
    dug = round(random.uniform(0.8, 2), 2)
    floor = round(random.uniform(5, 12), 1)
    rim = floor + 2 * dug
    width = round(rim + 2 * depth)
    clay = _soft_clay(random) | {"strength": _strength(random, (3, 8), (22, 28))}
    sand = _sand(random) | {"strength": _strength(random, (0, 2), (33, 38))}
    pit = [[0, -dug], [floor, -dug], [rim, 0], [0, 0]]
    ground = [[0, -depth], [width, -depth], [width, 0], [rim, 0], [floor, -dug], [0, -dug]]
    load = {"pressure": random.uniform(25, 50), "x": [0, round(0.8 * floor, 1)]}
    return {
        "geometry": str(random.choice(["plane-strain", "axisymmetric"])),
        "materials": {"clay": clay, "sand": sand},
        "regions": {
            "clay": {"material": "clay", "polygon": ground},
            "pit": {"material": "clay", "polygon": pit},
            "sand": {"material": "sand", "polygon": pit},
        },
        "water": {"table": -round(random.uniform(0.5, 2), 1)},
        "stages": [
            {"name": "Dig", "duration": 10, "remove": "pit"},
            {"name": "Replace", "duration": 15, "place": "sand", "lifts": 2},
            {"name": "Load", "duration": 60, "load": load, "safety": _chance(random, 0.5)},
            {"name": "Service", "duration": "30 year"},
        ],
        "output": {"points": {"centre": [0, 0]}},
    }


def bermed_slope(random: Random) -> dict:
    """A loess slope, built in lifts or already there, whose face rain may soften."""
    count = int(random.integers(2, 6))
    face = np.tile([[10 * random.uniform(1.7, 2.4), 10], [random.uniform(3, 6), 0]], (count, 1))[:-1]
    face = np.cumsum([[0, 0], *face], axis=0).round(1).tolist()
    height = 10 * count
    back = round(face[-1][0] + 2 * height)
    fill = {"law": "elastic", "E": random.uniform(2e4, 4e4), "unit_weight": 19}
    stages: list[dict] = []
    if _chance(random, 0.5):
        fill = _compacted_loess(random)
        stages.append({"name": "Fill", "duration": 10 * height, "place": "fill", "lifts": 2 * count, "safety": True})
        stages.append({"name": "Wait", "duration": "10 year"})
    fill["strength"] = _strength(random, (28, 45), (25, 30))
    base = {"law": "elastic", "E": 6e4, "unit_weight": 19, "strength": _strength(random, (40, 60), (26, 30))}
    materials = {"fill": fill, "base": base}
    if not stages or _chance(random, 0.5):
        materials["wet"] = fill | {"strength": _strength(random, (9, 16), (21, 25))}
        if "E" in fill:
            materials["wet"]["E"] = 0.7 * fill["E"]
        fill["wetted"] = "wet"
        stages.append({"name": "Rain", "duration": 3, "soak": {"depth": random.uniform(1, 3)}, "safety": True})
    return {
        "geometry": "plane-strain",
        "materials": materials,
        "regions": {
            "base": {"material": "base", "x": [-1.5 * height, back], "y": [-12, 0]},
            "fill": {"material": "fill", "polygon": [*face, [back, height], [back, 0]]},
        },
        "stages": stages,
        "output": {"points": {"crest": [face[-1][0] + 5, height]}},
    }


def stone_column(random: Random) -> dict:
    """One of a grid of them in soft clay, as a unit cell."""
    depth = round(random.uniform(5, 12), 1)
    radius = round(random.uniform(0.3, 0.5), 2)
    cell = round(radius * random.uniform(2.2, 3.2), 2)
    stone = {"law": "elastic", "E": random.uniform(2e4, 5e4), "unit_weight": 19}
    return {
        "geometry": "axisymmetric",
        "materials": {"clay": _soft_clay(random), "stone": stone | {"strength": _strength(random, (0, 1), (38, 44))}},
        "regions": {
            "column": {"material": "stone", "x": [0, radius], "y": [-depth, 0]},
            "clay": {"material": "clay", "x": [radius, cell], "y": [-depth, 0]},
        },
        "boundaries": {"top": "plate"},
        "water": {"table": 0},
        "stages": [
            {"name": "Load", "duration": 60, "load": random.uniform(50, 110)},
            {"name": "Wait", "duration": 1000},
        ],
        "output": {"points": {"top": [0, 0]}},
    }


KINDS = [valley, road, replacement, bermed_slope, wide_fill, valley, road, stone_column]


def job(seed: int) -> dict:
    kind = KINDS[seed % len(KINDS)]
    return {"title": f"{kind.__name__} {seed}"} | kind(np.random.default_rng([seed, 35]))
