"""Check that a device computes what the CPU does. A faulty kernel raises no error: it only trains a worse model.

The checks are small, and draw nothing from the random numbers of the caller. Each runs once in a process. A device
has torch's name, such as "cpu", "mps" or "cuda:1", and a precision has Lightning's, such as "bf16-mixed".
"""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from torch import Tensor

from mindstate.features.coherence import phase_coherence
from mindstate.features.cwt._morlet import MorletCWT
from mindstate.training.classifier import Classifier

FULL_PRECISION = "32-true"
_MIXED_TYPES = {"bf16-mixed": torch.bfloat16, "16-mixed": torch.float16}
_LOSS_SCALE = 1024  # keeps float16 gradients from underflowing, as Lightning's scaler does in training

# Each is a share of the expected tensor's norm. Those of a training step are wide, because CUDA convolves float32 with
# 10 bits of mantissa, and because rounding changes which value a pooling picks, and with it where a gradient flows.
_CWT_TOLERANCE = 1e-3
_FULL_TOLERANCE = 0.1
_MIXED_TOLERANCE = 0.3

_SFREQ = 256.0
_FREQS = (4.0, 10.0, 25.0, 60.0)  # Hz; the wavelets differ enough in length to be convolved in separate groups
_N_CYCLES = 5.0
_LONG_SIGNAL = 4000  # samples: several blocks of overlap-save
_SHORT_WINDOW = 64

_BATCH_SIZE = 128  # in a smaller batch, the rounding of bfloat16 comes close to the tolerance
_NOISE = 0.5  # its deviation, beside a class's pattern of deviation 1
_SIZES = {"n_chans": 4, "n_times": 16, "n_outputs": 2, "sfreq": _SFREQ}
# Each network's options, its further sizes, and the shape of a window's features. Between them they have convolution,
# pooling, batch normalisation and attention, and LSTMs that are read at every step and at both ends.
_NETWORKS = {
    "cnn_lstm_att": ({"n_filters": 8, "n_hidden": 16, "n_attention_units": 8}, {"n_freqs": 8}, (4, 8, 16)),
    "cnn_bilstm": ({"n_filters": 4, "n_hidden": 16, "n_dense": 16}, {"n_rows": 3, "n_columns": 4}, (8, 3, 4)),
}

_Values = dict[str, Tensor]  # by the name under which a fault is reported


@dataclass(frozen=True)
class Check:
    """The outcome of comparing one computation with its reference."""

    name: str  # what was computed
    reference: str  # what it was compared with
    error: float  # the largest of any tensor, as a share of that tensor's norm; infinite if there was no number
    tolerance: float
    detail: str  # which tensor had that error, or the exception that stopped the computation

    @property
    def passed(self) -> bool:
        """Whether the error lies within the tolerance."""
        return self.error <= self.tolerance

    @property
    def fault(self) -> str:
        """What went wrong, as a clause for a message."""
        if math.isinf(self.error):
            return f"{self.name}: {self.detail}"
        return f"{self.name}: {self.detail} is {self.error:.1%} off that of {self.reference}"


@cache
def check_cwt(device: str) -> Check:
    """Compare a device's wavelet power and phase coherence with the CPU's, and the CPU's with MNE's."""
    if device == "cpu":
        return _compare("CWT", "MNE", _CWT_TOLERANCE, lambda: _wavelet_values("cpu"), _mne_wavelet_values)
    return _compare("CWT", "the CPU", _CWT_TOLERANCE, lambda: _wavelet_values(device), lambda: _wavelet_values("cpu"))


@cache
def check_training_step(device: str, precision: str) -> Check:
    """Compare a training step on a device with one in float32 on the CPU: the loss, every gradient, and the logits."""
    return _compare(
        f"training step in {precision}",
        "float32 on the CPU",
        _FULL_TOLERANCE if precision == FULL_PRECISION else _MIXED_TOLERANCE,
        lambda: _training_values(device, precision),
        lambda: _training_values("cpu", FULL_PRECISION),
    )


def checks_of(device: str, precision: str) -> Iterator[Check]:
    """Run the checks that training on a device relies on, one after the other.

    float32 is checked whatever the precision, since a trained network is tested in it.
    """
    yield check_cwt(device)
    yield check_training_step(device, FULL_PRECISION)
    if precision != FULL_PRECISION:
        yield check_training_step(device, precision)


def _compare(
    name: str, reference: str, tolerance: float, compute: Callable[[], _Values], expect: Callable[[], _Values]
) -> Check:
    try:
        with _isolated():
            expected = expect()
            found = compute()
            errors = {key: _relative_error(found[key], expected[key]) for key in expected}
    except Exception as error:  # a back end fails in many ways
        cause = str(error).strip().partition("\n")[0]
        return Check(name, reference, math.inf, tolerance, f"{type(error).__name__} ({cause:.160})")
    worst = max(errors, key=errors.__getitem__)
    detail = f"{worst} is not a number" if math.isinf(errors[worst]) else worst
    return Check(name, reference, errors[worst], tolerance, detail)


@contextmanager
def _isolated() -> Iterator[None]:
    """Keep the caller's random numbers, and set aside the caller's modes of autograd and of warnings."""
    with torch.random.fork_rng(devices=[]), torch.inference_mode(False), torch.enable_grad(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _relative_error(found: Tensor, expected: Tensor) -> float:
    difference = found.detach().cpu().double() - expected.detach().double()
    error = float(difference.norm() / expected.detach().double().norm())
    return error if math.isfinite(error) else math.inf


def _signal() -> Tensor:
    return torch.randn(2, 3, _LONG_SIGNAL, generator=torch.Generator().manual_seed(0))


def _wavelet_values(device: str) -> _Values:
    cwt = MorletCWT(_SFREQ, _FREQS, _N_CYCLES)
    signal = _signal().to(device)
    window = signal[..., : _SHORT_WINDOW + 2 * cwt.context].contiguous()
    return {
        "the power of a long signal": cwt(signal),
        "the power of a window": cwt(window, cwt.context),
        "the phase coherence": phase_coherence(cwt, window, cwt.context),
    }


def _mne_wavelet_values() -> _Values:
    from mne.time_frequency import tfr_array_morlet

    signal = _signal().double().numpy()
    coefficients = tfr_array_morlet(signal, _SFREQ, np.array(_FREQS), _N_CYCLES, zero_mean=True, verbose="error")
    context = MorletCWT(_SFREQ, _FREQS, _N_CYCLES).context
    window = coefficients[..., context : context + _SHORT_WINDOW]
    phasors = window / np.abs(window)
    coherence = np.abs(np.einsum("bift,bjft->bfij", phasors, phasors.conj())) / _SHORT_WINDOW
    return {
        "the power of a long signal": torch.from_numpy(np.abs(coefficients) ** 2),
        "the power of a window": torch.from_numpy(np.abs(window) ** 2),
        "the phase coherence": torch.from_numpy(coherence),
    }


def _training_values(device: str, precision: str) -> _Values:
    values: _Values = {}
    for name in _NETWORKS:
        module, features, labels = _example(name)
        found = _take_step(module.to(device), features.to(device), labels.to(device), precision)
        values |= {f"{key} in {name}": value for key, value in found.items()}
    return values


def _example(name: str) -> tuple[Classifier, Tensor, Tensor]:
    """Make a module as training does, and a batch for it. Both are the same at every call."""
    options, sizes, feature_shape = _NETWORKS[name]
    torch.default_generator.manual_seed(0)  # torch.manual_seed would seed the GPUs as well
    architecture = {"model": {"name": name, "dropout": 0.0, **options}, "arguments": _SIZES | sizes}
    module = Classifier(n_outputs=2, architecture=architecture)
    labels = torch.arange(_BATCH_SIZE) % 2
    # With a pattern for each class, the windows' gradients add up. On noise they would cancel, and leave the rounding.
    patterns = torch.randn(2, *feature_shape)
    return module, patterns[labels] + _NOISE * torch.randn(_BATCH_SIZE, *feature_shape), labels


def _take_step(module: Classifier, features: Tensor, labels: Tensor, precision: str) -> _Values:
    mixed_type = _MIXED_TYPES.get(precision)
    with torch.autocast(features.device.type, mixed_type) if mixed_type else nullcontext():
        loss, _ = module.compute_loss(features, labels)
    (loss * _LOSS_SCALE).backward()

    values = {"the loss": loss}
    for name, weight in module.network.named_parameters():
        assert weight.grad is not None, f"{name} has no gradient"
        values[f"the gradient of {name}"] = weight.grad
    with torch.no_grad():
        values["the output"] = module.eval()(features)
    return values
