"""Interruptions, full disks, failed runs and other people's files."""

import errno
import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import BURGERS, CASES, CLAY, DRAFT, ROOT, as_box, case, contents, interrupt_after, needs_posix, write_model

import fem
from fem.cli import main
from fem.results.files import checkpoint
from fem.results.files.checkpoint import Checkpoint
from fem.results.files.folder import OutputFolder
from materials.support.figures import draw, new_figure


def run(model, out, *options):
    return main(["run", str(model), "--out", str(out), "--no-report", *options])


def site_with_everything():
    tables = as_box(case("clay_surcharge") | {"mesh": {"size": 2.5}}, "plane-strain")
    tables["materials"] |= {"fill": CLAY | {"unit_weight": 18}, "wet": CLAY | {"unit_weight": 19, "Cc": 0.7}}
    tables["regions"]["fill"] = {"material": "fill", "x": [0, 5], "y": [0, 2]}
    tables["stages"][0] |= {"place": "fill", "lifts": 2}
    tables["stages"][1] |= {"change": {"fill": "wet"}, "water_table": -1}
    tables["output"]["boreholes"] = {"B": 1}
    return fem.Model(**tables)


@pytest.mark.parametrize("share", [0.3, 0.55, 0.97])
def test_a_resumed_run_writes_the_same_files(tmp_path, monkeypatch, share, caplog):
    monkeypatch.setattr(checkpoint.Checkpoint, "save_if_due", checkpoint.Checkpoint.save)
    monkeypatch.setattr("fem.results.files.run_files.draw_files", lambda _: {})
    model = site_with_everything()
    fem.run(model, tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        fem.run(model, tmp_path / "parts", progress=interrupt_after(share))
    assert contents(tmp_path / "parts") == {}
    with pytest.raises(fem.InputError, match="has changed"):
        fem.run(model.replace({"materials.soil.Cc": 0.61}), tmp_path / "parts", resume=True)
    with caplog.at_level("INFO"):
        fem.run(model, tmp_path / "parts", resume=True)
    assert "Resuming from" in caplog.text
    assert contents(tmp_path / "parts") == contents(tmp_path / "whole") and not (tmp_path / "parts" / DRAFT).exists()


def test_a_checkpoint_resumes_on_its_own_mesh(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint.Checkpoint, "save_if_due", checkpoint.Checkpoint.save)
    monkeypatch.setattr("fem.results.files.run_files.draw_files", lambda _: {})
    model = fem.load(CASES / "clay_surcharge.toml")
    whole = fem.run(model)
    with pytest.raises(KeyboardInterrupt):
        fem.run(model, tmp_path, progress=interrupt_after(0.45))
    monkeypatch.setattr("fem.mesh.grid.column", None)  # as if a later release meshed it otherwise
    assert fem.run(model, tmp_path, resume=True).summary["points"]["top"] == whole.summary["points"]["top"]


def test_a_checkpoint_of_format_1_resumes_and_a_damaged_or_later_one_is_refused(tmp_path):
    stored, model = (
        ROOT / "tests" / "stored" / "checkpoint_1",
        fem.load(CASES / "clay_surcharge.toml").replace({"mesh.size": 2.5}),
    )
    path = shutil.copytree(stored, tmp_path / DRAFT) / ".checkpoint.npz"
    (path.parent / "checkpoint.npz").rename(path)
    with np.load(path) as file:
        arrays = dict(file)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(fem.InputError, match="damaged"):
        fem.run(model, tmp_path, resume=True)
    np.savez(path, json=np.frombuffer(b'{"format_version": 99}', np.uint8))
    with pytest.raises(fem.InputError, match="later creepfem"):
        fem.run(model, tmp_path, resume=True)
    np.savez(path, **arrays)
    shares = []
    resumed = fem.run(model, tmp_path, resume=True, report=False, progress=lambda share, _: shares.append(share))
    assert shares[0] > 0.25
    rows, found = json.loads(arrays["json"].tobytes())["rows"], resumed.history["settlement_m"]
    assert found[: len(rows)].tolist() == [row[3] for row in rows]
    assert found[len(rows) :] == pytest.approx(fem.run(model).history["settlement_m"][len(rows) :], rel=1e-3)


def under_first_defaults(model):
    """By the lines that CHANGELOG.md gives."""
    tables = model.to_dict() | {"large_strain": False}
    tables["water"]["buoyancy"] = False
    for soil in tables["materials"].values():
        soil |= {"saturated": False} if "permeability" in soil else {"permeability": "free"}
        if soil["law"] in ("isotache", "uh", "soft-soil-creep"):
            soil["min_stress"] = 1
    return fem.Model(**tables)


def resumed_and_whole(folder, name, out):
    stored, shares = ROOT / "tests" / "stored", []
    draft, model = shutil.copytree(stored / folder, out / DRAFT), fem.load(stored / f"{name}.toml")
    (draft / "checkpoint.npz").rename(draft / ".checkpoint.npz")
    resumed = fem.run(model, out, resume=True, report=False, progress=lambda at, _: shares.append(at))
    assert shares[0] > 0.4
    return resumed, fem.run(under_first_defaults(model))


@pytest.mark.parametrize(("folder", "name"), [("section_1", "bank_1"), ("wetted_2", "valley_2")])
def test_a_stored_checkpoint_of_a_section_resumes(tmp_path, folder, name):
    resumed, whole = resumed_and_whole(folder, name, tmp_path)
    assert resumed.history["settlement_m"] == pytest.approx(whole.history["settlement_m"], rel=3e-3, abs=1e-6)


def test_a_checkpoint_goes_on_under_the_defaults_that_it_began_with_however_often_it_is_stopped(tmp_path):
    """That release ended at 71.996 mm. Today's would refuse the model, whose fill also could not stand."""
    model = fem.load(ROOT / "tests" / "stored" / "bank_3.toml")
    with pytest.raises(fem.InputError, match="permeability"):
        fem.run(model)
    draft = shutil.copytree(ROOT / "tests" / "stored" / "section_3", tmp_path / DRAFT)
    (draft / "checkpoint.npz").rename(draft / ".checkpoint.npz")
    with pytest.raises(KeyboardInterrupt), pytest.MonkeyPatch.context() as patch:
        patch.setattr(Checkpoint, "save_if_due", Checkpoint.save)
        fem.run(model, tmp_path, resume=True, progress=interrupt_after(0.999))
    with np.load(draft / ".checkpoint.npz") as file:
        assert json.loads(file["json"].tobytes())["format_version"] == 4
    resumed = fem.run(model, tmp_path, resume=True)
    assert resumed.history["settlement_m"][-1] == pytest.approx(0.071996, rel=1e-4)
    assert resumed.summary["strength"]["materials"]["fill"]["share_at_strength"] == 1


def test_a_stored_checkpoint_keeps_what_its_release_computed_and_goes_on_with_todays_law(tmp_path):
    """That release made this clay too overconsolidated, and ended at 32.42 mm. Only the first stage is its own."""
    resumed, whole = resumed_and_whole("section_2", "bank_2", tmp_path)
    found, today = (result.history["settlement_m"][-1] for result in (resumed, whole))
    assert len(resumed.summary["safety"]) == 1 and 0 < today - found < 0.25 * (today - 0.03242)


@needs_posix
@pytest.mark.parametrize("kill", ["SIGINT", "SIGKILL"])
def test_a_killed_run_leaves_earlier_results_and_other_files_alone(tmp_path, kill):
    out, kill = tmp_path / "out", signal.Signals[kill]
    assert run(CASES / "lifts_elastic.toml", out) == 0
    (out / "fields" / "notes.txt").write_text("mine")
    before, slow = (
        contents(out),
        write_model(tmp_path, case("terzaghi") | {"solver": {"tolerance": 1e-8}, "mesh": {"size": 0.005}}),
    )
    process = subprocess.Popen(
        [sys.executable, "-m", "fem", "run", slow, "--out", out],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not (out / DRAFT / ".checkpoint.npz").exists() and process.poll() is None:
        time.sleep(0.02)
    process.send_signal(kill)
    assert "Traceback" not in process.communicate()[1] and process.returncode != 0
    assert contents(out) == before
    assert run(CASES / "terzaghi.toml", out) == 0
    assert sorted(path.name for path in (out / "fields").iterdir())[::6] == ["notes.txt", "results_0005.vtu"]


def test_a_full_disk_is_an_error_that_costs_nothing(tmp_path, monkeypatch, capsys):
    assert run(CASES / "lifts_elastic.toml", tmp_path) == 0
    before, write = contents(tmp_path), Path.write_bytes

    def filling(path, data):
        write(path, data[: len(data) // 2] if "summary" in path.name else data)
        if "summary" in path.name:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", filling)
    assert run(CASES / "terzaghi.toml", tmp_path) == 1
    assert "summary.json: No space left" in capsys.readouterr().err and contents(tmp_path) == before
    assert not list((tmp_path / DRAFT).glob("*.csv"))


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (["example"], "dike.msh"),
        (["check", str(CASES / "terzaghi.toml")], "start.png"),
        (["export", str(CASES / "terzaghi.toml"), "--to", "umat"], ".creepfem-files.json"),
    ],
)
def test_a_full_disk_is_an_error_that_names_the_file(tmp_path, monkeypatch, capsys, arguments, name):
    write = Path.write_bytes

    def filling(path, data):
        write(path, data)
        if name in path.name:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", filling)
    assert main([*arguments, "--out", str(tmp_path)]) == 1
    assert f"{name}: No space left on device." in capsys.readouterr().err
    assert not (tmp_path / name).exists()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a device that is always full")
@pytest.mark.parametrize("name", ["a.png", "a.svg"])
def test_a_picture_on_a_full_disk_is_named(tmp_path, name):
    (tmp_path / name).symlink_to("/dev/full")
    with pytest.raises(OSError, match=f"No space left.*{name}"):
        draw(new_figure, 1, 1, path=tmp_path / name)


def test_a_users_file_of_the_same_name_is_set_aside_and_two_runs_cannot_share_a_folder(tmp_path):
    (tmp_path / "history.csv").write_text("mine")
    with OutputFolder(tmp_path, "run"):
        assert run(CASES / "terzaghi.toml", tmp_path) == 2
    assert run(CASES / "terzaghi.toml", tmp_path) == 0
    assert (tmp_path / "history.old1.csv").read_text() == "mine"


def test_a_failed_run_keeps_what_it_reached_without_displacing_finished_results(tmp_path, capsys):
    tables = case("lifts_elastic") | {"materials": {"soil": BURGERS | {"eta_m": 2e6, "unit_weight": 20}}}
    model, out = write_model(tmp_path, tables), tmp_path / "out"
    assert main(["run", str(model), "--out", str(out)]) == 1
    assert "in the stage 'Service', near y = 0.5 in the material 'soil'" in capsys.readouterr().err
    assert json.loads((out / "summary.json").read_text())["status"] == "failed"
    assert "665,Service,crest" in (out / "history.csv").read_text() and "did not finish" in (
        out / "report.html"
    ).read_text(encoding="utf-8")
    assert run(CASES / "terzaghi.toml", out) == 0
    finished = contents(out)
    assert run(model, out) == 1
    assert finished.items() <= contents(out).items() and (out / "unfinished" / "history.csv").exists()


def test_a_resumed_column_repeats_its_steps_bit_for_bit(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint.Checkpoint, "save_if_due", checkpoint.Checkpoint.save)
    monkeypatch.setattr("fem.results.files.run_files.draw_files", lambda _: {})
    model, shares = fem.load(CASES / "clay_surcharge.toml"), []
    whole = fem.run(model, tmp_path / "whole", progress=lambda share, _: shares.append(share))
    assert len(shares) == 1 + whole.summary["steps"] and shares == sorted(shares)
    with pytest.raises(KeyboardInterrupt):
        fem.run(model, tmp_path / "parts", progress=interrupt_after(0.45))
    fem.run(model, tmp_path / "parts", resume=True)
    assert contents(tmp_path / "parts") == contents(tmp_path / "whole")
