"""A user's model must not bring into a fold what it has learnt elsewhere."""

import copy
from functools import partial

import joblib
import numpy as np
import pytest
import torch
from mne.decoding import CSP, Scaler, Vectorizer
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier, StackingClassifier, VotingClassifier
from sklearn.feature_selection import SelectFromModel
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, SGDClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, Normalizer, StandardScaler
from torch import nn

import mindstate
from mindstate import MindstateError, MindstateWarning
from mindstate.models._user.carry_over import check_estimator, check_features, check_network

X = np.random.default_rng(0).normal(size=(40, 6))
Y = np.arange(40) % 2
EPOCHS = np.random.default_rng(0).normal(size=(40, 4, 64))
KNN, FITTED_PCA = KNeighborsClassifier(1).fit(X, Y), PCA(4).fit(X)
WEIGHTS = FITTED_PCA.components_.T
SOS, (B, A) = signal.butter(4, [0.1, 0.3], "band", output="sos"), signal.butter(4, 0.3)
TAPER = signal.get_window("hann", 64)


def train(out, study, *overrides, model=None):
    quick = ["window.seconds=1", "split.n_folds=3", "fold=0", "trainer.max_epochs=1", "report.html=false"]
    return mindstate.train("data=custom", f"data.root={study}", *quick, *overrides, model=model, out=out)


def before_a_classifier(step):
    return make_pipeline(step, LogisticRegression())


class OwnClone(LogisticRegression):
    def __sklearn_clone__(self):
        return self


class CopiedClone(LogisticRegression):
    def __sklearn_clone__(self):
        return copy.deepcopy(self)


class Memory:
    """It has no get_params, and no name that ends in an underscore."""

    def __init__(self, k=1):
        self.n_neighbours, self.seen = k, []

    def fit(self, x, y):
        self.seen.append((x, y))
        return self

    def predict(self, x):
        return np.zeros(len(x))


class Wrapper:
    def __init__(self, c):
        self.inner = LogisticRegression(C=c)

    def fit(self, x, y):
        self.inner.fit(x, y)
        return self


class Holder(ClassifierMixin, BaseEstimator):
    def __init__(self, held=None):
        self.held = held

    def fit(self, x, y):
        return self


class SharedLearner(Holder):
    learner = SGDClassifier()

    def fit(self, x, y):
        self.learner.partial_fit(x, y, classes=[0, 1])


class SharedMemory(Holder):
    rows = []  # noqa: RUF012

    def fit(self, x, y):
        self.rows.append(x)

    def predict(self, x):
        return self.rows[0]


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (FrozenEstimator(KNN), "FrozenEstimator keeps what its KNeighborsClassifier"),
        (before_a_classifier(make_pipeline(FrozenEstimator(FITTED_PCA))), "FrozenEstimator keeps what its PCA"),
        (VotingClassifier([("a", LogisticRegression()), ("b", FrozenEstimator(KNN))]), "FrozenEstimator"),
        (GridSearchCV(before_a_classifier(PCA()), {"pca": [FrozenEstimator(FITTED_PCA)]}), "FrozenEstimator"),
        (CalibratedClassifierCV(FrozenEstimator(KNN)), "FrozenEstimator"),
        (StackingClassifier([("a", KNN)], cv="prefit"), "cv='prefit'"),
        (before_a_classifier(SelectFromModel(LogisticRegression().fit(X, Y), prefit=True)), "prefit=True"),
        (OwnClone(warm_start=True), "gives back the same OwnClone"),
        (CopiedClone(warm_start=True).fit(X, Y), "fitted CopiedClone.*coef_"),
        (before_a_classifier(FunctionTransformer(FITTED_PCA.transform)), "fitted PCA"),
        (before_a_classifier(FunctionTransformer(lambda x: FITTED_PCA.transform(x))), "fitted PCA.*FITTED_PCA"),
        (Holder(partial(KNN.predict)), "fitted KNeighborsClassifier"),
        (Memory(3).fit(X, Y), "fitted Memory.*seen"),
        (Wrapper(2).fit(X, Y), "fitted LogisticRegression .in inner"),
        (SharedLearner(), "goes on fitting one SGDClassifier"),
    ],
)
def test_an_estimator_that_keeps_what_it_learnt_is_refused(model, cause):
    with pytest.raises(MindstateError, match=cause):
        check_estimator(model, "mine")


@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(StandardScaler(), PCA(), LogisticRegression(warm_start=True)).fit(X, Y),
        make_pipeline(Covariances(), TangentSpace(), LogisticRegression()).fit(EPOCHS, Y),
        make_pipeline(Covariances(), MDM()),
        make_pipeline(Scaler(scalings="mean"), CSP(), Vectorizer(), LogisticRegression()),
        RandomForestClassifier(3, warm_start=True).fit(X, Y),
        GridSearchCV(LogisticRegression(), {"C": np.logspace(-2, 2, 7)}).fit(X, Y),
        StackingClassifier([("a", KNN)]),
        before_a_classifier(FrozenEstimator(Normalizer())),
        before_a_classifier(FunctionTransformer(lambda x: signal.sosfilt(SOS, signal.lfilter(B, A, x)) * TAPER)),
        Holder(KNN),
        Memory(3),
        Wrapper(2),
    ],
)
def test_an_estimator_that_starts_afresh_is_accepted_without_a_warning(model):
    check_estimator(model, "mine")


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (before_a_classifier(FunctionTransformer(lambda x: x @ WEIGHTS)), "WEIGHTS"),
        (Holder(WEIGHTS[:, 0]), "held"),
        (SharedMemory(), "rows"),
    ],
)
def test_values_of_unknown_origin_get_a_warning(model, name):
    with pytest.warns(MindstateWarning, match=rf"outside the fold \({name}\)"):
        check_estimator(model, "mine")


def test_a_frozen_estimator_is_refused_before_a_folder_is_made_whether_passed_or_named(study, tmp_path):
    joblib.dump(KNN, tmp_path / "knn.pkl")
    named = ["+model._target_=sklearn.frozen.FrozenEstimator"]
    named += [f"+model.estimator={{_target_:joblib.load,filename:'{tmp_path / 'knn.pkl'}'}}"]
    for overrides, model in [([], FrozenEstimator(KNN)), (named, None)]:
        with pytest.raises(MindstateError, match=r"(?s)FrozenEstimator keeps.*unfitted step"):
            train(tmp_path / "run", study, "features=raw", *overrides, model=model)
    assert not (tmp_path / "run").exists()


class Net(nn.Module):
    def __init__(self, n_outputs=2, encoder=None, is_copied=False):
        super().__init__()
        self.encoder = copy.deepcopy(encoder) if is_copied else encoder or nn.Conv1d(4, 4, 3)
        self.head = nn.Linear(4, n_outputs)

    def forward(self, x):
        return self.head(self.encoder(x).std(-1))


def seeded_net():
    torch.manual_seed(3)
    return Net()


@pytest.mark.parametrize(
    ("encoder", "name"),
    [(nn.Conv1d(4, 4, 3), "encoder.weight"), (nn.BatchNorm1d(4).requires_grad_(False), "encoder.running_mean")],
)
def test_a_layer_that_every_fold_would_train_is_refused(encoder, name, study, tmp_path):
    with pytest.raises(MindstateError, match=f"hands the same {name}"):
        train(tmp_path, study, model=partial(Net, encoder=encoder))


@pytest.mark.parametrize("is_copied", [False, True])
def test_fixed_or_copied_weights_train_with_a_warning(is_copied, study, tmp_path):
    encoder = nn.Conv1d(4, 4, 3).requires_grad_(is_copied)
    before = encoder.weight.clone()
    with pytest.warns(MindstateWarning, match=r"outside the fold \(encoder.weight\)"):
        run = train(tmp_path, study, model=partial(Net, encoder=encoder, is_copied=is_copied))
    assert run.fold(0).exists()
    assert torch.equal(encoder.weight, before)


@pytest.mark.parametrize("blueprint", [Net, partial(Net, encoder=nn.ELU()), seeded_net])
def test_a_network_that_starts_afresh_is_accepted_without_a_warning(blueprint):
    check_network(blueprint, blueprint, "mine")


def test_features_that_hold_a_fitted_estimator_get_a_warning():
    class Projected(nn.Module):
        def forward(self, x):
            return FITTED_PCA.transform(x)

    with pytest.warns(MindstateWarning, match=r"features=mine .* \(PCA\)"):
        check_features(Projected, "mine")
