"""What an analysis takes for granted, in plain words."""

from collections.abc import Iterable, Iterator

import numpy as np

from fem.solver.site import Site


def _listed(names: Iterable[str]) -> str:
    *most, last = (f"'{name}'" for name in names)
    return f"{', '.join(most)} and {last}" if most else last


def _level(line: list[tuple[float, float]]) -> str:
    low, high = min(y for _, y in line), max(y for _, y in line)
    return f"y = {low:g} m" if low == high else f"y = {low:g} to {high:g} m"


def _water(site: Site) -> Iterator[str]:
    spec, water = site.spec, site.spec.water
    if not water:
        yield "There is no groundwater: all soil drains at once."
        return
    moves = [f"to {_level(stage.water_table)} in '{stage.name}'" for stage in spec.stages if stage.water_table]
    yield f"The water table is at {_level(water.table)}, and {'moves ' + ', '.join(moves) if moves else 'stays there'}."
    for name, head in water.heads.items():
        yield f"'{name}' is an aquifer whose head starts at y = {head:g} m. Soil beside it starts in steady seepage."
    kinds = {
        "Water cannot pass through {}.": lambda soil: soil.tight,
        "Consolidation is followed in all of {}.": lambda soil: soil.saturated,
        "Consolidation is followed in {} below the table. Above it, soil drains at once.": lambda soil: (
            soil.permeable and not soil.saturated
        ),
        "Water drains at once through {}, and so out of any soil in contact.": lambda soil: (
            not (soil.permeable or soil.tight)
        ),
    }
    for sentence, holds in kinds.items():
        if names := [name for name in spec.regions if any(map(holds, spec.soils_of(name)))]:
            yield sentence.format(_listed(names))
    if any(soil.permeable for name in spec.regions for soil in spec.soils_of(name)):
        yield (
            f"Of the outer faces, {_listed(water.drained)} drained, and the rest are sealed.".replace(
                " drained,", " is drained," if len(water.drained) == 1 else " are drained,"
            )
            if water.drained
            else "No outer face is drained."
        )
    if spec.drains:
        yield f"The drains {_listed(spec.drains)} are taken to have a free outlet at the level of the table."
    wetted = [name for name in spec.regions if any(soil.wetted or soil.collapse for soil in spec.soils_of(name))]
    if moves:
        yield (
            f"Rising water softens {_listed(wetted)}, and nothing else." if wetted else "Rising water softens no soil."
        )
    yield f"Soil that sinks below the table {'loses' if spec.buoyancy else 'keeps its'} weight."


def _supports(site: Site) -> str:
    if site.spec.is_column and not site.spec.boundaries:
        return "The base is fixed, and the soil cannot move sideways."
    words, found = {"fixed": "fixed", "roller": "on rollers", "plate": "under a rigid plate"}, []
    for kind, text in words.items():
        names = [
            name
            for name in dict.fromkeys(["bottom", "left", "right", *site.spec.boundaries])
            if np.any(site.supports[site.named[name]] == kind)
        ]
        found += [f"{_listed(names)} {'is' if len(names) == 1 else 'are'} {text}"] if names else []
    return f"Of the outer faces, {', and '.join(found)}. Soil does not slip on a fixed face."


def assumptions(site: Site) -> list[str]:
    spec = site.spec
    found = [*_water(site), _supports(site)]
    if spec.is_column:
        found.append("A column cannot fail in shear, so no strength acts.")
    elif strong := [name for name in spec.regions if not all(soil.strength for soil in spec.soils_of(name))]:
        found.append(f"There is no `strength` in {_listed(strong)}, so that soil cannot fail or crack.")
    for x, width in sorted(site.edge_widths.items()):
        found.append(
            f"The edge of the load at x = {x:.10g} m is spread over {width:.2g} m, or the soil would slip there."
        )
    if spec.valley.left_out:
        found.append("The ground above the fill's level is left out from the start, so cutting it unloads nothing.")
    return [
        *found,
        "Strain may be large." if spec.large_strain else "Strain is small: the ground keeps its drawn shape.",
    ]
