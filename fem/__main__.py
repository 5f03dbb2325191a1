"""The `creepfem` process: settings that suit a program of its own, and then the command line."""

import gc
import glob
import os
import sys


def suit_process() -> None:
    """Call this before the libraries load. Looking over their objects for garbage would add an eighth to a column."""
    gc.set_threshold(200_000, 5, 5)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on the solver's cores


def expanded(arguments: list[str]) -> list[str]:
    """With ~ and wildcards filled in, which the shells of Windows leave to the program. Brackets stay as they are."""
    found = []
    for argument in arguments:
        path = os.path.expanduser(argument) if argument.startswith(("~/", "~\\")) else argument
        matches = sorted(glob.glob(path.replace("[", "[[]"))) if "*" in path or "?" in path else []
        found += matches or [path]
    return found


def script() -> None:
    suit_process()
    from fem.cli import main
    from materials.support.processes import allow_forking

    allow_forking()
    status = main(expanded(sys.argv[1:]) if sys.platform == "win32" else None)
    gc.freeze()  # or the interpreter would look them all over as it ends, which adds a fifth to a column
    sys.exit(status)


if __name__ == "__main__":
    script()
