"""One progress bar across folds and epochs; in a log file, a line for each fold."""

import sys
from typing import Any

from tqdm import tqdm


class Progress:
    def __init__(self, n_folds: int, n_epochs: int) -> None:
        self._n_folds, self._n_epochs = n_folds, n_epochs
        form = "{desc} {bar} {percentage:3.0f}% [{elapsed}<{remaining}]"
        self._bar = tqdm(total=n_folds * n_epochs, disable=None, leave=False, bar_format=form, desc="training")

    def epoch(self, fold: int, row: dict[str, Any]) -> None:
        self._bar.set_description_str(f"fold {fold + 1}/{self._n_folds}, epoch {row['epoch']}/{self._n_epochs}")
        self._advance(fold * self._n_epochs + row["epoch"])

    def fold(self, fold: int, state: str) -> None:
        self._advance((fold + 1) * self._n_epochs)
        if self._bar.disable:
            print(f"fold {fold + 1}/{self._n_folds}: {state}", file=sys.stderr, flush=True)

    def _advance(self, to: int) -> None:
        self._bar.update(max(0, to - self._bar.n))

    def close(self) -> None:
        self._bar.close()
