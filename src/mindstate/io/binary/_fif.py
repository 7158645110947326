"""Read FIF, which is MNE's own format."""

from pathlib import Path

import mne

from mindstate.errors import MindstateError
from mindstate.io.binary._from_mne import recording_of, recording_of_epochs
from mindstate.io.options import DEFAULTS, ReadOptions
from mindstate.io.recording import Recording

_FILE_ID_TAG = b"\0\0\0\x64\0\0\0\x1f"  # the kind and the type of the tag that opens every FIF file


def recognises(path: Path, head: bytes) -> bool:
    """Tell whether a file begins as FIF does, or is named as a packed FIF file."""
    return head.startswith(_FILE_ID_TAG) or path.name.lower().endswith(".fif.gz")


def read(path: Path, options: ReadOptions = DEFAULTS) -> Recording:
    """Read a continuous recording, or epochs laid end to end. Of a split recording, `path` is the first file."""
    try:
        raw = mne.io.Raw(path)
    except ValueError as error:
        if "No raw data" not in str(error):  # MNE says so only in its message
            raise
    else:
        return recording_of(path.name, "FIF", raw, "V", options)
    try:
        epochs = mne.read_epochs(path, proj=False, preload=False)
    except ValueError:
        raise MindstateError(
            f"{path.name} is a FIF file that holds neither a recording nor epochs.\n"
            "Name the file that raw.save or epochs.save wrote."
        ) from None
    return recording_of_epochs(path.name, "FIF epochs", epochs, "V", options)
