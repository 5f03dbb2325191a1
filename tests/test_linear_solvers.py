"""Direct solvers, their reuse, and their fall-backs."""

import numpy as np
import pytest
from helpers import CLAY, case, final, run
from scipy import sparse

from fem.solver import pardiso
from fem.solver.band import band_layout
from fem.solver.linear import SparseSolver, SuperLU


def coarse_strip(soil=None):
    tables = case("strip") | {"mesh": {"size": 4}, "initial": {"load": 100}}
    if soil:
        tables["materials"]["soil"] = soil | {"unit_weight": 18, "permeability": 1e-3}
    return tables


@pytest.mark.parametrize("soil", [None, CLAY], ids=["symmetric", "unsymmetric"])
def test_superlu_gives_the_default_solvers_answer(soil, monkeypatch):
    default = final(run(coarse_strip(soil)), "centre")
    monkeypatch.setenv("CREEPFEM_SOLVER", "superlu")
    assert final(run(coarse_strip(soil)), "centre") == pytest.approx(default, rel=5e-4)


@pytest.mark.skipif(not pardiso.library(), reason="MKL is not built for this machine")
def test_a_wrong_answer_from_pardiso_is_caught(monkeypatch):
    default, random = final(run(coarse_strip()), "centre"), np.random.default_rng(0)
    monkeypatch.setattr(pardiso.Pardiso, "solve", lambda _, rhs: random.normal(size=len(rhs)))
    assert final(run(coarse_strip()), "centre") == pytest.approx(default, rel=5e-4)


def test_old_factors_serve_a_nearby_matrix_and_a_singular_one_is_refused(monkeypatch):
    monkeypatch.setenv("CREEPFEM_SOLVER", "superlu")
    factored, factor = [], SuperLU.factor
    monkeypatch.setattr(SuperLU, "factor", lambda self, values: (factored.append(1), factor(self, values)))
    matrix = sparse.diags_array([-1.0, 3.0, -1.2], offsets=[-1, 0, 1], shape=(50, 50)).tocsr()
    solver, rhs, x = SparseSolver(matrix, np.ones(50)), np.arange(50.0), np.empty(50)
    for _ in range(2):
        matrix.data *= np.random.default_rng(0).uniform(0.99, 1.01, matrix.nnz)
        solver.matrix_changed(False, 1.0)
        assert solver.solve(rhs, 1e-10, x) and matrix @ x == pytest.approx(rhs, abs=1e-7)
    assert len(factored) == 1
    matrix.data[:2] = 0
    solver.matrix_changed(False, 1.0)
    assert not solver.solve(rhs + 1, 1e-10, x)


@pytest.mark.parametrize("count", [1, 3, 40])
def test_the_band_solver_agrees_with_lapack_and_refuses_a_singular_matrix(count):
    random = np.random.default_rng(count)
    rows = np.arange(count)[:, None] + np.arange(5)
    rows[rows >= count] = -1
    solver, slots, values = band_layout(rows, np.ones(count))
    blocks, dense = random.normal(size=(count, 5, 5)) + 8 * np.eye(5), np.zeros((count + 1, count + 1))
    np.add.at(values, slots, blocks)
    np.add.at(dense, (rows[:, :, None], rows[:, None, :]), blocks)
    rhs, x = random.normal(size=count), np.empty(count)
    solver.matrix_changed(False, 1.0)
    assert solver.solve(rhs, 1e-10, x) and x == pytest.approx(np.linalg.solve(dense[:-1, :-1], rhs), rel=1e-10)
    values[slots[0, 0]] = 0
    solver.matrix_changed(False, 1.0)
    assert not solver.solve(rhs, 1e-10, x)
