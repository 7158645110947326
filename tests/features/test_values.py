import numpy as np
import pytest
import torch
from mne.time_frequency import tfr_array_morlet
from scipy.signal import butter, sosfiltfilt, welch

from mindstate.errors import MindstateError
from mindstate.features import MorletCWT, phase_coherence
from mindstate.features.bandpower import BANDS, BandPower
from mindstate.features.covariance import Covariance
from mindstate.features.hjorth import Hjorth
from mindstate.features.mesh import Mesh, mesh_cells
from mindstate.features.relative_power import RelativePower
from mindstate.simulate.workload import CHANNELS

X = torch.randn(3, 4, 1024, generator=torch.Generator().manual_seed(0))


@pytest.mark.parametrize("n_times", [64, 125, 1024])
def test_band_power_is_welchs(n_times):
    hertz, density = welch(X[..., :n_times].numpy(), 250, nperseg=min(n_times, 250), nfft=250)
    expected = np.stack([density[..., (hertz >= a) & (hertz < b)].mean(-1) for a, b in BANDS], -1)
    np.testing.assert_allclose(BandPower(n_times, 250)(X[..., :n_times]), np.log(expected).reshape(3, -1), atol=1e-4)


def test_hjorth_of_a_sine_and_of_white_noise():
    features = Hjorth(parameters=("activity", "mobility", "complexity"))
    sine = 3 * torch.sin(0.2 * torch.arange(50_000.0))
    np.testing.assert_allclose(features(sine[None, None])[0], [4.5, 2 * np.sin(0.1), 1], rtol=1e-3)
    np.testing.assert_allclose(features(X.flatten()[None, None])[0], [1, 2**0.5, 1.5**0.5], rtol=0.03)


def test_covariance_is_that_of_the_band_passed_signal():
    x = np.random.default_rng(0).normal(size=(3, 3)) @ np.random.default_rng(1).normal(size=(3, 200_000))
    expected = np.cov(sosfiltfilt(butter(12, (20, 30), "bandpass", fs=128, output="sos"), x))
    found = Covariance(200_000, 128, bands=((20, 30),), shrinkage=1e-6)(torch.tensor(x).float()[None])
    np.testing.assert_allclose(found[0, 0], expected, atol=0.05 * expected.max())


def test_relative_power_divides_by_the_time_before_the_stimulus():
    features = RelativePower(250, -0.2, max_columns=9999)
    inner = slice(features.context, -features.context)
    power = tfr_array_morlet(30 * X.double().numpy(), 250, np.linspace(4, 30, 20), 5, output="power")[..., inner]
    np.testing.assert_allclose(features(30 * X).exp(), power / power[..., :50].mean(-1, keepdims=True), 1e-3, 1e-3)


def test_phase_coherence_matches_phases_from_mne_and_is_one_for_a_scaled_copy():
    x = torch.cat([X, -2 * X[:, :1]], dim=1)
    phase = tfr_array_morlet(x.double().numpy(), 250, [6.0, 20.0], 5, output="phase")
    found = phase_coherence(MorletCWT(250, [6, 20], 5), x)
    np.testing.assert_allclose(found[..., 1, 2], np.abs(np.exp(1j * (phase[:, 1] - phase[:, 2])).mean(-1)), atol=1e-4)
    np.testing.assert_allclose(found[..., 0, 4], 1, atol=1e-5)


def test_mesh_places():
    expected = {"Fp1": (0, 4), "AF7": (1, 3), "AF4": (1, 6), "F7": (2, 1), "FT10": (3, 10), "T7": (4, 1), "C4": (4, 7)}
    expected |= {"TP9": (5, 0), "Pz": (6, 5), "PO3": (7, 4), "PO8": (7, 7), "O2": (8, 6), "Iz": (9, 5)}
    frames = Mesh(list(expected), compact=False)(torch.arange(1.0, 14)[None, :, None].expand(1, 13, 5))
    assert frames.shape == (1, 5, 10, 11)
    assert [frames[0, 2][cell] for cell in expected.values()] == list(range(1, 14))
    assert frames[0, 2].count_nonzero() == 13


def test_any_ten_ten_montage_gets_one_cell_each():
    names = ["AF1", "AF5", "PO9", "Nz", "F9", "P10", "PO2", *CHANNELS]
    assert len(set(mesh_cells(names))) == len(names)
    assert mesh_cells(names)[7:] == mesh_cells(CHANNELS)
    with pytest.raises(MindstateError, match="no place for EXG0"):
        mesh_cells(["Fz", "EXG0"])
