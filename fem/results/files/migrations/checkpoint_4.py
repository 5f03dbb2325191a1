"""Figures that were added to checkpoints without a new format. One of format 4 or earlier may lack them."""

import numpy as np

from fem.results.measure.boreholes import PROFILE_COLUMNS
from fem.saving import Saved


def fill_in(parts: dict[str, Saved]) -> None:
    """Add what the parts lack, in place."""
    # The profiles down boreholes had fewer columns.
    for series in parts["recorder"]["record"]["profiles"].values():
        for k, (time, rows) in enumerate(series):
            lacking = len(PROFILE_COLUMNS) - rows.shape[1]
            series[k] = (time, np.pad(rows, [(0, 0), (0, lacking)], constant_values=np.nan))

    # The only factor of safety was the drained one.
    for entry in parts["analysis"]["ground"].get("safety", ()):
        entry.setdefault("drained_factor", entry["factor"])
        entry.setdefault("undrained_factor", None)
