"""The look that all figures share. They are drawn without pyplot, so they need no display."""

import base64
import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib.figure import Figure

COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#999999"]  # safe for colour-blind readers
DPI = 110
PAGE_WIDTH = 9.2  # of a figure that spans the page, in inches
MOST_COLUMNS = 4  # of panels in a figure
NAME_CHARACTERS = 30  # a longer name is cut in a legend or a title
_STAMP_RED = "#b3261e"  # as the page's caveats
_DARK_FROM = 0.6  # the share of a colour scale above which black text is hard to read
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "text.parse_math": False,  # a name with dollar signs stays text
    "figure.constrained_layout.use": True,
}


@contextmanager
def styled() -> Iterator[None]:
    """Apply the shared look to the figures that are made and saved inside a `with` block."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")  # the page's tables show every name in full
        yield


def colour(i: int) -> str:
    """Pick one of `COLOURS` by its number, starting over after the last."""
    return COLOURS[i % len(COLOURS)]


def text_colour(value: float, low: float, high: float) -> str:
    """Pick white or black for the text on a heat map's cell, on a scale from light at `low` to dark at `high`."""
    return "white" if value > low + _DARK_FROM * (high - low) else "black"


def signed_colours(values: np.ndarray) -> dict[str, Any]:
    """Give Matplotlib a colour scale that covers the values: red if positive, white at zero, and blue if negative."""
    limit = float(np.abs(values).max()) or 1.0
    return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}


def panels(n: int = 1, width: float = 4.6, height: float = 3.2, **options: Any) -> tuple[Figure, list[Any]]:
    """Make a figure of `n` equal panels in rows of up to four, and list their axes row by row.

    `width` and `height` are those of one panel, in inches. The options go to `Figure.subplots`.
    """
    n_columns = min(n, MOST_COLUMNS)
    n_rows = math.ceil(n / n_columns)
    figure = Figure((width * n_columns, height * n_rows))
    axes = list(figure.subplots(n_rows, n_columns, squeeze=False, **options).flat)
    for spare in axes[n:]:
        spare.remove()
    return figure, axes[:n]


def data_uri(figure: Figure, stamp: str = "") -> str:
    """Render a figure as a PNG for the `src` of an image, so that a page can hold it within itself.

    `stamp` is drawn into a corner of the figure, so that it travels with the picture when that is copied.
    """
    if stamp:
        figure.supxlabel(stamp, x=0.99, ha="right", color=_STAMP_RED, fontsize=8)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=DPI, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def legend(owner: Any, handles: list[Any], names: list[str], **options: Any) -> None:
    """Add a legend to a figure or its axes. It also shows names with a leading underscore, which Matplotlib hides."""
    if handles:
        labels = [f" {name[:NAME_CHARACTERS]}" for name in names]
        owner.legend(handles, labels, **options)
