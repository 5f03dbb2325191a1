"""Checkpoints of format 3 and earlier, which go on under the defaults that they began with."""

import numpy as np

from fem.model.model import fingerprint
from fem.model.schema import Spec
from fem.saving import Saved


def digest(spec: Spec) -> str:
    """The model's fingerprint as they have it.

    They left a key out of it if that was false. Today a key is left out if it is not given.
    """
    soils = {}
    for name, soil in spec.materials.items():
        soils[name] = soil.changed(saturated=soil.saturated or None, drains_freely=False)
    water = spec.water.model_copy(update={"buoyancy": spec.water.buoyancy or None})
    tables = {"materials": soils, "water": water, "large_strain": spec.large_strain or None}
    return fingerprint(spec.model_copy(update=tables))


def under_its_defaults(spec: Spec) -> Spec:
    """The model with those defaults spelt out. Their ground has no `min_stresses`, so it keeps each law's own."""
    large_strain = bool(spec.large_strain)
    buoyancy = spec.water.buoyancy
    if buoyancy is None:
        buoyancy = large_strain
    water = spec.water.model_copy(update={"buoyancy": buoyancy})

    soils = {}
    for name, soil in spec.materials.items():
        # Cohesion and friction did not act if they were given outside the table `strength`.
        strength = soil.strength if soil.cohesion is None else None
        soils[name] = soil.changed(saturated=bool(soil.saturated), strength=strength)
    tables = {"materials": soils, "water": water, "large_strain": large_strain}
    return spec.model_copy(update=tables).with_all_drains_flowing()


def migrate(parts: dict[str, Saved], spec: Spec) -> None:
    """Bring the parts to format 4, in place."""
    # The rows of the history had no levels.
    recorder = parts["recorder"]
    record = recorder["record"]
    record["rows"] = [[*row, np.nan] for row in record["rows"]]

    # The surface was read after each step only in a model that needed that.
    if not spec.follows_surface:
        recorder["timeline"] = {"is_whole": False}

    # The survey took the largest settlement of the whole surface, and not of the fill's.
    if any(stage.place for stage in spec.stages) and not spec.is_column:
        for settlements in parts.get("survey", {}).get("settlements", ()):
            settlements[-1] = np.nan

    # No lateral stress was locked in.
    for states in parts["analysis"]["ground"]["states"]:
        elements, points = states["stress"].shape[:2]
        states["locked_stress"] = np.zeros((elements, points, 2))
