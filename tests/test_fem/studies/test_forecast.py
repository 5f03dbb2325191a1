"""Probability bands, and the workers that compute them."""

import csv
import json
import logging
import socket
import subprocess
import sys

import meshio
import numpy as np
import pytest
from helpers import ELASTIC, EXAMPLES, HU, LOESS, MERCHANT, ROOT, case, write_model
from scipy import stats
from synthetic import synthetic

import fem
import materials
from fem.cli import main
from fem.studies.sampling import workers


def layer(uncertainty, soil=ELASTIC, days=10):
    """A weightless metre of soil under 100 kPa, so that settlement is strain."""
    return {
        "geometry": "column",
        "materials": {"soil": soil | {"unit_weight": 0}},
        "regions": {"soil": {"material": "soil", "y": [0, 1]}},
        "mesh": {"size": 1},
        "stages": [{"name": "Load", "duration": 0, "load": 100}, {"name": "Wait", "duration": days}],
        "output": {"times": [days]},
        "uncertainty": {"soil": uncertainty},
    }


def forecast(tables, *out, **options):
    return fem.forecast(fem.Model(**tables), *out, **{"workers": 1, "report": False} | options)


LOGNORMAL = {"distribution": "lognormal", "cov": 0.3}
SIGMA = np.sqrt(np.log(1.09))


@pytest.mark.parametrize("sampling", ["random", "sobol", "lhs"])
def test_bands_of_a_lognormal_modulus_are_lognormal_within_the_stated_errors(sampling):
    exact = stats.lognorm(SIGMA, scale=0.05 * np.sqrt(1.09))
    found = forecast(layer({"Eoed": LOGNORMAL}), samples=200, sampling=sampling).summary["points"]["top"][
        "settlement_m"
    ]
    for name, value in (
        ("mean", exact.mean()),
        ("p2.5", exact.ppf(0.025)),
        ("p50", exact.median()),
        ("p97.5", exact.ppf(0.975)),
    ):
        assert abs(found[name] - value) < (3 if sampling == "random" else 1) * found[f"{name}_error"]


def test_hus_table_3_gives_its_strain_at_96_hours():
    bands = forecast(layer({"replicates": str(EXAMPLES / "hu_replicates.csv")}, HU, 4), samples=256).bands
    assert 100 * bands["mean_m"][0] == pytest.approx(0.366, abs=0.002)
    assert 100 * bands["sd_m"][0] == pytest.approx(0.0205, rel=0.05)


def test_hus_whole_method_agrees_with_the_layer_sum():
    model = fem.load(EXAMPLES / "hu_fill.toml")
    after = fem.forecast(model, samples=32, workers=1).bands_after_construction
    assert after["p50_m"][-1] == pytest.approx(fem.summation(model, times=[1827.25]).after_first_day[0], rel=0.03)


def test_singular_replicates_vary_together_and_lognormal_ones_keep_the_mean(tmp_path):
    (tmp_path / "fits.csv").write_text("Test;e0 (MPA);E1 (MPa);Remarks\nA;2,4;3,2;wet\nB;3,6;4,8;\nMean;3;4;\n")
    result = forecast(
        layer({"replicates": str(tmp_path / "fits.csv"), "distribution": "lognormal"}, MERCHANT), samples=64
    )
    assert result.parameters["soil.E1"] / result.parameters["soil.E0"] == pytest.approx(4 / 3)
    assert result.parameters["soil.E0"].mean() == pytest.approx(3000, rel=0.02)
    assert (
        "a total or a footer, 'Mean': line 4" in result.warnings[0] and "2 replicates cannot show" in result.warnings[1]
    )


def test_a_fits_covariance_is_sampled(tmp_path):
    fitted = fem.fit(synthetic(MERCHANT | {"E0": 3e4, "E1": 4e4, "eta1": 2e3}, (100,), noise=0.01)[0], "merchant")
    fitted.save(tmp_path, report=False)
    drawn, fit = (
        forecast(layer({"fit": str(tmp_path / "fit.json")}, fitted.material), samples=64).parameters,
        fitted.fits[0],
    )
    assert [values.std() for values in drawn.values()] == pytest.approx(list(fit.standard_errors.values()), rel=0.1)
    assert np.corrcoef(list(drawn.values())) == pytest.approx(fit.correlation, abs=0.1)


def test_unphysical_draws_are_rejected_and_failures_are_counted():
    result = forecast(layer({"Eoed": {"distribution": "normal", "sd": "2 MPa"}}), samples=128, limit=1e3)
    summary = result.summary
    assert summary["rejected_draws"] == pytest.approx(128 * 0.1587 / 0.8413, abs=3)
    assert len(summary["failed_samples"]) == 128 - summary["samples_in_bands"] > 0  # a modulus under 100 kPa
    assert all(sample["parameters"]["soil.Eoed"] < 100 for sample in summary["failed_samples"])
    assert summary["surface_after_construction"]["passes_limit"]["probability"] == len(summary["failed_samples"]) / 128
    assert ["unphysical" in result.warnings[0], "samples failed" in result.warnings[1]] == [True, True]


def test_chance_of_passing_a_limit_and_the_parameter_that_matters():
    summary = forecast(layer({"E0": LOGNORMAL, "E1": LOGNORMAL}, MERCHANT, 1e5), samples=128, limit="30 mm").summary
    exact = stats.lognorm(SIGMA, scale=0.025 * np.sqrt(1.09)).sf(0.03)
    assert summary["points"]["top"]["passes_limit"]["probability"] == pytest.approx(exact, abs=0.02)
    assert [(name, round(entry["rank_correlation"])) for name, entry in summary["parameters"].items()] == [
        ("soil.E1", -1),
        ("soil.E0", 0),
    ]


def test_a_section_gives_mean_and_spread_fields(tmp_path, capsys):
    tables = case("valley_merchant") | {"mesh": {"size": 15}, "uncertainty": {"soil": {"E1": LOGNORMAL}}}
    tables["stages"][0]["lifts"] = 2
    command = [
        "forecast",
        str(write_model(tmp_path, tables)),
        "--samples",
        "8",
        "--seed",
        "3",
        "--out",
        str(tmp_path),
        "--gradient-limit",
        "1/100",
    ]
    assert main(command) == 0
    assert "Chance of exceeding 1 % (1 in 100)" in capsys.readouterr().out
    with (tmp_path / "bands.csv").open() as file:
        header, *rows = csv.reader(file)
    assert ",".join(header) == "time_d,point,mean_m,sd_m,p2.5_m,p50_m,p97.5_m" and len(rows) == 9
    fields, crest = (
        meshio.read(tmp_path / "forecast.vtu").point_data,
        json.loads((tmp_path / "forecast.json").read_text())["points"]["crest"],
    )
    for name in ("mean", "sd"):
        assert fields[f"settlement_after_construction_{name}_m"].max() == pytest.approx(
            crest["settlement_m"][name], rel=0.02
        )


def test_any_number_of_workers_gives_the_same_bits_even_with_a_plug_in():
    materials.load_plugin(EXAMPLES / "yin_creep.py")
    yin = {"law": "yin", "kappa": 0.01, "slope": 0.05, "psi": 0.004, "limit": 0.05, "POP": 20}
    one, two = (forecast(layer({"psi": LOGNORMAL}, yin), samples=12, seed=5, workers=count).bands for count in (1, 2))
    assert all(np.array_equal(one[name], two[name]) for name in one)


def test_an_interrupted_study_resumes_from_its_finished_samples(tmp_path, monkeypatch):
    tables, analysed, run_batch = layer({"Eoed": LOGNORMAL}), [], workers.run_batch
    monkeypatch.setattr(workers, "run_batch", lambda job, batch: analysed.extend(batch) or run_batch(job, batch))

    def interrupt(share, _):
        if share > 0.4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        forecast(tables, tmp_path, samples=40, progress=interrupt)
    assert 16 < len(analysed) < 40 and not (tmp_path / "bands.csv").exists()
    resumed = forecast(tables, tmp_path, samples=40)
    assert len(analysed) == 40
    assert resumed.summary == forecast(tables, samples=40).summary


def test_a_dask_cluster_goes_on_without_one_worker_and_stops_without_any(tmp_path, monkeypatch, caplog):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, quiet = f"tcp://127.0.0.1:{port}", {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    processes = [
        subprocess.Popen([sys.executable, "-m", "distributed.cli.dask_scheduler", "--port", str(port), *local], **quiet)
    ]
    worker = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads", "1", "--no-nanny", *local]
    processes += [subprocess.Popen(worker, **quiet) for _ in range(2)]
    try:
        from distributed import Client

        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        tables = layer({"Ca": LOGNORMAL}, LOESS)
        found = forecast(
            tables,
            samples=120,
            workers=8,
            scheduler=address,
            progress=lambda share, _: share > 0.3 and processes[1].kill(),
        )
        assert processes[1].wait(10) != 0 and processes[2].poll() is None
        monkeypatch.setenv("CREEPFEM_WORKER_WAIT", "1")
        options = {"samples": 120, "workers": 8, "scheduler": address}
        with pytest.raises(fem.AnalysisError, match=r"no worker for 1 s\)\. The finished samples are kept"):
            forecast(tables, tmp_path, **options, progress=lambda share, _: share > 0.3 and processes[2].kill())
        assert "Every worker is lost. Waiting 1 s" in caplog.text
    finally:
        for process in processes:
            process.kill()
    caplog.set_level(logging.INFO, "creepfem")
    assert found.summary == forecast(tables, tmp_path, samples=120).summary and "resuming with" in caplog.text


@pytest.mark.parametrize(
    ("uncertainty", "options", "message"),
    [
        ({"Eod": LOGNORMAL}, {}, r"uncertainty\.soil\.Eod: .*Did you mean 'Eoed'"),
        ({"Eoed": {"distribution": "normal"}}, {}, r"uncertainty\.soil\.Eoed: give either cov"),
        ({}, {}, "nothing is uncertain"),
        ({"Eoed": LOGNORMAL}, {"samples": 10**9}, r"over the limit of 100,000.*\[limits\]"),
    ],
)
def test_bad_studies(uncertainty, options, message):
    with pytest.raises(fem.InputError, match=message):
        forecast(layer(uncertainty), **options)


def test_a_gradient_limit_that_divides_by_zero_is_refused(tmp_path, capsys):
    model = write_model(tmp_path, layer({"Eoed": LOGNORMAL}))
    assert main(["forecast", str(model), "--out", str(tmp_path / "out"), "--gradient-limit", "1/0"]) == 2
    assert "--gradient-limit: '1/0' divides by zero" in capsys.readouterr().err


def test_a_largest_settlement_that_is_negative_is_called_heave(tmp_path, capsys):
    model = ROOT / "tests" / "inputs" / "models" / "heave_forecast.toml"
    assert main(["forecast", str(model), "--out", str(tmp_path), "--samples", "8", "--workers", "1"]) == 0
    (line,) = [line for line in capsys.readouterr().out.splitlines() if line.startswith("Largest settlement")]
    assert line.startswith("Largest settlement after construction: -1")
    assert " mm, which is heave; 95 % band -" in line
    assert "which is heave" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "heave" not in repr(forecast(layer({"Eoed": LOGNORMAL}), samples=4))
