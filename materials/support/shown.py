"""How the objects that users hold show themselves: as text, in a notebook, on matplotlib's axes and in pandas."""

import base64
import unicodedata
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from materials.errors import InputError
from materials.support.figures import draw, new_figure

Rows = Sequence[Sequence[str]]
Sections = Sequence[tuple[str, Rows]]  # each is a title and a table. The table starts with its header, or is empty


def _width(text: str) -> int:
    """The columns that it takes in a terminal, where a Chinese character takes two."""
    wide_letters = sum(unicodedata.east_asian_width(letter) in ("W", "F") for letter in text)
    return len(text) + wide_letters


def _padded(text: str, width: int) -> str:
    return text + " " * (width - _width(text))


def as_text(sections: Sections) -> str:
    lines = []
    for title, rows in sections:
        lines.append(title)
        widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            line = "  " + "  ".join(map(_padded, row, widths))
            lines.append(line.rstrip())
    return "\n".join(lines)


def html_text(text: str) -> str:
    """Escaped, and with the plus-minus sign that a terminal may not have."""
    return escape(text).replace("+- ", "± ")


def _html_row(row: Sequence[str], tag: str) -> str:
    cells = "".join(f"<{tag}>{html_text(cell)}</{tag}>" for cell in row)
    return f"<tr>{cells}</tr>"


def html_table(rows: Rows) -> str:
    head = _html_row(rows[0], "th")
    body = "".join(_html_row(row, "td") for row in rows[1:])
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"


def sentences(lines: Sequence[str], warnings: Sequence[str] = ()) -> Sections:
    """Sections that have no tables."""
    titles = list(lines) + [f"Warning: {warning}" for warning in warnings]
    return [(title, []) for title in titles]


def axes_for(ax: Any) -> Any:
    """The axes that were given, or those of a new figure of pyplot's."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    _, axes = pyplot.subplots(layout="constrained")
    return axes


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
        html = ""
        for title, rows in self.sections():
            html += f"<p>{html_text(title)}</p>"
            if rows:
                html += html_table(rows)
        return html + _html_plot(self)


def _html_plot(shown: Shown) -> str:
    """Its plot as an image, or the reason why it has none."""

    def make_figure() -> Any:
        axes = new_figure(7, 3.6).subplots()
        return shown.plot(axes).figure

    try:
        picture = draw(make_figure)
    except InputError as error:
        return f"<p>{escape(str(error))}</p>"
    assert picture
    encoded = base64.b64encode(picture.png).decode()
    return f'<img width="680" src="data:image/png;base64,{encoded}">'
