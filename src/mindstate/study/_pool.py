"""Load several studies as one: each by its own settings, with one rate, one set of channels and one set of classes."""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path

import pandas as pd

from mindstate.config import Adapt, Clean, Data, Window
from mindstate.config._pool import qualified
from mindstate.errors import MindstateError, collect_warnings, listing, warn
from mindstate.io.channels import normalize
from mindstate.storage import digest
from mindstate.study import cache
from mindstate.study._baselines import baseline_label
from mindstate.study._joining import Loaded, join_studies
from mindstate.study.labels import _with_new_labels
from mindstate.study.source import Source
from mindstate.study.study import Study, _cut_study
from mindstate.study.windows import cut_windows

_MOST_CHANNELS = 256  # in a message; the advice must list them all


@dataclass(frozen=True)
class Member:
    """One study of a pool."""

    name: str
    data: Data
    source: Source
    source_with: Callable[[Data], Source]  # gives the same files, to be read with other settings


class PooledSource(Source):
    """The recordings of several studies. The name of each person and recording begins with its study's."""

    def __init__(self, members: Sequence[Member]) -> None:
        self.members = members
        self.root = Path()
        self.entries = [
            replace(entry, path=qualified(member.name, entry.path), subject=qualified(member.name, entry.subject))
            for member in members
            for entry in member.source.entries
        ]
        self.simulated = any(member.source.simulated for member in members)
        self.credit = " ".join(dict.fromkeys(member.source.credit for member in members if member.source.credit))
        self._may_be_shuffled = any(member.source._may_be_shuffled for member in members)

    @property
    def place(self) -> str:
        return listing(member.source.place for member in self.members)

    @cached_property
    def digests(self) -> dict[str, str]:
        return {
            qualified(member.name, name): content
            for member in self.members
            for name, content in member.source.digests.items()
        }

    @cached_property
    def fingerprint(self) -> str:
        return digest([[member.name, member.source.fingerprint] for member in self.members])


@contextmanager
def speaking_of(name: str) -> Iterator[None]:
    """Begin each warning and error of a block with the name of the study that it is about."""
    try:
        with collect_warnings() as messages:
            yield
    except MindstateError as error:
        raise MindstateError(f"In the study {name}: {error}") from error.__cause__
    for message in messages:
        warn(f"In the study {name}: {message}")


def load_pool(
    source: PooledSource, pool: Data, window: Window, clean: Clean, adapt: Adapt, baseline: str | None = None
) -> Study:
    """Do as `load_study` for each study of a pool, and join them. Each keeps its own entry in the cache.

    `baseline` is a label that a trained run knows to be no class.
    """
    members = source.members
    with collect_warnings() as warnings:
        as_asked = {member.name: _cleaned_as_asked(member, pool, clean) for member in members}
        sfreq = _common_rate(as_asked)
        ch_names = _common_channels(as_asked, pool)
        cleaned = {
            member.name: _fitted(member, as_asked[member.name], sfreq, ch_names, pool, clean) for member in members
        }
        classes = [name for name in _common_classes(members, cleaned, pool, window, adapt) if name != baseline]
        baseline = baseline_label(adapt, classes)
        loaded = []
        for member in members:
            own_source = copy.copy(member.source)
            own_source._classes_chose_files = False  # that is done, and the classes are now the pool's
            data = member.data.model_copy(update={"classes": classes, "placed": pool.placed})
            with speaking_of(member.name):
                study = _cut_study(own_source, cleaned[member.name], data, window, clean, baseline, pool)
                for message in study.warnings:
                    warn(message)
            loaded.append(Loaded(member.name, study, cleaned[member.name]))
        joined = join_studies(loaded, ch_names, source.digests, clean)
    return replace(joined, warnings=warnings)


def _as_asked(member: Member, pool: Data) -> Data:
    """Give a study's settings with the rate and the channels that the pool names."""
    return member.data.replace(
        **pool.model_dump(include={"resample", "channels", "missing_channels"}, exclude_defaults=True)
    )


def _cleaned_as_asked(member: Member, pool: Data, clean: Clean) -> cache.Cached:
    """Open a study's cleaned signals. Those from a run of its own serve, if they are what the pool asks for."""
    asked = _as_asked(member, pool)
    own = member.data
    with speaking_of(member.name):
        if asked == own:
            return cache.load(member.source, own, clean)
        if own.missing_channels in ("error", asked.missing_channels) and cache._is_cached(member.source, own, clean):
            cached = cache.load(member.source, own, clean)
            if pool.resample in (None, cached.sfreq) and set(pool.channels or cached.ch_names) == set(cached.ch_names):
                return cached
        return cache.load(member.source_with(asked), asked, clean)


def _fitted(
    member: Member, cached: cache.Cached, sfreq: float, ch_names: list[str], pool: Data, clean: Clean
) -> cache.Cached:
    """Clean a study again if it has another rate or other channels than the pool. Their order does not matter."""
    data = asked = _as_asked(member, pool)
    if cached.sfreq != sfreq:
        data = data.replace(resample=sfreq)
    if set(cached.ch_names) != set(ch_names):
        # In the study's own order, the entry serves every pool with these channels.
        kept = [name for name in cached.ch_names if name in ch_names]
        data = data.replace(channels=kept + [name for name in ch_names if name not in kept])
    if data == asked:
        return cached
    with speaking_of(member.name):
        fitted = cache.load(member.source_with(data), data, clean)
        added = [name for name in fitted.ch_names if name not in cached.ch_names]
        recorded = [name for name in added if any(name not in own for own in fitted.interpolated.values())]
        if recorded and member.data.channels:
            warn(
                f"The pool uses the recorded signal of {listing(recorded)}, although the study's own list of channels "
                "excludes it. To exclude it from all studies, set data.missing_channels=intersect or data.channels."
            )
    return fitted


def _common_rate(cleaned: dict[str, cache.Cached]) -> float:
    lowest = min(cached.sfreq for cached in cleaned.values())
    if any(cached.sfreq != lowest for cached in cleaned.values()):
        rates = listing(f"{cached.sfreq:g} Hz in {name}" for name, cached in cleaned.items())
        warn(f"The studies differ in sampling rate ({rates}). All were resampled to the lowest.")
    return lowest


def _common_channels(cleaned: dict[str, cache.Cached], pool: Data) -> list[str]:
    """Give the pool's channels, in the order of `data.channels`, or else in that of the first study."""
    of_any = list(dict.fromkeys(name for cached in cleaned.values() for name in cached.ch_names))
    of_any = [name for name in dict.fromkeys([*map(normalize, pool.channels or ()), *of_any]) if name in of_any]
    common = [name for name in of_any if all(name in cached.ch_names for cached in cleaned.values())]
    if common == of_any or pool.missing_channels == "interpolate":
        return of_any
    if not common:
        own = "; ".join(f"{name} has {listing(cached.ch_names)}" for name, cached in cleaned.items())
        raise MindstateError(
            f"The studies have no electrode in common: {own}.\n"
            "If only the names differ, correct them with ch_names in a study.yaml. Otherwise, name the electrodes "
            "that you want with data.channels, and set data.missing_channels=interpolate."
        )
    lacking = {name: [ch for ch in of_any if ch not in cached.ch_names] for name, cached in cleaned.items()}
    differences = "; ".join(f"{name} lacks {listing(ch_names)}" for name, ch_names in lacking.items() if ch_names)
    if pool.missing_channels == "error":
        raise MindstateError(
            f"The studies differ in their electrodes: {differences}.\n"
            f"data.missing_channels=intersect takes those that all have: {listing(common, _MOST_CHANNELS)}. "
            "data.missing_channels=interpolate estimates the missing ones of data.channels."
        )
    warn(f"Only the electrodes that all studies have are used: {listing(common, _MOST_CHANNELS)}.")
    return common


def _common_classes(
    members: Sequence[Member], cleaned: dict[str, cache.Cached], pool: Data, window: Window, adapt: Adapt
) -> list[str]:
    """Give `data.classes`, or else the classes that every study has. Any other would tell the study."""
    labels = {member.name: _labels(member, cleaned[member.name], window, pool) for member in members}
    _with_new_labels(pd.DataFrame({"label": list(chain(*labels.values()))}), pool)  # it warns of keys that match none
    offered = {name: list(dict.fromkeys(map(pool._renamed, own))) for name, own in labels.items()}
    found = "; ".join(f"{name} has {listing(own)}" for name, own in offered.items())
    of_any = list(dict.fromkeys(label for own in offered.values() for label in own))
    if pool.classes:
        lacking = {name: [label for label in pool.classes if label not in own] for name, own in offered.items()}
        gaps = [f"{name} (no {', '.join(missing)})" for name, missing in lacking.items() if missing]
        if gaps:
            warn(f"Some studies lack a class, so a model may learn the study in place of the class: {listing(gaps)}.")
        return pool.classes
    common = [label for label in of_any if all(label in own for own in offered.values())]
    left_out = [label for label in of_any if label not in common and label != baseline_label(adapt, common)]
    if left_out and len(common) < 2:
        shared = f"only the class {common[0]}" if common else "no class"
        raise MindstateError(
            f"The studies have {shared} in common: {found}.\n"
            "Give the same class the same name, with 'data.label_map={OLD:NEW}' or label_map in a study.yaml. "
            "data.classes keeps classes that only some studies have."
        )
    if left_out:
        warn(f"Not every study has the classes {listing(left_out)}, so they are left out. data.classes keeps them.")
    return common


def _labels(member: Member, cached: cache.Cached, window: Window, pool: Data) -> list[str]:
    """List the labels of a study's windows. Its own `classes` choose and order them, unless the pool has some."""
    with speaking_of(member.name), collect_warnings():  # cutting it for good gives them
        table = cut_windows(member.source.entries, cached.layouts, member.data, window, cached.sfreq)
    present = sorted(set(table["label"]) - {member.data._renamed(member.source._baseline or "")})
    if pool.classes or member.source._classes_chose_files or not member.data.classes:
        return present
    return [label for label in member.data.classes if label in present]
