"""The oedometer tests of an AGS3 or AGS4 file: its CONG and CONS groups."""

import re
from dataclasses import dataclass, replace

import numpy as np

from materials.errors import InputError
from materials.lab.files.ags_groups import Group, Key, Row, oedometer_groups
from materials.lab.files.sense import check_sense
from materials.lab.record import LabTest
from materials.support.arrays import Array, Indices
from materials.support.tables import cells
from materials.support.tables.sheets import listed

_ROUNDING = 0.0051  # of a void ratio that is given to two places
_NUMBER = re.compile(r"[-+\d.,]+")
_LONGEST_CHAIN = 100  # increments, that may be put in order by their void ratios


@dataclass
class _Increments:
    """A specimen's rows of CONS, in the order of loading. A blank is NaN."""

    rows: list[Row]
    stress: Array
    e_start: Array  # the void ratio as each begins
    e_end: Array
    creep: Array  # the laboratory's strain for each decade of time
    ordered_by: str  # for the user


def _is_chain(order: Indices, e_start: Array, e_end: Array) -> bool:
    """Whether in this order each increment starts at the void ratio where the one before ended."""
    gaps = np.abs(e_start[order[1:]] - e_end[order[:-1]])
    return bool((gaps <= 2 * _ROUNDING).all())


def _other_chain(order: Indices, e_start: Array, e_end: Array) -> Indices | None:
    """An order that the void ratios follow, if they do not follow this one and there is such."""
    if _is_chain(order, e_start, e_end):
        return None
    if not np.isfinite(e_start + e_end).all() or len(order) > _LONGEST_CHAIN:
        return None
    for first in order:
        chain = [first]
        remaining = [k for k in order if k != first]
        while remaining:
            nearest = int(np.abs(e_start[remaining] - e_end[chain[-1]]).argmin())
            chain.append(remaining.pop(nearest))
        if _is_chain(np.array(chain), e_start, e_end):
            return np.array(chain)
    return None


def _finer_ends(numbers: Array, e_start: Array, e_end: Array) -> Array:
    """The final void ratios, from the next increment's initial one where the two agree or the final is blank.

    The initial one usually has one more decimal. But some laboratories repeat the specimen's own on every row.
    """
    if (e_start == e_start[0]).all():
        return e_end
    has_next = np.diff(numbers, append=np.nan) == 1
    next_start = np.where(has_next, np.roll(e_start, -1), np.nan)
    disagrees = np.abs(next_start - e_end) > _ROUNDING
    return np.where(np.isfinite(next_start) & ~disagrees, next_start, e_end)


def _increments(cons: Group, rows: list[Row]) -> _Increments:
    def column(heading: str, unit: str = "") -> Array:
        return np.array([cons.number(row, heading, unit) for row in rows], dtype=float)

    # The standard lets CONS_INCN be any text, such as L1 or U2. Rows then stand in the file's order.
    labels = [row.text("CONS_INCN") for row in rows]
    are_numbers = all(cells.is_blank(label) or _NUMBER.fullmatch(label) for label in labels)
    numbers = column("CONS_INCN") if are_numbers else np.arange(len(rows), dtype=float)
    stress = column("CONS_INCF", "kPa")
    e_start = column("CONS_IVR")
    e_end = column("CONS_INCE")
    creep = column("CONS_INSC")

    # Impossible values are codes for no reading.
    stress[stress < 0] = np.nan
    e_start[e_start <= 0] = np.nan
    e_end[e_end <= 0] = np.nan

    # A row for the start may have no load and no number.
    if np.isfinite(numbers).any():
        numbers[np.isnan(numbers) & (stress == 0)] = np.nanmin(numbers) - 1
    if np.isnan(numbers).any() or len(set(numbers)) < len(numbers):
        raise InputError("its increment numbers (CONS_INCN) are blank or repeat.")

    order = np.argsort(numbers)
    numbers = numbers[order]
    ordered_by = "CONS_INCN" if are_numbers else "the file's rows"
    if not are_numbers or (np.diff(numbers) != 1).any():  # some laboratories put the stress there
        chain = _other_chain(order, e_start, e_end)
        if chain is not None:
            order = chain
            numbers = np.arange(len(chain))
            ordered_by = "their void ratios, since CONS_INCN does not count them"
    return _Increments(
        rows=[rows[k] for k in order],
        stress=stress[order],
        e_start=e_start[order],
        e_end=_finer_ends(numbers, e_start[order], e_end[order]),
        creep=creep[order],
        ordered_by=ordered_by,
    )


def _void_ratio_from_densities(cong: Group, general: Row | None) -> float | None:
    dry = cong.number(general, "CONG_DDEN")
    particles = cong.number(general, "CONG_PDEN")
    if dry and particles and 0.1 < dry < particles < 4:  # as they are in Mg/m3
        return particles / dry - 1
    return None


def _initial_void_ratio(cong: Group, general: Row | None, increments: _Increments) -> tuple[float, str]:
    """From the first source that gives a likely one, and which source that is."""
    e_end = increments.e_end
    from_densities = _void_ratio_from_densities(cong, general)
    sources = {
        "the row at no load": e_end[0] if increments.stress[0] == 0 else None,
        "CONG_IVR": cong.number(general, "CONG_IVR"),
        "CONS_IVR": increments.e_start[0],
        "the dry and particle densities": from_densities,
    }
    for source, value in sources.items():
        if value is None or not 0 < value < 100:
            continue
        # Some laboratories put the final void ratio in its place.
        is_the_final_one = abs(value - e_end[-1]) < 0.002 and value < np.nanmax(e_end[:2]) - 0.02
        if not is_the_final_one:
            return float(value), source
    raise InputError("it has no initial void ratio, or one that is its final one. Give it: --e0.")


def _is_remark(row: Row) -> bool:
    """Whether a row of CONS has no stress, no void ratio and no increment number."""
    no_readings = cells.is_blank(row.text("CONS_INCF")) and cells.is_blank(row.text("CONS_INCE"))
    return no_readings and not row.text("CONS_INCN").isdecimal()


def _depth(row: Row) -> str:
    return row.text("SPEC_DPTH") or row.text("SAMP_TOP")


def _left_out(why: str, rows: list[Row]) -> str:
    return f"left out {why}: {listed([row.line for row in rows])}"


def _test(cong: Group, cons: Group, rows: list[Row], name: str, step_time: float, e0: float | None) -> LabTest:
    """One specimen's test, from its `rows` of CONS and its general row in CONG."""
    general = cong.by_specimen.get(rows[0].specimen)
    remarks = [row for row in rows if _is_remark(row)]
    if len(rows) - len(remarks) < 3:
        raise InputError("it has fewer than 3 increments.")
    increments = _increments(cons, [row for row in rows if not _is_remark(row)])
    e0_source = "--e0"
    if not e0:
        e0, e0_source = _initial_void_ratio(cong, general, increments)

    # A first row at no load is the start, and no increment.
    first = 1 if increments.stress[0] == 0 else 0
    stress = increments.stress[first:]
    void_ratio = increments.e_end[first:]
    complete = np.isfinite(stress) & np.isfinite(void_ratio)
    blanks = [increments.rows[first + k] for k in np.flatnonzero(~complete)]
    stress = stress[complete]
    void_ratio = void_ratio[complete]
    if len(void_ratio) and np.ptp(void_ratio) == 0:
        raise InputError(f"every void ratio is {void_ratio[0]:g}. Ask the laboratory for them with three decimals.")

    notes = [
        f"AGS specimen {name}: {len(stress)} increments in order of {increments.ordered_by}, "
        f"each taken to last {step_time:g} d"
    ]
    if e0_source not in ("CONG_IVR", "CONS_IVR", "--e0"):
        notes.append(f"e0 {e0:.4g}, from {e0_source}")
    if remarks:
        notes.append(_left_out("as a remark", remarks))
    if blanks:
        notes.append(_left_out("for a blank", blanks))

    reported_Ca = None
    if (increments.creep > 0).any():
        reported_Ca = float(np.nanmedian(increments.creep) * (1 + e0))
    return LabTest(
        time=step_time * np.arange(1, len(stress) + 1),
        stress=stress,
        strain=(e0 - void_ratio) / (1 + e0),
        e0=float(e0),
        height=cong.number(general, "CONG_HIGT", "m") or None,
        name=name,
        notes=tuple(notes),
        reported_Ca=reported_Ca,
        properties={"borehole": rows[0].text("LOCA_ID"), "depth (m)": _depth(rows[0])},
    )


def _rows_by_specimen(rows: list[Row]) -> dict[Key, list[Row]]:
    samples: dict[Key, list[Row]] = {}
    for row in rows:
        samples.setdefault(row.sample, []).append(row)

    specimens: dict[Key, list[Row]] = {}
    for sample in samples.values():
        references = {row.specimen for row in sample}
        increment_numbers = {row.by_heading.get("CONS_INCN") for row in sample}
        if len(references) == len(increment_numbers) == len(sample):
            # Some laboratories give each increment of one specimen a reference of its own.
            specimens[sample[0].specimen] = sample
        else:
            for row in sample:
                specimens.setdefault(row.specimen, []).append(row)
    return specimens


def read_ags(text: str, file: str, step_time: float, e0: float | None) -> list[LabTest]:
    """One test for each specimen, with a reading at the end of each increment.

    A specimen that makes no test is left out with a warning, unless none makes one.
    """
    cong, cons = oedometer_groups(text, file)
    if not cons.rows:
        raise InputError("this AGS file has no oedometer increments: no rows in a CONS group.", place=file)
    specimens = _rows_by_specimen(cons.rows)
    tests: dict[str, LabTest] = {}
    faults = []
    for key in sorted(specimens):
        rows = specimens[key]
        name = f"{rows[0].text('LOCA_ID')} {_depth(rows[0])} m"
        if name in tests:
            name += f" ({len(tests) + 1})"
        try:
            test = _test(cong, cons, rows, name, step_time, e0)
            check_sense(test)
        except InputError as error:
            if error.place:  # a fault of the file, and not of this specimen alone
                raise
            faults.append(InputError(f"specimen {name}: {error}", place=f"{file}, line {rows[0].line}"))
        else:
            tests[name] = test
    if not tests:
        raise faults[0]
    warnings = tuple(f"Left out {fault.cause} See {fault.place}." for fault in faults)
    return [replace(test, warnings=warnings) for test in tests.values()]
