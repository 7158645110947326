"""A way of commit d95d181 to convolve, which is now the case `decim=1` of another."""

from torch import Tensor

from mindstate.features.cwt._convolution import SpectraAt, power_by_folded_spectra


def power_by_overlap_save(signals: Tensor, start: int, reach: int, spectra_at: SpectraAt, out: Tensor) -> None:
    power_by_folded_spectra(signals, start, reach, 1, spectra_at, out)
