"""Know a recording again after filters, resampling, another reference, a crop or a gain, without keeping its signal.

Four times a second, one bit for each step between neighbouring frequencies says whether the spectrum has tilted up or
down there. A filter or a gain scales each frequency by a constant, so it leaves these bits alone, whatever it does to
the phase. They are taken from differences of two channels, which no reference changes, and from single channels, which
survive a gain for each. Pieces of a new recording are then slid along the bits of all known ones.

Unlike `copies`, this needs only one of the two signals at hand.
"""

import base64
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import maximum_filter1d

_FREQS = np.arange(4.0, 31.0, 2.0)  # Hz
_FRAME_SECONDS = 0.5
_FRAMES_PER_SECOND = 4
_N_SHIFTS = 4  # of a new recording's frames, since a crop may begin between two known ones
_MOST_PAIRS = 4
_MOST_SINGLES = 2
_FLOOR = 1e-6  # of a trace's usual power; below it, a filter's ringing in a flat stretch would pass for signal
_ARTEFACT_RATIO = 100  # to that power; beyond it lie jumps, which look alike in every recording

# Short pieces find epochs in another order, and long ones find what a narrow filter has left.
_PIECE_FRAMES = (6, 20, 120)
_MOST_PIECES = 12  # of each length
_BLOCK_FRAMES = 512  # the known bits are correlated in blocks of this length
_LEAST_SPREAD = 1.3  # of a piece's score by chance; neighbouring bits share a frame or a frequency, so it exceeds 1
_SURE_SCORE = 8.0  # standard deviations; one such piece is enough
_LIKELY_SCORE = 6.0
_LIKELY_PIECES = 4


def fingerprint(signal: np.ndarray, sfreq: float) -> str:
    """Reduce a cleaned signal, (n_times, n_chans), to text of at most 55 characters a second."""
    bits = np.packbits(_tilts(signal, sfreq) > 0, axis=1)
    return base64.b64encode(bits.tobytes()).decode()


class KnownSignals:
    """The fingerprints of some recordings, to be searched for signals with the same channels and rate."""

    def __init__(self, fingerprints: Sequence[str], n_chans: int, sfreq: float) -> None:
        self._sfreq = sfreq
        pairs, singles = _traces(n_chans)
        n_steps = max(len(_freqs(sfreq)) - 1, 0)
        n_bits = (len(pairs) + len(singles)) * n_steps
        packed = np.frombuffer(b"".join(map(base64.b64decode, fingerprints)), np.uint8)
        self._spectra: list[tuple[slice, np.ndarray]] = []
        if not packed.size:
            return
        bits = np.unpackbits(packed.reshape(-1, -(-n_bits // 8)), axis=1, count=n_bits)
        self._n_frames = len(bits)
        self._hop = _BLOCK_FRAMES - max(_PIECE_FRAMES)
        signs = np.pad(2 * bits.astype(np.float32) - 1, ((max(_PIECE_FRAMES), _BLOCK_FRAMES), (0, 0)))
        blocks = sliding_window_view(signs, _BLOCK_FRAMES, axis=0)[:: self._hop]
        for columns in (slice(0, len(pairs) * n_steps), slice(len(pairs) * n_steps, n_bits)):
            if columns.stop > columns.start:  # (n_freqs, n_bits, n_blocks)
                self._spectra.append((columns, np.ascontiguousarray(fft.rfft(blocks[:, columns]).T)))

    def include(self, signal: np.ndarray) -> bool:
        """Tell whether a cleaned signal, (n_times, n_chans), shares some seconds with any of the recordings."""
        return any(
            scores.max() >= _SURE_SCORE or np.count_nonzero(scores >= _LIKELY_SCORE) >= _LIKELY_PIECES
            for scores in self._scores(signal)
        )

    def _scores(self, signal: np.ndarray) -> list[np.ndarray]:
        """Score the best match of each piece of a signal, once by its pairs of channels and once by single ones."""
        step = self._sfreq / _FRAMES_PER_SECOND / _N_SHIFTS
        shifted = [np.tanh(_tilts(signal[round(shift * step) :], self._sfreq)) for shift in range(_N_SHIFTS)]
        n_frames = len(shifted[-1])
        if n_frames < min(_PIECE_FRAMES):
            return []
        tilts = np.stack([values[:n_frames].T for values in shifted])
        pieces = []
        for length in sorted({min(length, n_frames) for length in _PIECE_FRAMES}):
            starts = np.linspace(0, n_frames - length, min(_MOST_PIECES, -(-n_frames // length))).astype(int)
            pieces += [tilts[..., start : start + length] for start in starts]
        return [
            np.array([self._best_score(piece[:, columns], spectra) for piece in pieces])
            for columns, spectra in self._spectra
        ]

    def _best_score(self, piece: np.ndarray, spectra: np.ndarray) -> float:
        """Correlate a piece, (n_shifts, n_bits, n_frames), at every lag. Give the peak in standard deviations."""
        products = fft.rfft(piece, _BLOCK_FRAMES).conj().transpose(2, 0, 1) @ spectra
        sums = fft.irfft(products, axis=0)[: self._hop]
        n_lags = _N_SHIFTS * (self._n_frames + piece.shape[2])
        spread = np.sqrt(np.square(sums).sum() / n_lags)  # it is large if the bits repeat, as those of a rhythm do
        # A piece that is mostly flat must not be judged by the few bits that are left.
        least_spread = _LEAST_SPREAD * np.sqrt(max(np.square(piece[0]).sum(), piece[0].size / 4))
        return float(sums.max() / max(spread, least_spread))


def _freqs(sfreq: float) -> np.ndarray:
    return _FREQS[: np.searchsorted(_FREQS, sfreq / 2)]


def _traces(n_chans: int) -> tuple[np.ndarray, np.ndarray]:
    """Choose pairs of channels that have none in common, (n_pairs, 2), and single channels."""
    n_pairs = min(_MOST_PAIRS, n_chans // 2)
    pairs = np.linspace(0, n_chans - 1, 2 * n_pairs).astype(int).reshape(2, n_pairs).T
    return pairs, np.linspace(0, n_chans - 1, min(_MOST_SINGLES, n_chans)).astype(int)


def _tilts(signal: np.ndarray, sfreq: float) -> np.ndarray:
    """Give the differences of log power along both time and frequency, as (n_frames, n_traces * n_steps)."""
    pairs, singles = _traces(signal.shape[1])
    traces = np.column_stack([signal[:, pairs[:, 0]] - signal[:, pairs[:, 1]], signal[:, singles]])
    n_times = round(_FRAME_SECONDS * sfreq)
    starts = np.rint(np.arange(0, len(signal) - n_times, sfreq / _FRAMES_PER_SECOND)).astype(int)
    if len(starts) < 2 or len(_freqs(sfreq)) < 2:
        return np.empty((0, 0), np.float32)
    waves = np.hanning(n_times)[:, None] * np.exp(2j * np.pi * np.outer(np.arange(n_times), _freqs(sfreq)) / sfreq)
    tilts = []
    for trace in traces.T:
        slope = np.diff(trace.astype(float), prepend=trace[0])  # so that offset and drift leak into no frequency
        power = np.abs(sliding_window_view(slope, n_times)[starts] @ waves) ** 2
        level = power.mean(axis=1)
        usual_level = np.quantile(level, 0.75)
        log_power = np.log(power + _FLOOR * usual_level + np.finfo(float).tiny)
        is_telling = maximum_filter1d(level, _FRAMES_PER_SECOND + 1)[1:] <= _ARTEFACT_RATIO * usual_level
        tilts.append(np.diff(np.diff(log_power, axis=0), axis=1) * is_telling[:, None])
    return np.hstack(tilts).astype(np.float32)
