"""Fast ways to convolve signals with a group of wavelets and take the power, in torch alone.

The power goes into a slice of the result, `out`. The result is as many times larger than the signal as there are
frequencies, so one more copy of it would be a large share of the work. For the same reason all go through the
signals in chunks that stay in the processor's cache between the convolution and the squaring.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

_CPU_CHUNK = 2**18  # complex values that the FFTs work on at once
_GPU_CHUNK = 2**26
_PRODUCT_CHUNK = 2**20  # real values that the matrix product reads and writes at once

_MIN_BLOCK = 1024  # samples
_REACHES_PER_BLOCK = 6  # at least, so that the overlap of two reaches wastes under a third of a block
_SINGLE_FFT_BLOCKS = 1.5  # a signal of up to this many blocks goes through one FFT
_MIN_FOLDED = 8  # values; a shorter folded spectrum would be mostly padding

# Lengths with small prime factors, at which an FFT is fast.
_FFT_SIZES = sorted(factor * 2**exponent for factor in (4, 5, 6) for exponent in range(28))

SpectraAt = Callable[[int], Tensor]  # gives the wavelets' spectra for an FFT of that length


def fast_fft_size(n_times: int) -> int:
    """Find the shortest fast FFT that holds `n_times` samples."""
    return next(size for size in _FFT_SIZES if size >= n_times)


def padded_slice(signals: Tensor, start: int, stop: int) -> Tensor:
    """Take the samples from `start` to `stop`, with zeros beyond the ends of the signals."""
    n_before = max(0, -start)
    n_after = max(0, stop - signals.shape[1])
    inside = signals[:, max(0, start) : stop]
    if n_before or n_after:
        return F.pad(inside, (n_before, n_after))
    return inside


# The matrix product. Each value of a convolution is the dot product of a wavelet with the samples around that time.
# Stack the signal at every lag into one matrix and the wavelets into another, and their product is the convolution
# with all wavelets at once. Its cost grows with the wavelets' length, so it beats the FFT only for short ones.
def power_by_matrix_product(signals: Tensor, start: int, reach: int, bank: Tensor, out: Tensor) -> None:
    """Fill `out`, (n_signals, n_freqs, n_out), from sample `start` on. `bank` is (2 n_freqs, n_lags)."""
    n_out = out.shape[-1]
    with_context = padded_slice(signals, start - reach, start + n_out + reach)
    lagged = with_context.unfold(1, n_out, 1)  # a view, (n_signals, n_lags, n_out)

    n_filters, n_lags = bank.shape
    values_per_signal = n_out * (n_filters + n_lags)
    chunk_size = max(1, _PRODUCT_CHUNK // values_per_signal)
    for chunk, power in zip(lagged.split(chunk_size), out.split(chunk_size), strict=True):
        banks = bank.expand(len(chunk), -1, -1)
        real, imag = torch.bmm(banks, chunk.contiguous()).chunk(2, dim=1)
        torch.mul(real, real, out=power)
        power.addcmul_(imag, imag)


def power_by_strided_product(signals: Tensor, start: int, decim: int, bank: Tensor, out: Tensor) -> None:
    """Fill `out` as `power_by_matrix_product` does, but for every `decim`-th sample only."""
    n_out = out.shape[-1]
    n_filters, n_lags = bank.shape
    reach = n_lags // 2
    with_context = padded_slice(signals, start - reach, start + (n_out - 1) * decim + reach + 1)
    segments = with_context.unfold(1, n_lags, decim)  # a view, (n_signals, n_out, n_lags)

    n_at_once = max(1, _PRODUCT_CHUNK // (n_filters + n_lags))
    signal_step = max(1, n_at_once // n_out)
    for of_signals, signals_power in zip(segments.split(signal_step), out.split(signal_step), strict=True):
        for chunk, power in zip(of_signals.split(n_at_once, 1), signals_power.split(n_at_once, 2), strict=True):
            real_squared, imag_squared = (chunk.contiguous() @ bank.T).square_().chunk(2, dim=-1)
            power.copy_((real_squared + imag_squared).mT)


# Overlap-save. Multiplying spectra convolves in a circle: the first and last `reach` samples of a block mix with its
# other end and are wrong, while all between them are exact. So the signal is cut into blocks that overlap by two
# reaches, and only the middle of each block is saved. The middles join without a seam:
#
#     block 0    | reach |    hop    | reach |
#     block 1                | reach |    hop    | reach |
#     result             |    hop    |    hop    | ...
#
# Many short FFTs are cheaper than a long one and stay in cache. What is left after the last whole block, which for a
# short window is everything, goes through one FFT of its own length.
#
# Keeping every decim-th sample of a signal adds up its spectrum's `decim` equal parts. So the product with a wavelet is
# folded in that way, and the inverse FFT and the squaring are `decim` times shorter.
def power_by_folded_spectra(
    signals: Tensor, start: int, reach: int, decim: int, spectra_at: SpectraAt, out: Tensor
) -> None:
    """Fill `out`, (n_signals, n_freqs, n_out), from sample `start` on."""
    for blocks in _cut_into_blocks(signals, start, reach, decim, out.shape[-1]):
        middles = out[..., blocks.columns].unflatten(2, (blocks.samples.shape[1], -1))
        _fill_from_blocks(blocks, spectra_at(blocks.n_fft), middles)


def parts_by_folded_spectra(
    signals: Tensor, start: int, reach: int, decim: int, spectra_at: SpectraAt, n_out: int
) -> Tensor:
    """Give the real and imaginary parts, (n_signals, n_freqs, n_out, 2), in steps that autograd can follow."""
    stretches = []
    for blocks in _cut_into_blocks(signals, start, reach, decim, n_out):
        wavelet_spectra = spectra_at(blocks.n_fft)
        middles = []
        for chunk in blocks.samples.flatten(0, 1).split(_blocks_that_fit(wavelet_spectra)):
            spectra = torch.view_as_real(torch.fft.fft(chunk, blocks.n_fft))[:, None]
            middles.append(_transform_back(spectra * wavelet_spectra, blocks).contiguous())  # frees the overlaps
        by_block = torch.cat(middles).unflatten(0, blocks.samples.shape[:2])
        stretches += by_block.unbind(1)
    return torch.cat(stretches, dim=2) if len(stretches) > 1 else stretches[0]


class _Blocks(NamedTuple):
    samples: Tensor  # (n_signals, n_blocks, up to n_fft)
    n_fft: int
    n_folds: int
    saved: slice  # of each block's inverse FFT
    columns: slice  # of the result, which these blocks fill


def _cut_into_blocks(signals: Tensor, start: int, reach: int, decim: int, n_out: int) -> list[_Blocks]:
    """Give the whole blocks, if there are any, and then the rest."""
    overlap = math.ceil(reach / decim)  # this, the size and the hop count values of the result
    size = 2 ** max((_MIN_BLOCK - 1) // decim, _REACHES_PER_BLOCK * overlap).bit_length()
    hop = size - 2 * overlap
    if n_out <= _SINGLE_FFT_BLOCKS * size:
        return [_last_block(signals, start, reach, decim, slice(0, n_out))]

    n_in_blocks = (n_out - 1) // hop * hop  # leaves at least one value for the last FFT
    with_context = padded_slice(signals, start - overlap * decim, start + (n_in_blocks + overlap) * decim)
    samples = with_context.unfold(1, size * decim, hop * decim)
    whole = _Blocks(samples, size * decim, decim, slice(overlap, overlap + hop), slice(0, n_in_blocks))
    return [whole, _last_block(signals, start + n_in_blocks * decim, reach, decim, slice(n_in_blocks, n_out))]


def _last_block(signals: Tensor, start: int, reach: int, decim: int, columns: slice) -> _Blocks:
    """Plan one FFT, which is long enough that what wraps around falls on its padding of zeros."""
    span = (columns.stop - columns.start - 1) * decim + 1
    n_folds = decim if span + 2 * reach >= _MIN_FOLDED * decim else 1
    n_skipped = math.ceil(min(start, reach) / n_folds)
    context_start = start - n_skipped * n_folds
    context_stop = min(signals.shape[1], start + span + reach)
    n_needed = max(start + span - context_start, context_stop - start) + reach
    n_fft = n_folds * fast_fft_size(math.ceil(n_needed / n_folds))
    samples = padded_slice(signals, context_start, context_stop)[:, None]
    saved = slice(n_skipped, n_skipped + math.ceil(span / n_folds), decim // n_folds)
    return _Blocks(samples, n_fft, n_folds, saved, columns)


def _blocks_that_fit(wavelet_spectra: Tensor) -> int:
    chunk_values = _CPU_CHUNK if wavelet_spectra.device.type == "cpu" else _GPU_CHUNK
    return max(1, 2 * chunk_values // wavelet_spectra.numel())


def _fill_from_blocks(blocks: _Blocks, wavelet_spectra: Tensor, out: Tensor) -> None:
    """Fill `out`, (n_signals, n_freqs, n_blocks, hop)."""
    n_signals, n_freqs, n_blocks, _ = out.shape
    n_fft = blocks.n_fft
    wavelet_spectra = wavelet_spectra[:, None]  # the same for every block

    # A chunk is some blocks of one long signal, or all blocks of several short ones.
    blocks_that_fit = _blocks_that_fit(wavelet_spectra)
    block_step = min(blocks_that_fit, n_blocks)
    signal_step = max(1, blocks_that_fit // n_blocks)
    scratch = out.new_empty(min(signal_step, n_signals) * n_freqs * block_step * n_fft * 2)

    for first_signal in range(0, n_signals, signal_step):
        signal_range = slice(first_signal, first_signal + signal_step)
        spectra = torch.view_as_real(torch.fft.fft(blocks.samples[signal_range], n_fft))[:, None]
        for first_block in range(0, n_blocks, block_step):
            block_range = slice(first_block, first_block + block_step)
            chunk = spectra[:, :, block_range]
            product = scratch[: chunk.numel() * n_freqs].view(len(chunk), n_freqs, -1, n_fft, 2)
            torch.mul(chunk, wavelet_spectra, out=product)
            _write_power(_transform_back(product, blocks), out[signal_range, :, block_range])


def _transform_back(product: Tensor, blocks: _Blocks) -> Tensor:
    """Map spectra, (..., n_fft, 2), to the real and imaginary parts that are saved, (..., hop, 2)."""
    if blocks.n_folds > 1:
        product = product.unflatten(-2, (blocks.n_folds, -1)).sum(-3)
    # The wavelets' spectra hold the factor 1 / n_fft already, and norm="forward" leaves it out here.
    coefficients = torch.fft.ifft(torch.view_as_complex(product), norm="forward")
    return torch.view_as_real(coefficients)[..., blocks.saved, :]


def _write_power(parts: Tensor, out: Tensor) -> None:
    """Square and add. The memory of `parts` is free on return, still in cache, and serves the next chunk."""
    if parts.is_mps:  # its arithmetic has a record of wrong results when it writes into a strided view
        out.copy_(parts.square().sum(-1))
        return
    real_squared, imag_squared = parts.square_().unbind(-1)
    torch.add(real_squared, imag_squared, out=out)
