"""A picture of one recording: traces, spectrum and scalogram."""

from pathlib import Path

import mne
import numpy as np
import torch
from matplotlib.figure import Figure
from scipy.signal import welch

from mindstate.config import Clean
from mindstate.features.base import average_down, frequencies
from mindstate.features.cwt import MorletCWT
from mindstate.io.annotations import annotations_of, is_marker
from mindstate.preprocess.cleaning import clean_raw
from mindstate.report.style import styled
from mindstate.storage import atomic

_SECONDS = 120
_CHANNELS = 16


def plot_recording(raw: mne.io.BaseRaw, title: str, path: Path) -> None:
    """Only drift is filtered out, so mains hum shows. A long or wide recording is cut to its start."""
    sfreq, names = raw.info["sfreq"], raw.ch_names[:_CHANNELS]
    signal = clean_raw(title, raw, names, sfreq, Clean(notch=[], causal=False))[0].T
    shown = np.ascontiguousarray(signal[:, : round(_SECONDS * sfreq)])
    seconds, step = shown.shape[1] / sfreq, 10 * float(np.median(np.abs(shown))) or 1.0
    with styled():
        figure = Figure((11, 8))
        axes = figure.subplot_mosaic([["traces", "traces"], ["spectrum", "scalogram"]], height_ratios=[3, 2])
        traces = axes["traces"]
        offsets = -step * np.arange(len(names))
        traces.plot(np.arange(shown.shape[1]) / sfreq, np.clip(shown.T, -2 * step, 2 * step) + offsets, linewidth=0.4)
        for onset, duration, text in annotations_of(raw):
            traces.axvspan(onset, onset + duration, color="black" if is_marker(text) else "red", alpha=0.3, linewidth=1)
        traces.set_yticks(offsets, names)
        traces.set(xlim=(0, seconds), xlabel="seconds")
        traces.set_title(f"{title}: {step:.3g} µV between traces; markers in grey, artefacts and gaps in red")

        hertz, density = welch(signal, sfreq, nperseg=min(signal.shape[1], round(2 * sfreq)))
        keep = (hertz >= 1) & (hertz <= 100)
        axes["spectrum"].plot(hertz[keep], 10 * np.log10(density.T[keep] + 1e-12), linewidth=0.8)
        axes["spectrum"].set(xlabel="Hz", ylabel="dB (µV²/Hz)", title="Spectrum of each channel")

        freqs = frequencies(2, 45, 44, sfreq)
        power = average_down(MorletCWT(sfreq, freqs, 5)(torch.from_numpy(shown)).mean(0), 1000)
        extent = (0, seconds, freqs[0], freqs[-1])
        image = axes["scalogram"].imshow(10 * (power + 1e-12).log10(), origin="lower", aspect="auto", extent=extent)
        axes["scalogram"].set(xlabel="seconds", ylabel="Hz", title="Scalogram, mean of the channels")
        figure.colorbar(image, label="dB")
        with atomic(path) as scratch:
            figure.savefig(scratch, dpi=110)
