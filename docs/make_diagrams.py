"""Draw the manual's diagrams.

python docs/make_diagrams.py
"""

import io
import logging
import sys

import numpy as np
from make_gallery import DOCS, EXAMPLES, canvas, save
from PIL import Image

import fem
import materials
from fem.results.pictures.seepage_plots import seepage_figure
from fem.results.result import findings_of
from materials.support.figures import draw as draw_picture

sys.path.insert(0, str(DOCS.parent / "tests"))
import helpers

SOIL = {"law": "elastic", "Eoed": 2e4, "unit_weight": 20}
ARROW = {"arrowstyle": "->", "linewidth": 0.8}


def label(axes, text, at, where):
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5}
    axes.annotate(text, at, where, arrowprops=ARROW, bbox=box, family="monospace", fontsize=9, ha="center")


def valley():
    keys = {
        "points": [[0, 46], [20, 44], [60, 10], [85, 10], [130, 42], [150, 44]],
        "strata": [
            {"name": "loess", "material": "soil", "thickness": 8},
            {"name": "clay", "material": "soil", "level": -10},
        ],
        "zones": [{"name": "treated", "material": "soil", "x": [60, 85], "depth": 4}],
        "fill": {"material": "soil", "level": 38, "zones": [{"name": "cap", "material": "soil", "depth": 5}]},
    }
    stages = [{"name": "Fill", "duration": 1, "place": "fill"}]
    model = fem.Model(geometry="plane-strain", materials={"soil": SOIL}, valley=keys, stages=stages, mesh={"size": 30})
    axes = model.plot(canvas(9, 4.4).subplots())
    label(axes, "points, or profile", (20, 44), (22, 53))
    label(axes, "fill.level = 38", (60, 38), (60, 48))
    label(axes, "fill.zones: depth = 5", (100, 35.5), (108, 53))
    label(axes, "strata: thickness = 8", (36, 26), (22, 12))
    label(axes, "strata: level = -10", (30, -10), (26, -2))
    label(axes, "zones: x = [60, 85], depth = 4", (80, 8), (112, -3))
    axes.set_ylim(-12, 58)
    save(axes.figure, "valley_keys")


def lifts():
    model = fem.Model(
        geometry="column",
        materials={"soil": SOIL},
        regions={"ground": {"material": "soil", "y": [-5, 0]}, "fill": {"material": "soil", "y": [0, 20]}},
        stages=[{"name": "Fill", "duration": 120, "place": "fill", "lifts": 4}],
        output={"points": {f"y = {y} m": [0, y] for y in (0, 5, 10, 15)}, "times": list(range(0, 121, 10))},
    )
    result, figure = fem.run(model), canvas(10, 3.6)
    built, curves, profile = figure.subplots(1, 3)
    for k in range(4):
        built.fill_between(
            [30 * k, 30 * k + 30, 120], 5 * k, [5 * k, 5 * k + 5, 5 * k + 5], color=f"C{k + 1}", alpha=0.4
        )
        built.text(118, 5 * k + 0.7, f"lift {k + 1}", ha="right")
    built.set(xlabel="Time (d)", ylabel="y (m)", title="Each lift's weight comes on")
    for name in model.to_dict()["output"]["points"]:
        curves.plot(result.at(name)["time_d"], 1000 * result.at(name)["settlement_m"], label=name)
    curves.set(xlabel="Time (d)", ylabel="Settlement (mm)", title="It counts from the lift's end")
    curves.invert_yaxis()
    curves.legend(fontsize=8)
    fields = result.to_pyvista()
    order = np.lexsort((-fields["settlement_m"], fields.points[:, 1]))
    profile.plot(1000 * fields["settlement_m"][order], fields.points[order, 1], label="displacement_m")
    profile.plot(-1000 * fields["smooth_displacement_m"][order, 1], fields.points[order, 1], "--", label="smooth")
    profile.set(xlabel="Settlement (mm)", ylabel="y (m)", title="So it jumps between lifts")
    profile.legend(fontsize=8)
    save(figure, "lifts")


def sides():
    axes = canvas(7, 2.8).subplots()
    edges = {
        "left: roller": ([[0, 10], [0, 22]], (-9, 16)),
        "top: free, and drained": ([[0, 22], [22, 22], [38, 30], [58, 30], [72, 20], [90, 20]], (48, 33)),
        "right: roller": ([[90, 20], [90, 12]], (100, 16)),
        "bottom: fixed": ([[90, 12], [70, 6], [70, 0], [30, 0], [14, 10], [0, 10]], (50, -5)),
    }
    axes.fill(*np.concatenate([line for line, _ in edges.values()]).T, color="0.92")
    for k, (name, (line, where)) in enumerate(edges.items()):
        axes.plot(*np.transpose(line), color=f"C{k}", linewidth=3)
        axes.text(*where, name, color=f"C{k}", ha="center")
    axes.set(aspect="equal", xlim=(-20, 112), ylim=(-7, 37))
    axes.axis("off")
    save(axes.figure, "sides")


def laws():
    names = "ELASTIC LOESS CLAY ABC SOFT MERCHANT BURGERS MODIFIED_BURGERS HU SHEAR RQL AMN GUNARY POWER"
    figure = canvas(11, 8)
    panels = figure.subplots(4, 4).ravel()
    for axes, name in zip(panels, names.split(), strict=False):
        values = {key: value for key, value in getattr(helpers, name).items() if key != "OCR"}
        material = materials.Material(**values, **({"POP": 60} if "OCR" in getattr(helpers, name) else {}))
        material.plot(axes, stresses=[100, 200, 400])
        axes.set(title=material.law, xlabel="", ylabel="", xticks=[0.01, 1, 100, 1e4])
        axes.get_legend().remove()
    for axes in panels[len(names.split()) :]:
        axes.axis("off")
    panels[-1].legend(*panels[0].get_legend_handles_labels(), loc="center")
    figure.supxlabel("Time under the load (d)")
    figure.supylabel("Strain (%)")
    save(figure, "laws")


def verification():
    figure = canvas(11, 5.6)
    names = ["terzaghi", "merchant_layer", "clay_surcharge", "drains", "dsettlement_bm3_3g", "strip"]
    for axes, name in zip(figure.subplots(2, 3).ravel(), names, strict=True):
        rows = [row for row in helpers.expected(name) if row["quantity"] == "settlement_m" and float(row["time_d"])]
        point = rows[0]["point"]
        times, values = np.array([[row["time_d"], row["value"]] for row in rows if row["point"] == point], float).T
        many = np.geomspace(times.min(), times.max(), 40).clip(max=times.max())
        history = helpers.run(helpers.case(name) | {"output": helpers.case(name)["output"] | {"times": many.tolist()}})
        found = history.at(point)
        shown = (found["time_d"] >= times.min()) & (found["time_d"] <= times.max())
        axes.plot(found["time_d"][shown], 1000 * found["settlement_m"][shown], label="computed")
        axes.plot(times, 1000 * values, "o", fillstyle="none", label="expected")
        axes.set(title=name, xlabel="Time (d)", ylabel="Settlement (mm)")
        axes.set_xscale("log" if times.max() > 30 * times.min() else "linear")
        axes.invert_yaxis()
    figure.axes[0].legend()
    save(figure, "verification")


def seepage() -> None:
    """The report's own picture."""
    findings = findings_of(fem.run(fem.load(EXAMPLES / "clogged_drain.toml")))
    picture = draw_picture(seepage_figure, findings.domain, findings.last.actions.seepage)
    few = Image.open(io.BytesIO(picture.png)).convert("RGB").quantize(96, Image.Quantize.FASTOCTREE)
    few.save(DOCS / "pictures" / "seepage.png", optimize=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for draw in (valley, lifts, sides, laws, verification, seepage):
        draw()
