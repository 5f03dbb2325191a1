"""What sets one kernel apart from another."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from materials.families.chain import RETARDATION_TIMES, ChainLaw
from materials.families.law import Expr, Law
from materials.symbolic import sp, special


@dataclass(frozen=True)
class KernelSpec:
    """A law, and the number of strain components (1, 4, or 6 for export).

    A chain's parameters may be `tabulated` by stress, or its compliance `averaged` over this many sets of them.
    Or they are `local`: each point carries its own constants, as the part of its state called "parameters".
    """

    law: type[Law]
    size: int
    tabulated: bool = False
    averaged: int = 1
    local: bool = False
    plain: bool = False  # whether to leave its `constant_terms` as they are written

    @property
    def names(self) -> list[str]:
        """The order of the kernel's constants. The weights of fitted Kelvin units follow them."""
        return [*self.law.parameters, *self.law.derived, *self._terms]

    @property
    def _terms(self) -> dict[str, Any]:
        return {} if self.plain else constant_terms(self.law)

    def symbolic_law(self) -> tuple[Any, list[Expr]]:
        """The law with a symbol for each constant, and those symbols in order.

        Its `stand_ins` give the constant that holds each of its `constant_terms`.
        """
        stand_ins: dict[Expr, Expr] = {}
        sets = [[sp.Symbol(f"p{k}_{name}") for name in self.names] for k in range(self.averaged)]
        law = self._instance(sets[0], stand_ins)
        if isinstance(law, ChainLaw):
            count = law.facts()["shapes"] * len(RETARDATION_TIMES)
            sets = [symbols + list(sp.symbols(f"w{k}_:{count}")) for k, symbols in enumerate(sets)]
            law.laws_at = lambda stress: [
                (1 / self.averaged, self._instance(values, stand_ins), values[len(self.names) :])
                for values in ([self._looked_up(len(sets[0]), stress)] if self.tabulated else sets)
            ]
        return law, [symbol for symbols in sets for symbol in symbols]

    def _instance(self, values: list[Expr], stand_ins: dict[Expr, Expr]) -> Law:
        law = self.law(dict(zip(self.names, values, strict=False)) | {"stand_ins": stand_ins})
        stand_ins |= {term.within(law): getattr(law, name) for name, term in self._terms.items()}
        return law

    def _looked_up(self, count: int, stress: Expr) -> list[Expr]:
        values = [special.lookup(row, sp.log(stress)) for row in range(count)]
        for row, parameter in enumerate(self.law.parameters.values()):
            values[row] = sp.exp(values[row]) if parameter.logarithmic else values[row]
        return values


def _find_terms(kind: type[Law]) -> dict[str, Any]:
    """A plug-in's terms that sympy must evaluate, which become attributes of it. Refuses what cannot be compiled."""
    if kind.__module__.startswith("materials."):
        return {}
    from materials.symbolic import terms

    spec = KernelSpec(kind, 4, plain=True)
    law, values = spec.symbolic_law()
    rest = law.at_rest(list(sp.symbols("s:4")))
    old = {name: [sp.Dummy() for _ in part] for name, part in rest.items()}
    step = law.step(old, list(sp.symbols("e:4")), sp.Symbol("dt"))
    parts = [*rest.values(), *step.state.values(), step.residuals, step.guesses.values(), law.shapes(sp.Dummy())]
    found = terms.find((expr for part in parts for expr in part), dict(zip(values, spec.names, strict=False)))
    for name, term in found.items():
        setattr(kind, name, term)
    return found


constant_terms: Callable[..., dict[str, Any]] = functools.cache(_find_terms)
