"""What was understood of a file or of a study."""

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


def describe_file(name: str, raw: mne.io.BaseRaw) -> dict[str, Any]:
    sfreq, notes, quality = raw.info["sfreq"], annotations_of(raw), assess_quality(raw, raw.ch_names)
    check_channels({name: quality})
    signal = clean_raw(name, raw, raw.ch_names, sfreq, Clean(h_freq=40, causal=False))[0]
    return {
        "format": raw.info["description"],
        "sfreq": sfreq,
        "n_times": int(raw.n_times),
        "started": quality.started,
        "ignored": raw.info["temp"]["ignored"],
        "gaps": [note.onset for note in notes if is_break(note.description) and note.onset > 0],
        "seconds_lost": sum(extra.get("seconds_lost", 0) for extra in raw.annotations.extras),
        "markers": Counter(note.description for note in notes if is_marker(note.description)),
        "artefacts": Counter(d for _, _, d in notes if not is_marker(d) and not is_break(d)),
        "channels": {
            ch: {"rms": float(np.std(signal[:, i])), "flat": quality.flat[ch], "clipped": quality.clipped[ch]}
            for i, ch in enumerate(raw.ch_names)
        },
    }


def usable_minutes(study: Study) -> pd.DataFrame:
    """Signal that usable windows cover, with one row a person and one column a class."""
    seconds = pd.Series(0.0, study.table.index)
    for rows in study.table.groupby("label").indices.values():
        seconds.iloc[rows] = covered_seconds(study.table.iloc[rows], study.shape.sfreq)
    minutes = seconds.groupby([study.table["subject"], study.table["label"]]).sum().unstack(fill_value=0.0) / 60
    return minutes.reindex(columns=study.shape.classes, fill_value=0.0)
