"""The 10 × 11 electrode mesh of Zhang et al. 2017, as De Lorenzo et al. 2021 use it.

The mesh is the head seen from above. The letters of a 10-10 name give the row, from front to back. Its number gives
the column: z is the midline, odd numbers go to the left and even ones to the right.
"""

import math
import re
from itertools import product
from typing import NamedTuple

import torch
from pydantic import PositiveInt
from torch import Tensor

from mindstate.config._phrases import Usage
from mindstate.config._places import needs_places
from mindstate.errors import MindstateError, listing
from mindstate.features.base import Features, average_down

_ROWS = {
    "N": 0,
    "Fp": 0,
    "AF": 1,
    "F": 2,
    "FC": 3,
    "FT": 3,
    "C": 4,
    "T": 4,
    "CP": 5,
    "TP": 5,
    "P": 6,
    "PO": 7,
    "O": 8,
    "I": 9,
}
_N_ROWS = 10
_N_COLUMNS = 11
_MIDLINE = 5  # the column of Fz, Cz and Pz
_NARROW_ROWS = (_ROWS["AF"], _ROWS["PO"])  # these have cells for z, 3, 4, 7 and 8 alone
_ROW_DISTANCE = 2  # in columns, so that a displaced electrode would rather stay in its row
_ELECTRODE_NAME = re.compile(rf"({'|'.join(_ROWS)})(z|\d+)")


class _Place(NamedTuple):
    """Where an electrode belongs, and whether the mesh means that cell for it."""

    row: int
    column: int
    has_cell: bool


def mesh_cells(ch_names: list[str]) -> list[tuple[int, int]]:
    """Give the row and the column of each 10-10 electrode. One without a cell of its own takes the nearest free one."""
    places = {}
    unknown = []
    for name in ch_names:
        match = _ELECTRODE_NAME.fullmatch(name)
        if match:
            places[name] = _place(letters=match[1], suffix=match[2])
        elif name not in unknown:
            unknown.append(name)
    if unknown:
        raise MindstateError(
            f"The electrode mesh has no place for {listing(unknown)}: it needs 10-10 names such as Fp1.\n"
            "Leave them out with data.channels, or use model=bilstm."
        )

    with_cell = [name for name in ch_names if places[name].has_cell]
    without_cell = [name for name in ch_names if not places[name].has_cell]
    cells: dict[str, tuple[int, int]] = {}
    for name in with_cell + without_cell:
        cells[name] = _nearest_free_cell(places[name], taken=set(cells.values()))
    return [cells[name] for name in ch_names]


def _place(letters: str, suffix: str) -> _Place:
    row = _ROWS[letters]
    number = 0 if suffix == "z" else int(suffix)
    steps_from_midline = math.ceil(number / 2)
    has_cell = letters != "N"  # the nasion's row is that of Fp
    if row in _NARROW_ROWS:
        has_cell = steps_from_midline % 2 == 0
        steps_from_midline = math.ceil(steps_from_midline / 2)
    is_left = number % 2 == 1
    column = _MIDLINE - steps_from_midline if is_left else _MIDLINE + steps_from_midline
    return _Place(row, column, has_cell)


def _nearest_free_cell(place: _Place, taken: set[tuple[int, int]]) -> tuple[int, int]:
    def squared_distance(cell: tuple[int, int]) -> int:
        row, column = cell
        return (_ROW_DISTANCE * (row - place.row)) ** 2 + (column - place.column) ** 2

    free = [cell for cell in product(range(_N_ROWS), range(_N_COLUMNS)) if cell not in taken]
    return min(free, key=squared_distance)


class Mesh(Features):
    """Lay the channels out as an image of the scalp, one image for each sample (`features=mesh`).

    A window gives frames of shape (n_frames, n_rows, n_columns), in µV, with zeros where there is no electrode.

    Parameters
    ----------
    ch_names : list of str
        The channels, by their names in the 10-10 system.
    placed : bool
        Whether the names give the electrodes' places.
    compact : bool
        Whether to leave out rows and columns without any electrode. Otherwise a frame is 10 × 11.
    max_frames : int or None
        Windows of more samples than this are averaged down in time, which removes their fast rhythms. None keeps all.

    Raises
    ------
    MindstateError
        If a name is not of the 10-10 system, or the names give no places.

    References
    ----------
    Zhang et al. 2017, as used by De Lorenzo et al. 2021.
    """

    kind = "mesh"
    axes = ("n_times", "n_rows", "n_columns")
    placing: Tensor  # (n_chans, n_rows, n_columns): 1 in each channel's cell

    def __init__(
        self, ch_names: list[str], placed: bool = True, *, compact: bool = True, max_frames: PositiveInt | None = 64
    ) -> None:
        super().__init__()
        if not placed:
            raise needs_places("The electrode mesh", "model=bilstm")
        placing = torch.zeros(len(ch_names), _N_ROWS, _N_COLUMNS)
        for channel, (row, column) in enumerate(mesh_cells(ch_names)):
            placing[channel, row, column] = 1
        if compact:
            occupied = placing.any(dim=0)
            placing = placing[:, occupied.any(dim=1), :]
            placing = placing[:, :, occupied.any(dim=0)]
        self.register_buffer("placing", placing, persistent=False)
        self.max_frames = max_frames

    def compute(self, x: Tensor) -> Tensor:
        """Put each channel's values in its cell.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, n_times)
            The windows, in µV.

        Returns
        -------
        Tensor, shape (batch, n_frames, n_rows, n_columns)
            Up to `max_frames` frames, in µV.
        """
        frames = average_down(x, self.max_frames) if self.max_frames else x
        cells = frames.mT @ self.placing.flatten(1)
        return cells.unflatten(-1, self.placing.shape[1:])

    @staticmethod
    def _phrase(usage: Usage) -> str:
        grid = " without its empty rows and columns" if usage["compact"] else ""
        text = f"the signal laid out on a 10 × 11 mesh of the scalp{grid} (as in De Lorenzo et al. 2021)"
        is_averaged = usage["max_frames"] and usage.signal["n_times"] > usage["max_frames"]
        return text + (usage.fill(", averaged down to at most {max_frames} frames") if is_averaged else "")


PART = Mesh
