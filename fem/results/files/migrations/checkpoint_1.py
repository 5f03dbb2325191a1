"""Checkpoints of format 1, which had a fixed list of arrays, and of their mesh only the nodes."""

from typing import Any

import numpy as np

from fem.mesh.build import build_mesh
from fem.mesh.mesh import Mesh
from fem.model.schema import Spec
from fem.saving import Saved
from fem.solver.stepping.progress import Moment

_RENAMED = {"first": "first_forces", "last": "last_forces"}


def migrate(text: dict[str, Any], arrays: dict[str, Any], spec: Spec) -> tuple[Mesh, dict[str, Saved]] | None:
    """The mesh and the parts, as format 2 has them. None if the mesh that it was made on cannot be made again."""
    mesh = build_mesh(spec, as_format_1=True)
    if arrays["nodes"].shape != mesh.nodes.shape or not np.allclose(arrays["nodes"], mesh.nodes, 1e-12, 1e-9):
        return None

    def group(name: str) -> Saved:
        return {key.removeprefix(f"{name}/"): value for key, value in arrays.items() if key.startswith(f"{name}/")}

    states = {region: group(f"state{k}") for k, region in enumerate(mesh.region_names)}
    ground = group("ground") | {"materials": text["materials"], "states": states}
    progress = text["progress"] | {_RENAMED.get(name, name): value for name, value in group("progress").items()}
    profiles = {}
    for k, (name, series) in enumerate(text["profiles"].items()):
        ends = np.cumsum([count for _, count in series])
        pairs = zip(series, ends, strict=True)
        profiles[name] = [(time, arrays[f"profiles/{k}"][end - count : end]) for (time, count), end in pairs]
    record = {key: text[key] for key in ("rows", "reference_time")} | {
        "curve": arrays["curve"].tolist(),
        "profiles": profiles,
    }
    frames = [(time, stage, arrays[f"film/{k}"]) for k, (time, stage) in enumerate(text["film"]["frames"])]
    return mesh, {
        "analysis": {"ground": ground, "progress": progress},
        "recorder": {
            "record": record,
            "watch": group("watch"),
            "split": group("split"),
            "reference": arrays["reference"],
            "last": Moment(load_factor=text["last"].pop("done"), **text["last"]),
        },
        "survey": {"mapping": False, "reference": arrays["reference"]},  # so that it keeps its mesh
        "written": {"series": {"times": text["series"]}, "film": text["film"] | {"frames": frames}},
    }
