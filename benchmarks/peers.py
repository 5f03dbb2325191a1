"""creepfem against OpenSees and OpenGeoSys, back to back: whole process, warm cache, pictures and export included.

    python benchmarks/peers.py --python PYTHON

PYTHON has the packages of peers/requirements.txt installed. It runs the drivers in peers/, which are the scripts that
give our reference cases to the other programs.
"""

import argparse
import csv
import json
import tempfile
from pathlib import Path

from common import case, command, history_value, timed, unchecked, worst_miss

DRIVERS = Path(__file__).parent / "peers"
PLASTIC = ["strip_ogs_plastic.py", "mcc", 8, "--steps", 40]
NEAR_THE_LOAD = {"size": 0.3, "x": [0, 3], "y": [-1, 0]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drivers", type=Path, default=DRIVERS, help="the folder of the peers' scripts")
    parser.add_argument("--python", required=True, help="the Python that has the peers installed")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, tables, driver in (
            ("strip", unchecked(case("strip"), size=0.3125), ["strip_opensees.py", 128]),
            ("strip_shear_creep", unchecked(case("strip_shear_creep")), ["strip_ogs.py", 64, "--burgers"]),
            ("strip_cam_clay", case("strip_cam_clay"), PLASTIC),
        ):
            ours = command(tables, folder)
            timed(ours)
            before = timed(ours)[0]
            (peer, _, out) = timed([args.python, args.drivers / driver[0], *driver[1:]])
            after = timed(ours)[0]
            seconds = (before + after) / 2
            print(
                f"{name}: {seconds:.1f} s against {peer:.1f} s for {driver}: {peer / seconds:.2f} times faster",
                flush=True,
            )
            if driver is PLASTIC:
                coarse = command(unchecked(tables | {"mesh": {"size": 1, "refine": NEAR_THE_LOAD}}), folder)
                seconds = (timed(coarse)[0] + timed(coarse)[0]) / 2
                with (folder / "out" / "history.csv").open() as file:
                    mine = worst_miss(name, history_value(list(csv.DictReader(file))))
                print(f"  on a given mesh with no check: {seconds:.1f} s, {peer / seconds:.2f} times; error {mine:.2f}")
                print(f"  theirs: {out}")
                continue
            found = json.loads(out.splitlines()[-1])
            theirs = worst_miss(name, lambda t, _, what, f=found: f[what.replace("_pore", "")][f"{t:g}"])
            with (folder / "out" / "history.csv").open() as file:
                mine = worst_miss(name, history_value(list(csv.DictReader(file))))
            print(f"  worst error over the case's tolerance: ours {mine:.2f}, theirs {theirs:.2f}")


if __name__ == "__main__":
    main()
