"""Run by pvbatch, with the path of a result's view.py and that of its model."""

import csv
import runpy
import sys
import tomllib
from pathlib import Path

from paraview import servermanager, simple

script, model = Path(sys.argv[1]), tomllib.loads(Path(sys.argv[2]).read_text())
sys.argv[:] = [str(script), str(script.with_name("last.png"))]
shown = runpy.run_path(str(script))
view, scene, results = shown["view"], shown["scene"], shown["results"]

# The camera takes in the whole section, and neither it nor the colours change as the animation plays.
camera, colours = (view.CameraParallelScale, *view.CameraFocalPoint), list(shown["colours"].RGBPoints)
left, right, bottom, top, *_ = results.GetDataInformation().GetBounds()
half, x, y, _ = camera
assert y - half < bottom and top < y + half and right - left < 2 * half * view.ViewSize[0] / view.ViewSize[1]
scene.AnimationTime = results.TimestepValues[len(results.TimestepValues) // 3]
simple.SaveScreenshot(str(script.with_name("early.png")), view)
assert (view.CameraParallelScale, *view.CameraFocalPoint) == camera and list(shown["colours"].RGBPoints) == colours
assert colours[-4] > 100
scene.GoToLast()

# A probe of the smooth field reads what history.csv has, at points on the tops of lifts.
with script.with_name("history.csv").open() as file:
    last = {row["point"]: float(row["settlement_m"]) for row in csv.DictReader(file)}
for name, (x, y) in model["output"]["points"].items():
    probe = simple.ProbeLocation(Input=results, ProbeType="Fixed Radius Point Source")
    probe.ProbeType.Center = [x, y, 0]
    probe.UpdatePipeline(results.TimestepValues[-1])
    found = servermanager.Fetch(probe).GetPointData()
    probed = -found.GetArray("smooth_displacement_m").GetTuple(0)[1]
    print(f"{name}: {probed:.4f} m in ParaView, {last[name]:.4f} m in history.csv")
    assert abs(probed - last[name]) < 1e-3, name
    principal = found.GetArray("principal_stress_kpa").GetTuple(0)
    assert list(principal) == sorted(principal, reverse=True), name

warped = simple.WarpByVector(Input=shown["settlement"], Vectors=["POINTS", "smooth_displacement_m"], ScaleFactor=5)
simple.Hide(shown["settlement"], view)
simple.ColorBy(simple.Show(warped, view), ("POINTS", "Settlement (mm)"))
simple.SaveScreenshot(str(script.with_name("warped.png")), view)
