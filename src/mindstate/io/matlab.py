"""Read MATLAB files: EEGLAB datasets through MNE, and the attention recordings of Acı et al. 2019."""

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

_BYTE_ORDER_FIELD = slice(126, 128)
_HDF5_TITLE = b"MATLAB 7.3"
_EEGLAB_VARIABLES = {"EEG", "srate", "ALLEEG"}
_UV_PER_VOLT = 1e6

# An attention recording is one struct named `o`, whose `data` has one row a sample.
_ATTENTION_N_COLUMNS = 25
_ATTENTION_EEG_COLUMNS = slice(3, 17)


def recognises(path: Path, head: bytes) -> bool:
    """Tell whether a file was saved by MATLAB, as EEGLAB's `.set` files are.

    Parameters
    ----------
    path : Path
        The file.
    head : bytes
        Its first 256 bytes.

    Returns
    -------
    bool
        True if it begins with MATLAB's header.
    """
    return head.startswith(b"MATLAB") and head[_BYTE_ORDER_FIELD] in (b"IM", b"MI")


def read(path: Path) -> Recording:
    """Read an EEGLAB dataset, or an attention recording of Acı et al. 2019.

    Parameters
    ----------
    path : Path
        The `.set` or `.mat` file.

    Returns
    -------
    Recording
        The scalp channels, in µV. Epochs are laid end to end, with a border between neighbours and a marker at
        each one's time zero.

    Raises
    ------
    MindstateError
        If the file holds other MATLAB data, or its `.fdt` file is missing.
    """
    limits.check_bytes(path.name, path.stat().st_size)
    variables = _variable_names(path)
    if "o" in variables:
        return _read_attention_recording(path)
    if variables and _EEGLAB_VARIABLES.isdisjoint(variables):
        raise MindstateError(
            f"{path.name} is a MATLAB file, but no EEGLAB dataset.\nSave it from EEGLAB, or as a table."
        )
    try:
        return _read_eeglab(path)
    except FileNotFoundError:
        raise MindstateError(f"{path.name} needs {path.stem}.fdt, missing from its folder.\nCopy both files.") from None


def _variable_names(path: Path) -> list[str]:
    """List the file's variables. The list is empty for version 7.3, which SciPy cannot look into."""
    with path.open("rb") as file:
        title = file.read(len(_HDF5_TITLE))
    if title == _HDF5_TITLE:
        return []
    return [name for name, _, _ in whosmat(path, appendmat=False)]


def _read_eeglab(path: Path) -> Recording:
    try:
        raw = mne.io.read_raw_eeglab(path)
        return recording_of(path.name, "EEGLAB", raw, unit="uV")
    except TypeError as error:
        holds_epochs = "trials" in str(error)  # MNE says so only in its message
        if not holds_epochs:
            raise
    epochs = mne.read_epochs_eeglab(path)
    return _join_epochs(path.name, epochs)


def _join_epochs(name: str, epochs: mne.BaseEpochs) -> Recording:
    scalp = pick_scalp(name, epochs.ch_names, epochs.get_channel_types())
    return Recording(
        format="EEGLAB epochs",
        values=_UV_PER_VOLT * np.concatenate(epochs.get_data(list(scalp)), axis=1),
        ch_names=list(scalp.values()),
        clock=Clock(epochs.info["sfreq"], {}),
        notes=_epoch_annotations(epochs),
        unit="uV",
        ignored=[ch_name for position, ch_name in enumerate(epochs.ch_names) if position not in scalp],
    )


def _epoch_annotations(epochs: mne.BaseEpochs) -> list[Annotation]:
    """Put a border between neighbouring epochs, and a marker at each one's time zero."""
    epoch_seconds = len(epochs.times) / epochs.info["sfreq"]
    annotations = [Annotation(number * epoch_seconds, 0.0, EPOCH_BORDER) for number in range(1, len(epochs))]

    includes_time_zero = 0 <= -epochs.tmin < epoch_seconds
    if includes_time_zero:
        event_names = {code: event_name for event_name, code in epochs.event_id.items()}
        event_codes = epochs.events[:, 2]
        for number, code in enumerate(event_codes):
            onset = number * epoch_seconds - epochs.tmin
            annotations.append(Annotation(onset, 0.0, MARKER + event_names[code]))
    return annotations


def _read_attention_recording(path: Path) -> Recording:
    variables = loadmat(path, appendmat=False, simplify_cells=True, variable_names=["o"])
    struct = variables["o"]
    data = np.atleast_2d(struct["data"])
    n_columns = data.shape[1]
    if n_columns != _ATTENTION_N_COLUMNS:
        raise MindstateError(
            f"{path.name}: o.data has {n_columns} columns, but the recordings of Acı et al. 2019 have "
            f"{_ATTENTION_N_COLUMNS}.\nSave other data as a table with one column an electrode."
        )
    values = data[:, _ATTENTION_EEG_COLUMNS].T
    clock = Clock(float(struct["sampFreq"]), {})
    return Recording("Emotiv MATLAB (Acı et al. 2019)", values, EMOTIV_CHANNELS, clock)
