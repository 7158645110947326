"""Warn of what ruins a study: copies, dead channels, and classes that differ in something other than the state."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations, groupby
from typing import Any

import pandas as pd

from mindstate.errors import listing, warn
from mindstate.preprocess.quality import Quality
from mindstate.study._blocks import Timing, places_in_time

_FLAT_SHARE = 0.1  # of a recording's time
_CLIPPED_SHARE = 0.005  # of a recording's time
_SHARED_LANDMARKS = 0.25  # of the landmarks of the recording that has fewer
_FEWEST_SHARED_LANDMARKS = 3  # fewer can agree by chance
_DATE_LENGTH = len("2021-03-01")  # an ISO time begins with its date

# A rule is uneven if it drops more than this share of a class, at least this many windows, and a share more than this
# many times that of any other class.
_UNEVEN_SHARE = 0.05
_UNEVEN_WINDOWS = 5
_UNEVEN_RATIO = 2


def check_study(
    cut: pd.DataFrame,
    kept: pd.DataFrame,
    qualities: dict[str, Quality],
    digests: dict[str, str],
    copies: Sequence[tuple[str, str]] = (),
    timings: Mapping[str, Timing] | None = None,
) -> None:
    """Warn of copies, poor channels, lost recordings, missing classes, and confounds with day or order.

    `cut` and `kept` are the window table before and after cleaning.
    """
    check_copies(qualities, digests, copies)
    check_channels(qualities)
    _check_lost_recordings(cut, kept)
    if "item" not in cut:  # in a concealed-item test, someone who knows no item has no probe by design
        _check_missing_classes(cut, kept)
        _check_confounds(cut, timings or {name: Timing(0, quality.started) for name, quality in qualities.items()})


def check_channels(qualities: dict[str, Quality]) -> None:
    """Warn of channels that are flat or clipping for part of the time."""
    flat_shares = {name: quality.flat for name, quality in qualities.items()}
    _warn_of_channels("flat", flat_shares, _FLAT_SHARE)
    clipped_shares = {name: quality.clipped for name, quality in qualities.items()}
    _warn_of_channels("clipping", clipped_shares, _CLIPPED_SHARE)


def _warn_of_channels(state: str, shares_by_recording: dict[str, dict[str, float]], limit: float) -> None:
    recordings = []
    for name, shares in shares_by_recording.items():
        channels = [f"{channel} {share:.0%}" for channel, share in shares.items() if share > limit]
        if channels:
            recordings.append(f"{name} ({listing(channels, 4)})")
    if recordings:
        warn(f"Channels are {state} for part of the time in {listing(recordings, 4)}. Check the electrodes' fit.")


def is_copy(shared: int, a: int, b: int) -> bool:
    """Tell whether two recordings, with `a` and `b` landmarks of which `shared` are in both, hold the same signal.

    A landmark is a digest of the distances between steep rises, which survives cropping, rescaling and rounding.
    """
    return shared >= max(_FEWEST_SHARED_LANDMARKS, _SHARED_LANDMARKS * min(a, b))


def share_landmarks(first: Collection[int], second: Collection[int]) -> bool:
    """Tell by their `Quality.landmarks` whether two recordings at one sampling rate hold the same signal."""
    return is_copy(len(set(first) & set(second)), len(set(first)), len(set(second)))


def check_copies(
    qualities: dict[str, Quality], digests: dict[str, str], copies: Sequence[tuple[str, str]] = ()
) -> None:
    """Warn of each pair of recordings that hold the same signal, by their landmarks or their files' digests.

    `copies` adds pairs that are known to share signal already.
    """
    # The digest counts as one more landmark, so that identical files meet even if they have no other.
    recordings_by_landmark: dict[int | str, list[str]] = defaultdict(list)
    for name, quality in qualities.items():
        for landmark in quality.landmarks:
            recordings_by_landmark[landmark].append(name)
        recordings_by_landmark[digests[name]].append(name)

    known_pairs = set(copies)
    shared_by_pair: Counter[tuple[str, str]] = Counter(dict.fromkeys(copies, 0))
    for names in recordings_by_landmark.values():
        shared_by_pair.update(combinations(names, 2))

    for (first, second), n_shared in shared_by_pair.items():
        identical = digests[first] == digests[second]
        is_alike = is_copy(n_shared, len(qualities[first].landmarks), len(qualities[second].landmarks))
        if identical or is_alike or (first, second) in known_pairs:
            kind = "duplicates" if identical else "near-duplicates"
            warn(
                f"{first} and {second} are {kind}: they hold the same signal, "
                "so a model could be tested on signal that it was trained on. Remove one of the two."
            )


def _check_lost_recordings(cut: pd.DataFrame, kept: pd.DataFrame) -> None:
    lost = sorted(set(cut["recording"].unique()) - set(kept["recording"].unique()))
    if lost:
        warn(f"Cleaning dropped every window of {listing(lost)}.")


def _check_missing_classes(cut: pd.DataFrame, kept: pd.DataFrame) -> None:
    if (cut.groupby("subject")["label"].nunique() == 1).all():  # a study of groups, such as patients and controls
        return
    classes = set(cut["label"].unique())
    classes_by_subject = kept.groupby("subject")["label"].unique()
    people = []
    for subject in cut["subject"].unique():
        missing = sorted(classes - set(classes_by_subject.get(subject, [])))
        if missing:
            people.append(f"{subject} (no {', '.join(missing)})")
    if people:
        warn(f"Some people lack a class, so a model may learn the person in place of the class: {listing(people)}.")


def _check_confounds(table: pd.DataFrame, timings: Mapping[str, Timing]) -> None:
    """Warn if the class goes with the day of recording, or with the order within a visit."""
    # One row for each class in each recording: where its first and last windows start, and when the recording did.
    spans = table.groupby(["subject", "recording", "label"], sort=False).agg(
        session=("session", "first"), min=("start", "min"), max=("start", "max")
    )
    spans = spans.reset_index()
    spans["started"] = [timings[name].started or "" for name in spans["recording"]]

    confounded_with_day = []
    orders = set()
    for subject, subject_spans in spans.groupby("subject"):
        if subject_spans["label"].nunique() > 1:
            if _has_class_on_separate_day(subject_spans):
                confounded_with_day.append(subject)
            orders.add(_class_order(subject_spans, timings))

    if confounded_with_day:
        warn(
            f"Class is confounded with recording day for {listing(confounded_with_day)}: one class was recorded on a "
            "separate day, so a model may learn the day in place of the class. Record every class on each day."
        )
    common_order = _only_order(orders)
    if common_order:
        warn(
            f"Class is confounded with order: everyone was recorded in the order {', '.join(common_order)}, so a "
            "model may learn fatigue or drift. Vary the order between people."
        )


def _check_order_is_known(table: pd.DataFrame, timings: Mapping[str, Timing]) -> None:
    """Warn if each class has files of its own, and nobody's can be put in order."""
    holdings = table.drop_duplicates(["recording", "label"])
    people = [own for _, own in holdings.groupby("subject") if own["label"].nunique() > 1]
    has_class_files = [own.groupby("recording").size().min() < own["label"].nunique() for own in people]
    if people and all(has_class_files) and not any(places_in_time(own, timings) for own in people):
        warn(
            "The files have no dates, so nothing shows whether the classes came in a fixed order. If they did, a model "
            "may learn fatigue or drift. To check this, add the column order to the manifest, and number each "
            "person's files in it as they were recorded: 1, 2, 3."
        )


def _has_class_on_separate_day(spans: pd.DataFrame) -> bool:
    """Tell whether one of a person's classes shares no day with any other."""
    if not spans["started"].all():
        return False
    days_by_class = {label: set(rows["started"].str[:_DATE_LENGTH]) for label, rows in spans.groupby("label")}
    for label, days in days_by_class.items():
        days_of_others = [other_days for other, other_days in days_by_class.items() if other != label]
        if days.isdisjoint(set().union(*days_of_others)):
            return True
    return False


def _class_order(spans: pd.DataFrame, timings: Mapping[str, Timing]) -> tuple[str, ...]:
    """Give the order of one person's classes, or nothing if they have none or it cannot be known."""
    places = places_in_time(spans, timings)
    if places:
        return _order_in_time(spans, places)

    # The recordings cannot be put in order, but each of them may hold all the classes.
    by_recording = spans.groupby("recording")
    if by_recording.size().min() == spans["label"].nunique():
        return _only_order({_order_in_time(own, {name: 0}) for name, own in by_recording})
    return ()


def _order_in_time(spans: pd.DataFrame, places: Mapping[str, Any]) -> tuple[str, ...]:
    """Give the order of the classes if each is over before the next begins, and else nothing."""
    moments = []
    for _, span in spans.iterrows():
        moments.append((places[span["recording"]], span["min"], span["label"]))
        moments.append((places[span["recording"]], span["max"], span["label"]))
    labels_in_time = [label for _, _, label in sorted(moments)]
    order = tuple(label for label, _ in groupby(labels_in_time))
    a_class_returns = len(order) > len(set(order))
    return () if a_class_returns else order


def _only_order(orders: set[tuple[str, ...]]) -> tuple[str, ...]:
    return next(iter(orders)) if len(orders) == 1 else ()


def uneven_drops(dropped: dict[str, dict[str, int]], n_cut: dict[str, int]) -> list[str]:
    """Word a warning for each cleaning rule that falls mostly on one class, for the caller to show.

    `dropped` counts windows by rule and class, and `n_cut` counts those of each class before any was dropped.
    """
    messages = []
    for rule, counts in dropped.items():
        shares = {label: counts[label] / n_windows for label, n_windows in n_cut.items() if n_windows}
        worst_class = max(shares, key=shares.__getitem__)
        worst_share = shares.pop(worst_class)
        if not shares:
            continue
        next_share = max(shares.values())
        drops_many = worst_share > _UNEVEN_SHARE and counts[worst_class] >= _UNEVEN_WINDOWS
        if drops_many and worst_share > _UNEVEN_RATIO * next_share:
            messages.append(
                f"The {rule} rule drops windows mostly from one class: {worst_share:.0%} of {worst_class}, and at most "
                f"{next_share:.0%} of any other class. The classes differ in artefacts, which a model can learn."
            )
    return messages
