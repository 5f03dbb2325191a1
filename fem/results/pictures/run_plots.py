"""The pictures that a run has."""

from collections.abc import Callable
from typing import Any

from fem.results.measure.fields import make_frame
from fem.results.measure.findings import Findings
from fem.results.pictures.curve_plots import settlement_figure
from fem.results.pictures.design_plots import borehole_figure, design_figure
from fem.results.pictures.ready_plots import ready_figure
from fem.results.pictures.safety_plots import safety_figure
from fem.results.pictures.section_plots import section_figure
from fem.results.pictures.start_plots import start_figure


def run_figures(findings: Findings) -> dict[str, Callable[[], Any]]:
    """What makes each figure, by name."""
    domain, last = findings.domain, findings.last
    profiles = {name: series for name, series in findings.record.profiles.items() if series}
    frame = make_frame(domain, last) if last.present.any() else None
    names = ["settlement_m"] + ["settlement_after_construction_m"] * bool(last.moved_after.any())
    if findings.summary["strength"]:
        names.append("strength_mobilised")
    return {
        "section": lambda: section_figure(domain, frame, last.present, names if frame else []),
        "settlement": lambda: settlement_figure(domain, findings.record, findings.names),
        "safety": lambda: safety_figure(domain, findings.safety),
        "start": lambda: start_figure(findings.start),
        "ready": lambda: ready_figure(domain, findings.summary),
        "design": lambda: design_figure(findings.summary),
        "boreholes": lambda: borehole_figure(profiles, not domain.spec.is_column) if profiles else None,
    }
