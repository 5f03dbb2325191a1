"""Fitting one test as the user asks: with one law or all of them, and drained or consolidating."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem.studies.fitting.specimen import Saturated, SaturatedWithCk
from materials.errors import AnalysisError, InputError
from materials.lab import fitting
from materials.lab.classical import classical_figures
from materials.lab.fitting import Fit
from materials.lab.fixed_values import USUAL_CA_OVER_CC
from materials.lab.ranking import Ranked, rank
from materials.lab.record import LabTest, loading
from materials.plugins import all_laws, find_law

Progress = Callable[[float, str], None]

# What is compared on a test with no readings in time: by name, a law and the parameters that it holds
COMPRESSION_CURVES: dict[str, tuple[str, dict[str, float]]] = {
    "gunary": ("gunary", {}),
    "hyperbola (gunary, c = 0)": ("gunary", {"c": 0}),
    "power-modulus": ("power-modulus", {}),
}
# Each rate law's index of creep, and its index of compression on the same scale
_COMPRESSION_INDEX_OF = {"Ca": "Cc", "Calpha": "CR", "mu_star": "lambda_star", "c": "b"}
_NEXT_TO_NOTHING = 0.4  # of a step's movement, at its first reading


def consolidates(figures: dict[str, Any] | None) -> bool:
    """Whether most steps have the S-curve of consolidation, which starts from next to nothing."""
    if not figures:
        return False
    steps = figures["steps"]
    s_curves = [step for step in steps if step["t50_d"] and step["share_at_first_reading"] < _NEXT_TO_NOTHING]
    return 2 * len(s_curves) > len(steps)


def law_and_fixed(name: str) -> tuple[str, dict[str, float]]:
    """The law behind an entry of a ranking, and any parameters that the entry holds."""
    return COMPRESSION_CURVES.get(name, (name, {}))


@dataclass(frozen=True)
class Method:
    """The options of `fem.fit` that apply to each test. `separation` is its `method`."""

    fixed: Mapping[str, Any]
    by_level: bool
    separation: str
    saturated: bool | None
    faces: int

    def adapted_to(self, law: str, also_fixed: Mapping[str, float]) -> "Method":
        """For one law among many: without the fixed parameters that it does not have, and with these."""
        declared = find_law(law).parameters | SaturatedWithCk.parameters
        fixed = {name: value for name, value in self.fixed.items() if name in declared}
        return replace(self, fixed={**fixed, **also_fixed})

    def fit(self, test: LabTest, law: str) -> Fit:
        """Fit the specimen as drained, and then with consolidation if that is asked for or seems to be needed."""
        of_the_law = {name: value for name, value in self.fixed.items() if name not in SaturatedWithCk.parameters}
        drained = fitting.fit(test, law, fixed=of_the_law, by_level=self.by_level, method=self.separation)

        timed_oedometer = loading(test).timed and test.cell_pressure is None
        can_couple = timed_oedometer and test.height and not self.by_level
        if self.saturated:
            if not can_couple:
                cause = "needs an oedometer test with readings in time and its --height, fitted as a whole."
                raise InputError(cause, place="--saturated")
            return self._coupled(test, law, drained)

        # A Kelvin unit can mimic consolidation, so only a rate law is tried both ways unasked.
        may_try = self.saturated is None and can_couple and not find_law(law).recoverable
        if may_try and consolidates(classical_figures(test)):
            coupled = self._coupled(test, law, drained)
            if coupled.aicc < drained.aicc:
                return coupled
        return drained

    def _coupled(self, test: LabTest, law: str, drained: Fit) -> Fit:
        """The fit with consolidation, which starts from the drained one."""
        shows_Ck = len(loading(test).first_loading) > 2
        forward = Saturated(self.faces)
        if test.e0 and (shows_Ck or "Ck" in self.fixed):
            forward = SaturatedWithCk(self.faces)

        law_class = find_law(law)
        start = forward.guess(test, drained.material) | drained.values
        if not law_class.recoverable:  # the drained fit took consolidation for creep
            for creep, compression in _COMPRESSION_INDEX_OF.items():
                if creep in start:
                    start[creep] = min(start[creep], USUAL_CA_OVER_CC * start.get(compression, np.inf))
        return fitting.fit_one(test, law_class, self.fixed, forward, start, search=False)


def _fit_each(
    test: LabTest, names: list[str], method: Method, progress: Progress
) -> tuple[dict[str, Fit], dict[str, Exception]]:
    """The fit of each law that can be fitted, and the error of each that cannot."""
    fits = {}
    errors: dict[str, Exception] = {}
    for k, name in enumerate(names):
        progress(k / len(names), name)
        law, also_fixed = law_and_fixed(name)
        try:
            fits[name] = method.adapted_to(law, also_fixed).fit(test, law)
        except (InputError, AnalysisError) as error:
            errors[name] = error
    return fits, errors


def rank_compression_curves(test: LabTest, method: Method, progress: Progress) -> list[Ranked]:
    """For a test with no readings in time. Any other gets no ranking."""
    if loading(test).timed:
        return []
    fits, _ = _fit_each(test, list(COMPRESSION_CURVES), method, progress)
    return rank(fits)


def rank_all_laws(test: LabTest, method: Method, progress: Progress) -> tuple[list[Ranked], list[str]]:
    """The ranking, and a warning for each law that is left out of it."""
    names = list(all_laws())
    if not loading(test).timed:
        names += [name for name in COMPRESSION_CURVES if name not in names]
    fits, errors = _fit_each(test, names, method, progress)
    if not fits:
        raise next(iter(errors.values()))
    warnings = []
    for name, error in errors.items():
        if "in time" not in str(error):  # a law that only lacks readings in time is left out silently
            warnings.append(f"The law '{name}' is not ranked: {error}")
    return rank(fits), warnings
