"""What differs on Windows and macOS, on a cluster, and with other people's settings."""

import contextlib
import errno
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from helpers import CASES, EXAMPLES, ROOT, case, write_model

import fem
from fem.__main__ import expanded
from fem.cli import main
from fem.studies.sampling import cluster
from materials.support import cache

UNCERTAIN = case("lifts_elastic") | {"uncertainty": {"soil": {"unit_weight": {"distribution": "normal", "cov": 0.1}}}}


def test_workers_end_with_a_killed_parent_whose_id_they_still_see(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import os\nos.getppid = lambda parent=os.getppid(): parent\n")
    script = (
        "import os, time\nfrom fem.studies.sampling.workers import Store, Workers\n"
        "workers = Workers(1, None, Store(None), None)\nworkers._start_pool()\n"
        "print(workers._pool.submit(os.getpid).result(), flush=True)\ntime.sleep(60)"
    )
    settings = os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}"}
    with subprocess.Popen([sys.executable, "-c", script], env=settings, stdout=-1, stderr=subprocess.DEVNULL) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    deadline = time.monotonic() + 20
    with contextlib.suppress(psutil.NoSuchProcess):
        while worker.status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() > deadline:
                worker.kill()
                pytest.fail("the worker outlived its parent")
            time.sleep(0.05)


def copy_of_the_code(folder, line_end):
    for file in (file for package in ("fem", "materials") for file in (ROOT / package).rglob("*.py")):
        (copy := folder / file.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(file.read_text(encoding="utf-8").replace("\n", line_end).encode())
    return folder / "fem" / "studies" / "sampling" / "cluster.py"


def test_a_release_is_the_same_with_windows_line_ends_and_in_a_wheel_but_not_after_an_edit(tmp_path, monkeypatch):
    ours = cluster.release()
    monkeypatch.setattr(cluster, "__file__", str(copy_of_the_code(tmp_path, "\r\n")))
    shutil.copytree(EXAMPLES, tmp_path / "fem" / "example_files")
    assert cluster.release.__wrapped__() == ours
    (tmp_path / "materials" / "laws" / "uh.py").write_text("")
    assert cluster.release.__wrapped__() != ours


def test_a_dask_worker_with_another_release_is_refused_by_name_even_if_it_joins_late(tmp_path, monkeypatch):
    from distributed import LocalCluster

    copy_of_the_code(tmp_path, "\n").unlink()
    (tmp_path / "creepfem-0.0.9.dist-info").mkdir()
    (tmp_path / "creepfem-0.0.9.dist-info" / "METADATA").write_text("Name: creepfem\nVersion: 0.0.9\n")
    refusal = r"--scheduler: the worker stale at tcp://127\S+ has creepfem 0\.0\.9 .*but this is creepfem"
    local, started = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}, []

    def join(*_):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--name", "stale", "--no-nanny"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        settings = os.environ | {"PYTHONPATH": str(tmp_path)}
        if not started:
            started.append(subprocess.Popen(command, cwd=tmp_path, env=settings, stderr=subprocess.DEVNULL))

    with LocalCluster(n_workers=0, **local) as scheduler:
        address = scheduler.scheduler_address
        try:
            for progress in join, lambda *_: pytest.fail("a worker that is there is refused before any sample"):
                with pytest.raises(fem.InputError, match=refusal):
                    fem.forecast(fem.Model(**UNCERTAIN), samples=8, scheduler=address, progress=progress)
            monkeypatch.setattr(cluster, "_PYTHON", "3.1")
            with pytest.raises(fem.InputError, match=r"the worker tcp://\S+ has Python 3\..* on Python 3\.1\. "):
                cluster.connect(address)
        finally:
            for process in started:
                process.kill()
                process.wait()


def test_a_cache_file_that_another_run_is_reading_is_left_as_it_is(tmp_path, monkeypatch):
    def replace(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    cache.publish(tmp_path / "kernel", b"first")
    monkeypatch.setattr(os, "replace", replace)
    cache.publish(tmp_path / "kernel", b"second")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"first"]


@pytest.mark.parametrize(
    ("command", "function", "advised"),
    [("run", "run", True), ("forecast", "forecast", True), ("mesh", "export_mesh", False), ("fit", "fit", False)],
)
def test_only_a_command_that_has_resume_advises_it(monkeypatch, capsys, command, function, advised):
    monkeypatch.setattr(fem, function, lambda *_, **__: signal.raise_signal(signal.SIGTERM))
    arguments = [EXAMPLES / "oedometer.csv", "--law", "uh"] if command == "fit" else [CASES / "terzaghi.toml"]
    assert main([command, *map(str, arguments)]) == 130
    assert ("--resume" in capsys.readouterr().err) == advised


@pytest.mark.skipif(sys.platform == "win32", reason="another signal stands in for Ctrl-Break")
def test_ctrl_break_is_an_interruption(monkeypatch):
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGUSR1, raising=False)
    monkeypatch.setattr(fem, "run", lambda *_, **__: signal.raise_signal(signal.SIGUSR1))
    assert main(["run", str(CASES / "terzaghi.toml")]) == 130
    assert signal.getsignal(signal.SIGUSR1) == signal.SIG_DFL


def test_wildcards_and_the_home_folder_are_filled_in_for_windows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("s[2] b.csv", "s[2] a.csv", "s2.csv"):
        Path(name).touch()
    plain = ["--fix", "eta1=5 MPa*h", "~$open.xlsx", "s[2].csv"]
    assert expanded(["s[2]*.csv", *plain]) == ["s[2] a.csv", "s[2] b.csv", *plain]
    assert Path(expanded(["~/out"])[0]) == Path.home() / "out"


def test_a_run_relies_on_no_default_encoding_and_on_nothing_that_only_linux_has(tmp_path):
    tables = case("lifts_elastic")
    tables["output"]["points"] = {"坝顶 σ": next(iter(tables["output"]["points"].values()))}
    script = (
        "import os, signal\nfrom fem.__main__ import script\n"
        "import numba, matplotlib.figure, scipy.linalg, sys, types, materials.support.processes as processes\n"
        "processes.sys = types.SimpleNamespace(platform='win32')\n"
        "for name in 'fork', 'sched_getaffinity', 'SIGCHLD', 'SIGKILL':\n"
        "    vars(os).pop(name, None), vars(signal).pop(name, None)\n"
        "script()"
    )
    strict = ["-X", "warn_default_encoding", "-W", "always::EncodingWarning", "-W", "always::ResourceWarning"]
    command = [sys.executable, *strict, "-c", script, "run", write_model(tmp_path, tables), "--out", tmp_path / "结 果"]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True)
    assert done.returncode == 0 and rb"\u575d\u9876" in done.stdout
    assert not re.search(r"(fem|materials)[\\/][\w\\/]+\.py:\d+: \w+Warning", done.stderr.decode("cp1252"))
    assert "坝顶 σ" in (tmp_path / "结 果" / "history.csv").read_text(encoding="utf-8-sig")
