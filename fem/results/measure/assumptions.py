"""What an analysis takes for granted, in plain words."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from fem.mesh.cuts import permeable_regions, softening_regions
from fem.model.schema import Spec
from fem.model.seepage_schema import Seepage
from fem.model.soil import Soil
from fem.solver.state.domain import Domain

_SUPPORT_WORDS = {"fixed": "fixed", "roller": "on rollers", "plate": "under a rigid plate"}


def _listed(names: Iterable[str]) -> str:
    """Such as: 'a', 'b' and 'c'."""
    quoted = [f"'{name}'" for name in names]
    if len(quoted) == 1:
        return quoted[0]
    return f"{', '.join(quoted[:-1])} and {quoted[-1]}"


def _listed_are(names: Collection[str]) -> str:
    verb = "is" if len(names) == 1 else "are"
    return f"{_listed(names)} {verb}"


def _level(line: list[tuple[float, float]]) -> str:
    low = min(y for _, y in line)
    high = max(y for _, y in line)
    if low == high:
        return f"y = {low:g} m"
    return f"y = {low:g} to {high:g} m"


def _seepage(spec: Spec, seepage: Seepage) -> Iterator[str]:
    existing = [spec.soil_of(name) for name in spec.regions if spec.is_existing(name)]
    if spec.water.table:
        yield f"Seepage finds the water. It starts at rest, with its table at {_level(spec.water.table)}."
    elif any(soil.retention and soil.saturation is None for soil in existing):
        yield "Seepage finds the water. It starts in steady flow."
    else:
        yield "Seepage finds the water. Soil starts with the saturation that it is given."
    open_sides = dict.fromkeys(["top", *seepage.levels])
    yield f"Water may seep out of {_listed(open_sides)}, and the other faces are closed. None evaporates."
    yield "Suction adds no strength and no stress, and movement does not change the flow."
    softening = softening_regions(spec)
    yield f"Wetting softens {_listed(softening)}, and nothing else." if softening else "Wetting softens no soil."
    if seepage.drains:
        yield f"The blind drains {_listed(seepage.drains)} take groundwater, but do not speed up consolidation."


def _water_table(spec: Spec) -> Iterator[str]:
    if spec.seepage:
        yield from _seepage(spec, spec.seepage)
        return
    if not spec.water.table:
        yield "There is no water table."
        return
    moves = [f"to {_level(stage.water_table)} in '{stage.name}'" for stage in spec.stages if stage.water_table]
    later = f"moves {', '.join(moves)}" if moves else "stays there"
    yield f"The water table is at {_level(spec.water.table)}, and {later}."
    for name, head in spec.water.heads.items():
        yield f"'{name}' is an aquifer whose head starts at y = {head:g} m. Soil beside it starts in steady seepage."
    if moves:
        softening = softening_regions(spec)
        if softening:
            yield f"Rising water softens {_listed(softening)}, and nothing else."
        else:
            yield "Rising water softens no soil."
    if spec.buoyancy:
        yield "Soil that sinks below the table loses weight."
    else:
        yield "Soil that sinks below the table keeps its weight."


def _drainage_of(spec: Spec, region: str, soil: Soil) -> str:
    """A sentence on how one of a region's soils drains, with a place for the names of the regions."""
    if soil.tight:
        return "Water cannot pass through {}."
    if spec.is_saturated(region, soil):
        return "Consolidation is followed in all of {}."
    if soil.permeable and spec.has_groundwater:
        return "Consolidation is followed in {} below the table. Above it, soil drains at once."
    return "Water drains at once through {}, and so out of any soil in contact."


def _drainage(spec: Spec) -> Iterator[str]:
    if not permeable_regions(spec):
        yield "No soil consolidates: all of it drains at once."
        return
    regions_by_sentence: dict[str, list[str]] = {}
    for name in spec.regions:
        for soil in spec.soils_of(name):
            regions = regions_by_sentence.setdefault(_drainage_of(spec, name, soil), [])
            if name not in regions:
                regions.append(name)
    for sentence, regions in regions_by_sentence.items():
        yield sentence.format(_listed(regions))
    if spec.drained_sides:
        yield f"Of the outer faces, {_listed_are(spec.drained_sides)} drained, and the rest are sealed."
    else:
        yield "No outer face is drained."
    if spec.drains:
        yield f"The drains {_listed(spec.drains)} empty wherever they meet a drained face, or soil that drains freely."


def _supports(domain: Domain) -> str:
    if domain.spec.is_column and not domain.spec.boundaries:
        return "The base is fixed, and the soil cannot move sideways."
    faces = dict.fromkeys(["bottom", "left", "right", *domain.spec.boundaries])
    clauses = []
    for kind, words in _SUPPORT_WORDS.items():
        names = [name for name in faces if np.any(domain.supports[domain.named[name]] == kind)]
        if names:
            clauses.append(f"{_listed_are(names)} {words}")
    return f"Of the outer faces, {', and '.join(clauses)}. Soil does not slip on a fixed face."


def _strength(spec: Spec) -> Iterator[str]:
    if spec.is_column:
        yield "A column cannot fail in shear, so no strength acts."
        return
    unbreakable = []
    for name in spec.regions:
        if not all(soil.strength for soil in spec.soils_of(name)):
            unbreakable.append(name)
    if unbreakable:
        yield f"There is no `strength` in {_listed(unbreakable)}, so that soil cannot fail or crack."


def _shape(domain: Domain) -> Iterator[str]:
    """How the loads and the ground differ from their drawing, or do not."""
    for x, width in sorted(domain.edge_widths.items()):
        yield f"The edge of the load at x = {x:.10g} m is spread over {width:.2g} m, or the soil would slip there."
    if domain.spec.valley.left_out:
        yield "The ground above the fill's level is left out from the start, so cutting it unloads nothing."
    if domain.large_strain:
        yield "Strain may be large: layers get thinner as they compress."
    else:
        yield "Strain is small: the ground keeps its drawn shape."


def assumptions(domain: Domain) -> list[str]:
    spec = domain.spec
    return [*_water_table(spec), *_drainage(spec), _supports(domain), *_strength(spec), *_shape(domain)]
