"""The common road for formats that MNE reads."""

import mne
import numpy as np

from mindstate.errors import MindstateError, listing
from mindstate.io import limits
from mindstate.io.annotations import Annotation, annotations_of, markers_from_column
from mindstate.io.channels import scalp_channels
from mindstate.io.clock import Clock
from mindstate.io.recording import VOLTS, Recording


def pick_scalp(name: str, ch_names: list[str], kinds: list[str]) -> dict[int, str]:
    """Position and name of the scalp channels, given the type that the file assigns to each."""
    usable = [ch if kind == "eeg" else "" for ch, kind in zip(ch_names, kinds, strict=True)]
    found = scalp_channels(name, usable, unnamed=True) or scalp_channels(name, ch_names)
    if not found:
        raise MindstateError(
            f"{name} holds no scalp EEG; its channels are {listing(ch_names)}.\n"
            "Export it with one channel an electrode, named such as Fp1. Bipolar pairs are not read."
        )
    return found


def markers_from_triggers(raw: mne.io.BaseRaw, picks: list[int]) -> list[Annotation]:
    """A marker wherever a trigger channel changes to a code other than 0."""
    notes = []
    for pick in picks:
        codes = np.rint(raw.get_data([pick])[0]).astype(np.int64) & 0xFFFF  # BioSemi keeps its status above these bits
        notes += [note for note in markers_from_column(codes, raw.info["sfreq"]) if note.onset > 0]
    return notes


def recording_of(name: str, kind: str, raw: mne.io.BaseRaw, unit: str | None = None) -> Recording:
    """`unit` is that of the stored numbers, where the format fixes it."""
    kinds = raw.get_channel_types()
    eeg = pick_scalp(name, raw.ch_names, kinds)
    limits.check_values(name, len(eeg), raw.n_times)
    if not raw.n_times:
        raise MindstateError(f"{name} is empty: it holds a header but no samples.\nRecord or export it again.")
    stated = getattr(raw, "_orig_units", {}).get(raw.ch_names[next(iter(eeg))], "").replace("µ", "u")
    unit = unit or (stated if stated in VOLTS else "V")
    values = raw.get_data(list(eeg))
    values /= VOLTS[unit]
    notes = annotations_of(raw) + markers_from_triggers(raw, [i for i, kind in enumerate(kinds) if kind == "stim"])
    ignored = [ch for i, ch in enumerate(raw.ch_names) if i not in eeg]
    clock = Clock(raw.info["sfreq"], {})
    return Recording(kind, values, list(eeg.values()), clock, notes, raw.info["meas_date"], unit, ignored)


# Names of release 0.1.
trigger_notes = markers_from_triggers
