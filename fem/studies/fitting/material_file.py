"""The text of material.toml."""

from typing import Any

import tomli_w

from fem.model.series import STATE
from fem.studies.fitting.fitted import Fitted


def toml_value(value: Any) -> str:
    """On one line, except that a series has a line for each state, and a collapse for each depth.

    It is never a table of its own, because the user adds keys at the end of the file.
    """
    if isinstance(value, dict):
        pairs = [f"{key} = {toml_value(entry)}" for key, entry in value.items()]
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list):
        entries = [toml_value(entry) for entry in value]
        if value and isinstance(value[0], dict | list):
            lines = [f"    {entry},\n" for entry in entries]
            return "[\n" + "".join(lines) + "]"
        return "[" + ", ".join(entries) + "]"
    if isinstance(value, float):
        value = float(f"{value:.8g}")
    return tomli_w.dumps({"x": value}).removeprefix("x = ").strip()


def material_text(result: Fitted) -> str:
    lacking = "unit_weight" if result.fits else "a law and unit_weight"
    lines = [f"# In m, kPa and days. Add {lacking} (total, kN/m3) at the end."]
    if "series" in result.material:
        figures = " and ".join(name for name in STATE if name in result.material)
        lines.append(f"# Set {figures} to the site's, within the series.")
    if any(isinstance(value, dict) and "depth" in value for value in result.material.values()):
        lines.append("# depth counts from the top of the region. If the hole began higher, take off the difference.")
    lines.append("[materials.fitted]")
    for key, value in result.material.items():
        lines.append(f"{key} = {toml_value(value)}")
    return "\n".join(lines) + "\n"
