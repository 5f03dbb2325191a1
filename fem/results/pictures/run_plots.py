"""The pictures that a run has."""

from collections.abc import Callable
from functools import partial
from typing import Any

from fem.results.measure.fields import make_frame
from fem.results.measure.findings import Findings
from fem.results.pictures.borehole_plots import borehole_figure
from fem.results.pictures.curve_plots import settlement_figure
from fem.results.pictures.design_plots import design_figure
from fem.results.pictures.ready_plots import ready_figure
from fem.results.pictures.safety_plots import safety_figure
from fem.results.pictures.section_plots import section_figure
from fem.results.pictures.seepage_plots import seepage_figure
from fem.results.pictures.start_plots import start_figure


def run_figures(findings: Findings) -> dict[str, Callable[[], Any]]:
    """What makes each figure, by name. That returns None if the run has nothing for the figure to show."""
    domain = findings.domain
    last = findings.last
    frame = None
    fields = []
    if last.present.any():
        frame = make_frame(domain, last)
        fields.append("settlement_m")
        if last.moved_after.any():
            fields.append("settlement_after_construction_m")
        if findings.summary["strength"]:
            fields.append("strength_mobilised")
    return {
        "section": partial(section_figure, domain, frame, last.present, fields),
        "settlement": partial(settlement_figure, domain, findings.record, findings.names),
        "safety": partial(safety_figure, domain, findings.safety),
        "seepage": partial(seepage_figure, domain, last.actions.seepage),
        "start": partial(start_figure, findings.start),
        "ready": partial(ready_figure, domain, findings.summary),
        "design": partial(design_figure, findings.summary),
        "boreholes": partial(borehole_figure, findings.record.profiles, horizontal=not domain.spec.is_column),
    }
