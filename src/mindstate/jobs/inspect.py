"""Describe what was understood of a file or of a study, for `mindstate inspect`."""

from collections import Counter
from typing import Any

import mne
import numpy as np
import pandas as pd

from mindstate.config import Clean
from mindstate.io.annotations import annotations_of, is_break, is_marker
from mindstate.preprocess.cleaning import clean_raw
from mindstate.preprocess.quality import assess_quality
from mindstate.study.checks import check_channels
from mindstate.study.study import Study, covered_seconds

_RMS_H_FREQ = 40  # Hz; keeps mains hum out of a channel's amplitude


def describe_file(name: str, raw: mne.io.BaseRaw) -> dict[str, Any]:
    """Describe a recording from `read_raw`, and warn of channels that look broken, calling it `name`.

    Gaps are in seconds. A channel's `rms` is at 1-40 Hz in µV, and `flat` and `clipped` are shares of the time.
    """
    sfreq = raw.info["sfreq"]
    annotations = annotations_of(raw)
    quality = assess_quality(raw, raw.ch_names)
    check_channels({name: quality})

    filtered, _ = clean_raw(name, raw, raw.ch_names, sfreq, Clean(h_freq=_RMS_H_FREQ, causal=False))
    channels = {}
    for index, ch in enumerate(raw.ch_names):
        rms = float(np.std(filtered[:, index]))
        channels[ch] = {"rms": rms, "flat": quality.flat[ch], "clipped": quality.clipped[ch]}

    descriptions = [annotation.description for annotation in annotations]
    break_onsets = [annotation.onset for annotation in annotations if is_break(annotation.description)]
    return {
        "format": raw.info["description"],
        "sfreq": sfreq,
        "n_times": int(raw.n_times),
        "started": quality.started,
        "ignored": raw.info["temp"]["ignored"],
        "ignored_streams": raw.info["temp"].get("ignored_streams", []),
        "bads": raw.info["bads"],
        "gaps": [onset for onset in break_onsets if onset > 0],
        "seconds_lost": sum(extra.get("seconds_lost", 0) for extra in raw.annotations.extras),
        "markers": Counter(text for text in descriptions if is_marker(text)),
        "artefacts": Counter(text for text in descriptions if not is_marker(text) and not is_break(text)),
        "channels": channels,
    }


def usable_minutes(study: Study) -> pd.DataFrame:
    """Measure the minutes that usable windows cover, overlaps counted once, with a row a person, a column a class."""
    table = study.table
    seconds = pd.Series(0.0, table.index)
    for rows in table.groupby("label").indices.values():
        seconds.iloc[rows] = covered_seconds(table.iloc[rows], study.shape.sfreq)
    totals = seconds.groupby([table["subject"], table["label"]]).sum()
    minutes = totals.unstack(fill_value=0.0) / 60
    return minutes.reindex(columns=study.shape.classes, fill_value=0.0)
