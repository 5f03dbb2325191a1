"""What sets one kernel apart from another."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from materials.families.chain import RETARDATION_TIMES, ChainLaw
from materials.families.law import Expr, Law
from materials.symbolic import sp, special


def is_built_in(law: type[Law]) -> bool:
    """Whether a law is this package's, and not a plug-in."""
    return law.__module__.startswith("materials.")


@dataclass(frozen=True)
class KernelSpec:
    """A law, and the form in which it is to be compiled.

    Attributes:
        law: Its class.
        size: The number of strain components: 1, 4, or 6 for export.
        tabulated: Whether a chain's parameters are looked up in a table by stress.
        averaged: The number of sets of parameters over which a chain's compliance is averaged.
        local: Whether each point carries its own constants, as the part of its state called "parameters".
        plain: Whether to leave the law's `constant_terms` as they are written.
    """

    law: type[Law]
    size: int
    tabulated: bool = False
    averaged: int = 1
    local: bool = False
    plain: bool = False

    @property
    def names(self) -> list[str]:
        """The order of the kernel's constants. The weights of fitted Kelvin units follow them."""
        return [*self.law.parameters, *self.law.derived, *self._terms]

    @property
    def _terms(self) -> dict[str, Any]:
        return {} if self.plain else constant_terms(self.law)

    def symbolic_law(self) -> tuple[Any, list[Expr]]:
        """The law with a symbol for each constant, and those symbols in order.

        The law's `stand_ins` give the constant that holds each of its `constant_terms`.
        """
        stand_ins: dict[Expr, Expr] = {}
        symbol_sets = []
        for k in range(self.averaged):
            symbol_sets.append([sp.Symbol(f"p{k}_{name}") for name in self.names])
        law = self._instance(symbol_sets[0], stand_ins)
        if isinstance(law, ChainLaw):
            weight_count = law.facts()["shapes"] * len(RETARDATION_TIMES)
            for k, symbols in enumerate(symbol_sets):
                symbols.extend(sp.symbols(f"w{k}_:{weight_count}"))
            law.laws_at = functools.partial(self._laws_at, symbol_sets, stand_ins)
        return law, [symbol for symbols in symbol_sets for symbol in symbols]

    def _instance(self, constants: list[Expr], stand_ins: dict[Expr, Expr]) -> Law:
        """The law with one set of constants. Its terms are added to `stand_ins`, which all the sets share."""
        values = dict(zip(self.names, constants, strict=False))  # which leaves out the weights
        law = self.law(values | {"stand_ins": stand_ins})
        for name, term in self._terms.items():
            stand_ins[term.within(law)] = getattr(law, name)
        return law

    def _laws_at(
        self, symbol_sets: list[list[Expr]], stand_ins: dict[Expr, Expr], stress: Expr
    ) -> list[tuple[float, Any, list[Expr]]]:
        """The laws whose compliances a chain adds up at this stress: each one's share, itself, and its weights."""
        constant_sets = symbol_sets
        if self.tabulated:
            constant_sets = [self._looked_up(len(symbol_sets[0]), stress)]
        laws = []
        for constants in constant_sets:
            weights = constants[len(self.names) :]
            laws.append((1 / self.averaged, self._instance(constants, stand_ins), weights))
        return laws

    def _looked_up(self, count: int, stress: Expr) -> list[Expr]:
        """A set of constants from the table, which holds the logarithms of some parameters."""
        constants = [special.lookup(row, sp.log(stress)) for row in range(count)]
        for row, parameter in enumerate(self.law.parameters.values()):
            if parameter.logarithmic:
                constants[row] = sp.exp(constants[row])
        return constants


def _all_equations(law: Any) -> list[Expr]:
    """Every expression that a law's kernel for a section would compute."""
    rest = law.at_rest(list(sp.symbols("s:4")))
    old = {}
    for name, part in rest.items():
        old[name] = [sp.Dummy() for _ in part]
    step = law.step(old, list(sp.symbols("e:4")), sp.Symbol("dt"))
    groups = [*rest.values(), *step.state.values(), step.residuals, step.guesses.values(), law.shapes(sp.Dummy())]
    return [expr for group in groups for expr in group]


def _find_terms(law_class: type[Law]) -> dict[str, Any]:
    """A plug-in's terms of parameters alone that no kernel can compute, by their text. See terms.py.

    They become attributes of its class. A plug-in that cannot be compiled is refused.
    """
    if is_built_in(law_class):
        return {}
    from materials.symbolic import terms

    spec = KernelSpec(law_class, 4, plain=True)
    law, constants = spec.symbolic_law()
    names = dict(zip(constants, spec.names, strict=False))
    terms_by_text = terms.find(_all_equations(law), names)
    for text, term in terms_by_text.items():
        setattr(law_class, text, term)
    return terms_by_text


constant_terms: Callable[..., dict[str, Any]] = functools.cache(_find_terms)
