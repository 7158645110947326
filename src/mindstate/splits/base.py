"""What all protocols share: validation data from the training side, and the purge of overlapping windows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import pandas as pd

from mindstate.config import Split
from mindstate.errors import MindstateError, listing, warn
from mindstate.renamed import renamed_attribute
from mindstate.splits.footprints import purge_overlapping
from mindstate.splits.groups import UNITS, assign_folds, hold_out


@renamed_attribute("aside", "calibration")
@dataclass(frozen=True)
class Fold:
    """Rows of the window table by role, and the groups that set test and validation rows apart."""

    train: np.ndarray
    val: np.ndarray
    test: np.ndarray
    unit: str
    val_unit: str
    subject: str | None = None  # of a per-person model
    calibration: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # read for adaptation, and never scored

    @property
    def rows(self) -> np.ndarray:
        """The training, validation and test rows together."""
        return np.concatenate([self.train, self.val, self.test])


class UnfitError(Exception):
    """The protocol cannot split these windows. The message says why."""


class Protocol:
    unit: ClassVar[str]  # the groups that never lie on both sides
    tested_on: ClassVar[str]  # completes "tested on …"
    leaky: ClassVar[bool] = False
    personal: ClassVar[bool] = False
    contiguous: ClassVar[bool] = False

    def __init__(self, settings: Split, seed: int = 0) -> None:
        self.settings, self.seed = settings, seed
        self.per_subject = self.personal or settings.per_subject

    def unit_for(self, table: pd.DataFrame) -> str:
        return self.unit

    def test_masks(self, table: pd.DataFrame, unit: str) -> Iterator[np.ndarray]:
        """For each fold, which rows are tested."""
        for repeat in range(self.settings.n_repeats):
            rng = np.random.default_rng([self.seed, repeat])
            if self.settings.test_fraction:
                ordered = unit == "block"
                yield hold_out(table, unit, self.settings.test_fraction, None if ordered else rng, repeat * ordered)
            else:
                parts = assign_folds(
                    table, unit, self.settings.n_folds, None if self.contiguous or unit == "block" else rng
                )
                yield from (parts == part for part in np.unique(parts))

    def folds(self, table: pd.DataFrame, context: int, sfreq: float) -> list[Fold]:
        """`context` is the samples that the features read on either side of a window."""
        classes = set(table["label"].unique())
        people = table.groupby("subject").indices if self.per_subject else {None: np.arange(len(table))}
        folds, unfit = [], {}
        for subject, rows in people.items():
            try:
                folds += list(self._folds_of(table, rows, subject, classes, context, sfreq))
            except UnfitError as reason:
                unfit[subject] = f"for {subject}, {reason}" if self.per_subject else str(reason)
        if not folds:
            raise MindstateError(f"split={self.settings.name} cannot split this study: {listing(unfit.values(), 2)}.")
        if unfit:
            warn(f"Some people have no model of their own and are not scored: {'; '.join(unfit.values())}.")
        if finer := {(fold.unit, fold.val_unit) for fold in folds if fold.val_unit != fold.unit}:
            unit, val_unit = min(finer)
            warn(f"Too few {unit}s to spare one for validation, so validation holds out {val_unit}s.")
        return folds

    def _folds_of(
        self, table: pd.DataFrame, rows: np.ndarray, subject: str | None, classes: set[str], context: int, sfreq: float
    ) -> Iterator[Fold]:
        def purged(own: np.ndarray, others: np.ndarray, unit: str) -> np.ndarray:
            gap = round(self.settings.purge_seconds * sfreq) if unit == "block" else 0
            return own if self.leaky else purge_overlapping(table, own, others, context, gap)

        def missing(own: np.ndarray) -> set[str]:
            return classes - set(table["label"].iloc[own].unique())

        if lacking := missing(rows):
            raise UnfitError(f"there is no window of {listing(sorted(lacking))}")
        unit = self.unit_for(table.iloc[rows])
        for number, mask in enumerate(self.test_masks(table.iloc[rows], unit)):
            if mask.all() or not mask.any():
                raise UnfitError(f"it needs at least two {unit}s with each class")
            test = rows[mask]
            rest = purged(rows[~mask], test, unit)
            if lacking := missing(rest):
                raise UnfitError(f"a fold would train without {listing(sorted(lacking))}")
            for turn in range(self.settings.val_folds):
                for val_unit in UNITS[UNITS.index(unit) :] if unit in UNITS else [unit]:
                    ordered = val_unit == "block" or (val_unit == "trial" and not self.settings.test_fraction)
                    rng = None if ordered else np.random.default_rng([self.seed, number, 1])
                    held = hold_out(table.iloc[rest], val_unit, self.settings.val_fraction, rng, turn)
                    val, train = rest[held], purged(rest[~held], rest[held], val_unit)
                    if not missing(val) and not missing(train):
                        yield Fold(train, val, test, unit, val_unit, subject)
                        break
                else:
                    raise UnfitError("too few windows are left for validation once overlapping ones are purged")
