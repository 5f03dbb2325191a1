"""The text of material.toml."""

from typing import Any

import tomli_w

from fem.studies.fitting.fitted import Fitted


def toml_value(value: Any) -> str:
    """On one line, except for a series, which has a line for each state.

    It is never a table of its own, because the user adds keys at the end of the file.
    """
    if isinstance(value, dict):
        pairs = [f"{key} = {toml_value(entry)}" for key, entry in value.items()]
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list):
        entries = [toml_value(entry) for entry in value]
        if value and isinstance(value[0], dict):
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
        lines.append("# Set compaction and water_content to the site's, within the series.")
    lines.append("[materials.fitted]")
    for key, value in result.material.items():
        lines.append(f"{key} = {toml_value(value)}")
    return "\n".join(lines) + "\n"
