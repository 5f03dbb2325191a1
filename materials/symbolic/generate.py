"""A law's kernel as LLVM code: its state at rest, and its update with the consistent tangent.

Every function takes the material's constants and a number of points, and then arrays with a row for each point.
"""

import functools
import math
import operator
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
    spread,
    start_function,
)
from materials.symbolic.program import Program
from materials.symbolic.spec import KernelSpec
from materials.symbolic.update import PER_CALL, PER_POINT, Update, flat, layout_of


def _formulas(
    module: Any, name: str, stand_ins: Any, values: list[Expr], inputs: list[Expr], outputs: list[Expr]
) -> None:
    """Add name(constants, count, inputs, outputs), for outputs that need no solving."""
    program = Program(dict.fromkeys(values + inputs, PER_POINT), stand_ins)
    names = [program.name(expr) for expr in outputs]
    builder, (constants, count, given, found) = start_function(module, name, [POINTER, INDEX, POINTER, POINTER])
    emitter = Emitter(program, builder, values, constants)
    with counting(builder, count, LANES) as first:
        block = Block(builder, first, count)
        emitter.give(inputs, block.read(given, len(inputs)))
        block.write(found, emitter.values(names))
    builder.ret(count)


def _update(module: Any, update: Update) -> None:
    """Add update(constants, count, dt, strain, old, new, stress, tangent, hints).

    The function returns a point that has no solution, or -1. Such a point keeps its old state.
    """
    strain, unknowns, stress, size = update.strain, update.unknowns, update.stress, len(update.strain)
    everything = [*update.state, *update.tangent, *update.residuals, *update.correction]

    builder, arguments = start_function(module, "update", [POINTER, INDEX, DOUBLE, *[POINTER] * 6])
    constants, count, time, strains, olds, news, stresses, tangents, hints = arguments
    emitter = Emitter(update.program, builder, update.values, constants)
    emitter.give([update.dt], [spread(builder, time)])
    emitter.compute(everything + update.guesses, PER_CALL)
    failed = Variable(Lanes(builder, INDEX(-1)))
    with counting(builder, count, LANES) as first:
        block = Block(builder, first, count)
        before, increment = block.read(olds, len(update.state)), block.read(strains, size)
        emitter.give(update.old + strain, before + increment)
        emitter.compute(everything, PER_POINT)

        def equations(x: list[Lanes], share: Lanes) -> tuple[list[Lanes], list[Lanes]]:
            emitter.give(unknowns + strain, x + [share * component for component in increment])
            return emitter.values(update.residuals), emitter.values(update.correction)

        solved = ~(increment[0].like(0) > 0)
        if unknowns:
            hint = block.read(hints, len(unknowns))
            solved = local_newton.solve(equations, emitter.values(update.guesses), hint, update.strides, update.floors)
        after, stiffness = emitter.values(update.state), emitter.values(update.tangent)
        solved &= abs(functools.reduce(operator.add, after[stress] + stiffness[:: size + 1])) < 1e200
        after = [solved.choose(new, was) for new, was in zip(after, before, strict=True)]
        block.write(news, after)
        block.write(stresses, after[stress])
        block.write(tangents, [solved.choose(entry, 0) for entry in stiffness])
        if unknowns:
            block.write(hints, [solved.choose(x, math.nan) for x in emitter.values(unknowns)])
        block.note_rows(~solved, failed)
    builder.ret(failed.get().value)


def kernel_source(spec: KernelSpec) -> tuple[str, dict[str, Any]]:
    """The LLVM code of one law in one or two dimensions, and what its callers need to know about it."""
    law, values = spec.symbolic_law()
    module, stress = ir.Module(), list(sympy.symbols(f"s:{spec.size}"))
    rest = law.at_rest(stress) | ({"parameters": values} if spec.local else {})
    layout = layout_of(rest)
    _formulas(
        module,
        "at_rest",
        law.stand_ins,
        *(([], stress + values) if spec.local else (values, stress)),
        flat(rest, layout),
    )
    _update(module, update := Update(law, values, layout, spec.size))
    time = sympy.Symbol("time")
    if shapes := law.shapes(time):  # that a chain of Kelvin units is fitted to
        _formulas(module, "shapes", law.stand_ins, values[: len(spec.names)], [time], shapes)
    return str(module), {"state": layout, "unknowns": len(update.unknowns), "facts": law.facts()}
