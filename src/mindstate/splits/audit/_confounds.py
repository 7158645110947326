"""Recognise a design on which noise would score as high as a real effect.

Every recording has a signature of its own: the fit of the electrodes, the slope of the spectrum, the hum of the room.
So has every session. If a recording holds only one class, and a model has met part of it, the model can name the class
of the other part by that signature alone. No sample is shared, so the audit passes, and yet the score says nothing
about the mental state.

The rule reads only the window table and the folds. A recording, a session or a person *tells the class* if it lacks a
class, or holds far more of one than the study does. A design is confounded if knowing the telling groups that a fold
has met, in training, validation or calibration, is worth a noticeable part of its test score. Classes that alternate
within recordings tell nothing, and neither does a recording that lies on one side of the split.

A signal also drifts within a recording, and from one file to the next. So a block, in which one class lasts, tells the
class as a recording does. So does a reference that goes with the class, even in unseen people.

So does a study among pooled ones, which a model recognises by its headset. It may answer with the study's larger class.
The score to quote takes each person's recall of each class, so that gains nothing while everyone holds every class, in
whatever shares. It does gain where a study holds more of one class's people than of another's. A study whose windows
tell the class is marked too, since a verdict would follow the headset. And each study must be sound by itself, since a
model can learn a different confound in each.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from mindstate.config import Adapt
from mindstate.splits.audit._lasting_blocks import lasting_blocks
from mindstate.splits.base import Fold
from mindstate.splits.calibration import reference_groups
from mindstate.study._baselines import has_class
from mindstate.study._units import choose_unit, score_of_study_alone

_GROUP_COLUMNS = {"recording": ["recording"], "session": ["subject", "session"], "person": ["subject"]}
_TELLING_RATIO = 4  # between a group's commonest and rarest class, after allowing for their sizes in the study
_TELLING_RATIO_BY_DESIGN = 2  # the same, where a random order of trials cannot explain it
_BY_DESIGN_P = 0.01
_NOTICEABLE_GAIN = 0.02  # in accuracy; one confounded person among 25 gives as much, with two classes
_UNEQUAL_SHARES = 1.25  # between the classes' parts of a person's reference


def find_confound(table: pd.DataFrame, folds: Sequence[Fold], adapt: Adapt) -> str | None:
    """Say why a design cannot carry a claim, and which design would. A sound design gives None.

    `adapt` is needed beside the folds, because recentring reads test recordings without setting any rows aside.
    """
    if "study" in table:
        return _confound_in_a_study(table, folds, adapt) or _confound_by_study(table, folds)
    if _gain_from_references(table, folds) >= _NOTICEABLE_GAIN:
        return (
            "A model could predict the class just by recognising the reference, which differs between the classes. So "
            "the same brain signal in every class would score high too. To answer the question, give all recordings "
            "one reference, with clean.reference=average."
        )
    has_sessions = (table["session"] != "").any()
    trained_on = [np.concatenate([fold.train, fold.val]) for fold in folds]
    calibrated_on = [fold.calibration for fold in folds]
    splits_trials = any(fold.unit == "block" for fold in folds)
    is_classed = has_class(table)
    classed = table[is_classed]
    labels = table["label"].where(is_classed)
    for kind, columns in _GROUP_COLUMNS.items():
        if kind == "session" and not has_sessions:
            continue
        groups = table.groupby(columns).ngroup().to_numpy()
        classed_groups = pd.factorize(groups[is_classed])[0]
        is_by_design = splits_trials or _is_uneven_by_design(classed, classed_groups)
        least_ratio = np.where(is_by_design, _TELLING_RATIO_BY_DESIGN, _TELLING_RATIO)
        gains = np.zeros(len(table))
        gains[is_classed] = _gain_from_knowing(classed, classed_groups, least_ratio)[classed_groups]
        if _mean_gain(table, groups, gains, folds, trained_on) >= _NOTICEABLE_GAIN:
            return _cause(kind, "is in the training data") + _remedy_for_split(kind)

        if adapt.name == "baseline" and kind != "recording":  # without labels, it favours one class only over another
            gains = gains * (labels.groupby(reference_groups(table, adapt)).transform("nunique") > 1).to_numpy()
        if _mean_gain(table, groups, gains, folds, calibrated_on) >= _NOTICEABLE_GAIN:
            return _cause(kind, f"is read by adapt={adapt.name}") + _remedy_for_calibration(kind)
    blocks = lasting_blocks(table)
    gains = np.where(blocks >= 0, 1 - 1 / labels.nunique(), 0.0)
    if _mean_gain(table, blocks, gains, folds, trained_on) >= _NOTICEABLE_GAIN:
        return _cause("block", "is in the training data") + _remedy_for_split("block")
    if _mean_gain(table, blocks, gains, folds, calibrated_on) >= _NOTICEABLE_GAIN:
        return _cause("block", f"is read by adapt={adapt.name}") + _remedy_for_calibration("recording")
    return _confound_by_recentring(table, folds, adapt, blocks) if adapt.name == "recenter" else None


def _confound_in_a_study(table: pd.DataFrame, folds: Sequence[Fold], adapt: Adapt) -> str | None:
    """Check each of pooled studies alone, with its own rows of every fold."""
    for name, rows in table.groupby("study").indices.items():
        own_table = table.iloc[rows].drop(columns="study").reset_index(drop=True)
        own_folds = [_among(fold, rows) for fold in folds]
        own_folds = [fold for fold in own_folds if len(fold.test)]
        n_classes = own_table["label"][has_class(own_table)].nunique()
        confound = find_confound(own_table, own_folds, adapt) if own_folds and n_classes > 1 else None
        if confound:
            return f"In the study {name}, {confound[0].lower()}{confound[1:]}"
    return None


def _among(fold: Fold, rows: np.ndarray) -> Fold:
    """Keep a fold's part of the ascending `rows`, as positions among them."""
    train, val, test, calibration = (
        np.flatnonzero(np.isin(rows, role)) for role in (fold.train, fold.val, fold.test, fold.calibration)
    )
    return replace(fold, train=train, val=val, test=test, calibration=calibration)


def _confound_by_study(table: pd.DataFrame, folds: Sequence[Fold]) -> str | None:
    """Say how the study tells the class. An unseen study counts too, since a model may lean to one class in it."""
    tested = table.iloc[np.unique(np.concatenate([fold.test for fold in folds]))]
    score = score_of_study_alone(tested, choose_unit(tested))
    what = f"{score:.3f}"
    if score - 1 / tested["label"].nunique() < _NOTICEABLE_GAIN:
        studies = pd.factorize(tested["study"])[0]
        if _gain_from_knowing(tested, studies)[studies].mean() < _NOTICEABLE_GAIN:
            return None
        what = f"{score_of_study_alone(tested):.3f} over pooled windows"
    return (
        "A model could predict the class just by recognising the study, since the studies hold the classes in "
        f"different shares. Recognising the headset alone could score {what}, even on pure noise. To answer the "
        "question, read each study's own score, which is not inflated in this way. Or give the studies the same "
        "classes in the same shares, with data.classes or data.subjects."
    )


def _gain_from_references(table: pd.DataFrame, folds: Sequence[Fold]) -> float:
    """Average what a test window gains by its recording's reference. The table names those only if they differ."""
    if "reference" not in table:
        return 0.0
    is_known = (table["reference"] != "").to_numpy() & has_class(table)
    if not is_known.any():  # only others of the pooled studies name theirs
        return 0.0
    known = table[is_known]
    groups = np.full(len(table), -1)
    groups[is_known] = pd.factorize(known["reference"])[0]
    least_ratio = np.where(_is_uneven_by_design(known, groups[is_known]), _TELLING_RATIO_BY_DESIGN, _TELLING_RATIO)
    gains = _gain_from_knowing(known, groups[is_known], least_ratio)[groups] * is_known
    # A model that was trained elsewhere may respond to any reference.
    met = [np.concatenate([fold.train, fold.val]) if len(fold.train) else fold.test for fold in folds]
    return _mean_gain(table, groups, gains, folds, met)


def _confound_by_recentring(table: pd.DataFrame, folds: Sequence[Fold], adapt: Adapt, blocks: np.ndarray) -> str | None:
    """Say how a person's mean gives away the class of a test recording, which is part of that mean."""
    # Where a recording holds a block of each class, those count as recordings.
    recordings = table.groupby([table["recording"], blocks]).ngroup().to_numpy()
    if _gain_from_knowing(table, recordings)[recordings].mean() < _NOTICEABLE_GAIN:
        return None
    references = reference_groups(table, adapt)
    if _gain_from_shared_references(table, folds, references) >= _NOTICEABLE_GAIN:
        return (
            "A model could predict the class just by recognising the recording. Recentring subtracts the tested "
            "recording from the same person's training recordings, so pure noise would score high too. To answer the "
            "question, use adapt=none, or test on unseen people with split=subject_kfold."
        )
    shares = np.bincount(recordings)[recordings] / np.bincount(references)[references]
    class_shares = pd.Series(shares).groupby(table["label"].to_numpy()).mean()
    if class_shares.max() > _UNEQUAL_SHARES * class_shares.min():
        return (
            "A model could predict the class just by recognising the recording. Recentring reads more signal of one "
            "class than of another, so the recordings of that class lie nearer to the person's mean. To answer the "
            "question, use adapt=none, or make the recordings equally long with data.crop."
        )
    return None


def _gain_from_shared_references(table: pd.DataFrame, folds: Sequence[Fold], references: np.ndarray) -> float:
    """Average what a test window gains where its reference also holds training windows."""
    # The windows of a reference sum to zero. If the tested ones hold one class, the others carry their mirror image,
    # and the more strongly the larger the tested part is.
    window_gains = []
    for fold in folds:
        parts = 2 * references  # even numbers for each reference's untested part, and odd ones for its tested part
        parts[fold.test] += 1
        tested_parts = parts[fold.test]
        shares = np.bincount(parts)[tested_parts] / np.bincount(references)[references[fold.test]]
        is_shared = np.isin(references[fold.test], references[np.concatenate([fold.train, fold.val])])
        window_gains.append(_gain_from_knowing(table, parts)[tested_parts] * shares * is_shared)
    return float(np.concatenate(window_gains).mean())


def _class_counts(table: pd.DataFrame, groups: np.ndarray) -> np.ndarray:
    labels, classes = pd.factorize(table["label"])
    counts = np.zeros((groups.max() + 1, len(classes)))
    np.add.at(counts, (groups, labels), 1)
    return counts


def _is_uneven_by_design(table: pd.DataFrame, groups: np.ndarray) -> np.ndarray:
    """Test for each group whether its trials' classes could be a random draw from the study's."""
    is_first = ~table.duplicated(["recording", "trial", "label"]).to_numpy()
    counts = _class_counts(table[is_first], groups[is_first])
    expected = stats.contingency.expected_freq(counts)
    return stats.chisquare(counts, expected, axis=1).pvalue < _BY_DESIGN_P


def _gain_from_knowing(
    table: pd.DataFrame, groups: np.ndarray, least_ratio: np.ndarray | float = _TELLING_RATIO
) -> np.ndarray:
    """Compute for each group how far above chance a guess of its commonest class scores, or 0 if it tells nothing."""
    counts = _class_counts(table, groups)
    weights = counts / counts.sum(axis=0)  # as in balanced accuracy, every class weighs the same
    totals = weights.sum(axis=1, keepdims=True)
    shares = weights / np.where(totals > 0, totals, 1)  # a number may be unused
    is_telling = shares.max(axis=1) > least_ratio * shares.min(axis=1)
    return np.where(is_telling, shares.max(axis=1) - 1 / counts.shape[1], 0.0)


def _mean_gain(
    table: pd.DataFrame, groups: np.ndarray, gains: np.ndarray, folds: Sequence[Fold], met_rows: list[np.ndarray]
) -> float:
    """Average the test windows' gains over each person, and then over people. An unmet group gains nothing."""
    window_gains = []
    for fold, rows in zip(folds, met_rows, strict=True):
        window_gains.append(gains[fold.test] * np.isin(groups[fold.test], groups[rows]))
    subjects = table["subject"].to_numpy()[np.concatenate([fold.test for fold in folds])]
    return float(pd.Series(np.concatenate(window_gains)).groupby(subjects).mean().mean())


def _cause(name: str, how_met: str) -> str:
    what = "block, a long stretch of one class during which the signal drifts" if name == "block" else name
    return (
        f"A model could predict the class just by recognising the {what}. Part of each tested {name}'s signal "
        f"{how_met}, so pure noise would score high too."
    )


def _remedy_for_calibration(name: str) -> str:
    if name == "person":
        return " To answer the question, use adapt=none."
    return (
        f" To answer the question, use adapt=none, or record the calibration signal in a {name} of its own. "
        "List it first for its class, and set adapt.whole_recording=true."
    )


def _remedy_for_split(name: str) -> str:
    unseen_people = " To answer the question, test on unseen people with split=subject_kfold"
    if name == "recording":
        return (
            f"{unseen_people}, or record the classes by turns, several times each, and use split=recording_kfold, or "
            "alternate the classes within each recording."
        )
    if name == "block":
        return f"{unseen_people}, or on another day with split=cross_session, or mix the classes' trials at random."
    if name == "session":
        return f"{unseen_people}, or record every class in each session and use split=cross_session."
    return f"{unseen_people}, or record every class from each person."
