"""Synthetic, seeded models in which keys meet at random, and other ways of saying the same ground.

A new key joins `KEYS` and `drawn`. If it holds a level, an x, a region or a stage, it joins the restatements too.
"""

import copy
import functools
import itertools
import random
import tempfile
from typing import NamedTuple
from unittest import mock

import numpy as np

import fem
from fem.results.files.checkpoint import Checkpoint

KEYS = [
    *("section", "axisymmetric", "large_strain", "buoyancy", "initial_load", "drained_bottom", "tight_base", "heads"),
    *("permeability", "cv", "ch", "Ck", "saturated", "saturated_unit_weight", "initial_K0", "strength"),
    *("by_level", "by_stress", "wetted_ground", "wetted_fill", "change", "rise", "fall"),
    *("drains", "discharge", "drains_stage", "vacuum", "remove", "lifts", "top_up", "sudden", "unload", "safety"),
    *("series", "by_depth", "collapse", "soak", "up_to", "criteria", "su_ratio"),
]
NEEDS = {"axisymmetric": ["section"], "safety": ["section", "strength"], "Ck": ["permeability"], "ch": ["cv"]}
NEEDS["su_ratio"] = ["section", "strength", "safety", "permeability"]
NEEDS |= {key: ["drains"] for key in ("discharge", "drains_stage", "vacuum")}
EXCLUDES = [("permeability", "cv"), ("tight_base", "heads"), ("rise", "fall")]
EXCLUDES += [("by_stress", "by_depth")]

GROUND = [
    {"law": "elastic", "Eoed": 4000},
    {"law": "merchant", "E0": 6000, "E1": 9000, "eta1": 3e6},
    {"law": "isotache", "Cc": 0.3, "Cs": 0.04, "Ca": 0.01, "e0": 1.2, "POP": 30},
    {"law": "soft-soil-creep", "lambda_star": 0.06, "kappa_star": 0.015, "mu_star": 0.002, "POP": 30},
]
FILL = [
    {"law": "elastic", "Eoed": 15000},
    {"law": "merchant", "E0": 2e4, "E1": 3e4, "eta1": 6e6},
    {"law": "uh", "Cc": 0.0775, "Cs": 0.0088, "Ca": 0.0016, "N": 0.5968, "e0": 0.47},
]
MAIN = {"elastic": "Eoed", "merchant": "E0", "isotache": "Cc", "soft-soil-creep": "lambda_star", "uh": "Cc"}
WETTABLE = {"wetted", "collapse"}
WIDTH = 16
MOST_KEYS = 20  # in one model
COVERING = 11  # the first models, which between them have every pair of keys that can go together
SEEPING = 1000  # from this seed on, seepage finds the water
SEEPAGE_KEYS = ["rain", "daily", "levels", "saturation", "leak", "capacities"]  # the last two need a section
NOT_WITH_SEEPAGE = {"heads", "cv", "ch", "rise", "fall"}


def _with_needs(keys):
    return set(keys).union(*(NEEDS.get(key, ()) for key in keys))


def _possible(keys):
    return not any(set(pair) <= _with_needs(keys) for pair in EXCLUDES)


PAIRS = {frozenset(pair) for pair in itertools.combinations(KEYS, 2) if _possible(pair)}


@functools.cache
def keys_of(seed):
    """Each model first takes pairs of keys that the models before it lack, so that few models have them all."""
    draw, keys = random.Random(seed), set()
    if seed >= SEEPING:
        usual = keys_of(seed - SEEPING) - NOT_WITH_SEEPAGE
        return usual | {"seepage", "permeability", *draw.sample(SEEPAGE_KEYS, 4)}
    lacking = sorted(
        sorted(pair)
        for pair in PAIRS
        if seed < COVERING and not any(pair <= keys_of(earlier) for earlier in range(seed))
    )
    wanted = draw.sample(lacking, len(lacking)) + [[key] for key in draw.sample(KEYS, len(KEYS) * 2 // 5)]
    for more in wanted:
        if len(keys) < MOST_KEYS and _possible([*keys, *more]):
            keys = _with_needs([*keys, *more])
    return frozenset(keys)


def _softer(soil):
    key = MAIN[soil["law"]]
    factor = 0.6 if key.startswith("E") else 1.25
    softer = copy.deepcopy(soil) | {"unit_weight": soil["unit_weight"] + 0.5}
    for state in softer.get("series", [softer]):
        holder, name = (state[key], "value") if isinstance(state[key], dict) else (state, key)
        holder[name] = np.multiply(factor, holder[name]).tolist()
    return {key: value for key, value in softer.items() if key != "wetted"}


def _materials(has, draw):
    clay = draw.choice(GROUND[:2] if "by_stress" in has and "by_level" not in has else GROUND) | {"unit_weight": 17}
    fill = draw.choice(FILL[:2] if "by_stress" in has else FILL) | {"unit_weight": 18}
    if "permeability" in has:
        clay |= {"permeability": 10 ** draw.uniform(-4, -3), "horizontal_permeability": 1e-3}
    if "cv" in has:
        clay["cv"] = 10 ** draw.uniform(-1.7, -0.5)
    if not has & {"permeability", "cv"}:
        clay["permeability"] = "free"
    if "ch" in has:
        clay["ch"] = 3 * clay["cv"]
    if "Ck" in has:
        clay |= {"Ck": 0.6} | ({} if "e0" in clay else {"void_ratio": 1.2})
    if "saturated" in has:
        if has & {"permeability", "cv"}:  # the opposite of its default
            clay["saturated"] = bool(has & {"collapse", "wetted_ground"})
        else:
            fill |= {"saturated": True, "permeability": 1e-3}
    if "initial_K0" in has:
        clay["initial_K0"] = 0.65
    if "series" in has:
        value = clay.pop(key := MAIN[clay["law"]])
        clay["series"] = [{"compaction": 0.85, key: 1.2 * value}, {"compaction": 0.95, key: 0.8 * value}]
        clay["compaction"] = {"y": [-6, 0], "value": [0.86, 0.94]} if "by_level" in has else 0.91
    elif "by_level" in has:
        key = MAIN[clay["law"]]
        clay[key] = {"y": [-6, 0], "value": [1.2 * clay[key], 0.8 * clay[key]]}
    if "by_stress" in has:
        key = MAIN[fill["law"]]
        fill |= {"stress": [10, 100], key: [fill[key], 1.5 * fill[key]]}
    if "by_depth" in has:
        key = MAIN[fill["law"]]
        fill[key] = {"depth": [0, 2], "value": [fill[key], 1.3 * fill[key]]}
    for soil in (clay, fill) if "collapse" in has else ():
        soil["collapse"] = {"stress": [30, 200], "strain": [0.002, 0.008]}
    if {"collapse", "by_level"} <= has:
        clay["collapse"] |= {"y": [-6, 0], "strain": [[0.001, 0.005], [0.003, 0.011]]}
    if {"collapse", "by_depth"} <= has:
        fill["collapse"] |= {"depth": [0, 2], "strain": [[0.003, 0.011], [0.001, 0.005]]}
    if "strength" in has:
        cohesion = {"y": [-3, 0], "value": [10, 20]} if "by_level" in has else 15
        clay["strength"] = {"cohesion": cohesion, "friction_angle": 28, "dilatancy": 28}
        fill["strength"] = {"cohesion": 15, "friction_angle": 33} | (
            {"dilatancy": 33} if "section" in has and "lifts" in has else {}
        )
    if "su_ratio" in has:
        clay["strength"] |= {"su_ratio": 0.3, "su_exponent": 0.75, "su_least": 12}
    for soil in (clay, fill) if "saturated_unit_weight" in has else ():
        soil["saturated_unit_weight"] = 20
    base = {"law": "elastic", "Eoed": 1e6 if "tight_base" in has else 1e5, "unit_weight": 21}
    found = {"base": base | ({"permeability": 0} if "tight_base" in has else {}), "clay": clay, "fill": fill}
    for name, key in (("clay", "wetted_ground"), ("fill", "wetted_fill")):
        if key in has:
            found[name]["wetted"], found[f"wet {name}"] = f"wet {name}", _softer(found[name])
    return found | ({"soft clay": _softer(clay)} if "change" in has else {})


def _add_seepage(tables, has):
    """The base is open, unless it is tight."""
    stages = {stage["name"]: stage for stage in tables["stages"]}
    curve = {"alpha": 0.8, "n": 1.7, "porosity": 0.4, "residual": 0.06}
    for name, soil in tables["materials"].items():
        if "fill" in name:
            soil |= {"permeability": 0.02, "retention": curve, "saturation": 0.5}
        elif "clay" in name:
            soil |= {"retention": curve | {"alpha": 0.3}} | ({"saturation": 0.8} if "saturation" in has else {})
        elif "tight_base" not in has:
            soil |= {"permeability": 0.1, "retention": {"curve": "gardner", "alpha": 2, "porosity": 0.3, "residual": 0}}
        if "collapse" in soil:
            soil["collapse"]["saturation"] = 0.9
    seepage = tables["seepage"] = {"rain": 1e-4}
    tables["mesh"] |= {"tolerance": 0.2} if "section" in has and "safety" not in has else {}
    if "rain" in has:
        stages["Hold"]["rain"] = {"rate": 2e-3} | ({"x": [0, 4]} if "section" in has else {})
    if "daily" in has:
        stages["Fill"]["rain"] = {"daily": [0.003] * 20 + [0] * 180}
    if "levels" in has:
        seepage["levels"] = {"top": tables["water"]["table"]}
        stages["Hold"]["levels"] = {"top": 1}
    if {"leak", "section"} <= has:
        stages["Hold"]["leak"] = {"at": [2, -1.5], "rate": 1e-3}
    if {"capacities", "section"} <= has:
        seepage["drains"] = {"blind": {"at": [6, -3], "diameter": 0.5, "capacity": 1e-3}}
        stages["Hold"]["capacities"] = {"blind": 0}


def drawn(seed):
    tables = _with_given_water(seed)
    if "seepage" in keys_of(seed):
        _add_seepage(tables, keys_of(seed))
    return tables


def _with_given_water(seed):
    """Fill on clay, loaded, with water that may move. Levels are whole metres, so that meshes agree."""
    has, draw = keys_of(seed), random.Random(-seed)
    lifts, table, top = 2 if "lifts" in has else 1, -draw.randint(1, 2), -1 if "remove" in has else 0
    regions = {"base": {"material": "base", "y": [-8, -6]}, "clay": {"material": "clay", "y": [-6, top]}}
    regions |= {"peat": {"material": "clay", "y": [-1, 0]}} if "remove" in has else {}
    regions["fill"] = {"material": "fill", "y": [top, top + 2]}
    if "section" in has:
        regions = {name: region | {"x": [0, WIDTH]} for name, region in regions.items()}
        regions["fill"] = {"material": "fill", "polygon": [[0, top], [9, top], [5, top + 2], [0, top + 2]]}
    load = {"pressure": 15} | ({"x": [0, 4]} if "section" in has else {})
    stages = {"Dig": {"duration": 10, "remove": "peat"}} if "remove" in has else {}
    stages["Fill"] = {"duration": draw.randint(40, 200), "place": "fill", "lifts": lifts, "top_up": "top_up" in has}
    if "up_to" in has:
        stages["Rest of fill"] = stages["Fill"] | {"duration": 30, "lifts": 1}
        stages["Fill"] |= {"up_to": top + 1, "top_up": False}
    stages["Load"] = {"duration": 0 if "sudden" in has else 60, "load": load, "safety": "safety" in has}
    stages["Load"] |= {"least_slide_depth": 0.5} if "safety" in has and seed % 2 else {}
    stages["Load"] |= {"safety": 1.2} if {"safety", "criteria"} <= has else {}
    stages["Hold"] = {"duration": draw.randint(100, 600)} | (
        {"load": load | {"pressure": -10}} if "unload" in has else {}
    )
    stages["Wait"] = {"duration": 3000}
    water = {"table": table, "drained": ["top", "bottom"] if "drained_bottom" in has else ["top"]}
    water |= {"buoyancy": False} if "buoyancy" in has else {}
    during = functools.partial(draw.choice, [stages[name] for name in ("Fill", "Load", "Hold", "Hold")])
    if has & {"rise", "fall"}:
        during()["water_table"] = top + 1 if "rise" in has else -4
    if "change" in has:
        during()["change"] = {"clay": "soft clay"}
    if "soak" in has:
        stages[draw.choice(["Load", "Hold"])]["soak"] = {"depth": 3} | ({"x": [0, 5]} if "section" in has else {})
    if "heads" in has:
        water["heads"], during()["heads"] = {"base": table}, {"base": table - 1}
    drains = {"y": [-5, 0], "spacing": 2.5, "pattern": "square", "diameter": 0.06} | (
        {"x": [0, 9]} if "section" in has else {}
    )
    drains |= {"discharge": 0.05} if "discharge" in has else {}
    drains |= {"stage": "Load"} if "drains_stage" in has else {}
    if "vacuum" in has:
        stages["Hold"]["vacuum"] = 20
    points = {"ground": [0, top], "crest": [0, top + 2]} | ({"toe": [9, top]} if "section" in has else {})
    return {
        "geometry": "axisymmetric" if "axisymmetric" in has else "plane-strain" if "section" in has else "column",
        "large_strain": draw.choice([True, False]) if "large_strain" in has else None,
        "materials": _materials(has, draw),
        "regions": regions,
        "water": water,
        "drains": {"wicks": drains} if "drains" in has else {},
        "initial": {"load": 20} if "initial_load" in has else {},
        "mesh": {"size": 2 if "section" in has else 0.25, "check": False},
        "stages": [{"name": name} | stage for name, stage in stages.items()],
        "output": {"points": points, "times": [30, 250, 1000]},
    } | ({"criteria": {"settlement": 0.005, "rate": 1e-5}} if "criteria" in has else {})


# Each restatement changes the tables in place. It leaves them alone where it does not apply.


def split_stage(tables, draw):
    """The busiest stage that can be split."""
    stages, water = tables["stages"], tables["water"]
    can = [s for s in stages if not s.keys() & {"change", "place", "remove", "soak"}]
    stage = max(can, key=lambda s: len(s) + draw.random())
    k, share, first = stages.index(stage), draw.choice([0.25, 0.5]), {"name": "First part"}
    first["duration"], stage["duration"] = share * stage["duration"], (1 - share) * stage["duration"]
    if load := stage.get("load"):
        first["load"], stage["load"] = (load | {"pressure": part * load["pressure"]} for part in (share, 1 - share))
    if "water_table" in stage:
        first["water_table"] = water["table"] + share * (stage["water_table"] - water["table"])
    if "heads" in stage:
        first["heads"] = {
            name: water["heads"][name] + share * (level - water["heads"][name])
            for name, level in stage["heads"].items()
        }
    first |= {key: stage[key] for key in stage.keys() & {"rain", "leak"}}
    if "levels" in stage:
        level = tables["seepage"]["levels"]["top"]
        first["levels"] = {"top": level + share * (stage["levels"]["top"] - level)}
    if "capacities" in stage:
        first["capacities"] = {"blind": (1 - share) * tables["seepage"]["drains"]["blind"]["capacity"]}
    if "vacuum" in stage:
        first["vacuum"] = share * stage["vacuum"]
    for drains in (each for each in tables["drains"].values() if each.get("stage") == stage["name"]):
        drains["stage"] = first["name"]
    stages.insert(k, first)


def idle_stage(tables, draw):
    tables["stages"].insert(draw.randrange(len(tables["stages"])), {"name": "Idle", "duration": 0})


def split_region(tables, draw):
    clay = tables["regions"]["clay"]
    tables["regions"]["deep clay"], clay["y"] = clay | {"y": [-6, -3]}, [-3, clay["y"][1]]
    for stage in (stage for stage in tables["stages"] if "change" in stage):
        stage["change"]["deep clay"] = stage["change"]["clay"]


def _move(value, x, y, key=None):
    """Every x and every level in some tables, by the functions x and y."""
    if isinstance(value, dict):
        return {
            name: _move(part, x, y, key if key in ("points", "heads", "levels") else name)
            for name, part in value.items()
        }
    if key in ("table", "water_table", "heads", "up_to", "levels"):
        return y(value)
    if key in ("x", "y"):
        return sorted(map(x, value)) if key == "x" else [y(level) for level in value]
    if key in ("points", "at"):
        return [x(value[0]), y(value[1])]
    if key == "polygon":
        return [[x(a), y(b)] for a, b in value]
    return [_move(part, x, y) for part in value] if isinstance(value, list) else value


def mirrored(tables, draw):
    if tables["geometry"] != "plane-strain":
        return
    tables |= _move(tables, lambda x: -x, lambda y: y)


def surveyed(tables, draw):
    east = 500_000 * (tables["geometry"] == "plane-strain")
    tables |= _move(tables, lambda x: x + east, lambda y: y + 1200)


def renamed(tables, draw):
    """And put in the opposite order."""
    name = lambda region: f"z{len(region)} {region}"  # noqa: E731
    tables["regions"] = {name(key): region for key, region in reversed(tables["regions"].items())}
    tables["materials"] = dict(reversed(tables["materials"].items()))
    for holder in (tables["water"], *tables["stages"]):
        for key in holder.keys() & {"place", "remove", "change", "heads"}:
            holder[key] = (
                name(holder[key]) if isinstance(holder[key], str) else {name(k): v for k, v in holder[key].items()}
            )


def by_level(tables, draw):
    """Constants as profiles, and profiles with more points on their own lines."""
    _absolute_preconsolidation(tables)
    _collapse_by_level(tables, draw)
    for soil in tables["materials"].values():
        keys = {"unit_weight", "cv", "ch", "Ck", "initial_K0", "saturated_unit_weight", "cohesion", "friction_angle"}
        keys |= {"su_ratio", "su_exponent", "su_least"}
        keys |= set() if "stress" in soil else {MAIN[soil["law"]]}
        for holder in (soil, soil.get("strength", {})):
            for key in (keys | {"compaction"}) & holder.keys():
                given = holder[key] if isinstance(holder[key], dict) else {"y": [0], "value": [holder[key]]}
                if "depth" in given:
                    continue
                y = sorted({-30, -2.5, 7, *given["y"]})
                holder[key] = {"y": y, "value": np.interp(y, given["y"], given["value"]).tolist()}


def _collapse_by_level(tables, draw):
    """One curve as the same curve at two levels."""
    for soil in tables["materials"].values():
        curve = soil.get("collapse", {})
        if curve.keys() == {"stress", "strain"}:
            curve |= {draw.choice(["y", "depth"]): [0, 1], "strain": [curve["strain"]] * 2}


def by_stress(tables, draw):
    plain = [
        soil
        for soil in tables["materials"].values()
        if soil["law"] in ("elastic", "merchant")
        and not soil.keys() & {"stress", "cv", "series"}
        and not isinstance(soil[MAIN[soil["law"]]], dict)
    ]
    for soil in plain:
        soil |= {"stress": [20, 200], MAIN[soil["law"]]: [soil[MAIN[soil["law"]]]] * 2}


def in_series(tables, draw):
    """The fill as the middle of three tested states."""
    fill = tables["materials"]["fill"]
    if not isinstance(value := fill[key := MAIN[fill["law"]]], dict | list):
        states = ((1.44, 0.1, 2), (1.62, 0.13, 1), (1.71, 0.2, 3))
        fill["series"] = [{"dry_density": dry, "water_content": w, key: value * factor} for dry, w, factor in states]
        fill |= {"compaction": 0.9, "max_dry_density": 1.8, "water_content": 0.13}
        del fill[key]


def changed_to_itself(tables, draw):
    stages = tables["stages"][[stage["name"] for stage in tables["stages"]].index("Load") :]
    name = draw.choice(["fill"] if any("change" in stage for stage in tables["stages"]) else ["fill", "clay"])
    tables["materials"]["twin"] = copy.deepcopy(tables["materials"][name])
    draw.choice(stages).setdefault("change", {})[name] = "twin"


def wetted_to_itself(tables, draw):
    soils = tables["materials"]
    if not (names := [name for name in ("clay", "soft clay", "fill") if name in soils and "wetted" not in soils[name]]):
        return
    for name in names:
        if soils[name].get("permeability") != "free" and name != "fill":  # which a `wetted` would leave dry
            soils[name].setdefault("saturated", soils["clay"].get("saturated", not soils["clay"].keys() & WETTABLE))
        soils[f"twin {name}"], soils[name]["wetted"] = copy.deepcopy(soils[name]), f"twin {name}"


def boxed(tables, draw):
    if tables["geometry"] != "column":
        return
    tables["geometry"] = draw.choice(["plane-strain", "axisymmetric"])
    for region in tables["regions"].values():
        region["x"] = [0, 0.25]


def drawn_beyond(tables, draw):
    """Drains that reach into the air and past the axis or the side, and a load that does."""
    zones = [*tables["drains"].values(), *(stage["load"] for stage in tables["stages"] if "load" in stage)]
    zones += [stage["soak"] for stage in tables["stages"] if "soak" in stage]
    for zone in zones:
        zone |= {"x": [-7, zone["x"][1]]} if "x" in zone else {}
    if not tables["materials"]["fill"].get("permeability"):
        for drains in tables["drains"].values():
            drains["y"] = [drains["y"][0], 9]


def strength_outside(tables, draw):
    """Its two keys without their table."""
    fill = tables["materials"]["fill"]
    if fill.get("strength", {}).keys() == {"cohesion", "friction_angle"}:
        fill |= fill.pop("strength")


def drains_twice(tables, draw):
    """Wider drains in the same zone, which the later ones replace."""
    for drains in list(tables["drains"].values()):
        tables["drains"] = {"earlier": drains | {"spacing": 4}} | tables["drains"]


def _absolute_preconsolidation(tables):
    """POP as the pressure itself, from the clay's initial stress."""
    clay = tables["materials"]["clay"]
    if "POP" not in clay:
        return
    table = tables["water"]["table"]
    at_surface = tables["initial"].get("load", 0) + clay.pop("POP")
    at_table = at_surface - table * clay["unit_weight"]
    buoyant_weight = clay.get("saturated_unit_weight", clay["unit_weight"]) - 9.81
    at_base = at_table + (6 + table) * buoyant_weight
    clay["preconsolidation"] = {"y": [0, table, -6], "value": [at_surface, at_table, at_base]}


def resumed(tables, draw):
    """Nothing is restated: `answers` interrupts the run."""


# With the share of the largest settlement by which the two may differ, in a column and in a section. Where the steps
# differ, that is five times their tolerance. Where the mesh does too, it is about the error of these coarse meshes.
SAME_STEPS, OTHER_STEPS, OTHER_MESH = (1e-3, 1e-3), (5e-3, 5e-3), (0.01, 0.05)
FACTOR_TOLERANCE = 0.02  # the mesh's, since a factor's own mesh is refined by choices that rounding can tip
RESTATEMENTS = {
    split_stage: OTHER_MESH,
    idle_stage: OTHER_STEPS,
    split_region: OTHER_MESH,
    mirrored: SAME_STEPS,
    surveyed: SAME_STEPS,
    renamed: SAME_STEPS,
    by_level: SAME_STEPS,
    by_stress: SAME_STEPS,
    in_series: SAME_STEPS,
    changed_to_itself: OTHER_STEPS,
    wetted_to_itself: OTHER_MESH,
    boxed: (0.02, 0.02),
    drawn_beyond: OTHER_MESH,
    strength_outside: SAME_STEPS,
    drains_twice: SAME_STEPS,
    resumed: (1e-12, 1e-12),
}


def _interrupted(model, share):
    def interrupt(done, _):
        if done > share:
            raise KeyboardInterrupt

    no_pictures = mock.patch("fem.results.files.run_files.draw_files", lambda _: {})
    with (
        tempfile.TemporaryDirectory() as out,
        mock.patch.object(Checkpoint, "save_if_due", Checkpoint.save),
        no_pictures,
    ):
        try:
            fem.run(model, out, report=False, progress=interrupt)
        except KeyboardInterrupt:
            return fem.run(model, out, report=False, resume=True)


class Answers(NamedTuple):
    settlements: dict  # by point and time. Where a sudden stage gives two, the later
    factors: list  # of safety, drained and undrained


def answers(tables, interrupted_at=None):
    model = fem.Model(**tables)
    result = fem.run(model) if interrupted_at is None else _interrupted(model, interrupted_at)
    places = zip(result.history["point"], result.history["time_d"].round(6), strict=True)
    checks = result.summary.get("safety", [])
    factors = [check[key] for check in checks for key in ("drained_factor", "undrained_factor") if check[key]]
    return Answers(dict(zip(places, result.history["settlement_m"], strict=True)), factors)


def difference(seed, restate, first):
    """In tolerances, between the model's `first` answers and its restatement's. None if that does not apply."""
    tables, draw = drawn(seed), random.Random(seed)
    restate(tables, draw)
    if restate is not resumed and repr(tables) == repr(drawn(seed)):
        return None
    second = answers(tables, draw.uniform(0.2, 0.95) if restate is resumed else None)
    tolerances = RESTATEMENTS[restate]
    if "seepage" in keys_of(seed) and restate in (mirrored, surveyed, renamed):  # which tip the choices of its mesh
        tolerances = OTHER_MESH
    tolerance = tolerances["section" in keys_of(seed)]
    largest = max(map(abs, first.settlements.values()))
    settled = max(abs(value - second.settlements[key]) for key, value in first.settlements.items()) / largest
    factors = max((abs(b / a - 1) for a, b in zip(first.factors, second.factors, strict=True)), default=0)
    return max(settled / tolerance, factors / max(tolerance, FACTOR_TOLERANCE))
