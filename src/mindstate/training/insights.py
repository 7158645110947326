"""What a fold's model used, measured on a sample of its test windows after all fitting is over."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from mindstate.study.reader import sample_evenly
from mindstate.training.pipeline import PipelineRunner

BANDS = {"delta": (0, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, np.inf)}
_FORWARD_WINDOWS = 1200  # in all, shared among the bands and electrodes
_BATCH = 32


@torch.no_grad()
def measure(feed: PipelineRunner, rows: np.ndarray) -> dict[str, Any]:
    """Permutation importance: how far the true class's probability falls when a band or an electrode is
    swapped among the windows."""
    shape, pipeline = feed.study.shape, feed.pipeline.eval()
    rows = sample_evenly(rows, max(16, _FORWARD_WINDOWS // (len(shape.ch_names) + len(BANDS) + 1)))
    signals, references = zip(*feed.batches(rows), strict=True)
    x = torch.cat(signals)
    reference = torch.cat([r for r in references if r is not None]) if feed.references else None
    labels = torch.from_numpy(feed.study.labels[rows])
    other = x[torch.from_numpy(np.random.default_rng(0).permutation(len(x)))]

    def merit(signal: Tensor) -> float:
        parts = [slice(i, i + _BATCH) for i in range(0, len(signal), _BATCH)]
        logits = torch.cat([pipeline(signal[p], None if reference is None else reference[p]).cpu() for p in parts])
        true = logits.softmax(1)[torch.arange(len(labels)), labels]
        return float(np.mean([true[labels == label].mean() for label in labels.unique()]))

    whole, found = merit(x), dict[str, Any](bands={}, electrodes={})
    hertz, change = torch.fft.rfftfreq(x.shape[-1], 1 / shape.sfreq, device=x.device), torch.fft.rfft(other - x)
    for name, (low, high) in BANDS.items():
        found["bands"][name] = whole - merit(
            x + torch.fft.irfft(change * ((hertz >= low) & (hertz < high)), x.shape[-1])
        )
    for i, name in enumerate(shape.ch_names):
        swapped = x.clone()
        swapped[:, i] = other[:, i]
        found["electrodes"][name] = whole - merit(swapped)
    if attention := getattr(pipeline.model, "attention", None):
        weights = attention(pipeline.extract(x, reference)).cpu()
        found["attention"] = {shape.classes[k]: weights[labels == k].mean(0).tolist() for k in labels.unique().tolist()}
    return found
