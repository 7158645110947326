"""Read Neuroscan's CNT files through MNE.

The header does not say whether a sample has 16 or 32 bits, and its count of samples may be wrong. Two numbers of 16
bits that are read as one give amplitudes of volts, so the signal itself tells.
"""

from pathlib import Path

import mne
import numpy as np

from mindstate.errors import MindstateError
from mindstate.io import limits
from mindstate.io.binary._from_mne import recording_of
from mindstate.io.options import DEFAULTS, ReadOptions
from mindstate.io.recording import Recording
from mindstate.io.units import PLAUSIBLE_UV, in_microvolts, typical_amplitude

_PROBE_SECONDS = 30
# As the upper half of a number of 32 bits, the faintest EEG would have this amplitude.
_LARGEST_UV = 2**16 * PLAUSIBLE_UV[0]
_N_SAMPLES_FIELD = slice(864, 868)
_END_OF_SAMPLES_FIELD = slice(886, 890)
_TABLE_HEAD_BYTES = 9  # the events follow the samples, after a byte for their kind, their size and an offset
_LARGEST_COUNTED = 2e9  # bytes; in a larger file, the place at which the samples end has overflowed


def recognises(path: Path, head: bytes) -> bool:
    """Tell whether a file begins with Neuroscan's version. Its epochs and averages do too, so the suffix counts."""
    return head.startswith(b"Version 3.0") and b"\0" in head and path.suffix.lower() not in (".eeg", ".avg")


def read(path: Path, options: ReadOptions = DEFAULTS) -> Recording:
    """Read the scalp channels of a CNT file, and each event under its code."""
    limits.check_bytes(path.name, path.stat().st_size)
    _check_complete(path)
    try:
        raw = _open_raw(path, "int32")
        has_32_bits = _is_small_enough(raw)
    except (RuntimeError, ValueError):  # the samples do not fill whole numbers of that width
        has_32_bits = False
    if not has_32_bits or _is_counted_and_smooth_as_16_bits(path, raw.n_times):
        raw = _open_raw(path, "int16")
    return recording_of(path.name, "Neuroscan CNT", raw, "uV", options)


def _check_complete(path: Path) -> None:
    """Refuse a file that ends before its table of events does."""
    size = path.stat().st_size
    if size >= _LARGEST_COUNTED:
        return
    with path.open("rb") as file:
        end_of_samples = int.from_bytes(file.read(_END_OF_SAMPLES_FIELD.stop)[_END_OF_SAMPLES_FIELD], "little")
        if end_of_samples > size:  # MNE then goes by the count of samples
            return
        file.seek(end_of_samples)
        event_bytes = int.from_bytes(file.read(_TABLE_HEAD_BYTES)[1:5], "little")
    if end_of_samples + _TABLE_HEAD_BYTES + event_bytes > size:
        raise MindstateError(
            f"{path.name} is cut short or damaged: it ends before its table of events does.\nCopy or export it again."
        )


def _open_raw(path: Path, data_format: str) -> mne.io.BaseRaw:
    can_count = path.stat().st_size < _LARGEST_COUNTED
    # The older place of the mark for a bad channel holds a part of any name longer than four letters.
    return mne.io.read_raw_cnt(path, data_format=data_format, recompute_n_samples=can_count, header="new")


def _is_small_enough(raw: mne.io.BaseRaw) -> bool:
    """Tell whether a signal that was opened as 32 bits is too faint to be pairs of 16-bit samples."""
    amplitude = typical_amplitude(_start_of_signal(raw), raw.info["sfreq"])
    return amplitude is None or in_microvolts(amplitude, "V") <= _LARGEST_UV


def _is_counted_and_smooth_as_16_bits(path: Path, n_times_as_32_bits: int) -> bool:
    """Recognise 16-bit samples that look small as 32 bits, because every second channel is a dead input."""
    with path.open("rb") as file:
        n_stated = int.from_bytes(file.read(_N_SAMPLES_FIELD.stop)[_N_SAMPLES_FIELD], "little")
    if n_stated // 2 != n_times_as_32_bits:
        return False
    # If samples of 32 bits are read as 16, each is nearer to the next but one than to the next.
    values = _start_of_signal(_open_raw(path, "int16"))
    to_next = np.abs(values[:, 1:] - values[:, :-1]).mean()
    to_next_but_one = np.abs(values[:, 2:] - values[:, :-2]).mean()
    return bool(to_next < 0.95 * to_next_but_one)


def _start_of_signal(raw: mne.io.BaseRaw) -> np.ndarray:
    return raw.get_data(stop=min(raw.n_times, round(_PROBE_SECONDS * raw.info["sfreq"])))
