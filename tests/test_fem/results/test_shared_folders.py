"""Result files that other programs hold open, crashes as they are replaced, and several users of one folder."""

import errno
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import pytest
from helpers import CASES, EXAMPLES, case, needs_posix, write_model

import fem
from fem.cli import main
from fem.results.files.checkpoint import Checkpoint
from fem.results.files.folder import OutputFolder, write_atomically
from materials.support import atomic

OLD = ("fields/0.vtu", "fields/1.vtu", "history.csv", "summary.json")
NEW = ("fields/0.vtu", "history.csv", "report.html", "summary.json")


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(atomic, "_PAUSES", (0, 0))


def write(root, names, text, command="run"):
    with OutputFolder(root, command).drafting() as draft:
        for name in names:
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_text(text)


def visible(root):
    names = (path.relative_to(root).as_posix() for path in root.rglob("*") if path.is_file())
    return {name: (root / name).read_bytes() for name in names if "/." not in f"/{name}"}


def hidden(root):
    return sorted(path.name for path in root.glob(".*"))


def refuse(monkeypatch, refused):
    """As Windows does with a file that is open."""
    replace = os.replace

    def guarded(source, target):
        if refused(Path(source), Path(target)):
            raise PermissionError(errno.EACCES, "Access is denied", str(source), None, str(target))
        replace(source, target)

    monkeypatch.setattr(os, "replace", guarded)


def in_child(work):
    """The status of a copy of this process that does the work."""
    if not (child := os.fork()):
        try:
            os._exit(work() or 0)
        finally:
            os._exit(1)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


@pytest.mark.parametrize("name", [*OLD, "report.html", ".creepfem-files.json"])
def test_whichever_file_is_open_the_folder_keeps_one_run_and_the_other_is_beside_it(tmp_path, monkeypatch, name):
    write(tmp_path, OLD, "old")
    (tmp_path / "report.html").write_text("mine")
    before = visible(tmp_path)
    with monkeypatch.context() as patch:
        refuse(patch, lambda *paths: tmp_path / name in paths)
        for spare in "new1", "new2":
            with pytest.raises(fem.AnalysisError, match="open in another program") as caught:
                write(tmp_path, NEW, spare)
            assert str(caught.value).startswith(f"{tmp_path / name}: ")
            assert str(caught.value).endswith(f"are in {tmp_path / spare}.")
            before |= {f"{spare}/{file}": spare.encode() for file in NEW}
            assert visible(tmp_path) == before and hidden(tmp_path) == [".creepfem-files.json"]
    write(tmp_path, NEW, "last")
    kept = {file: data for file, data in visible(tmp_path).items() if not file.startswith("new")}
    assert kept == dict.fromkeys(NEW, b"last") | {"report.old1.html": b"mine"}


@pytest.mark.parametrize("command", ["run", "mesh", "forecast", "fit"])
def test_each_command_names_the_open_file_and_the_new_results(tmp_path, monkeypatch, capsys, command):
    tables = case("lifts_elastic") | {"uncertainty": {"soil": {"unit_weight": {"distribution": "normal", "cov": 0.1}}}}
    model, out = write_model(tmp_path, tables), tmp_path / "out"
    name, *arguments = {
        "run": ["history.csv", model, "--no-report"],
        "mesh": ["mesh.vtu", model],
        "forecast": ["bands.csv", model, "--samples", "8", "--no-report"],
        "fit": ["material.toml", next(EXAMPLES.glob("*oedometer*.csv")), "--law", "merchant", "--no-report"],
    }[command]
    write(out, [name], "old", command)
    refuse(monkeypatch, lambda *paths: out / name in paths)
    assert main([command, *map(str, arguments), "--out", str(out)]) == 1
    printed = capsys.readouterr()
    assert f"{out / name}: cannot be replaced" in printed.err and f"are in {out / 'new1'}." in printed.err
    assert " in " + str(out) not in printed.out and (out / "new1" / name).exists()
    assert {file: data for file, data in visible(out).items() if "new1" not in file} == {name: b"old"}


def test_results_that_can_go_nowhere_stay_in_the_draft(tmp_path, monkeypatch):
    write(tmp_path, OLD, "old")
    refuse(monkeypatch, lambda source, _: source == tmp_path / ".creepfem-run-draft" / "summary.json")
    with pytest.raises(fem.AnalysisError, match=r"are in .*run-draft\. Copy them"):
        write(tmp_path, NEW, "new")
    assert visible(tmp_path) == dict.fromkeys(OLD, b"old")
    assert visible(tmp_path / ".creepfem-run-draft") == dict.fromkeys(NEW, b"new")


def test_a_file_that_a_scanner_holds_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    write(tmp_path, OLD, "old")
    tries = itertools.count(1)
    refuse(monkeypatch, lambda *_: next(tries) % 3)
    write(tmp_path, NEW, "new")
    write_atomically(tmp_path / "note", "new")
    assert visible(tmp_path) == dict.fromkeys([*NEW, "note"], b"new")


@needs_posix
@pytest.mark.parametrize("draft_removed", [False, True])
def test_a_crash_at_any_move_never_mixes_runs_and_the_next_command_mends_it(tmp_path, monkeypatch, draft_removed):
    def crash():
        moves = itertools.count()
        refuse(monkeypatch, lambda *_: next(moves) == last and os._exit(9))
        write(root, NEW, "new")

    for last in itertools.count():
        write(root := tmp_path / str(last), OLD, "old")
        (root / "report.html").write_text("old")
        before = visible(root)
        if (status := in_child(crash)) == 0:
            break
        left = {name: data for name, data in visible(root).items() if name != "report.old1.html"}
        assert status == 9 and len(set(left.values())) <= 1
        assert "summary.json" not in left or left in (before, dict.fromkeys(NEW, b"new"))
        if draft_removed:
            shutil.rmtree(root / ".creepfem-run-draft")
        write(root, ["mesh.vtu"], "mesh", "mesh")
        assert visible(root) == before | {"mesh.vtu": b"mesh"}
        with OutputFolder(root, "run") as folder:
            assert not list(folder.draft.glob("[!.]*.*"))
        assert hidden(root) == [".creepfem-files.json"]
    assert last > len(OLD) + len(NEW)


def test_ctrl_c_waits_until_the_files_are_in_place(tmp_path, monkeypatch):
    write(tmp_path, OLD, "old")
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    refuse(monkeypatch, lambda *_: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, NEW, "new")
    signal.signal(signal.SIGINT, previous)
    assert visible(tmp_path) == dict.fromkeys(NEW, b"new") and hidden(tmp_path) == [".creepfem-files.json"]


def test_a_folder_where_a_result_was_is_kept(tmp_path):
    write(tmp_path, OLD, "old")
    (tmp_path / "history.csv").unlink()
    write(tmp_path / "history.csv", ["notes.txt"], "mine")
    write(tmp_path, NEW, "new")
    assert visible(tmp_path)["history.old1.csv/notes.txt"] == b"mine"


def test_a_damaged_list_of_moves_costs_no_file(tmp_path):
    write(tmp_path / ".creepfem-swap", ["leaving.json", "history.csv"], "old")
    with pytest.raises(fem.InputError, match=r"leaving\.json: it is damaged"):
        write(tmp_path, NEW, "new")
    assert (tmp_path / ".creepfem-swap" / "history.csv").exists()


def test_a_draft_that_cannot_be_cleared_is_not_published(tmp_path, monkeypatch):
    write(tmp_path / ".creepfem-run-draft", ["fields/9.vtu"], "stale")
    monkeypatch.setattr(shutil, "rmtree", lambda *_, **__: None)
    with pytest.raises(fem.InputError, match="run-draft: an unfinished run left"):
        write(tmp_path, NEW, "new")


def test_a_run_with_another_cache_is_kept_out_and_no_lock_is_left(tmp_path):
    command = [sys.executable, "-m", "fem", "mesh", CASES / "terzaghi.toml", "--out", tmp_path / "out"]
    with OutputFolder(tmp_path / "out", "mesh"):
        other = subprocess.run(command, env=os.environ | {"CREEPFEM_CACHE": str(tmp_path)}, stderr=-1, text=True)
    assert other.returncode == 2 and "another run is writing" in other.stderr
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid() != 0, reason="only root can act as another user")
def test_another_user_waits_for_the_lock_and_takes_over_one_that_was_left():
    def as_another():
        os.setuid(65534)
        try:
            write(root, ["mesh.vtu"], "theirs", "mesh")
        except fem.InputError as error:
            return 2 * ("another run is writing" in str(error)) + 3 * ("another user's" in str(error))

    def killed_while_writing():
        with OutputFolder(root, "mesh"):
            os._exit(9)

    with tempfile.TemporaryDirectory() as name:
        (root := Path(name)).chmod(0o777)
        write(root, ["mesh.vtu"], "mine", "mesh")
        with OutputFolder(root, "mesh"):
            assert in_child(as_another) == 2
        assert in_child(killed_while_writing) == 9
        draft = root / ".creepfem-mesh-draft"
        draft.chmod(0o777)
        assert (draft / ".lock").exists()
        assert in_child(as_another) == 0
        assert visible(root) == {"mesh.vtu": b"theirs"} and hidden(root) == [".creepfem-files.json"]
        draft.mkdir(0o755)
        assert in_child(as_another) == 3


def test_commands_that_race_into_one_folder_all_reach_the_manifest(tmp_path):
    def repeat(command):
        for _ in range(5):
            write(tmp_path, [f"{command}.csv"], command, command)

    threads = [threading.Thread(target=repeat, args=(command,)) for command in "abcd"]
    for step in threading.Thread.start, threading.Thread.join:
        for thread in threads:
            step(thread)
    assert sorted(json.loads((tmp_path / ".creepfem-files.json").read_text())) == list("abcd")
    assert sorted(visible(tmp_path)) == [f"{command}.csv" for command in "abcd"]


@needs_posix
def test_a_lock_on_a_file_that_has_since_been_removed_does_not_count(tmp_path, monkeypatch):
    import fcntl

    flock = fcntl.flock
    lock_file = tmp_path / ".creepfem-run-draft" / ".lock"

    def removed_by_its_holder(handle, operation):
        if lock_file.exists():
            lock_file.unlink()
            monkeypatch.setattr(fcntl, "flock", flock)
        flock(handle, operation)

    monkeypatch.setattr(fcntl, "flock", removed_by_its_holder)
    monkeypatch.setattr("fem.results.files.folder._WAIT_FOR_DRAFT", 1)
    with OutputFolder(tmp_path, "run"), pytest.raises(fem.InputError, match="another run"):
        write(tmp_path, NEW, "new")


@needs_posix
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_drive_without_locks_gives_a_warning(tmp_path, monkeypatch, caplog, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", flock)
    write(tmp_path, NEW, "new")
    assert visible(tmp_path) == dict.fromkeys(NEW, b"new") and caplog.text.count("cannot be locked") == 1
    assert hidden(tmp_path) == [".creepfem-files.json"]


def test_runs_that_race_for_one_folder_never_hold_it_together(tmp_path):
    def repeat():
        for _ in range(20):
            try:
                with OutputFolder(tmp_path, "run").drafting() as draft:
                    (draft / "a.csv").touch(exist_ok=False)
                outcomes.append("written")
            except Exception as error:
                outcomes.append("refused" if "another run is writing" in str(error) else repr(error))

    outcomes, threads = [], [threading.Thread(target=repeat) for _ in range(3)]
    for step in threading.Thread.start, threading.Thread.join:
        for thread in threads:
            step(thread)
    assert set(outcomes) - {"refused"} == {"written"} and hidden(tmp_path) == [".creepfem-files.json"]


def test_resuming_takes_the_lock_before_it_reads_the_checkpoint(tmp_path):
    with OutputFolder(tmp_path, "run") as folder:
        model = fem.Model(**case("terzaghi"))
        Checkpoint(folder.draft, model._spec).path.write_bytes(b"half written")
        with pytest.raises(fem.InputError, match="another run is writing here"):
            fem.run(model, tmp_path, resume=True)
