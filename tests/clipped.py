"""Seeded, synthetic sections whose regions are made by clipping and offsetting, with the spikes and slivers of that."""

import numpy as np
import shapely
from shapely import affinity


def clipped_section(seed):
    """A model's tables, and the area of each region."""
    random, digits = np.random.default_rng(seed), (2, 3, 6, 12)[seed % 4]
    x = np.sort(np.append(random.uniform(-150, 150, 7), [-170, 160])).round(1)
    y = (55 * np.minimum(np.abs(x - random.uniform(-30, 30)) / 110, 1) + random.normal(0, 3, len(x))).round(1)
    ground = shapely.Polygon([*zip(x, y, strict=True), (x[-1], -30), (x[0], -30)])
    sky = shapely.box(x[0], -30, x[-1], 99) - ground
    middle, low = x[y.argmin()], y.min()
    tools = {
        "drain": shapely.box(middle - 3, low - 2, middle + 3, low + 2),
        "tamped": affinity.translate(sky, 0, -random.uniform(2, 6)) & shapely.box(middle - 45, -30, middle + 40, 99),
        "mantle": sky.buffer(random.uniform(4, 12), join_style="mitre") & shapely.box(-200, -30, 200, 50),
        "rest": ground,
    }
    regions, areas, left = {}, {}, ground
    for name, tool in tools.items():
        shape, left = left & tool, left - tool
        parts = [part for part in shapely.get_parts(shape) if part.area > 0]
        while holed := next((part for part in parts if part.interiors), None):  # a region's polygons have no holes
            knife = shapely.box(shapely.Polygon(holed.interiors[0]).representative_point().x, -99, 999, 99)
            parts.remove(holed)
            parts += [part for part in shapely.get_parts([holed & knife, holed - knife]) if part.area > 0]
        if outlines := [shapely.get_coordinates(part.exterior)[:-1].round(digits).tolist() for part in parts]:
            regions[name], areas[name] = {"material": "soil", "polygons": outlines}, shape.area
    tables = {
        "geometry": "plane-strain",
        "materials": {"soil": {"law": "elastic", "E": 2e4, "unit_weight": 18}},
        "regions": regions,
        "mesh": {"size": random.uniform(4, 12), "check": False},
        "stages": [{"name": "Load", "duration": 1, "load": 10}],
    }
    return tables, areas
