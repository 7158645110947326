"""Change the rate of a signal that arrives piece by piece."""

import numpy as np
from scipy.signal import firwin

from mindstate.preprocess.filters import rate_fraction

_PERIODS_EACH_SIDE = 10  # of the lower rate; this and the window are those of scipy.signal.resample_poly
_WINDOW = ("kaiser", 5.0)


class Resampler:
    """Resample a stretch piece by piece, as `mindstate.preprocess.filters.resample` does the whole of it.

    A new sample needs ten periods of the lower rate after it, so the result lags by that much. The two differ only in
    the offset that they take out first: the stretch's mean there, and its first value here.

    Parameters
    ----------
    ratio : float
        The new sampling rate over the old.

    Attributes
    ----------
    reach : int
        The old samples that must follow a new one before it is given.
    """

    def __init__(self, ratio: float) -> None:
        self._up, self._down = rate_fraction(ratio).as_integer_ratio()
        faster = max(self._up, self._down)
        self._half = 0 if faster == 1 else _PERIODS_EACH_SIDE * faster
        kernel = self._up * firwin(2 * self._half + 1, 1 / faster, window=_WINDOW) if self._half else np.ones(1)
        self._kernel = np.append(kernel, 0.0)  # a lag of -1 reads the zero
        self.reach = -(-self._half // self._up)
        self._kept = np.empty((0, 0))  # the latest old samples, less the offset
        self._n_old = 0
        self._n_new = 0

    def __call__(self, piece: np.ndarray) -> np.ndarray:
        """Take the next piece.

        Parameters
        ----------
        piece : ndarray, shape (n_chans, n_old)
            At least one sample, following those of the last call, in any unit.

        Returns
        -------
        ndarray, shape (n_chans, n_new)
            The new samples that have become known.
        """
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
        """Give the samples that are still to come if the stretch ends here. The state does not change.

        Parameters
        ----------
        n_times : int
            The new samples that the whole stretch is to have.

        Returns
        -------
        ndarray, shape (n_chans, n_new)
        """
        # On the common grid of both rates, new sample m lies at m * down, and old sample k at k * up.
        centres = np.arange(self._n_new, n_times)[:, None] * self._down
        first_read = -((self._half - centres) // self._up)
        read = first_read + np.arange(2 * self._half // self._up + 1)
        weights = self._kernel[np.maximum(centres + self._half - read * self._up, -1)]
        positions = np.clip(read, 0, self._n_old - 1) - (self._n_old - self._kept.shape[1])
        return np.einsum("cmk,mk->cm", self._kept[:, positions], weights) + self._offset
