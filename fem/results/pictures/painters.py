"""Several pictures at once. matplotlib holds the interpreter's lock, so that takes processes.

Forking saves an eighth of the valley example's time.
"""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from materials.support.figures import Picture, draw, mention_font
from materials.support.processes import side_by_side


def draw_files(jobs: dict[Path, Callable[[], Any]]) -> dict[Path, Picture | None]:
    """Draw into a draft folder. `jobs` has what makes the figure for each PNG file."""
    drawings = [functools.partial(draw, make, path=path) for path, make in jobs.items()]
    pictures = side_by_side(drawings)
    # A picture has an SVG if a letter is missing. The copy of this process that drew it could not say so.
    if any(picture and picture.svg for picture in pictures):
        mention_font()
    return dict(zip(jobs, pictures, strict=True))
