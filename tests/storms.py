"""Seeded soils and storms that are hard to solve: layers, very dry starts, ponding, and n from 1.1 to 5."""

import numpy as np

from fem.model.retention import Retention


def _log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _soil(random):
    retention = {
        "alpha": _log_uniform(random, 0.3, 15),
        "n": 1 + _log_uniform(random, 0.1, 4),
        "porosity": random.uniform(0.3, 0.55),
        "residual": random.uniform(0, 0.1),
    }
    curve = Retention(**retention)
    suction = np.array(_log_uniform(random, 0.3, 1e4))
    saturation = max(float(curve.water_content(suction)) / curve.porosity, curve.least_saturation + 1e-6)
    return {
        "law": "elastic",
        "Eoed": 20000,
        "unit_weight": 18,
        "permeability": _log_uniform(random, 1e-3, 10),
        "retention": retention,
        "saturation": saturation,
    }


def storm(seed, geometry="column"):
    """The tables of a model. A section's layers dip, and the storm falls on a part of it."""
    random = np.random.default_rng(seed)
    depth = _log_uniform(random, 2, 20)
    count = random.integers(1, 5)
    levels = -depth * np.append(0, np.cumsum(random.dirichlet(np.full(count, 3.0))))
    materials = {f"soil {k}": _soil(random) for k in range(count)}
    permeability = materials["soil 0"]["permeability"]
    rain = {"rate": permeability * _log_uniform(random, 0.1, 20)}
    duration = _log_uniform(random, 0.01, 1) * depth / min(rain["rate"], permeability)

    regions = {}
    for name, top, bottom in zip(materials, levels[:-1], levels[1:], strict=True):
        regions[name] = {"material": name, "y": [bottom, top]}
        if geometry != "column":
            polygon = [
                [0, bottom],
                [2 * depth, 0.7 * bottom - 0.5 * depth],
                [2 * depth, 0.7 * top - 0.5 * depth],
                [0, top],
            ]
            regions[name] = {"material": name, "polygon": polygon}
            rain["x"] = [0, 0.8 * depth]

    tables = {"geometry": geometry, "materials": materials, "regions": regions, "seepage": {}}
    if random.random() < 0.4:
        tables["seepage"] = {"levels": {"bottom": levels[-1] * random.uniform(0.6, 1.2)}}
    tables["stages"] = [
        {"name": "Storm", "duration": duration, "rain": rain},
        {"name": "Dry", "duration": 3 * duration},
        {"name": "Again", "duration": 0.3 * duration, "rain": 3 * rain["rate"]},
    ]
    return tables
