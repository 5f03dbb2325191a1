"""Soil laws, element tests and fitting, with no finite elements. docs/python.md describes these names."""

from materials.checks import check_law
from materials.errors import AnalysisError, InputError
from materials.families import tensors
from materials.families.chain import ChainLaw, Creep, Dashpot, Kelvin, Spring
from materials.families.law import Parameter, Step
from materials.families.rate import RateLaw
from materials.families.tensor_law import TensorLaw
from materials.lab.classical import classical_figures
from materials.lab.curves import CreepCurves
from materials.lab.element import (
    ElementTest,
    constant_rate,
    creep_curves,
    creep_modulus,
    oedometer,
    relaxation,
    triaxial,
    zhu_modulus,
)
from materials.lab.fitting import Fit, fit
from materials.lab.reading import read_tests
from materials.lab.record import CollapseTest, LabTest
from materials.lab.retention import RetentionTest
from materials.lab.superposition import separate_loads
from materials.material import Material
from materials.plugins import load_plugin

__all__ = [
    "AnalysisError",
    "ChainLaw",
    "CollapseTest",
    "Creep",
    "CreepCurves",
    "Dashpot",
    "ElementTest",
    "Fit",
    "InputError",
    "Kelvin",
    "LabTest",
    "Material",
    "Parameter",
    "RateLaw",
    "RetentionTest",
    "Spring",
    "Step",
    "TensorLaw",
    "check_law",
    "classical_figures",
    "constant_rate",
    "creep_curves",
    "creep_modulus",
    "fit",
    "load_plugin",
    "oedometer",
    "read_tests",
    "relaxation",
    "separate_loads",
    "tensors",
    "triaxial",
    "zhu_modulus",
]
