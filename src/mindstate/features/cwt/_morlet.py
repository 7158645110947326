"""The Morlet continuous wavelet transform.

The transform convolves a signal with one wavelet for each frequency. A wavelet's *reach* is the number of samples on
either side of its centre. Wavelets of like reach form a group, and each group is convolved in the way that is
cheapest for it:

- by overlap-save FFTs, in blocks of a length that suits the group. A GPU and autograd use only these, because an FFT
  is never rounded to TF32, as a convolution or a matrix product may be;
- by a matrix product, on a CPU, for the shortest wavelets over short windows and for more of them with `decim`;
- by a compiled kernel, for a large transform on a CPU, if Numba is installed;
- by plain convolution, for an ONNX export and for the coupling of channels on a CPU.

All give the same power, up to rounding. They are explained in `_convolution.py`, `_fused.py` and `_taps.py`.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from mindstate.errors import MindstateError
from mindstate.features.cwt._convolution import (
    padded_slice,
    parts_by_folded_spectra,
    power_by_folded_spectra,
    power_by_matrix_product,
    power_by_strided_product,
)
from mindstate.features.cwt._taps import widest_step

_REACH_DEVIATIONS = 5  # of the Gaussian envelope, as in MNE
_SHORT_REACH = 32  # samples; up to this reach and this window, the matrix product is cheaper on a CPU
_SHORT_WINDOW = 2048
_MAX_CACHED_KERNELS = 64
_LARGE_RESULT = 2**22  # values
_TAPS_A_CYCLE = 5  # about, where the kernel skips samples

# Rough costs of one wavelet on a CPU, in nanoseconds, by which the way is chosen.
_PRODUCT_COST = 0.16  # for each value of the result and each sample of reach
_KERNEL_COST = 0.06  # the same, for each sample that it does not skip
_SPECTRUM_COST = 1.5  # for each sample that an FFT reads
_INVERSE_COST = 6.0  # for each value that its inverse gives


def morlet(sfreq: float, freq: float, n_cycles: float) -> np.ndarray:
    """Sample a zero-mean Morlet wavelet (Chaudhary et al. 2021, equations 1 to 4), centred on its middle sample.

    As in MNE, it reaches five deviations of its envelope to either side, and its squared magnitudes sum to 2.
    """
    sigma = n_cycles / (2 * np.pi * freq)  # the envelope's deviation, in seconds
    from_centre = np.arange(0, _REACH_DEVIATIONS * sigma, 1 / sfreq)
    times = np.concatenate([-from_centre[:0:-1], from_centre])
    offset = np.exp(-(n_cycles**2) / 2)  # gives the wavelet a mean of zero
    oscillation = np.exp(2j * np.pi * freq * times) - offset
    envelope = np.exp(-(times**2) / (2 * sigma**2))
    wavelet = oscillation * envelope
    return wavelet / (np.sqrt(0.5) * np.linalg.norm(wavelet))


def full_precision(x: Tensor) -> AbstractContextManager[object]:
    """Switch off mixed precision on the device of `x`, inside a `with` block."""
    device_type = x.device.type
    if torch.amp.is_autocast_available(device_type) and torch.is_autocast_enabled(device_type):
        return torch.autocast(device_type, enabled=False)
    return nullcontext()


class _Group(NamedTuple):
    """The wavelets from `first` up to `stop`, and the reach of the longest among them."""

    first: int
    stop: int
    reach: int


# Wavelets that are convolved together all pay for the longest among them, and at the same number of cycles one of 4 Hz
# is 15 times as long as one of 60 Hz. So neighbouring frequencies share a group only while their reaches round up to
# the same power of two. A group is a run of neighbours, so that it fills one slice of the result.
def _group_by_reach(reaches: list[int]) -> list[_Group]:
    groups = []
    first = 0
    for _, run in groupby(reaches, _rounded_reach):
        group_reaches = list(run)
        stop = first + len(group_reaches)
        groups.append(_Group(first, stop, max(group_reaches)))
        first = stop
    return groups


def _rounded_reach(reach: int) -> int:
    """Round up to a power of two. All short reaches count as one."""
    return max(_SHORT_REACH, 2 ** (reach - 1).bit_length())


class MorletCWT(nn.Module):
    """Compute wavelet power, as `mne.time_frequency.tfr_array_morlet` with zero-mean wavelets does.

    A call maps a signal of shape (..., n_times) to float32 power of shape (..., n_freqs, n_times), in the square of
    the signal's unit. It runs on the signal's device and passes gradients. The signal counts as zero beyond its ends.

    Parameters
    ----------
    sfreq : float
        The sampling rate, in Hz.
    freqs : array-like, shape (n_freqs,)
        The frequencies, in Hz, above 0 and up to `sfreq / 2`.
    n_cycles : float or array-like of shape (n_freqs,)
        The wavelets' width, as one number or one for each frequency. More cycles resolve frequency better and time
        worse.
    decim : int
        Compute only every so many samples, from the first on, as MNE's `decim` does.

    Attributes
    ----------
    context : int
        The samples on either side that a value depends on: the reach of the longest wavelet.

    Raises
    ------
    MindstateError
        If a frequency or a number of cycles is not possible.

    References
    ----------
    Chaudhary et al. 2021, equations 1 to 4.

    Examples
    --------
    Find the frequency of a 10 Hz sine:

    >>> import torch
    >>> from mindstate.features import MorletCWT
    >>> times = torch.arange(1024) / 256
    >>> x = torch.sin(2 * torch.pi * 10 * times)
    >>> cwt = MorletCWT(sfreq=256, freqs=[5, 10, 20], n_cycles=5)
    >>> power = cwt(x)
    >>> power.shape
    torch.Size([3, 1024])
    >>> int(cwt.freqs[int(power.mean(-1).argmax())])
    10

    Leave out the values that the ends of the signal affect:

    >>> cwt.context
    203
    >>> cwt(x, margin=cwt.context).shape
    torch.Size([3, 618])
    """

    def __init__(
        self,
        sfreq: float,
        freqs: Sequence[float] | np.ndarray | Tensor,
        n_cycles: float | Sequence[float] | np.ndarray | Tensor = 5.0,
        decim: int = 1,
    ) -> None:
        super().__init__()
        if not isinstance(decim, int | np.integer) or decim < 1:
            raise MindstateError(f"decim={decim} should be a whole number, 1 or more.")
        self.decim = int(decim)
        self.sfreq = float(sfreq)
        self.freqs = _as_array(freqs)
        cycles = _as_array(n_cycles)
        _check_wavelets(sfreq, self.freqs, cycles)

        pairs = np.broadcast(self.freqs * 1.0, cycles * 1.0)  # integers become floats, and float32 stays float32
        self._wavelets = [morlet(self.sfreq, freq, width) for freq, width in pairs]
        reaches = [len(wavelet) // 2 for wavelet in self._wavelets]
        self.context = max(reaches)
        self._groups = _group_by_reach(reaches)
        self._kernels: dict[tuple[object, ...], Tensor] = {}  # no buffers, so that .half() leaves them alone

    def forward(self, x: Tensor, margin: int = 0) -> Tensor:
        """Compute the power.

        Parameters
        ----------
        x : Tensor, shape (..., n_times)
            The signal, in any unit.
        margin : int
            The samples at each end that serve as context and are left out of the result.

        Returns
        -------
        Tensor, shape (..., n_freqs, ceil((n_times - 2 * margin) / decim))
            The power as float32, in the square of the signal's unit.
        """
        x = torch.as_tensor(x)
        signals = _as_rows(x)
        with full_precision(x):
            if _is_traced():
                by_group = [self._convolve(signals, margin, group).chunk(2, dim=1) for group in self._groups]
                power = torch.cat([real * real + imag * imag for real, imag in by_group], dim=1)
            elif _needs_gradient(x):
                real, imag = self._parts_by_fft(signals, margin).unbind(-1)
                power = real * real + imag * imag
            else:
                power = self._fast_power(signals, margin)
        return power.reshape(*x.shape[:-1], len(self.freqs), power.shape[-1])

    def coefficients(self, x: Tensor, margin: int = 0) -> Tensor:
        """Compute the complex transform, whose squared magnitude is the power and whose angle is the phase.

        Parameters
        ----------
        x : Tensor, shape (..., n_times)
            The signal, in any unit.
        margin : int
            The samples at each end that serve as context and are left out of the result.

        Returns
        -------
        Tensor, shape (..., n_freqs, ceil((n_times - 2 * margin) / decim))
            The coefficients as complex64, in the signal's unit.
        """
        return torch.view_as_complex(self._parts_by_fft(x, margin))

    def _parts(self, x: Tensor, margin: int) -> Tensor:
        """Compute `coefficients`, or their conjugates, in real numbers: (..., n_freqs, 2, n_out)."""
        if not _is_traced() and (x.device.type != "cpu" or _needs_gradient(x)):
            return self._parts_by_fft(x, margin).mT
        signals = _as_rows(x)
        with full_precision(x):
            by_group = [self._convolve(signals, margin, group).unflatten(1, (2, -1)) for group in self._groups]
        return torch.cat([parts.transpose(1, 2) for parts in by_group], dim=1).unflatten(0, x.shape[:-1])

    def _convolve(self, signals: Tensor, margin: int, group: _Group) -> Tensor:
        """Apply the rows of a group's `_bank` to (n_signals, n_times), which gives (n_signals, n_rows, n_out)."""
        bank = self._bank(group).to(signals.device) if _is_traced() else self._cached_bank(group)
        with_context = padded_slice(signals, margin - group.reach, signals.shape[1] - margin + group.reach)
        return F.conv1d(with_context[:, None], bank[:, None], stride=self.decim)

    def _parts_by_fft(self, x: Tensor, margin: int) -> Tensor:
        """Compute the real and imaginary parts of `coefficients`: (..., n_freqs, n_out, 2)."""
        n_out = len(range(margin, x.shape[-1] - margin, self.decim))
        shape = (*x.shape[:-1], len(self.freqs), n_out, 2)
        if 0 in shape:
            return x.float().flatten()[:0].view(shape)  # no values, but a gradient
        all_wavelets = _Group(0, len(self.freqs), self.context)
        spectra_at = partial(self._spectra, all_wavelets, x.device)
        with full_precision(x):
            return parts_by_folded_spectra(_as_rows(x), margin, self.context, self.decim, spectra_at, n_out).view(shape)

    def _fast_power(self, signals: Tensor, margin: int) -> Tensor:
        """Compute the power of (n_signals, n_times), each group in the way that is cheapest for it."""
        n_signals, n_times = signals.shape
        n_out = len(range(margin, n_times - margin, self.decim))
        power = _allocate((n_signals, len(self.freqs), n_out), signals.device)
        if power.numel() == 0:
            return power
        groups = self._groups
        compiled_groups = [group for group in groups if self._suits_kernel(group, n_out)]
        if compiled_groups and self._is_large(power) and (kernel := _compiled_kernel()):
            rows = [row for group in compiled_groups for row in range(group.first, group.stop)]
            kernel(signals, margin, self.decim, self._wavelets, rows, power)
            groups = [group for group in groups if group not in compiled_groups]
        for group in groups:
            self._fill_by_torch(signals, margin, group, out=power[:, group.first : group.stop])
        return power

    def _fill_by_torch(self, signals: Tensor, margin: int, group: _Group, out: Tensor) -> None:
        if signals.device.type != "cpu" or not self._suits_product(group, out.shape[-1]):
            spectra_at = partial(self._spectra, group, signals.device)
            power_by_folded_spectra(signals, margin, group.reach, self.decim, spectra_at, out)
        elif self.decim == 1:
            power_by_matrix_product(signals, margin, group.reach, self._cached_bank(group), out)
        else:
            power_by_strided_product(signals, margin, self.decim, self._cached_bank(group), out)

    def _is_large(self, power: Tensor) -> bool:
        """Tell whether the work is worth loading Numba for, which a live step or a short file should not wait on."""
        if power.device.type != "cpu" or torch.compiler.is_compiling():
            return False
        return power.numel() * self.decim > _LARGE_RESULT

    def _suits_product(self, group: _Group, n_out: int) -> bool:
        if self.decim == 1:
            return group.reach <= _SHORT_REACH and n_out <= _SHORT_WINDOW
        return _PRODUCT_COST * group.reach * n_out <= self._fft_cost(group, n_out)

    def _suits_kernel(self, group: _Group, n_out: int) -> bool:
        samples_a_cycle = self.sfreq / float(self.freqs[group.first : group.stop].max())
        step = min(max(1, samples_a_cycle / _TAPS_A_CYCLE), widest_step(self.decim))
        return _KERNEL_COST * group.reach / step * n_out <= self._fft_cost(group, n_out)

    def _fft_cost(self, group: _Group, n_out: int) -> float:
        n_samples = n_out * self.decim + 2 * group.reach
        return n_samples * (_SPECTRUM_COST + _INVERSE_COST / self.decim)

    def _bank(self, group: _Group) -> Tensor:
        """Stack the group's real parts, then its imaginary parts, padded to one length."""
        wavelets = self._wavelets[group.first : group.stop]
        padded = [np.pad(wavelet, group.reach - len(wavelet) // 2) for wavelet in wavelets]
        bank = np.concatenate([np.real(padded), np.imag(padded)])
        return torch.from_numpy(bank.astype(np.float32))

    def _cached_bank(self, group: _Group) -> Tensor:
        return self._cached((group,), partial(self._bank, group))

    def _spectra(self, group: _Group, device: torch.device, n_fft: int) -> Tensor:
        wavelets = self._wavelets[group.first : group.stop]
        return self._cached((group, n_fft, device), lambda: _wavelet_spectra(wavelets, n_fft).to(device))

    def _cached(self, key: tuple[object, ...], compute: Callable[[], Tensor]) -> Tensor:
        if key not in self._kernels:
            if len(self._kernels) >= _MAX_CACHED_KERNELS:
                self._kernels.clear()
            with torch.inference_mode(False):  # so that autograd may use later what a validation step stored
                self._kernels[key] = compute()
        return self._kernels[key]


def _is_traced() -> bool:
    return torch.compiler.is_exporting() or torch.jit.is_tracing()


def _needs_gradient(x: Tensor) -> bool:
    return x.requires_grad and torch.is_grad_enabled()


def _as_rows(x: Tensor) -> Tensor:
    return x.float().flatten(0, -2) if x.ndim > 1 else x.float()[None]


def _as_array(values: float | Sequence[float] | np.ndarray | Tensor) -> np.ndarray:
    return np.atleast_1d(values.tolist() if isinstance(values, Tensor) else values)


def _check_wavelets(sfreq: float, freqs: np.ndarray, cycles: np.ndarray) -> None:
    nyquist = sfreq / 2
    if freqs.ndim > 1 or freqs.size == 0 or not all((freqs > 0) & (freqs <= nyquist)):
        raise MindstateError(f"freqs should be a list of frequencies above 0 and up to {nyquist:g} Hz.")
    if cycles.shape not in ((1,), freqs.shape) or not all((cycles > 0) & np.isfinite(cycles)):
        raise MindstateError("n_cycles should be one positive number, or one for each frequency.")


def _wavelet_spectra(wavelets: list[np.ndarray], n_fft: int) -> Tensor:
    """Compute the spectra divided by `n_fft`, as (n_freqs, n_fft, 2)."""
    # A wavelet that is centred on sample 0, with its first half wrapped around to the end, has a real spectrum.
    wrapped = np.zeros((len(wavelets), n_fft), complex)
    for row, wavelet in zip(wrapped, wavelets, strict=True):
        lags = np.arange(len(wavelet)) - len(wavelet) // 2
        np.add.at(row, lags % n_fft, wavelet)
    spectra = np.fft.fft(wrapped).real / n_fft
    # Held twice, it scales the real and the imaginary part of a signal's spectrum in one real multiplication.
    twice = np.repeat(spectra[..., None], 2, axis=-1)
    return torch.from_numpy(twice.astype(np.float32))


@cache
def _compiled_kernel() -> Callable[..., None] | None:
    """Load the kernel, or give None. The first time on a computer, Numba compiles it, which takes some seconds."""
    try:
        from mindstate.features.cwt._fused import power_by_fused_kernel

        power_by_fused_kernel(torch.zeros(1, 1), 0, 1, [np.ones(1)], [0], torch.empty(1, 1, 1))
    except Exception:  # Numba is missing, does not suit this NumPy, is switched off, or has nowhere to keep its cache
        return None
    return power_by_fused_kernel


def _allocate(shape: tuple[int, ...], device: torch.device) -> Tensor:
    # NumPy asks Linux for huge pages, which makes the first write to a large result several times faster.
    if device.type == "cpu" and np.prod(shape) > _LARGE_RESULT:
        return torch.from_numpy(np.empty(shape, np.float32))
    return torch.empty(shape, dtype=torch.float32, device=device)
