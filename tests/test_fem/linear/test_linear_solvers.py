"""Direct solvers, their reuse, and their fall-backs."""

import numpy as np
import pytest
from helpers import CLAY, case, final, run
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay

from fem.linear import multifrontal
from fem.linear.band import BandMatrix
from fem.linear.matrix import NoSolution
from fem.linear.multifrontal import Multifrontal
from fem.linear.sparse import SparseMatrix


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


def test_a_wrong_answer_from_the_factors_is_caught(monkeypatch):
    default, random = final(run(coarse_strip()), "centre"), np.random.default_rng(0)
    monkeypatch.setattr(Multifrontal, "solve", lambda _, rhs: random.normal(size=len(rhs)))
    assert final(run(coarse_strip()), "centre") == pytest.approx(default, rel=5e-4)


def random_system(points, symmetric, holes=0.0, seed=0):
    """Two displacements and a pressure at the corners of random triangles. Some are fixed, and some tied together."""
    random = np.random.default_rng(seed)
    places = random.random((points, 2)) ** 2 * [5, 1]
    corners = Delaunay(places).simplices.astype(np.int64)
    corners = corners[random.random(len(corners)) >= holes]
    dofs = np.hstack([corners, corners + points, corners + 2 * points])
    dofs[dofs < points // 20] = 0
    used = np.unique(dofs)
    used = used[random.random(len(used)) > 0.1]
    row_of = np.full(3 * points, -1, dtype=np.int32)
    row_of[used] = np.arange(len(used))
    solver = SparseMatrix(row_of[dofs], places[corners].mean(axis=1), corners)
    blocks = random.normal(size=(len(dofs), 9, 9))
    np.add.at(
        solver.values, solver.slots, blocks + symmetric * blocks.transpose(0, 2, 1) + np.diag([15] * 6 + [-15] * 3)
    )
    return solver, random.normal(size=len(used))


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize(("points", "holes"), [(3, 0), (9, 0), (60, 0.7), (300, 0.3), (1500, 0)])
def test_the_factors_agree_with_superlu_and_give_the_same_bits_on_any_threads(points, holes, symmetric, monkeypatch):
    monkeypatch.setattr(multifrontal, "_WORK_PER_THREAD", 1)
    for seed in range(3):
        solver, rhs = random_system(points, symmetric, holes, seed)
        answers = []
        for threads in "125":
            monkeypatch.setenv("CREEPFEM_THREADS", threads)
            direct = Multifrontal(solver.csr, solver.tree, symmetric)
            direct._storage.factors[:] = direct._storage.updates[:] = np.nan
            direct.factor(None)
            answers.append(direct.solve(rhs))
        assert answers[0] == pytest.approx(spsolve(solver.csr, rhs), abs=1e-12)
        assert (answers[0] == answers[1]).all() and (answers[0] == answers[2]).all()


def test_the_factors_grow_as_n_log_n():
    """As nested dissection gives in the plane. A band would grow as n^1.5: eight times for each fourfold."""
    solvers = [random_system(points, True)[0] for points in (2000, 8000)]
    small, large = (Multifrontal(solver.csr, solver.tree, True)._storage.factors.size for solver in solvers)
    assert large / small < 5.5


def test_old_factors_serve_a_nearby_matrix_and_a_singular_one_is_refused(monkeypatch):
    factored, factor = [], Multifrontal.factor
    monkeypatch.setattr(Multifrontal, "factor", lambda self, scaling: (factored.append(1), factor(self, scaling)))
    solver, rhs = random_system(40, symmetric=False)
    matrix = solver.csr
    for _ in range(2):
        matrix.data *= np.random.default_rng(0).uniform(0.999, 1.001, matrix.nnz)
        solver.changed(False, 1.0)
        assert matrix @ solver.solve(rhs, 1e-10) == pytest.approx(rhs, abs=1e-8)
    assert len(factored) == 1
    matrix.data[: matrix.indptr[1]] = 0
    solver.changed(False, 1.0)
    with pytest.raises(NoSolution):
        solver.solve(rhs, 1e-10)


def test_a_zero_pivot_hands_over_to_pivoting():
    solver, rhs = random_system(40, symmetric=True)
    matrix, first = solver.csr, solver.tree.unknowns[0]
    matrix[first, first] = 0
    solver.changed(True, 1.0)
    assert matrix @ solver.solve(rhs, 1e-10) == pytest.approx(rhs, abs=1e-8)
    assert solver._direct.pivoting


@pytest.mark.parametrize("count", [1, 3, 40])
def test_the_band_solver_agrees_with_lapack_and_refuses_a_singular_matrix(count):
    random = np.random.default_rng(count)
    rows = np.arange(count)[:, None] + np.arange(5)
    rows[rows >= count] = -1
    solver = BandMatrix(rows)
    blocks, dense = random.normal(size=(count, 5, 5)) + 8 * np.eye(5), np.zeros((count + 1, count + 1))
    np.add.at(solver.values, solver.slots, blocks)
    np.add.at(dense, (rows[:, :, None], rows[:, None, :]), blocks)
    rhs = random.normal(size=count)
    solver.changed(False, 1.0)
    assert solver.solve(rhs, 1e-10) == pytest.approx(np.linalg.solve(dense[:-1, :-1], rhs), rel=1e-10)
    solver.values[solver.slots[0, 0]] = 0
    solver.changed(False, 1.0)
    with pytest.raises(NoSolution):
        solver.solve(rhs, 1e-10)
