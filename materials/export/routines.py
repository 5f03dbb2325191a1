"""The Fortran routines that come from equations: a law's state at rest, its step, and the return to its strength."""

import re
import textwrap
from collections.abc import Mapping
from typing import NamedTuple

import sympy

from materials.export.properties import Constants, Properties
from materials.export.statements import Statements, wrapped
from materials.families.law import Expr, Parameter
from materials.in_series.mohr_coulomb import Limits, limits_from, principal_changes
from materials.support.arrays import Array
from materials.symbolic.program import Program
from materials.symbolic.spec import KernelSpec
from materials.symbolic.update import PER_CALL, PER_POINT, Update, flat, layout_of

_OVERSTRESS = 1e-6  # the first value of the property of that name, below
_STRENGTH = {
    "cohesion": Parameter("kPa", "of the Mohr-Coulomb strength", at_least=0),
    "friction_angle": Parameter("degree", at_least=0, below=90),
    "dilatancy": Parameter("degree", at_least=0, below=90),
    "tension": Parameter("kPa", "the most that it bears, which stops at the apex", at_least=0),
    "overstress": Parameter("", "share of a step's excess over the strength that is left in", above=0, below=1),
}


class _Signature(NamedTuple):
    """Of a subroutine. Its arguments are all real, and are listed as they are declared."""

    name: str
    doc: str
    inputs: str
    outputs: str


_STATE_AT_REST = _Signature(
    "state_at_rest",
    "The state of soil that rests under this stress.",
    inputs="props(nprop), stress(6)",
    outputs="state(nlaw)",
)
_LAW_STEP = _Signature(
    "law_step",
    "One implicit step of the law. If it has no solution, its results are not `finite`.",
    inputs="props(nprop), old(nlaw), strain(6), dt",
    outputs="new(nlaw), tangent(6, 6)",
)
_STRENGTH_LIMITS = _Signature(
    "strength_limits",
    "The strength is s1 <= limits(1) s3 + limits(2) and s3 >= -limits(4). limits(3) is the flow's slope.",
    inputs="props(nprop)",
    outputs="limits(5)",
)
_PRINCIPAL_CHANGES = _Signature(
    "principal_changes",
    "The changes that bring sorted principal stresses within the strength, and their derivatives.",
    inputs="s(3), ratio, limits(5)",
    outputs="change(3), slope(3, 3)",
)


def _vector(name: str, count: int) -> list[str]:
    """The entries of a Fortran array."""
    return [f"{name}({k + 1})" for k in range(count)]


def _matrix(name: str, size: int) -> list[str]:
    """The entries of a square Fortran array, row after row."""
    return [f"{name}({i + 1}, {j + 1})" for i in range(size) for j in range(size)]


def _argument_names(declaration: str) -> list[str]:
    """Without their shapes."""
    return re.findall(r"(\w+)(?:\([^)]*\))?", declaration)


def _subroutine(signature: _Signature, declarations: list[str], body: list[str]) -> str:
    inputs = _argument_names(signature.inputs)
    outputs = _argument_names(signature.outputs)

    # A compiler would warn of an argument that is never mentioned.
    body_text = "\n".join(body)
    unused = [name for name in inputs if not re.search(rf"\b{name}\b", body_text)]
    if unused:
        body = [f"if (.false.) print *, {', '.join(unused)}  ! not needed here", *body]

    inside = [
        f"real(dp), intent(in) :: {signature.inputs}",
        f"real(dp), intent(out) :: {signature.outputs}",
        *declarations,
        "",
        *body,
    ]
    lines = [
        f"! {signature.doc}",
        f"subroutine {signature.name}({', '.join(inputs + outputs)})",
        wrapped(inside, 2),
        f"end subroutine {signature.name}",
    ]
    return textwrap.indent("\n".join(lines) + "\n", "  ")


def _state_at_rest(stress: list[Expr], state: list[Expr], writer: Statements, constants: Constants) -> str:
    declarations, body = constants.read(writer)
    writer.bind(stress, _vector("stress", 6))
    body += writer.assign(_vector("state", len(state)), state)
    return _subroutine(_STATE_AT_REST, declarations + writer.declarations(), body)


def _newton_loop(update: Update, writer: Statements) -> list[str]:
    """The statements that solve for a step's unknowns, through the routines of fortran/newton.f90."""
    count = len(update.unknowns)
    writer.bind(update.strain, _vector("part", 6))
    writer.bind(update.unknowns, _vector("x", count))

    lines = ["", "! What stays the same through the iterations", "part = strain"]
    lines += writer.compute(update.results, PER_POINT)
    lines += writer.assign(_vector("x", count), update.guesses)
    lines += ["call begin_search(newton, x)", ""]

    targets = _vector("residual", count) + _vector("correction", count)
    iteration = [
        "part = newton%share * strain",
        *writer.assign(targets, update.residuals + update.correction),
        "call next_guess(newton, residual, correction, x)",
        "if (newton%finished) exit",
    ]
    lines.append("do")
    lines += [f"  {line}" for line in iteration]
    lines.append("end do")
    return lines


def _law_step(update: Update, writer: Statements, constants: Constants) -> str:
    declarations, body = constants.read(writer)
    writer.bind([update.dt], ["dt"])
    writer.bind(update.old, _vector("old", len(update.old)))
    if update.unknowns:
        declarations += ["real(dp) :: part(6), x(nx), residual(nx), correction(nx)", "type(search) :: newton"]
        body += _newton_loop(update, writer)
    else:
        writer.bind(update.strain, _vector("strain", 6))

    body += ["", "! The new state, and the consistent tangent"]
    targets = _vector("new", len(update.state)) + _matrix("tangent", 6)
    body += writer.assign(targets, update.state + update.tangent)
    if update.unknowns:
        body.append("if (.not. newton%solved) new(1) = big")
    return _subroutine(_LAW_STEP, declarations + writer.declarations(), body)


class LawRoutines:
    """A law on six components: its `text`, the `layout` of its state, and the `constants` that it reads."""

    def __init__(self, spec: KernelSpec, numbers: Array) -> None:
        """`numbers` are the constants of the material's kernel."""
        law, symbols = spec.symbolic_law()
        stress = list(sympy.symbols("s:6"))
        rest = law.in_ground(stress)
        self.layout = layout_of(rest)

        # The parts of the state that hold tensors are those that are shorter in a section.
        section_layout = layout_of(law.at_rest(stress[:4]))
        self.tensors = {name for name, size in self.layout.items() if size != section_layout[name]}

        rest_program = Program(dict.fromkeys(symbols + stress, PER_POINT), law.stand_ins)
        rest_state = [rest_program.name(expr) for expr in flat(rest, self.layout)]
        rest_writer = Statements(rest_program, rest_state)
        self.update = Update(law, symbols, self.layout, 6)
        step_writer = Statements(self.update.program, self.update.results + self.update.guesses)

        self.constants = Constants(spec, symbols, numbers, [rest_writer, step_writer])
        self.text = _state_at_rest(stress, rest_state, rest_writer, self.constants)
        self.text += "\n" + _law_step(self.update, step_writer, self.constants)


def _formulas(signature: _Signature, program: Program, inputs: dict[str, Expr], outputs: dict[str, Expr]) -> str:
    """A routine that needs no solving. Its inputs and outputs are keyed by their Fortran text."""
    results = [program.name(expr) for expr in outputs.values()]
    writer = Statements(program, results)
    writer.bind(inputs.values(), inputs.keys())
    body = writer.assign(outputs.keys(), results)
    return _subroutine(signature, writer.declarations(), body)


def _strength_limits(strength: Mapping[str, float], properties: Properties) -> str:
    values = {"overstress": _OVERSTRESS, **strength}
    inputs = {}
    for name, declared in _STRENGTH.items():
        place = properties.add(name, values[name], declared)
        inputs[place] = sympy.Symbol(name)
    cohesion, friction, dilatancy, tension, overstress = inputs.values()
    limits = limits_from(cohesion, friction * sympy.pi / 180, dilatancy * sympy.pi / 180, tension, overstress)
    outputs = dict(zip(_vector("limits", 5), limits, strict=True))
    program = Program(dict.fromkeys(inputs.values(), PER_CALL))
    return _formulas(_STRENGTH_LIMITS, program, inputs, outputs)


def _principal_changes() -> str:
    inputs = {text: sympy.Symbol(text) for text in (*_vector("s", 3), "ratio", *_vector("limits", 5))}
    high, middle, low, ratio, *limits = inputs.values()
    program = Program(dict.fromkeys(inputs.values(), PER_CALL))
    changes = principal_changes(high, middle, low, ratio, Limits(*limits))
    slopes = [program.slope(change, stress) for change in changes for stress in (high, middle, low)]
    outputs = dict(zip(_vector("change", 3) + _matrix("slope", 3), changes + slopes, strict=True))
    return _formulas(_PRINCIPAL_CHANGES, program, inputs, outputs)


def strength_routines(strength: Mapping[str, float], properties: Properties) -> str:
    """Adds the strength to the properties, and returns the routines that use it."""
    return _strength_limits(strength, properties) + "\n" + _principal_changes()


def property_check(properties: Properties) -> str:
    body = ["real(dp), intent(in) :: props(nprop)", "", "bad = 0"]
    for k, prop in enumerate(properties, 1):
        within_bounds = prop.condition(f"props({k})")
        body.append(f"if (.not. ({within_bounds})) bad = {k}")
    lines = [
        "  ! A property that is out of its bounds, or 0.",
        "  integer function bad_property(props) result(bad)",
        wrapped(body, 4),
        "  end function bad_property",
    ]
    return "\n".join(lines) + "\n"
