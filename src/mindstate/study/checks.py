"""Warnings of what ruins a study."""

from collections import Counter, defaultdict
from itertools import combinations

import pandas as pd

from mindstate.errors import listing, warn
from mindstate.preprocess.quality import Quality

_FLAT_SHARE = 0.1
_CLIPPED_SHARE = 0.005
_SHARED_LANDMARKS = 0.25


def check_study(cut: pd.DataFrame, kept: pd.DataFrame, qualities: dict[str, Quality], digests: dict[str, str]) -> None:
    """`cut` is the window table before cleaning, and `kept` after it."""
    check_copies(qualities, digests)
    check_channels(qualities)
    if lost := sorted(set(cut["recording"].unique()) - set(kept["recording"].unique())):
        warn(f"Cleaning dropped every window of {listing(lost)}.")
    classes = set(cut["label"].unique())
    has = kept.groupby("subject")["label"].unique()
    lacking = {s: sorted(classes - set(has.get(s, []))) for s in cut["subject"].unique()}
    if people := [f"{subject} (no {', '.join(names)})" for subject, names in lacking.items() if names]:
        warn(f"Some people lack a class, so a model can tell the class by the person: {listing(people)}.")
    _confounds(cut, qualities)


def check_channels(qualities: dict[str, Quality]) -> None:
    for state, key, limit in (("flat", "flat", _FLAT_SHARE), ("clipping", "clipped", _CLIPPED_SHARE)):
        shares = {name: getattr(quality, key) for name, quality in qualities.items()}
        bad = {name: [f"{ch} {s:.0%}" for ch, s in of.items() if s > limit] for name, of in shares.items()}
        if found := [f"{name} ({listing(channels, 4)})" for name, channels in bad.items() if channels]:
            warn(f"Channels are {state} for part of the time in {listing(found, 4)}. Check the electrodes' fit.")


def is_copy(shared: int, a: int, b: int) -> bool:
    """Whether recordings with `a` and `b` landmarks, `shared` of them in common, hold the same signal."""
    return shared >= max(3, _SHARED_LANDMARKS * min(a, b))


def check_copies(qualities: dict[str, Quality], digests: dict[str, str]) -> None:
    owners: dict[int | str, list[str]] = defaultdict(list)
    for name, quality in qualities.items():
        for mark in [*quality.landmarks, digests[name]]:
            owners[mark].append(name)  # type: ignore[index]
    shared = Counter(pair for names in owners.values() for pair in combinations(names, 2))
    for (a, b), count in shared.items():
        same = digests[a] == digests[b]
        if same or is_copy(count, len(qualities[a].landmarks), len(qualities[b].landmarks)):
            warn(
                f"{a} and {b} are {'duplicates' if same else 'near-duplicates'}: they hold the same signal, "
                "which can land on both sides of a split. Remove one."
            )


def _confounds(table: pd.DataFrame, qualities: dict[str, Quality]) -> None:
    spans = table.groupby(["subject", "recording", "label"], sort=False)["start"].agg(["min", "max"]).reset_index()
    spans["started"] = [qualities[name].started or "" for name in spans["recording"]]
    by_day, orders = [], []
    people = [(subject, own) for subject, own in spans.groupby("subject") if own["label"].nunique() > 1]
    for subject, own in people:
        dated = own["started"].all()
        days = {label: set(rows["started"].str[:10]) for label, rows in own.groupby("label")}
        if dated and any(all(not days[a] & days[b] for b in days if b != a) for a in days):
            by_day.append(subject)
        timed = dated and own["started"].nunique() == own["recording"].nunique()
        if timed or own["label"].nunique() == own.groupby("recording").size().min():
            orders.append(_order(own, timed))
    if by_day:
        warn(
            f"Class is confounded with recording day for {listing(by_day)}: a class was recorded on a day of "
            "its own, so a model may learn the day. Record every class on each day."
        )
    if len(orders) == len(people) > 0 and len(set(orders)) == 1 and orders[0]:
        warn(
            f"Class is confounded with order: everyone was recorded in the order {', '.join(orders[0])}, so a "
            "model may learn fatigue or drift. Vary the order between people."
        )


def _order(spans: pd.DataFrame, timed: bool) -> tuple[str, ...]:
    """The order of one person's classes, if each is over before the next begins; else nothing."""
    found = set()
    for _, part in [(None, spans)] if timed else spans.groupby("recording"):
        ends = sorted((row["started"], row[end], row["label"]) for _, row in part.iterrows() for end in ("min", "max"))
        labels = [label for i, (_, _, label) in enumerate(ends) if not i or label != ends[i - 1][2]]
        found.add(tuple(labels) if len(labels) == len(set(labels)) else ())
    return found.pop() if len(found) == 1 else ()


def uneven_drops(dropped: dict[str, dict[str, int]], n_cut: dict[str, int]) -> list[str]:
    """A warning for each rule that falls mostly on one class."""
    messages = []
    for rule, counts in dropped.items():
        shares = {label: counts[label] / n for label, n in n_cut.items() if n}
        most = max(shares, key=shares.__getitem__)
        rest = [share for label, share in shares.items() if label != most]
        if rest and shares[most] > 0.05 and counts[most] >= 5 and shares[most] > 2 * max(rest):
            messages.append(
                f"The {rule} rule falls mostly on one class: it drops {shares[most]:.0%} of {most} and at most "
                f"{max(rest):.0%} of any other. The classes differ in artefacts, which a model can learn."
            )
    return messages
