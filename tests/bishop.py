"""Bishop's (1955) simplified method with a search for the worst circle, and seeded synthetic slopes to try it on.

It shares no code with the product. Slopes rise to the right.
"""

import itertools
from typing import NamedTuple

import numpy as np
import shapely

WEIGHT, COHESION, ANGLE = range(3)  # of a soil
KINDS = ("uniform", "layered", "bank", "wet", "bermed", "soaked", "bermed and soaked", "seam", "step")


class Slope(NamedTuple):
    surface: np.ndarray  # [point, (x, y)]
    bases: np.ndarray  # of the level layers, from the top down
    soils: np.ndarray  # [layer, (unit weight, cohesion, friction angle)]
    table: np.ndarray | None
    least_depth: float = 0
    soaked_depth: float = 0
    soaked_soils: np.ndarray | None = None  # what each layer is above that depth


def _surface(random, kind, height, side):
    run = random.uniform(1.2, 3)
    benches = random.integers(2, 7) if "bermed" in kind else 1
    rise, berm = height / benches, random.uniform(2, 6)
    steps = [(side, 0)] + [(rise * run, rise), (berm, 0)] * benches
    steps[-1] = side, 0
    if kind == "step":  # a low, steep cut in the crest, or in the ground before the toe
        cut = max(1.5, height * random.uniform(0.04, 0.15))
        k = random.choice([0, -1])
        step = [(0.4 * side, 0), (cut * random.uniform(0.5, 1), cut), (0.6 * side, 0)]
        steps = step + steps[1:] if k == 0 else steps[:-1] + step
    surface = np.cumsum([(0, 0), *steps], axis=0)
    return surface - [0, surface[-1, 1] - height] if kind == "step" and k == 0 else surface


def seeded(seed):
    """Each of the KINDS in turn."""
    random, kind = np.random.default_rng([seed, 32]), KINDS[seed % len(KINDS)]
    height = random.uniform(15, 70) if "bermed" in kind or kind == "step" else random.uniform(4, 25)
    depth = random.uniform(0.4, 1.2)
    surface = _surface(random, kind, height, side=height * (1.5 + 1.5 * depth))
    seam = random.uniform(-0.2, 0.7)
    levels = {
        "layered": [random.uniform(0.2, 0.7), -0.3 * depth],
        "bank": [0],
        "wet": [random.uniform(0.3, 0.6)],
        "bermed": [random.uniform(0.1, 0.9)],
        "seam": [seam, seam - random.uniform(0.02, 0.08)],
    }.get(kind, [])
    bases = height * np.array([*levels, -depth])
    cohesions = {"bermed": (0.1, 0.8), "step": (0.2, 0.5)}.get(kind, (0.8, 2.5))
    low, high = [17, cohesions[0] * height, 20], [21, cohesions[1] * height, 34]
    soils = random.uniform(low, high, (len(bases), 3))
    if kind == "bank":
        soils[1] = random.uniform(16, 18), height * random.uniform(4.5, 7), 0
    if kind == "seam":
        soils[1, COHESION:] *= random.uniform(0.2, 0.6), random.uniform(0.4, 0.8)
    wet = kind == "wet" or (kind in ("uniform", "layered") and random.random() < 0.4)
    table = surface * [1, random.uniform(0.3, 0.8)] - [0, random.uniform(0, 0.1) * height] if wet else None
    slope = Slope(surface.round(2), bases.round(2), soils.round(2), None if table is None else table.round(2))
    if "soaked" not in kind:
        return slope
    soaked_depth = round(random.uniform(0.5, min(4, 0.3 * height)), 2)
    soaked = [[soils[0, WEIGHT], soaked_depth * random.uniform(1.5, 5), soils[0, ANGLE] * random.uniform(0.75, 1)]]
    soaked[0][COHESION] = min(soaked[0][COHESION], soils[0, COHESION])
    return slope._replace(soaked_depth=soaked_depth, soaked_soils=np.round(soaked, 2))


def _material(soil):
    weight, cohesion, angle = soil.tolist()
    strength = {"cohesion": cohesion, "friction_angle": angle, "tension": 1000}
    return {"law": "elastic", "E": 3e4, "nu": 0.3, "unit_weight": weight, "strength": strength}


def as_model(slope):
    """Tension is allowed, as it is in Bishop's method."""
    (left, _), (right, top) = slope.surface[[0, -1]]
    ground = shapely.Polygon([*slope.surface, (right, slope.bases[-1]), (left, slope.bases[-1])])
    materials, regions, stage = {}, {}, {"name": "Check", "duration": 0, "safety": True}
    for k, base in enumerate(slope.bases):
        materials[f"s{k}"] = _material(slope.soils[k])
        layer = max(shapely.get_parts(ground & shapely.box(left, base, right, top)), key=lambda part: part.area)
        regions[f"r{k}"] = {"material": f"s{k}", "polygon": list(layer.exterior.coords[:-1])}
        top = base
        if slope.soaked_depth:
            materials[f"s{k}"]["wetted"] = f"wet{k}"
            materials[f"wet{k}"] = _material(slope.soaked_soils[k])
            stage |= {"duration": 3, "soak": {"depth": slope.soaked_depth}}
    if slope.least_depth:
        stage["least_slide_depth"] = slope.least_depth
    water = {} if slope.table is None else {"water": {"table": slope.table.tolist()}}
    return {"geometry": "plane-strain", "materials": materials, "regions": regions, "stages": [stage]} | water


def on_circles(slope, circles, slices=60):
    """The factor on each [circle, (x at the toe, x at the head, half the angle that it spans)]. Infinite if it is none.

    The slices' bases are of equal length, so each is as wide as its cosine.
    """
    toe, head, half = circles.T[..., None]
    low, high = (np.interp(x, *slope.surface.T) for x in (toe, head))
    tilt = np.arctan2(high - low, head - toe)
    radius = np.hypot(head - toe, high - low) / (2 * np.sin(half))
    angles = tilt + half * ((2 * np.arange(slices) + 1) / slices - 1)
    sine, cosine = np.sin(angles), np.cos(angles)
    x = toe + radius * (sine - np.sin(tilt - half))
    base = low - radius * (cosine - np.cos(tilt - half))
    top = np.interp(x, *slope.surface.T)
    possible = (toe >= slope.surface[0, 0]) & (toe < head) & (head <= slope.surface[-1, 0]) & (half > 0.01)
    possible = (possible & (tilt + half < np.pi / 2) & (base <= top) & (base >= slope.bases[-1])).all(axis=1)
    if slope.least_depth:
        points = shapely.points(x[possible, ::3], base[possible, ::3])
        depths = shapely.distance(points, shapely.LineString(slope.surface))
        possible[possible] = depths.max(axis=1) >= slope.least_depth

    weight = 0
    for soil, layer_top, layer_base in zip(slope.soils, [np.inf, *slope.bases], slope.bases, strict=False):
        weight += soil[WEIGHT] * np.maximum(np.minimum(layer_top, top) - np.maximum(layer_base, base), 0)
    layers = (base[..., None] < slope.bases[:-1]).sum(axis=-1)
    soils = slope.soils[layers]
    if slope.soaked_depth:
        soils = np.where((top - base < slope.soaked_depth)[..., None], slope.soaked_soils[layers], soils)
    water = 0 if slope.table is None else 9.81 * np.maximum(np.interp(x, *slope.table.T) - base, 0)
    friction = np.tan(np.radians(soils[..., ANGLE]))
    resisting = (soils[..., COHESION] + (weight - water) * friction) * cosine
    driving = (weight * cosine * sine).sum(axis=1)
    factors = np.full(len(circles), 1.5)
    for _ in range(12):
        m = cosine + sine * friction / factors[:, None]
        factors = (resisting / m).sum(axis=1) / driving
    return np.where(possible & (driving > 1e-6) & (m.min(axis=1) > 0.1), factors, np.inf)


@np.errstate(all="ignore")
def worst_circle(slope):
    """From the best circle between each two stretches of the surface, by ever smaller random moves."""
    random, corners = np.random.default_rng(0), np.union1d(slope.surface[:, 0], _outcrops(slope))
    stretches, starts = list(itertools.pairwise(corners)), []
    for toes, heads in itertools.combinations_with_replacement(stretches, 2):
        circles = random.uniform([toes[0], heads[0], 0.02], [toes[1], heads[1], 1.2], (240, 3))
        circles[::3, 0] = toes[0]
        circles[1::3, 1] = heads[0] + (circles[1::3, 1] - heads[0]) * random.random(80) ** 3
        factors = on_circles(slope, circles, 30)
        starts.append((factors.min(), circles[factors.argmin()]))
    found = []
    for _, circle in sorted(starts, key=lambda start: start[0])[:8]:
        for reach in np.geomspace(0.15, 0.001, 22):
            moves = random.normal(size=(50, 3)) * (random.random((50, 3)) < 0.7)
            moves[0] = 0
            circles = circle + reach * moves * [circle[1] - circle[0], circle[1] - circle[0], 1]
            circle = circles[on_circles(slope, circles, 120).argmin()]
        found.append(circle)
    # Many slices, or a search would find where a few of them step over a strong layer.
    return float(np.minimum(*(on_circles(slope, np.array(found) * [1, 1, k], 1200) for k in (1, 0.999))).min())


def _outcrops(slope):
    x, y = slope.surface.T
    return [np.interp(level, y + 1e-9 * x, x) for level in slope.bases if y.min() < level < y.max()]


def stronger(slope, seed):
    """The same slope with one of its soils made stronger: in some by a little, and in some by far."""
    random = np.random.default_rng([seed, 33])
    soils = np.vstack([slope.soils, *([slope.soaked_soils] if slope.soaked_depth else [])])
    soils[random.integers(len(soils)), COHESION:] *= random.choice([1.05, 1.5, 5]), random.uniform(1, 1.15)
    return slope._replace(soils=soils[: len(slope.soils)], soaked_soils=soils[len(slope.soils) :])
