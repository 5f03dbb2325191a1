"""From one specimen's readings to a test: its steps, its strain, and what is known of the specimen."""

from dataclasses import dataclass, replace

import numpy as np

from materials.errors import InputError
from materials.lab.files import apparatus
from materials.lab.files.movement import total_movement
from materials.lab.files.readings import Readings
from materials.lab.files.sense import check_sense
from materials.lab.files.steps import Steps, reads_before_load, timed_steps, untimed_steps
from materials.lab.files.titles import stated, stated_height
from materials.lab.record import LabTest, step_starts
from materials.support.arrays import Array

_STEPS_OVER_READINGS = 0.7  # a file with fewer than this follows its steps in time, and must give the times
_TALLEST = 0.5  # m. A greater height was probably meant in mm
_VOID_RATIOS_AGREE = 0.02  # in the e0 that each row gives, which allows for rounding to two places
_MOST_LOADS_LISTED = 30


@dataclass(frozen=True)
class Options:
    """What the user says of a test, in m, kPa and days. `read_tests` describes each."""

    height: float | None
    e0: float | None
    cell_pressure: float | None
    initial_stress: float | None
    zero: float | None
    step_time: float
    drained: bool | None
    movement: str | None


def _number_of(count: int, noun: str) -> str:
    return f"{count} {noun}s" if count > 1 else f"{count} {noun}"


def _check_length(readings: Readings, name: str) -> None:
    count = len(readings.stress)
    if count >= 3:
        return
    shortage = f"has {_number_of(count, 'reading')}, and a test needs at least 3."
    if readings.name:
        raise readings.error(f"the specimen '{name}' {shortage} Remove it, or choose another: --specimen NAME.")
    raise readings.error(f"it {shortage}")


def _e0_from_displacement(readings: Readings, height: float | None) -> float | None:
    """For a table of void ratios with the displacement beside them, from e = e0 - (1 + e0) strain."""
    displacement = readings.displacement
    if displacement is None or not height or not abs(displacement[0]) > 0:
        return None
    strain = displacement * np.sign(displacement[0]) / height
    for totals in (strain, np.cumsum(strain)):  # it may be each step's own
        estimates = (readings.values + totals) / (1 - totals)
        if np.nanmax(estimates) - np.nanmin(estimates) < _VOID_RATIOS_AGREE:
            readings.first_table.notes.append(f"e0: from {readings.first_table.require('displacement')}")
            return float(np.nanmedian(estimates))
    raise readings.error(
        f"its displacements do not give its void ratios, in a specimen {1000 * height:g} mm high. "
        "Check the height, or give --e0."
    )


def _known_e0(readings: Readings, options: Options, height: float | None) -> float | None:
    """From the user, a column, a title, or the displacement under a first load."""
    e0 = options.e0 or readings.e0 or stated(readings.first_table, "e0")
    starts_loaded = readings.stress[0] not in (0, options.initial_stress)
    if e0 is None and readings.measure == "void_ratio" and starts_loaded:
        return _e0_from_displacement(readings, height)
    return e0


def _starts_at_rest(readings: Readings, options: Options, e0: float | None) -> bool:
    """Whether a table of void ratios counts from its first row, which is under a load."""
    if readings.measure != "void_ratio":
        return False
    if options.initial_stress:
        return bool(readings.stress[0] == options.initial_stress)
    return e0 is None


def _steps(readings: Readings, step_time: float, *, starts_at_rest: bool) -> Steps:
    first = step_starts(readings.stress)
    if readings.time is not None:
        return timed_steps(first, readings.time, readings.error)
    if len(first) < _STEPS_OVER_READINGS * len(readings.stress):
        listing = readings.first_table.listing()
        raise readings.error(f"loads repeat, but no column is the time. {listing} Name it: --column time=NUMBER.")
    return untimed_steps(first, readings.stress, step_time, starts_at_rest=starts_at_rest)


def _before_any_load(readings: Readings, steps: Steps, known: float | None, option: str) -> float:
    """The first void ratio or height, in a file that measures it.

    Unless it is `known`, it is a first reading that was taken under no load, or before the load went on.
    """
    read_before_load = steps.clock[0] == 0 and reads_before_load(steps, readings.values) is not False
    if known is None and (readings.stress[0] == 0 or read_before_load):
        known = float(readings.values[0])
    if known is None or readings.values.min() <= 0:
        measure = readings.measure.replace("_", " ")
        raise readings.error(f"the {measure} must be positive, and known before any load. Give it: {option}.")
    return known


def _first_height(readings: Readings, displacement: Array, known: float | None) -> float:
    """Unless it is `known`, it comes from a column of heights beside the displacements."""
    table, first_row = readings.origins[0]
    height = known
    if height is None:
        column = table.find("height")
        if column:
            height = float(table.numbers(column, "m")[first_row] + np.nan_to_num(displacement[0]))
    if height is None or not height > 0:
        raise table.error('it gives displacement, but not the specimen\'s height. Give it: --height "20 mm".')
    return height


def _strain(
    readings: Readings, steps: Steps, options: Options, notes: list[str]
) -> tuple[Array, float | None, float | None]:
    """Strain, with NaN at a false reading; and the specimen's initial height and void ratio, if they are known.

    The `options` have the height and e0 that the file states, too.
    """
    height = options.height
    e0 = options.e0
    if readings.measure == "void_ratio":
        e0 = _before_any_load(readings, steps, e0, "--e0")
        return (e0 - readings.values) / (1 + e0), height, e0
    if readings.measure == "height":
        height = _before_any_load(readings, steps, height, "--height")
        displacement = height - readings.values
        return (displacement - apparatus.at_readings(readings, steps, displacement, notes)) / height, height, e0

    if readings.measure == "displacement":
        zero = stated(readings.first_table, "zero") if options.zero is None else options.zero
        displacement = total_movement(readings, steps, zero, options.movement, notes)
        displacement = displacement - apparatus.at_readings(readings, steps, displacement, notes)
        height = _first_height(readings, displacement, height)
        strain = displacement / height
    else:
        strain = total_movement(readings, steps, options.zero, options.movement, notes)

    # A void ratio beside the readings gives e0, from e = e0 - (1 + e0) strain.
    void_ratio = readings.void_ratio
    if e0 is None and void_ratio is not None and np.isfinite(void_ratio).any():
        e0 = float(np.nanmedian((void_ratio + strain) / (1 - strain)))
    return strain, height, e0


def _cell_pressure(readings: Readings, options: Options) -> float | None:
    """From the user, a column or a title. None for an oedometer test."""
    table = readings.first_table
    column = table.find("cell_pressure")
    cell_pressure: float | None
    if options.cell_pressure:
        cell_pressure = options.cell_pressure
    elif column:
        cell_pressure = float(np.nanmedian(table.numbers(column, "kPa")))
    else:
        cell_pressure = stated(table, "cell_pressure")
    if cell_pressure is None and readings.triaxial:
        raise table.error('it has a deviator stress, but no cell pressure. Give it: --cell-pressure "100 kPa".')
    if cell_pressure is not None and options.drained is None:
        raise table.error("it is a triaxial test. Say which kind: --drainage drained or --drainage undrained.")
    return cell_pressure


def _seating_stress(steps: Steps, stress: Array, strain: Array) -> float:
    """For an oedometer file whose first row gives only the load from which strain counts. Otherwise 0."""
    lone_first_row = steps.last[0] == 0 and len(steps.first) > 1
    if lone_first_row and steps.clock[0] == 0 and strain[0] == 0:
        return float(stress[0])
    return 0.0


def _steps_in_words(steps: Steps, stress: Array) -> str:
    loads = ", ".join(f"{load:g}" for load in stress[steps.first][:_MOST_LOADS_LISTED])
    return f"{len(stress)} readings in {_number_of(len(steps.first), 'step')}: {loads} kPa; {steps.note}"


def _specimen_in_words(
    height: float | None, e0: float | None, initial_stress: float, cell_pressure: float | None
) -> str:
    phrases = []
    if height:
        phrases.append(f"height {1000 * height:g} mm")
    if e0:
        phrases.append(f"e0 {e0:.4g}")
    if initial_stress:
        phrases.append(f"initial stress {initial_stress:g} kPa")
    if cell_pressure:
        phrases.append(f"cell pressure {cell_pressure:g} kPa")
    return ", ".join(phrases)


def lab_test(readings: Readings, options: Options, name: str) -> LabTest:
    """The test that these readings make, with notes on how they were understood."""
    _check_length(readings, name)
    height = options.height or stated_height(readings.first_table)
    if height and height > _TALLEST:
        cause = f'a specimen {height:g} m high is unlikely. A bare number is in m: write "{height:g} mm".'
        raise InputError(cause, place="--height")
    e0 = _known_e0(readings, options, height)
    starts_at_rest = readings.time is None and _starts_at_rest(readings, options, e0)
    movement_notes = []
    if starts_at_rest and readings.stress[0] > 0:
        e0 = float(readings.values[0])
        movement_notes.append(f"strain and e0 count from the first row, under {readings.stress[0]:g} kPa")
    steps = _steps(readings, options.step_time, starts_at_rest=starts_at_rest)
    strain, height, e0 = _strain(readings, steps, replace(options, height=height, e0=e0), movement_notes)
    cell_pressure = _cell_pressure(readings, options)

    # Leave out the false readings.
    keep = np.isfinite(strain)
    steps = steps.only(keep)
    stress = readings.stress[keep]
    strain = strain[keep]

    initial_stress = options.initial_stress or 0.0
    if not initial_stress and cell_pressure is None:
        initial_stress = _seating_stress(steps, stress, strain)

    notes = []
    for table in readings.tables:
        table.name_unused_columns()
        notes += table.notes
    notes.append(_steps_in_words(steps, stress))
    notes += movement_notes
    notes.append(_specimen_in_words(height, e0, initial_stress, cell_pressure))
    notes.append(readings.state.in_words())

    try:
        test = LabTest(
            time=np.maximum.accumulate(steps.spread(steps.load_times) + steps.clock),
            stress=stress,
            strain=strain,
            height=height,
            e0=e0,
            initial_stress=initial_stress,
            load_times=steps.load_times,
            cell_pressure=cell_pressure,
            drained=options.drained is not False,
            name=name,
            properties=readings.properties,
            notes=tuple(note for note in dict.fromkeys(notes) if note),
            warnings=tuple(readings.warnings),
            **readings.state._asdict(),
        )
        check_sense(test)
    except InputError as error:
        cause = f"in the specimen '{name}', {error}" if readings.name else str(error)
        raise readings.first_table.error(cause) from None
    return test
