"""The Morlet continuous wavelet transform.

Frequencies are grouped by the length of their wavelets, so that short wavelets never pay for long ones.
Each group goes through overlap-save FFTs of a length that suits it, in blocks that stay in cache. On a CPU,
the shortest wavelets over short windows go through a matrix product, which is cheaper there.
"""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import groupby
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from mindstate.errors import MindstateError

_CPU_BLOCK = 2**18  # complex values in flight
_GPU_BLOCK = 2**26
_FFT_SIZES = sorted(m * 2**k for m in (4, 5, 6) for k in range(3, 28))
_KEPT_KERNELS = 64
_SHORT_REACH, _SHORT_WINDOW = 32, 2048  # samples up to which the matrix product serves


def morlet(sfreq: float, freq: float, n_cycles: float) -> np.ndarray:
    """The zero-mean wavelet out to five deviations, with MNE's scaling (Chaudhary et al. 2021, eq. 1-4)."""
    sigma = n_cycles / (2 * np.pi * freq)
    t = np.arange(0, 5 * sigma, 1 / sfreq)
    t = np.r_[-t[:0:-1], t]
    wavelet = (np.exp(2j * np.pi * freq * t) - np.exp(-(n_cycles**2) / 2)) * np.exp(-(t**2) / (2 * sigma**2))
    return wavelet / (np.sqrt(0.5) * np.linalg.norm(wavelet))


def full_precision(x: Tensor) -> AbstractContextManager[object]:
    """Switch off mixed precision on the device of `x`."""
    kind = x.device.type
    mixed = torch.amp.is_autocast_available(kind) and torch.is_autocast_enabled(kind)
    return torch.autocast(kind, enabled=False) if mixed else nullcontext()


class _Group(NamedTuple):
    first: int
    stop: int
    reach: int  # samples on either side of the longest wavelet's centre


class MorletCWT(nn.Module):
    """Wavelet power, as `mne.time_frequency.tfr_array_morlet` with zero-mean wavelets gives it.

    `freqs` are in Hz, and `n_cycles` is one number or one for each frequency. A call maps (..., n_times)
    to float32 (..., n_freqs, n_times). The signal counts as zero beyond its ends.
    """

    def __init__(
        self,
        sfreq: float,
        freqs: Sequence[float] | np.ndarray | Tensor,
        n_cycles: float | Sequence[float] | np.ndarray | Tensor = 5.0,
    ) -> None:
        super().__init__()
        self.sfreq = float(sfreq)
        self.freqs, cycles = (np.atleast_1d(v.tolist() if isinstance(v, Tensor) else v) for v in (freqs, n_cycles))
        if self.freqs.ndim > 1 or not self.freqs.size or not all((self.freqs > 0) & (self.freqs <= sfreq / 2)):
            raise MindstateError(f"freqs should be a list of frequencies above 0 and up to {sfreq / 2:g} Hz.")
        if cycles.shape not in ((1,), self.freqs.shape) or not all((cycles > 0) & np.isfinite(cycles)):
            raise MindstateError("n_cycles should be one positive number, or one for each frequency.")
        self._wavelets = [morlet(self.sfreq, *pair) for pair in np.broadcast(self.freqs * 1.0, cycles * 1.0)]
        reaches = [len(wavelet) // 2 for wavelet in self._wavelets]
        self.context = max(reaches)  # samples on either side that a value depends on
        self._groups = []
        for _, run in groupby(range(len(reaches)), lambda i: max(5, (reaches[i] - 1).bit_length())):
            members = list(run)
            self._groups.append(_Group(members[0], members[-1] + 1, max(reaches[i] for i in members)))
        self._kernels: dict[tuple[object, ...], Tensor] = {}  # no buffers, so that .half() leaves them alone

    def forward(self, x: Tensor, margin: int = 0) -> Tensor:
        """Power. The first and last `margin` samples serve as context and are left out of the result."""
        x = torch.as_tensor(x)
        n_out = x.shape[-1] - 2 * margin
        with full_precision(x):
            rows = x.float().flatten(0, -2) if x.ndim > 1 else x.float()[None]
            if torch.compiler.is_exporting() or (x.requires_grad and torch.is_grad_enabled()):
                power = torch.cat([re * re + im * im for re, im in self._convolved(rows, margin)], dim=1)
            else:
                power = _allocate((len(rows), len(self.freqs), n_out), x.device)
                for group in self._groups if power.numel() else ():
                    self._fill(rows, margin, group, power[:, group.first : group.stop])
        return power.reshape(*x.shape[:-1], len(self.freqs), n_out)

    def coefficients(self, x: Tensor, margin: int = 0) -> Tensor:
        """The complex transform, whose squared magnitude is the power."""
        n_times = x.shape[-1]
        n_fft = _fft_size(n_times + self.context)
        kernel = self._spectra(_Group(0, len(self.freqs), self.context), n_fft, x.device)[..., 0] * n_fft
        with full_precision(x):
            return torch.fft.ifft(torch.fft.fft(x.float(), n_fft)[..., None, :] * kernel)[
                ..., margin : n_times - margin
            ]

    def _convolved(self, rows: Tensor, margin: int) -> Iterator[tuple[Tensor, ...]]:
        """Real and imaginary parts by plain convolution, which autograd and ONNX can follow."""
        for group in self._groups:
            bank = torch.from_numpy(self._bank(group)).to(rows.device)
            reach = _cut(rows, margin - group.reach, rows.shape[1] - margin + group.reach)
            yield F.conv1d(reach[:, None], bank[:, None]).chunk(2, dim=1)

    def _fill(self, rows: Tensor, start: int, group: _Group, out: Tensor) -> None:
        reach, n_out = group.reach, out.shape[-1]
        if reach <= _SHORT_REACH and n_out <= _SHORT_WINDOW and rows.device.type == "cpu":
            self._multiply(_cut(rows, start - reach, start + n_out + reach).unfold(1, n_out, 1), group, out)
            return
        n_fft = max(1024, 1 << (6 * reach).bit_length())
        hop = n_fft - 2 * reach
        done = (n_out - 1) // hop * hop if n_out > 1.5 * n_fft else 0
        if done:
            frames = _cut(rows, start - reach, start + done + reach).unfold(1, n_fft, hop)
            self._filter(frames, n_fft, reach, group, out[..., :done].unflatten(2, (-1, hop)))
        if done < n_out:  # one transform, whose wrap-around falls on zeros
            a, b = max(0, start + done - reach), min(rows.shape[1], start + n_out + reach)
            n_fft = _fft_size(max(start + n_out - a, b - start - done) + reach)
            self._filter(rows[:, None, a:b], n_fft, start + done - a, group, out[:, :, None, done:])

    def _multiply(self, lagged: Tensor, group: _Group, out: Tensor) -> None:
        """Fill `out`, (n_rows, n_freqs, n_out), from the signal at every lag, (n_rows, n_lags, n_out)."""
        if (group,) not in self._kernels:
            self._kernels[group,] = torch.from_numpy(self._bank(group))
        bank = self._kernels[group,]
        step = max(1, 4 * _CPU_BLOCK // (out.shape[-1] * sum(bank.shape)))
        for part, own in zip(lagged.split(step), out.split(step), strict=True):
            re, im = torch.bmm(bank.expand(len(part), -1, -1), part.contiguous()).chunk(2, dim=1)
            torch.mul(re, re, out=own).addcmul_(im, im)

    def _filter(self, frames: Tensor, n_fft: int, skip: int, group: _Group, out: Tensor) -> None:
        """Fill `out`, (n_rows, n_freqs, n_frames, hop), from `frames`, (n_rows, n_frames, up to n_fft)."""
        kernel = self._spectra(group, n_fft, frames.device)[:, None]
        n_rows, n_freqs, n_frames, hop = out.shape
        fits = max(1, _block(frames) // (n_freqs * n_fft))
        frame_step, row_step = min(fits, n_frames), max(1, fits // n_frames)
        scratch = frames.new_empty(min(row_step, n_rows) * n_freqs * frame_step * n_fft * 2)
        for i in range(0, n_rows, row_step):
            spectra = torch.view_as_real(torch.fft.fft(frames[i : i + row_step], n_fft))[:, None]
            for j in range(0, n_frames, frame_step):
                part = spectra[:, :, j : j + frame_step]
                product = scratch[: part.numel() * n_freqs].view(len(part), n_freqs, -1, n_fft, 2)
                torch.mul(part, kernel, out=product)
                waves = torch.view_as_real(torch.fft.ifft(torch.view_as_complex(product), norm="forward"))
                re, im = waves[..., skip : skip + hop, :].square_().unbind(-1)
                torch.add(re, im, out=out[i : i + row_step, :, j : j + frame_step])
                del waves, re, im  # freed first, the same cached memory serves the next block

    def _bank(self, group: _Group) -> np.ndarray:
        """The group's real parts, then its imaginary parts, padded to one length."""
        wavelets = [np.pad(w, group.reach - len(w) // 2) for w in self._wavelets[group.first : group.stop]]
        return np.concatenate([np.real(wavelets), np.imag(wavelets)]).astype(np.float32)

    def _spectra(self, group: _Group, n_fft: int, device: torch.device) -> Tensor:
        """(n_freqs, n_fft, 2). A centred wavelet has a real spectrum, held twice to scale both parts at once."""
        key = (group, n_fft, device)
        if key not in self._kernels:
            if len(self._kernels) >= _KEPT_KERNELS:
                self._kernels.clear()
            wrapped = np.zeros((group.stop - group.first, n_fft), complex)
            for row, wavelet in zip(wrapped, self._wavelets[group.first : group.stop], strict=True):
                np.add.at(row, (np.arange(len(wavelet)) - len(wavelet) // 2) % n_fft, wavelet)
            spectra = np.repeat(np.fft.fft(wrapped).real[..., None] / n_fft, 2, axis=-1)
            self._kernels[key] = torch.from_numpy(spectra.astype(np.float32)).to(device)
        return self._kernels[key]


def _cut(rows: Tensor, start: int, stop: int) -> Tensor:
    """Columns `start` to `stop`, zero where there are none."""
    missing = (max(0, -start), max(0, stop - rows.shape[1]))
    inside = rows[:, max(0, start) : stop]
    return F.pad(inside, missing) if any(missing) else inside


def _fft_size(least: int) -> int:
    return next(size for size in _FFT_SIZES if size >= least)


def _block(x: Tensor) -> int:
    return _CPU_BLOCK if x.device.type == "cpu" else _GPU_BLOCK


def _allocate(shape: tuple[int, ...], device: torch.device) -> Tensor:
    # NumPy asks Linux for huge pages, which makes the first write to a large result several times faster.
    if device.type == "cpu" and np.prod(shape) > 2**22:
        return torch.from_numpy(np.empty(shape, np.float32))
    return torch.empty(shape, dtype=torch.float32, device=device)
