"""Our direct solver against SuperLU, and against MKL's PARDISO if pypardiso is installed, on the fine `strip`."""

import importlib.util
import os
from typing import Any

import numpy as np
from common import best_of, case
from scipy import sparse

import fem
from fem.linear.multifrontal import Multifrontal
from fem.linear.sparse import SuperLU
from fem.mesh.build import build_mesh
from fem.model.model import spec_of
from fem.solver.analysis import Analysis
from fem.solver.state.domain import Domain


class Pardiso:
    """At its fastest here: symmetric, ordered once, and with no refinement."""

    def __init__(self, matrix: Any, scaling: np.ndarray) -> None:
        from pypardiso import PyPardisoSolver

        scale = sparse.diags_array(scaling)
        self.scaling, self.upper = scaling, sparse.csr_matrix(sparse.triu(scale @ matrix @ scale))
        self.solver = PyPardisoSolver(mtype=-2)
        for option, value in {1: 1, 2: 2, 10: 13}.items():
            self.solver.set_iparm(option, value)
        self.run(11, scaling)

    def run(self, phase: int, rhs: np.ndarray) -> np.ndarray:
        self.solver.set_phase(phase)
        return self.solver._call_pardiso(self.upper, rhs)

    def factor(self, scaling: np.ndarray) -> None:
        self.run(22, scaling)

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        return self.scaling * self.run(33, self.scaling * rhs)


def main() -> None:
    spec = spec_of(fem.Model(**case("strip") | {"mesh": {"size": 0.3125}}))
    analysis = Analysis(Domain(spec, build_mesh(spec)))
    next(analysis.run())
    ours = analysis.preparation.equations.jacobian
    matrix, scaling = ours.csr, ours.scaling
    rhs = np.random.default_rng(0).normal(size=len(scaling))
    solvers = {"ours": Multifrontal(matrix, ours.tree, True), "SuperLU": SuperLU(matrix, pivoting=False)}
    if importlib.util.find_spec("pypardiso"):
        os.environ.setdefault("KMP_BLOCKTIME", "1")  # or its idle threads would slow the others
        solvers["PARDISO"] = Pardiso(matrix, scaling)
    times: dict[str, list] = {name: [] for name in solvers}
    for _ in range(5):
        for name, solver in solvers.items():
            factoring = best_of(2, lambda s=solver: s.factor(scaling))[0]
            solving, x = best_of(5, lambda s=solver: s.solve(rhs))
            assert np.linalg.norm(scaling * (matrix @ x - rhs)) < 1e-8 * np.linalg.norm(scaling * rhs)
            times[name].append((factoring, solving))
    for name, found in times.items():
        factoring, solving = 1000 * np.median(found, axis=0)
        print(f"{name}: factors in {factoring:.0f} ms, and solves in {solving:.1f} ms")


if __name__ == "__main__":
    main()
