import numpy as np
import pytest
import torch
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.multiclass import OneVsRestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from mindstate.models import Classical
from mindstate.models._shared.neighbours import Neighbours
from mindstate.models.autoencoder_mlp import AutoencoderMlp
from mindstate.models.bandpower_svm import Svm
from mindstate.models.riemann import Riemann

X = torch.randn(180, 6, generator=torch.Generator().manual_seed(0))
Y = np.arange(120) % 3


def fitted(model, x, labels=Y):
    model.fit(x[:120], labels, labels)
    return model(x[120:])


def test_neighbours_vote_as_scikit_learns():
    expected = KNeighborsClassifier(5).fit(X[:120], Y).predict_proba(X[120:])
    np.testing.assert_allclose((fitted(Neighbours(3), X).exp() - 0.5) / 5, expected, atol=1e-6)


def test_svm_decides_as_scikit_learns():
    expected = OneVsRestClassifier(SVC(gamma="auto", class_weight="balanced")).fit(X[:120].numpy(), Y)
    np.testing.assert_allclose(fitted(Svm(3), X), expected.decision_function(X[120:].numpy()), atol=1e-6)


@pytest.mark.parametrize("labels", [Y, Y % 2])
def test_riemann_is_pyriemanns_pipeline(labels):
    signal = torch.randn(180, 4, 30, generator=torch.Generator().manual_seed(0)).double()
    matrices = (signal @ signal.mT).numpy()
    expected = make_pipeline(TangentSpace(), LogisticRegression(class_weight="balanced")).fit(matrices[:120], labels)
    found = fitted(Riemann(), torch.from_numpy(matrices)[:, None], labels).softmax(1)
    np.testing.assert_allclose(found, expected.predict_proba(matrices[120:]), atol=2e-3)


@pytest.mark.parametrize(("encoder", "size"), [("convolutional", 800_000), ("dense", 380_000)])
def test_autoencoders_have_the_papers_sizes(encoder, size):
    autoencoder = AutoencoderMlp(19, 64, 2, 500.0, encoder=encoder).autoencoder
    assert sum(p.numel() for p in autoencoder.parameters()) == pytest.approx(size, rel=0.02)


def test_a_buffer_that_the_constructor_did_not_name_is_saved_and_loaded():
    fitted, opened = Classical(), Classical()
    fitted.set_buffers(means=np.arange(6.0).reshape(2, 3))
    opened.load_state_dict(fitted.state_dict())
    assert opened.means.tolist() == [[0, 1, 2], [3, 4, 5]]
