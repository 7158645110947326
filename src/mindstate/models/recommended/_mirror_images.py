"""The views of a window that the recommended model reads, and their mirror images across the midline.

The model's embedding is one long vector, and a view is a run of its columns. Each column belongs to an electrode or
to a pair of electrodes. Its mirror image is the column that holds the same quantity for the opposite electrodes.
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
    """The columns of the embedding that one discriminant reads.

    Attributes
    ----------
    columns : ndarray of int, shape (n_columns,)
        Their positions in the embedding.
    mirrored : ndarray of int, shape (n_columns,)
        The position of each one's mirror image.
    shrinkage : float or None
        The discriminant's shrinkage, from 0 to 1. None estimates it (Ledoit and Wolf 2004).
    """

    columns: np.ndarray
    mirrored: np.ndarray
    shrinkage: float | None


def make_views(mirror: np.ndarray, n_bands: int, n_points: int) -> list[View]:
    """Lay out the views in the order in which the embedding holds them.

    Parameters
    ----------
    mirror : ndarray of int, shape (n_chans,)
        The position of each electrode's opposite, from `mirror_images`.
    n_bands : int
        The number of narrow bands.
    n_points : int
        The points of an epoch's time course, or 0 for windows of continuous signal.

    Returns
    -------
    list of View
        The wide bands, the whole band, the power, and the time course if there is one.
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
    """Find the mirror image of each entry of a tangent vector, which lists the upper triangle of a matrix.

    Parameters
    ----------
    mirror : ndarray of int, shape (n_chans,)
        The position of each electrode's opposite, from `mirror_images`.

    Returns
    -------
    ndarray of int
        For each entry, the position of its mirror image.
    """
    n_chans = len(mirror)
    rows, columns = np.triu_indices(n_chans)
    entries = np.arange(len(rows))
    entry_of_pair = np.zeros((n_chans, n_chans), int)
    entry_of_pair[rows, columns] = entries
    entry_of_pair[columns, rows] = entries
    return entry_of_pair[mirror[rows], mirror[columns]]


def mirror_table(mirror: np.ndarray, n_values: int) -> np.ndarray:
    """Find the mirror image of each entry of a flattened table of shape (n_chans, n_values).

    Parameters
    ----------
    mirror : ndarray of int, shape (n_chans,)
        The position of each electrode's opposite, from `mirror_images`.
    n_values : int
        The values of each electrode.

    Returns
    -------
    ndarray of int
        For each entry, the position of its mirror image.
    """
    row_starts = mirror[:, None] * n_values
    return (row_starts + np.arange(n_values)).ravel()
