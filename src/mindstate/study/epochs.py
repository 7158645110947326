"""Epochs that were cut elsewhere: lay them end to end as one recording, and find where they overlap."""

from collections import Counter

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

from mindstate.io.annotations import EPOCH_BORDER

_PROBE = 12  # steps between samples; a shorter overlap is not found
_TOLERANCE = 1e-3  # between signals of unit length
_MOST_TRIES = 20  # for each epoch, which bounds the work on a periodic signal
_CERTAIN_VALUES = 64  # fewer samples of a smooth signal may agree by accident
_BLOCK_VALUES = 2**18


def lay_end_to_end(epochs: np.ndarray, ch_names: list[str], sfreq: float) -> mne.io.BaseRaw:
    """Copy epochs, (n_epochs, n_chans, n_times) in volts, into one Raw. No window or filter crosses their borders."""
    n_epochs, _, n_times = epochs.shape
    info = mne.create_info(ch_names, sfreq, "eeg")
    raw = mne.io.RawArray(np.concatenate(epochs, axis=1, dtype=np.float64), info, verbose="error")
    onsets = np.arange(1, n_epochs) * n_times / sfreq
    if len(onsets):
        raw.annotations.append(onsets, np.zeros(len(onsets)), [EPOCH_BORDER] * len(onsets))
    return raw


def find_overlaps(epochs: np.ndarray) -> dict[int, tuple[int, int]]:
    """Find the epochs, (n_epochs, n_chans, n_times) in any order, that begin inside another, as sliding windows do.

    The result maps each such epoch to the epoch in which it begins and the sample there.
    """
    # Each epoch's first few steps between samples are looked up among all stretches of all epochs. Steps are blind to
    # a baseline correction, and scaling them to unit length makes them blind to each epoch's own normalisation. A
    # match is then confirmed on all channels over the whole overlap.
    n_epochs, _, n_times = epochs.shape
    if n_times <= _PROBE:
        return {}
    channel = int(np.argmax(epochs[:100].std(axis=2).min(axis=0)))  # one that is least often flat
    stretches = sliding_window_view(np.diff(epochs[:, channel]), _PROBE, axis=1)
    probed = np.flatnonzero(stretches[:, 0].any(axis=1))
    if not len(probed):
        return {}
    beginnings = KDTree(_unit_length(stretches[probed, 0]))

    overlaps: dict[int, tuple[int, int]] = {}
    tries: Counter[int] = Counter()
    step = max(1, _BLOCK_VALUES // n_times)
    for first in range(0, n_epochs, step):
        block = _unit_length(stretches[first : first + step])
        distances, matches = beginnings.query(block, k=2, distance_upper_bound=_TOLERANCE)  # one may be its own
        for row, sample, rank in np.argwhere(np.isfinite(distances)).tolist():
            earlier = first + row
            later = int(probed[matches[row, sample, rank]])
            if (
                later in overlaps
                or later == earlier
                or (sample == 0 and later < earlier)
                or tries[later] >= _MOST_TRIES
            ):
                continue
            tries[later] += 1
            if _same_signal(epochs[earlier, :, sample:], epochs[later, :, : n_times - sample]):
                overlaps[later] = (earlier, sample)
    return overlaps


def _unit_length(values: np.ndarray) -> np.ndarray:
    return values / np.maximum(np.linalg.norm(values, axis=-1, keepdims=True), 1e-30)


def _same_signal(a: np.ndarray, b: np.ndarray) -> bool:
    difference = _unit_length(np.diff(a)) - _unit_length(np.diff(b))
    return bool(np.linalg.norm(difference, axis=-1).max() < _TOLERANCE)


def place_epochs(members: list[int], n_times: int, overlaps: dict[int, tuple[int, int]]) -> list[int]:
    """Give the first sample of each of one recording's epochs, on a clock on which those that share signal overlap.

    `overlaps` comes from `find_overlaps`. Unconnected stretches follow one another.
    """
    inside = set(members)
    places: dict[int, tuple[int, int]] = {}  # epoch -> the first epoch of its stretch, and its sample there
    for epoch in members:
        chain = {epoch: None}  # an ordered set, which ends a cycle through a periodic signal
        head = epoch
        while (
            head not in places and head in overlaps and overlaps[head][0] in inside and overlaps[head][0] not in chain
        ):
            head = overlaps[head][0]
            chain[head] = None
        places.setdefault(head, (head, 0))
        for later in reversed(list(chain)[:-1]):
            earlier, sample = overlaps[later]
            places[later] = (places[earlier][0], places[earlier][1] + sample)

    lengths: dict[int, int] = {}
    for head, sample in (places[epoch] for epoch in members):
        lengths[head] = max(lengths.get(head, 0), sample + n_times)
    starts = dict(zip(lengths, np.cumsum([0, *lengths.values()]).tolist(), strict=False))
    return [starts[places[epoch][0]] + places[epoch][1] for epoch in members]


def loaded_copy(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Give epochs with their data in memory. Loading drops bad epochs, so it is done on a copy."""
    if epochs.preload:
        return epochs
    with mne.use_log_level("error"):
        return epochs.copy().load_data()


def epoch_onsets(epochs: mne.BaseEpochs, signal: np.ndarray) -> list[float]:
    """Work out where epochs began in the signal that they were cut from, in seconds that are never negative.

    Their events tell. Those of epochs made from an array may be invented, so there the overlaps in `signal` serve.
    """
    event_samples = epochs.events[:, 0]
    merely_counted = len(event_samples) > 1 and np.median(np.abs(np.diff(event_samples))) <= 1
    if isinstance(epochs, mne.EpochsArray) or merely_counted:
        first_samples = place_epochs(list(range(len(signal))), signal.shape[2], find_overlaps(signal))
        return [sample / epochs.info["sfreq"] for sample in first_samples]
    event_sfreq = getattr(epochs, "_raw_sfreq", epochs.info["sfreq"])  # events keep their rate through resampling
    onsets = event_samples / float(np.squeeze(event_sfreq)) + epochs.tmin
    return (onsets - min(0.0, onsets.min())).tolist()


def shared_between(
    recordings: list[str], epoch_shape: tuple[int, ...], overlaps: dict[int, tuple[int, int]]
) -> list[tuple[str, str]]:
    """List the pairs of recordings whose epochs overlap, according to `find_overlaps`.

    `recordings` names the recording of each epoch, and `epoch_shape` is (n_chans, n_times).
    """
    n_chans, n_times = epoch_shape
    pairs = set()
    for later, (earlier, sample) in overlaps.items():
        is_certain = n_chans * (n_times - sample) >= _CERTAIN_VALUES
        if is_certain and recordings[earlier] != recordings[later]:
            pairs.add((min(recordings[earlier], recordings[later]), max(recordings[earlier], recordings[later])))
    return sorted(pairs)
