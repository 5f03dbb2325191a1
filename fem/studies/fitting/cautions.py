"""The warnings of a calibration."""

from collections.abc import Sequence
from typing import Any

from fem.studies.fitting.method import consolidates
from fem.studies.fitting.states import by_state, differences, holes
from materials.lab.files.states import state_in
from materials.lab.fitting import Fit
from materials.lab.ranking import FIFTY_YEARS, Ranked, impossibility, strain_after
from materials.lab.record import CollapseTest, LabTest
from materials.lab.soaking import readings_after_burst
from materials.material import behaviour

_CS_DIFFERS = 0.15  # a fitted Cs this far from the classical one, as a fraction of it, is pointed out


def _of_each_test(fits: list[Fit]) -> list[str]:
    """On the files, and then on the fits. A warning names its test unless every fit has it."""
    warnings: list[str] = []
    for fit in fits:
        warnings.extend(fit.test.warnings)
    for fit in fits:
        for warning in fit.warnings:
            if all(warning in other.warnings for other in fits):
                warnings.append(warning)
            else:
                warnings.append(f"{fit.test.name}: {warning}")
    return warnings


def _on_unloading(fit: Fit, figures: dict[str, Any] | None) -> list[str]:
    if not figures:
        return []
    swelling = figures["swelling_strain_per_decade"]
    if swelling is not None and swelling < 0:
        return [
            "The specimen seems to compress as it is unloaded. Are the rebound readings written without their sign?"
        ]
    classical_Cs = figures["Cs"]
    if not classical_Cs or "Cs" not in fit.values or fit.test.initial_stress:
        return []
    if abs(fit.values["Cs"] / classical_Cs - 1) > _CS_DIFFERS:
        return [
            f"The fitted Cs differs from the {classical_Cs:.3g} of the unloading branch, because it also has to "
            "give the first step from zero stress. If strain counts from a seating stress, give --initial-stress."
        ]
    return []


def _on_the_long_term(fit: Fit) -> list[str]:
    """For a law whose creep never stops, or that does what no soil can."""
    law = fit.material.law
    endless = behaviour(fit.material).kernel(1).endless
    impossible = impossibility(fit)
    if impossible:
        outcome = f"within 50 years under {fit.test.stress.max():g} kPa the specimen's strain {impossible}"
    elif endless:
        outcome = f"at 50 years it gives a strain of {strain_after(fit, FIFTY_YEARS):.1%}"
    else:
        return []
    fault = f"The creep of '{law}' never stops" if endless else f"The law {law!r} becomes impossible"
    return [f"{fault}: {outcome}. Do not use it far beyond the test."]


def _on_repeats(tests: list[LabTest]) -> list[str]:
    """Wherever specimens are averaged, with all that they are stated to differ in."""
    groups = by_state(tests)
    warnings = []
    for state, indices in groups.items():
        if len(indices) == 1:
            continue
        where = f" at {state.in_words()}" if len(groups) > 1 else ""
        repeats = [tests[k] for k in indices]
        differing = differences(repeats)
        strains = [test.strain.max() for test in repeats]
        although = f", although they differ in {differing}" if differing else ""
        warnings.append(
            f"The {len(indices)} specimens{where} are taken as repeats of one soil{although}. "
            f"Their greatest strains range from {min(strains):.1%} to {max(strains):.1%}. "
            "To fit one alone, give --specimen."
        )
    return warnings


def on_depths_in_names(tests: Sequence[LabTest | CollapseTest]) -> list[str]:
    """A warning if tests are kept apart by a bare length in their names, which may be something else."""
    names = [f"'{test.name}'" for test in tests if test.depth is not None and test.depth == state_in(test.name).depth]
    if len(names) < 2 or len({test.depth for test in tests}) < 2:
        return []
    return [
        f"The lengths in the names {', '.join(names)} are taken as depths, so the material varies with depth. "
        "If they are no depths, rename the tests."
    ]


def on_holes(tests: Sequence[LabTest | CollapseTest]) -> list[str]:
    """A warning if one profile is made from several pits or boreholes."""
    names = holes(tests)
    if len(names) < 2 or len({test.depth for test in tests}) < 2:
        return []
    return [f"The specimens of {', '.join(names)} make one profile. For one hole alone, give --specimen {names[0]}."]


def on_fits(fits: list[Fit], first_figures: dict[str, Any] | None, saturated: bool | None) -> list[str]:
    """Each warning once. The law is judged on the first test, whose classical figures these are."""
    first = fits[0]
    warnings = _of_each_test(fits)
    warnings += _on_repeats([fit.test for fit in fits])
    for fit in fits:
        if readings_after_burst(fit.test):
            warnings.append(
                f"'{fit.test.name}' moves suddenly again under its last load, and that is fitted as creep. If it was "
                "soaked then, write 'soaked' on a row above those readings."
            )
    if saturated is None and "permeability" not in first.values and consolidates(first_figures):
        warnings.append(
            "The steps have the S-curve of consolidation. If the specimen is saturated, give --saturated and "
            "--height, or that is fitted as creep."
        )
    warnings += _on_unloading(first, first_figures)
    warnings += _on_the_long_term(first)
    return list(dict.fromkeys(warnings))


def on_ranking(ranking: list[Ranked]) -> list[str]:
    """A warning if the law that was kept is not the closest."""
    kept = ranking[0]
    closer = [f"'{entry.name}'" for entry in ranking if not entry.possible and entry.fit.aicc < kept.fit.aicc]
    if not closer or not kept.possible:
        return []
    return [
        f"'{kept.name}' is kept as the best law that stays possible. A closer fit comes from {', '.join(closer)}, "
        "but within 50 years that passes a strain of 100% or the soil's voids."
    ]
