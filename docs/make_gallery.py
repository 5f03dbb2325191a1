"""Run every example, and write gallery.md with its pictures. It takes some minutes.

python docs/make_gallery.py
"""

import io
import logging
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import fem
import materials

DOCS = Path(__file__).parent
EXAMPLES = DOCS.parent / "examples"
HEAD = """# Gallery

Each example has a question, a picture and an answer. `creepfem example` writes the files, so you can start
your own model from the nearest one. The sites are not real. The figure after ± is the error that the mesh causes.

`python docs/make_gallery.py` runs the examples and writes this page.
"""
QUESTIONS = {
    "soft_clay_column": "A surcharge stays on 12 m of soft clay for a year. How much settlement comes after that?",
    "peat_column": "Fill is added to a road as it sinks into peat. How much more fill is needed?",
    "embankment_drains": "A road embankment has wick drains and a surcharge. How much will the road settle in service?",
    "staged_bank": "A bank on soft clay is built in two halves, with a wait between. Is it stable at each stage?",
    "valley_fill": "A rock valley is filled with 60 m of loess. How much will the platform settle, and how unevenly?",
    "loess_valley": "Rain and rising groundwater wet a loess valley after it is filled. When can we build?",
    "clogged_drain": "The blind drain beneath 80 m of loess fill silts up. What follows in 30 years?",
    "leaking_pipe": "A pipe leaks for half a year beside a building on loess. How much does the building tilt?",
    "storm_slope": "Three days of storm bring 395 mm of rain. What is a loess slope's factor of safety then?",
    "rising_groundwater": "A valley is cut and filled, and the groundwater then rises 20 m. What does the platform do?",
    "surveyed_valley_wetted": "A fill on a surveyed profile is wetted after ten years. How much does it settle?",
    "imported_mesh": "A dike has a mesh from Gmsh. How much will it settle?",
    "hu_fill": "Hu et al. (2024) load 61.5 m of fill at once. How much creep follows, with their mean parameters?",
}


def canvas(width: float, height: float) -> Figure:
    return Figure((width, height), dpi=85, layout="constrained")


def save(figure: Figure, name: str) -> None:
    """With few colours, which keeps the file small."""
    figure.savefig(picture := io.BytesIO(), format="png", bbox_inches="tight")
    few = Image.open(picture).convert("RGB").quantize(96, Image.Quantize.FASTOCTREE)
    few.save(DOCS / "pictures" / f"{name}.png", optimize=True)


def entry(name: str, title: str, question: str, command: str, shown: object) -> str:
    """The answer is the sentences that the result prints."""
    lines = [line.replace("+-", "±") for line, table in shown.sections() if not table]
    answer = "".join(f"- {line}\n" for line in lines)
    return f"\n## {title}\n\n{question}\n\n```\ncreepfem {command}\n```\n\n![{title}](pictures/{name}.png)\n\n{answer}"


def analysis(name: str, question: str) -> str:
    model = fem.load(EXAMPLES / f"{name}.toml")
    result, tables, figure = fem.run(model), model.to_dict(), canvas(10, 3.3)
    left, right = figure.subplots(1, 2, width_ratios=[1 if tables["geometry"] == "column" else 1.7, 1])
    field = "settlement_m" if tables["geometry"] == "column" else "settlement_after_construction_m"
    result.plot(left, field="saturation" if "seepage" in tables else field)
    result.plot(right)
    save(figure, name)
    return entry(name, tables["title"], question, f"run {name}.toml", result)


def studies() -> str:
    fit = fem.fit(materials.read_tests(EXAMPLES / "oedometer.csv"), "uh")
    model = fem.load(EXAMPLES / "soft_clay_column.toml")
    forecast = fem.forecast(model, samples=64, readings=fem.read_readings(EXAMPLES / "plate_readings.csv", model))
    plan = fem.plan(model)
    for name, found in {"fit": fit, "forecast": forecast, "plan": plan}.items():
        save(found.plot(canvas(6.5, 3.3).subplots()).figure, name)
    mean = ", ".join(f"{name} = {fit.material[name]:.3g}" for name in ("Cc", "Cs", "Ca", "N"))
    return (
        entry(
            "fit",
            "A creep law from oedometer tests",
            "Three synthetic specimens of loess were loaded in steps. What are the parameters of the law `uh`?",
            "fit oedometer.csv --law uh",
            fit,
        )
        + f"- The mean of the three fits is {mean}.\n"
        + entry(
            "forecast",
            "A forecast from a settlement plate",
            "A plate on the soft clay has eleven months of synthetic readings. How much is still to come?",
            "forecast soft_clay_column.toml --samples 64 --readings plate_readings.csv",
            forecast,
        )
        + entry(
            "plan",
            "The shortest surcharge",
            "How long must the surcharge stay on the soft clay, so that no more than 50 mm comes later?",
            "plan soft_clay_column.toml",
            plan,
        )
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    assert set(QUESTIONS) == {path.stem for path in EXAMPLES.glob("*.toml")}, "Each example needs a question."
    page = HEAD + "".join(analysis(name, question) for name, question in QUESTIONS.items()) + studies()
    (DOCS / "gallery.md").write_text(page, encoding="utf-8")
