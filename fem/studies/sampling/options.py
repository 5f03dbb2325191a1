"""What a forecast and a plan are both told: how to draw the samples, where to analyse them, and where to write."""

import contextlib
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from fem.model.checks import within_limit
from fem.model.schema import Spec
from fem.results.files.folder import OutputFolder
from fem.studies.sampling.distributions import SAMPLINGS, Prior
from fem.studies.sampling.workers import Store, Workers
from materials.errors import InputError
from materials.support.arrays import Array


@dataclass(frozen=True)
class StudyOptions:
    """These are the arguments of the same names of `fem.forecast` and `fem.plan`."""

    samples: int
    seed: int
    sampling: str
    workers: int | None
    scheduler: str | None
    progress: Callable[[float, str], None] | None

    def check(self, spec: Spec) -> None:
        within_limit(spec, "samples", self.samples, ())
        if self.samples < 2 or self.seed < 0 or self.sampling not in SAMPLINGS:
            cause = f"give 2 or more samples, a seed of 0 or more, and a sampling from {', '.join(SAMPLINGS)}."
            raise InputError(cause, place="options")

    def draw(self, prior: Prior) -> tuple[Array, int]:
        """The samples' standard normal variables, and how many draws were rejected as unphysical."""
        return prior.draw(self.samples, self.seed, self.sampling)

    def pool(self, draft: Path | None) -> Workers:
        """For a `with` block. Finished samples are kept in the draft folder, if there is one."""
        return Workers(self.workers, self.scheduler, Store(draft), self.progress)


@contextlib.contextmanager
def draft_folder(out: str | os.PathLike[str] | None, command: str) -> Iterator[Path | None]:
    """A folder whose files are published in `out` if the block ends well. Without `out` it is None.

    It starts with the finished samples of any earlier study there, which `OutputFolder.drafting` would clear.
    """
    if out is None:
        yield None
        return
    with OutputFolder(out, command) as folder:
        yield folder.draft
        folder.publish()
