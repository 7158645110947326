"""Take markers from a trigger channel, unless it carries a voltage in place of codes."""

import numpy as np

from mindstate.io.annotations import Annotation, markers_from_column

_FEW_CHANGES = 20  # so few say nothing against codes, however short the recording
_MOST_CHANGES = 0.25  # share of the samples
_CODE_BITS = 0xFFFF  # BioSemi keeps its status above these bits


def is_analog(n_changes: int, n_times: int) -> bool:
    """Tell a voltage, which changes at nearly every sample, from codes, which are held."""
    return n_changes > max(_FEW_CHANGES, _MOST_CHANGES * n_times)


def trigger_markers(values: np.ndarray, sfreq: float, is_asked_for: bool = False) -> list[Annotation] | None:
    """Make a marker wherever a trigger changes to a code other than 0. A voltage gives None.

    If the user asked for it, a voltage gives `Marker/1` wherever it gets over halfway from its rest to its extreme.
    """
    values = np.nan_to_num(values, posinf=0, neginf=0)
    if not _changes_constantly(values):
        return markers_from_column(values, sfreq)
    if not is_asked_for:
        return None
    if (values == np.rint(values)).all() and np.mean(values == 0) > _MOST_CHANGES:  # codes in very quick succession
        return markers_from_column(values, sfreq)
    deflection = np.abs(values - np.median(values))
    return markers_from_column((deflection > deflection.max() / 2).astype(float), sfreq)


def trigger_channel_markers(values: np.ndarray, sfreq: float, is_asked_for: bool = False) -> list[Annotation] | None:
    """Apply `trigger_markers` to an amplifier's trigger channel, whose codes are whole numbers of 16 bits.

    A code that is already there at the first sample gives no marker.
    """
    values = np.nan_to_num(values, posinf=0, neginf=0)
    codes = np.rint(values.clip(-(2**31), 2**31)).astype(np.int64) & _CODE_BITS
    is_voltage = _changes_constantly(values) and (values != np.rint(values)).any()
    markers = trigger_markers(values if is_voltage else codes, sfreq, is_asked_for)
    return None if markers is None else [marker for marker in markers if marker.onset > 0]


def _changes_constantly(values: np.ndarray) -> bool:
    return is_analog(int(np.count_nonzero(values[1:] != values[:-1])), len(values))
