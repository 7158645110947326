"""A figure together with its name and its numbers."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Plot:
    """A figure that is drawn only when it is asked for, so that a page and a paper each get it at their own size."""

    name: str  # of its files, and for `Run.plot`
    numbers: pd.DataFrame  # all that it shows
    draw: Callable[[], Figure]
    stamp: str = ""  # its own marks, where those of a sweep's figures differ
