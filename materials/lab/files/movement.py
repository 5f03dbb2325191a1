"""From a gauge's readings to movement since the test began: its sign, its zero, and whether it runs on."""

import re
from dataclasses import dataclass

import numpy as np

from materials.lab.files.laboratory import Readings
from materials.lab.files.steps import SAME, Steps, reads_before_load
from materials.support.arrays import Array
from materials.support.tables import headers, series
from materials.support.tables.ways import Way, choose, first_reason, preview

MOVEMENTS = ("runs-on", "restarts", "increments", "separate")
_GAUGE = re.compile(r"dial|reading|gauge|lvdt|transducer|读数|分表", re.I)
_CHANGE = re.compile(r"change|delta|diff|[δΔ]|变化", re.I)


@dataclass
class _Counted:
    """The readings that one way keeps, from their zero and positive in compression."""

    keep: Array
    steps: Steps
    loads: Array  # one a step
    values: Array
    sign: float
    zero: float | None  # as it is read, if the file or the user gives one

    def whole(self, values: Array) -> Array:
        """With NaN for the readings that are not kept."""
        found = np.full(len(self.keep), np.nan)
        found[self.keep] = values
        return found

    def added_up(self) -> Array:
        """Each step's movement on top of those before."""
        return self.values + self.steps.spread(np.append(0, np.cumsum(self.values[self.steps.last[:-1]])))


def _says(found: Readings, words: re.Pattern[str]) -> bool:
    return bool(words.search(headers.simplified(found.header)))


def _count(found: Readings, steps: Steps, keep: Array, zero: float | None, *, restarting: bool) -> _Counted:
    steps, raw, stress = steps.only(keep), found.values[keep], found.stress[keep]
    loading = np.sign(np.diff(stress[steps.first], prepend=0))
    within = loading @ (raw[steps.last] - raw[steps.first])
    between = loading @ (raw[steps.last] - (zero or 0)) if restarting else loading[1:] @ np.diff(raw[steps.last])
    sign = -1.0 if (within if abs(within) > 0.01 * np.ptp(raw) else between) < 0 else 1.0
    if zero is None:
        before_load = reads_before_load(steps, raw)
        set_gauge = _says(found, _GAUGE) and abs(raw[0]) > 3 * abs(raw[steps.last[0]] - raw[0])
        set_gauge &= before_load is None or (raw[steps.first] == raw[0]).all()
        if stress[0] == 0 or (steps.clock[0] == 0 and (sign * raw[0] < 0 or before_load or set_gauge)):
            zero = float(raw[0])
    return _Counted(keep, steps, stress[steps.first], sign * (raw - (zero or 0)), sign, zero)


def _false_zeros(raw: Array, steps: Steps, zero: float | None) -> tuple[Array, Array]:
    """The zeros that are false however the readings are meant, and those that are false if they run on."""
    least = 0.1 * SAME * np.abs(raw).max()
    inside = np.concatenate([series.dropouts(part, least) for part in np.split(raw, steps.first[1:])])
    if zero and raw.any() and abs(raw[first := (raw != 0).argmax()] - zero) < 0.5 * abs(raw[first]):
        inside[:first] = True
    opening = np.zeros(len(raw), dtype=bool)
    before = 0.0
    for first, last in zip(steps.first, steps.last, strict=True):
        rows = np.arange(first, last + 1)
        if abs(before) > least:
            opening[rows] = np.logical_and.accumulate(np.abs(raw[rows]) <= series.NEAR_ZERO * abs(before))
        before = next(iter(raw[rows][~(inside | opening)[rows]][::-1]), before)
    return inside, opening


def _misfits(run: _Counted) -> tuple[Array, Array]:
    """For each later loading step, how unlike the first it is if it runs on, and if it restarts.

    A soil's quick share of a step's movement is much the same from step to step.
    """
    moved = int((run.values != 0).argmax())
    early = np.add.reduceat(run.steps.clock < 0.5 * run.steps.clock[moved], run.steps.first, dtype=int)
    early *= moved == 0  # readings that the first step has none to compare with
    start = run.values[np.maximum(np.minimum(run.steps.first + early, run.steps.last), moved)]
    creep = run.values[run.steps.last] - start
    later = np.flatnonzero((np.diff(run.loads, prepend=0) > 0) & (creep > 0) & (start > 0) & (run.steps.last > moved))
    if len(later) < 2:
        return np.empty(0), np.empty(0)
    first, later = later[0], later[1:]
    jump = start[later] - run.values[run.steps.last[later - 1]]
    running, restarting = (
        np.abs(np.log(np.maximum(quick, 1e-30) / creep[later] * creep[first] / start[first]))
        for quick in (jump, start[later])
    )
    return np.where((np.abs(jump) < 0.1 * start[later]) & (len(later) > 1), 0, running), restarting


def _evidence(found: Readings, run: _Counted, zeros: Array) -> tuple[str, str]:
    """What speaks against running on, and against restarting. `zeros` is which later steps open with one."""
    steps, kind = run.steps, headers.kind_of(found.header)
    start, before = run.values[steps.first[1:]], run.values[steps.last[:-1]]
    near = SAME * np.abs(run.values).max()
    loading, followed = np.diff(run.loads) > 0, (steps.last > steps.first)[1:]
    clear = (np.abs(before) > 2 * near) & (followed | ~followed.any())
    level = clear & (np.abs(start - before) < 0.1 * near)
    falls = (clear & loading & (before > 0) & (before - start > np.maximum(near, 0.05 * before))).any()
    falls |= (clear & loading & (start < before - near) & (run.values[0] < -2 * near)).any()
    flips = (clear & ~loading & (start * before < 0)).any()
    stays = (clear & ~loading & (start * before > 0.5 * before**2) & np.append(True, loading[:-1])).any()
    compresses = (stays, "the soil would compress as it is unloaded")
    if not followed.any():
        stalls = (level & (run.loads[1:] > 1.5 * np.maximum.accumulate(run.loads)[:-1])).any()
        odd = falls or stalls or _says(found, _CHANGE)
        return first_reason(
            (kind == "increment" and not stays, "its header makes it an increment"),
            (flips and odd, "one unloading would undo all the compression"),
        ), first_reason(
            compresses,
            (kind == "total", "its header makes it a total"),
            (not (odd or flips or kind == "increment"), "the readings grow with the load as totals do"),
        )
    running, restarting = _misfits(run)
    joins = 2 * (restarting > running + 0.5).sum() > len(running) and (len(running) > 1 or running[0] < 1)
    alike = len(running) > 0 and restarting.max() <= min(running.max(), 0.7)
    continues = (level & (steps.clock[steps.first[1:]] == 0)).any()
    signs = falls or flips or zeros.any() or alike or kind == "increment"
    return first_reason(
        (falls, "the soil would swell as load is added"),
        (flips, "unloading would at once undo all the compression"),
        (kind == "increment" and not continues, "its header makes it an increment"),
        (
            zeros.all() and alike and len(running) > 2 and not joins,
            "every step has the first one's shape from its zero",
        ),
    ), first_reason(
        (continues or joins or not signs, "steps start where the one before ended"),
        compresses,
    )


def _humped(counted: _Counted) -> bool:
    """Whether in most loading steps the readings rise and then fall far back, as changes between readings do."""
    sizes = np.abs(counted.values)
    loading = np.diff(counted.loads, prepend=0) > 0
    parts = [part for part, up in zip(np.split(sizes, counted.steps.first[1:]), loading, strict=True) if up]
    peaks = [np.sort(part)[-2:][0] for part in parts]  # the second highest, which no single spike makes
    humps = [
        peak > 0.1 * sizes.max() and part[0] < peak and part[-1] < 0.75 * peak
        for part, peak in zip(parts, peaks, strict=True)
    ]
    return 2 * sum(humps) > len(humps)


def _unexplained(found: Readings, totals: Array) -> float:
    """The share of the variance of a void ratio or height that these totals leave unexplained."""
    if found.witness is None or (known := np.isfinite(totals + found.witness)).sum() < 3:
        return 0.0
    with np.errstate(all="ignore"):
        return float(1 - np.corrcoef(totals[known], found.witness[known])[0, 1] ** 2)


def _shown(found: Readings, steps: Steps, totals: Array) -> str:
    scale, unit = (1000, "mm") if found.measure == "displacement" else (100, "%")
    return preview(scale * (totals[steps.last] if len(steps.first) > 1 else totals), unit)


def _totals(
    found: Readings, steps: Steps, zero: float | None, asked: str | None, notes: list[str]
) -> tuple[_Counted, Array]:
    """How the readings are counted, and the movement from the test's start that they then give."""
    inside, opening = _false_zeros(found.values, steps, zero)
    run = _count(found, steps, ~(inside | opening), zero, restarting=False)
    each = _count(found, steps, ~inside, zero, restarting=True)
    sign = float(np.sign(found.values.sum()))
    changes = _Counted(np.ones_like(inside), steps, found.stress[steps.first], sign * found.values, sign, 0.0)
    ways = {
        "runs-on": ("running totals", run, run.whole(run.values)),
        "restarts": ("movement from each step's start", each, each.whole(each.added_up())),
        "increments": ("changes since the reading before", changes, np.cumsum(changes.values)),
        "separate": ("a specimen for each load", each, each.whole(each.values)),
    }
    if asked:
        notes += [f"taken as {ways[asked][0]}"] * (asked != "separate")
        return ways[asked][1:]
    against = {"runs-on": ""}
    if len(run.steps.first) > 1:
        against["runs-on"], against["restarts"] = _evidence(found, run, opening[steps.first[1:]])
        off = {name: _unexplained(found, ways[name][2]) for name in against}
        if max(off.values()) > 10 * min(off.values()) + 1e-4:
            against = {
                name: "the void ratio or height does not follow it" * (off[name] > min(off.values())) for name in off
            }
        if steps.timed and not against["restarts"] and (found.side_by_side or not against["runs-on"]):
            against["separate"] = ""
    if steps.timed and _humped(each):
        against = dict.fromkeys(against, "the readings fall back under a steady load")
        against["increments"] = "its header does not say so" * (headers.kind_of(found.header) != "increment")
    listed = [
        Way(meaning, (counted, totals), _shown(found, steps, totals), f"--movement {name}", against[name])
        for name, (meaning, counted, totals) in ways.items()
        if name in against
    ]
    question = f"the {found.measure} can be read in more than one way."
    return choose(question, listed, notes, found.origins[0][0].error)


def _has_an_offset(found: Readings, counted: _Counted, totals: Array) -> bool:
    """Whether the first reading is far more than the soil's later movement makes likely."""
    steps, gauge = counted.steps, _says(found, _GAUGE)
    moved = abs(totals[(totals != 0).argmax()])
    if not moved or (totals[0] == 0 and not (gauge and not counted.zero)):
        return False
    ends, loads = totals[steps.last][counted.loads > 0], counted.loads[counted.loads > 0]
    with np.errstate(all="ignore"):
        slopes = np.abs(np.diff(ends) / np.diff(np.log(loads)))[np.diff(loads) > 0][:2]
    if not len(slopes):
        return bool(moved > (3 if gauge else 5) * np.ptp(totals[totals != 0]) > 0 and (gauge or steps.clock[0] == 0))
    # Even a slurry has only come down its own compression line, from about 1 kPa.
    return bool(moved > (2 * slopes[0] if gauge and totals[0] else max(3, np.log(loads[0])) * slopes.max()) > 0)


def _check_zero(found: Readings, steps: Steps, counted: _Counted, totals: Array) -> None:
    """Stop if the readings may count from a zero that the file does not give."""
    kept = totals[counted.keep]
    if not _has_an_offset(found, counted, kept):
        if counted.zero is None and counted.steps.clock[0] == 0 and kept[0] > 0.05 * np.ptp(kept):
            found.warnings.append(
                f"The reading of {1000 * counted.sign * kept[0]:g} mm at time 0 is taken as instant compression. "
                "If it is the dial's zero, give --zero."
            )
        return
    first = kept[(kept != 0).argmax()]
    option = f'--zero "{1000 * counted.sign * first:g} mm", or the true reading before any load,'
    ways = [
        Way(
            "a gauge that was not zeroed",
            first,
            _shown(found, steps, np.where(totals == 0, np.nan, np.abs(totals - first))),
            option,
        ),
        Way("readings that count from zero", 0, _shown(found, steps, totals), "--zero 0"),
    ]
    choose("the first reading is far more than the later movement.", ways, [], found.error)


def movement(found: Readings, steps: Steps, zero: float | None, asked: str | None, notes: list[str]) -> Array:
    """Strain or displacement from the test's start, positive in compression, and NaN where a reading is false."""
    counted, totals = _totals(found, steps, zero, asked, notes)
    if counted.values[0] < -0.05 * np.ptp(counted.values) and asked != "increments":
        raise found.error(
            "the readings start on the wrong side of zero, as a dial's may. Give its reading before any load: --zero."
            + " If each is its own step's movement, give --movement restarts." * (not steps.timed)
        )
    if zero is None and found.measure == "displacement":
        _check_zero(found, steps, counted, totals)
    found.leave_out("as a false zero", np.flatnonzero(~counted.keep))
    gaps = np.diff([row for _, row in found.origins], prepend=found.origins[0][1] - 1 if found.name else -1) > 1
    lost = not counted.keep[steps.last[:-1]].all() or (gaps.any() and not steps.timed)
    if lost and not np.allclose(totals[counted.keep], counted.values):
        found.warnings.append("The steps are added up, but one lacks its last reading, so later strains are too small.")
    note = f"compression is {'positive' if counted.sign > 0 else 'negative'}"
    if counted.zero:
        note += ", from a zero of " + (
            f"{1000 * counted.zero:g} mm" if found.measure == "displacement" else f"{counted.zero:g}"
        )
    notes.append(note)
    return totals
