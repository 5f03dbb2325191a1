"""Where an analysis has got to."""

from typing import NamedTuple

import numpy as np

from fem.saving import Resumable
from materials.support.arrays import Array

_UNSET = np.empty(0)  # until a phase begins


class Progress(Resumable):
    """With the Ground, this is all that an analysis needs to go on."""

    phase: int = 0
    load_factor: float = 0.0  # from 0 to 1 through that phase
    step_size: float = 0.0  # of the next step, in load factor
    safe_step: float = 0.0  # the step that the last error allowed
    first_step: float = 0.0  # what the first step of the last phase should have been
    horizon: float = 0.0  # the load factor up to which the materials and the soil that consolidates hold good
    wetting: bool = False  # whether any soil gains strain by wetting before that
    overload: float = 0.0  # the share of the load on viscosity that prompts a look for failure
    last_factor: float = 0.0  # of safety, at the last such look in this phase
    least_pressure: float = 0.0  # the pore pressure that errors are measured against in this phase
    peak_pressure: float = 0.0
    steps: int = 0
    rejected: int = 0
    iterations: int = 0
    unknowns: int = 0
    water_expelled: float = 0.0  # out of the consolidating soil, whichever way it went in each step
    water_lost: float = 0.0  # squeezed out, but not accounted for by flow
    stage_start: Array = _UNSET  # the displacements when the stage began
    phase_start: Array = _UNSET  # and when the phase did, if it tops up
    first_forces: Array = _UNSET  # at the phase's start
    last_forces: Array = _UNSET  # and at its end
    flow: Array = _UNSET  # at the end of the last step
    slope: Array = _UNSET  # of the unknowns in that step, against the load factor
    lumping: Array = _UNSET  # of each element that is present. It is fixed within a step, so that water is conserved


Progress.kept = tuple(Progress.__annotations__)


class Moment(NamedTuple):
    """The end of an accepted step."""

    time: float
    phase: int
    load_factor: float
    is_output: bool = False
    ends_stage: bool = False
    restartable: bool = False  # whether a run that resumed from here would repeat this one bit for bit
