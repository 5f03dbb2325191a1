"""From laboratory tests to a material: one law or all of them, drained or consolidating, one specimen or repeats."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem.studies.fitting.files import save, tables
from fem.studies.fitting.fitted import Fitted, soil_of
from fem.studies.fitting.series import by_state, draw_collapse, gathered, mean_collapse, sorted_out
from fem.studies.fitting.specimen import Saturated, SaturatedWithCk
from materials.errors import AnalysisError, InputError
from materials.lab import fitting
from materials.lab.classical import classical_figures
from materials.lab.fitting import Fit
from materials.lab.ranking import FIFTY_YEARS, Ranked, impossibility, rank, strain_after
from materials.lab.record import CollapseTest, LabTest, loading
from materials.material import Material, behaviour
from materials.plugins import all_laws, find_law
from materials.support.shown import Sections, Shown, axes_for, data_frame, sentences

_AS_A_CONSTANT = -1e-3  # R2
_COMPRESSION_CURVES: dict[str, tuple[str, dict[str, float]]] = {
    "gunary": ("gunary", {}),
    "hyperbola (gunary, c = 0)": ("gunary", {"c": 0}),
    "power-modulus": ("power-modulus", {}),
}


@dataclass(frozen=True, repr=False)
class Calibration(Shown, Fitted):
    """What `fit` returns."""

    def save(self, out: str | os.PathLike[str], *, report: bool = True) -> None:
        """Write the files of `creepfem fit` into a folder.

        Args:
            out: The folder, which is made if need be.
            report: Whether to write report.html too. By default, True.
        """
        save(self, out, report)

    def sections(self) -> Sections:
        return [*tables(self), *sentences([], self.warnings)]

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each test, and a column for each parameter in m, kPa and days."""
        singles = [single for fit in self.fits for single in fit.levels or [fit]]
        return data_frame([{"test": fit.test.name, **fit.values, "r_squared": fit.r_squared} for fit in singles])

    def plot(self, ax: Any = None) -> Any:
        """Draw the first test's readings and its fit, or else the collapse tests. Returns the axes.

        Args:
            ax: The matplotlib axes to draw on. By default, those of a new figure.
        """
        if self.fits:
            return self.fits[0].plot(ax)
        draw_collapse(ax := axes_for(ax), self.collapse)
        return ax


def _consolidates(figures: dict[str, Any] | None) -> bool:
    """Whether most steps have the S-curve of consolidation, which starts from next to nothing."""
    steps = figures["steps"] if figures else []
    return 2 * sum(bool(step["t50_d"]) and step["share_at_first_reading"] < 0.4 for step in steps) > len(steps)


@dataclass(frozen=True)
class _Method:
    fixed: Mapping[str, Any]
    by_level: bool
    method: str
    saturated: bool | None
    faces: int

    def only_for(self, law: str) -> "_Method":
        """Without the fixed parameters that this law does not have."""
        declared = find_law(law).parameters | SaturatedWithCk.parameters
        return replace(self, fixed={key: value for key, value in self.fixed.items() if key in declared})

    def fit(self, test: LabTest, law: str, more: Mapping[str, Any]) -> Fit:
        with_ck = test.e0 and (len(loading(test).first_loading) > 2 or "Ck" in self.fixed)
        forward = (SaturatedWithCk if with_ck else Saturated)(self.faces)
        kind = find_law(law)
        fixed = {**self.fixed, **more}
        own = {name: value for name, value in fixed.items() if name not in SaturatedWithCk.parameters}
        drained = fitting.fit(test, law, fixed=own, by_level=self.by_level, method=self.method)
        possible = test.height and loading(test).timed and test.cell_pressure is None and not self.by_level
        if self.saturated and not possible:
            raise InputError(
                "needs an oedometer test with readings in time and its --height, fitted as a whole.",
                place="--saturated",
            )
        # A Kelvin unit can mimic consolidation, so only a rate law is tried both ways unasked.
        trying = self.saturated is None and possible and not kind.recoverable and _consolidates(classical_figures(test))
        if not (self.saturated or trying):
            return drained
        start = forward.guess(test, drained.material) | drained.values
        for creep, compression in (("Ca", "Cc"), ("Calpha", "CR"), ("mu_star", "lambda_star"), ("c", "b")):
            if creep in start and not kind.recoverable:  # the drained fit took consolidation for creep
                start[creep] = min(start[creep], 0.04 * start.get(compression, np.inf))
        coupled = fitting.fit_one(test, kind, fixed, forward, start, search=False)
        return coupled if self.saturated or coupled.aicc < drained.aicc else drained


def _compare(
    test: LabTest, method: _Method, everything: bool, say: Callable[[float, str], None]
) -> tuple[list[Ranked], list[str]]:
    entries = {name: (name, dict[str, float]()) for name in all_laws()} if everything else {}
    entries |= _COMPRESSION_CURVES if not loading(test).timed else {}
    fits, skipped = {}, []
    for k, (name, (law, more)) in enumerate(entries.items()):
        say(k / len(entries), name)
        try:
            fits[name] = method.only_for(law).fit(test, law, more)
        except (InputError, AnalysisError) as error:
            skipped.append((name, error))
    if everything and not fits:
        raise skipped[0][1]
    return rank(fits), [
        f"The law '{name}' is not ranked: {error}"
        for name, error in skipped
        if everything and "in time" not in str(error)
    ]


def _combined(fits: list[Fit], by_level: bool) -> dict[str, Any]:
    """Repeats give their mean; single loads, fitted by level, give a table."""
    soils = [soil_of(fit) for fit in fits]
    if by_level and len({tuple(soil["stress"]) for soil in soils}) > 1:
        if any(len(fit.levels) > 1 for fit in fits) or len({soil["stress"][0] for soil in soils}) < len(fits):
            raise InputError(
                "these tests have different loads, so their tables cannot be averaged. Choose one: --specimen.",
                place="--by-level",
            )
        return fitting.table_of([fit.levels[0] for fit in fits]).to_dict()
    shared = [key for key in soils[0] if all(key in soil for soil in soils) and key not in ("law", "source")]
    mean = soils[0] | {key: np.mean([soil[key] for soil in soils], axis=0).tolist() for key in shared}
    if "tested_stress" in shared:
        mean["tested_stress"] = [min(s["tested_stress"][0] for s in soils), max(s["tested_stress"][1] for s in soils)]
    return {key: mean[key] for key in ("law", *shared)} | {
        "source": f"fitted to {', '.join(fit.test.name for fit in fits)}"
    }


def _warnings(fits: list[Fit], figures: list[dict[str, Any] | None], saturated: bool | None) -> list[str]:
    found = [warning for fit in fits for warning in fit.test.warnings]
    for fit in fits:
        found += [
            warning if all(warning in other.warnings for other in fits) else f"{fit.test.name}: {warning}"
            for warning in fit.warnings
        ]
    first, law = fits[0], fits[0].material
    if len(fits) > 1 == len(by_state([fit.test for fit in fits])):
        found.append(f"The {len(fits)} specimens are taken as repeats of one soil. To fit one alone, give --specimen.")
    if saturated is None and "permeability" not in first.values and _consolidates(figures[0]):
        found.append(
            "The steps have the S-curve of consolidation. If the specimen is saturated, give --saturated and "
            "--height, or that is fitted as creep."
        )
    classical = (figures[0] or {}).get("Cs")
    if ((figures[0] or {}).get("swelling_strain_per_decade") or 0) < 0:
        found.append(
            "The specimen seems to compress as it is unloaded. Are the rebound readings written without their sign?"
        )
    elif classical and not first.test.initial_stress and abs(first.values.get("Cs", classical) / classical - 1) > 0.15:
        found.append(
            f"The fitted Cs differs from the {classical:.3g} of the unloading branch, because it also has to "
            "give the first "
            "step from zero stress. If strain counts from a seating stress, give --initial-stress."
        )
    endless = f"The creep of '{law.law}' never stops" if behaviour(law).kernel(1).endless else None
    if cause := impossibility(first):
        found.append(
            f"{endless or f'The law {law.law!r} becomes impossible'}: within 50 years under "
            f"{first.test.stress.max():g} kPa the specimen's strain {cause}. Do not use it far beyond the test."
        )
    elif endless:
        found.append(
            f"{endless}: at 50 years it gives a strain of {strain_after(first, FIFTY_YEARS):.1%}. "
            "Do not use it far beyond the test."
        )
    return list(dict.fromkeys(found))


def _passed_over(ranking: list[Ranked]) -> list[str]:
    """A warning if the law that was kept is not the closest."""
    kept = ranking[0]
    closer = [f"'{entry.name}'" for entry in ranking if not entry.possible and entry.fit.aicc < kept.fit.aicc]
    if not (closer and kept.possible):
        return []
    return [
        f"'{kept.name}' is kept as the best law that stays possible. A closer fit comes from {', '.join(closer)}, "
        "but within 50 years that passes a strain of 100% or the soil's voids."
    ]


def fit(
    tests: LabTest | CollapseTest | Sequence[LabTest | CollapseTest],
    law: str | None = None,
    *,
    fixed: Mapping[str, Any] | None = None,
    by_level: bool = False,
    method: str = "chen",
    saturated: bool | None = None,
    faces: int = 2,
    progress: Callable[[float, str], None] | None = None,
) -> Calibration:
    """Fit a law to laboratory tests. docs/fitting.md has the methods.

    Args:
        tests: One or several. Those at one state of compaction and water content are repeats, and several states
            make a `series`. Collapse tests give `collapse`.
        law: Its name, or "all" to rank them and keep the best. Collapse tests alone need none.
        fixed: Parameters to hold, by name, in m, kPa and days or with a unit. By default, none.
        by_level: Whether to fit each load's curve alone, for a table by stress. By default, False.
        method: How `separate_loads` finds those curves: "chen" (the default) or "boltzmann".
        saturated: Whether to fit through the coupled solver. By default a rate law is tried both ways if the steps
            look like consolidation, and the better fit is kept.
        faces: Of the specimen, that drain: 1, or by default 2.
        progress: Called with the share done and a few words.
    """
    given = [tests] if isinstance(tests, LabTest | CollapseTest) else list(tests)
    if not given or faces not in (1, 2):
        raise InputError("give at least one test, and 1 or 2 draining faces.")
    tests, soaked = sorted_out(given)
    collapse = {state: mean_collapse([soaked[k] for k in places]) for state, places in by_state(soaked).items()}
    warnings = [warning for test in soaked for warning in test.warnings]
    if soaked and (not tests or law in (None, "collapse")):
        warnings += [f"A collapse test gives no law, so '{law}' is not fitted. Add a file of its oedometer test."] * (
            law not in (None, "collapse")
        )
        return _logged(Calibration(gathered({}, collapse), [], [], [], warnings, soaked))
    if law in (None, "collapse"):
        raise InputError(
            "this is no collapse test, so name a law to fit, or all. `creepfem laws` lists them.", place="--law"
        )
    assert law
    states = by_state(tests)
    how = _Method(fixed or {}, by_level, method, saturated, faces)
    say = progress or (lambda *_: None)
    name = law if law == "all" else find_law(law).name
    more = dict[str, float]()
    ranking, skipped = (
        _compare(tests[0], how, law == "all", say) if law == "all" or name in _COMPRESSION_CURVES else ([], [])
    )
    fits = []
    if law == "all":
        (name, more) = _COMPRESSION_CURVES.get(ranking[0].name, (ranking[0].name, more))
        fits = [ranking[0].fit]
        how, skipped = how.only_for(name), _passed_over(ranking) + skipped
    for test in tests[len(fits) :]:
        say(len(fits) / len(tests), test.name)
        fits.append(how.fit(test, name, more))
    for found in (found for found in fits if found.r_squared < _AS_A_CONSTANT):
        raise InputError(
            f"the best '{name}' fits the test '{found.test.name}' worse than a constant strain does (R2 "
            f"{found.r_squared:.3g}), so no material is written. Check how the file was read, and any --fix; or try "
            "--law all."
        )
    figures = [classical_figures(test, faces=faces) if test.cell_pressure is None else None for test in tests]
    soils = {state: _combined([fits[k] for k in places], by_level) for state, places in states.items()}
    for soil in soils.values():
        Material(**{key: value for key, value in soil.items() if key not in ("permeability", "Ck", "void_ratio")})
        soil |= {"tested_e0": soil["e0"]} if isinstance(soil.get("e0"), float) else {}
    warnings += _warnings(fits, figures, saturated) + skipped
    return _logged(Calibration(gathered(soils, collapse), fits, figures, ranking, warnings, soaked))


def _logged(result: Calibration) -> Calibration:
    for warning in result.warnings:
        logging.getLogger("creepfem").warning("%s", warning)
    return result
