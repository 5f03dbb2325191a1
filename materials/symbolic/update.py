"""A law's update as a straight-line program, from which both its kernel and its exported source are written.

A step has unknowns x, which must make its residuals r zero. With the Jacobian J = dr/dx,

    Newton's correction    = -J^-1 r
    the consistent tangent = d(stress)/d(strain) - d(stress)/dx J^-1 dr/d(strain)
"""

import re
from typing import Any

import sympy

from materials.errors import InputError
from materials.families.law import Expr, State, Step
from materials.symbolic.program import Program

# The levels of a program: how often a value changes.
PER_CALL = 0
PER_POINT = 1
PER_ITERATION = 2

_UNLIMITED = 1e300  # for an unknown that has no stride, or no floor

Layout = dict[str, int]  # the length of each part of a state, in the order that they are stored


def layout_of(state: State) -> Layout:
    """Stress comes first."""
    layout = {"stress": len(state["stress"])}
    for name, part in state.items():
        layout[name] = len(part)
    return layout


def flat(state: State, layout: Layout) -> list[Expr]:
    """A state's parts, one after another."""
    return [state[name][k] for name, size in layout.items() for k in range(size)]


def _dot(a: list[Expr], b: list[Expr]) -> Expr:
    return sum(left * right for left, right in zip(a, b, strict=True))


def _gradient(program: Program, expr: Expr, variables: list[Expr]) -> list[Expr]:
    return [program.slope(expr, variable) for variable in variables]


def _inverse_jacobian(program: Program, step: Step) -> list[list[Expr]]:
    """By cofactors, which suits the few unknowns that a law has."""
    unknowns = list(step.guesses)
    size = len(unknowns)
    if size == 0:
        return []
    jacobian = sympy.Matrix([_gradient(program, residual, unknowns) for residual in step.residuals])
    if size == 1:
        adjugate = sympy.eye(1)
    else:
        adjugate = jacobian.adjugate(method="berkowitz").applyfunc(program.name)
    determinant = sum(jacobian[0, k] * adjugate[k, 0] for k in range(size))
    reciprocal = program.name(1 / determinant)
    inverse = []
    for row in adjugate.tolist():
        inverse.append([program.name(reciprocal * entry) for entry in row])
    return inverse


def _cancelling_change(program: Program, inverse: list[list[Expr]], residuals: list[Expr]) -> list[Expr]:
    """-J^-1 r: the change of the unknowns that cancels these residuals, to first order."""
    return [program.name(-_dot(row, residuals)) for row in inverse]


def _tangent(
    program: Program, step: Step, stress: list[Expr], strain: list[Expr], inverse: list[list[Expr]]
) -> list[Expr]:
    """The consistent tangent, row after row."""
    unknowns = list(step.guesses)
    columns = []
    for component in strain:
        # The unknowns follow the strain, so that the residuals stay zero.
        residual_slopes = [program.slope(residual, component) for residual in step.residuals]
        unknown_slopes = _cancelling_change(program, inverse, residual_slopes)
        through_unknowns = [_dot(_gradient(program, entry, unknowns), unknown_slopes) for entry in stress]
        column = []
        for entry, indirect in zip(stress, through_unknowns, strict=True):
            column.append(program.name(program.slope(entry, component) + indirect))
        columns.append(column)
    return [column[row] for row in range(len(stress)) for column in columns]


def _check(step: Step, layout: Layout, inputs: list[Expr]) -> None:
    """Refuse the mistakes that a plug-in's step may have."""
    for name, values in step.state.items():
        if name not in layout:
            if values != []:
                raise InputError(f"its step sets '{name}', which is not in the state that it starts with.")
        elif not isinstance(values, list | tuple) or len(values) != layout[name]:
            raise InputError(
                f"its step must give '{name}' as a list of {layout[name]}. A tensor has as many components as the "
                "strain: 4 in a section and 6 when exported."
            )
    if len(step.guesses) != len(step.residuals):
        raise InputError(f"its step has {len(step.guesses)} unknowns, but {len(step.residuals)} residuals.")
    for unknown in step.guesses:
        named_like_an_operation = re.fullmatch(r"t\d+", str(unknown))
        if not isinstance(unknown, sympy.Symbol) or unknown in inputs or named_like_an_operation:
            raise InputError(f"'{unknown}' cannot be an unknown. Use a sympy.Symbol with a longer name.")


class Update:
    """One step of a law, as a `program` and the names in it.

    Its inputs are the `constants`, `dt`, the `old` state, the increment of `strain`, and the `unknowns`. From
    those follow the new `state`, the `tangent`, the `residuals`, Newton's `correction`, and the first `guesses`.
    """

    def __init__(self, law: Any, constants: list[Expr], layout: Layout, size: int) -> None:
        """`size` is the number of strain components."""
        self.dt = sympy.Symbol("dt")
        self.strain = list(sympy.symbols(f"e:{size}"))
        old = {}
        for name, width in layout.items():
            old[name] = [sympy.Symbol(f"old_{name}_{k}") for k in range(width)]
        if "parameters" in layout:  # each point carries its own constants, and none are shared
            old["parameters"] = constants
            constants = []
        self.constants = constants
        self.old = flat(old, layout)

        step = law.step(old, self.strain, self.dt)
        _check(step, layout, [*constants, self.dt, *self.old, *self.strain])
        self.unknowns = list(step.guesses)

        levels = dict.fromkeys([*constants, self.dt], PER_CALL)
        levels |= dict.fromkeys(self.old, PER_POINT)
        levels |= dict.fromkeys(self.strain + self.unknowns, PER_ITERATION)
        program = Program(levels, law.stand_ins)
        self.program = program

        self.state = [program.name(expr) for expr in flat(old | step.state, layout)]
        # Where the state has the stresses that go with the strain. A column has only the vertical one.
        self.stress = slice(1, 2) if size == 1 else slice(size)
        inverse = _inverse_jacobian(program, step)
        self.tangent = _tangent(program, step, self.state[self.stress], self.strain, inverse)
        self.residuals = [program.name(residual) for residual in step.residuals]
        self.correction = _cancelling_change(program, inverse, self.residuals)
        self.guesses = [program.name(guess) for guess in step.guesses.values()]
        self.strides = [float(step.strides.get(unknown, _UNLIMITED)) for unknown in self.unknowns]
        self.floors = [float(step.floors.get(unknown, -_UNLIMITED)) for unknown in self.unknowns]

    @property
    def results(self) -> list[Expr]:
        """All that follows from the inputs, except the guesses."""
        return self.state + self.tangent + self.residuals + self.correction
