"""Set aside the stretch of a person's signal that adaptation reads, so that it is never scored."""

import numpy as np
import pandas as pd

from mindstate.config import Adapt
from mindstate.errors import MindstateError, listing, warn
from mindstate.study.study import covered_seconds

TEST_SIGNAL_USED = {
    "none": "nothing of the test people",
    "baseline": "a stretch of each test person's unlabelled signal, set aside and never scored",
    "recenter": "all of each test person's unlabelled signal",
    "finetune": "a little labelled signal of each test person, set aside and never scored",
}


def reference_groups(table: pd.DataFrame, adapt: Adapt) -> np.ndarray:
    """Number the people, or their sessions: whose signal makes one reference."""
    return table.groupby(["subject"] if adapt.by == "subject" else ["subject", "session"]).ngroup().to_numpy(copy=True)


def first_seconds(table: pd.DataFrame, rows: np.ndarray, seconds: float, sfreq: float) -> np.ndarray:
    """The first of `rows` that together cover `seconds`, and at least one."""
    return rows[: max(1, np.sum(np.cumsum(covered_seconds(table.iloc[rows], sfreq)) <= seconds + 1e-9))]


def calibration_windows(table: pd.DataFrame, rows: np.ndarray, adapt: Adapt, sfreq: float) -> np.ndarray:
    """Of each person among `rows`: the baseline, or for fine-tuning the start of every class, in whole trials."""
    if adapt.name not in ("baseline", "finetune"):
        return rows[:0]
    parts, who = [], reference_groups(table.iloc[rows], adapt)
    for owner in np.unique(who):
        own = rows[who == owner]
        labels = table["label"].to_numpy()[own]
        if adapt.name == "baseline" and adapt.label is not None and adapt.label not in labels:
            raise MindstateError(
                f"adapt.label={adapt.label}, but {table['subject'].iloc[own[0]]} has no such windows.\n"
                "Name a class that everyone has."
            )
        if adapt.name == "baseline":
            parts.append(
                first_seconds(table, own if adapt.label is None else own[labels == adapt.label], adapt.seconds, sfreq)
            )
            continue
        for label in np.unique(labels):
            of_class = own[labels == label]
            first = first_seconds(table, of_class, adapt.seconds, sfreq)
            recording, trial = table.iloc[first[-1]][["recording", "trial"]]
            rest = table.iloc[of_class]
            parts += [first, of_class[(rest["recording"] == recording) & (rest["trial"] == trial) & bool(trial)]]
    return np.unique(np.concatenate(parts))


def baseline_classes(table: pd.DataFrame, aside: np.ndarray) -> list[str]:
    """The classes that the baselines were taken from."""
    return sorted(table["label"].iloc[aside].unique())


def check_baselines(table: pd.DataFrame, aside: np.ndarray) -> None:
    """Baselines align people only if all are in the same state."""
    if len({frozenset(labels) for _, labels in table.iloc[aside].groupby("subject")["label"]}) > 1:
        warn(
            f"The baselines come from different classes ({listing(baseline_classes(table, aside))}), so aligning on "
            "them confuses the classes. Name one class for everyone with adapt.label."
        )


def check_recentring(table: pd.DataFrame, adapt: Adapt) -> None:
    """Centring signal of one class on its own mean erases the class."""
    groups = table.groupby(reference_groups(table, adapt))
    alone = groups["subject"].first()[groups["label"].nunique() == 1]
    if len(alone) == groups.ngroups:
        raise MindstateError(
            f"adapt=recenter would erase the classes: each {adapt.by} holds only one.\n"
            f"Use {'adapt.by=subject' if adapt.by == 'session' else 'adapt=none'}."
        )
    if len(alone):
        warn(f"Recentring erases the class where a {adapt.by} holds only one: {listing(alone.unique())}.")


# Names of release 0.1.
set_aside = calibration_windows
owners = reference_groups
leading = first_seconds
READS = TEST_SIGNAL_USED
