"""Change the rate of a signal that arrives piece by piece."""

import numpy as np
from scipy.signal import firwin

from mindstate.preprocess.filters import rate_fraction

_PERIODS_EACH_SIDE = 10  # of the lower rate; this and the window are those of scipy.signal.resample_poly
_WINDOW = ("kaiser", 5.0)


class Resampler:
    """Resample a stretch piece by piece, as `filters.resample` does at once. `ratio` is the new rate over the old.

    The result lags by ten periods of the lower rate. The offset taken out is the stretch's first value, not its mean.
    """

    def __init__(self, ratio: float) -> None:
        self._up, self._down = rate_fraction(ratio).as_integer_ratio()
        faster = max(self._up, self._down)
        self._half = 0 if faster == 1 else _PERIODS_EACH_SIDE * faster
        kernel = self._up * firwin(2 * self._half + 1, 1 / faster, window=_WINDOW) if self._half else np.ones(1)
        self._kernel = np.append(kernel, 0.0)  # a lag of -1 reads the zero
        self.reach = -(-self._half // self._up)  # the old samples that must follow a new one before it is given
        self._kept = np.empty((0, 0))  # the latest old samples, less the offset
        self._n_old = 0
        self._n_new = 0

    def __call__(self, piece: np.ndarray) -> np.ndarray:
        """Take the next piece, (n_chans, n_old), of at least one sample, and give the new samples now known."""
        if not self._n_old:
            self._offset = piece[:, :1].copy()
            self._kept = np.empty((len(piece), 0))
        self._kept = np.hstack([self._kept, piece - self._offset])
        self._n_old += piece.shape[1]
        n_known = max(0, (self._n_old * self._up - 1 - self._half) // self._down + 1)
        resampled = self.rest(n_known)
        self._n_new = n_known
        n_needed = self._n_old - max(0, (n_known * self._down - self._half) // self._up)
        self._kept = self._kept[:, -max(1, n_needed) :]
        return resampled

    def rest(self, n_times: int) -> np.ndarray:
        """Give the samples still to come if the stretch ends here, with `n_times` new ones in all. No state changes."""
        # On the common grid of both rates, new sample m lies at m * down, and old sample k at k * up.
        centres = np.arange(self._n_new, n_times)[:, None] * self._down
        first_read = -((self._half - centres) // self._up)
        read = first_read + np.arange(2 * self._half // self._up + 1)
        weights = self._kernel[np.maximum(centres + self._half - read * self._up, -1)]
        positions = np.clip(read, 0, self._n_old - 1) - (self._n_old - self._kept.shape[1])
        return np.einsum("cmk,mk->cm", self._kept[:, positions], weights) + self._offset
