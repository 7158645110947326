"""What all protocols share: validation data from the training side, and the purge of overlapping windows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import pandas as pd

from mindstate.config import Split
from mindstate.errors import MindstateError, listing, warn
from mindstate.splits.footprints import purge_overlapping
from mindstate.splits.groups import UNITS, _recruitment_order, assign_folds, hold_out

_VALIDATION_STREAM = 1  # part of a seed, which marks the random numbers that draw validation data
_RECRUITMENT_STREAM = 2  # and those that draw the people of `split.n_train_subjects`


@dataclass(frozen=True)
class Fold:
    """Rows of the window table by role, and the groups that set test and validation rows apart.

    Attributes
    ----------
    train : ndarray of int, shape (n_train,)
        The rows that a model and its scalers are fitted on.
    val : ndarray of int, shape (n_val,)
        The rows that decide early stopping and every other choice.
    test : ndarray of int, shape (n_test,)
        The rows that are scored.
    unit : str
        The kind of group that the test rows share with neither training nor validation: "subject", "session",
        "recording", "trial", "block" or "window".
    val_unit : str
        The kind of group that the validation rows do not share with training. It is `unit` or a finer one.
    subject : str or None
        Whose model this is, if each person has their own.
    calibration : ndarray of int, shape (n_calibration,)
        The rows that adaptation reads, and that are never scored. There are none by default.
    """

    train: np.ndarray
    val: np.ndarray
    test: np.ndarray
    unit: str
    val_unit: str
    subject: str | None = None
    calibration: np.ndarray = field(default_factory=lambda: np.empty(0, int))

    @property
    def rows(self) -> np.ndarray:
        """The training, validation and test rows together."""
        return np.concatenate([self.train, self.val, self.test])


class UnfitError(Exception):
    """The protocol cannot split these windows.

    Raise it from `Protocol.test_masks` with the reason as a clause, such as "nobody has two sessions".
    `Protocol.folds` puts that clause into an error or a warning for the user.
    """


class Protocol:
    """Split the window table into folds. This is the base of all protocols.

    A subclass sets `unit` and `tested_on`, which is enough for a grouped k-fold. To choose the test rows in another
    way, it overrides `test_masks`. Validation data and the purge of overlapping windows come from `folds`.

    Parameters
    ----------
    settings : Split
        The `split` section of the config.
    seed : int
        It decides every random choice of groups.

    Attributes
    ----------
    unit : str
        The kind of group that never lies on both sides: "subject", "session", "recording", "trial", "block" (a
        contiguous run of a recording's windows) or "window".
    tested_on : str
        What completes "tested on …" in a report, such as "unseen people".
    leaky : bool
        Whether the sides may share samples. A leaky protocol is neither purged nor audited, and its runs are marked.
    personal : bool
        Whether each person always has a model of their own.
    contiguous : bool
        Whether the k folds are consecutive in time, and not drawn at random.
    per_subject : bool
        Whether each person has a model of their own here, by `personal` or by `split.per_subject`.
    """

    unit: ClassVar[str]
    tested_on: ClassVar[str]
    leaky: ClassVar[bool] = False
    personal: ClassVar[bool] = False
    contiguous: ClassVar[bool] = False

    def __init__(self, settings: Split, seed: int = 0) -> None:
        self.settings = settings
        self.seed = seed
        self.per_subject = self.personal or settings.per_subject

    def unit_for(self, table: pd.DataFrame) -> str:
        """Choose the kind of group to keep apart in these windows.

        Parameters
        ----------
        table : DataFrame
            The window table, or one person's rows of it.

        Returns
        -------
        str
            `unit`, unless a subclass lets the windows decide.
        """
        return self.unit

    def test_masks(self, table: pd.DataFrame, unit: str) -> Iterator[np.ndarray]:
        """Choose the test rows of each fold.

        The groups are dealt into `split.n_folds` folds, or `split.test_fraction` of them is held out once. Either
        is done `split.n_repeats` times.

        Parameters
        ----------
        table : DataFrame
            The window table, or one person's rows of it.
        unit : str
            The kind of group to keep apart, from `unit_for`.

        Yields
        ------
        ndarray of bool, shape (n_windows,)
            True for the rows that one fold tests on.
        """
        test_fraction = self.settings.test_fraction
        for repeat in range(self.settings.n_repeats):
            rng = np.random.default_rng([self.seed, repeat])
            if test_fraction and unit == "block":
                yield hold_out(table, unit, test_fraction, rng=None, turn=repeat)
            elif test_fraction:
                yield hold_out(table, unit, test_fraction, rng)
            else:
                in_order = self.contiguous or unit == "block"
                fold_numbers = assign_folds(table, unit, self.settings.n_folds, None if in_order else rng)
                for number in np.unique(fold_numbers):
                    yield fold_numbers == number

    def folds(self, table: pd.DataFrame, context: int, sfreq: float) -> list[Fold]:
        """Split the windows into folds of training, validation and test rows.

        `test_masks` chooses the test rows. The other rows are the training side, once those that share a sample
        with a test window are purged. `split.n_train_subjects` then keeps only so many people of that side, and
        those who validate are among them.

        Validation data is drawn from the training side alone. It should be as new to the model as the test data
        will be, or early stopping would reward learning the person or the recording. So `split.val_fraction` of
        the same kind of group is held out: whole people if the test is on people. If that leaves training or
        validation without a class, the next finer kind is tried, from people through sessions, recordings and
        trials down to blocks, and a warning says so. Last, the training windows that share a sample with a
        validation window are purged.

        With `split.val_folds` above 1, each test set gives that many folds, which take successive shares of the
        training side for validation.

        Parameters
        ----------
        table : DataFrame
            The window table, as `mindstate.study.windows` describes it.
        context : int
            The samples that the features read on either side of a window.
        sfreq : float
            The sampling rate, in Hz.

        Returns
        -------
        list of Fold
            Their rows are positions in `table`. With one model a person, a person whose windows cannot be split
            has no folds, and is named in a warning.

        Raises
        ------
        MindstateError
            If there is no fold at all.
        """
        classes = set(table["label"].unique())
        all_rows = np.arange(len(table))
        rows_by_subject = table.groupby("subject").indices if self.per_subject else {None: all_rows}

        folds = []
        refusals = []
        for subject, rows in rows_by_subject.items():
            try:
                folds += self._folds_of(table, rows, subject, classes, context, sfreq)
            except UnfitError as reason:
                refusals.append(f"for {subject}, {reason}" if self.per_subject else str(reason))

        if not folds:
            raise MindstateError(f"split={self.settings.name} cannot split this study: {listing(refusals, 2)}.")
        if refusals:
            warn(f"Some people have no model of their own and are not scored: {'; '.join(refusals)}.")
        fallbacks = {(fold.unit, fold.val_unit) for fold in folds if fold.val_unit != fold.unit}
        if fallbacks:
            unit, val_unit = min(fallbacks)
            warn(f"Too few {unit}s to spare one for validation, so validation holds out {val_unit}s.")
        return folds

    def _folds_of(
        self, table: pd.DataFrame, rows: np.ndarray, subject: str | None, classes: set[str], context: int, sfreq: float
    ) -> list[Fold]:
        """Split the rows of one person, or of everyone, or raise `UnfitError`."""
        missing = _missing_classes(table, rows, classes)
        if missing:
            raise UnfitError(f"there is no window of {listing(missing)}")

        unit = self.unit_for(table.iloc[rows])
        folds = []
        for test_number, is_test in enumerate(self.test_masks(table.iloc[rows], unit)):
            if is_test.all() or not is_test.any():
                raise UnfitError(f"it needs at least two {unit}s with each class")
            test = rows[is_test]
            training_side = self._purge(table, rows[~is_test], test, unit, context, sfreq)
            missing = _missing_classes(table, training_side, classes)
            if missing:
                raise UnfitError(f"a fold would train without {listing(missing)}")
            training_side = self._of_fewer_people(table, training_side, unit, test_number)

            for turn in range(self.settings.val_folds):
                for val_unit in _this_and_finer_units(unit):
                    is_val = self._validation_mask(table.iloc[training_side], val_unit, test_number, turn)
                    val = training_side[is_val]
                    train = self._purge(table, training_side[~is_val], val, val_unit, context, sfreq)
                    if not _missing_classes(table, val, classes) and not _missing_classes(table, train, classes):
                        folds.append(Fold(train, val, test, unit, val_unit, subject))
                        break
                else:  # not even the finest unit served
                    raise UnfitError("too few windows are left for validation once overlapping ones are purged")
        return folds

    def _of_fewer_people(self, table: pd.DataFrame, rows: np.ndarray, unit: str, test_number: int) -> np.ndarray:
        """Keep the rows of `split.n_train_subjects` people. A larger number keeps the same people, and adds others."""
        n_people = self.settings.n_train_subjects
        if n_people is None:
            return rows
        setting = f"split.n_train_subjects={n_people}"
        if unit != "subject" or self.per_subject:
            raise MindstateError(
                f"{setting} needs a test on unseen people, but split={self.settings.name} trains on the people whom "
                "it tests.\nLeave it out, or use split=subject_kfold or split=loso."
            )
        rng = np.random.default_rng([self.seed, test_number, _RECRUITMENT_STREAM])
        people, n_for_all_classes = _recruitment_order(table.iloc[rows], rng)
        if n_people > len(people):
            raise MindstateError(
                f"{setting} is too many: a fold has {len(people)} people beside those whom it tests.\n"
                "Use a smaller number, or more folds, as with split=loso."
            )
        if n_people < n_for_all_classes:
            raise MindstateError(
                f"{setting} is too few: a fold needs {n_for_all_classes} people to learn every class.\n"
                "Use a larger number."
            )
        return rows[table["subject"].iloc[rows].isin(people[:n_people]).to_numpy()]

    def _validation_mask(self, training_side: pd.DataFrame, val_unit: str, test_number: int, turn: int) -> np.ndarray:
        """Mark the validation rows: the last blocks, the last trials of a k-fold, or else random groups."""
        takes_last = val_unit == "block" or (val_unit == "trial" and not self.settings.test_fraction)
        # Every turn starts from the same shuffle, so that the turns take different groups.
        rng = None if takes_last else np.random.default_rng([self.seed, test_number, _VALIDATION_STREAM])
        return hold_out(training_side, val_unit, self.settings.val_fraction, rng, turn)

    def _purge(
        self, table: pd.DataFrame, rows: np.ndarray, held_out: np.ndarray, unit: str, context: int, sfreq: float
    ) -> np.ndarray:
        """Drop the rows that share a sample with those held out, or lie within the purge gap of a held-out block."""
        if self.leaky:
            return rows
        gap = round(self.settings.purge_seconds * sfreq) if unit == "block" else 0
        return purge_overlapping(table, rows, held_out, context, gap)


def _missing_classes(table: pd.DataFrame, rows: np.ndarray, classes: set[str]) -> list[str]:
    present = set(table["label"].iloc[rows].unique())
    return sorted(classes - present)


def _this_and_finer_units(unit: str) -> list[str]:
    if unit not in UNITS:
        return [unit]
    return UNITS[UNITS.index(unit) :]
