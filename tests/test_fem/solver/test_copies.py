"""Analyses that go on from a copy of the ground."""

import numpy as np
import pytest
from helpers import case

import fem
from fem.mesh.build import build_mesh
from fem.model.model import spec_of
from fem.model.soil import Soil
from fem.solver.analysis import Analysis
from fem.solver.state.domain import Domain


def loaded(name):
    """An analysis at the end of its first stage, and its steps to come."""
    spec = spec_of(fem.Model(**case(name)))
    analysis = Analysis(Domain(spec, build_mesh(spec)))
    steps = analysis.run()
    next(moment for moment in steps if moment.ends_stage)
    return analysis, steps


def settlement(analysis, steps=None):
    list(steps or analysis.run())
    return -analysis.ground.x[: analysis.domain.first_pressure].min()


def test_a_copy_repeats_the_original_and_leaves_it_alone():
    analysis, steps = loaded("clay_surcharge")
    before = analysis.ground.x.copy()
    twin = settlement(analysis.copy())
    assert np.array_equal(analysis.ground.x, before)
    assert twin == settlement(analysis, steps) == settlement(*loaded("clay_surcharge"))


def test_a_copy_goes_on_with_changed_materials():
    """The sudden load is all on the water, so soil made twice as stiff after it settles half as much."""
    analysis, steps = loaded("terzaghi")
    ((name, soil),) = analysis.domain.spec.materials.items()
    stiffer = Soil.model_validate(
        soil.to_dict() | {"Eoed": 2 * soil.law["Eoed"], "permeability": soil.permeability / 2}
    )
    changed = settlement(analysis.copy(analysis.domain.varied(materials={name: stiffer})))
    assert changed == pytest.approx(settlement(analysis, steps) / 2, rel=2e-3)
