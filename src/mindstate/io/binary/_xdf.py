"""Read XDF, the format of LabRecorder, through pyxdf.

A file holds several streams, each with its own timestamps. The EEG is a stream of numbers at a regular rate. Markers
come from its trigger channels, or from other streams, whose timestamps place them among its samples.
"""

from pathlib import Path

import numpy as np

from mindstate.errors import warn
from mindstate.io import limits
from mindstate.io.annotations import MARKER, Annotation
from mindstate.io.binary._from_mne import pick_scalp
from mindstate.io.binary._xdf_chunks import load_streams
from mindstate.io.binary._xdf_streams import Stream, choose_eeg_stream
from mindstate.io.channels import is_marker_name
from mindstate.io.clock._counters import Counter
from mindstate.io.clock._marker_times import nearest_samples
from mindstate.io.clock._sample_clock import Clock, stated_clock
from mindstate.io.options import DEFAULTS, ReadOptions
from mindstate.io.recording import Recording
from mindstate.io.text._table import column_key
from mindstate.io.triggers import trigger_markers
from mindstate.io.units import parse_unit


def recognises(path: Path, head: bytes) -> bool:
    """Tell whether a file begins as XDF does, or is named as a packed XDF file."""
    return head.startswith(b"XDF:") or path.name.lower().endswith((".xdfz", ".xdf.gz"))


def read(path: Path, options: ReadOptions = DEFAULTS) -> Recording:
    """Read one EEG stream at its nominal rate, with the markers. Among several, `options.stream` must choose."""
    streams = load_streams(path)
    eeg = choose_eeg_stream(path.name, streams, options.stream)
    others = [stream for stream in streams if stream is not eeg]
    options.check_marker_sources(path.name, [*(stream.name for stream in others), *eeg.ch_names])
    scalp = pick_scalp(path.name, eeg.ch_names, eeg.ch_types, options)
    limits.check_signal(path.name, len(scalp), len(eeg.times))

    keys = [column_key(ch_name) for ch_name in eeg.ch_names]
    counter = Counter(eeg.values[:, keys.index("counter")].astype(float)) if "counter" in keys else None
    clock = stated_clock(path.name, eeg.times, eeg.sfreq, counter, options.sfreq)

    markers, triggers = _markers_of_channels(eeg, options)
    streamed_markers, marker_streams = _markers_of_streams(path.name, others, eeg, clock, options)
    ch_units = [parse_unit(eeg.ch_units[position]) or "" for position in scalp]
    used = [*scalp, *triggers]
    return Recording(
        "XDF",
        eeg.values.T[list(scalp)],
        list(scalp.values()),
        clock,
        [*streamed_markers, *markers],
        unit=None,  # a stream that states none is nearly always in µV
        ignored=[ch_name for position, ch_name in enumerate(eeg.ch_names) if position not in used],
        ch_units=ch_units if any(ch_units) else [],
        ignored_streams=[stream.name for stream in others if stream.name not in marker_streams],
        channels_are_guessed=eeg.ch_names == [f"Ch{number + 1}" for number in range(len(keys))],
    )


def _markers_of_channels(eeg: Stream, options: ReadOptions) -> tuple[list[Annotation], list[int]]:
    """Return the markers that the EEG stream carries itself, and the positions of their channels."""
    markers: list[Annotation] = []
    triggers = []
    for position, (ch_name, ch_type) in enumerate(zip(eeg.ch_names, eeg.ch_types, strict=True)):
        if not options.takes_markers_from(ch_name, by_default=is_marker_name(ch_name) or is_marker_name(ch_type)):
            continue
        found = trigger_markers(eeg.values[:, position].astype(float), eeg.sfreq, options.markers_from is not None)
        if found is not None:
            # An idle trigger input often rests on a value other than 0.
            markers += [marker for marker in found if marker.onset > 0]
            triggers.append(position)
    return list(dict.fromkeys(markers)), triggers


def _markers_of_streams(
    name: str, streams: list[Stream], eeg: Stream, clock: Clock, options: ReadOptions
) -> tuple[list[Annotation], list[str]]:
    """Return the markers on the sample clock, and the names of the streams that gave them."""
    events: list[tuple[float, str]] = []
    sources = []
    for stream in streams:
        if options.takes_markers_from(stream.name, by_default=stream.holds_markers):
            found = _events(stream, is_asked_for=options.markers_from is not None)
            if found is not None:
                events += found
                sources.append(stream.name)
    if not events:
        return [], sources

    samples = nearest_samples(np.array([time for time, _ in events]), eeg.times, clock)
    n_left_out = np.count_nonzero(samples < 0)
    if n_left_out:
        warn(f"{name}: {n_left_out} markers fall where there is no EEG, and are left out.")
    placed = zip(samples.tolist(), events, strict=True)
    return [Annotation(sample / clock.sfreq, 0.0, text) for sample, (_, text) in placed if sample >= 0], sources


def _events(stream: Stream, is_asked_for: bool) -> list[tuple[float, str]] | None:
    """List the time and the description of each event. A regular stream holds 0 or nothing between its events."""
    values = stream.values[:, 0]
    if stream.sfreq == 0:
        texts = values if stream.holds_text else [f"{value:.15g}" for value in values.astype(str).astype(float)]
        return [(time, MARKER + text) for time, text in zip(stream.times, texts, strict=True)]
    if stream.holds_text:
        is_new = np.concatenate([[True], values[1:] != values[:-1]])
        changes = zip(stream.times[is_new], values[is_new], strict=True)
        return [(time, MARKER + text) for time, text in changes if text.strip() not in ("", "0")]
    markers = trigger_markers(values.astype(float), sfreq=1.0, is_asked_for=is_asked_for)  # so onsets count samples
    return None if markers is None else [(stream.times[round(found.onset)], found.description) for found in markers]
