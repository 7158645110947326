"""Convolve, square and write in one pass over memory, with a kernel that Numba compiles. Importing this needs Numba.

A Morlet's real part is even and its imaginary part odd. So the samples at the same lag before and after a time are
first added, or subtracted, which halves the multiplications. The kernel takes sixteen times and six wavelets at once:
their sums just fit into the processor's registers, and nothing but the power is ever written.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numba
import numpy as np
import torch
from torch import Tensor

from mindstate.features.cwt._lanes import N_LANES, add, load, multiply, spread, store, subtract

_N_WAVELETS = 6
_SPAN = 128 * N_LANES  # values of one signal's power that make one piece of work
_PIECES_A_THREAD = 4  # so that a thread which is held up leaves its share to the others


class _Taps(NamedTuple):
    """The wavelets in sets of six, from their centres on."""

    real: np.ndarray  # (n_sets, longest reach + 1, 6)
    imag: np.ndarray
    reaches: np.ndarray  # (n_sets,)
    rows: np.ndarray  # (n_sets, 6): each wavelet's row in the result; the last set repeats its last


def power_by_fused_kernel(
    signals: Tensor, start: int, decim: int, wavelets: Sequence[np.ndarray], rows: Sequence[int], out: Tensor
) -> None:
    """Fill some rows of `out`, which is contiguous, (n_signals, n_freqs, n_out), from sample `start` on."""
    n_signals, _, n_out = out.shape
    taps = _arrange_taps(wavelets, rows)
    reach = int(taps.reaches.max())

    # With `decim`, the samples are dealt out like cards, so that those of successive results still lie side by side.
    n_dealt = n_out + N_LANES + 2 * reach // decim
    dealt = _deal(signals.detach().numpy(), start - reach, n_dealt, decim)
    samples = np.arange(2 * reach + 1)
    places = samples % decim * n_dealt + samples // decim
    ahead, behind = places[reach:], places[reach::-1].copy()

    def fill(pieces: np.ndarray) -> None:
        _fill(dealt, ahead, behind, taps.real, taps.imag, taps.reaches, taps.rows, pieces, out.numpy())

    n_threads = torch.get_num_threads()
    all_pieces = np.arange(n_signals * -(-n_out // _SPAN))
    with ThreadPoolExecutor(n_threads) as threads:
        list(threads.map(fill, np.array_split(all_pieces, n_threads * _PIECES_A_THREAD)))


def _deal(signals: np.ndarray, start: int, n_dealt: int, decim: int) -> np.ndarray:
    # In NumPy, because torch's threads would go on spinning for a while, on the cores that the kernel needs.
    with_context = np.zeros((len(signals), n_dealt * decim), np.float32)
    inside = signals[:, max(0, start) : start + n_dealt * decim]
    n_before = max(0, -start)
    with_context[:, n_before : n_before + inside.shape[1]] = inside
    return np.ascontiguousarray(with_context.reshape(-1, n_dealt, decim).mT).reshape(len(signals), -1)


def _arrange_taps(wavelets: Sequence[np.ndarray], rows: Sequence[int]) -> _Taps:
    longest_first = sorted(rows, key=lambda row: -len(wavelets[row]))
    sets = np.pad(longest_first, (0, -len(rows) % _N_WAVELETS), mode="edge").reshape(-1, _N_WAVELETS)
    reaches = np.array([len(wavelets[row]) // 2 for row in sets[:, 0]])
    taps = np.zeros((len(sets), reaches.max() + 1, _N_WAVELETS), np.complex64)
    for (number, position), row in np.ndenumerate(sets):
        from_centre = wavelets[row][len(wavelets[row]) // 2 :]
        taps[number, : len(from_centre), position] = from_centre
    taps[:, 0] /= 2  # the centre is added to itself
    return _Taps(taps.real.copy(), taps.imag.copy(), reaches, sets)


@numba.njit(inline="always")
def _six_sums(signal: Any, ahead: Any, behind: Any, time: int, taps: Any, reach: int, combine: Any) -> tuple[Any, ...]:
    """Convolve sixteen times with one part of six wavelets."""
    first = second = third = fourth = fifth = sixth = spread(0)
    for lag in range(reach + 1):
        pair = combine(load(signal, ahead[lag] + time), load(signal, behind[lag] + time))
        first = add(first, multiply(pair, spread(taps[lag, 0])))
        second = add(second, multiply(pair, spread(taps[lag, 1])))
        third = add(third, multiply(pair, spread(taps[lag, 2])))
        fourth = add(fourth, multiply(pair, spread(taps[lag, 3])))
        fifth = add(fifth, multiply(pair, spread(taps[lag, 4])))
        sixth = add(sixth, multiply(pair, spread(taps[lag, 5])))
    return first, second, third, fourth, fifth, sixth


@numba.njit(nogil=True, cache=True)
def _fill(
    signals: Any, ahead: Any, behind: Any, real: Any, imag: Any, reaches: Any, rows: Any, pieces: Any, out: Any
) -> None:
    """Compute some pieces of `out`. They are counted along each signal, and then over the signals."""
    _, n_freqs, n_out = out.shape
    n_spans = -(-n_out // _SPAN)
    flat_out = out.reshape(-1)
    last_values = np.empty(N_LANES, np.float32)
    for piece in pieces:
        number, span = divmod(piece, n_spans)
        signal = signals[number]
        for which in range(len(reaches)):
            real_taps, imag_taps = real[which], imag[which]
            for time in range(span * _SPAN, min(n_out, (span + 1) * _SPAN), N_LANES):
                real_parts = _six_sums(signal, ahead, behind, time, real_taps, reaches[which], add)
                imag_parts = _six_sums(signal, ahead, behind, time, imag_taps, reaches[which], subtract)
                for position in range(_N_WAVELETS):
                    real_part, imag_part = real_parts[position], imag_parts[position]
                    power = add(multiply(real_part, real_part), multiply(imag_part, imag_part))
                    place = (number * n_freqs + rows[which, position]) * n_out + time
                    if time + N_LANES <= n_out:
                        store(flat_out, place, power)
                    else:
                        store(last_values, 0, power)
                        for lane in range(n_out - time):
                            flat_out[place + lane] = last_values[lane]
