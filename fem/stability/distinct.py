"""Which slides are worth listing."""

from typing import Any

from fem.limit.programme import HIGHEST

LISTED = 2.0  # times the least factor, beyond which a slide is of no interest
_SAME = 0.5  # the share of their soil that two slides have in common, from which they are one


def are_one(first: Any, second: Any) -> bool:
    """Of the soil that two slides move, as shapely shapes."""
    return bool(first.intersection(second).area > _SAME * max(first.area, second.area))


def distinct(slides: list[tuple[float, Any]]) -> list[int]:
    """From each one's factor and shape, the places of those that neither repeat a weaker one nor are far stronger.

    The weakest comes first.
    """
    order = sorted(range(len(slides)), key=lambda k: slides[k][0])
    kept = order[:1]
    for k in order[1:]:
        factor, mass = slides[k]
        if factor >= min(HIGHEST, LISTED * slides[kept[0]][0]):
            break
        if not any(are_one(mass, slides[weaker][1]) for weaker in kept):
            kept.append(k)
    return kept
