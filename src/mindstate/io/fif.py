"""Read FIF, which is MNE's own format."""

from pathlib import Path

import mne

from mindstate.io.from_mne import recording_of
from mindstate.io.recording import Recording

_FILE_ID_TAG = b"\0\0\0\x64\0\0\0\x1f"  # the kind and the type of the tag that opens every FIF file


def recognises(path: Path, head: bytes) -> bool:
    """Tell whether a file is FIF.

    Parameters
    ----------
    path : Path
        The file.
    head : bytes
        Its first 256 bytes.

    Returns
    -------
    bool
        True if it begins as FIF does, or is named as a packed FIF file.
    """
    return head.startswith(_FILE_ID_TAG) or path.name.lower().endswith(".fif.gz")


def read(path: Path) -> Recording:
    """Read a continuous recording from a FIF file.

    Parameters
    ----------
    path : Path
        The file, or the first file of a split recording.

    Returns
    -------
    Recording
        The scalp channels in volts, the annotations, and the markers of trigger channels.
    """
    raw = mne.io.Raw(path)
    return recording_of(path.name, "FIF", raw, unit="V")
