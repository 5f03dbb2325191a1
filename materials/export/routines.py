"""The Fortran routines that come from equations: a law's state at rest, its step, and the return to its strength."""

import re
import textwrap
from collections.abc import Mapping

import sympy

from materials.export.properties import Constants, Properties
from materials.export.statements import Statements, number, wrapped
from materials.families.law import Expr, Parameter
from materials.in_series.mohr_coulomb import Limits, limits_from, principal_changes
from materials.support.arrays import Array
from materials.symbolic.program import Program
from materials.symbolic.spec import KernelSpec
from materials.symbolic.update import PER_POINT, Update, flat, layout_of

_OVERSTRESS = 1e-6
_STRENGTH = {
    "cohesion": Parameter("kPa", "of the Mohr-Coulomb strength", at_least=0),
    "friction_angle": Parameter("degree", at_least=0, below=90),
    "dilatancy": Parameter("degree", at_least=0, below=90),
    "tension": Parameter("kPa", "the most that it bears, which stops at the apex", at_least=0),
    "overstress": Parameter("", "share of a step's excess over the strength that is left in", above=0, below=1),
}


def _items(name: str, count: int) -> list[str]:
    return [f"{name}({k + 1})" for k in range(count)]


def _entries(name: str, size: int) -> list[str]:
    return [f"{name}({i + 1}, {j + 1})" for i in range(size) for j in range(size)]


def _routine(name: str, doc: str, given: str, found: str, declared: list[str], body: list[str]) -> str:
    """`given` and `found` declare its real arguments."""
    inputs, outputs = (re.findall(r"(\w+)(?:\([^)]*\))?", part) for part in (given, found))
    if idle := [word for word in inputs if not re.search(rf"\b{word}\b", "\n".join(body))]:
        body = [f"if (.false.) print *, {', '.join(idle)}  ! not needed here", *body]
    lines = [f"real(dp), intent(in) :: {given}", f"real(dp), intent(out) :: {found}", *declared, "", *body]
    head = f"! {doc}\nsubroutine {name}({', '.join(inputs + outputs)})"
    return textwrap.indent(f"{head}\n{wrapped(lines, 2)}\nend subroutine {name}\n", "  ")


def _step(update: Update, writer: Statements, constants: Constants) -> str:
    count, results = len(update.unknowns), update.state + update.tangent
    declared, body = constants.read(writer)
    writer.give([update.dt, *update.old], ["dt", *_items("old", len(update.old))])
    writer.give(update.strain + update.unknowns, _items("part" if count else "strain", 6) + _items("x", count))
    if count:
        declared += ["real(dp) :: part(6), x(nx), residual(nx), correction(nx)", "type(search) :: newton"]
        body += ["", "! What stays the same through the iterations", "part = strain"]
        body += writer.compute(results + update.residuals + update.correction, PER_POINT)
        body += [*writer.assign(_items("x", count), update.guesses), "call begin_search(newton, x)", "", "do"]
        targets = _items("residual", count) + _items("correction", count)
        loop = ["part = newton%share * strain", *writer.assign(targets, update.residuals + update.correction)]
        loop += ["call next_guess(newton, residual, correction, x)", "if (newton%finished) exit"]
        body += [*(f"  {line}" for line in loop), "end do"]
    body += ["", "! The new state, and the consistent tangent"]
    body += writer.assign(_items("new", len(update.state)) + _entries("tangent", 6), results)
    body += ["if (.not. newton%solved) new(1) = big"] * bool(count)
    doc = "One implicit step of the law. If it has no solution, its results are not `finite`."
    arguments = "props(nprop), old(nlaw), strain(6), dt", "new(nlaw), tangent(6, 6)"
    return _routine("law_step", doc, *arguments, declared + writer.declarations(), body)


class LawRoutines:
    """A law on six components: its `text`, the `layout` of its state, and the `constants` that it reads."""

    def __init__(self, spec: KernelSpec, numbers: Array) -> None:
        law, symbols = spec.symbolic_law()
        stress = list(sympy.symbols("s:6"))
        rest = law.in_ground(stress)
        self.layout, in_section = layout_of(rest), layout_of(law.at_rest(stress[:4]))
        self.tensors = {name for name, size in self.layout.items() if size != in_section[name]}
        program = Program(dict.fromkeys(symbols + stress, PER_POINT), law.stand_ins)
        state = [program.name(expr) for expr in flat(rest, self.layout)]
        self.update = update = Update(law, symbols, self.layout, 6)
        results = [*update.state, *update.tangent, *update.residuals, *update.correction, *update.guesses]
        resting, stepping = Statements(program, state), Statements(update.program, results)
        self.constants = Constants(spec, symbols, numbers, [resting, stepping])

        declared, body = self.constants.read(resting)
        resting.give(stress, _items("stress", 6))
        body += resting.assign(_items("state", len(state)), state)
        doc, declared = "The state of soil that rests under this stress.", declared + resting.declarations()
        self.text = _routine("state_at_rest", doc, "props(nprop), stress(6)", "state(nlaw)", declared, body)
        self.text += "\n" + _step(update, stepping, self.constants)


def _formulas(name: str, doc: str, arguments: tuple[str, str], program: Program, *tables: dict[str, Expr]) -> str:
    """A routine that needs no solving, from its inputs and its outputs by their Fortran text."""
    inputs, outputs = tables
    names = [program.name(expr) for expr in outputs.values()]
    writer = Statements(program, names)
    writer.give(inputs.values(), inputs)
    body = writer.assign(outputs, names)
    return _routine(name, doc, *arguments, writer.declarations(), body)


def strength_routines(strength: Mapping[str, float], properties: Properties) -> str:
    """Adds the strength to the properties, and returns the routines that use it."""
    values = {"overstress": _OVERSTRESS, **strength}
    given = {properties.add(name, values[name], item): sympy.Symbol(name) for name, item in _STRENGTH.items()}
    cohesion, friction, dilatancy, *others = given.values()
    limits = limits_from(cohesion, friction * sympy.pi / 180, dilatancy * sympy.pi / 180, *others)
    doc = "The strength is s1 <= limits(1) s3 + limits(2) and s3 >= -limits(4). limits(3) is the flow's slope."
    program, found = Program(dict.fromkeys(given.values(), 0)), dict(zip(_items("limits", 5), limits, strict=True))
    text = _formulas("strength_limits", doc, ("props(nprop)", "limits(5)"), program, given, found)

    given = {item: sympy.Symbol(item) for item in (*_items("s", 3), "ratio", *_items("limits", 5))}
    high, middle, low, ratio, *bounds = given.values()
    program = Program(dict.fromkeys(given.values(), 0))
    changes = principal_changes(high, middle, low, ratio, Limits(*bounds))
    slopes = [program.slope(change, stress) for change in changes for stress in (high, middle, low)]
    found = dict(zip(_items("change", 3) + _entries("slope", 3), changes + slopes, strict=True))
    doc = "The changes that bring sorted principal stresses within the strength, and their derivatives."
    arguments = "s(3), ratio, limits(5)", "change(3), slope(3, 3)"
    return text + "\n" + _formulas("principal_changes", doc, arguments, program, given, found)


def property_check(properties: Properties) -> str:
    tests = [f"if (.not. ({item.condition(f'props({k})')})) bad = {k}" for k, item in enumerate(properties, 1)]
    lines = wrapped(["real(dp), intent(in) :: props(nprop)", "", "bad = 0", *tests], 4)
    head = "  ! A property that is out of its bounds, or 0.\n  integer function bad_property(props) result(bad)"
    return f"{head}\n{lines}\n  end function bad_property\n"


def search_limits(update: Update) -> list[str]:
    """The declarations that the local Newton loop needs."""
    lists = {"strides": update.strides, "floors": update.floors}
    return [f"integer, parameter :: nx = {len(update.unknowns)}  ! unknowns of a step"] + [
        f"real(dp), parameter :: {name}(nx) = [{', '.join(map(number, values))}]" for name, values in lists.items()
    ]
