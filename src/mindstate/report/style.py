"""The look that all figures share. They are drawn without pyplot, so they need no display."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#999999"]  # safe for colour-blind readers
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
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")  # the page's tables show every name in full
        yield


def colour(i: int) -> str:
    return COLOURS[i % len(COLOURS)]


def panels(n: int = 1, width: float = 4.6, height: float = 3.2, **options: Any) -> tuple[Figure, list[Any]]:
    """A figure of `n` panels, each of the given size in inches, in rows of up to four."""
    columns = min(n, 4)
    rows = -(-n // columns)
    figure = Figure((width * columns, height * rows))
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for spare in axes[n:]:
        spare.remove()
    return figure, axes[:n]


def data_uri(figure: Figure, stamp: str = "") -> str:
    """The figure as a PNG for a page. `stamp` travels with the picture when it is copied."""
    if stamp:
        figure.supxlabel(stamp, x=0.99, ha="right", color="#b3261e", fontsize=8)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def legend(owner: Any, handles: list[Any], names: list[str], **options: Any) -> None:
    """A legend that also shows names with a leading underscore, which Matplotlib would hide."""
    if handles:
        owner.legend(handles, [f" {name[:30]}" for name in names], **options)
