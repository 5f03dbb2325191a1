"""Run by pvbatch, with the path of a result's view.py and that of its model."""

import csv
import math
import runpy
import sys
import tomllib
from pathlib import Path

from paraview import servermanager, simple

DARK_VIOLET = (0.267, 0.005, 0.329)
YELLOW = (0.993, 0.906, 0.144)

script = Path(sys.argv[1])
model = tomllib.loads(Path(sys.argv[2]).read_text())
sys.argv[:] = [str(script), str(script.with_name("last.png"))]
shown = runpy.run_path(str(script))
view = shown["view"]
scene = shown["scene"]
results = shown["results"]


def camera() -> tuple[float, ...]:
    """Half the height that it takes in, and the point that it looks at."""
    return view.CameraParallelScale, *view.CameraFocalPoint


def colour_scale() -> list[float]:
    """A value, and its red, green and blue, for each point of the scale."""
    return list(shown["colours"].RGBPoints)


def check_that_the_camera_takes_in_the_section() -> None:
    left, right, bottom, top, _, _ = results.GetDataInformation().GetBounds()
    half_height, _, centre_y, _ = camera()
    half_width = half_height * view.ViewSize[0] / view.ViewSize[1]
    assert centre_y - half_height < bottom
    assert top < centre_y + half_height
    assert right - left < 2 * half_width


def check_that_playing_changes_neither_camera_nor_colours() -> None:
    last_camera = camera()
    last_colours = colour_scale()
    scene.AnimationTime = results.TimestepValues[len(results.TimestepValues) // 3]
    simple.SaveScreenshot(str(script.with_name("early.png")), view)
    assert camera() == last_camera
    assert colour_scale() == last_colours
    top_of_scale = last_colours[-4]
    assert top_of_scale > 100
    scene.GoToLast()


def check_that_the_colours_are_viridis_over_the_whole_range() -> None:
    least, most = shown["RANGE"]
    mapping = shown["colours"].GetClientSideObject()
    assert math.dist(mapping.GetRange(), (least, most)) < 1e-6
    for settlement, expected in ((least, DARK_VIOLET), (most, YELLOW)):
        colour = [0.0, 0.0, 0.0]
        mapping.GetColor(settlement, colour)
        assert math.dist(colour, expected) < 0.01


def check_that_probes_read_the_history() -> None:
    """The smooth field has what history.csv has, at points on the tops of lifts."""
    with script.with_name("history.csv").open() as file:
        last_settlement = {row["point"]: float(row["settlement_m"]) for row in csv.DictReader(file)}
    for name, (x, y) in model["output"]["points"].items():
        probe = simple.ProbeLocation(Input=results, ProbeType="Fixed Radius Point Source")
        probe.ProbeType.Center = [x, y, 0]
        probe.UpdatePipeline(results.TimestepValues[-1])
        fields = servermanager.Fetch(probe).GetPointData()
        settlement = -fields.GetArray("smooth_displacement_m").GetTuple(0)[1]
        print(f"{name}: {settlement:.4f} m in ParaView, {last_settlement[name]:.4f} m in history.csv")
        assert abs(settlement - last_settlement[name]) < 1e-3, name
        principal = fields.GetArray("principal_stress_kpa").GetTuple(0)
        assert list(principal) == sorted(principal, reverse=True), name


def save_the_deformed_shape() -> None:
    vectors = ["POINTS", "smooth_displacement_m"]
    warped = simple.WarpByVector(Input=shown["settlement"], Vectors=vectors, ScaleFactor=5)
    simple.Hide(shown["settlement"], view)
    simple.ColorBy(simple.Show(warped, view), ("POINTS", "Settlement (mm)"))
    simple.SaveScreenshot(str(script.with_name("warped.png")), view)


check_that_the_camera_takes_in_the_section()
check_that_playing_changes_neither_camera_nor_colours()
check_that_the_colours_are_viridis_over_the_whole_range()
check_that_probes_read_the_history()
save_the_deformed_shape()
