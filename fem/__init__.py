"""creepfem: consolidation with creep, by finite elements. docs/python.md describes these names."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fem.exporting import export_material
    from fem.preview import check, export_mesh
    from fem.public_model import Model, load
    from fem.results.result import Result
    from fem.runner import run
    from fem.studies.fitting.calibration import fit
    from fem.studies.forecasts.forecasting import forecast
    from fem.studies.forecasts.readings import Readings, read_readings
    from fem.studies.plans.planning import plan
    from fem.studies.summation import summation
    from materials.errors import AnalysisError, InputError

__all__ = [
    "AnalysisError",
    "InputError",
    "Model",
    "Readings",
    "Result",
    "check",
    "export_material",
    "export_mesh",
    "fit",
    "forecast",
    "load",
    "plan",
    "read_readings",
    "run",
    "summation",
]

# The module that defines each name.
_MODULES = {
    "AnalysisError": "materials.errors",
    "InputError": "materials.errors",
    "Model": "fem.public_model",
    "Readings": "fem.studies.forecasts.readings",
    "Result": "fem.results.result",
    "check": "fem.preview",
    "export_material": "fem.exporting",
    "export_mesh": "fem.preview",
    "fit": "fem.studies.fitting.calibration",
    "forecast": "fem.studies.forecasts.forecasting",
    "load": "fem.public_model",
    "plan": "fem.studies.plans.planning",
    "read_readings": "fem.studies.forecasts.readings",
    "run": "fem.runner",
    "summation": "fem.studies.summation",
}


def __getattr__(name: str) -> Any:
    """Import each name on first use, so that a command loads only what it needs."""
    if name not in _MODULES:
        raise AttributeError(f"module 'fem' has no attribute '{name}'")
    module = importlib.import_module(_MODULES[name])
    return getattr(module, name)


def __dir__() -> list[str]:
    return __all__
