"""Read EDF and BDF files through MNE.

After its header, such a file is a series of records, each with the same stretch of time of every channel. In a
discontinuous file (EDF+D) there may be pauses between records. MNE does not report those, nor how many records
the file should have, so both are read here.
"""

from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mindstate.errors import MindstateError, warn
from mindstate.io import limits
from mindstate.io.annotations import Annotation
from mindstate.io.binary._edf_family import read_eeg, with_side_channels
from mindstate.io.clock._sample_clock import Clock
from mindstate.io.options import DEFAULTS, ReadOptions
from mindstate.io.recording import Recording

# The header has one block for the file, and as many bytes again for each channel.
_BLOCK_BYTES = 256
_CONTINUITY_FIELD = slice(195, 197)
_N_RECORDS_FIELD = slice(236, 244)
_N_CHANNELS_FIELD = slice(252, None)
# The channels' fields come one after another: all labels first, and later all counts of samples a record.
_LABEL_BYTES = 16
_BYTES_BEFORE_UNIT = 96  # for each channel
_UNIT_BYTES = 8
_BYTES_BEFORE_COUNT = 216
_COUNT_BYTES = 8
_SAMPLE_BYTES = {"EDF": 2, "BDF": 3}


def recognises(path: Path, head: bytes) -> bool:
    """Tell whether a file begins with the header of EDF or BDF."""
    is_bdf = head.startswith(b"\xffBIOSEMI")
    is_edf = head.startswith(b"0       ") and head[_N_CHANNELS_FIELD].strip().isdigit()
    return is_bdf or is_edf


def read(path: Path, options: ReadOptions = DEFAULTS) -> Recording:
    """Read the scalp channels, the annotations, the triggers and the pauses between records.

    Of a file that is cut short, the whole records are read, with a warning.
    """
    limits.check_bytes(path.name, path.stat().st_size)
    header = _Header(path)
    if header.n_stated_records > header.n_records:
        warn(f"{path.name} is cut short: it holds {header.n_records} of its {header.n_stated_records} records.")

    if header.n_records <= 0:
        raise MindstateError(f"{path.name} is empty: it holds a header but no samples.\nRecord or export it again.")

    if path.suffix.lower() != f".{header.format_name.lower()}":  # MNE loads such a file as it opens it
        n_values = header.n_records * header.record_bytes // _SAMPLE_BYTES[header.format_name]
        limits.check_signal(path.name, len(header.labels), n_values // len(header.labels))

    all_channels = zip(header.labels, header.units, strict=True)
    channels = [(label, unit) for label, unit in all_channels if not label.endswith("Annotations")]
    open_raw = partial(_open_raw, path, header.format_name)
    recording = read_eeg(path.name, header.format_name, open_raw, channels, options)
    if header.is_discontinuous:
        recording = _with_gaps(recording, header)
    return with_side_channels(path.name, recording, open_raw, options)


def _open_raw(path: Path, format_name: str, **options: Any) -> mne.io.BaseRaw:
    """Open the file with MNE, whatever its suffix and the encoding of its annotations."""
    read_raw = mne.io.read_raw_bdf if format_name == "BDF" else mne.io.read_raw_edf

    def open_as(encoding: str) -> mne.io.BaseRaw:
        if path.suffix.lower() == f".{format_name.lower()}":
            return read_raw(path, encoding=encoding, **options)
        with path.open("rb") as file:  # MNE refuses a path with another suffix, but not an open file
            return read_raw(file, encoding=encoding, preload=True, **options)

    try:
        return open_as("utf8")
    except Exception:  # MNE's error for annotations in another encoding has no class of its own
        return open_as("latin1")


class _Header:
    """The layout of the file's records."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            file_block = file.read(_BLOCK_BYTES)
            n_chans = _to_int(file_block[_N_CHANNELS_FIELD])
            channel_blocks = file.read(_BLOCK_BYTES * n_chans)
        self.path = path
        self.n_bytes = _BLOCK_BYTES * (n_chans + 1)
        self.format_name = "BDF" if file_block.startswith(b"\xff") else "EDF"
        self.is_discontinuous = file_block[_CONTINUITY_FIELD] == b"+D"

        label_fields = _channel_fields(channel_blocks, 0, _LABEL_BYTES, n_chans)
        self.labels = [field.strip().decode("latin1") for field in label_fields]

        unit_fields = _channel_fields(channel_blocks, _BYTES_BEFORE_UNIT * n_chans, _UNIT_BYTES, n_chans)
        self.units = [field.strip(b"\0 ").decode("latin1") for field in unit_fields]

        count_fields = _channel_fields(channel_blocks, _BYTES_BEFORE_COUNT * n_chans, _COUNT_BYTES, n_chans)
        channel_bytes = [_SAMPLE_BYTES[self.format_name] * _to_int(field) for field in count_fields]
        self.channel_offsets = list(accumulate(channel_bytes, initial=0))  # within a record
        self.record_bytes = self.channel_offsets[-1]

        self.n_stated_records = _to_int(file_block[_N_RECORDS_FIELD])
        self.n_records = (path.stat().st_size - self.n_bytes) // self.record_bytes

    def read_annotation_channel(self) -> list[bytes]:
        """Return the bytes of the annotation channel in each record."""
        channel = next(i for i, label in enumerate(self.labels) if label.endswith("Annotations"))
        start = self.channel_offsets[channel]
        stop = self.channel_offsets[channel + 1]
        shape = (self.n_records, self.record_bytes)
        records = np.memmap(self.path, dtype=np.uint8, mode="r", offset=self.n_bytes, shape=shape)
        return [row.tobytes() for row in records[:, start:stop]]


def _channel_fields(blocks: bytes, offset: int, width: int, n_chans: int) -> list[bytes]:
    starts = range(offset, offset + n_chans * width, width)
    return [blocks[start : start + width] for start in starts]


def _to_int(field: bytes) -> int:
    return int(field.strip(b"\0 "))


# The annotation channel holds entries of the form: onset [DURATION_MARK duration] TEXT_MARK text TEXT_MARK ...
# Each ends in a zero byte. The onset of a record's first entry is the time at which that record began.
_DURATION_MARK = "\x15"
_TEXT_MARK = "\x14"


def _with_gaps(recording: Recording, header: _Header) -> Recording:
    """Mark the pauses between records, and move the annotations from the wall clock to the sample clock."""
    sfreq = recording.clock.sfreq
    record_samples = recording.values.shape[1] // header.n_records
    record_seconds = record_samples / sfreq
    record_texts = header.read_annotation_channel()
    record_starts = np.array([_record_start(text) for text in record_texts])

    pauses = np.diff(record_starts) - record_seconds
    half_a_sample = 0.5 / sfreq
    gaps = {}
    for record in np.flatnonzero(pauses > half_a_sample).tolist():
        sample_after = (record + 1) * record_samples
        gaps[sample_after] = float(pauses[record])

    annotations = []
    for annotation in _parse_annotations(record_texts):
        n_records_begun = int(np.searchsorted(record_starts, annotation.onset, side="right"))
        record = max(0, n_records_begun - 1)
        # What happened during a pause is placed at the end of the record before it.
        seconds_into_record = min(annotation.onset - record_starts[record], record_seconds)
        onset = record * record_samples / sfreq + seconds_into_record
        annotations.append(annotation._replace(onset=onset))
    return replace(recording, clock=Clock(sfreq, gaps), notes=annotations)


def _record_start(record_text: bytes) -> float:
    onset, _, _ = record_text.partition(_TEXT_MARK.encode())
    return float(onset)


def _parse_annotations(record_texts: list[bytes]) -> list[Annotation]:
    """List the annotations with their onsets as the file has them, on the wall clock."""
    annotations = []
    for record_text in record_texts:
        entries = [entry for entry in record_text.split(b"\0") if entry]
        for entry in entries:
            timing, *descriptions = entry.decode(errors="replace").split(_TEXT_MARK)
            onset_text, _, duration_text = timing.partition(_DURATION_MARK)
            onset = float(onset_text)
            annotations += [Annotation(onset, float(duration_text or 0), text) for text in descriptions if text]
    return annotations
