"""MATLAB files: EEGLAB datasets through MNE, and the attention recordings of Acı et al. 2019."""

from pathlib import Path

import mne
import numpy as np
from scipy.io import loadmat, whosmat

from mindstate.errors import MindstateError
from mindstate.io import limits
from mindstate.io.annotations import EPOCH_BORDER, MARKER, Annotation
from mindstate.io.clock import Clock
from mindstate.io.from_mne import pick_scalp, recording_of
from mindstate.io.recording import Recording

EMOTIV_CHANNELS = ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"]


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI")


def read(path: Path) -> Recording:
    limits.check_bytes(path.name, path.stat().st_size)
    with path.open("rb") as file:
        names = [] if file.read(10) == b"MATLAB 7.3" else [name for name, _, _ in whosmat(path, appendmat=False)]
    if "o" in names:
        return _attention_recording(path)
    if names and not {"EEG", "srate", "ALLEEG"} & set(names):
        raise MindstateError(
            f"{path.name} is a MATLAB file, but no EEGLAB dataset.\nSave it from EEGLAB, or as a table."
        )
    try:
        try:
            return recording_of(path.name, "EEGLAB", mne.io.read_raw_eeglab(path), "uV")
        except TypeError as error:
            if "trials" not in str(error):
                raise
        return _epochs(path.name, mne.read_epochs_eeglab(path))
    except FileNotFoundError:
        raise MindstateError(f"{path.name} needs {path.stem}.fdt, missing from its folder.\nCopy both files.") from None


def _epochs(name: str, epochs: mne.BaseEpochs) -> Recording:
    """The epochs end to end, with a border between neighbours and a marker at each one's time zero."""
    eeg = pick_scalp(name, epochs.ch_names, epochs.get_channel_types())
    sfreq, length = epochs.info["sfreq"], len(epochs.times) / epochs.info["sfreq"]
    names = {code: text for text, code in epochs.event_id.items()}
    notes = [Annotation(i * length, 0.0, EPOCH_BORDER) for i in range(1, len(epochs))]
    if 0 <= -epochs.tmin < length:
        notes += [
            Annotation(i * length - epochs.tmin, 0.0, MARKER + names[code])
            for i, code in enumerate(epochs.events[:, 2])
        ]
    values = 1e6 * np.concatenate(epochs.get_data(list(eeg)), axis=1)
    ignored = [ch for i, ch in enumerate(epochs.ch_names) if i not in eeg]
    return Recording("EEGLAB epochs", values, list(eeg.values()), Clock(sfreq, {}), notes, None, "uV", ignored)


def _attention_recording(path: Path) -> Recording:
    struct = loadmat(path, appendmat=False, simplify_cells=True, variable_names=["o"])["o"]
    data = np.atleast_2d(struct["data"])
    if data.shape[1] != 25:
        raise MindstateError(
            f"{path.name}: o.data has {data.shape[1]} columns, but the recordings of Acı et al. 2019 have 25.\n"
            "Save other data as a table with one column an electrode."
        )
    return Recording(
        "Emotiv MATLAB (Acı et al. 2019)", data[:, 3:17].T, EMOTIV_CHANNELS, Clock(float(struct["sampFreq"]), {})
    )
