"""All that was measured in a run."""

from dataclasses import dataclass
from typing import Any

from fem.results.measure.fields import Snapshot
from fem.results.measure.recorder import Record
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground


@dataclass(frozen=True)
class Findings:
    domain: Domain
    names: list[str]  # of the output points
    record: Record
    last: Snapshot
    summary: dict[str, Any]
    start: Ground  # at rest, before any stage
    safety: list[dict[str, Any]]  # with their mechanisms
