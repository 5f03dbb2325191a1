"""From a gauge's readings to movement since the test began: its sign, its zero, and whether it runs on."""

from dataclasses import dataclass

import numpy as np

from materials.lab.files import evidence, gauge
from materials.lab.files.gauge import Counted
from materials.lab.files.readings import Readings
from materials.lab.files.steps import Steps
from materials.support.arrays import Array, Mask
from materials.support.tables import headers
from materials.support.tables.ways import Way, choose, preview

MOVEMENTS = ("runs-on", "restarts", "increments", "separate")
_MOST_BEDDING = 0.5e-3  # m. A dial that is not zeroed is set to a whole turn or more, which is 1 mm
_NOTICEABLE = 0.05  # of the range of the readings: a first reading this far from zero needs explaining


@dataclass
class _Interpretation:
    """One of the MOVEMENTS, applied to a specimen's readings."""

    meaning: str
    counted: Counted
    totals: Array  # the movement from the test's start at each of the file's readings; NaN at a false one


def _interpretations(
    readings: Readings, steps: Steps, zero: float | None, dropouts: Mask, opening_zeros: Mask
) -> dict[str, _Interpretation]:
    running = gauge.count(readings, steps, ~(dropouts | opening_zeros), zero, restarting=False)
    restarting = gauge.count(readings, steps, ~dropouts, zero, restarting=True)

    # Changes have no zero to count from, and any of them may truly be zero.
    sign = float(np.sign(readings.values.sum()))
    changes = Counted(
        keep=np.ones(len(readings.values), dtype=bool),
        steps=steps,
        loads=readings.stress[steps.first],
        values=sign * readings.values,
        sign=sign,
        zero=0.0,
    )
    added_up = restarting.with_gaps(restarting.added_up())
    as_they_stand = restarting.with_gaps(restarting.values)
    return {
        "runs-on": _Interpretation("running totals", running, running.with_gaps(running.values)),
        "restarts": _Interpretation("movement from each step's start", restarting, added_up),
        "increments": _Interpretation("changes since the reading before", changes, np.cumsum(changes.values)),
        "separate": _Interpretation("a specimen for each load", restarting, as_they_stand),
    }


def _objections(
    readings: Readings, steps: Steps, interpretations: dict[str, _Interpretation], opening_zeros: Mask
) -> dict[str, str]:
    """Those of the MOVEMENTS that are worth weighing for this file, each with the reason against it, if any."""
    runs_on = interpretations["runs-on"]
    restarts = interpretations["restarts"]
    against = {"runs-on": ""}
    if len(runs_on.counted.steps.first) > 1:
        reasons = evidence.belied_by_witness(readings, runs_on.totals, restarts.totals)
        if reasons is None:
            opens_with_zero = opening_zeros[steps.first[1:]]
            reasons = evidence.against_running_and_restarting(readings, runs_on.counted, opens_with_zero)
        against["runs-on"], against["restarts"] = reasons

        # Curves from zero may be of separate specimens, if they stand side by side or grow with the load.
        may_restart = steps.timed and not against["restarts"]
        if may_restart and (readings.side_by_side or not against["runs-on"]):
            against["separate"] = ""

        # One column that only ever rises is one specimen's totals, if the soil is unlikely otherwise.
        in_one_column = not readings.side_by_side and len(readings.tables) == 1
        if "separate" in against and in_one_column and evidence.softens_if_restarting(runs_on.counted):
            against["restarts"] = "the soil would be far softer under every later load than under the first"
            against["separate"] = "the loads follow one another in one column"
            readings.warnings.append(
                "The readings are taken as one specimen's running totals, although each step has the first one's "
                "shape from zero. If the gauge was zeroed at each load, give --movement restarts. If each load had "
                "a specimen of its own, give --movement separate."
            )

    if steps.timed and evidence.is_humped(restarts.counted):
        against = dict.fromkeys(against, "the readings fall back under a steady load")
        called_an_increment = headers.kind_of(readings.header) == "increment"
        against["increments"] = "" if called_an_increment else "its header does not say so"
    return against


def _preview(readings: Readings, steps: Steps, totals: Array) -> str:
    """The ends of the steps, or the readings of a single step, for a person to judge."""
    if len(steps.first) > 1:
        totals = totals[steps.last]
    if readings.measure == "displacement":
        return preview(1000 * totals, "mm")
    return preview(100 * totals, "%")


def _interpret(
    readings: Readings, steps: Steps, zero: float | None, asked: str | None, notes: list[str]
) -> _Interpretation:
    """The interpretation that the user asks for, or else the only one that nothing speaks against."""
    dropouts, opening_zeros = gauge.false_zeros(readings.values, steps, zero)
    interpretations = _interpretations(readings, steps, zero, dropouts, opening_zeros)
    if asked:
        if asked != "separate":
            notes.append(f"taken as {interpretations[asked].meaning}")
        return interpretations[asked]

    against = _objections(readings, steps, interpretations, opening_zeros)
    ways = []
    for name, interpretation in interpretations.items():
        if name in against:
            shown = _preview(readings, steps, interpretation.totals)
            ways.append(Way(interpretation.meaning, interpretation, shown, f"--movement {name}", against[name]))
    question = f"the {readings.measure} can be read in more than one way."
    return choose(question, ways, notes, readings.first_table.error)


def _check_side_of_zero(readings: Readings, steps: Steps, counted: Counted) -> None:
    """For a dial that runs down from some figure, in a file that lacks its reading before the load."""
    if counted.values[0] < -_NOTICEABLE * np.ptp(counted.values):
        cause = (
            "the readings start on the wrong side of zero, as a dial's may. Give its reading before any load: --zero."
        )
        if not steps.timed:
            cause += " If each is its own step's movement, give --movement restarts."
        raise readings.error(cause)


def _check_zero(readings: Readings, steps: Steps, counted: Counted, totals: Array) -> None:
    """Stop if the readings may count from a zero that the file does not give. Warn of a smaller doubt."""
    kept = totals[counted.keep]
    offset = kept[gauge.first_nonzero(kept)]
    stands_out = gauge.has_an_offset(readings, counted, kept)
    is_bedding = abs(offset) < min(_MOST_BEDDING, np.ptp(kept) / 2)
    if stands_out and not is_bedding:
        from_offset = np.where(totals == 0, np.nan, np.abs(totals - offset))
        option = f'--zero "{1000 * counted.sign * offset:g} mm", or the true reading before any load,'
        ways = [
            Way("a gauge that was not zeroed", offset, _preview(readings, steps, from_offset), option),
            Way("readings that count from zero", 0, _preview(readings, steps, totals), "--zero 0"),
        ]
        # Nothing speaks against either, so this stops and shows both.
        choose("the first reading is far more than the later movement.", ways, [], readings.error)
    elif stands_out:
        readings.warnings.append(
            f"The first reading, {1000 * counted.sign * offset:g} mm, is large beside the next steps. It is taken as "
            "compression, as the specimen beds in. If it includes the dial's zero, give --zero."
        )
    elif counted.zero is None and counted.steps.clock[0] == 0 and kept[0] > _NOTICEABLE * np.ptp(kept):
        readings.warnings.append(
            f"The reading of {1000 * counted.sign * kept[0]:g} mm at time 0 is taken as instant compression. "
            "If it is the dial's zero, give --zero."
        )


def _lacks_a_step_end(readings: Readings, steps: Steps, counted: Counted) -> bool:
    """Whether a step's last reading was false, or a row was left out of a file with one row a step."""
    if not counted.keep[steps.last[:-1]].all():
        return True
    rows = [row for _, row in readings.origins]
    first_row = rows[0] if readings.name else 0  # a named specimen may start anywhere in its table
    skips_a_row = (np.diff(rows, prepend=first_row - 1) > 1).any()
    return bool(skips_a_row and not steps.timed)


def _sign_and_zero_in_words(readings: Readings, counted: Counted) -> str:
    note = "compression is positive" if counted.sign > 0 else "compression is negative"
    if not counted.zero:
        return note
    if readings.measure == "displacement":
        return f"{note}, from a zero of {1000 * counted.zero:g} mm"
    return f"{note}, from a zero of {counted.zero:g}"


def total_movement(readings: Readings, steps: Steps, zero: float | None, asked: str | None, notes: list[str]) -> Array:
    """Strain or displacement from the test's start, positive in compression, and NaN where a reading is false.

    `zero` is the gauge's reading before any load, and `asked` is one of the MOVEMENTS, where these are known.
    """
    interpretation = _interpret(readings, steps, zero, asked, notes)
    counted = interpretation.counted
    totals = interpretation.totals
    if asked != "increments":
        _check_side_of_zero(readings, steps, counted)
    if zero is None and readings.measure == "displacement":
        _check_zero(readings, steps, counted, totals)
    readings.leave_out("as a false zero", np.flatnonzero(~counted.keep))

    added_up = not np.allclose(totals[counted.keep], counted.values)
    if added_up and _lacks_a_step_end(readings, steps, counted):
        readings.warnings.append(
            "The steps are added up, but one lacks its last reading, so later strains are too small."
        )
    notes.append(_sign_and_zero_in_words(readings, counted))
    return totals
