"""Watching for a collapse, and telling it from trouble converging."""

import numpy as np

from fem.solver.failures import Collapse
from fem.solver.ground import Ground
from fem.solver.progress import Progress
from fem.solver.safety import Safety, factor_of_safety

_COLLAPSED, _OVERLOADED = 1.05, 1.005  # factors of safety that show a collapse if steps fail, and if they do not
_OVERLOAD = 0.006, 0.02  # the least and the most that a phase lets viscosity carry before it looks


class CollapseWatch:
    """Through the phase that `progress` is in."""

    def __init__(self, ground: Ground, progress: Progress) -> None:
        schedule = ground.site.schedule
        self._ground, self._progress, self._present = ground, progress, schedule.present(progress.phase)
        self._phase = schedule.phases[progress.phase]
        if progress.load_factor == 0:
            progress.overload = float(np.clip(progress.overload, *_OVERLOAD))

    def after_step(self, overload: float, loading: bool) -> None:
        """Where viscosity carries much of the load, see how much strength is in reserve, and go gently if little is."""
        progress, phase = self._progress, self._phase
        if overload > progress.overload:
            reserve = self._check(_OVERLOADED) - 1
            if reserve > 0.05 or not loading:
                progress.overload = overload * (1.5 + 5 * reserve)
            else:
                progress.step_size = min(progress.step_size, 0.7 * reserve * max(progress.load_factor, 0.3))
        if progress.load_factor == 1 and phase.ends_stage and self._phase.stage.safety:
            self._note(factor_of_safety(self._ground, self._present))

    def after_failure(self) -> None:
        """Raise Collapse if that is why the steps failed."""
        self._check(_COLLAPSED)

    def _check(self, least: float) -> float:
        """The factor of safety, if it is above the least."""
        ground, progress, phase = self._ground, self._progress, self._phase
        if (safety := factor_of_safety(ground, self._present, highest=1.25)).factor > least:
            return safety.factor
        reached = phase.of_stage(progress.load_factor)
        load = f"{100 * reached:.1f} % of that stage's load" if self._phase.stage.is_work else "all of its load"
        self._note(safety)
        collapse = Collapse(
            f"the ground collapses {ground.site.when(phase, progress.load_factor)}, under {load}. "
            f"It slides {ground.describe(safety.element)}. Build more slowly, flatten the slope, or load less."
        )
        collapse.safety = ground.safety[-1]
        raise collapse

    def _note(self, safety: Safety) -> None:
        self._ground.safety.append(
            {
                "stage": self._phase.stage.name,
                "time_d": self._phase.time(self._progress.load_factor),
                "phase": self._progress.phase,
                "factor": safety.factor,
                "place_m": self._ground.site.mesh.centres[safety.element].round(3).tolist(),
                "mechanism": safety.mechanism,
            }
        )
