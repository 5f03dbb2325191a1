"""The look that every picture shares."""

import functools
import io
import logging
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from materials.support.atomic import writing_to

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C8C00")
_CHINESE_FONTS = (
    "Microsoft YaHei",
    "PingFang SC",
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "Source Han Sans SC",
    "Hiragino Sans GB",
    "WenQuanYi Micro Hei",
    "WenQuanYi Zen Hei",
    "SimHei",
    "Arial Unicode MS",
)
_MOST_IN_LEGEND = 24
_ZERO_WIDTH_SPACE = "\u200b"


@functools.cache
def _settings() -> dict[Any, Any]:
    from matplotlib import font_manager, rcsetup

    installed = {font.name for font in font_manager.fontManager.ttflist}
    chinese_fonts = [name for name in _CHINESE_FONTS if name in installed]
    return {
        "font.family": ["DejaVu Sans", *chinese_fonts[:1]],
        "font.size": 9,
        "text.parse_math": False,  # users' names are text, even with $ in them
        "axes.prop_cycle": rcsetup.cycler(color=COLOURS),
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.titlelocation": "left",
        "axes.titlesize": 10,
        "axes.titley": 1.0,  # or each title would search for its height, which takes a tenth of the drawing time
        "axes.formatter.useoffset": False,
        "grid.color": "#e4e4e4",
        "legend.frameon": False,
        "figure.dpi": 130,
        "svg.fonttype": "none",  # a browser draws the text, with its own fonts
        "svg.hashsalt": "creepfem",
    }


@dataclass(frozen=True)
class Picture:
    png: bytes
    svg: bytes | None  # made when no installed font has every letter, so that a browser can supply one


def _save(figure: Any, png: bytes, path: Path) -> None:
    with writing_to(path):
        if path.suffix.lower() == ".png":
            path.write_bytes(png)
        else:
            figure.savefig(path)


def draw(make: Callable[..., Any], *arguments: Any, path: str | os.PathLike[str] | None = None) -> Picture | None:
    """Make a figure in the shared style, unless `make` returns None, and write it to `path` if there is one."""
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    with matplotlib.rc_context(_settings()), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = make(*arguments)
        if figure is None:
            return None
        png = io.BytesIO()
        FigureCanvasAgg(figure).print_png(png, pil_kwargs={"compress_level": 3})  # `savefig` would draw it twice
        svg = io.BytesIO()
        if any("missing from font" in str(warning.message) for warning in caught):
            mention_font()
            figure.savefig(svg, format="svg", metadata={"Date": None})
        if path:
            _save(figure, png.getvalue(), Path(path))
    return Picture(png.getvalue(), svg.getvalue() or None)


@functools.cache
def mention_font() -> None:
    logging.getLogger("creepfem").info("No installed font has every letter of your names, so PNG files show boxes.")


def new_figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def log_axis(axis: Any) -> None:
    """A logarithmic x or y axis, labelled in plain numbers."""
    from matplotlib import ticker

    if axis.axis_name == "x":
        axis.axes.set_xscale("log")
    else:
        axis.axes.set_yscale("log")
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(ticker.NullLocator())
    low, high = sorted(axis.get_view_interval())
    if high < 30 * low:  # powers of ten alone would be too few labels
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))


def legend(axes: Any, handles: list[Any], labels: list[str], **options: Any) -> None:
    """A legend that keeps labels beginning with an underscore, which matplotlib would hide."""
    if not handles:
        return
    texts = []
    for label in labels[:_MOST_IN_LEGEND]:
        if label.startswith("_"):
            label = _ZERO_WIDTH_SPACE + label
        texts.append(label)
    axes.legend(handles[:_MOST_IN_LEGEND], texts, **options)
