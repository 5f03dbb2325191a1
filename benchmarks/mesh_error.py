"""Estimates of mesh error against the true error, from a much finer mesh, on seeded synthetic sites.

Each site is analysed on the mesh that is chosen for it, and on a given one of 50 or about 1,000 elements.
"""

import argparse
import sys

import numpy as np
from common import ROOT

import fem
from fem.accuracy.estimate import surveyed, with_error
from fem.accuracy.refinement import chosen_mesh
from fem.accuracy.survey import Survey
from fem.mesh.build import build_mesh
from fem.mesh.split import halved
from fem.model.model import spec_of
from fem.solver.state.domain import Domain

sys.path.append(str(ROOT / "tests"))
import families

COUNTS = {"column": 40, "section": 20, "valley_on_clay": 10, "wetted_valley": 6}
FIRST_SEED = 200  # the constants of refining were chosen on earlier ones


def figures(survey: Survey) -> np.ndarray:
    """The largest settlement after construction, and the steepest gradient."""
    _, surface, profile = survey.after_construction()
    return np.array([np.abs(profile).max(), surface.steepest(profile)[0] or np.nan])


def compare(tables: dict) -> np.ndarray:
    """[(chosen, given), (estimate, true error), (settlement, gradient)], as shares."""
    spec = spec_of(fem.Model(**tables))
    chosen = chosen_mesh(spec)
    finest = halved(chosen, np.full(len(chosen.elements), 4 if spec.is_column else 2))
    truth, found = figures(surveyed(Domain(spec, finest))), []
    size = np.ptp(chosen.nodes[:, 1]) / 50 if spec.is_column else (chosen.sizes.sum() / 450) ** 0.5
    given = spec_of(fem.Model(**tables, mesh={"size": size}))
    for domain in (Domain(spec, chosen), Domain(given, build_mesh(given))):
        survey, error = with_error(domain.spec, domain.plain, lambda domain=domain: surveyed(domain))
        found.append([np.abs([error.after, error.gradient or np.nan]) / truth, np.abs(figures(survey) / truth - 1)])
    print(f"{chosen.unknowns} and {finest.unknowns} unknowns, in %:", (100 * np.ravel(found)).round(2), flush=True)
    return np.array(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="+", choices=COUNTS, default=COUNTS)
    for name in parser.parse_args().families:
        family, count = getattr(families, name), COUNTS[name]
        found = np.array([compare(family(FIRST_SEED + seed)) for seed in range(count)]).reshape(-1, 2, 2, 2)
        for k, mesh in enumerate(("chosen", "given")):
            for figure, (estimated, true) in zip(("settlement", "gradient"), found[:, k].T, strict=True):
                if np.isfinite(true).any():
                    print(
                        f"{name}, {mesh} mesh, {figure}: within twice the estimate in "
                        f"{(true <= 2 * estimated).sum()} of {count}; "
                        f"median estimate {np.median(estimated / true):.2f} "
                        f"times the error; largest error {true.max():.2%}"
                    )


if __name__ == "__main__":
    main()
