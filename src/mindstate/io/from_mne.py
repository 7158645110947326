"""Take the scalp EEG and the markers from a recording that MNE has opened."""

import mne
import numpy as np

from mindstate.errors import MindstateError, listing
from mindstate.io import limits
from mindstate.io.annotations import Annotation, annotations_of, markers_from_column
from mindstate.io.channels import scalp_channels
from mindstate.io.clock import Clock
from mindstate.io.recording import VOLTS, Recording

_TRIGGER_BITS = 0xFFFF  # BioSemi keeps its status above these bits


def pick_scalp(name: str, ch_names: list[str], kinds: list[str]) -> dict[int, str]:
    """Pick the scalp channels of a file that gives each channel a type.

    The channels of type `eeg` are searched first. If none of them will do, the names alone decide.

    Parameters
    ----------
    name : str
        The file's name, for messages.
    ch_names : list of str
        The names of all its channels.
    kinds : list of str
        The type of each channel, such as `eeg` or `stim`.

    Returns
    -------
    dict of int to str
        The position in `ch_names` and the name of each scalp channel.

    Raises
    ------
    MindstateError
        If there is no scalp channel, or two channels stand for the same electrode.
    """
    # The other channels get an empty name, so that all keep their positions.
    eeg_names = [ch_name if ch_type == "eeg" else "" for ch_name, ch_type in zip(ch_names, kinds, strict=True)]
    scalp = scalp_channels(name, eeg_names, unnamed=True)
    if not scalp:
        scalp = scalp_channels(name, ch_names)
    if not scalp:
        raise MindstateError(
            f"{name} holds no scalp EEG; its channels are {listing(ch_names)}.\n"
            "Export it with one channel an electrode, named such as Fp1. Bipolar pairs are not read."
        )
    return scalp


def markers_from_triggers(raw: mne.io.BaseRaw, picks: list[int]) -> list[Annotation]:
    """Make a marker wherever a trigger channel changes to a code other than 0.

    Parameters
    ----------
    raw : mne.io.BaseRaw
        The recording.
    picks : list of int
        The positions of its trigger channels.

    Returns
    -------
    list of Annotation
        The markers, channel by channel. A code that is already there at the first sample gives none.
    """
    markers = []
    for pick in picks:
        codes = np.rint(raw.get_data([pick])[0]).astype(np.int64)
        codes &= _TRIGGER_BITS
        channel_markers = markers_from_column(codes, raw.info["sfreq"])
        markers += [marker for marker in channel_markers if marker.onset > 0]
    return markers


def recording_of(name: str, kind: str, raw: mne.io.BaseRaw, unit: str | None = None) -> Recording:
    """Build a `Recording` from a file that MNE has opened.

    Parameters
    ----------
    name : str
        The file's name, for messages.
    kind : str
        The name of the format.
    raw : mne.io.BaseRaw
        The opened file. It need not be loaded.
    unit : {"V", "mV", "uV", "nV"}, optional
        The unit of the stored numbers, where the format fixes it. By default, the unit that the file states for
        its first scalp channel, or else volts.

    Returns
    -------
    Recording
        The scalp channels, the annotations, and the markers of trigger channels. MNE's conversion to volts is
        undone, so that the user can still name another unit for the file's numbers.

    Raises
    ------
    MindstateError
        If the file has no scalp channel, no samples, or too many.
    """
    ch_types = raw.get_channel_types()
    scalp = pick_scalp(name, raw.ch_names, ch_types)
    picks = list(scalp)
    limits.check_values(name, len(picks), raw.n_times)
    if not raw.n_times:
        raise MindstateError(f"{name} is empty: it holds a header but no samples.\nRecord or export it again.")

    unit = unit or _stored_unit(raw, raw.ch_names[picks[0]])
    values = raw.get_data(picks)
    values /= VOLTS[unit]

    trigger_picks = [position for position, ch_type in enumerate(ch_types) if ch_type == "stim"]
    return Recording(
        format=kind,
        values=values,
        ch_names=list(scalp.values()),
        clock=Clock(raw.info["sfreq"], {}),
        notes=annotations_of(raw) + markers_from_triggers(raw, trigger_picks),
        start=raw.info["meas_date"],
        unit=unit,
        ignored=[ch_name for position, ch_name in enumerate(raw.ch_names) if position not in scalp],
    )


def _stored_unit(raw: mne.io.BaseRaw, ch_name: str) -> str:
    """Return the unit that the file states for a channel, or volts if it states none that we know."""
    stated_units = getattr(raw, "_orig_units", {})  # private to MNE, so it may be absent
    unit = stated_units.get(ch_name, "").replace("µ", "u")
    return unit if unit in VOLTS else "V"


# Names of release 0.1.
trigger_notes = markers_from_triggers
