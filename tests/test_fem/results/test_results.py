"""The files of a run, and the command that writes them."""

import csv
import json
import xml.etree.ElementTree as ET

import numpy as np
import pytest
import pyvista
from helpers import CASES, EXAMPLES, case, final, run

import fem
from fem.cli import main


@pytest.fixture(scope="module")
def valley(tmp_path_factory):
    out = tmp_path_factory.mktemp("valley")
    return fem.run(fem.Model(**case("valley_merchant") | {"mesh": {"size": 6}}), out), out


def test_history_has_a_row_at_every_output_time_and_stage_end(tmp_path):
    assert main(["run", str(CASES / "terzaghi.toml"), "--out", str(tmp_path)]) == 0
    with (tmp_path / "history.csv").open() as file:
        header, *rows = csv.reader(file)
    assert (
        ",".join(header) == "time_d,stage,point,settlement_m,horizontal_m,excess_pore_kpa,effective_stress_kpa,level_m"
    )
    assert [row[:2] for row in rows if row[2] == "top"] == [["0", "Load"]] + [
        [t, "Wait"] for t in ("5", "50", "250", "1000", "5000")
    ]
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["format_version"] == 1 and summary["unknowns"] > 100 and summary["steps"] > 5
    assert summary["warnings"] == []


def test_the_series_shows_the_fill_growing(valley):
    result, out = valley
    entries = ET.parse(out / "results.pvd").findall(".//DataSet")
    assert [float(entry.get("timestep")) for entry in entries] == [*range(30, 301, 30), 665, 3950]
    grids = [pyvista.read(out / entry.get("file")) for entry in entries]
    assert [grid.bounds[3] for grid in grids] == pytest.approx([*range(6, 61, 6), 60, 60])
    crest = grids[-1].find_closest_point([0, 60, 0])
    assert grids[-1]["settlement_after_construction_m"][crest] == pytest.approx(final(result, "crest"), rel=0.01)
    assert not grids[9]["settlement_after_construction_m"].any()
    assert set(grids[-1].array_names) >= {
        "displacement_m",
        "pore_pressure_kpa",
        "effective_stress_kpa",
        "creep_strain",
        "region",
    }
    assert all((out / name).stat().st_size > 10_000 for name in ("section.png", "settlement.png"))


def test_fields_are_the_same_in_memory_on_disk_and_saved_again(valley, tmp_path):
    in_memory = run(case("valley_merchant"), mesh={"size": 6})
    valley[0].save(tmp_path)
    for grid in (valley[0].to_pyvista(665), pyvista.read(tmp_path / "fields" / "results_0010.vtu")):
        assert grid["settlement_m"] == pytest.approx(in_memory.to_pyvista(665)["settlement_m"], abs=1e-9)
    with pytest.raises(fem.InputError, match="no fields at 7 d"):
        in_memory.to_pyvista(7)


def test_creep_strain_is_the_kelvin_units_share():
    grid = run(case("merchant_layer")).to_pyvista()
    assert grid["creep_strain"] == pytest.approx(100 / 4000, rel=1e-3)


def test_progress_runs_from_nothing_to_all():
    shares = []
    fem.run(fem.load(CASES / "lifts_elastic.toml"), progress=lambda share, _: shares.append(share))
    assert shares[0] == 0 and shares[-1] == 1 and (np.diff(shares) >= 0).all()


def test_examples_are_written_out_and_edits_are_kept(tmp_path, capsys):
    assert main(["example", "--out", str(tmp_path)]) == 0
    assert (tmp_path / "valley_fill.toml").read_bytes() == (EXAMPLES / "valley_fill.toml").read_bytes()
    (tmp_path / "valley_fill.toml").write_text("mine")
    assert main(["example", "--out", str(tmp_path)]) == 2
    assert (tmp_path / "valley_fill.toml").read_text() == "mine"
    assert "differs from the example" in capsys.readouterr().err


def test_very_many_lifts_keep_a_bounded_number_of_frames_with_those_that_matter(tmp_path, monkeypatch):
    monkeypatch.setattr("fem.results.measure.recorder._MOST_FRAMES", 4)
    tables = {
        "geometry": "column",
        "materials": {"fill": {"law": "elastic", "E": 2e4, "unit_weight": 19}},
        "regions": {"fill": {"material": "fill", "y": [0, 10]}},
        "stages": [{"name": "Fill", "duration": 10, "place": "fill", "lifts": 10}, {"name": "Wait", "duration": 5}],
        "output": {"times": [1]},
    }
    fem.run(fem.Model(**tables), tmp_path, report=False)
    entries = ET.parse(tmp_path / "results.pvd").findall(".//DataSet")
    assert [float(entry.get("timestep")) for entry in entries] == [1, 3, 6, 9, 10, 15]
