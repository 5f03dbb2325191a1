"""A whole Fortran file: its head, the routines that come from equations, and the fixed parts in fortran/."""

import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from string import Template

from materials.behaviour import Behaviour
from materials.errors import InputError
from materials.export import routines
from materials.export.properties import Properties, plain
from materials.export.statements import number, wrapped
from materials.families.law import Law, Parameter, source_file
from materials.families.tensor_law import TensorLaw
from materials.support.units import factor
from materials.symbolic import local_newton
from materials.symbolic.diagnose import blame
from materials.symbolic.spec import KernelSpec

_TEMPLATES = Path(__file__).parent / "fortran"
_PLAXIS_PLACES = 50  # for properties
_LONGEST_LABEL = 80  # characters
_LONGEST_COMMENT = 130  # within Fortran's 132 columns
_VERTICAL = Parameter(
    "", "2 for y or 3 for z, where the host passes six components; 1 if not said", at_least=1, at_most=3
)
_STOP = "error stop 1"
_STOP_IN_ABAQUS = "write (7, '(2a)') 'creepfem UMAT: ', trim(reason)  ! the .msg file\n    call xit"
_COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "zx")


@dataclass(frozen=True)
class Host:
    """The program that is to call the law."""

    interface: str  # "umat" or "udsm"
    stress_unit: str
    time_unit: str
    vertical: str | None  # in 3D, if the user has said


@dataclass(frozen=True)
class Source:
    """The text depends on the law and the host, and not on the values of the properties."""

    text: str
    properties: Properties
    state: list[str]  # the names of the host's state variables
    symmetric: bool  # whether the tangent is

    @property
    def for_abaqus(self) -> str:
        """A UMAT that stops through XIT, which other hosts do not have and could not load a library without."""
        return self.text.replace(_STOP, _STOP_IN_ABAQUS)


def _template(name: str, **values: object) -> str:
    """A file of fortran/, with these values put for its $names."""
    text = (_TEMPLATES / f"{name}.f90").read_text(encoding="ascii")
    return Template(text).substitute(values)


def _functions_called(text: str) -> list[str]:
    """Those of the functions in fortran/functions.f90 that this text calls. Blank lines part them there."""
    called = []
    for definition in _template("functions").rstrip().split("\n\n"):
        name = definition.split()[-1]  # from "end function NAME"
        if re.search(rf"\b{name}\(", text):
            called.append(f"{definition}\n")
    return called


def _state_variables(law: routines.LawRoutines) -> tuple[list[str], list[int]]:
    """The names of the host's state variables, and where each tensor among them starts, counting from 1."""
    names: list[str] = []
    tensor_starts = []
    for part, size in law.layout.items():
        if part == "stress":  # which the host keeps apart
            continue
        holds_tensors = part in law.tensors and size % 6 == 0
        count = size // 6 if holds_tensors else size
        for k in range(count):
            label = plain(part)[:60]
            if count > 1:
                label += f" {k + 1}"
            if holds_tensors:
                tensor_starts.append(len(names) + 1)
                names += [f"{label} {component}" for component in _COMPONENTS]
            else:
                names.append(label)
    return [*names, "started"], tensor_starts


def _comments(lines: list[str]) -> str:
    return "\n".join(f"! {line}"[:_LONGEST_COMMENT].rstrip() for line in lines)


def _head(law: type[Law], host: Host, properties: Properties, state: list[str]) -> str:
    """The comment at the top of the file."""
    summary = textwrap.wrap(plain(law.__doc__ or ""), 116)
    property_lines = []
    for k, prop in enumerate(properties, 1):
        property_lines.append(f"{k:4}  {prop.name:22} {prop.unit:7} {plain(prop.declared.doc)}")
    return _template(
        "head",
        law=plain(law.name),
        host="an Abaqus UMAT" if host.interface == "umat" else "a PLAXIS user-defined soil model",
        summary=_comments(summary or [""]),
        stress=plain(host.stress_unit),
        time=plain(host.time_unit),
        properties=_comments(property_lines),
        state=_comments([f"{k:4}  {name}" for k, name in enumerate(state, 1)]),
    )


def _cases(labels: list[str]) -> str:
    """The branches of a `select case` that tells PLAXIS the k-th label."""
    lines = [f"  case ({k}); call put_text('{label[:_LONGEST_LABEL]}', text)" for k, label in enumerate(labels, 1)]
    return "\n".join(lines)


def _without_markup(label: str) -> str:
    """PLAXIS reads these characters as markup."""
    return re.sub("[_^@#]", " ", label)


def _entry_points(law: type[Law], host: Host, properties: Properties, state: list[str], symmetric: bool) -> str:
    """The routines that the host calls."""
    if host.interface == "umat":
        return _template("umat", stop=_STOP)
    state_units = ["kPa" if re.search("stress|pressure", name) else "-" for name in state]
    return _template(
        "udsm",
        law=plain(law.name)[:_LONGEST_LABEL],
        unsymmetric=int(not symmetric),
        names=_cases([_without_markup(prop.name) for prop in properties]),
        units=_cases([prop.unit for prop in properties]),
        states=_cases([_without_markup(name) for name in state]),
        state_units=_cases(state_units),
    )


def _logical(value: bool) -> str:
    return ".true." if value else ".false."


def _declarations(behaviour: Behaviour, law: routines.LawRoutines, host: Host) -> str:
    """The module's constants and types that depend on the law or the host."""
    state, tensor_starts = _state_variables(law)
    starts = ", ".join(map(str, tensor_starts)) or "integer ::"  # an empty array must be given a type
    knows_vertical = issubclass(behaviour.law, TensorLaw) or behaviour.law.in_ground is not Law.in_ground
    lines = [
        f"integer, parameter :: nprop = {len(law.constants.properties)}, nstate = {len(state)}",
        f"integer, parameter :: nlaw = {len(state) + 5}  ! the stress, and then the state without `started`",
        f"integer, parameter :: tensor_starts({len(tensor_starts)}) = [{starts}]",
        f"logical, parameter :: knows_vertical = {_logical(knows_vertical)}",
        f"logical, parameter :: only_at_start = {_logical(behaviour.built_in)}  ! that the vertical matters",
        f"real(dp), parameter :: kpa = {number(factor(host.stress_unit, 'kPa'))}  ! in the host's unit of stress",
        f"real(dp), parameter :: days = {number(factor(host.time_unit, 'd'))}  ! in the host's unit of time",
    ]
    if law.constants.level_count:
        lines.append(f"integer, parameter :: nlevels = {law.constants.level_count}")
    if not law.update.unknowns:
        return wrapped(lines, 2)

    lines += [
        f"integer, parameter :: nx = {len(law.update.unknowns)}  ! unknowns of a step",
        f"real(dp), parameter :: strides(nx) = [{', '.join(map(number, law.update.strides))}]",
        f"real(dp), parameter :: floors(nx) = [{', '.join(map(number, law.update.floors))}]",
    ]
    return wrapped(lines, 2) + "\n\n" + _search_declarations().rstrip()


def _search_declarations() -> str:
    """The variables of the local Newton loop, and the constants that it shares with the kernels."""
    return _template(
        "search",
        converged_misfit=number(local_newton.CONVERGED_MISFIT),
        round_off_misfit=number(local_newton.ROUND_OFF_MISFIT),
        round_off_fall=number(local_newton.ROUND_OFF_FALL),
        returning_misfit=number(local_newton.RETURNING_MISFIT),
        free_tries=local_newton.FREE_TRIES,
        free_growth=number(local_newton.FREE_GROWTH),
        sufficient_decrease=number(local_newton.SUFFICIENT_DECREASE),
        backtrack=number(local_newton.BACKTRACK),
        max_tries=local_newton.MAX_TRIES,
        share_cut=number(local_newton.SHARE_CUT),
        share_growth=number(local_newton.SHARE_GROWTH),
        max_evaluations=local_newton.MAX_EVALUATIONS,
    )


def _spec(law: type[Law], levels: int, averaged: bool) -> KernelSpec:
    if levels <= 1:
        return KernelSpec(law, 6)
    if averaged:
        return KernelSpec(law, 6, averaged=levels)
    return KernelSpec(law, 6, tabulated=True)


def _vertical_axis(host: Host, anisotropic: bool) -> int:
    """The value of the last property. If no axis was named, only an isotropic law takes y for granted."""
    if host.vertical is None:
        return 1 if anisotropic else 2
    return {"y": 2, "z": 3}[host.vertical]


def _check_room_in_plaxis(properties: Properties, has_table: bool) -> None:
    if len(properties) <= _PLAXIS_PLACES:
        return
    problem = f"needs {len(properties)} properties, and PLAXIS has room for {_PLAXIS_PLACES}."
    if has_table:
        raise InputError(f"{problem} Give its table fewer levels, or export it as a umat.", ("stress",))
    raise InputError(f"{problem} Export it as a umat.")


def write(
    behaviour: Behaviour, levels: int, averaged: bool, strength: Mapping[str, float] | None, host: Host
) -> Source:
    """The source for a material whose table has this many `levels`. The strength's angles are in degrees."""
    numbers = behaviour.kernel(1).constants
    with blame(source_file(behaviour.law), f"the law '{behaviour.law.name}', on six components"):
        law = routines.LawRoutines(_spec(behaviour.law, levels, averaged), numbers)
    iterates = bool(law.update.unknowns)
    anisotropic = issubclass(behaviour.law, TensorLaw)

    # The properties are the law's, then the strength's, and last the vertical axis.
    properties = law.constants.properties
    procedures = [law.text]
    if strength:
        procedures.append(routines.strength_routines(strength, properties))
        procedures.append(_template("strength"))
    else:
        procedures.append(_template("unlimited"))
    properties.add("vertical axis", _vertical_axis(host, anisotropic), _VERTICAL)
    if host.interface == "udsm":
        _check_room_in_plaxis(properties, has_table=levels > 1)

    functions = _functions_called("".join(procedures))
    procedures.append(routines.property_check(properties))
    if iterates:
        procedures.append(_template("newton"))
    procedures += functions

    state, _ = _state_variables(law)
    symmetric = not (strength or iterates or anisotropic)
    sections = [
        _head(behaviour.law, host, properties, state),
        _template("module", declarations=_declarations(behaviour, law, host), routines="\n".join(procedures)),
        _entry_points(behaviour.law, host, properties, state, symmetric),
    ]
    return Source("\n".join(sections), properties, state, symmetric)
