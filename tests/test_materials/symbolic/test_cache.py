"""The kernel cache, in fresh processes."""

import os
import runpy
import subprocess
import sys

import numpy as np
import pytest
from helpers import CLAY, box, needs_posix, run, section

SCRIPT = """
import logging, sys
logging.basicConfig(level=logging.INFO)
{prelude}
from materials.material import Material, behaviour
kernel = behaviour(Material("elastic", Eoed={modulus})).kernel(1)
stress = kernel.update([0.01], kernel.at_rest([0.0]), 1.0)[0].item()
from fem.linear.band import BandMatrix
import numpy as np
matrix = BandMatrix(np.array([[0]]))
matrix.values[matrix.slots] = 4
matrix.changed(True, 0.0)
assert matrix.solve(np.array([2.0]), 1e-9) == 0.5
print(stress, "sympy" in sys.modules)
"""


def start(cache, modulus=1000, prelude=""):
    command = [sys.executable, "-c", SCRIPT.format(modulus=modulus, prelude=prelude)]
    return subprocess.Popen(command, env=os.environ | {"CREEPFEM_CACHE": str(cache)}, stdout=-1, stderr=-1, text=True)


def test_racing_runs_fill_a_cache_that_then_serves_new_values_read_only_and_after_damage(tmp_path):
    racers = [process.communicate() for process in [start(tmp_path), start(tmp_path)]]
    assert [out.split()[0] for out, _ in racers] == ["10.0", "10.0"]
    assert any("Compiling" in err for _, err in racers)
    out, err = start(tmp_path, 2000).communicate()
    assert (out.split(), err) == (["20.0", "False"], "")

    # Permissions do not stop root, so the folder is declared read-only instead.
    before = sorted(tmp_path.rglob("*"))
    out, err = start(
        tmp_path, prelude="from materials.support import cache; cache._writable = lambda _: False"
    ).communicate()
    assert (out.split(), sorted(tmp_path.rglob("*"))) == (["10.0", "False"], before)
    assert "read-only" in err and "Compiling" not in err

    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    (kernel,) = tmp_path.rglob("*.kernel")
    kernel.write_bytes(kernel.read_bytes()[:-900] + bytes(900))
    assert start(tmp_path).communicate()[0].split()[0] == "10.0"


def test_a_cache_folder_that_cannot_be_made_is_no_obstacle(tmp_path):
    (tmp_path / "file").touch()
    assert start(tmp_path / "file" / "cache").communicate()[0].split()[0] == "10.0"


def test_threads_give_the_same_answer(monkeypatch):
    stages = [{"name": "Load", "duration": 1, "load": {"pressure": 20, "x": [0, 3]}}]
    regions = {"upper": box(0, 10, -4, 0), "lower": box(0, 10, -9, -4)}
    tables, answers = section(regions, stages, CLAY, size=0.4, initial={"load": 50}, solver={"tolerance": 0.01}), []
    for threads in "13":
        monkeypatch.setenv("CREEPFEM_THREADS", threads)
        answers.append(run(tables).history["settlement_m"].tolist())
    assert answers[0] == answers[1]


def test_a_compiled_loop_takes_new_types_and_never_cuts_a_fraction(tmp_path):
    (tmp_path / "loops.py").write_text(
        "from materials.support.jit import compiled\n"
        "@compiled\ndef first(x, factor: float):\n    return factor * x[0]\n"
    )
    first = runpy.run_path(str(tmp_path / "loops.py"))["first"]
    assert [first(np.array([3]), 2), first(np.array([3]), 0.5), first(np.array([0.5]), 0.5)] == [6, 1.5, 0.25]


def test_numba_disable_jit_holds_only_for_the_users_own_functions(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    check = "import atexit, numba; atexit.register(lambda: print(type(numba.njit(lambda: 0)).__name__))"
    assert start(tmp_path, prelude=check).communicate()[0].split() == ["10.0", "True", "function"]


@needs_posix
@pytest.mark.parametrize("code", ["ENOLCK", "ENOSYS"])
def test_a_cache_on_a_drive_without_locks_is_filled_and_serves(tmp_path, code):
    prelude = f"import errno, fcntl\ndef flock(*_): raise OSError(errno.{code}, 'no locks')\nfcntl.flock = flock"
    (tmp_path / "locks").mkdir()
    for name in ("_solve", "_factor", "_eliminate"):  # as another computer may leave them
        (tmp_path / "locks" / name).write_text("12345\nother\n")
    assert start(tmp_path, prelude=prelude).communicate(timeout=60)[0].split()[0] == "10.0"
    assert start(tmp_path, 2000, prelude).communicate(timeout=60) == ("20.0 False\n", "")
