"""The `creepfem` process: settings that suit a program of its own, and then the command line."""

import gc
import glob
import os
import sys


def suit_process() -> None:
    """Call this before the libraries load."""
    # Looking over their objects for garbage would add an eighth to the time of a column.
    gc.set_threshold(500_000, 5, 5)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on the solver's cores


def expanded(arguments: list[str]) -> list[str]:
    """The arguments with ~ and wildcards filled in, which the shells of Windows leave to the program."""
    filled_in = []
    for argument in arguments:
        if argument.startswith(("~/", "~\\")):
            argument = os.path.expanduser(argument)
        matches = []
        if "*" in argument or "?" in argument:
            pattern = argument.replace("[", "[[]")  # a bracket is part of the name
            matches = sorted(glob.glob(pattern))
        filled_in += matches or [argument]
    return filled_in


def script() -> None:
    suit_process()
    from fem.cli import main
    from materials.support.processes import allow_forking

    allow_forking()
    arguments = expanded(sys.argv[1:]) if sys.platform == "win32" else None
    status = main(arguments)
    # Or the interpreter would look over every object as it ends, which adds a fifth to the time of a column.
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    script()
