"""The bootstrapped amplitude difference (Rosenfeld et al. 2004), the field's standard test. It needs no training."""

from dataclasses import dataclass

import numpy as np

from mindstate.study.study import Study

CRITERION = 0.9  # the share of bootstrap rounds that an item must win
_N_ROUNDS = 1000
_EPOCH_SPAN = (-0.1, 1.3)  # seconds from the item
_PEAK_SPAN = (0.3, 0.9)  # within which the P300's peak is looked for
_SEGMENT_SECONDS = 0.1
_P300_SITES = ("Pz", "CPz", "POz", "P1", "P2", "P3", "P4", "CP1", "CP2", "Cz", "C3", "C4", "Fz")  # the best first


@dataclass(frozen=True)
class P300Epochs:
    """One recording's epochs at the channel that shows the P300 best."""

    signal: np.ndarray  # (n_epochs, n_times), in µV, less the mean of the 100 ms before the item
    shown: np.ndarray  # (n_epochs,), the item of each epoch
    times: np.ndarray  # (n_times,), in seconds from the item
    channel: str


@dataclass(frozen=True)
class AmplitudeDifference:
    """The outcome of the bootstrapped amplitude difference on one recording.

    Its criterion is meant for one probe named beforehand. Among many items, it names one far more than one time in ten.
    """

    item: str | None  # the item with the largest share, if that reaches CRITERION
    shares: dict[str, float]  # of the rounds in which each item's P300 is larger than that of the others together

    def describe(self) -> str:
        """Say which item wins most rounds, in a sentence."""
        best = max(self.shares, key=self.shares.__getitem__)
        return f"For comparison, the amplitude difference favours item {best}, in {self.shares[best]:.0%} of rounds."


def p300_epochs(study: Study, rows: np.ndarray) -> P300Epochs:
    """Cut epochs that hold the whole P300, whatever the model reads, for these rows of the window table.

    They are taken at Pz or the channel nearest to it. Without a central or parietal one, all channels are averaged.
    """
    shape = study.shape
    first, stop = (round(seconds * shape.sfreq) - round((shape.tmin or 0) * shape.sfreq) for seconds in _EPOCH_SPAN)
    context = max(0, -first, stop - shape.n_times)
    site = next((site for site in _P300_SITES if site in shape.ch_names), None)
    channels = [shape.ch_names.index(site)] if site else slice(None)
    parts = [study.gather(part, context)[:, channels, context + first : context + stop] for part in study.parts(rows)]
    signal = np.concatenate(parts).mean(1, dtype=float)
    times = (round(_EPOCH_SPAN[0] * shape.sfreq) + np.arange(stop - first)) / shape.sfreq
    signal -= signal[:, times <= 0].mean(1, keepdims=True)
    return P300Epochs(signal, study.table["item"].to_numpy()[rows], times, site or "the mean of the channels")


def peak_to_peak(averages: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Measure the P300 of averages of shape (n_averages, n_times), in µV. `times` are seconds from the item.

    It is the most positive 100 ms between 0.3 and 0.9 s, less the most negative 100 ms from there on.
    """
    length = max(1, round(_SEGMENT_SECONDS / (times[1] - times[0])))
    sums = np.cumsum(np.pad(averages, ((0, 0), (1, 0))), axis=1)
    means = (sums[:, length:] - sums[:, :-length]) / length
    n_segments = means.shape[1]
    may_be_peak = (times[:n_segments] >= _PEAK_SPAN[0]) & (times[length - 1 :] <= _PEAK_SPAN[1])
    peaks = np.where(may_be_peak, means, -np.inf).argmax(1)
    is_later = np.arange(n_segments) >= peaks[:, None]
    return means[np.arange(len(means)), peaks] - np.where(is_later, means, np.inf).min(1)


def amplitude_difference(epochs: P300Epochs) -> AmplitudeDifference | None:
    """Test each item in turn as the probe, against all others. Give None if fewer than two were shown."""
    items = sorted(set(epochs.shown))
    if len(items) < 2:
        return None
    rng = np.random.default_rng(0)
    shares = {}
    for item in items:
        own, others = epochs.signal[epochs.shown == item], epochs.signal[epochs.shown != item]
        # Both averages get as many epochs as the item has: an average of fewer is noisier, and so has larger peaks.
        own_peaks = peak_to_peak(_bootstrap_averages(own, len(own), rng), epochs.times)
        other_peaks = peak_to_peak(_bootstrap_averages(others, len(own), rng), epochs.times)
        shares[item] = float(np.mean(own_peaks > other_peaks))
    best = max(shares, key=shares.__getitem__)
    return AmplitudeDifference(best if shares[best] >= CRITERION else None, shares)


def _bootstrap_averages(epochs: np.ndarray, n_drawn: int, rng: np.random.Generator) -> np.ndarray:
    """Average `n_drawn` epochs, drawn with replacement, in each round. The shape is (n_rounds, n_times)."""
    times_drawn = rng.multinomial(n_drawn, np.full(len(epochs), 1 / len(epochs)), _N_ROUNDS)
    return times_drawn @ epochs / n_drawn
