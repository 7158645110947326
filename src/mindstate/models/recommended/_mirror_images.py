"""The views of a window that the recommended model reads, and their mirror images across the midline.

The model's embedding is one long vector, and a view is a run of its columns. Each column belongs to an electrode or
to a pair of electrodes. Its mirror image is the column that holds the same quantity for the opposite electrodes.
`mirror` is always the position of each electrode's opposite, as `mindstate.features.sides.mirror_images` gives it.
"""

from typing import NamedTuple

import numpy as np

from mindstate.features.multiview import N_MATRICES

# The positions of the views in the list from `make_views`.
WIDE_BANDS = 0  # the tangent spaces of three wide bands
WHOLE_BAND = 1  # the tangent space of the whole band
POWER = 2  # the log power of the narrow bands
TIME_COURSE = 3  # only for epochs around markers

_SHRINKAGES = {WIDE_BANDS: 0.8, WHOLE_BAND: 0.8, POWER: 0.4, TIME_COURSE: None}


class View(NamedTuple):
    """The columns of the embedding that one discriminant of `EqualVote` reads."""

    columns: np.ndarray  # their positions in the embedding
    mirrored: np.ndarray  # the position of each one's mirror image
    shrinkage: float | None  # from 0 to 1; None estimates it (Ledoit and Wolf 2004)


def make_views(mirror: np.ndarray, n_bands: int, n_points: int) -> list[View]:
    """List the views of `EqualVote` in the order in which its embedding holds them.

    `n_bands` counts the narrow bands. `n_points` is the length of an epoch's time course, or 0 for continuous signal.
    """
    triangle = mirror_triangle(mirror)
    n_wide_bands = N_MATRICES - 1  # the last matrix is the whole band's
    mirror_orders = {
        WIDE_BANDS: np.concatenate([triangle + band * len(triangle) for band in range(n_wide_bands)]),
        WHOLE_BAND: triangle,
        POWER: mirror_table(mirror, n_bands),
    }
    if n_points > 0:
        mirror_orders[TIME_COURSE] = mirror_table(mirror, n_points)

    views = []
    start = 0
    for view, order in mirror_orders.items():
        columns = start + np.arange(len(order))
        views.append(View(columns, mirrored=start + order, shrinkage=_SHRINKAGES[view]))
        start += len(order)
    return views


def mirror_triangle(mirror: np.ndarray) -> np.ndarray:
    """Give the position of each entry's mirror image in a tangent vector, which lists a matrix's upper triangle."""
    n_chans = len(mirror)
    rows, columns = np.triu_indices(n_chans)
    entries = np.arange(len(rows))
    entry_of_pair = np.zeros((n_chans, n_chans), int)
    entry_of_pair[rows, columns] = entries
    entry_of_pair[columns, rows] = entries
    return entry_of_pair[mirror[rows], mirror[columns]]


def mirror_table(mirror: np.ndarray, n_values: int) -> np.ndarray:
    """Give the position of each entry's mirror image in a flattened table of shape (n_chans, n_values)."""
    row_starts = mirror[:, None] * n_values
    return (row_starts + np.arange(n_values)).ravel()
