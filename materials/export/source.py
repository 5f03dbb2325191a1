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
from materials.symbolic.diagnose import blame
from materials.symbolic.spec import KernelSpec

_PLAXIS_PLACES = 50
_VERTICAL = Parameter(
    "", "2 for y or 3 for z, where the host passes six components; 1 if not said", at_least=1, at_most=3
)
_STOP = "error stop 1"
_COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "zx")


@dataclass(frozen=True)
class Host:
    """The program that is to call the law."""

    interface: str
    stress_unit: str
    time_unit: str
    vertical: str | None  # in 3D, if the user has said


@dataclass(frozen=True)
class Source:
    """The text depends on the law and the host, and not on the values of the properties."""

    text: str
    properties: Properties
    state: list[str]
    symmetric: bool

    @property
    def for_abaqus(self) -> str:
        """A UMAT that stops through XIT, which other hosts do not have and could not load a library without."""
        return self.text.replace(
            _STOP, "write (7, '(2a)') 'creepfem UMAT: ', trim(reason)  ! the .msg file\n    call xit"
        )


def _part(name: str, **values: object) -> str:
    return Template((Path(__file__).parent / "fortran" / f"{name}.f90").read_text(encoding="ascii")).substitute(values)


def _functions(text: str) -> list[str]:
    """Those of the mathematical functions that this text calls."""
    blocks = {re.findall(r"end \w+ (\w+)$", block)[0]: block for block in _part("functions").rstrip().split("\n\n")}
    return [f"{block}\n" for name, block in blocks.items() if re.search(rf"\b{name}\(", text)]


def _state_names(law: routines.LawRoutines) -> tuple[list[str], list[int]]:
    """The host's state variables, and where each tensor among them starts."""
    names: list[str] = []
    starts: list[int] = []
    for name, size in list(law.layout.items())[1:]:
        width = 6 if name in law.tensors and size % 6 == 0 else 1
        for k in range(size // width):
            label = plain(name)[:60] + f" {k + 1}" * (size > width)
            starts += [len(names) + 1] * (width == 6)
            names += [f"{label} {component}" for component in _COMPONENTS] if width == 6 else [label]
    return [*names, "started"], starts


def _head(behaviour: Behaviour, host: Host, properties: Properties, state: list[str]) -> str:
    def comments(lines: list[str]) -> str:
        return "\n".join(f"! {line}"[:130].rstrip() for line in lines)

    rows = [(item.name, plain(item.declared.unit) or "-", plain(item.declared.doc)) for item in properties]
    return _part(
        "head",
        law=plain(behaviour.law.name),
        host="an Abaqus UMAT" if host.interface == "umat" else "a PLAXIS user-defined soil model",
        summary=comments(textwrap.wrap(plain(behaviour.law.__doc__ or ""), 116) or [""]),
        stress=plain(host.stress_unit),
        time=plain(host.time_unit),
        properties=comments([f"{k:4}  {name:22} {unit:7} {doc}" for k, (name, unit, doc) in enumerate(rows, 1)]),
        state=comments([f"{k:4}  {name}" for k, name in enumerate(state, 1)]),
    )


def _entry(behaviour: Behaviour, host: Host, properties: Properties, state: list[str], symmetric: bool) -> str:
    def cases(labels: list[str]) -> str:
        return "\n".join(f"  case ({k}); call put_text('{label[:80]}', text)" for k, label in enumerate(labels, 1))

    if host.interface == "umat":
        return _part("umat", stop=_STOP)
    return _part(
        "udsm",
        law=plain(behaviour.law.name)[:80],
        unsymmetric=int(not symmetric),
        names=cases([re.sub("[_^@#]", " ", item.name) for item in properties]),  # PLAXIS reads those as markup
        units=cases([plain(item.declared.unit) or "-" for item in properties]),
        state_units=cases(["kPa" if re.search("stress|pressure", name) else "-" for name in state]),
        states=cases([re.sub("[_^@#]", " ", name) for name in state]),
    )


def write(
    behaviour: Behaviour, levels: int, averaged: bool, strength: Mapping[str, float] | None, host: Host
) -> Source:
    """The source for a material whose table has this many `levels`. The strength's angles are in degrees."""
    several, numbers = levels > 1, behaviour.kernel(1).constants
    spec = KernelSpec(behaviour.law, 6, several and not averaged, levels if several and averaged else 1)
    with blame(source_file(spec.law), f"the law '{spec.law.name}', on six components"):
        law = routines.LawRoutines(spec, numbers)
    properties, parts = law.constants.properties, [law.text]
    parts += [routines.strength_routines(strength, properties), _part("strength")] if strength else [_part("unlimited")]
    anisotropic = issubclass(spec.law, TensorLaw)
    knows_vertical = anisotropic or spec.law.in_ground is not Law.in_ground
    properties.add("vertical axis", {"y": 2, "z": 3, None: 1 if anisotropic else 2}[host.vertical], _VERTICAL)
    if host.interface == "udsm" and len(properties) > _PLAXIS_PLACES:
        remedy = "Give its table fewer levels, or export" if several else "Export"
        cause = f"needs {len(properties)} properties, and PLAXIS has room for {_PLAXIS_PLACES}. {remedy} it as a umat."
        raise InputError(cause, ("stress",) * several)

    state, starts = _state_names(law)
    iterates = bool(law.update.unknowns)
    sizes = [
        f"integer, parameter :: nprop = {len(properties)}, nstate = {len(state)}",
        f"integer, parameter :: nlaw = {len(state) + 5}  ! the stress, and then the state without `started`",
        f"integer, parameter :: tensor_starts({len(starts)}) = [{', '.join(map(str, starts)) or 'integer ::'}]",
        f"logical, parameter :: knows_vertical = .{str(knows_vertical).lower()}.",
        f"logical, parameter :: only_at_start = .{str(behaviour.built_in).lower()}.  ! that the vertical matters",
        f"real(dp), parameter :: kpa = {number(factor(host.stress_unit, 'kPa'))}  ! in the host's unit of stress",
        f"real(dp), parameter :: days = {number(factor(host.time_unit, 'd'))}  ! in the host's unit of time",
        *[f"integer, parameter :: nlevels = {levels}"] * bool(law.constants.level_count),
        *(routines.search_limits(law.update) if iterates else []),
    ]
    parts += [routines.property_check(properties), *[_part("newton")] * iterates, *_functions("".join(parts))]
    symmetric = not (strength or iterates or anisotropic)
    declared = wrapped(sizes, 2) + f"\n\n{_part('search')}".rstrip() * iterates
    module = _part("module", sizes=declared, routines="\n".join(parts))
    text = [_head(behaviour, host, properties, state), module, _entry(behaviour, host, properties, state, symmetric)]
    return Source("\n".join(text), properties, state, symmetric)
