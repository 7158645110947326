"""The mesh models and resnet1d are small by default, and keep their papers' size in presets and in earlier runs."""

import zipfile

import numpy as np
import pytest
import torch
from helpers import REPO
from scipy.signal import correlate

from mindstate.config._compose import compose_config
from mindstate.features.mesh import Mesh
from mindstate.models import CnnBiLstm, ResNet1d
from mindstate.results._resuming import with_stored_data
from mindstate.results.run import Run

MESH_SIZES = {"n_filters": 32, "n_dense": 128, "n_hidden": 64, "n_bands": None, "batch_norm": False}


def default_mesh_network(sfreq, n_rows, n_columns, tmin=None):
    torch.manual_seed(0)
    return CnnBiLstm(2, 256, 2, sfreq, n_rows, n_columns, tmin, **compose_config(["model=cnn_bilstm"]).model.options)


@pytest.mark.parametrize(("tmin", "n_frames", "power_weight"), [(None, 8, 1), (0.0, 32, 0.25)])
def test_band_maps_hold_log_power_and_the_mean_signal_in_each_electrodes_cell(tmin, n_frames, power_weight):
    bands = default_mesh_network(128.0, 2, 2, tmin).bands
    signal = torch.randn(5, 2, 256)
    maps = bands(Mesh(["Fp1", "O2"], max_frames=None)(signal)).detach().numpy()

    samples, filters = signal[:, 1].numpy(), bands.filters.weight.detach().numpy()[:, 0]
    power = np.stack([correlate(samples, taps, "same")[:, ::4] ** 2 for taps in filters], axis=1)
    log_power = np.log(power.reshape(5, 8, n_frames, -1).mean(-1) + 1e-4)
    values = np.concatenate([log_power, samples.reshape(5, 1, n_frames, -1).mean(-1)], axis=1)
    expected = (values - values.mean((0, 2), keepdims=True)) / np.sqrt(values.var((0, 2), keepdims=True) + 1e-5)
    expected[:, :8] *= power_weight
    np.testing.assert_allclose(maps[..., 1, 1], expected.transpose(0, 2, 1), atol=1e-3)
    assert not maps[..., 0, 1].any()


def test_a_mesh_network_learns_a_fast_rhythm_from_two_faint_electrodes():
    """The scaled signal is faint where blinks set the deviation, and 32 Hz vanishes in means of four samples."""
    network = default_mesh_network(128.0, 1, 2)
    mesh = Mesh(["Fp1", "Fp2"], **compose_config(["model=cnn_bilstm"]).features.options)

    def batch():
        labels = torch.arange(64) % 2
        rhythm = torch.sin(2 * torch.pi * (32 * torch.arange(256) / 128 + torch.rand(64, 2, 1)))
        return mesh(0.05 * (torch.randn(64, 2, 256) + labels[:, None, None] * rhythm)), labels

    optimizer = torch.optim.AdamW(network.parameters(), 0.002)
    for _ in range(50):
        frames, labels = batch()
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(network(frames), labels).backward()
        optimizer.step()
    frames, labels = batch()
    assert (network.eval()(frames).argmax(1) == labels).float().mean() > 0.9


@pytest.mark.parametrize(("sfreq", "n_times"), [(250.0, 16), (250.0, 62), (10.0, 3), (1000.0, 751), (128.0, 1)])
def test_a_mesh_network_takes_any_window(sfreq, n_times):
    assert default_mesh_network(sfreq, 1, 1)(torch.randn(2, n_times, 1, 1)).isfinite().all()


@pytest.mark.parametrize(
    ("n_times", "length", "n_steps"), [(512, 15, 512), (1920, 15, 480), (1921, 4, 481), (9000, 3, 3000)]
)
def test_the_first_convolution_of_resnet1d_shortens_a_long_window_but_skips_no_sample(n_times, length, n_steps):
    network = ResNet1d(4, n_times, 2, 128.0, filter_lengths=(length,), n_filters=4, max_steps=512)
    assert network.blocks(torch.randn(2, 4, 1, n_times)).shape[-1] == (n_steps + 1) // 2


@pytest.mark.parametrize("choice", [[], ["model=cnn_lstm"], ["model=cnn_bilstm"]])
def test_a_preset_has_the_papers_mesh_network(choice):
    config = compose_config(["experiment=delorenzo2021_general", *choice])
    assert config.model.options == MESH_SIZES | {"dropout": 0.25}
    assert config.features.options["max_frames"] == 64


@pytest.mark.parametrize("choice", [[], ["model=resnet1d"]])
def test_a_preset_has_the_papers_resnet(choice):
    options = compose_config(["experiment=zhang2019_held_out", *choice]).model.options
    assert (options["n_filters"], options["dropout"], options["max_steps"]) == (32, 0.5, None)


@pytest.mark.parametrize(
    ("model", "sizes"),
    [("cnn_bilstm", ["n_filters", "n_dense", "n_hidden"]), ("resnet1d", ["n_filters", "filter_lengths"])],
)
def test_the_command_of_an_earlier_run_keeps_its_network(model, sizes, tmp_path):
    with zipfile.ZipFile(REPO / "tests/fixtures/runs_v1_every_model.zip") as archive:
        archive.extractall(tmp_path)
    folder = tmp_path / "runs" / model
    stored = Run(folder).config
    command = [f"model={model}", *(f"model.{key}={stored.model.options[key]}" for key in sizes)]

    def network(config):
        return [config.defining_settings()[group] for group in ("model", "features")]

    assert network(with_stored_data(compose_config([*command, f"out={folder}"]))) == network(stored)
    assert network(with_stored_data(compose_config([*command, "model.dropout=0.3", f"out={folder}"]))) != network(
        stored
    )
    elsewhere = compose_config([*command, f"out={tmp_path / 'new'}"])
    assert with_stored_data(elsewhere) == elsewhere
