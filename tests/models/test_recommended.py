import numpy as np
import pytest
import torch
from helpers import MUSE, train, write_study
from scipy.special import softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from mindstate.features.multiview import MultiView
from mindstate.features.sides import mirror_images
from mindstate.models._shared.linear import discriminant
from mindstate.models.recommended import Recommended


@pytest.mark.parametrize("n_features", [5, 200])
def test_the_discriminant_is_scikit_learns(n_features):
    labels = np.arange(90) % 7 % 3
    x = np.random.default_rng(0).normal(0.2 * labels[:, None], 1, (90, n_features))
    expected = LinearDiscriminantAnalysis("lsqr", 0.6, priors=np.ones(3) / 3).fit(x, labels).predict_proba(x)
    weight, bias = discriminant(x, labels, 0.6)
    np.testing.assert_allclose(softmax(x @ weight + bias, axis=1), expected, atol=1e-8)


def test_mirror_images():
    assert mirror_images(["TP9", "Fz", "F4", "TP10", "O1", "F3", "Ch1", "Ch2"]).tolist() == [3, 1, 5, 0, 4, 2, 6, 7]


@pytest.mark.parametrize("by_side", [False, True])
def test_it_is_blind_to_left_and_right_unless_the_classes_differ_by_side(by_side):
    labels, features = np.arange(400) % 2, MultiView(4, 128, 128.0)
    gains = torch.tensor([[1.5, 1, 1, 1], [1, 1, 1, 1.5]] if by_side else [[1.5, 1, 1, 1.5], [1, 1, 1, 1]])
    x = torch.randn(400, 4, 128, generator=torch.Generator().manual_seed(0)) * gains[labels, :, None]
    model = Recommended(MUSE, 2, 12, 28)
    model.fit(features(x[:300]), labels[:300], np.arange(300) // 50)
    logits = model(features(x[300:]))
    assert (logits.argmax(1).numpy() == labels[300:]).mean() > 0.95
    assert torch.allclose(logits, model(features(x[300:].flip(1))), atol=1e-3) != by_side


@pytest.mark.slow
def test_with_permuted_labels_it_scores_at_chance(tmp_path):
    root = write_study(tmp_path / "study", subjects=10, seconds=6, takes=3, effect=0.5)
    settings = ["model=recommended", "window.seconds=1"]
    real, control = (
        train(tmp_path / flag, root, *settings, f"permute_labels={flag}").results for flag in ("false", "true")
    )
    assert real["metrics"]["balanced_accuracy"] > 0.9
    assert control["permuted_labels"]
    assert control["metrics"]["balanced_accuracy"] == pytest.approx(0.5, abs=0.12)
    assert control["statistics"]["p_value"] > 0.05


@pytest.mark.slow
def test_real_unseen_people(real, tmp_path):
    settings = ["data=muse_mental_state", "split=loso", "window.seconds=2"]
    ours, peer = (
        train(tmp_path / m, real / "muse_mental_state", *settings, f"model={m}").results
        for m in ("recommended", "riemann")
    )
    assert ours["subject_mean"]["balanced_accuracy"] > peer["subject_mean"]["balanced_accuracy"] > 0.64
