"""The times at which a forecast wants each sample's settlement."""

import numpy as np

from fem.mesh.mesh import Mesh
from fem.model.schema import Spec
from fem.studies.forecasts.observations import Observations
from fem.studies.sampling.sample import Job
from materials.support.arrays import Array

_READ_AT, _STOPS = 240, 60  # of the readings' times, at most: those that are worked out, and those that steps land on


def just_after_construction(spec: Spec) -> float:
    """A time at which a sudden last stage of the works is over."""
    return min(spec.construction_time + 1e-9 * spec.duration, spec.duration)


def forecast_job(spec: Spec, mesh: Mesh, observations: Observations | None, asked: Array | None = None) -> Job:
    """With the `asked` times, the readings', and curves that are even during the works and in log time after.

    A plan asks for none. Its curves start at the last reading, so that their times keep their order as a value varies.
    """
    ended, read, stops = spec.construction_time, np.empty(0), np.empty(0) if asked is None else asked
    if observations:
        read = np.append(observations.times(_READ_AT), just_after_construction(spec))
        stops = np.union1d(stops, observations.times(_STOPS))
    first = min(observations.time[-1], ended) if observations and asked is None else 0
    drawn = np.append(np.linspace(first, ended, 25), ended + (spec.duration - ended) * np.geomspace(1e-4, 1, 49))
    output = spec.output.model_copy(update={"times": stops.tolist()})
    times = np.unique(np.concatenate([stops, read, drawn.clip(0, spec.duration)]))
    return Job(spec.model_copy(update={"output": output}), mesh, times, asked is not None and not spec.is_column)
