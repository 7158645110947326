"""Check that a device computes what the CPU does. A faulty kernel raises no error: it only trains a worse model.

The checks are small, and draw nothing from the random numbers of the caller. Each runs once in a process. A device
has torch's name, such as "cpu", "mps" or "cuda:1", and a precision has Lightning's, such as "bf16-mixed".
"""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import torch
from torch import Tensor

from mindstate.config import Part
from mindstate.features.coherence import phase_coherence
from mindstate.features.cwt._morlet import MorletCWT
from mindstate.features.extractor import FeatureExtractor, Shape
from mindstate.training.classifier import Classifier

FULL_PRECISION = "32-true"
_MIXED_TYPES = {"bf16-mixed": torch.bfloat16, "16-mixed": torch.float16}
_LOSS_SCALE = 1024  # keeps float16 gradients from underflowing, as Lightning's scaler does in training

# Each is a share of the expected tensor's norm. Those of a training step are wide, because CUDA convolves float32 with
# 10 bits of mantissa, and because rounding changes which value a pooling picks, and with it where a gradient flows.
_CWT_TOLERANCE = 1e-3
_FEATURES_TOLERANCE = 0.01  # logarithms, of power and of matrices, magnify rounding
_FULL_TOLERANCE = 0.1
_MIXED_TOLERANCE = 0.3

_SFREQ = 256.0
_FREQS = (4.0, 10.0, 25.0, 60.0)  # Hz; the wavelets differ enough in length to be convolved in separate groups
_N_CYCLES = 5.0
_LONG_SIGNAL = 4000  # samples: several blocks of overlap-save
_SHORT_WINDOW = 64
_DECIMS = (2, 8)  # the way to convolve may depend on it
# An Emotiv's signal, in µV. Arithmetic with a short mantissa, such as TF32, loses the EEG beside its offset.
_AMPLITUDE, _OFFSET = 20.0, 4200.0

# Those of the default model, as conf/ has them.
_USUAL_FEATURES = {
    "name": "scalogram",
    "f_min": None,
    "f_max": 44.0,
    "n_freqs": 24,
    "n_cycles": None,
    "decim": None,
    "max_columns": 16,
    "n_coupled": 32,
}
_CHANNELS = ["AF3", "AF4", "F7", "F8", "T7", "T8", "O1", "O2"]
_WINDOW_LENGTHS = (64, 512)  # samples; the features decimate by the window's length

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
    """Compare a device's wavelet power, its gradient and phase coherence with the CPU's, and the CPU's with MNE's."""
    if device == "cpu":
        return _compare("CWT", "MNE", _CWT_TOLERANCE, lambda: _wavelet_values("cpu"), _mne_wavelet_values)
    return _compare("CWT", "the CPU", _CWT_TOLERANCE, lambda: _wavelet_values(device), lambda: _wavelet_values("cpu"))


@cache
def _check_features(device: str) -> Check:
    """Compare the default model's features on a device with the CPU's."""
    compute, expect = partial(_feature_values, device), partial(_feature_values, "cpu")
    return _compare("features of the default model", "the CPU", _FEATURES_TOLERANCE, compute, expect)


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
    if device != "cpu":
        yield _check_features(device)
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
        return Check(name, reference, math.inf, tolerance, describe_error(error))
    worst = max(errors, key=errors.__getitem__)
    detail = f"{worst} is not a number" if math.isinf(errors[worst]) else worst
    return Check(name, reference, errors[worst], tolerance, detail)


def describe_error(error: Exception) -> str:
    """Shorten a back end's error to its type and its first line."""
    cause = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__} ({cause:.160})"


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
    values = {"the phase coherence": phase_coherence(cwt, window, cwt.context)}
    for decim in (1, *_DECIMS):
        decimated = MorletCWT(_SFREQ, _FREQS, _N_CYCLES, decim)
        values[f"the power of a long signal at decim={decim}"] = decimated(signal)
        values[f"the power of a window at decim={decim}"] = decimated(window, cwt.context)
    with_offset = _with_offset(window).requires_grad_()
    power = cwt(with_offset, cwt.context)
    values["the differentiable power beside an offset"] = power
    values["the gradient of the power beside an offset"] = torch.autograd.grad(power.sum(), with_offset)[0]
    return values


def _with_offset(signal: Tensor) -> Tensor:
    return _AMPLITUDE * signal + _OFFSET


def _mne_wavelet_values() -> _Values:
    from mne.time_frequency import morlet, tfr_array_morlet
    from scipy.signal import fftconvolve

    def transform(signal: Tensor) -> np.ndarray:
        samples = signal.double().numpy()
        return tfr_array_morlet(samples, _SFREQ, np.array(_FREQS), _N_CYCLES, zero_mean=True, verbose="error")

    context = MorletCWT(_SFREQ, _FREQS, _N_CYCLES).context
    in_window = slice(context, context + _SHORT_WINDOW)
    coefficients = transform(_signal())
    window = coefficients[..., in_window]
    phasors = window / np.abs(window)
    coherence = np.abs(np.einsum("bift,bjft->bfij", phasors, phasors.conj())) / _SHORT_WINDOW
    values = {"the phase coherence": coherence}
    for decim in (1, *_DECIMS):
        values[f"the power of a long signal at decim={decim}"] = np.abs(coefficients[..., ::decim]) ** 2
        values[f"the power of a window at decim={decim}"] = np.abs(window[..., ::decim]) ** 2

    with_offset = transform(_with_offset(_signal()))[..., in_window]
    values["the differentiable power beside an offset"] = np.abs(with_offset) ** 2
    # A wavelet is its own conjugate in reverse, so the gradient convolves the coefficients with it once more.
    padded = np.pad(with_offset, [(0, 0), (0, 0), (0, 0), (context, context)])
    wavelets = morlet(_SFREQ, np.array(_FREQS), _N_CYCLES, zero_mean=True)
    by_frequency = [fftconvolve(padded[:, :, n], own[None, None], "same") for n, own in enumerate(wavelets)]
    values["the gradient of the power beside an offset"] = 2 * np.sum(by_frequency, axis=0).real
    return {name: torch.from_numpy(value) for name, value in values.items()}


def _feature_values(device: str) -> _Values:
    values = {}
    for n_times in _WINDOW_LENGTHS:
        shape = Shape(_CHANNELS, _SFREQ, n_times, ["a", "b"])
        extractor = FeatureExtractor(Part.model_validate(_USUAL_FEATURES), shape)
        size = (4, len(_CHANNELS), n_times + 2 * extractor.context)
        windows = torch.randn(size, generator=torch.Generator().manual_seed(0))
        values[f"the scalogram of {n_times} samples"] = extractor.to(device).extract(windows.to(device))
    return values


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


def autocast(device: torch.device, precision: str) -> AbstractContextManager[object]:
    """Compute a block in a precision, as Lightning does a step."""
    mixed_type = _MIXED_TYPES.get(precision)
    return torch.autocast(device.type, mixed_type) if mixed_type else nullcontext()


def _take_step(module: Classifier, features: Tensor, labels: Tensor, precision: str) -> _Values:
    with autocast(features.device, precision):
        loss, _ = module.compute_loss(features, labels)
    (loss * _LOSS_SCALE).backward()

    values = {"the loss": loss}
    for name, weight in module.network.named_parameters():
        assert weight.grad is not None, f"{name} has no gradient"
        values[f"the gradient of {name}"] = weight.grad
    with torch.no_grad():
        values["the output"] = module.eval()(features)
    return values
