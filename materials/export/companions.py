"""What goes beside the Fortran file: the host's input, and how to build the library."""

import re
import textwrap

from materials.behaviour import Behaviour
from materials.export.source import Host, Source
from materials.families.law import Law
from materials.families.tensor_law import TensorLaw

_FLAGS = "-O2 -frecursive -shared"
_VALUES_PER_LINE = 8  # as Abaqus reads them
_HIGHEST_STRESS = 1e6  # kPa, up to which a law is asked whether it refuses ground
_BISECTIONS = 50


def stem_of(name: str) -> str:
    """A name that suits a file, and a material in Abaqus."""
    stem = re.sub("[^A-Za-z0-9]+", "_", name).strip("_")[:60]
    if stem[:1].isalpha():
        return stem
    return f"soil_{stem}".rstrip("_")


def abaqus_input(stem: str, source: Source) -> str:
    values = [f"{prop.value:.13g}" for prop in source.properties]
    keyword = f"*USER MATERIAL, CONSTANTS={len(values)}"
    if not source.symmetric:
        keyword += ", UNSYMM"
    lines = [
        "** The constants are in kPa and days, whatever the model's units. The Fortran file's head names them.",
        f"*MATERIAL, NAME={stem}",
        keyword,
    ]
    for first in range(0, len(values), _VALUES_PER_LINE):
        lines.append(", ".join(values[first : first + _VALUES_PER_LINE]))
    lines += ["*DEPVAR", str(len(source.state))]
    return "\n".join(lines) + "\n"


def plaxis_input(source: Source) -> str:
    lines = ["Type these into the material set as they stand, whatever the project's units."]
    for k, prop in enumerate(source.properties, 1):
        lines.append(f"{k:3}  {prop.name:24} {prop.value:.13g}")
    return "\n".join(lines) + "\n"


def _highest_start(behaviour: Behaviour) -> float | None:
    """The stress above which a law refuses existing ground, if there is one."""
    if not behaviour.refusal(_HIGHEST_STRESS):
        return None
    accepted = 0.0
    refused = _HIGHEST_STRESS
    for _ in range(_BISECTIONS):
        middle = (accepted + refused) / 2
        if behaviour.refusal(middle):
            refused = middle
        else:
            accepted = middle
    return accepted


def cautions(behaviour: Behaviour, host: Host) -> list[str]:
    """What an analysis here would check or do, and the host will not."""
    conventions = f"The host must work in {host.stress_unit} and {host.time_unit}"
    if host.vertical:
        conventions += f", and in 3D have {host.vertical} vertical"
    notes = [
        f"{conventions}.",
        "Give the host the unit weight, the permeability and the initial stress, which are not exported.",
    ]
    if issubclass(behaviour.law, TensorLaw) and not host.vertical:
        notes.append("This law needs to know which axis is vertical. For 3D or PLAXIS, export with --vertical y or z.")
    elif behaviour.law.in_ground is not Law.in_ground and not host.vertical:
        notes.append("OCR and POP refer to the stress along y. If z is vertical in the host, export with --vertical z.")
    if behaviour.kernel(1).facts["creeps"]:
        notes.append("The soil creeps in every step that takes time. Make a geostatic step very short.")
    if behaviour.law.natural:
        notes.append("This law is in natural strain. Turn on NLGEOM in Abaqus, or the updated mesh in PLAXIS.")
    stress = _highest_start(behaviour)
    if stress is not None:
        notes.append(f"Ground that starts under more than {stress:.4g} kPa is outside this law, and will collapse.")
    return notes


def _step(advice: str, *lines_to_type: str) -> str:
    lines = textwrap.wrap(advice, 100)
    lines += [f"    {line}" for line in lines_to_type]
    return "\n".join(lines)


def _abaqus_steps(stem: str) -> list[str]:
    run = _step(
        f"For Abaqus/Standard, put {stem}.inp into the model. On Windows, give the source the ending .for:",
        f"abaqus job=MODEL user={stem}_abaqus.f",
    )
    free_form = _step(
        "That source is in free form. Intel's compiler sees so itself. If Abaqus uses gfortran, put this line into "
        "abaqus_v6.env in the job's folder:",
        "compile_fortran += ['-ffree-form']",
    )
    hourglass = _step(
        "Elements with hourglass modes, such as CPE4R and C3D8R, need a stiffness against them, which Abaqus "
        "cannot work out for a UMAT. After each *SOLID SECTION, give about 0.005 of the shear modulus:",
        "*HOURGLASS STIFFNESS",
        "VALUE",
    )
    return [run, free_form, hourglass]


def instructions(stem: str, host: Host, notes: list[str]) -> str:
    """The text of build.txt."""
    file = f"{stem}_{host.interface}"
    if host.interface == "umat":
        steps = _abaqus_steps(stem)
    else:
        plaxis = _step(
            "For PLAXIS, build on Windows with either compiler, and put the DLL into PLAXIS's udsm folder:",
            f"gfortran {_FLAGS} -static -fno-underscoring {file}.f90 -o {stem}64.dll",
            f"ifx /O2 /recursive /dll /libs:static /names:lowercase {file}.f90 /exe:{stem}64.dll",
        )
        steps = [plaxis]
    other_hosts = _step(
        "For Kratos, or another host that loads a library:",
        f"gfortran {_FLAGS} -fPIC {file}.f90 -o {file}.so",
    )
    return "\n\n".join([*steps, other_hosts, "\n".join(notes)]) + "\n"
