"""Note how a recording was made and stored, which its cleaned signal no longer says."""

from pathlib import Path

import mne
import numpy as np

from mindstate.study._preprocessing import reading_details

_SECONDS_TO_TELL = 30
_AVERAGE_SHARE = 0.02  # of a typical channel's amplitude, that rounding may leave in the mean of all


def describe_origin(name: str, raw: mne.io.BaseRaw) -> dict[str, str]:
    """Word the rate, the reference and the format of an unfiltered recording."""
    details = reading_details(raw)
    file_format = raw.info["description"] if details else Path(name).suffix
    return {
        "sampling rate": f"{raw.info['sfreq']:.0f} Hz",
        "reference": _seen_reference(raw) or details.get("reference") or "not stated",
        "file format": file_format or "not known",
    }


def _seen_reference(raw: mne.io.BaseRaw) -> str | None:
    """Recognise the average reference, under which the channels sum to zero, and an electrode that is zero itself."""
    values = raw.get_data(stop=min(raw.n_times, round(_SECONDS_TO_TELL * raw.info["sfreq"])))
    amplitudes = values.std(axis=1)
    if values.mean(axis=0).std() < _AVERAGE_SHARE * np.median(amplitudes):
        return "average"
    zeros = np.flatnonzero(np.abs(values).max(axis=1) < _AVERAGE_SHARE * np.median(amplitudes))
    return raw.ch_names[zeros[0]] if len(zeros) == 1 else None
