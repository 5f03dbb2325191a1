"""The `creepfem` process: settings that suit a program of its own, and then the command line."""

import gc
import os
import sys


def script() -> None:
    # The libraries make a million objects that last to the end. Looking them over as they load, and again at exit,
    # would take a second.
    gc.set_threshold(200_000, 5, 5)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on the solver's cores
    sys.setswitchinterval(2e-4)  # so that a background import cannot keep the solver waiting
    from fem.cli import main
    from fem.results.painters import allow_forking

    allow_forking()
    status = main()
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    script()
