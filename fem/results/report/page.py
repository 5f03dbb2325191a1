"""A page that needs no network. Every piece of text is escaped on its way in."""

import base64
import json
from collections.abc import Sequence
from html import escape
from importlib import resources
from pathlib import Path
from typing import Any

from fem.results.files.folder import write_atomically
from fem.results.wording import Answer
from fem.version import version
from materials.support.figures import Picture
from materials.support.shown import html_table, html_text


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


class Page:
    def __init__(self, title: str) -> None:
        self._title = title
        self._parts = [f"<h1>{escape(title)}</h1>"]  # the HTML of its body

    def heading(self, text: str, level: int = 2) -> None:
        self._parts.append(f"<h{level}>{html_text(text)}</h{level}>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{html_text(text)}</p>")

    def items(self, lines: Sequence[str], style: str = "") -> None:
        items = "".join(f"<li>{html_text(line)}</li>" for line in lines)
        self._parts.append(f'<ul class="{style}">{items}</ul>')

    def answer(self, figures: Sequence[Answer], warnings: Sequence[str]) -> None:
        """What a report opens with: its figures, then the warnings."""
        cards = ""
        for what, value, detail in figures:
            cards += f'<div class="answer">{escape(what)}<strong>{html_text(value)}</strong>{html_text(detail)}</div>'
        self._parts.append(f'<div class="answers">{cards}</div>')
        if warnings:
            self.items(warnings, "warnings")
        else:
            self.text("There are no warnings.")

    def table(self, rows: Sequence[Sequence[str]]) -> None:
        """The first row is the header."""
        self._parts.append(html_table(rows))

    def sections(self, sections: Sequence[tuple[str, Sequence[Sequence[str]]]], level: int = 3) -> None:
        for title, rows in sections:
            self.heading(title, level)
            self.table(rows)

    def picture(self, picture: Picture | None, description: str) -> None:
        """Nothing is added for None."""
        if not picture:
            return
        kind = "svg+xml" if picture.svg else "png"
        data = base64.b64encode(picture.svg or picture.png).decode()
        self._parts.append(f'<img alt="{escape(description)}" src="data:image/{kind};base64,{data}">')

    def contours(self, data: dict[str, Any]) -> None:
        """Fields with a time slider. contours.js describes the data."""
        controls = (
            '<div class="controls"><select id="field" aria-label="Field"></select>'
            '<input id="time" type="range" min="0" step="1" aria-label="Time"><output id="when"></output></div>'
            '<canvas id="contours" role="img" aria-label="Contours"></canvas>'
        )
        frames = json.dumps(data).replace("<", "\\u003c")  # so that no stage's name can end the script
        self._parts.append(controls)
        self._parts.append(f'<script id="frames" type="application/json">{frames}</script>')
        self._parts.append(f"<script>{_asset('contours.js')}</script>")

    def write(self, folder: Path) -> None:
        """As report.html."""
        head = (
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            '<link rel="icon" href="data:,">'
            f"<title>{escape(self._title)}</title>"
            f"<style>{_asset('style.css')}</style>"
        )
        lines = [
            "<!DOCTYPE html>",
            f'<html lang="en"><head>{head}</head><body>',
            *self._parts,
            f"<footer>Made by creepfem {version()}. Settlement and compression are positive.</footer>",
            "</body></html>",
        ]
        write_atomically(folder / "report.html", "\n".join(lines) + "\n")
