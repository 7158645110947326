"""Dense caps: the components keep a local or a weak source, and bound what a run costs."""

import mne
import numpy as np
import pytest
import torch
import yaml

import mindstate
from mindstate.datasets import from_arrays
from mindstate.features._side_by_side import count_packed_columns, pack_matrices, unpack_matrices
from mindstate.features.covariance import Covariance
from mindstate.features.sides import mirror_images
from mindstate.features.views import Views
from mindstate.models.recommended._stacked_views import StackedViews

SFREQ = 128
CAP = mne.channels.make_standard_montage("biosemi64")
NAMES = CAP.ch_names
PLACES = np.array(list(CAP.get_positions()["ch_pos"].values()))
C3 = NAMES.index("C3")
HERTZ = np.maximum(np.fft.rfftfreq(SFREQ, 1 / SFREQ), 1)


def patterns(centres, width):
    return np.exp(-np.square(PLACES[:, None] - centres).sum(-1) / (2 * width**2))


def simulate(kind, n_windows, size=1.0):
    """A hundred sources of background, and one more in the second class. Give the windows, labels and that source."""
    rng = np.random.default_rng(0)
    labels = np.arange(n_windows) % 2

    def sources(count, spectrum):
        noise = np.fft.irfft(np.fft.rfft(rng.normal(size=(n_windows, count, SFREQ))) * spectrum)
        return noise / noise.std()

    centres = PLACES[rng.integers(len(NAMES), size=100)] + rng.normal(0, 0.01, (100, 3))
    x = patterns(centres, 0.025) @ sources(100, HERTZ**-0.5)
    x = x / x.std() + 0.1 * rng.normal(size=x.shape)
    if kind == "local":  # at one electrode, with the spectrum of the background
        pattern, spectrum = 0.3 * np.eye(len(NAMES))[:, [C3]], HERTZ**-0.5
    else:  # a tangential dipole in the alpha band
        pattern = 0.25 * (patterns(PLACES[[C3]], 0.02) - patterns(PLACES[[C3]] + [0, 0.02, 0], 0.02))
        spectrum = (HERTZ >= 9) & (HERTZ <= 12)
    source = size * labels[:, None, None] * sources(1, spectrum)
    return torch.from_numpy(x + pattern @ source).float(), labels, source


def explained_share(x, source):
    """How much of the source the best mixture of the rows of `x` recovers."""
    rows = np.concatenate(x.double().numpy(), axis=1).T
    _, (residual,), *_ = np.linalg.lstsq(rows, source.ravel())
    return 1 - residual / np.square(source).sum()


@pytest.mark.parametrize("kind", ["local", "weak"])
def test_the_components_keep_a_source_that_principal_components_lose(kind):
    x, labels, source = simulate(kind, 500)
    reduction = Covariance(SFREQ, SFREQ, n_chans=64, n_components=32).reduction
    reduction.fit(x[:400].split(100), labels[:400])
    principal = torch.linalg.eigh((x @ x.mT).mean(0)).eigenvectors[:, -32:].T

    unseen, source = x[401::2], source[401::2]
    of_all_channels = explained_share(unseen, source)
    assert explained_share(reduction(unseen), source) > 0.8 * of_all_channels
    assert explained_share(principal @ unseen, source) < 0.5 * of_all_channels


def test_mirroring_a_window_only_reorders_its_embedding():
    x, labels, _ = simulate("weak", 40)
    views = Views(64, SFREQ, SFREQ, None, NAMES, n_components=14)
    views.reduction.fit([x], labels)
    model = StackedViews(NAMES, 2, views.extra_sizes)
    model._fit_embedding(views(x), labels)
    embedding, mirrored = (model.embed(views(own[:4])).numpy() for own in (x, x[:, mirror_images(NAMES)]))
    averaged, apart = model.views[:2]
    np.testing.assert_allclose(averaged.vectors(embedding), averaged.vectors(mirrored), atol=0.02)
    assert np.abs(apart.vectors(embedding) - apart.vectors(mirrored)).max() > 1


@pytest.mark.parametrize("n_alive", [0, 5])
def test_a_cap_of_flat_or_copied_channels_gives_finite_features(n_alive):
    generator = torch.Generator().manual_seed(0)
    x = torch.randn(64, n_alive, generator=generator) @ torch.randn(20, n_alive, SFREQ, generator=generator)
    views = Views(64, SFREQ, SFREQ, None, NAMES, n_components=32)
    views.reduction.fit([x], np.arange(20) % 2)
    assert views(x).isfinite().all()


def test_small_matrices_are_packed_into_more_rows_and_back():
    matrices = torch.arange(2 * 7 * 9.0).reshape(2, 7, 3, 3)
    packed = pack_matrices(matrices, 10)
    assert packed.shape == (2, 10, count_packed_columns(7, 3, 10))
    assert torch.equal(unpack_matrices(packed, 7, 3), matrices)


def test_no_more_channels_than_components_are_left_as_they_are():
    x = torch.randn(2, 32, SFREQ, generator=torch.Generator().manual_seed(0))
    bounded, plain = Views(32, SFREQ, SFREQ, n_components=32), Views(32, SFREQ, SFREQ)
    assert torch.equal(bounded(x), plain(x))
    assert bounded.state_dict().keys() == plain.state_dict().keys()


def study_of(x, labels):
    people = np.arange(len(x)) * 6 // len(x)
    return from_arrays(10 * x.numpy(), labels, subjects=people, sfreq=SFREQ, ch_names=NAMES)


QUICK = ["split.test_fraction=0.34", "report.html=false"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Recentring on one recording")  # it holds both classes alike
@pytest.mark.parametrize(("model", "adapt"), [("recommended", "recenter"), ("riemann", "none")])
def test_a_run_finds_a_local_effect_and_predicts_when_opened_again(model, adapt, tmp_path):
    x, labels, _ = simulate("local", 240, size=1.5)
    run = mindstate.train(f"model={model}", f"adapt={adapt}", *QUICK, data=study_of(x, labels), out=tmp_path / "run")
    assert run.results["metrics"]["balanced_accuracy"] > 0.85
    assert "32 spatial components" in " ".join((run.path / "methods.md").read_text().split())
    epochs = 10 * x[:40].numpy()
    windows = mindstate.load(run.path, baseline=epochs if adapt == "recenter" else None).predict(epochs).windows
    assert np.mean((windows["p_1"] > 0.5) == labels[:40]) > 0.85


@pytest.mark.slow
def test_a_run_that_began_without_components_ends_without_them(tmp_path):
    study = study_of(*simulate("local", 48)[:2])
    settings = ["model=riemann", "features.bands=[[8,13]]", *QUICK]
    begun = mindstate.train(*settings, "features.n_components=null", data=study, out=tmp_path / "run")
    expected = begun.predictions
    stored = yaml.safe_load((begun.path / "config.yaml").read_text())
    del stored["features"]["n_components"]
    (begun.path / "config.yaml").write_text(yaml.safe_dump(stored))
    (begun.path / "results.json").unlink()
    (begun.path / "folds/0").rename(tmp_path / "first_attempt")
    assert mindstate.train(*settings, data=study, out=begun.path).predictions.equals(expected)
