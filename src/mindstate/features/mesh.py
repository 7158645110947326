"""The 10 × 11 electrode mesh of Zhang et al. 2017, as De Lorenzo et al. 2021 use it."""

import re
from itertools import product

import torch
from pydantic import PositiveInt
from torch import Tensor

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
_SIZE = (10, 11)


def mesh_cells(ch_names: list[str]) -> list[tuple[int, int]]:
    """Row and column of each electrode. One that the mesh has no cell for takes the nearest free one."""
    names = {name: re.fullmatch(rf"({'|'.join(_ROWS)})(z|\d+)", name) for name in ch_names}
    if unknown := [name for name, match in names.items() if not match]:
        raise MindstateError(
            f"The electrode mesh has no place for {listing(unknown)}: it needs 10-10 names such as Fp1.\n"
            "Leave them out with data.channels, or use model=bilstm."
        )
    wanted, guests = {}, set()
    for name, match in names.items():
        assert match
        row, number = _ROWS[match[1]], 0 if match[2] == "z" else int(match[2])
        steps = (number + 1) // 2
        if row in (1, 7):  # these rows have cells for 3, 4, 7 and 8 alone
            guests |= {name} if steps % 2 else set()
            steps = (steps + 1) // 2
        guests |= {name} if match[1] == "N" else set()
        wanted[name] = (row, 5 + (-steps if number % 2 else steps))
    cells: dict[str, tuple[int, int]] = {}
    for name in sorted(ch_names, key=guests.__contains__):
        free = [cell for cell in product(range(_SIZE[0]), range(_SIZE[1])) if cell not in cells.values()]
        row, column = wanted[name]
        cells[name] = min(free, key=lambda cell: 4 * (cell[0] - row) ** 2 + (cell[1] - column) ** 2)
    return [cells[name] for name in ch_names]


class Mesh(Features):
    """One image a sample, as (n_times, n_rows, n_columns), zero where there is no electrode.

    `compact` leaves out rows and columns without any electrode. Windows of more than `max_frames` samples
    are averaged down in time.
    """

    kind, axes = "mesh", ("n_times", "n_rows", "n_columns")
    placing: Tensor

    def __init__(self, ch_names: list[str], *, compact: bool = True, max_frames: PositiveInt = 64) -> None:
        super().__init__()
        placing = torch.zeros(len(ch_names), *_SIZE)
        for channel, cell in enumerate(mesh_cells(ch_names)):
            placing[channel][cell] = 1
        if compact:
            placing = placing[:, placing.any(0).any(1)][:, :, placing.any(0).any(0)]
        self.register_buffer("placing", placing, persistent=False)
        self.max_frames = max_frames

    def compute(self, x: Tensor) -> Tensor:
        return (average_down(x, self.max_frames).mT @ self.placing.flatten(1)).unflatten(-1, self.placing.shape[1:])


PART = Mesh
