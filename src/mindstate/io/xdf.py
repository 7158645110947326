"""Read XDF, the format of LabRecorder, through pyxdf.

A file holds several streams, each with its own timestamps. The EEG is a stream of numbers at a regular rate. The
streams without a rate hold markers, which are placed among the EEG's samples by their timestamps.
"""

import gzip
from pathlib import Path
from typing import Any

import numpy as np

from mindstate.errors import MindstateError, listing, warn
from mindstate.io import limits
from mindstate.io.annotations import MARKER, Annotation
from mindstate.io.clock import stated_clock
from mindstate.io.from_mne import pick_scalp
from mindstate.io.recording import Recording
from mindstate.process import quiet_loggers

_Stream = dict[str, Any]  # as pyxdf returns it

_UNITS = {"v": "V", "volt": "V", "volts": "V", "mv": "mV", "millivolt": "mV", "millivolts": "mV"}
_MAX_MARKER_DISTANCE = 1  # seconds between a marker and its sample


def recognises(path: Path, head: bytes) -> bool:
    """Tell whether a file is XDF.

    Parameters
    ----------
    path : Path
        The file.
    head : bytes
        Its first 256 bytes.

    Returns
    -------
    bool
        True if it begins as XDF does, or is named as a packed XDF file.
    """
    return head.startswith(b"XDF:") or path.name.lower().endswith((".xdfz", ".xdf.gz"))


def read(path: Path) -> Recording:
    """Read the EEG stream and the markers of an XDF file.

    Parameters
    ----------
    path : Path
        The file.

    Returns
    -------
    Recording
        The scalp channels at the stream's nominal rate. Markers that fall where there is no EEG are left out,
        with a warning.

    Raises
    ------
    MindstateError
        If the file has no EEG stream, or several.
    """
    streams = _load_streams(path)
    eeg_stream = _pick_eeg_stream(path.name, streams)
    values = eeg_stream["time_series"].T
    times = eeg_stream["time_stamps"]

    channels = _channel_descriptions(eeg_stream, n_chans=len(values))
    ch_names = [_field(channel, "label") or f"Ch{number}" for number, channel in enumerate(channels, start=1)]
    ch_types = [_field(channel, "type").lower() or "eeg" for channel in channels]
    scalp = pick_scalp(path.name, ch_names, ch_types)
    picks = list(scalp)

    clock = stated_clock(path.name, times, _nominal_rate(eeg_stream))
    markers, n_left_out = _place_markers(streams, times, clock.sfreq)
    if n_left_out:
        warn(f"{path.name}: {n_left_out} markers fall where there is no EEG, and are left out.")

    stated_unit = _field(channels[picks[0]], "unit")
    unit = _UNITS.get(stated_unit.lower(), "uV")
    ignored = [ch_name for position, ch_name in enumerate(ch_names) if position not in scalp]
    return Recording("XDF", values[picks], list(scalp.values()), clock, markers, unit=unit, ignored=ignored)


def _load_streams(path: Path) -> list[_Stream]:
    """Load the streams that hold anything. Their timestamps are not evened out, so that gaps show."""
    import pyxdf

    limits.check_bytes(path.name, path.stat().st_size)
    is_packed = path.name.lower().endswith(("xdfz", ".gz"))
    open_file = gzip.open if is_packed else open
    with quiet_loggers("pyxdf"), open_file(path, "rb") as file:
        streams, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)
    return [stream for stream in streams if len(stream["time_stamps"])]


def _pick_eeg_stream(name: str, streams: list[_Stream]) -> _Stream:
    """Pick the only signal whose type is EEG or, if none has that type, the only signal."""
    signals = [stream for stream in streams if _is_signal(stream)]
    typed_as_eeg = [stream for stream in signals if _field(stream["info"], "type").lower() in ("eeg", "exg")]
    candidates = typed_as_eeg or signals
    if len(candidates) != 1:
        stream_names = listing(_field(stream["info"], "name") for stream in candidates or streams)
        raise MindstateError(
            f"{name} holds {len(candidates)} EEG streams ({stream_names}), not one.\nRecord one headset a file."
        )
    return candidates[0]


def _is_signal(stream: _Stream) -> bool:
    holds_text = isinstance(stream["time_series"], list)  # numbers come as an array
    return _nominal_rate(stream) != 0 and not holds_text


def _nominal_rate(stream: _Stream) -> float:
    return float(_field(stream["info"], "nominal_srate"))


def _channel_descriptions(stream: _Stream, n_chans: int) -> list[Any]:
    """Return each channel's XML element, or empty ones if the stream does not describe exactly its channels."""
    parent = _field(stream["info"], "desc", "channels") or {}
    channels = parent.get("channel") or []
    if len(channels) != n_chans:
        return [{}] * n_chans
    return channels


def _place_markers(streams: list[_Stream], eeg_times: np.ndarray, sfreq: float) -> tuple[list[Annotation], int]:
    """Return the markers on the sample clock, and the number of those that have no sample near them."""
    marker_streams = [stream for stream in streams if _nominal_rate(stream) == 0]
    half_a_sample = 0.5 / sfreq
    last_sample = len(eeg_times) - 1
    markers = []
    n_left_out = 0
    for stream in marker_streams:
        for time, (value, *_) in zip(stream["time_stamps"], stream["time_series"], strict=True):
            sample = int(np.searchsorted(eeg_times, time - half_a_sample))
            sample = min(sample, last_sample)
            if abs(eeg_times[sample] - time) > _MAX_MARKER_DISTANCE:
                n_left_out += 1
                continue
            text = value if isinstance(value, str) else f"{value:g}"
            markers.append(Annotation(sample / sfreq, 0.0, MARKER + text))
    return markers, n_left_out


def _field(element: Any, *tags: str) -> Any:
    """Follow `tags` down from an XML element. A missing element gives an empty string."""
    for tag in tags:
        if not element or not element.get(tag):
            return ""
        element = element[tag][0]  # pyxdf wraps every element in a list
    return element or ""
