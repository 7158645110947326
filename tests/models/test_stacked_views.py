"""The variant of `model=recommended features=views`."""

import numpy as np
import pytest
import torch
from helpers import MUSE, train, write_study
from pyriemann.geometry.tangentspace import tangent_space
from scipy.linalg import logm, sqrtm
from scipy.optimize import minimize_scalar
from scipy.signal import periodogram, welch
from scipy.special import log_softmax, softmax
from sklearn.covariance import shrunk_covariance
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score

from mindstate import load
from mindstate.features._side_by_side import unpack_matrices
from mindstate.features.views import Views
from mindstate.models._shared.linear import discriminants, logits_from_products
from mindstate.models._shared.logarithm import whitened_logarithms
from mindstate.models._shared.sampling import inner_test_masks
from mindstate.models.recommended._separable import separable_discriminants
from mindstate.models.recommended._stacked_views import StackedViews
from mindstate.models.recommended._stacking import stacking_weights

SFREQ = 128


def noise(*shape):
    return torch.randn(*shape, generator=torch.Generator().manual_seed(0))


def fitted(x, labels, tmin=None):
    features = Views(x.shape[1], x.shape[2], SFREQ, tmin)
    features.fit([x[:300]])
    model = StackedViews(MUSE, 2, features.extra_sizes)
    model.fit(features(x[:300]), labels[:300], np.arange(300) // 30)
    return lambda windows: model(features(windows)), model, features


@pytest.mark.parametrize("n_features", [5, 200])
def test_the_discriminants_are_scikit_learns(n_features):
    labels = np.arange(90) % 7 % 3
    x = np.random.default_rng(0).normal(0.2 * labels[:, None], 1, (90, n_features))
    for shrinkage, weight, bias in zip((0.1, 0.8), *discriminants(x, labels, (0.1, 0.8)), strict=True):
        expected = LinearDiscriminantAnalysis("lsqr", shrinkage, priors=np.ones(3) / 3).fit(x, labels)
        np.testing.assert_allclose(softmax(x @ weight + bias, axis=1), expected.predict_proba(x), atol=1e-8)


def test_the_logits_from_products_are_scikit_learns():
    labels = np.arange(90) % 7 % 3
    x = np.random.default_rng(0).normal(0.2 * labels[:, None], 1, (90, 200))
    is_train = np.arange(90) % 5 > 0
    for shrinkage, logits in zip(
        (0.1, 0.8), logits_from_products(x @ x.T, 200, labels, is_train, (0.1, 0.8)), strict=True
    ):
        expected = LinearDiscriminantAnalysis("lsqr", shrinkage, priors=np.ones(3) / 3).fit(
            x[is_train], labels[is_train]
        )
        found = log_softmax(logits, axis=1)
        np.testing.assert_allclose(found, log_softmax(expected.decision_function(x), axis=1), atol=1e-6)


def test_equal_windows_in_each_class_are_told_apart_from_their_products():
    labels = np.arange(300) % 3
    x = np.random.default_rng(0).normal(size=(3, 1000)).astype(np.float32)[labels]
    (logits,) = logits_from_products(x @ x.T, 1000, labels, np.arange(300) < 200, [0.15])
    assert logits.argmax(1).tolist() == labels.tolist()


@pytest.mark.parametrize(("decades", "tolerance"), [(0, 1e-5), (3, 2e-4), (4.5, 5e-3), (7, 1e-4)])
def test_the_logarithms_are_scipys_however_far_apart_the_eigenvalues(decades, tolerance):
    rotations = torch.linalg.qr(noise(3, 32, 32).double()).Q
    covariances = (rotations * 1e-6 * torch.logspace(0, decades, 32)) @ rotations.mT
    whitener = torch.diag(torch.linspace(1, 1.5, 32)).double()
    expected = [logm(matrix.numpy() * 1e6) - np.log(1e6) * np.eye(32) for matrix in whitener @ covariances @ whitener]
    np.testing.assert_allclose(whitened_logarithms(covariances, whitener), expected, atol=tolerance)


def test_epochs_with_more_channels_than_points_are_divided_by_their_covariance():
    model = StackedViews([f"Ch{number}" for number in range(20)], 2, Views(20, 32, SFREQ, 0.0).extra_sizes)
    model.set_buffers(amplitude=np.ones((20, 1), np.float32))
    x = 3 * noise(2, 20, 8)
    expected = np.linalg.inv(np.eye(20) + (x @ x.mT).numpy() / 8 / 3) @ x.numpy()
    np.testing.assert_allclose(model._time_courses(x)[-1], expected, atol=1e-5)


def test_the_separable_discriminants_are_their_closed_form():
    rng = np.random.default_rng(0)
    labels = np.arange(90) % 7 % 3
    tables = rng.normal(size=(4, 4)) @ rng.normal(size=(90, 4, 5)).cumsum(-1) + rng.normal(size=(3, 4, 5))[labels]
    means = np.stack([tables[labels == label].mean(0) for label in range(3)])
    residuals, contrasts = tables - means[labels], means - means.mean(0)
    of_rows = shrunk_covariance(np.einsum("nit,njt->ij", residuals, residuals), 0.2)
    of_columns = shrunk_covariance(np.einsum("nis,nit->st", residuals, residuals), 0.4)
    whitener = np.linalg.inv(sqrtm(of_rows))
    between = sum(whitener @ contrast @ np.linalg.solve(of_columns, contrast.T) @ whitener for contrast in contrasts)
    metric = np.kron(whitener @ sqrtm(between) @ whitener, np.linalg.inv(of_columns))
    differences = tables.reshape(90, 1, -1) - means.reshape(3, -1)
    distances = np.einsum("nki,ij,nkj->nk", differences, metric, differences)

    (weight,), (bias,) = separable_discriminants(tables.mT, labels, [0.2])
    logits = tables.mT.reshape(90, -1) @ weight + bias
    found, expected = (values - values.mean(1, keepdims=True) for values in (logits, -distances))
    np.testing.assert_allclose(found / found.std(), expected / expected.std(), atol=1e-8)


def test_the_spectra_are_scipys():
    x = 20 * noise(3, 4, 256)
    features = Views(4, 256, SFREQ)
    _, wide, narrow, fine, _ = features(x).split([28, 6, 12, 79, 6], dim=-1)
    hertz, density = welch(x.numpy(), SFREQ, nperseg=SFREQ)
    np.testing.assert_allclose(wide[..., 2], np.log(density[..., (hertz >= 8) & (hertz < 13)].mean(-1)), atol=1e-4)
    hertz, density = periodogram(x.numpy(), SFREQ, window=features.bands.taper.numpy())
    power = density / 2  # a bin is half a hertz wide
    np.testing.assert_allclose(narrow[..., 5], np.log(power[..., (hertz >= 10) & (hertz < 12)].sum(-1)), atol=1e-4)
    at_15_hz = power[..., 30] + 0.2 * power[..., 26:35].mean(-1)
    np.testing.assert_allclose(fine[..., 28], np.log(at_15_hz), atol=1e-4)


def test_the_tangent_vectors_are_pyriemanns():
    x = noise(400, 4, 128)
    _, model, features = fitted(x, np.arange(400) % 2)
    centre = np.linalg.matrix_power(np.linalg.inv(model.whiteners[0].numpy()), 2)
    covariances = unpack_matrices(features(x[:5])[..., :28])[:, 0].double().numpy()
    np.testing.assert_allclose(model.embed(features(x[:5]))[:, :10], tangent_space(covariances, centre), atol=1e-4)


def differing_by(kind, labels):
    x = noise(400, 4, 256)
    sign = torch.from_numpy(2.0 * labels - 1).float()[:, None]
    seconds = torch.arange(256) / SFREQ
    if kind == "line":
        x += 0.35 * torch.sin(2 * torch.pi * ((16 + sign) * seconds + torch.linspace(0, 37, 400)[:, None]))[:, None]
    elif kind == "coupling":
        x[:, 1] = 0.95 * x[:, 1] + 0.3 * sign * x[:, 2]
    elif kind == "side":
        x[:, 0] *= 1 + 0.15 * sign
        x[:, 3] *= 1 - 0.15 * sign
    elif kind == "evoked":
        x += 0.25 * sign[:, None] * torch.exp(-(((seconds - 0.4) / 0.1) ** 2))
    return x


@pytest.mark.parametrize("kind", ["line", "coupling", "side", "evoked"])
def test_no_kind_of_difference_is_invisible(kind):
    labels = np.arange(400) % 2
    x = differing_by(kind, labels)
    classify, _, _ = fitted(x, labels, tmin=0.0 if kind == "evoked" else None)
    assert (classify(x[300:]).argmax(1).numpy() == labels[300:]).mean() > 0.9


@pytest.mark.parametrize(
    ("n_times", "sfreq", "tmin"), [(4, 64, None), (16, 64, 0.0), (64, 256, None), (2000, 100, 0.0)]
)
def test_any_window_and_a_flat_channel_give_finite_logits(n_times, sfreq, tmin):
    x = noise(40, 3, n_times) * torch.tensor([[1.0], [0.0], [1.0]])
    features = Views(3, n_times, sfreq, tmin)
    features.fit([x])
    model = StackedViews(["C3", "Cz", "C4"], 2, features.extra_sizes)
    model.fit(features(x), np.arange(40) % 2, np.arange(40) // 10)
    assert model(features(x)).isfinite().all()


def test_the_weights_follow_the_evidence_as_far_as_there_are_people():
    labels = np.arange(600) % 2
    logits = np.random.default_rng(0).normal(0, 1, (2, 600, 2))
    logits[0] += 0.4 * np.eye(2)[labels]
    prior = np.array([0.1, 0.9])
    few, many = (stacking_weights(logits, labels, np.arange(600) // (600 // n), prior)[0] for n in (2, 50))
    assert 0.1 < few < many

    def loss(share):
        weights = np.array([share, 1 - share])
        mixed = np.tensordot(weights, logits, 1)
        best = minimize_scalar(lambda s: -log_softmax(np.exp(s) * mixed, 1)[range(600), labels].mean(), bounds=(-2, 2))
        return best.fun + 0.2 / 50 * weights @ np.log(weights / prior)

    assert many == pytest.approx(minimize_scalar(loss, bounds=(0.001, 0.999)).x, abs=0.01)


def test_with_one_class_a_person_the_luckiest_classifier_does_not_take_the_vote():
    rng = np.random.default_rng(0)
    people = np.arange(800) // 40
    labels = people % 2
    offsets = rng.normal(0, 0.7, 20) + rng.normal(0, 0.4, (16, 20))  # 16 classifiers, all equally good
    evidence = 0.4 * (2 * labels - 1) + offsets[:, people] + rng.normal(0, 0.4, (16, 800))
    weights = stacking_weights(evidence[..., None] * [-1, 1], labels, people, np.full(16, 1 / 16))
    n_effective = 1 / (weights @ weights)
    assert n_effective > 7


def test_the_inner_folds_share_out_a_class_that_few_people_hold():
    people = np.arange(150) // 10
    labels = (people % 5 == 0).astype(int)
    masks = inner_test_masks(labels, people, 2)
    assert np.sum(masks, axis=0).tolist() == [1] * 150
    assert sorted(len(np.unique(people[mask & (labels == 1)])) for mask in masks) == [0, 0, 1, 1, 1]


def area_under_curve(x, labels, groups, n_train, ch_names=MUSE, tmin=None):
    """Fit on the first windows and score the rest. The channels are scaled as a run scales them."""
    x = torch.from_numpy(x / x[:n_train].std((0, 2), keepdims=True)).float()
    views = Views(x.shape[1], x.shape[2], SFREQ, tmin)
    views.fit([x[:n_train]])
    features = views(x)
    model = StackedViews(ch_names, 2, views.extra_sizes)
    model.fit(features[:n_train], labels[:n_train], groups[:n_train])
    return roc_auc_score(labels[n_train:], model(features[n_train:]).diff()[:, 0])


def test_groups_of_people_are_told_apart_by_coupling_on_one_side():
    ch_names = ["F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]
    people = np.r_[np.arange(160) // 10, 16 + np.arange(400) // 2]  # 16 train, and 200 are tested
    labels = people % 2
    scores = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        sources = rng.normal(size=(560, 8, 128))
        sources[:, 2] += 0.4 * labels[:, None] * sources[:, 4]
        mixings = np.eye(8) + rng.normal(0, 0.1, (216, 8, 8))
        spectra = np.exp(rng.normal(0, 0.2, (216, 1, 13))).repeat(5, axis=-1)
        x = np.fft.irfft(np.fft.rfft(mixings[people] @ sources) * spectra[people])
        scores.append(area_under_curve(x, labels, people, 160, ch_names))
    assert np.mean(scores) > 0.72


def test_a_few_recordings_of_one_class_each_still_reveal_a_narrow_line():
    recordings = np.arange(400) // 50
    labels = recordings % 2
    assert area_under_curve(differing_by("line", labels).numpy(), labels, recordings, 300) > 0.98


def oddball(rng, pattern):
    """Epochs of white noise, of which every sixth has a response with this pattern over the channels."""
    labels = (np.arange(1500) % 6 == 0).astype(int)
    response = np.exp(-(((np.arange(96) / SFREQ - 0.35) / 0.1) ** 2))
    return rng.normal(size=(1500, len(pattern), 96)) + labels[:, None, None] * np.outer(pattern, response), labels


def test_a_faint_and_rare_response_is_found_among_many_channels():
    rng = np.random.default_rng(0)
    x, labels = oddball(rng, np.linspace(0, 0.3, 12))
    names = [f"Ch{number}" for number in range(12)]
    assert area_under_curve(x, labels, np.arange(1500) // 100, 300, names, tmin=0.0) > 0.9


def test_electrode_pops_in_the_channel_with_the_response_cost_little():
    rng = np.random.default_rng(0)
    x, labels = oddball(rng, [0.5, 0, 0, 0])
    groups = np.arange(1500) // 150
    clean = area_under_curve(x, labels, groups, 300, ["Pz", "Cz", "Fz", "Oz"], tmin=0.0)
    x[rng.random(1500) < 0.03, 0, 60:] += 500
    assert area_under_curve(x, labels, groups, 300, ["Pz", "Cz", "Fz", "Oz"], tmin=0.0) > max(clean - 0.02, 0.87)


@pytest.mark.slow
def test_a_run_learns_reopens_and_scores_at_chance_with_permuted_labels(tmp_path):
    root = write_study(tmp_path / "study", subjects=10, seconds=6, takes=3, effect=0.5)
    settings = ["model=recommended", "features=views", "window.seconds=1", "split.n_folds=3"]
    real, control = (train(tmp_path / flag, root, *settings, f"permute_labels={flag}") for flag in ("false", "true"))
    assert real.results["metrics"]["balanced_accuracy"] > 0.9
    assert control.results["metrics"]["balanced_accuracy"] == pytest.approx(0.5, abs=0.12)
    assert control.results["statistics"]["p_value"] > 0.05
    assert load(real).ensemble.probabilities(20 * noise(2, 4, 256).numpy()).sum(1) == pytest.approx([1, 1])
