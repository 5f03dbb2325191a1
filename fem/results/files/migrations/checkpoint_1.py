"""Checkpoints of format 1, which had a fixed list of arrays, and of their mesh only the nodes."""

from typing import Any

import numpy as np

from fem.mesh.build import check_regions, model_cells
from fem.mesh.mesh import Cells, Mesh, quadratic
from fem.mesh.refine_zones import refined
from fem.model.schema import Spec
from fem.saving import Saved
from fem.solver.stepping.progress import Moment
from materials.support.arrays import Array

_RENAMED_PROGRESS = {"first": "first_forces", "last": "last_forces"}


def migrate(text: dict[str, Any], arrays: dict[str, Any], spec: Spec) -> tuple[Mesh, dict[str, Saved]] | None:
    """The mesh and the parts, as format 2 has them. None if its mesh cannot be made again."""
    mesh = _mesh_as_it_was(spec)
    nodes = arrays["nodes"]
    if nodes.shape != mesh.nodes.shape or not np.allclose(nodes, mesh.nodes, rtol=1e-12, atol=1e-9):
        return None
    return mesh, {
        "analysis": _analysis(text, arrays, mesh),
        "recorder": _recorder(text, arrays),
        "survey": {"mapping": False, "reference": arrays["reference"]},  # so that it keeps its mesh
        "written": _written(text, arrays),
    }


def _mesh_as_it_was(spec: Spec) -> Mesh:
    """As `build_mesh`, but sides that lean were not yet made upright, and no grid was mirrored."""
    mesh = quadratic(_unmirrored_cells(spec), list(spec.regions))
    check_regions(spec, mesh)
    return mesh


def _unmirrored_cells(spec: Spec) -> Cells:
    if spec.is_column:
        return model_cells(spec)
    from fem.mesh.section import Section, is_grid

    if is_grid(spec):
        return refined(spec, Section(spec).grid_cells(mirrored=False))
    return model_cells(spec)


def _group(arrays: dict[str, Any], name: str) -> Saved:
    """The arrays that were saved as "name/...", by the rest of their key."""
    prefix = f"{name}/"
    return {key.removeprefix(prefix): value for key, value in arrays.items() if key.startswith(prefix)}


def _analysis(text: dict[str, Any], arrays: dict[str, Any], mesh: Mesh) -> Saved:
    ground = _group(arrays, "ground")
    ground["materials"] = text["materials"]
    ground["states"] = {region: _group(arrays, f"state{k}") for k, region in enumerate(mesh.region_names)}
    progress = dict(text["progress"])
    for name, value in _group(arrays, "progress").items():
        progress[_RENAMED_PROGRESS.get(name, name)] = value
    return {"ground": ground, "progress": progress}


def _unstacked(lengths: list[tuple[float, int]], stacked: Array) -> list[tuple[float, Array]]:
    """A profile at each time. They were saved end to end, with the time and the number of rows of each."""
    profiles = []
    start = 0
    for time, count in lengths:
        profiles.append((time, stacked[start : start + count]))
        start += count
    return profiles


def _recorder(text: dict[str, Any], arrays: dict[str, Any]) -> Saved:
    profiles = {}
    for k, (name, lengths) in enumerate(text["profiles"].items()):
        profiles[name] = _unstacked(lengths, arrays[f"profiles/{k}"]) if lengths else []
    last_moment = dict(text["last"])
    last_moment["load_factor"] = last_moment.pop("done")
    return {
        "record": {
            "rows": text["rows"],
            "reference_time": text["reference_time"],
            "curve": arrays["curve"].tolist(),
            "profiles": profiles,
        },
        "watch": _group(arrays, "watch"),
        "split": _group(arrays, "split"),
        "reference": arrays["reference"],
        "last": Moment(**last_moment),
    }


def _written(text: dict[str, Any], arrays: dict[str, Any]) -> Saved:
    film = dict(text["film"])
    film["frames"] = [(time, stage, arrays[f"film/{k}"]) for k, (time, stage) in enumerate(film["frames"])]
    return {"series": {"times": text["series"]}, "film": film}
