"""What goes beside the Fortran file: the host's input, and how to build the library."""

import re
import textwrap

from materials.behaviour import Behaviour
from materials.export.source import Host, Source
from materials.families.law import Law
from materials.families.tensor_law import TensorLaw

_FLAGS = "-O2 -frecursive -shared"


def stem_of(name: str) -> str:
    """A name that suits a file, and a material in Abaqus."""
    stem = re.sub("[^A-Za-z0-9]+", "_", name).strip("_")[:60]
    return stem if stem[:1].isalpha() else f"soil_{stem}".rstrip("_")


def abaqus_input(stem: str, source: Source) -> str:
    values = [f"{item.value:.13g}" for item in source.properties]
    lines = [
        "** The constants are in kPa and days, whatever the model's units. The Fortran file's head names them.",
        f"*MATERIAL, NAME={stem}",
        f"*USER MATERIAL, CONSTANTS={len(values)}" + ", UNSYMM" * (not source.symmetric),
        *(", ".join(values[k : k + 8]) for k in range(0, len(values), 8)),
        "*DEPVAR",
        str(len(source.state)),
    ]
    return "\n".join(lines) + "\n"


def plaxis_input(source: Source) -> str:
    rows = (f"{k:3}  {item.name:24} {item.value:.13g}" for k, item in enumerate(source.properties, 1))
    return "\n".join(["Type these into the material set as they stand, whatever the project's units.", *rows]) + "\n"


def _highest_start(behaviour: Behaviour) -> float | None:
    """The stress above which a law refuses existing ground, if there is one."""
    low, high = 0.0, 1e6
    if not behaviour.refusal(high):
        return None
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (low, middle) if behaviour.refusal(middle) else (middle, high)
    return low


def cautions(behaviour: Behaviour, host: Host) -> list[str]:
    """What an analysis here would check or do, and the host will not."""
    notes = [
        f"The host must work in {host.stress_unit} and {host.time_unit}"
        + (f", and in 3D have {host.vertical} vertical." if host.vertical else "."),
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
    if (stress := _highest_start(behaviour)) is not None:
        notes.append(f"Ground that starts under more than {stress:.4g} kPa is outside this law, and will collapse.")
    return notes


def instructions(stem: str, host: Host, notes: list[str]) -> str:
    file = f"{stem}_{host.interface}"
    if host.interface == "umat":
        steps = {
            f"For Abaqus/Standard, put {stem}.inp into the model. On Windows, give the source the ending .for:": [
                f"abaqus job=MODEL user={stem}_abaqus.f"
            ],
            "That source is in free form. Intel's compiler sees so itself. If Abaqus uses gfortran, put this line into "
            "abaqus_v6.env in the job's folder:": ["compile_fortran += ['-ffree-form']"],
            "Elements with hourglass modes, such as CPE4R and C3D8R, need a stiffness against them, which Abaqus "
            "cannot work out for a UMAT. After each *SOLID SECTION, give about 0.005 of the shear modulus:": [
                "*HOURGLASS STIFFNESS",
                "VALUE",
            ],
        }
    else:
        steps = {
            "For PLAXIS, build on Windows with either compiler, and put the DLL into PLAXIS's udsm folder:": [
                f"gfortran {_FLAGS} -static -fno-underscoring {file}.f90 -o {stem}64.dll",
                f"ifx /O2 /recursive /dll /libs:static /names:lowercase {file}.f90 /exe:{stem}64.dll",
            ]
        }
    steps["For Kratos, or another host that loads a library:"] = [f"gfortran {_FLAGS} -fPIC {file}.f90 -o {file}.so"]
    blocks = [textwrap.fill(title, 100) + "".join(f"\n    {line}" for line in lines) for title, lines in steps.items()]
    return "\n\n".join([*blocks, "\n".join(notes)]) + "\n"
