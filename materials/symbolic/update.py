"""A law's update as a straight-line program, from which both its kernel and its exported source are written."""

import re
from typing import Any

import sympy

from materials.errors import InputError
from materials.families.law import Expr, State, Step
from materials.symbolic.program import Program

PER_CALL, PER_POINT, PER_ITERATION = range(3)


def flat(state: State, layout: dict[str, int]) -> list[Expr]:
    return [state[name][k] for name, size in layout.items() for k in range(size)]


def _inverse(program: Program, step: Step) -> list[list[Expr]]:
    """The inverse of the local Jacobian by cofactors, which suits the few unknowns that a law has."""
    size = len(step.guesses)
    if not size:
        return []
    jacobian = sympy.Matrix([[program.slope(r, x) for x in step.guesses] for r in step.residuals])
    cofactors = jacobian.adjugate(method="berkowitz").applyfunc(program.name) if size > 1 else sympy.eye(1)
    scale = program.name(1 / sum(jacobian[0, k] * cofactors[k, 0] for k in range(size)))
    return [[program.name(scale * cofactors[j, k]) for k in range(size)] for j in range(size)]


def _tangent(
    program: Program, step: Step, stress: list[Expr], strain: list[Expr], inverse: list[list[Expr]]
) -> list[Expr]:
    """d(stress)/d(strain), row after row, with the unknowns following the strain."""
    columns = []
    for component in strain:
        pushes = [program.slope(residual, component) for residual in step.residuals]
        moves = [program.name(-sum(a * b for a, b in zip(row, pushes, strict=True))) for row in inverse]
        through = [sum(program.slope(s, x) * move for x, move in zip(step.guesses, moves, strict=True)) for s in stress]
        columns.append([program.name(program.slope(s, component) + t) for s, t in zip(stress, through, strict=True)])
    return [entry for row in zip(*columns, strict=True) for entry in row]


def layout_of(state: State) -> dict[str, int]:
    """The length of each part of a state, with stress first."""
    return {name: len(state[name]) for name in ("stress", *(name for name in state if name != "stress"))}


def _check(step: Step, layout: dict[str, int], inputs: list[Expr]) -> None:
    for name, values in step.state.items():
        if values != [] and name not in layout:
            raise InputError(f"its step sets '{name}', which is not in the state that it starts with.")
        if name in layout and not (isinstance(values, list | tuple) and len(values) == layout[name]):
            raise InputError(
                f"its step must give '{name}' as a list of {layout[name]}. A tensor has as many components as the "
                "strain: 4 in a section and 6 when exported."
            )
    if len(step.guesses) != len(step.residuals):
        raise InputError(f"its step has {len(step.guesses)} unknowns, but {len(step.residuals)} residuals.")
    for unknown in step.guesses:
        if not isinstance(unknown, sympy.Symbol) or unknown in inputs or re.fullmatch(r"t\d+", str(unknown)):
            raise InputError(f"'{unknown}' cannot be an unknown. Use a sympy.Symbol with a longer name.")


class Update:
    """The names, in `program`, of a step's inputs and of what follows from them.

    `correction` is Newton's for the `unknowns`, and `tangent` is d(stress)/d(strain), row after row.
    """

    def __init__(self, law: Any, values: list[Expr], layout: dict[str, int], size: int) -> None:
        self.dt, self.strain = sympy.Symbol("dt"), list(sympy.symbols(f"e:{size}"))
        old = {name: [sympy.Symbol(f"old_{name}_{k}") for k in range(width)] for name, width in layout.items()}
        if "parameters" in layout:
            old["parameters"], values = values, []
        step = law.step(old, self.strain, self.dt)
        self.values, self.old, self.unknowns = values, flat(old, layout), list(step.guesses)
        _check(step, layout, [*values, self.dt, *self.old, *self.strain])
        self.program = program = Program(
            dict.fromkeys([*values, self.dt], PER_CALL)
            | dict.fromkeys(self.old, PER_POINT)
            | dict.fromkeys(self.strain + self.unknowns, PER_ITERATION),
            law.stand_ins,
        )
        self.state = [program.name(expr) for expr in flat(old | step.state, layout)]
        self.stress = slice(1, 2) if size == 1 else slice(size)  # within the state
        inverse = _inverse(program, step)
        self.tangent = _tangent(program, step, self.state[self.stress], self.strain, inverse)
        self.residuals = [program.name(residual) for residual in step.residuals]
        self.correction = [
            program.name(-sum(a * r for a, r in zip(row, self.residuals, strict=True))) for row in inverse
        ]
        self.guesses = [program.name(guess) for guess in step.guesses.values()]
        self.strides = [float(step.strides.get(x, 1e300)) for x in self.unknowns]
        self.floors = [float(step.floors.get(x, -1e300)) for x in self.unknowns]
