"""A picture of one recording: traces, spectrum and scalogram."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import torch
from matplotlib.figure import Figure
from scipy.signal import welch

from mindstate.config import Clean
from mindstate.features.base import average_down, frequencies
from mindstate.features.cwt._morlet import MorletCWT
from mindstate.io.annotations import annotations_of, is_marker
from mindstate.preprocess.cleaning import clean_raw
from mindstate.report.style import DPI, styled
from mindstate.storage import atomic

_MOST_SECONDS = 120
_MOST_CHANNELS = 16
_TRACE_SPACING = 10  # in median amplitudes
_WELCH_SECONDS = 2  # for a resolution of 0.5 Hz
_SPECTRUM_HZ = (1, 100)
_SCALOGRAM_HZ = (2, 45)
_N_FREQS = 44
_N_CYCLES = 5
_MOST_COLUMNS = 1000  # of the scalogram, which is more than its panel has pixels
_POWER_FLOOR = 1e-12  # keeps the logarithm of a flat channel finite


def plot_recording(raw: mne.io.BaseRaw, title: str, path: Path) -> None:
    """Save a picture of the first 16 channels, in the format of the suffix. Only drift is filtered out, so hum shows.

    The traces and the scalogram cover the first two minutes, and the spectrum covers the whole recording.
    """
    sfreq = raw.info["sfreq"]
    ch_names = raw.ch_names[:_MOST_CHANNELS]
    drift_only = Clean(notch=[], causal=False)
    signal = clean_raw(title, raw, ch_names, sfreq, drift_only)[0].T
    excerpt = np.ascontiguousarray(signal[:, : round(_MOST_SECONDS * sfreq)])
    with styled():
        figure = Figure((11, 8))
        axes = figure.subplot_mosaic([["traces", "traces"], ["spectrum", "scalogram"]], height_ratios=[3, 2])
        _draw_traces(axes["traces"], excerpt, raw, ch_names, title)
        _draw_spectrum(axes["spectrum"], signal, sfreq)
        image = _draw_scalogram(axes["scalogram"], excerpt, sfreq)
        figure.colorbar(image, label="dB")
        with atomic(path) as scratch:
            figure.savefig(scratch, dpi=DPI)


def _draw_traces(axes: Any, signal: np.ndarray, raw: mne.io.BaseRaw, ch_names: list[str], title: str) -> None:
    sfreq = raw.info["sfreq"]
    n_times = signal.shape[1]
    spacing = _TRACE_SPACING * float(np.median(np.abs(signal))) or 1.0
    offsets = -spacing * np.arange(len(ch_names))
    clipped = np.clip(signal.T, -2 * spacing, 2 * spacing)
    axes.plot(np.arange(n_times) / sfreq, clipped + offsets, linewidth=0.4)
    for onset, duration, description in annotations_of(raw):
        shade = "black" if is_marker(description) else "red"
        axes.axvspan(onset, onset + duration, color=shade, alpha=0.3, linewidth=1)
    axes.set_yticks(offsets, ch_names)
    axes.set(xlim=(0, n_times / sfreq), xlabel="seconds")
    axes.set_title(f"{title}: {spacing:.3g} µV between traces; markers in grey, artefacts and gaps in red")


def _draw_spectrum(axes: Any, signal: np.ndarray, sfreq: float) -> None:
    n_per_segment = min(signal.shape[1], round(_WELCH_SECONDS * sfreq))
    freqs, density = welch(signal, sfreq, nperseg=n_per_segment)
    f_min, f_max = _SPECTRUM_HZ
    in_range = (freqs >= f_min) & (freqs <= f_max)
    decibels = 10 * np.log10(density.T[in_range] + _POWER_FLOOR)
    axes.plot(freqs[in_range], decibels, linewidth=0.8)
    axes.set(xlabel="Hz", ylabel="dB (µV²/Hz)", title="Spectrum of each channel")


def _draw_scalogram(axes: Any, signal: np.ndarray, sfreq: float) -> Any:
    """Draw the mean scalogram of the channels, and return the image for a colour bar."""
    f_min, f_max = _SCALOGRAM_HZ
    freqs = frequencies(f_min, f_max, _N_FREQS, sfreq)
    cwt = MorletCWT(sfreq, freqs, _N_CYCLES)
    mean_power = cwt(torch.from_numpy(signal)).mean(0)
    decibels = 10 * (average_down(mean_power, _MOST_COLUMNS) + _POWER_FLOOR).log10()
    extent = (0, signal.shape[1] / sfreq, freqs[0], freqs[-1])
    image = axes.imshow(decibels, origin="lower", aspect="auto", extent=extent)
    axes.set(xlabel="seconds", ylabel="Hz", title="Scalogram, mean of the channels")
    return image
