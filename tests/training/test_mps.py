"""Everything that runs on a training device does so on a stand-in for MPS, and gives what the CPU gives."""

import copy

import numpy as np
import pytest
import torch
import yaml
from helpers import MUSE, REPO, SMALL_NET, train
from simulated_mps import DEVICE, Refused, simulated_cuda, simulated_mps
from torch import nn
from torch.nn import functional as F

from mindstate.config import Part
from mindstate.config._parts import registry
from mindstate.features.base import inverse_root
from mindstate.features.extractor import FeatureExtractor, Shape
from mindstate.models._shared.base import Classical
from mindstate.models._shared.build import build_architecture
from mindstate.models._shared.spd import SpdNetwork
from mindstate.models.braindecode import Braindecode
from mindstate.training.classifier import Classifier
from mindstate.training.devices import _hardware

SHAPE = Shape(MUSE, 128.0, 8, ["a", "b"])
EPOCHS = Shape(MUSE, 128.0, 8, ["a", "b"], tmin=-0.02)


def configs(group):
    return {path.stem: yaml.safe_load(path.read_text()) for path in sorted((REPO / "conf" / group).glob("*.yaml"))}


FEATURE_CONFIGS = configs("features")
FEATURES = {name: registry.find("features", config["name"]) for name, config in FEATURE_CONFIGS.items()}
MODELS = {own["model"]["name"]: registry.find("models", own["model"]["name"]) for own in configs("model").values()}
NETWORKS = {name: cls for name, cls in MODELS.items() if not issubclass(cls, Classical | Braindecode | SpdNetwork)}
PAIRS = [
    (features, model, {})
    for features in FEATURES
    for model in NETWORKS
    if getattr(FEATURES[features], "kind", "signal") in NETWORKS[model].accepts  # covariance passes epochs on
]
PAIRS += [
    ("raw", "bilstm", {"per_electrode": True}),
    ("scalogram", "cnn_lstm_att", {"sequence": "scalograms"}),
    ("compact_scalogram", "cnn_lstm_att", {"n_spatial": 2}),
    ("relative_power", "autoencoder_mlp", {"encoder": "dense"}),
    ("unaveraged_mesh", "cnn_bilstm", {"n_bands": 2, "batch_norm": True, "n_filters": 2}),
    ("raw", "resnet1d", {"max_steps": 4}),
]
FEW_STEPS = {"bilstm": {"max_steps": 2}}  # the stand-in takes an LSTM's steps one operator at a time


def extractor_and_windows(features, shape):
    torch.manual_seed(0)
    extractor = FeatureExtractor(Part(**FEATURE_CONFIGS[features]), shape)
    return extractor, torch.randn(6, len(MUSE), shape.n_times + 2 * extractor.context)


def assert_same(found, expected):
    assert found.is_mps
    torch.testing.assert_close(found.cpu(), expected, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda x: x.double(), "no torch.float64"),
        (lambda x: x + torch.ones(4), "two devices"),
        (lambda x: torch.linalg.eigh(x), "no _linalg_eigh"),
        (lambda x: torch.randn(2, device=x.device, generator=torch.Generator()), "generator"),
        (lambda x: F.adaptive_avg_pool2d(x, 3), "do not divide"),
        (lambda x: nn.BatchNorm2d(4).to(x.device)(x.permute(0, 3, 1, 2)), "not contiguous"),
        (lambda x: nn.LSTM(4, 2).to(x.device)(x[0].mT), "not contiguous"),
        (lambda x: torch.fft.fft(x) @ torch.fft.fft(x).mH, "conjugated"),
        (lambda x: torch.add(x[..., 0], 1, out=x[..., 1]), "strided view"),
    ],
)
def test_the_stand_in_refuses_what_mps_lacks_or_gets_wrong(mistake, message):
    with simulated_mps(), pytest.raises(Refused, match=message):
        mistake(torch.ones(2, 4, 4, 4, device=DEVICE))


@pytest.mark.parametrize("shape", [SHAPE, EPOCHS], ids=["windows", "epochs"])
@pytest.mark.parametrize("features", FEATURES)
def test_features_are_fitted_aligned_and_computed(features, shape):
    def compute(extractor, x):
        extractor.features.fit([x])
        reference = extractor.reference(x.split(3))
        return extractor.extract(x), reference, extractor.extract(x, torch.stack([reference] * len(x)))

    extractor, x = extractor_and_windows(features, shape)
    expected = compute(copy.deepcopy(extractor), x)
    with simulated_mps():
        for found, wanted in zip(compute(extractor.to(DEVICE), x.to(DEVICE)), expected, strict=True):
            assert_same(found, wanted)


def test_an_inverse_root_comes_back_to_the_device():
    with simulated_mps():
        assert_same(inverse_root(4 * torch.eye(3, device=DEVICE)), torch.eye(3) / 2)


def step(module, extractor, x, labels):
    losses = []
    for stage in module.stages:
        module.stage = stage
        losses.append(module.compute_loss(extractor.extract(x), labels)[0])
    sum(losses).backward()
    return [*losses, *(weight.grad for weight in module.parameters())]


def example(features, model, options):
    extractor, x = extractor_and_windows(features, EPOCHS)
    labels = torch.arange(len(x)) % 2
    options = options | FEW_STEPS.get(model, {})
    architecture = {"model": {"name": model, **options}, "arguments": extractor.model_arguments}
    network = build_architecture(Part.model_validate(architecture["model"]), extractor.model_arguments)
    for layer in network.modules():
        if isinstance(layer, nn.Dropout):
            layer.p = 0.0
    return Classifier(network, n_outputs=2, architecture=architecture), extractor, x, labels


@pytest.mark.parametrize(("features", "model", "options"), PAIRS, ids=str)
def test_every_network_takes_a_step_on_all_features_that_it_reads(features, model, options):
    module, extractor, x, labels = example(features, model, options)
    expected = step(copy.deepcopy(module), extractor, x, labels)
    with simulated_mps():
        found = step(module.to(DEVICE), extractor.to(DEVICE), x.to(DEVICE), labels.to(DEVICE))
        for value, wanted in zip(found, expected, strict=True):
            assert_same(value, wanted)


def traffic_of_a_later_call(compute, *arguments):
    with simulated_cuda() as traffic:
        on_device = [argument.to(DEVICE) for argument in arguments]
        compute(*on_device)
        traffic.clear()
        compute(*on_device)
    return traffic.uploads + traffic.waits


@pytest.mark.parametrize("shape", [SHAPE, EPOCHS], ids=["windows", "epochs"])
@pytest.mark.parametrize("features", [name for name in FEATURES if name != "emd"])  # NumPy computes that one
def test_aligned_features_neither_upload_nor_wait(features, shape):
    extractor, x = extractor_and_windows(features, shape)
    extractor.features.fit([x])
    references = torch.stack([extractor.reference([x])] * len(x))
    assert traffic_of_a_later_call(FeatureExtractor.extract, extractor, x, references) == []


ONE_FOR_EACH_NETWORK = {(model, str(options)): (features, model, options) for features, model, options in PAIRS}


@pytest.mark.parametrize(("features", "model", "options"), ONE_FOR_EACH_NETWORK.values(), ids=str)
def test_a_networks_step_neither_uploads_nor_waits(features, model, options):
    assert traffic_of_a_later_call(step, *example(features, model, options)) == []


def test_the_check_of_a_device_asks_nothing_that_mps_lacks():
    with simulated_mps():
        assert _hardware.find_fault(DEVICE, "32-true") is None


def test_the_cpu_keeps_its_channels_last():
    extractor, x = extractor_and_windows("scalogram", SHAPE)
    architecture = {"model": {"name": "cnn_lstm_att"}, "arguments": extractor.model_arguments}
    module = Classifier(n_outputs=2, architecture=architecture).to("cpu")
    assert module.network.convolutions[0].weight.is_contiguous(memory_format=torch.channels_last)
    inputs = []
    module.network.convolutions.register_forward_pre_hook(lambda layer, arguments: inputs.extend(arguments))
    module(extractor(x))
    assert inputs[0].is_contiguous(memory_format=torch.channels_last)


FEW = ["split.n_folds=3", "fold=0", "window.seconds=0.5", "window.overlap=0", "trainer.max_epochs=1"]
FEW += ["trainer.accelerator=cpu", "trainer.precision=32", "trainer.batch_size=128"]
AUTOENCODER = ["model=autoencoder_mlp", "features.n_freqs=4", "features.max_columns=4", "model.n_code=8"]


@pytest.mark.parametrize(
    "settings",
    [
        [*SMALL_NET, "adapt=recenter", "trainer.gain_jitter=0.1", "report.html=true"],
        [*AUTOENCODER, "adapt=finetune", "adapt.seconds=2"],
    ],
    ids=["aligned, with insights", "staged, with a vote, fine-tuned"],
)
@pytest.mark.slow
def test_a_fold_is_trained_scored_and_saved(settings, moved, study, tmp_path):
    with simulated_mps():
        run = train(tmp_path, study, *settings, *FEW)
    assert all(weight.is_mps for weight in moved[0].parameters())
    assert np.isfinite(run.table("folds/0/predictions.csv")["p_busy"]).all()


def test_a_classical_model_and_its_float64_stay_on_the_cpu(moved, study, tmp_path):
    train(tmp_path, study, "model=recommended", *FEW)
    assert not moved
