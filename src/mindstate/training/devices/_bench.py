"""Time the CWT and a training step on a device. A GPU computes after a call has returned, so timing waits for it."""

import copy
import math
import time
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
import torch

from mindstate.config import Config
from mindstate.features.augmentations import Augmenter
from mindstate.features.cwt._morlet import MorletCWT
from mindstate.features.extractor import FeatureExtractor, Shape
from mindstate.training.callbacks import average_recent_weights
from mindstate.training.classifier import Classifier
from mindstate.training.devices._check import autocast

Work = Callable[[], object]

TRAINING_STEP = "training step"
_SFREQ = 256.0
_FREQS = np.linspace(4, 60, 64)
_CWT_SHAPE = (32, 8, 1024)
_DECIM = 8
_EMOTIV = ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"]
_WINDOWS = Shape(_EMOTIV, _SFREQ, 512, ["a", "b"])
_N_ROUNDS = 3
_ROUND_SECONDS = 0.25


def wait_for(device: str) -> None:
    """Return once a device has computed all that it was given."""
    if device != "cpu":
        torch.accelerator.synchronize(device)


def seconds_a_call(work: Work, device: str) -> float:
    """Give the median over some rounds, after two calls to warm up. Within a round, calls queue up as in training."""

    def time_calls(n_calls: int) -> float:
        wait_for(device)
        began = time.perf_counter()
        for _ in range(n_calls):
            work()
        wait_for(device)
        return (time.perf_counter() - began) / n_calls

    work()  # this call compiles kernels, plans FFTs and uploads wavelets
    n_calls = math.ceil(_ROUND_SECONDS / time_calls(1))
    return median(time_calls(n_calls) for _ in range(_N_ROUNDS))


def measures(config: Config) -> dict[str, Callable[[str, str], Work]]:
    """Give by its title what sets each measure up, for a device and a precision. The CWT is always in float32."""
    return {
        "CWT": lambda device, _: _cwt(device),
        f"CWT, decim={_DECIM}": lambda device, _: _cwt(device, _DECIM),
        "CWT with gradients": lambda device, _: _cwt(device, with_gradients=True),
        TRAINING_STEP: partial(_training_step, config),
    }


def describe_measures(config: Config) -> str:
    """Say what the measures compute."""
    return (
        f"The CWT takes {' × '.join(map(str, _CWT_SHAPE))} samples on the device to {len(_FREQS)} frequencies. The "
        f"step uploads {config.trainer.batch_size} windows of {len(_EMOTIV)} × {_WINDOWS.n_times}, augments them, "
        f"computes their features, and updates {config.model.name} and the average of its weights."
    )


def _cwt(device: str, decim: int = 1, with_gradients: bool = False) -> Work:
    cwt = MorletCWT(_SFREQ, _FREQS, decim=decim)
    signal = torch.randn(_CWT_SHAPE).to(device).requires_grad_(with_gradients)
    if with_gradients:
        return lambda: torch.autograd.grad(cwt(signal).sum(), signal)
    return lambda: cwt(signal)


def _training_step(config: Config, device: str, precision: str) -> Work:
    """Set up what a fold does with a batch, without the Trainer's bookkeeping."""
    augmenter = Augmenter(config.augment, _WINDOWS.ch_names, _SFREQ).to(device)
    extractor = FeatureExtractor(config.features, _WINDOWS).to(device)
    architecture = {"model": config.model.model_dump(mode="json"), "arguments": extractor.model_arguments}
    module = Classifier(n_outputs=2, architecture=architecture).to(device)
    optimizer = module.configure_optimizers()
    weights = list(module.state_dict().values())
    averages = copy.deepcopy(weights)
    n_windows = config.trainer.batch_size
    batch = torch.randn(n_windows, len(_EMOTIV), _WINDOWS.n_times + 2 * extractor.context), torch.arange(n_windows) % 2
    is_cuda = torch.device(device).type == "cuda"

    def step() -> None:
        loaded = [part.pin_memory() for part in batch] if is_cuda else batch
        signal, labels = (part.to(device, non_blocking=is_cuda) for part in loaded)
        features = extractor.extract(augmenter(signal, labels))
        with autocast(features.device, precision):
            loss, _ = module.compute_loss(features, labels)
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        average_recent_weights(averages, weights, n_averaged=1)

    return step
