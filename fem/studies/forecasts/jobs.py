"""The times at which a forecast wants each sample's settlement."""

import numpy as np

from fem.mesh.mesh import Mesh
from fem.model.schema import Spec
from fem.studies.forecasts.observations import Observations
from fem.studies.sampling.sample import Job
from materials.support.arrays import Array

_MOST_READING_TIMES = 240  # at which the settlement is worked out
_MOST_STOPS = 60  # of those, that time steps land on


def just_after_construction(spec: Spec) -> float:
    """A time at which a sudden last stage of the works is over."""
    return min(spec.construction_time + 1e-9 * spec.duration, spec.duration)


def _curve_times(spec: Spec, start: float) -> Array:
    """Evenly spaced during the works, and in log time after them."""
    built = spec.construction_time
    during = np.linspace(start, built, 25)
    after = built + (spec.duration - built) * np.geomspace(1e-4, 1, 49)
    return np.append(during, after).clip(0, spec.duration)


def forecast_job(spec: Spec, mesh: Mesh, observations: Observations | None, asked: Array | None = None) -> Job:
    """A job with the `asked` times, those of the readings, and enough others to draw curves.

    A plan asks for none. Its curves start at the last reading, so that their times keep their order as a value varies.
    """
    is_plan = asked is None
    stops = np.empty(0) if asked is None else asked
    reading_times = np.empty(0)
    curve_start = 0.0
    if observations:
        reading_times = np.append(observations.times(_MOST_READING_TIMES), just_after_construction(spec))
        stops = np.union1d(stops, observations.times(_MOST_STOPS))
        if is_plan:
            curve_start = min(observations.time[-1], spec.construction_time)
    times = np.unique(np.concatenate([stops, reading_times, _curve_times(spec, curve_start)]))
    output = spec.output.model_copy(update={"times": stops.tolist()})
    return Job(spec.model_copy(update={"output": output}), mesh, times, fields=not is_plan and not spec.is_column)
