"""Self-contained HTML pages. Everything put into one is escaped."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from mindstate.report._plot import Plot
from mindstate.report.style import DPI, data_uri
from mindstate.storage import write_text

_FEWEST_FOR_CONTENTS = 4  # a page of fewer sections needs no table of contents
_SMALLEST_SCALE = 0.68  # to which a narrow screen shrinks a figure; below that it scrolls, and stays legible


@dataclass(frozen=True)
class _Link:
    """A table's cell that leads to another file. Anywhere but on a page, it is its text."""

    text: str
    href: str  # a path from the page's folder, with forward slashes; the page quotes it

    def __str__(self) -> str:
        return self.text


@dataclass
class Section:
    """A heading of a page, and what stands under it. Whatever is empty is left out."""

    title: str
    text: str = ""  # paragraphs, with a blank line between them
    figure: Plot | list[Plot] | Figure | None = None  # a bare Figure is for the page alone
    table: pd.DataFrame | None = None  # shown without its index
    items: list[str] = field(default_factory=list)  # a bulleted list
    code: str = ""  # lines in a fixed-width font

    @property
    def _figures(self) -> list[Plot | Figure]:
        if isinstance(self.figure, list):
            return [*self.figure]
        return [] if self.figure is None else [self.figure]


def _plots_of(sections: Iterable[Section]) -> list[Plot]:
    """List the figures of some sections that have a name and numbers."""
    return [figure for section in sections for figure in section._figures if isinstance(figure, Plot)]


def cell_text(value: Any) -> str:
    """Format a table's cell, without escaping it. A float gets three decimals, and None or NaN stays empty."""
    if pd.isna(value) is True:  # for a list, isna gives an array
        return ""
    if isinstance(value, float):
        return f"{value:.3f}"
    return str(value)


def _paragraphs(text: str) -> list[str]:
    return [paragraph for paragraph in re.split(r"\n\s*\n", text) if paragraph.strip()]


def _picture(figure: Plot | Figure, stamp: str) -> dict[str, Any]:
    drawn, stamp = (figure.draw(), figure.stamp or stamp) if isinstance(figure, Plot) else (figure, stamp)
    return {"source": data_uri(drawn, stamp), "least_pixels": round(_SMALLEST_SCALE * DPI * drawn.get_figwidth())}


def write_page(
    path: Path,
    title: str,
    lead: str,
    caveats: list[str],
    sections: list[Section],
    stamp: str = "",
    facts: dict[str, str] | None = None,
) -> None:
    """Write a page as one file that makes no request. The figures are rendered here, so call it inside `styled()`.

    `lead` is the finding that heads it, and `caveats` stand out below. `stamp`, such as "simulated", marks each figure.
    With `facts`, such as {"Window": "2 s"}, the page opens with its title and these.
    """
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters["cell"] = cell_text
    environment.filters["paragraphs"] = _paragraphs
    environment.filters["quoted"] = lambda href: quote(href, errors="surrogateescape")
    environment.tests["link"] = lambda value: isinstance(value, _Link)
    environment.filters["picture"] = lambda figure: _picture(figure, stamp)
    source = files("mindstate.report").joinpath("page.html").read_text(encoding="utf-8")
    template = environment.from_string(source)
    has_contents = len(sections) >= _FEWEST_FOR_CONTENTS
    page = template.render(
        title=title, facts=facts, lead=lead, caveats=caveats, sections=sections, has_contents=has_contents
    )
    write_text(path, page)
