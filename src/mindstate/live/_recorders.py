"""Save an LSL stream as it arrives, as XDF or as a table. `mindstate.read_raw` reads both, even if cut short."""

import csv
import struct
from collections import deque
from pathlib import Path
from typing import Protocol
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from mindstate.errors import MindstateError, warn
from mindstate.io.binary._xdf_streams import Stream
from mindstate.live._lsl_channels import StreamChannels
from mindstate.spreadsheet import as_text

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET = 1, 2, 3, 4  # the tags of XDF's chunks
_EEG_ID, _MARKERS_ID = 1, 2
_ROW_DELAY = 3.0  # seconds for which a table's rows wait for late markers
_FARTHEST_MARKER = 0.15  # seconds from its row


class Recorder(Protocol):
    """What the XDF recorder and the table recorder both offer."""

    def add_samples(self, values: np.ndarray, times: np.ndarray) -> None:
        """Save samples of shape (n_times, n_chans), with the EEG in µV, and their timestamps in seconds."""

    def add_marker(self, text: str, timestamp: float) -> None:
        """Save a marker. Its timestamp is in seconds, on the samples' clock."""

    def close(self) -> None:
        """Complete the file."""


def check_suffix(path: Path) -> None:
    """Refuse a file to record into unless its name ends in .xdf or .csv."""
    if path.suffix.lower() not in (".xdf", ".csv"):
        raise MindstateError(f"{path}: an LSL stream is recorded as XDF or as a table.\nEnd the name in .xdf or .csv.")


def open_recorder(path: Path, stream: Stream, channels: StreamChannels) -> Recorder:
    """Begin a new file for an EEG stream, as XDF or as a table according to its suffix."""
    return _XdfRecorder(path, stream, channels) if path.suffix.lower() == ".xdf" else _TableRecorder(path, channels)


class _XdfRecorder:
    """Write the EEG and the markers as two streams of an XDF file, flushed after every chunk."""

    def __init__(self, path: Path, stream: Stream, channels: StreamChannels) -> None:
        self._file = path.open("xb")
        self._file.write(b"XDF:")
        self._write(_FILE_HEADER, b"<?xml version='1.0'?><info><version>1.0</version></info>")
        eeg = _header(stream.name, "EEG", len(channels.names), stream.sfreq, "double64")
        described = SubElement(SubElement(eeg, "desc"), "channels")
        for position, (name, ch_type) in enumerate(zip(channels.names, stream.ch_types, strict=True)):
            is_eeg = position in channels.scalp
            other_type = "misc" if ch_type == "eeg" else ch_type
            fields = {"label": name, "type": "EEG" if is_eeg else other_type}
            fields["unit"] = "microvolts" if is_eeg else stream.ch_units[position]
            channel = SubElement(described, "channel")
            for tag, text in fields.items():
                SubElement(channel, tag).text = text
        for stream_id, header in ((_EEG_ID, eeg), (_MARKERS_ID, _header("Markers", "Markers", 1, 0, "string"))):
            self._write(_STREAM_HEADER, struct.pack("<I", stream_id) + tostring(header))
            self._write(_CLOCK_OFFSET, struct.pack("<Idd", stream_id, 0.0, 0.0))  # both are on the EEG's clock

    def add_samples(self, values: np.ndarray, times: np.ndarray) -> None:
        rows = np.empty(len(times), [("stamp_size", "u1"), ("time", "<f8"), ("values", "<f8", values.shape[1:])])
        rows["stamp_size"], rows["time"], rows["values"] = 8, times, values
        self._write(_SAMPLES, struct.pack("<IBI", _EEG_ID, 4, len(times)) + rows.tobytes())

    def add_marker(self, text: str, timestamp: float) -> None:
        content = text.encode()
        self._write(_SAMPLES, struct.pack("<IBIBdBI", _MARKERS_ID, 4, 1, 8, timestamp, 4, len(content)) + content)

    def close(self) -> None:
        self._file.close()

    def _write(self, tag: int, content: bytes) -> None:
        self._file.write(struct.pack("<BIH", 4, len(content) + 2, tag) + content)
        self._file.flush()


def _header(name: str, kind: str, n_chans: int, sfreq: float, number_format: str) -> Element:
    header = Element("info")
    fields = {"name": name, "type": kind, "channel_count": n_chans, "nominal_srate": sfreq}
    for tag, value in (fields | {"channel_format": number_format}).items():
        SubElement(header, tag).text = str(value)
    return header


class _TableRecorder:
    """Write a CSV file with a row for each sample. A marker goes into the nearest row that is free."""

    def __init__(self, path: Path, channels: StreamChannels) -> None:
        self._file = path.open("x", newline="", encoding="utf-8")
        self._writer = csv.writer(self._file)
        self._columns = [*channels.scalp, *channels.triggers]
        self._writer.writerow(["timestamps", *(as_text(channels.names[column]) for column in self._columns), "Event"])
        self._rows: deque[list[float]] = deque()
        self._markers: list[tuple[float, str]] = []
        self._has_warned = False

    def add_samples(self, values: np.ndarray, times: np.ndarray) -> None:
        self._rows.extend(np.column_stack([times, values[:, self._columns]]).round(6).tolist())
        while len(self._rows) > 1 and abs(times[-1] - self._rows[0][0]) > _ROW_DELAY:
            self._write_row()
        self._file.flush()

    def add_marker(self, text: str, timestamp: float) -> None:
        self._markers = sorted([*self._markers, (timestamp, text)])

    def close(self) -> None:
        while self._rows:
            self._write_row()
        self._file.close()

    def _write_row(self) -> None:
        row = self._rows.popleft()
        halfway_to_next = (row[0] + self._rows[0][0]) / 2 if self._rows else row[0]
        while self._markers and self._markers[0][0] < row[0] - _FARTHEST_MARKER:
            self._markers.pop(0)
            if not self._has_warned:
                self._has_warned = True
                warn(f"{self._file.name} leaves out markers that came late, or without EEG. An .xdf file keeps them.")
        is_due = bool(self._markers) and self._markers[0][0] <= min(halfway_to_next, row[0] + _FARTHEST_MARKER)
        self._writer.writerow([*row, as_text(self._markers.pop(0)[1]) if is_due else ""])
