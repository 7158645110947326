"""The look that all figures share. They are drawn without pyplot, so they need no display."""

import base64
import colorsys
import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib import style
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#999999"]  # safe for colour-blind readers
_FURTHER_COLOURS = ["#882255", "#999933", "#663300", "#e6d800", "#ee99aa"]
_CYCLE_LENGTH = 64  # lines that are drawn in one call get the colours of so many classes
_HUE_STEP = 0.618  # the golden section, by which no hue comes twice
_INK = "#332288"  # for what is no class, as are black and the greys
_PALE = "0.72"
DPI = 110
PAGE_WIDTH = 9.2  # of a figure that spans the page, in inches
MOST_COLUMNS = 4  # of panels in a figure
NAME_CHARACTERS = 30  # a longer name is cut in a legend or a title
_STAMP_RED = "#b3261e"  # as the page's caveats
_DARK_FROM = 0.6  # the share of a colour scale above which black text is hard to read
_STYLE: dict[Any, Any] = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "font.size": 9,
    "image.interpolation": "nearest",
    "pdf.fonttype": 42,  # TrueType, which journals ask for
    "ps.fonttype": 42,
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "mindstate",  # the same figure gives the same file
    "legend.frameon": False,
    "text.parse_math": False,  # a name with dollar signs stays text
    "figure.constrained_layout.use": True,
}
_PRINT_STYLE: dict[Any, Any] = {
    "font.size": 7,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.1,
    "lines.markersize": 4.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "savefig.dpi": 600,
}
_CHARACTER_WIDTH = 0.62  # of an average letter, as a share of the font's size
_POINTS_PER_INCH = 72


@contextmanager
def styled(for_print: bool = False) -> Iterator[None]:
    """Apply the shared look, with a page's or a journal's sizes, to the figures made and saved in a `with` block."""
    colours = {"axes.prop_cycle": cycler(color=[colour(i) for i in range(_CYCLE_LENGTH)])}
    look = _STYLE | colours | (_PRINT_STYLE if for_print else {})
    with style.context(look, after_reset=True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")  # the page's tables show every name in full
        yield


class _StyledFigure(Figure):
    """A figure that keeps its look when it is shown or saved outside `styled()`, and shows itself in a notebook."""

    for_print = False

    def draw(self, renderer: Any) -> None:
        with styled(self.for_print):
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        with styled(self.for_print):
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        return _png(self, 1.5 * DPI)


def colour(i: int) -> str:
    """Pick a colour by its number. That of a class is its place in the run's classes, and no two are the same."""
    listed = COLOURS + _FURTHER_COLOURS
    if i < len(listed):
        return listed[i]
    return to_hex(colorsys.hsv_to_rgb(i * _HUE_STEP % 1, 0.7, 0.55 + 0.2 * (i % 3)))


def text_colour(value: float, low: float, high: float) -> str:
    """Pick white or black for the text on a heat map's cell, on a scale from light at `low` to dark at `high`."""
    return "white" if value > low + _DARK_FROM * (high - low) else "black"


def signed_colours(values: np.ndarray, floor: float = 0.0) -> dict[str, Any]:
    """Give Matplotlib a colour scale that covers the values: red if positive, white at zero, and blue if negative.

    It reaches at least to `floor`, so that small values stay pale.
    """
    limit = max(float(np.abs(values).max()), floor) or 1.0
    return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}


def panels(n: int = 1, width: float = 4.6, height: float = 3.2, **options: Any) -> tuple[Figure, list[Any]]:
    """Make a figure of `n` equal panels in rows of up to four, and list their axes row by row.

    `width` and `height` are those of one panel, in inches. The options go to `Figure.subplots`.
    """
    n_columns = min(n, MOST_COLUMNS)
    n_rows = math.ceil(n / n_columns)
    figure = _StyledFigure((width * n_columns, height * n_rows))
    axes = list(figure.subplots(n_rows, n_columns, squeeze=False, **options).flat)
    for spare in axes[n:]:
        spare.remove()
    return figure, axes[:n]


def _stamp(figure: Figure, stamp: str) -> None:
    """Write a run's marks into a strip below a figure, so that they travel with the picture when that is copied."""
    if not stamp:
        return
    width, height = figure.get_size_inches()
    font_inches = mpl.rcParams["font.size"] / _POINTS_PER_INCH
    lines = textwrap.wrap(stamp, int(width / (_CHARACTER_WIDTH * font_inches)))
    strip = font_inches * (0.4 + 1.25 * len(lines))
    height += strip
    figure.set_size_inches(width, height)
    figure.text(0.99, 0.3 * font_inches / height, "\n".join(lines), ha="right", va="bottom", color=_STAMP_RED)

    layout = figure.get_layout_engine()
    if isinstance(layout, ConstrainedLayoutEngine):
        layout.set(rect=(0, strip / height, 1, 1 - strip / height))


def _png(figure: Figure, dpi: float) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


def data_uri(figure: Figure, stamp: str = "") -> str:
    """Render a figure, with its `stamp`, as a PNG for the `src` of an image, so that a page can hold it."""
    _stamp(figure, stamp)
    return "data:image/png;base64," + base64.b64encode(_png(figure, DPI)).decode()


def _shortened(name: str, n_characters: int = NAME_CHARACTERS) -> str:
    """Cut the middle out of a long name, since names tend to differ at one of their ends."""
    if len(name) <= n_characters:
        return name
    n_last = n_characters // 2
    return f"{name[: n_characters - n_last - 1]}…{name[-n_last:]}"


def legend(owner: Any, handles: list[Any], names: list[str], **options: Any) -> None:
    """Add a legend to a figure or its axes. It also shows names with a leading underscore, which Matplotlib hides."""
    if handles:
        labels = [f" {_shortened(name)}" for name in names]
        owner.legend(handles, labels, **options)


def _legend_above(figure: Figure, handles: list[Any], names: list[str]) -> None:
    """Put a legend above a figure, where it hides nothing, in as many columns as fit. The figure grows by its rows."""
    if not handles:
        return
    width, height = figure.get_size_inches()
    font_inches = _STYLE["font.size"] / _POINTS_PER_INCH
    entry_inches = font_inches * (3 + _CHARACTER_WIDTH * max(len(_shortened(name)) for name in names))
    n_columns = max(1, int(width / entry_inches))
    figure.set_size_inches(width, height + 1.6 * font_inches * math.ceil(len(names) / n_columns))
    spacing = {"handlelength": 1.4, "handletextpad": 0.2, "columnspacing": 1.0}
    legend(figure, handles, names, loc="outside upper center", ncols=n_columns, **spacing)
