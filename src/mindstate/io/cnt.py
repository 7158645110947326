"""Read Neuroscan's CNT files through MNE.

The header does not say whether a sample has 16 or 32 bits, and its count of samples may be wrong. Two numbers of 16
bits that are read as one give amplitudes of volts, so the signal itself tells.
"""

from pathlib import Path

import mne

from mindstate.io import limits
from mindstate.io.from_mne import recording_of
from mindstate.io.options import DEFAULTS, ReadOptions
from mindstate.io.recording import Recording
from mindstate.io.units import PLAUSIBLE_UV, in_microvolts, typical_amplitude

_PROBE_SECONDS = 30
_LARGEST_COUNTED = 2e9  # bytes; in a larger file, the place at which the samples end has overflowed


def recognises(path: Path, head: bytes) -> bool:
    """Tell whether a file is a continuous recording of Neuroscan.

    Parameters
    ----------
    path : Path
        The file.
    head : bytes
        Its first 256 bytes.

    Returns
    -------
    bool
        True if it begins with Neuroscan's version, and is not named like its epochs or averages, which do too.
    """
    return head.startswith(b"Version 3.0") and b"\0" in head and path.suffix.lower() not in (".eeg", ".avg")


def read(path: Path, options: ReadOptions = DEFAULTS) -> Recording:
    """Read a CNT file.

    Parameters
    ----------
    path : Path
        The file.
    options : ReadOptions, optional
        What the user says of it.

    Returns
    -------
    Recording
        The scalp channels, and each event under its code.
    """
    limits.check_bytes(path.name, path.stat().st_size)
    try:
        raw = _open_raw(path, "int32")
        has_32_bits = _is_small_enough(raw)
    except (RuntimeError, ValueError):  # the samples do not fill whole numbers of that width
        has_32_bits = False
    if not has_32_bits:
        raw = _open_raw(path, "int16")
    return recording_of(path.name, "Neuroscan CNT", raw, "uV", options)


def _open_raw(path: Path, data_format: str) -> mne.io.BaseRaw:
    can_count = path.stat().st_size < _LARGEST_COUNTED
    # The older place of the mark for a bad channel holds a part of any name longer than four letters.
    return mne.io.read_raw_cnt(path, data_format=data_format, recompute_n_samples=can_count, header="new")


def _is_small_enough(raw: mne.io.BaseRaw) -> bool:
    sfreq = raw.info["sfreq"]
    start_of_signal = raw.get_data(stop=min(raw.n_times, round(_PROBE_SECONDS * sfreq)))
    amplitude = typical_amplitude(start_of_signal, sfreq)
    return amplitude is None or in_microvolts(amplitude, "V") <= PLAUSIBLE_UV[1]
