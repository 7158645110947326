"""Self-contained HTML pages. Everything put into one is escaped."""

from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from mindstate.report.style import data_uri
from mindstate.storage import write_text


@dataclass
class Section:
    """A heading of a page, and what stands under it. Whatever is empty is left out.

    Attributes
    ----------
    title : str
        The heading.
    text : str
        A paragraph.
    figure : Figure or None
        A figure, which is embedded as a picture.
    table : DataFrame or None
        A table, which is shown without its index.
    items : list of str
        A bulleted list.
    code : str
        Lines in a fixed-width font.
    """

    title: str
    text: str = ""
    figure: Figure | None = None
    table: pd.DataFrame | None = None
    items: list[str] = field(default_factory=list)
    code: str = ""


def cell_text(value: Any) -> str:
    """Format a value for a table.

    Parameters
    ----------
    value : object
        The content of a cell.

    Returns
    -------
    str
        A float with three decimals, nothing for None or NaN, and anything else as `str` gives it. It is not escaped.
    """
    if pd.isna(value) is True:  # for a list, isna gives an array
        return ""
    if isinstance(value, float):
        return f"{value:.3f}"
    return str(value)


def write_page(path: Path, title: str, lead: str, caveats: list[str], sections: list[Section], stamp: str = "") -> None:
    """Write a page as one file that makes no request.

    The figures are rendered here, so call it inside `styled()`.

    Parameters
    ----------
    path : Path
        The HTML file.
    title : str
        The title of the browser's tab.
    lead : str
        The finding that heads the page.
    caveats : list of str
        Warnings that stand out below the lead.
    sections : list of Section
        The rest of the page.
    stamp : str
        A text to print on every figure, such as "simulated".
    """
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters["cell"] = cell_text
    environment.filters["picture"] = lambda figure: data_uri(figure, stamp)
    source = files("mindstate.report").joinpath("page.html").read_text(encoding="utf-8")
    template = environment.from_string(source)
    write_text(path, template.render(title=title, lead=lead, caveats=caveats, sections=sections))
