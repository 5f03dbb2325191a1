"""What an analysis takes for granted, in plain words."""

from collections.abc import Iterable, Iterator

import numpy as np

from fem.mesh.cuts import permeable_regions, softening_regions
from fem.model.schema import Spec
from fem.model.soil import Soil
from fem.solver.state.domain import Domain


def _listed(names: Iterable[str]) -> str:
    *most, last = (f"'{name}'" for name in names)
    return f"{', '.join(most)} and {last}" if most else last


def _level(line: list[tuple[float, float]]) -> str:
    low, high = min(y for _, y in line), max(y for _, y in line)
    return f"y = {low:g} m" if low == high else f"y = {low:g} to {high:g} m"


def _table(spec: Spec) -> Iterator[str]:
    if not spec.water.table:
        yield "There is no water table."
        return
    moves = [f"to {_level(stage.water_table)} in '{stage.name}'" for stage in spec.stages if stage.water_table]
    later = f"moves {', '.join(moves)}" if moves else "stays there"
    yield f"The water table is at {_level(spec.water.table)}, and {later}."
    for name, head in spec.water.heads.items():
        yield f"'{name}' is an aquifer whose head starts at y = {head:g} m. Soil beside it starts in steady seepage."
    if moves:
        wetted = softening_regions(spec)
        yield (
            f"Rising water softens {_listed(wetted)}, and nothing else." if wetted else "Rising water softens no soil."
        )
    yield f"Soil that sinks below the table {'loses' if spec.buoyancy else 'keeps its'} weight."


def _drainage_of(spec: Spec, region: str, soil: Soil) -> str:
    """With a place for the names of the regions."""
    if soil.tight:
        return "Water cannot pass through {}."
    if spec.is_saturated(region, soil):
        return "Consolidation is followed in all of {}."
    if soil.permeable and spec.water.table:
        return "Consolidation is followed in {} below the table. Above it, soil drains at once."
    return "Water drains at once through {}, and so out of any soil in contact."


def _drainage(spec: Spec) -> Iterator[str]:
    if not permeable_regions(spec):
        yield "No soil consolidates: all of it drains at once."
        return
    regions: dict[str, list[str]] = {}
    for name in spec.regions:
        for sentence in dict.fromkeys(_drainage_of(spec, name, soil) for soil in spec.soils_of(name)):
            regions.setdefault(sentence, []).append(name)
    for sentence, names in regions.items():
        yield sentence.format(_listed(names))
    drained = spec.water.drained
    if drained:
        verb = "is" if len(drained) == 1 else "are"
        yield f"Of the outer faces, {_listed(drained)} {verb} drained, and the rest are sealed."
    else:
        yield "No outer face is drained."
    if spec.drains:
        yield f"The drains {_listed(spec.drains)} empty wherever they meet a drained face, or soil that drains freely."


def _supports(domain: Domain) -> str:
    if domain.spec.is_column and not domain.spec.boundaries:
        return "The base is fixed, and the soil cannot move sideways."
    words, found = {"fixed": "fixed", "roller": "on rollers", "plate": "under a rigid plate"}, []
    for kind, text in words.items():
        names = [
            name
            for name in dict.fromkeys(["bottom", "left", "right", *domain.spec.boundaries])
            if np.any(domain.supports[domain.named[name]] == kind)
        ]
        found += [f"{_listed(names)} {'is' if len(names) == 1 else 'are'} {text}"] if names else []
    return f"Of the outer faces, {', and '.join(found)}. Soil does not slip on a fixed face."


def assumptions(domain: Domain) -> list[str]:
    spec = domain.spec
    found = [*_table(spec), *_drainage(spec), _supports(domain)]
    if spec.is_column:
        found.append("A column cannot fail in shear, so no strength acts.")
    elif strong := [name for name in spec.regions if not all(soil.strength for soil in spec.soils_of(name))]:
        found.append(f"There is no `strength` in {_listed(strong)}, so that soil cannot fail or crack.")
    for x, width in sorted(domain.edge_widths.items()):
        found.append(
            f"The edge of the load at x = {x:.10g} m is spread over {width:.2g} m, or the soil would slip there."
        )
    if spec.valley.left_out:
        found.append("The ground above the fill's level is left out from the start, so cutting it unloads nothing.")
    if domain.large_strain:
        found.append("Strain may be large: layers get thinner as they compress.")
    else:
        found.append("Strain is small: the ground keeps its drawn shape.")
    return found
