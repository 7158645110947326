"""What a fold's model used, measured on a sample of its test windows after all fitting is over.

The measure is permutation importance. Each window is paired with a random one of the sample, its donor, and takes
over one band or one electrode from it. That band or electrode still looks like EEG, but no longer tells the window's
class. The further the true class's probability falls, the more the model relied on it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mindstate.models._shared.abilities import supports_attention
from mindstate.study.reader import sample_evenly
from mindstate.training.pipeline import Pipeline, PipelineRunner

BANDS = {"delta": (0, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, np.inf)}  # in Hz
_FORWARD_WINDOWS = 1200  # that the model classifies in all, shared among the bands and electrodes
_LEAST_SAMPLED_WINDOWS = 16
_BATCH_SIZE = 32


@torch.no_grad()
def measure(runner: PipelineRunner, rows: np.ndarray) -> dict[str, Any]:
    """Give the importance of the "bands" and "electrodes" by name, on an evenly spaced sample of the test rows.

    For a model that follows `SupportsAttention`, "attention" maps each class to the mean weight of each step.
    """
    shape = runner.study.shape
    pipeline = runner.pipeline.eval()
    n_passes = 1 + len(BANDS) + len(shape.ch_names)  # the first is on the intact windows
    n_windows = max(_LEAST_SAMPLED_WINDOWS, _FORWARD_WINDOWS // n_passes)
    rows = sample_evenly(rows, n_windows)

    x, reference = _read_windows(runner, rows)
    labels = torch.from_numpy(runner.study.labels[rows])
    donor_order = np.random.default_rng(0).permutation(len(x))
    donors = x[torch.from_numpy(donor_order)]
    intact_probability = _true_class_probability(pipeline, x, reference, labels)

    def importance(swapped: Tensor) -> float:
        return intact_probability - _true_class_probability(pipeline, swapped, reference, labels)

    insights: dict[str, Any] = {
        "bands": {name: importance(swapped) for name, swapped in _swap_bands(x, donors, shape.sfreq)},
        "electrodes": {name: importance(swapped) for name, swapped in _swap_electrodes(x, donors, shape.ch_names)},
    }
    if supports_attention(pipeline.model):
        weights = pipeline.model.attention(pipeline.extract(x, reference)).cpu()
        insights["attention"] = _mean_by_class(weights, labels, shape.classes)
    return insights


def _read_windows(runner: PipelineRunner, rows: np.ndarray) -> tuple[Tensor, Tensor | None]:
    """Read windows as one batch, with what aligns each one's person if the run adapts."""
    batches = list(runner.batches(rows))
    x = torch.cat([windows for windows, _ in batches])
    if not runner.references:
        return x, None
    return x, torch.cat([reference for _, reference in batches if reference is not None])


def _swap_bands(x: Tensor, donors: Tensor, sfreq: float) -> Iterator[tuple[str, Tensor]]:
    """Yield each band's name, and the windows with that band taken from their donors."""
    n_times = x.shape[-1]
    freqs = torch.fft.rfftfreq(n_times, 1 / sfreq, device=x.device)
    difference_spectrum = torch.fft.rfft(donors - x)
    for name, (l_freq, h_freq) in BANDS.items():
        in_band = (freqs >= l_freq) & (freqs < h_freq)
        yield name, x + torch.fft.irfft(difference_spectrum * in_band, n_times)


def _swap_electrodes(x: Tensor, donors: Tensor, ch_names: list[str]) -> Iterator[tuple[str, Tensor]]:
    """Yield each electrode's name, and the windows with that electrode taken from their donors."""
    for channel, name in enumerate(ch_names):
        swapped = x.clone()
        swapped[:, channel] = donors[:, channel]
        yield name, swapped


def _true_class_probability(pipeline: Pipeline, x: Tensor, reference: Tensor | None, labels: Tensor) -> float:
    """Average the probability that the model gives to each window's class, with every class counting alike."""
    logits = []
    for start in range(0, len(x), _BATCH_SIZE):
        batch = slice(start, start + _BATCH_SIZE)
        batch_reference = None if reference is None else reference[batch]
        logits.append(pipeline(x[batch], batch_reference).cpu())
    probabilities = torch.cat(logits).softmax(1)
    of_true_class = probabilities[torch.arange(len(labels)), labels]
    class_means = [of_true_class[labels == label].mean() for label in labels.unique()]
    return float(np.mean(class_means))


def _mean_by_class(weights: Tensor, labels: Tensor, classes: list[str]) -> dict[str, list[float]]:
    means = {}
    for label in labels.unique().tolist():
        means[classes[label]] = weights[labels == label].mean(0).tolist()
    return means
