"""Turn numbers into the lines of an SVG chart, which runs from 0 to `SIZE` in both directions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

SIZE = 1000
_MOST_POINTS = 240  # of a line of probabilities; more windows are averaged
_TRACE_POINTS = 400
_TICK_STEPS = (1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1800, 3600, 21600)  # in seconds
_MOST_TICKS = 8


@dataclass
class Timeline:
    """Each class's probability over time."""

    lines: dict[str, str]  # an SVG path for each class
    dropped: list[tuple[float, float]]  # the left edge and the width of each stretch without a usable window
    ticks: list[tuple[float, int]]  # the place of each, in per cent, and its seconds


def timeline(centres: np.ndarray, probabilities: np.ndarray, classes: list[str], span: tuple[float, float]) -> Timeline:
    """Draw windows by their centres in seconds. `probabilities` (n_windows, n_classes) is NaN for a dropped one."""
    first, last = span
    places = (centres - first) / (last - first) * SIZE
    bins = np.floor(places * _MOST_POINTS / SIZE)
    means = pd.DataFrame(np.column_stack([places, probabilities])).groupby(bins).mean().to_numpy()
    places, probabilities = means[:, 0], means[:, 1:]
    lines = {name: _path(places, SIZE * (1 - probabilities[:, k])) for k, name in enumerate(classes)}

    edges = np.concatenate([[places[0]], (places[1:] + places[:-1]) / 2, [places[-1]]])
    changes = np.flatnonzero(np.diff(np.isnan(probabilities[:, 0]), prepend=False, append=False))
    dropped = [(round(left, 1), round(right - left, 1)) for left, right in edges[changes].reshape(-1, 2).tolist()]

    step = next((step for step in _TICK_STEPS if (last - first) / step <= _MOST_TICKS), _TICK_STEPS[-1])
    seconds = range(int(np.ceil(first / step)) * step, int(last) + 1, step)
    return Timeline(lines, dropped, [(round(100 * (tick - first) / (last - first), 2), tick) for tick in seconds])


def trace(microvolts: np.ndarray, limit: float) -> str:
    """Draw one channel around its median, from `-limit` to `limit` µV. NaN leaves a gap."""
    n_averaged = max(1, len(microvolts) // _TRACE_POINTS)
    values = microvolts[len(microvolts) % n_averaged :].reshape(-1, n_averaged).mean(axis=1)
    if np.isnan(values).all():
        return ""
    scaled = np.clip((values - np.nanmedian(values)) / limit, -1, 1)
    return _path(np.linspace(0, SIZE, len(values)), SIZE * (1 - scaled) / 2)


def _path(x: np.ndarray, y: np.ndarray) -> str:
    is_drawn = ~np.isnan(y)
    begins = is_drawn & ~np.r_[False, is_drawn[:-1]]
    points = zip(begins[is_drawn].tolist(), x[is_drawn].tolist(), y[is_drawn].tolist(), strict=True)
    # A line of no length shows a window that stands alone as a dot.
    return "".join(f"M{x:.0f} {y:.0f}h0" if is_first else f"L{x:.0f} {y:.0f}" for is_first, x, y in points)
