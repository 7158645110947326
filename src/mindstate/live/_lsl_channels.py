"""Tell which channels of a live stream are EEG, and in what unit, by the rules of the XDF reader."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mindstate.errors import MindstateError, listing
from mindstate.io.binary._from_mne import pick_scalp
from mindstate.io.binary._xdf_streams import Stream
from mindstate.io.channels import is_marker_name, normalize
from mindstate.io.clock._sample_clock import Clock
from mindstate.io.options import ReadOptions, is_among
from mindstate.io.recording import Recording, scale_to_volts
from mindstate.io.text._table import column_key
from mindstate.io.units import VOLTS, parse_unit

_UNUSED = "-"  # in --channels


@dataclass(frozen=True)
class StreamChannels:
    """What the channels of a stream are."""

    names: list[str]  # of all channels, in order
    scalp: list[int]  # the positions of those that are EEG
    to_microvolts: np.ndarray  # a factor for each channel, which is 1 for those that are no EEG
    triggers: list[int]  # the positions of those that give markers
    counter: int | None  # the position of one that counts the samples

    @property
    def scalp_names(self) -> list[str]:
        """The names of the EEG channels."""
        return [self.names[position] for position in self.scalp]


def named_channels(stream: Stream, options: ReadOptions) -> StreamChannels:
    """Find the EEG and the triggers among a stream's channels. Their factors are 1 until `with_units` sees samples.

    `options.channels` are the run's. A list of `options.ch_names` names the first channels, with "-" to leave one out.
    """
    title = f"The stream {stream.name}"
    names, types = list(stream.ch_names), list(stream.ch_types)
    for position, name in _given_names(title, names, options).items():
        is_unused = name == _UNUSED
        names[position] = names[position] if is_unused else name
        types[position] = "misc" if is_unused else "eeg"
    scalp = pick_scalp(title, names, types, replace(options, ch_names=None))
    for position, name in scalp.items():
        names[position] = name

    options.check_marker_sources(title, names)
    triggers = []
    for position, (name, ch_type) in enumerate(zip(names, types, strict=True)):
        if options.takes_markers_from(name, by_default=is_marker_name(name) or is_marker_name(ch_type)):
            triggers.append(position)
    keys = [column_key(name) for name in names]
    counter = keys.index("counter") if "counter" in keys else None
    return StreamChannels(names, list(scalp), np.ones(len(names)), triggers, counter)


def _given_names(title: str, names: list[str], options: ReadOptions) -> dict[int, str]:
    given = options.ch_names or []
    if not isinstance(given, Sequence):
        unknown = [old for old in given if not is_among(old, names)]
        if unknown:
            raise MindstateError(
                f"{title} has no channel {listing(unknown)} to rename; it has {listing(names, 20)}.\n"
                "Correct --channels."
            )
        return {
            position: new for old, new in given.items() for position, name in enumerate(names) if is_among(name, [old])
        }
    used = [normalize(name) for name in given if name != _UNUSED]
    if len(given) > len(names) or len(set(used)) < len(used):
        raise MindstateError(
            f"{title} has {len(names)} channels, and --channels names {listing(given, 20)}.\n"
            f"Name each once, in the stream's order, with {_UNUSED} for one that is not connected."
        )
    if all(is_among(name, names) for name in used):  # the stream describes them itself, and knows their order
        return {}
    return dict(enumerate(given))


def with_units(channels: StreamChannels, stream: Stream, samples: np.ndarray, options: ReadOptions) -> StreamChannels:
    """Settle the unit: the user's, the description's, or else µV or V by the first `samples` (n_times, n_chans).

    A counter that does not count in ones is left out.
    """
    stated = [parse_unit(stream.ch_units[position]) or "" for position in channels.scalp]
    values = np.nan_to_num(samples.T[channels.scalp].astype(float), posinf=0, neginf=0)
    clock = Clock(stream.sfreq, {})
    recording = Recording("LSL", values, channels.scalp_names, clock, unit=None, ch_units=stated if any(stated) else [])
    units = scale_to_volts(f"The stream {stream.name}", recording, options)
    factors = np.ones(len(channels.names))
    factors[channels.scalp] = [VOLTS[unit] / VOLTS["uV"] for unit in units]
    counts_in_ones = channels.counter is not None and np.median(np.diff(samples[:, channels.counter])) == 1
    return replace(channels, to_microvolts=factors, counter=channels.counter if counts_in_ones else None)
