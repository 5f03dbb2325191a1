"""Bishop's (1955) simplified method with a search for the worst circle, and seeded synthetic slopes to try it on.

It shares no code with the product.
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.optimize import minimize

SLICES = (np.arange(120) + 0.5) / 120


class Slope(NamedTuple):
    surface: np.ndarray  # [point, (x, y)]
    bases: np.ndarray  # of the level layers, from the top down
    soils: np.ndarray  # [layer, (unit weight, cohesion, friction angle)]
    table: np.ndarray | None
    least_depth: float = 0


def seeded(seed):
    """In turn: a uniform slope, a layered one, a bank of fill on clay, and a layered slope with water in it."""
    random, kind = np.random.default_rng([seed, 23]), seed % 4
    height, run, depth = random.uniform(4, 25), random.uniform(1.2, 3), random.uniform(0.4, 1.2)
    length, side = height * run, height * (1.5 + 1.5 * depth)
    surface = np.array([[0, 0], [side, 0], [side + length, height], [2 * side + length, height]])
    levels = [[], [random.uniform(0.2, 0.7), -0.3 * depth], [0], [random.uniform(0.3, 0.6)]][kind]
    bases = height * np.array([*levels, -depth])
    soils = random.uniform([17, 0.8 * height, 20], [21, 2.5 * height, 34], (len(bases), 3))
    if kind == 2:
        soils[1] = random.uniform(16, 18), height * random.uniform(4.5, 7), 0
    wet = kind == 3 or (kind != 2 and random.random() < 0.4)
    table = surface * [1, random.uniform(0.3, 0.8)] - [0, random.uniform(0, 0.1) * height] if wet else None
    return Slope(surface.round(2), bases.round(2), soils.round(2), None if table is None else table.round(2))


def as_model(slope):
    """Tension is allowed, as it is in Bishop's method."""
    (left, _), (right, top) = slope.surface[[0, -1]]
    ground = shapely.Polygon([*slope.surface, (right, slope.bases[-1]), (left, slope.bases[-1])])
    tables = {"geometry": "plane-strain", "materials": {}, "regions": {}}
    for k, (base, (weight, cohesion, angle)) in enumerate(zip(slope.bases, slope.soils.tolist(), strict=True)):
        strength = {"cohesion": cohesion, "friction_angle": angle, "tension": 1000}
        tables["materials"][f"s{k}"] = {
            "law": "elastic",
            "E": 3e4,
            "nu": 0.3,
            "unit_weight": weight,
            "strength": strength,
        }
        layer = max(shapely.get_parts(ground & shapely.box(left, base, right, top)), key=lambda part: part.area)
        tables["regions"][f"r{k}"], top = {"material": f"s{k}", "polygon": list(layer.exterior.coords[:-1])}, base
    water = {} if slope.table is None else {"water": {"table": slope.table.tolist()}}
    return tables | water | {"stages": [{"name": "Check", "duration": 0, "safety": True}]}


def on_circle(slope, toe, head, lowest):
    """The factor on the circle from x = toe to x = head on the surface, whose lowest level is given."""
    (xa, xb), (ya, yb) = (toe, head), np.interp([toe, head], *slope.surface.T) - max(lowest, slope.bases[-1])
    if not slope.surface[0, 0] <= xa < xb <= slope.surface[-1, 0] or not 0 < ya < yb:
        return np.inf
    best = np.inf
    for sign in (1, -1):  # the tangent may touch between the ends, or beyond the toe
        centre = (xa * yb - xb * ya + sign * np.sqrt(ya * yb) * np.hypot(xb - xa, yb - ya)) / (yb - ya)
        radius = ((xa - centre) ** 2 + ya**2) / (2 * ya)
        if radius >= yb:
            best = min(best, _factor(slope, np.array([xa, xb]), centre, max(lowest, slope.bases[-1]) + radius, radius))
    return best


def _factor(slope, ends, centre, level, radius):
    """The slices' bases are of equal length, so each is as wide as its cosine."""
    first, last = np.arcsin(np.clip((ends - centre) / radius, -1, 1))
    sine = np.sin(first + (last - first) * SLICES)
    x = centre + radius * sine
    cosine, top = np.sqrt(1 - sine**2), np.interp(x, *slope.surface.T)
    if ((base := level - radius * cosine) > top).any():
        return np.inf
    if slope.least_depth:
        depths = shapely.distance(shapely.points(x, base), shapely.LineString(slope.surface))
        if depths.max() < slope.least_depth:
            return np.inf
    tops = np.append(np.inf, slope.bases[:-1])[:, None]
    weight = slope.soils[:, 0] @ np.maximum(np.minimum(tops, top) - np.maximum(slope.bases[:, None], base), 0)
    _, cohesion, angle = slope.soils[(base < slope.bases[:-1, None]).sum(axis=0)].T
    water = 0 if slope.table is None else 9.81 * np.maximum(np.interp(x, *slope.table.T) - base, 0)
    friction, factor, driving = np.tan(np.radians(angle)), 1.5, (weight * cosine) @ sine
    for _ in range(15):
        if driving <= 0 or ((m := cosine + sine * friction / factor) < 0.1).any():
            return np.inf
        factor = ((cohesion + (weight - water) * friction) / m) @ cosine / driving
    return factor


def worst_circle(slope):
    (left, _), (toe, _), (crest, height), (right, _) = slope.surface
    toes = [*np.linspace(left, toe, 6), *np.linspace(toe, crest, 6)[1:-1]]
    levels = [*(slope.bases + 1e-3), *np.linspace(slope.bases[-1], 0.6 * height, 9)]
    starts = [(a, b, c) for a in toes for b in np.linspace(crest, right, 7)[:-1] + 0.1 * height for c in levels]
    starts.sort(key=lambda start: on_circle(slope, *start))
    with np.errstate(invalid="ignore"):
        return min(
            minimize(
                lambda at: on_circle(slope, *at), start, method="Nelder-Mead", options={"fatol": 1e-4, "xatol": 0.02}
            ).fun
            for start in starts[:8]
        )


def unlike_a_circle(drawn):
    """The share of a mechanism's movement that no turning of one block gives."""
    corners, moved = drawn["nodes"][drawn["cells"][:, :3]], drawn["moved"][drawn["cells"]].mean(axis=1)
    areas, speeds = shapely.area(shapely.polygons(corners)), np.linalg.norm(moved, axis=1)
    weights = np.sqrt(areas) * speeds  # so that soil at rest does not count
    (x, y), one = corners.mean(axis=1).T, np.ones(len(areas))
    rigid = (
        np.vstack([np.column_stack([one, 0 * x, -y]), np.column_stack([0 * x, one, x])]) * np.tile(weights, 2)[:, None]
    )
    wanted = (moved * weights[:, None]).T.ravel()
    return float(np.linalg.norm(wanted - rigid @ np.linalg.lstsq(rigid, wanted)[0]) / np.linalg.norm(wanted))
