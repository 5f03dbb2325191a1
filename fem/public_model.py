"""`fem.Model` and `fem.load`: the model as users hold it.

It can plot itself. That needs a mesh and pictures, which come after fem/model/ in the order of imports.
"""

import os
from typing import Any

from fem.model.model import Model as BareModel
from fem.model.model import load_as
from materials.support.shown import axes_for


class Model(BareModel):
    """What to analyse. Raises InputError.

    Args:
        **tables: The keys of a model file, with dicts for its tables. Bare numbers are in m, kPa and days.
    """

    def plot(self, ax: Any = None) -> Any:
        """Draw the regions, the first mesh, the supports, the water and the output points. Returns the axes.

        Args:
            ax: The matplotlib axes to draw on. By default, those of a new figure.
        """
        from fem.preview import draw_model  # here, so that loading a model does not import the solver

        return draw_model(self, axes_for(ax))


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model file.

    Args:
        path: Of the TOML file.
    """
    return load_as(Model, path)
