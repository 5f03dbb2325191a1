"""Checkpoints of format 3 and earlier, which go on under the defaults that they began with."""

import numpy as np

from fem.model.model import fingerprint
from fem.model.schema import Spec
from fem.saving import Saved


def digest(spec: Spec) -> str:
    """The model's fingerprint as they have it. It left out a key that was false, as it now does one not given."""
    soils = {
        name: soil.changed(saturated=soil.saturated or None, drains_freely=False)
        for name, soil in spec.materials.items()
    }
    water = spec.water.model_copy(update={"buoyancy": spec.water.buoyancy or None})
    tables = {"materials": soils, "water": water, "large_strain": spec.large_strain or None}
    return fingerprint(spec.model_copy(update=tables))


def under_its_defaults(spec: Spec) -> Spec:
    """The model with those defaults spelt out. Their ground has no `min_stresses`, so it keeps each law's own."""
    large_strain = bool(spec.large_strain)
    buoyancy = large_strain if spec.water.buoyancy is None else spec.water.buoyancy
    water = spec.water.model_copy(update={"buoyancy": buoyancy})
    soils = {}
    for name, soil in spec.materials.items():
        strength = soil.strength if soil.cohesion is None else None  # those keys did not act outside their table
        soils[name] = soil.changed(saturated=bool(soil.saturated), strength=strength)
    tables = {"materials": soils, "water": water, "large_strain": large_strain}
    return spec.model_copy(update=tables).with_all_drains_flowing()


def migrate(parts: dict[str, Saved], spec: Spec) -> None:
    """Bring the parts to format 4, in place. They had no levels, and no lateral stress was locked in."""
    recorder = parts["recorder"]
    recorder["record"]["rows"] = [[*row, np.nan] for row in recorder["record"]["rows"]]
    if not spec.follows_surface:
        recorder["timeline"] = {"is_whole": False}
    for states in parts["analysis"]["ground"]["states"]:
        states["locked_stress"] = np.zeros((*states["stress"].shape[:2], 2))
