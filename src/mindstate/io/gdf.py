"""Read GDF, the format of BioSig and OpenViBE, through MNE."""

import struct
from functools import partial
from pathlib import Path
from typing import Any

import mne

from mindstate.io import limits
from mindstate.io.edf_family import read_eeg, with_side_channels
from mindstate.io.options import DEFAULTS, ReadOptions
from mindstate.io.recording import Recording

# The header has one block for the file, and as many bytes again for each channel. All labels come first.
_BLOCK_BYTES = 256
_VERSION_FIELD = slice(4, 8)
_N_CHANNELS_FIELD = slice(252, 254)
_LABEL_BYTES = 16
_BYTES_BEFORE_UNIT = 96  # for each channel
# Version 2 shortens the unit's text, and puts a code of ISO 11073 after it.
_FIRST_CODED_VERSION = 1.9
_UNIT_BYTES = 8
_CODED_UNIT_BYTES = 6
_UNIT_CODES = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}


def recognises(path: Path, head: bytes) -> bool:
    """Tell whether a file is GDF.

    Parameters
    ----------
    path : Path
        The file.
    head : bytes
        Its first 256 bytes.

    Returns
    -------
    bool
        True if it begins with the format's name and version.
    """
    return head.startswith((b"GDF 0.", b"GDF 1.", b"GDF 2.", b"GDF 3."))


def read(path: Path, options: ReadOptions = DEFAULTS) -> Recording:
    """Read a GDF file.

    Parameters
    ----------
    path : Path
        The file.
    options : ReadOptions, optional
        What the user says of it.

    Returns
    -------
    Recording
        The scalp channels, and each event under its code, such as `769`.
    """
    limits.check_bytes(path.name, path.stat().st_size)
    open_raw = partial(_open_raw, path)
    recording = read_eeg(path.name, "GDF", open_raw, _labels_and_units(path), options)
    return with_side_channels(path.name, recording, open_raw, options)


def _open_raw(path: Path, **options: Any) -> mne.io.BaseRaw:
    if path.suffix.lower() == ".gdf":
        return mne.io.read_raw_gdf(path, **options)
    with path.open("rb") as file:  # MNE refuses a path with another suffix, but not an open file
        return mne.io.read_raw_gdf(file, preload=True, **options)


def _labels_and_units(path: Path) -> list[tuple[str, str]]:
    with path.open("rb") as file:
        file_block = file.read(_BLOCK_BYTES)
        n_chans = int.from_bytes(file_block[_N_CHANNELS_FIELD], "little")
        blocks = file.read(_BLOCK_BYTES * n_chans)
    has_codes = float(file_block[_VERSION_FIELD]) >= _FIRST_CODED_VERSION
    unit_bytes = _CODED_UNIT_BYTES if has_codes else _UNIT_BYTES

    labels = _texts(blocks, 0, _LABEL_BYTES, n_chans)
    units = _texts(blocks, _BYTES_BEFORE_UNIT * n_chans, unit_bytes, n_chans)
    if has_codes:
        codes = struct.unpack_from(f"<{n_chans}H", blocks, (_BYTES_BEFORE_UNIT + unit_bytes) * n_chans)
        units = [_UNIT_CODES.get(code, unit) for code, unit in zip(codes, units, strict=True)]
    return list(zip(labels, units, strict=True))


def _texts(blocks: bytes, offset: int, width: int, n_chans: int) -> list[str]:
    starts = range(offset, offset + n_chans * width, width)
    return [blocks[start : start + width].strip(b" \0").decode("latin1") for start in starts]
