"""Say the same ground twice, and compare: seeded random models, each with some of its restatements.

python restatements.py [COUNT [FIRST]]
"""

import collections
import logging
import os
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor

from common import ROOT

import fem

sys.path.append(str(ROOT / "tests"))
import same_ground

EACH = 4  # restatements of each model, taken in turn


def trial(seed: int) -> list[tuple[str, float | str]]:
    """For each restatement, its difference in tolerances, or what stopped it."""
    logging.disable(logging.WARNING)
    ways, found, name = list(same_ground.RESTATEMENTS), [], "as drawn"
    try:
        fem.check(fem.Model(**same_ground.drawn(seed)))
    except fem.InputError as error:
        return [(name, f"refused by check: {error}")]
    try:
        first = same_ground.answers(same_ground.drawn(seed))
        for way in ways[EACH * seed % len(ways) :] + ways:
            name = way.__name__
            if len(found) < EACH and (difference := same_ground.difference(seed, way, first)) is not None:
                found.append((name, difference))
    except fem.AnalysisError as error:
        found.append((name, f"stopped: {error}"))
    except Exception:
        found.append((name, f"traceback: {traceback.format_exc()}"))
    return found


if __name__ == "__main__":
    count, first = map(int, [*sys.argv[1:], *["500", "0"][len(sys.argv) - 1 :]])
    os.environ |= {"CREEPFEM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    differences, stops = collections.defaultdict(list), collections.Counter()
    with ProcessPoolExecutor() as pool:
        for seed, found in enumerate(pool.map(trial, range(first, first + count)), first):
            for name, outcome in found:
                if isinstance(outcome, str):
                    stops[outcome.partition(":")[0]] += 1
                else:
                    differences[name].append(outcome)
                if isinstance(outcome, str) or outcome > 1:
                    print(seed, name, outcome, sorted(same_ground.keys_of(seed)), flush=True)
    print("| Restatement | Compared | Within tolerance | Worst, in tolerances |")
    for name, values in differences.items():
        print(f"| {name} | {len(values)} | {sum(value <= 1 for value in values)} | {max(values):.2g} |")
    print(f"Of {count} models: {dict(stops) or 'none was refused or stopped'}")
