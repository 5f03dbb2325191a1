"""Commands on one model."""

import logging
from pathlib import Path

import fem
from fem.cli.console import default_folder, print_answers, print_sections, print_table, progress_bar
from fem.cli.laws import Plugins, load_plugins
from fem.results.wording import duration, millimetres
from materials.errors import InputError
from materials.support.units import option


def run(
    model: Path, /, *, out: Path | None = None, resume: bool = False, no_report: bool = False, plugin: Plugins = ()
) -> None:
    """Run one analysis.

    Args:
        model: The model file.
        out: The folder for results. By default, MODEL_results here.
        resume: Go on from the checkpoint of an interrupted run.
        no_report: Write no report.html.
    """
    from fem.results.report.run_report import answers, mesh_note, point_table

    load_plugins(plugin)
    folder = default_folder(model, out)
    loaded = fem.load(model)
    with progress_bar() as progress:
        result = fem.run(loaded, folder, report=not no_report, resume=resume, progress=progress)
    summary = result.summary
    title = (
        f"Settlement (mm) at {duration(summary['end_time_d'])}, from {summary['unknowns']:,} unknowns and "
        f"{summary['steps']} steps"
    )
    print_sections([(title, point_table(summary))])
    print_answers(answers(summary))
    print(mesh_note(summary))
    report_advice = "" if no_report else "Open report.html in a browser. "
    print(f"Results are in {folder}. {report_advice}For ParaView, run there:")
    print("  paraview --script=view.py")


def check(model: Path, /, *, out: Path | None = None, plugin: Plugins = ()) -> None:
    """Validate a model without solving it, and print it back in m, kPa and days with what it assumes.

    Args:
        model: The model file.
        out: The folder for start.png, which shows the initial stress against depth. By default, MODEL_results here.
    """
    from fem.preview import checked, draw_start

    load_plugins(plugin)
    sections, warnings, ground = checked(fem.load(model))
    print_sections(sections)
    for warning in warnings:
        logging.getLogger("creepfem").warning("%s", warning)
    folder = default_folder(model, out)
    try:
        if draw_start(ground, folder):
            print(f"The initial stress is drawn in {folder / 'start.png'}.")
    except InputError:
        if out:  # otherwise a folder that cannot be written to is no fault of the model
            raise
    print("The model is valid.")


def mesh(model: Path, /, *, out: Path | None = None, plugin: Plugins = ()) -> None:
    """Export and draw the mesh without solving.

    Args:
        model: The model file.
        out: The folder for mesh.vtu and mesh.png. By default, MODEL_results here.
    """
    load_plugins(plugin)
    folder = default_folder(model, out)
    fem.export_mesh(fem.load(model), folder)
    print(f"mesh.vtu and mesh.png are in {folder}.")


def _beside_e_s(settlement: float, e_s: float) -> str:
    """In mm, with its difference from the e-s method's."""
    if not e_s:
        return millimetres(settlement)
    return f"{millimetres(settlement)} ({settlement / e_s - 1:+.1%})"


def summation(model: Path, /, *, curve_time: str = "1 d", plugin: Plugins = ()) -> None:
    """Check a column by layer-wise summation.

    Args:
        model: The model file.
        curve_time: The time after loading at which each law's curve is read. By default, 1 d.
    """
    load_plugins(plugin)
    sums = fem.summation(fem.load(model), curve_time=option(curve_time, "d", "--curve-time"))
    print(f"Settlement (mm) from the {curve_time} curves, with the difference from the e-s method:")
    rows = [["point", "e-s", "secant modulus", "corrected secant"]]
    for name, e_s in sums.e_s.items():
        secant = _beside_e_s(sums.secant[name], e_s)
        corrected = _beside_e_s(sums.corrected[name], e_s)
        rows.append([name, millimetres(e_s), secant, corrected])
    print_table(rows)

    print("The whole column against time, with all the load on at once:")
    rows = [["time (d)", "settlement (mm)", "after the first day (mm)"]]
    for time, total, later in zip(sums.times, sums.settlement, sums.after_first_day, strict=True):
        rows.append([f"{time:,.6g}", millimetres(total), millimetres(later)])
    print_table(rows)
