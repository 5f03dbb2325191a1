"""How the objects that users hold show themselves: as text, in a notebook, on matplotlib's axes and in pandas."""

import base64
import unicodedata
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from materials.errors import InputError
from materials.support.figures import draw, new_figure

Rows = Sequence[Sequence[str]]
Sections = Sequence[tuple[str, Rows]]  # each with a title, and a table whose first row is its header. It may have none


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def as_text(sections: Sections) -> str:
    lines = []
    for title, rows in sections:
        widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
        padded = (
            [cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)] for row in rows
        )
        lines += [title, *(f"  {'  '.join(row)}".rstrip() for row in padded)]
    return "\n".join(lines)


def html_text(text: str) -> str:
    """A terminal may not have the sign that a browser has."""
    return escape(text).replace("+- ", "± ")


def html_table(rows: Rows) -> str:
    head, *body = (
        "<tr>" + "".join(f"<t{'dh'[k == 0]}>{html_text(cell)}</t{'dh'[k == 0]}>" for cell in row) + "</tr>"
        for k, row in enumerate(rows)
    )
    return f"<table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>"


def sentences(lines: Sequence[str], warnings: Sequence[str] = ()) -> Sections:
    return [(line, []) for line in (*lines, *(f"Warning: {warning}" for warning in warnings))]


def axes_for(ax: Any) -> Any:
    """The axes that were given, or those of a new figure of pyplot's."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def data_frame(table: Mapping[str, Any] | Sequence[Mapping[str, Any]]) -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError("to_pandas needs pandas, which creepfem does not install. Run: pip install pandas") from None
    return pandas.DataFrame(table)


class Shown:
    """It prints as its `sections`. A notebook shows those and its `plot`."""

    def sections(self) -> Sections:
        """The tables that are printed. Their wording may change."""
        raise NotImplementedError

    def plot(self, ax: Any = None) -> Any:
        raise NotImplementedError

    def __str__(self) -> str:
        return as_text(self.sections())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        parts = [f"<p>{html_text(title)}</p>{html_table(rows) if rows else ''}" for title, rows in self.sections()]
        try:
            picture = draw(lambda: self.plot(new_figure(7, 3.6).subplots()).figure)
        except InputError as error:
            return "".join([*parts, f"<p>{escape(str(error))}</p>"])
        assert picture
        return "".join(
            [*parts, f'<img width="680" src="data:image/png;base64,{base64.b64encode(picture.png).decode()}">']
        )
