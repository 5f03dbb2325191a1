"""Studies of a section analyse most samples and values roughly, and must give what full analyses give."""

import numpy as np
import pytest
from helpers import MERCHANT, box, section

import fem
from fem.mesh.build import build_mesh
from fem.studies.sampling import sampler
from fem.studies.sampling.sample import Job

SPREAD = {"distribution": "lognormal", "cov": 0.3}


def valley(**more):
    stages = [{"name": "Fill", "duration": 100, "place": "fill"}, {"name": "Wait", "duration": 3000}]
    soil = MERCHANT | {"E0": 3e4, "E1": 6e4, "eta1": 3e7}
    tables = section({"fill": [[-4, 0], [4, 0], [16, 15], [-12, 15]]}, stages, soil, **more)
    return fem.Model(**tables | {"mesh": {}, "criteria": {"settlement": "5 mm"}})


def without_rough_analyses(monkeypatch):
    monkeypatch.setattr(Job, "roughened", lambda job: None)


def test_a_forecast_has_the_bands_of_full_analyses(monkeypatch):
    model = valley(uncertainty={"soil": {"E1": SPREAD, "eta1": SPREAD}})
    quick = fem.forecast(model, samples=16, workers=1).summary
    without_rough_analyses(monkeypatch)
    full = fem.forecast(model, samples=16, workers=1).summary
    assert quick["rough_analyses"]["settlement_error"] < 0.005 and full["rough_analyses"] is None
    for bound in ("p2.5", "p50", "p97.5"):
        for figure in ("largest_settlement_m", "steepest_gradient"):
            expected = full["surface_after_construction"][figure][bound]
            assert quick["surface_after_construction"][figure][bound] == pytest.approx(expected, rel=0.005)
        assert quick["ready_day"][bound] == pytest.approx(full["ready_day"][bound], rel=0.02)


def test_ground_that_is_ready_at_once_is_so_in_rough_analyses_too():
    model = valley(uncertainty={"soil": {"E1": SPREAD}}).replace({"criteria.settlement": 1})
    summary = fem.forecast(model, samples=16, workers=1).summary
    assert summary["rough_analyses"] and summary["ready_day"]["p97.5"] == 100


def test_a_plan_ends_on_a_full_analysis_and_needs_few(monkeypatch):
    in_full = []
    run = sampler.Sampler.run
    monkeypatch.setattr(
        sampler.Sampler, "run", lambda self, *more: in_full.append(not self.job.full_mesh) or run(self, *more)
    )
    model = valley(plan={"vary": "materials.soil.E1", "between": [2e4, 2e5], "limit": "20 mm"})
    found = fem.plan(model, workers=1)
    assert sum(in_full) <= 3 and 0.02 * 0.998 <= found.settlement <= 0.02
    for row in found.summary["trade_off"][::4]:
        whole = fem.run(model.replace({"materials.soil.E1": row["value"]})).summary
        assert row["settlement_m"] == pytest.approx(whole["surface_after_construction"]["peak"]["movement_m"], rel=0.01)


class Synthetic:
    """Stands for the workers. A sample is a number, and `answer` gives its outcome on either mesh."""

    def __init__(self, answer):
        self.answer, self.in_full = answer, []

    def run(self, job, digest, samples, label):
        self.in_full += [] if job.full_mesh else samples
        return [self.answer(sample, job.full_mesh is not None) for sample in samples]


def figures(settlement, nearest_failure=np.inf):
    return {
        "settlement": np.array([[settlement]]),
        "peak": np.array([settlement]),
        "surface": np.array([settlement, settlement / 50]),
        "nearest_failure": np.array(nearest_failure),
    }


def sampled(answer):
    tables = section({"ground": box(0, 4, -4, 0)}, [{"name": "Load", "duration": 1, "load": 10}]) | {"mesh": {}}
    spec = fem.Model(**tables)._spec
    workers = Synthetic(answer)
    outcomes = sampler.Sampler(workers, Job(spec, build_mesh(spec), np.ones(1), False), "").run(list(range(40)), "")
    return outcomes, workers.in_full


def test_an_error_in_proportion_is_taken_out_by_five_samples():
    outcomes, in_full = sampled(lambda k, rough: figures((1 + k / 40) * (0.9 if rough else 1)))
    assert len(in_full) == 5
    assert [outcome["peak"][0] for outcome in outcomes] == pytest.approx(1 + np.arange(40) / 40)


def test_an_error_that_follows_no_line_has_every_sample_analysed_in_full():
    outcomes, in_full = sampled(lambda k, rough: figures(1 + k / 40 + rough * 0.2 * np.sin(7 * k)))
    assert sorted(in_full) == list(range(40))
    assert [outcome["peak"][0] for outcome in outcomes] == pytest.approx(1 + np.arange(40) / 40)


def test_samples_that_collapse_only_on_the_full_mesh_are_all_found():
    def answer(k, rough):
        factor = 0.9 + k / 100 + 0.08 * rough
        return figures(1 + k / 40, factor) if factor > 1.005 else "it collapses"

    outcomes, in_full = sampled(answer)
    assert [k for k, outcome in enumerate(outcomes) if isinstance(outcome, str)] == list(range(11))
    assert len(in_full) < 24
