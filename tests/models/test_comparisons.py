"""The methods that the papers compare theirs with, each against a reference."""

import numpy as np
import pytest
import pywt
import torch
from scipy.interpolate import CubicSpline
from scipy.linalg import eigh
from scipy.signal import argrelmax
from scipy.spatial.distance import cdist
from scipy.special import softmax
from scipy.stats import multivariate_normal
from sklearn.covariance import ShrunkCovariance
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsClassifier

from mindstate.features import BandPower, Emd, Hjorth, PowerWaveletHjorth, TimeCourse
from mindstate.features.emd import empirical_modes
from mindstate.models import Anfis, Lda, NdaNeighbours, Qda


def blobs(seed, sizes=(60, 60, 60), n_features=6):
    rng = np.random.default_rng(seed)
    labels = np.repeat(np.arange(len(sizes)), sizes)
    mixing = rng.normal(size=(len(sizes), n_features, n_features)) / 2
    vectors = np.einsum("nij,nj->ni", mixing[labels], rng.normal(size=(len(labels), n_features)))
    return torch.tensor(vectors + rng.normal(size=(len(sizes), n_features))[labels] / 2).float(), labels


def fitted(model, vectors, labels):
    model.fit(vectors, labels, np.zeros(len(labels), int))
    return model


def test_anfis_with_one_rule_is_ridge_regression():
    vectors, labels = blobs(0, sizes=(90, 30))
    with_one = np.c_[vectors, np.ones(120)]
    weights = 1 / np.bincount(labels)[labels] / 2
    expected = Ridge(0.01, fit_intercept=False).fit(with_one, np.eye(2)[labels], weights).predict(with_one)
    np.testing.assert_allclose(
        fitted(Anfis(2, n_rules=1, ridge=0.01), vectors, labels)(vectors), 2 * expected, atol=1e-5
    )


def test_anfis_computes_jangs_five_layers():
    vectors, labels = blobs(1)
    model = fitted(Anfis(3), vectors, labels)
    consequents = model.consequents.numpy().reshape(4, 7, 3)
    for x, found in zip(vectors.numpy()[::20], model(vectors[::20]), strict=True):
        memberships = np.exp(-0.5 * ((x - model.centres.numpy()) / model.widths.numpy()) ** 2)
        strengths = memberships.prod(1)
        outputs = [
            strength / strengths.sum() * (x @ rule[:-1] + rule[-1])
            for strength, rule in zip(strengths, consequents, strict=True)
        ]
        np.testing.assert_allclose(found, 3 * np.sum(outputs, axis=0), atol=1e-6)


def test_anfis_learns_what_no_line_parts_and_its_gradient_steps_help():
    vectors = torch.tensor(np.random.default_rng(0).uniform(-1.7, 1.7, (800, 2))).float()
    labels = (vectors.prod(1) > 0).long().numpy()
    outputs = [
        fitted(Anfis(2, epochs=epochs), vectors[:400], labels[:400])(vectors[400:]).numpy() for epochs in (0, 10)
    ]
    before, after = (np.mean((own / 2 - np.eye(2)[labels[400:]]) ** 2) for own in outputs)
    assert after < 0.9 * before
    assert np.mean(outputs[1].argmax(1) == labels[400:]) > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_qda_is_a_shrunk_gaussian_for_each_class(seed):
    vectors, labels = blobs(seed, sizes=(50, 4, 20))
    gaussians = [ShrunkCovariance(shrinkage=0.3).fit(vectors[labels == k].double().numpy()) for k in range(3)]
    densities = [multivariate_normal(own.location_, own.covariance_).logpdf(vectors) for own in gaussians]
    found = fitted(Qda(3, shrinkage=0.3), vectors, labels)(vectors).softmax(1)
    np.testing.assert_allclose(found, softmax(densities, axis=0).T, atol=1e-5)


def test_lda_is_scikit_learns():
    vectors, labels = blobs(0)
    reference = LinearDiscriminantAnalysis("lsqr", 0.2).fit(vectors.double().numpy(), labels)
    found = fitted(Lda(), vectors, labels)(vectors).softmax(1)
    np.testing.assert_allclose(found, reference.predict_proba(vectors.numpy()), atol=1e-5)


def test_nda_is_fukunaga_and_mantocks_written_out():
    vectors, labels = blobs(2, sizes=(40, 40))
    points = vectors.double().numpy()
    between = np.zeros((6, 6))
    for point, label, distances in zip(points, labels, cdist(points, points), strict=True):
        order = np.argsort(distances)[1:]
        own, other = order[labels[order] == label][:5], order[labels[order] != label][:5]
        ends = distances[[own[-1], other[-1]]]
        difference = point - points[other].mean(0)
        between += ends.min() / ends.sum() * np.outer(difference, difference)
    within = LinearDiscriminantAnalysis("lsqr", 0.2).fit(points, labels).covariance_
    directions = eigh(between, within)[1][:, :-4:-1]

    model = fitted(NdaNeighbours(2, n_components=3), vectors, labels)
    np.testing.assert_allclose(model.directions.abs(), np.abs(directions), atol=1e-5)
    new = vectors + 0.3
    expected = KNeighborsClassifier(5).fit(points @ directions, labels).predict(new.numpy() @ directions)
    np.testing.assert_array_equal(model(new).argmax(1), expected)


def upper_envelope(signal):
    (maxima,) = argrelmax(signal)
    heights = signal[[0, *maxima, -1]]
    if len(maxima):
        heights[[0, -1]] = np.maximum(heights[[0, -1]], heights[[1, -2]])
    return CubicSpline([0, *maxima, len(signal) - 1], heights, bc_type="natural")(np.arange(len(signal)))


@pytest.mark.parametrize("n_times", [4, 9, 50, 300])
def test_modes_are_those_of_sifting_one_signal_at_a_time_with_scipys_splines(n_times):
    signals = np.random.default_rng(n_times).normal(size=(5, n_times)).cumsum(1)
    signals[2] = np.arange(n_times)
    found = empirical_modes(signals, 4)
    np.testing.assert_allclose(found.sum(1), signals, atol=1e-9)
    for residue, modes in zip(signals, found, strict=True):
        for found_mode in modes[:-1]:
            has_mode = len(argrelmax(residue)[0]) + len(argrelmax(-residue)[0]) >= 3
            mode = residue * has_mode
            for _ in range(10 * has_mode):
                mode = mode - (upper_envelope(mode) - upper_envelope(-mode)) / 2
            np.testing.assert_allclose(found_mode, mode, atol=1e-8)
            residue -= mode


def test_two_tones_are_two_modes_with_their_power_and_frequency():
    times = np.arange(2048) / 256
    x = torch.tensor(2 * np.sin(2 * np.pi * 19 * times + 1) + 5 * np.sin(2 * np.pi * 3 * times + 1))[None, None]
    values = Emd(n_modes=2)(x).reshape(3, 6)
    np.testing.assert_allclose(values[:2, 0].exp(), [2**2 / 2, 5**2 / 2], rtol=0.05)
    np.testing.assert_allclose(values[:2, 1] * 256 / 2, [19, 3], rtol=0.03)


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize(("n_times", "sfreq", "n_levels"), [(256, 128, 4), (275, 250, 5), (33, 128, 4)])
def test_wavelet_power_is_that_of_pywavelets(n_times, sfreq, n_levels):
    x = torch.randn(3, 2, n_times, generator=torch.Generator().manual_seed(0))
    bands, wavelets, hjorth = PowerWaveletHjorth(n_times, sfreq)(x).split([12, 2 * (n_levels + 1), 6], dim=1)
    levels = pywt.wavedec(x.double().numpy(), "db4", "zero", n_levels)[::-1]
    expected = np.log(np.stack([np.mean(level**2, axis=-1) for level in levels], axis=-1))
    np.testing.assert_allclose(wavelets, expected.reshape(3, -1), atol=1e-4)
    torch.testing.assert_close(bands, BandPower(n_times, sfreq)(x))
    torch.testing.assert_close(hjorth.exp(), Hjorth(parameters=("activity", "mobility", "complexity"))(x))


def test_the_time_course_is_haars_approximation():
    x = torch.randn(3, 2, 96, generator=torch.Generator().manual_seed(0))
    expected = pywt.wavedec(x.numpy(), "haar", level=2)[0] / 2
    np.testing.assert_allclose(TimeCourse(96, 100)(x), expected.reshape(3, -1), atol=1e-6)
