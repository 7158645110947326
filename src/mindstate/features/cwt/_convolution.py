"""Fast ways to convolve signals with a group of wavelets and take the power, in torch alone.

All write into a slice of the result, `out`. The result is as many times larger than the signal as there are
frequencies, so one more copy of it would be a large share of the work. For the same reason all go through the
signals in chunks that stay in the processor's cache between the convolution and the squaring.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional as F

_CPU_CHUNK = 2**18  # complex values that the FFTs work on at once
_GPU_CHUNK = 2**26
_PRODUCT_CHUNK = 2**20  # real values that the matrix product reads and writes at once

_MIN_BLOCK = 1024  # samples
_REACHES_PER_BLOCK = 6  # at least, so that the overlap of two reaches wastes under a third of a block
_SINGLE_FFT_BLOCKS = 1.5  # a signal of up to this many blocks goes through one FFT

# Lengths with small prime factors, at which an FFT is fast.
_FFT_SIZES = sorted(factor * 2**exponent for factor in (4, 5, 6) for exponent in range(3, 28))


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
def power_by_overlap_save(
    signals: Tensor, start: int, reach: int, spectra_at: Callable[[int], Tensor], out: Tensor
) -> None:
    """Fill `out`, (n_signals, n_freqs, n_out), from sample `start` on. `spectra_at(n_fft)` gives the wavelets."""
    n_out = out.shape[-1]
    next_power_of_two = 2 ** (_REACHES_PER_BLOCK * reach).bit_length()
    block_size = max(_MIN_BLOCK, next_power_of_two)
    hop = block_size - 2 * reach

    n_in_blocks = 0
    if n_out > _SINGLE_FFT_BLOCKS * block_size:
        n_blocks = (n_out - 1) // hop  # leaves at least one sample for the last FFT
        n_in_blocks = n_blocks * hop
        with_context = padded_slice(signals, start - reach, start + n_in_blocks + reach)
        blocks = with_context.unfold(1, block_size, hop)
        middles = out[..., :n_in_blocks].unflatten(2, (n_blocks, hop))
        _filter_blocks(blocks, spectra_at(block_size), reach, middles)

    _filter_rest(signals, start + n_in_blocks, reach, spectra_at, out[..., n_in_blocks:])


# With `decim`. Keeping every decim-th sample of a signal adds up its spectrum's `decim` equal parts. So the product
# with a wavelet is folded in that way, and the inverse FFT and the squaring are `decim` times shorter.
def power_by_folded_spectra(
    signals: Tensor, start: int, reach: int, decim: int, spectra_at: Callable[[int], Tensor], out: Tensor
) -> None:
    """Fill `out` as `power_by_overlap_save` does, but for every `decim`-th sample only.

    `start` and `reach` count samples of the signal. All other sizes count values of the result.
    """
    n_out = out.shape[-1]
    overlap = math.ceil(reach / decim)
    block_size = fast_fft_size(max(_MIN_BLOCK // decim, _REACHES_PER_BLOCK * overlap))
    hop = block_size - 2 * overlap
    n_in_blocks = n_out // hop * hop
    n_left = n_out - n_in_blocks

    parts = [(0, n_in_blocks, hop, block_size), (n_in_blocks, n_out, n_left, fast_fft_size(n_left + 2 * overlap))]
    for first, stop, n_saved, size in parts:
        if stop > first:
            with_context = padded_slice(signals, start + (first - overlap) * decim, start + (stop + overlap) * decim)
            blocks = with_context.unfold(1, (n_saved + 2 * overlap) * decim, n_saved * decim)
            middles = out[..., first:stop].unflatten(2, (-1, n_saved))
            _filter_blocks(blocks, spectra_at(size * decim), overlap, middles, decim)


def _filter_rest(signals: Tensor, start: int, reach: int, spectra_at: Callable[[int], Tensor], out: Tensor) -> None:
    """Fill `out` by one FFT, which is long enough that what wraps around falls on its padding of zeros."""
    stop = start + out.shape[-1]
    context_start = max(0, start - reach)
    context_stop = min(signals.shape[1], stop + reach)
    n_fft = fast_fft_size(max(stop - context_start, context_stop - start) + reach)
    block = signals[:, None, context_start:context_stop]
    _filter_blocks(block, spectra_at(n_fft), start - context_start, out[:, :, None])


def _filter_blocks(blocks: Tensor, wavelet_spectra: Tensor, n_skipped: int, out: Tensor, decim: int = 1) -> None:
    """Fill `out`, (n_signals, n_freqs, n_blocks, hop), from `blocks`, (n_signals, n_blocks, up to n_fft)."""
    n_signals, n_freqs, n_blocks, hop = out.shape
    n_fft = wavelet_spectra.shape[1]
    wavelet_spectra = wavelet_spectra[:, None]  # the same for every block
    saved = slice(n_skipped, n_skipped + hop)

    # A chunk is some blocks of one long signal, or all blocks of several short ones.
    chunk_values = _CPU_CHUNK if blocks.device.type == "cpu" else _GPU_CHUNK
    blocks_that_fit = max(1, chunk_values // (n_freqs * n_fft))
    block_step = min(blocks_that_fit, n_blocks)
    signal_step = max(1, blocks_that_fit // n_blocks)
    scratch = blocks.new_empty(min(signal_step, n_signals) * n_freqs * block_step * n_fft * 2)

    for first_signal in range(0, n_signals, signal_step):
        signal_range = slice(first_signal, first_signal + signal_step)
        spectra = torch.view_as_real(torch.fft.fft(blocks[signal_range], n_fft))[:, None]
        for first_block in range(0, n_blocks, block_step):
            block_range = slice(first_block, first_block + block_step)
            chunk = spectra[:, :, block_range]
            product = scratch[: chunk.numel() * n_freqs].view(len(chunk), n_freqs, -1, n_fft, 2)
            torch.mul(chunk, wavelet_spectra, out=product)
            if decim > 1:
                product = product.unflatten(3, (decim, -1)).sum(3)
            _write_power(product, saved, out[signal_range, :, block_range])


def _write_power(spectra: Tensor, saved: slice, out: Tensor) -> None:
    """Transform back and square. The memory that this frees on return, still in cache, serves the next chunk."""
    # The wavelets' spectra hold the factor 1 / n_fft already, and norm="forward" leaves it out here.
    coefficients = torch.fft.ifft(torch.view_as_complex(spectra), norm="forward")
    parts = torch.view_as_real(coefficients)[..., saved, :]
    if parts.is_mps:  # its arithmetic has a record of wrong results when it writes into a strided view
        out.copy_(parts.square().sum(-1))
        return
    real_squared, imag_squared = parts.square_().unbind(-1)
    torch.add(real_squared, imag_squared, out=out)
