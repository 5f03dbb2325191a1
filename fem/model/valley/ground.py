"""The line of a valley's ground: from points, a table or a drawing."""

import functools
import logging
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fem.model.drawings.regions import blaming, is_drawing
from fem.model.valley.schema import Valley
from materials.errors import InputError
from materials.support.arrays import Array

if TYPE_CHECKING:
    from materials.support.tables.table import Table

_DENSE = 200  # points of a profile. One with more is thinned
_ROUGHEST = 2000  # points. A profile that has more after thinning is refused
_THINNING = (0.001, 0.002, 0.004)  # tolerances as fractions of its relief, which are tried in turn
_LEAST_RELIEF = 0.02  # of its width, which ground that is flatter counts as having


def _find_x_and_y(table: "Table") -> None:
    """Give those roles to the columns that evidently have them, where the header does not say."""
    has_roles = any(column.role in ("x", "y") for column in table.columns)
    if not has_roles and len(table.columns) == 2 and not table.has_header:
        table.columns[0].role = "x"
        table.columns[1].role = "y"
    if not table.find("y"):
        for column in table.columns:
            if column.role == "height":
                column.role = "y"


def _in_keys_of_a_model(error: InputError) -> InputError:
    """The reader of tables advises a command's options. Advise the keys under [valley] instead."""
    cause = error.cause
    for advice in (" Name it: --", " Choose one: --"):
        cause = cause.partition(advice)[0]
    if cause != error.cause:
        cause += " Under [valley], name them: columns = [X, Y]."
    cause = cause.replace("--decimal , or --decimal .", 'decimal = "," or "." under [valley].')
    return InputError(cause, place=error.place)


def read_profile(
    path: Path,
    columns: list[str | int] | None = None,
    decimal: str | None = None,
    notes: list[str] | None = None,
) -> Array:
    """[point, (x, y)] from left to right. Bare numbers are in metres.

    A note on any rows that are left out is added to `notes`.
    """
    from materials.support.tables.sheets import read_sheets
    from materials.support.tables.table import Hints, tables

    column_by_role = dict(zip(("x", "y"), columns or (), strict=False))
    try:
        table, *other_tables = tables(read_sheets(path), Hints(column_by_role, decimal=decimal), str(path))
        if other_tables:
            raise table.error("the workbook has several sheets of numbers. Keep only the profile.")
        _find_x_and_y(table)
        x = table.numbers(table.require("x"), "m", "m")
        y = table.numbers(table.require("y"), "m", "m")
    except InputError as error:
        raise _in_keys_of_a_model(error) from None

    rows = table.complete(x, y)
    if notes is not None:
        notes += [f"{path.name}: {note}." for note in table.notes if "left out" in note]
    if len(rows) < 2:
        raise table.error("a profile needs at least two points.")
    x = x[rows]
    y = y[rows]

    # The survey may run either way, and may repeat a point.
    advance = np.diff(x) * np.sign(x[-1] - x[0])
    repeated = (advance == 0) & (np.diff(y) == 0)
    turns_back = (advance <= 0) & ~repeated
    if turns_back.any():
        cause = "x stops or turns back here. A profile runs from one side to the other."
        raise table.error(cause, rows[turns_back.argmax() + 1])
    return np.unique(np.column_stack([x, y]), axis=0)


@functools.cache  # so that it is said once, however often the model is built
def _say_thinned(surveyed: int, kept: int, tolerance: float) -> None:
    message = "The profile's %d points are thinned to %d, within %.2g m of them."
    logging.getLogger("creepfem").info(message, surveyed, kept, tolerance)


def _thinned(ground: Array) -> Array:
    """A dense survey without the points that add little to its relief. Each would need elements."""
    import shapely

    if len(ground) <= _DENSE:
        return ground
    relief = max(np.ptp(ground[:, 1]), _LEAST_RELIEF * np.ptp(ground[:, 0]))
    tolerances = relief * np.array(_THINNING)
    line = shapely.LineString(ground)
    trials = []
    for tolerance in tolerances:
        trials.append(shapely.get_coordinates(line.simplify(tolerance, preserve_topology=False)))

    # Take the finest trial that is neither dense nor noisy, or else the coarsest. Twice the tolerance leaves
    # most of a curve's points, but few of those that were only the survey's noise.
    choice = len(trials) - 1
    for k in range(len(trials) - 1):
        if len(trials[k]) <= _DENSE and len(trials[k]) <= 2 * len(trials[k + 1]):
            choice = k
            break
    kept = trials[choice]
    tolerance = float(tolerances[choice])

    if len(kept) > _ROUGHEST:
        cause = f"is too rough to mesh: it has {len(kept):,} bends of over {tolerance:.2g} m. Smooth it first."
        raise InputError(cause, ("valley", "profile"))
    _say_thinned(len(ground), len(kept), tolerance)
    return kept


def _check_source(valley: Valley) -> None:
    """The ground has one source, and only the keys that apply to that."""
    has_one_source = (valley.profile is None) != (valley.points is None)
    too_few_points = valley.points is not None and len(valley.points) < 2
    if not has_one_source or too_few_points:
        raise InputError("give the ground as a `profile` file, or as `points` = [[x, y], ...].", ("valley",))

    if is_drawing(valley.profile):
        other_kind = "a table"
        its_keys = ("columns", "decimal")
    else:
        other_kind = "a drawing"
        its_keys = ("layer", "unit")
    for key in its_keys:
        if getattr(valley, key) is not None:
            raise InputError(f"applies only to a `profile` that is {other_kind}.", ("valley", key))


def ground_line(valley: Valley) -> tuple[Array, list[str]]:
    """[point, (x, y)] from left to right, and notes on what was left out of its file."""
    _check_source(valley)
    notes: list[str] = []
    if valley.profile is None:
        ground = np.array(valley.points)
    elif is_drawing(valley.profile):
        from fem.model.drawings.profile import drawn_profile

        with blaming("valley", "profile"):
            ground = drawn_profile(valley.profile, valley.layer, valley.unit)
    else:
        ground = read_profile(valley.profile, valley.columns, valley.decimal, notes)
    return _thinned(ground), notes
