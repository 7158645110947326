"""Convolve, square and write in one pass over memory, with a kernel that Numba compiles. Importing this needs Numba.

A Morlet's real part is even and its imaginary part odd. So the samples at the same lag before and after a time are
first added, or subtracted, which halves the multiplications. The kernel takes 16 or 32 times and six wavelets at once:
their sums just fit into the processor's registers, and nothing but the power is ever written.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor

from mindstate.features.cwt._lanes import HAS_AVX512, N_LANES, add, load, multiply, spread, store, subtract
from mindstate.features.cwt._taps import N_WAVELETS, Taps, arrange_taps, sets_of_six, widest_step

_SPAN = 4096  # values of one signal's power that make one piece of work
_PIECES_A_THREAD = 4  # so that a thread which is held up leaves its share to the others
_OFFSET_SAMPLES = 9


def power_by_fused_kernel(
    signals: Tensor, start: int, decim: int, wavelets: Sequence[np.ndarray], rows: Sequence[int], out: Tensor
) -> None:
    """Fill some rows of `out`, which is contiguous, (n_signals, n_freqs, n_out), from sample `start` on."""
    n_signals, _, n_out = out.shape
    sets = np.array(sets_of_six({row: len(wavelets[row]) for row in rows}))
    samples_of_sets = [tuple(wavelets[row].astype(complex).tobytes() for row in six) for six in sets]
    taps = [arrange_taps(samples, widest_step(decim)) for samples in samples_of_sets]
    reach = max(six.reach for six in taps)
    width = (0,) * (2 * N_LANES if HAS_AVX512 and n_out > N_LANES else N_LANES)

    # With `decim`, the samples are dealt out like cards, so that those of successive results still lie side by side.
    n_dealt = n_out + len(width) + 2 * reach // decim
    dealt, offsets = _deal(signals.detach().numpy(), start - reach, n_dealt, decim)
    samples = np.arange(2 * reach + 1)
    places = samples % decim * n_dealt + samples // decim  # of the samples around the first result

    def fill(pieces: np.ndarray) -> None:
        for six, its_rows in zip(taps, sets, strict=True):
            _fill(dealt, offsets, places, decim, six, its_rows, pieces, width, out.numpy())

    n_threads = torch.get_num_threads()
    all_pieces = np.arange(n_signals * -(-n_out // _SPAN))
    with ThreadPoolExecutor(n_threads) as threads:
        list(threads.map(fill, np.array_split(all_pieces, n_threads * _PIECES_A_THREAD)))


def _deal(signals: np.ndarray, start: int, n_dealt: int, decim: int) -> tuple[np.ndarray, np.ndarray]:
    """Deal out the samples less each signal's offset, which would use up the digits of float32. Give both."""
    # In NumPy, because torch's threads would go on spinning for a while, on the cores that the kernel needs.
    with_context = np.zeros((len(signals), n_dealt * decim), np.float32)
    inside = signals[:, max(0, start) : start + n_dealt * decim]
    n_before = max(0, -start)
    with_context[:, n_before : n_before + inside.shape[1]] = inside
    some_samples = inside[:, np.linspace(0, inside.shape[1] - 1, _OFFSET_SAMPLES, dtype=int)]
    offsets = np.nan_to_num(np.sort(some_samples)[:, _OFFSET_SAMPLES // 2], posinf=0, neginf=0)
    dealt = np.ascontiguousarray(with_context.reshape(-1, n_dealt, decim).mT).reshape(len(signals), -1)
    dealt -= offsets[:, None]
    return dealt, offsets


@numba.njit(inline="always")
def _around(signal: Any, places: Any, centre: int, lag: int, time: int, width: Any) -> tuple[Any, Any]:
    """Load the samples `lag` after and before `centre`. An unsigned index spares Numba's check for a negative one."""
    later, earlier = places[np.uintp(centre + lag)], places[np.uintp(centre - lag)]
    return load(signal, later + time, width), load(signal, earlier + time, width)


@numba.njit(inline="always")
def _smooth(signal: Any, places: Any, first: int, n_times: int, weights: Any, width: Any, out: Any) -> None:
    """Average, by summing the neighbours' differences from each sample. A slow, large wave then costs few digits."""
    for time in range(0, n_times, len(width)):
        centre, change = load(signal, places[first] + time, width), spread(0, width)
        for lag in range(1, len(weights)):
            later, earlier = _around(signal, places, first, lag, time, width)
            differences = subtract(add(later, earlier), add(centre, centre))
            change = add(change, multiply(differences, spread(weights[lag], width)))
        store(out, places[first] + time, add(centre, change))


@numba.njit(inline="always")
def _add_products(sums: Any, values: Any, taps: Any, tap: int, width: Any) -> tuple[Any, ...]:
    return (
        add(sums[0], multiply(values, spread(taps[tap, 0], width))),
        add(sums[1], multiply(values, spread(taps[tap, 1], width))),
        add(sums[2], multiply(values, spread(taps[tap, 2], width))),
        add(sums[3], multiply(values, spread(taps[tap, 3], width))),
        add(sums[4], multiply(values, spread(taps[tap, 4], width))),
        add(sums[5], multiply(values, spread(taps[tap, 5], width))),
    )


@numba.njit(inline="always")
def _convolve(signal: Any, places: Any, time: int, offset: float, taps: Taps, width: Any) -> tuple[Any, Any]:
    """Give the real and the imaginary parts of six wavelets' coefficients, with the signal's offset put back."""
    zero = spread(0, width)
    imag_parts = (zero, zero, zero, zero, zero, zero)
    real_parts = _add_products(imag_parts, spread(offset, width), taps.sums, 0, width)
    for tap in range(len(taps.real)):
        later, earlier = _around(signal, places, len(places) // 2, tap * taps.step, time, width)
        real_parts = _add_products(real_parts, add(later, earlier), taps.real, tap, width)
        imag_parts = _add_products(imag_parts, subtract(later, earlier), taps.imag, tap, width)
    return real_parts, imag_parts


@numba.njit(inline="always")
def _powers(real: Any, imag: Any) -> tuple[Any, ...]:
    """Square and add. Written out and not in a loop, the values stay in registers."""
    return (
        add(multiply(real[0], real[0]), multiply(imag[0], imag[0])),
        add(multiply(real[1], real[1]), multiply(imag[1], imag[1])),
        add(multiply(real[2], real[2]), multiply(imag[2], imag[2])),
        add(multiply(real[3], real[3]), multiply(imag[3], imag[3])),
        add(multiply(real[4], real[4]), multiply(imag[4], imag[4])),
        add(multiply(real[5], real[5]), multiply(imag[5], imag[5])),
    )


@numba.njit(nogil=True, cache=True)
def _fill(
    signals: Any, offsets: Any, places: Any, decim: int, taps: Taps, rows: Any, pieces: Any, width: Any, out: Any
) -> None:
    """Compute six rows in some pieces of `out`. Pieces are counted along each signal, and then over the signals."""
    _, n_freqs, n_out = out.shape
    n_spans = -(-n_out // _SPAN)
    flat_out = out.reshape(-1)
    last_values = np.empty(len(width), np.float32)
    smoothed = np.empty_like(signals[0])
    farthest = (len(taps.real) - 1) * taps.step
    earliest = len(places) // 2 - farthest
    for piece in pieces:
        number, span = divmod(piece, n_spans)
        signal = signals[number, span * _SPAN :]
        n_times = min(_SPAN, n_out - span * _SPAN)
        if taps.step > 1:
            for first in range(earliest, earliest + decim):
                _smooth(signal, places, first, n_times + 2 * farthest // decim, taps.smoothing, width, smoothed)
            signal = smoothed
        for time in range(0, n_times, len(width)):
            real_parts, imag_parts = _convolve(signal, places, time, offsets[number], taps, width)
            if not HAS_AVX512:  # only one part fits into the registers, and the compiler drops the other from each pass
                imag_parts = _convolve(signal, places, time, offsets[number], taps, width)[1]
            powers = _powers(real_parts, imag_parts)
            in_first_row = number * n_freqs * n_out + span * _SPAN + time
            if time + len(width) <= n_times:
                for position in range(N_WAVELETS):
                    store(flat_out, in_first_row + rows[position] * n_out, powers[position])
                continue
            for position in range(N_WAVELETS):
                store(last_values, 0, powers[position])
                for lane in range(n_times - time):
                    flat_out[in_first_row + rows[position] * n_out + lane] = last_values[lane]
