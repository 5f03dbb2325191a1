"""A law's kernel as LLVM code: its state at rest, and its update with the consistent tangent.

Every function takes the material's constants and a number of points, and then arrays with a row for each point.
"""

import math
from typing import Any

import sympy
from llvmlite import ir

from materials.families.law import Expr
from materials.symbolic import local_newton
from materials.symbolic.emit import Emitter
from materials.symbolic.lanes import (
    DOUBLE,
    INDEX,
    LANES,
    POINTER,
    Block,
    Lanes,
    Variable,
    counting,
    is_finite,
    spread,
    start_function,
)
from materials.symbolic.program import Program
from materials.symbolic.spec import KernelSpec
from materials.symbolic.update import PER_CALL, PER_POINT, Update, flat, layout_of


def _add_formulas(
    module: Any,
    name: str,
    stand_ins: dict[Expr, Expr],
    constants: list[Expr],
    inputs: list[Expr],
    outputs: list[Expr],
) -> None:
    """Add name(constants, count, inputs, outputs), for outputs that need no solving."""
    program = Program(dict.fromkeys(constants + inputs, PER_POINT), stand_ins)
    results = [program.name(expr) for expr in outputs]
    builder, arguments = start_function(module, name, [POINTER, INDEX, POINTER, POINTER])
    constant_array, count, input_rows, output_rows = arguments
    emitter = Emitter(program, builder, constants, constant_array)
    with counting(builder, count, LANES) as first:
        block = Block(builder, first, count)
        emitter.bind(inputs, block.read(input_rows, len(inputs)))
        block.write(output_rows, emitter.values(results))
    builder.ret(count)


def _solve_unknowns(emitter: Emitter, update: Update, increment: list[Lanes], hint: list[Lanes]) -> Lanes:
    """Emit the local Newton loop, which leaves the emitter at the solution. Returns which lanes have one."""

    def equations(unknowns: list[Lanes], share: Lanes) -> tuple[list[Lanes], list[Lanes]]:
        emitter.bind(update.unknowns, unknowns)
        emitter.bind(update.strain, [share * component for component in increment])
        return emitter.values(update.residuals), emitter.values(update.correction)

    guess = emitter.values(update.guesses)
    return local_newton.solve(equations, guess, hint, update.strides, update.floors)


def _add_update(module: Any, update: Update) -> None:
    """Add update(constants, count, dt, strain, old, new, stress, tangent, hints).

    The function returns a point that has no solution, or -1. Such a point keeps its old state.
    """
    size = len(update.strain)
    builder, arguments = start_function(module, "update", [POINTER, INDEX, DOUBLE] + [POINTER] * 6)
    constant_array, count, dt, strain_rows, old_rows, new_rows, stress_rows, tangent_rows, hint_rows = arguments
    emitter = Emitter(update.program, builder, update.constants, constant_array)
    emitter.bind([update.dt], [spread(builder, dt)])
    emitter.compute(update.results + update.guesses, PER_CALL)
    failed_point = Variable(Lanes(builder, INDEX(-1)))

    with counting(builder, count, LANES) as first:
        block = Block(builder, first, count)
        old_state = block.read(old_rows, len(update.state))
        increment = block.read(strain_rows, size)
        emitter.bind(update.old, old_state)
        emitter.bind(update.strain, increment)
        emitter.compute(update.results, PER_POINT)

        if update.unknowns:
            hint = block.read(hint_rows, len(update.unknowns))
            converged = _solve_unknowns(emitter, update, increment, hint)
        new_state = emitter.values(update.state)
        tangent = emitter.values(update.tangent)
        diagonal = tangent[:: size + 1]
        solved = is_finite(new_state[update.stress] + diagonal)
        if update.unknowns:
            solved = converged & solved

        new_state = [solved.choose(new, old) for new, old in zip(new_state, old_state, strict=True)]
        block.write(new_rows, new_state)
        block.write(stress_rows, new_state[update.stress])
        block.write(tangent_rows, [solved.choose(entry, 0) for entry in tangent])
        if update.unknowns:
            solution = emitter.values(update.unknowns)
            block.write(hint_rows, [solved.choose(value, math.nan) for value in solution])
        block.note_last_row(~solved, failed_point)
    builder.ret(failed_point.get().value)


def kernel_source(spec: KernelSpec) -> tuple[str, dict[str, Any]]:
    """The LLVM code of one law in one or two dimensions, and what its callers need to know about it."""
    law, constants = spec.symbolic_law()
    module = ir.Module()

    stress = list(sympy.symbols(f"s:{spec.size}"))
    rest = law.at_rest(stress)
    if spec.local:  # each point's constants come in beside its stress, and go into its state
        rest = rest | {"parameters": constants}
        shared_constants = []
        inputs = stress + constants
    else:
        shared_constants = constants
        inputs = stress
    layout = layout_of(rest)
    _add_formulas(module, "at_rest", law.stand_ins, shared_constants, inputs, flat(rest, layout))

    update = Update(law, constants, layout, spec.size)
    _add_update(module, update)

    # The creep curves that a chain of Kelvin units is fitted to. They do not depend on the units' weights.
    time = sympy.Symbol("time")
    shapes = law.shapes(time)
    if shapes:
        _add_formulas(module, "shapes", law.stand_ins, constants[: len(spec.names)], [time], shapes)
    return str(module), {"state": layout, "unknowns": len(update.unknowns), "facts": law.facts()}
