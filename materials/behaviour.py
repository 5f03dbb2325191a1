"""What the rest of the project may ask of a material. It is not public, and may change with the solver's needs."""

import math
from typing import Any

import numpy as np

from materials import binding
from materials.families.law import Law
from materials.families.locked import LATERAL, LOCKED
from materials.families.rate import RateLaw
from materials.kernel import Kernel
from materials.support.arrays import Array
from materials.symbolic.spec import is_built_in


class Behaviour:
    """A law's numbers, in one row or in one for each stress level, and what follows from them."""

    def __init__(self, rows: list[Law], given: dict[str, Any]) -> None:
        """`given` is what the material was given: its parameters and its options."""
        self._rows = rows
        self._given = given
        self._levels = given.get("stress", [])
        self._kernels: dict[int, Kernel] = {}
        self.law = type(rows[0])
        self.parameters = self.law.parameters
        self.recoverable = self.law.recoverable

    def kernel(self, size: int) -> Kernel:
        """The compiled update for 1 strain component (a confined point) or 4."""
        if size not in self._kernels:
            averaged = self._given.get("between_levels") == "average"
            self._kernels[size] = binding.bind(self._rows, self._levels, size, averaged=averaged)
        return self._kernels[size]

    def kernel_for_points(self, size: int, values: dict[str, Array], shares: Any) -> Kernel:
        """The same with some parameters changed from point to point.

        `values` lists sets of them, and the matrix `shares` blends those for each point. It may be the identity.
        """
        unchanged = {name: self._given.get(name, parameter.default) for name, parameter in self.parameters.items()}
        columns = [column.tolist() for column in values.values()]
        rows = []
        for numbers in zip(*columns, strict=True):
            changed = dict(zip(values, numbers, strict=True))
            law = self.law(unchanged | changed)
            law.prepare()
            rows.append(law)
        return binding.bind_points(rows, shares, size)

    def at_points(self, kernel: Kernel) -> Any:
        """The law with its numbers, which are arrays if one of its kernels has them for each point."""
        if kernel.local is None:
            return self._rows[0]
        names = [*self.parameters, *self.law.derived]  # of the kernel's first constants
        return self.law(dict(zip(names, kernel.local.T, strict=False)))

    def in_situ(self, kernel: Kernel, stress: Array, normal: Array) -> Array:
        """The states of ground that rests under these stresses, and whose OCR or POP refers to the `normal` ones.

        Those have the law's own lateral ratio. Other lateral stress is locked in, if the law can do that. It leaves
        the line of first loading where it is, unless the soil could not bear it: then the soil has hardened enough to.
        """
        columns = kernel.columns
        stress = stress.reshape(-1, kernel.size)
        normal = normal.reshape(-1, kernel.size)
        if LOCKED in columns:
            locked = (stress - normal)[:, [0, 2]].mean(axis=1, keepdims=True)
            states = kernel.at_rest(stress - locked * LATERAL)
            states[:, columns["stress"]] = stress
            states[:, columns[LOCKED]] = locked
        else:
            states = kernel.at_rest(stress)

        if "initial_stress" in columns and "hardening" in columns:
            start = kernel.read(kernel.at_rest(normal), "initial_stress")
            states[:, columns["initial_stress"].start] = start
            states[:, columns["hardening"].start] += self._hardening_to_bear(kernel, states, start)
        return states

    def _hardening_to_bear(self, kernel: Kernel, states: Array, start: Array) -> Array:
        """What these states need to bear their stress, in soil whose OCR or POP refers to the stress `start`."""
        lines = self.at_points(kernel).two_lines(start)
        if not lines:
            return np.zeros(len(states))
        swelling, compression, preconsolidation = lines
        level = np.maximum(kernel.read(states, "equivalent_stress"), 1e-9)
        overstress = np.maximum(level / np.maximum(preconsolidation, start), 1)
        return (compression - swelling) * np.log(overstress)

    @property
    def keeps_lateral_stress(self) -> bool:
        return self.law.keeps_lateral_stress

    @property
    def tested_time(self) -> float:
        return self._given.get("tested_time", 1.0)

    @property
    def built_in(self) -> bool:
        return is_built_in(self.law)

    @property
    def void_ratio(self) -> float | None:
        return getattr(self._rows[0], "e0", None)

    @property
    def voids(self) -> float:
        """The volume strain that would leave a void ratio of zero; 1 for a law that follows none."""
        if self.law.tracks_void_ratio and self.void_ratio:
            return self.void_ratio / (1 + self.void_ratio)
        return 1.0

    @property
    def stress_range(self) -> tuple[float, float]:
        """The stresses that the parameters are known to hold for."""
        ranges = [self._given.get("tested_stress", (0, math.inf))]
        ranges += [row.stress_range() for row in self._rows]
        if self._levels:
            ranges.append((self._levels[0], self._levels[-1]))
        lows, highs = zip(*ranges, strict=True)
        return max(lows), min(highs)

    @property
    def holds_moduli(self) -> bool:
        """Whether its moduli keep their end values outside `stress_range`, rather than being extrapolated."""
        return bool(self._levels) or self._rows[0].stress_range() != (0, math.inf)

    @property
    def undrained_ratio(self) -> float | None:
        """About a rate law's undrained strength over its vertical stress, when normally consolidated."""
        law = self._rows[0]
        return law.undrained_ratio() if isinstance(law, RateLaw) else None

    def refusal(self, stress: float) -> str | None:
        """Why existing ground cannot rest under this vertical stress, if it cannot."""
        return self._rows[0].refusal(stress)
