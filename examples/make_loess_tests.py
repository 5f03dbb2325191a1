"""Writes loess_series.csv and loess_collapse.csv: synthetic tests of a compacted fill, and of the loess beneath it."""

import itertools

import numpy as np

import materials

MINUTES = np.array([0.25, 1, 4, 15, 60, 240, 720, 1440])
LOADS = [50, 100, 200, 400, 800, 1600]
HISTORY = [(day + end, load) for day, load in enumerate(LOADS) for end in (0, 1 - 1e-12)]

random = np.random.default_rng(2011)
lines = ["Synthetic oedometer tests on compacted loess", "Height: 20 mm"]
lines += ["Compaction,Water content (%),Load (kPa),Time (min),Void ratio"]
for compaction, water in itertools.product((0.86, 0.90, 0.94, 0.98), (12, 15)):
    e0, softness = 2.70 / (1.82 * compaction) - 1, np.exp(6 * (0.94 - compaction) + 0.06 * (water - 12))
    Cc, yielding = 0.085 * softness, 180 / softness**2
    N = e0 + (Cc - 0.009) * np.log10(yielding)
    fill = materials.Material("uh", Cc=Cc, Cs=0.009, Ca=0.02 * Cc, e0=e0, N=N)
    lines.append(f"{compaction},{water},0,0,{e0:.4f}")
    for day, load in enumerate(LOADS):
        strain = materials.oedometer(fill, day + MINUTES / 1440 * (1 - 1e-9), HISTORY).strain
        voids = e0 - (1 + e0) * strain + random.normal(0, 5e-5, len(strain))
        lines += [f"{compaction},{water},{load},{minute:g},{e:.4f}" for minute, e in zip(MINUTES, voids, strict=True)]
with open("loess_series.csv", "w") as file:
    file.write("\n".join(lines) + "\n")

lines = ["Synthetic double-line collapse test on natural loess", "Height: 20 mm"]
lines += ["Pressure (kPa),Natural settlement (mm),Soaked settlement (mm)"]
for load in (50, 100, 200, 400, 800):
    dry = 0.08 * np.log10(load / 10) + 0.9 * np.log10(max(load / 300, 1))
    lines.append(f"{load},{dry:.3f},{dry + 20 * 0.022 * load**2 / (load**2 + 200**2):.3f}")
with open("loess_collapse.csv", "w") as file:
    file.write("\n".join(lines) + "\n")
