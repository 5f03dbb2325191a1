"""One specimen's readings, before they are made into a history."""

from dataclasses import dataclass, field, replace

import numpy as np

from materials.errors import InputError
from materials.lab.state import State
from materials.support.arrays import Array, Indices
from materials.support.tables.table import Table

# What a column may measure, with the unit in which it is kept. The first that a table has is used.
MEASURES = {"strain": "", "void_ratio": "", "displacement": "m", "height": "m"}


@dataclass
class Readings:
    """One specimen's columns in m, kPa and days.

    Attributes:
        measure: What the `values` are: one of MEASURES.
        time: As the file has it, which may restart at each step. None if it has no times.
        origins: The table and row that each reading came from.
        void_ratio: A column beside the measured one, from which e0 can be found.
        triaxial: Whether the stress is a deviator.
        name: Of the specimen, if its table holds several.
        side_by_side: Whether each load has a column of its own.
        header: Of the measured column.
        witness: A void ratio or height beside the measured column, which its totals must follow.
        displacement: A column beside measured void ratios, from which e0 can be found.
        apparatus: Its own deformation at each reading, if the values include that.
        e0: If a column gives it.
        properties: What else is stated of the specimen.
    """

    measure: str
    values: Array
    stress: Array
    time: Array | None
    origins: list[tuple[Table, int]]
    void_ratio: Array | None = None
    triaxial: bool = False
    name: str = ""
    warnings: list[str] = field(default_factory=list)
    side_by_side: bool = False
    header: str = ""
    witness: Array | None = None
    displacement: Array | None = None
    apparatus: Array | None = None
    e0: float | None = None
    state: State = field(default_factory=State)
    properties: dict[str, str] = field(default_factory=dict)

    @property
    def first_table(self) -> Table:
        table, _ = self.origins[0]
        return table

    @property
    def tables(self) -> list[Table]:
        """All that the readings came from, in order."""
        return list(dict.fromkeys(table for table, _ in self.origins))

    def error(self, cause: str, reading: int = 0) -> InputError:
        """An error that names the line of this reading."""
        table, row = self.origins[reading]
        return table.error(cause, row)

    def only(self, rows: Indices, name: str = "") -> "Readings":
        """Some of the readings, as a specimen of this name."""
        return replace(
            self,
            values=self.values[rows],
            stress=self.stress[rows],
            time=_at(self.time, rows),
            origins=[self.origins[k] for k in rows],
            void_ratio=_at(self.void_ratio, rows),
            witness=_at(self.witness, rows),
            displacement=_at(self.displacement, rows),
            apparatus=_at(self.apparatus, rows),
            name=name,
        )

    def leave_out(self, why: str, readings: Indices) -> None:
        """Note in their tables that these readings are not used."""
        rows_by_table: dict[Table, list[int]] = {}
        for reading in readings:
            table, row = self.origins[reading]
            rows_by_table.setdefault(table, []).append(row)
        for table, rows in rows_by_table.items():
            table.leave_out(why, rows)


def _at(column: Array | None, rows: Indices) -> Array | None:
    return None if column is None else column[rows]


def joined(steps: list[Readings]) -> Readings:
    """The readings of a specimen that has a sheet or a column for each step."""
    first = steps[0]
    times = []
    origins = []
    for step in steps:
        if step.measure != first.measure or (step.time is None) != (first.time is None):
            raise step.error("this sheet's columns differ from the first sheet's. Choose one: --specimen SHEET.")
        if step.time is not None:
            times.append(step.time)
        origins.extend(step.origins)
    corrections = [step.apparatus for step in steps if step.apparatus is not None]
    if 0 < len(corrections) < len(steps):
        raise first.error("only some of the sheets give the apparatus's deformation. Give it in all, or in none.")
    return replace(
        first,
        values=np.concatenate([step.values for step in steps]),
        stress=np.concatenate([step.stress for step in steps]),
        time=np.concatenate(times) if times else None,
        origins=origins,
        void_ratio=None,
        witness=None,
        displacement=None,
        apparatus=np.concatenate(corrections) if corrections else None,
        name="",
    )
