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
    title: str
    text: str = ""
    figure: Figure | None = None
    table: pd.DataFrame | None = None
    items: list[str] = field(default_factory=list)
    code: str = ""


def cell_text(value: Any) -> str:
    return "" if value is None or value != value else f"{value:.3f}" if isinstance(value, float) else str(value)


def write_page(path: Path, title: str, lead: str, caveats: list[str], sections: list[Section], stamp: str = "") -> None:
    """Call it inside `styled()`. `stamp` is printed on every figure."""
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"cell": cell_text, "picture": lambda figure: data_uri(figure, stamp)}
    template = environment.from_string(files("mindstate.report").joinpath("page.html").read_text(encoding="utf-8"))
    write_text(path, template.render(title=title, lead=lead, caveats=caveats, sections=sections))
