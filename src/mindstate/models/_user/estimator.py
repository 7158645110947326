"""A user's scikit-learn estimator, in the shape of our classical models."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from mindstate.errors import MindstateError
from mindstate.models._shared.base import Classical
from mindstate.models._user.pickling import pickle_with_code, unpickle

_LEAST_PROBABILITY = 1e-7


class Estimator(Classical):
    """Fit a copy of a scikit-learn classifier on float64 arrays of shape (n_windows, *feature_shape).

    `template` may be None for a model whose weights are about to be loaded.
    """

    # The fitted copy is saved as a pickle inside a tensor. Reading the weights runs nothing, but a prediction unpickles
    # it, so only a trusted run may get this far.

    pickled: Tensor

    def __init__(self, template: Any, n_outputs: int) -> None:
        super().__init__("pickled")
        self._estimators = {"template": template}  # in a dict, so that torch never takes one for a submodule
        self.n_outputs = n_outputs

    def fit(self, features: Tensor, labels: np.ndarray, groups: np.ndarray) -> None:
        """Fit a fresh copy. `groups` are the windows' people or recordings, for a search whose `cv` splits by them."""
        from sklearn.base import clone  # here, so that predicting with a network needs no scikit-learn

        estimator = clone(self._estimators["template"], safe=False)
        if hasattr(estimator, "get_params"):
            unseeded = [k for k, v in estimator.get_params().items() if k.endswith("random_state") and v is None]
            estimator.set_params(**dict.fromkeys(unseeded, torch.initial_seed() % 2**32))
        by_groups = "Group" in type(getattr(estimator, "cv", None)).__name__
        try:
            estimator.fit(features.double().numpy(), labels, **({"groups": groups} if by_groups else {}))
        except ValueError as error:
            cause = str(error).strip().partition("\n")[0]
            raise MindstateError(
                f"model={type(estimator).__name__} cannot be fitted on an array of shape {tuple(features.shape)}: "
                f"{cause}\nIt gets (n_windows, n_chans, n_times). Begin the pipeline with a step that takes that, such "
                "as pyRiemann's Covariances or MNE's Vectorizer, or pass 'features=bandpower'."
            ) from error
        self._estimators["fitted"] = estimator
        self.set_buffers(pickled=np.frombuffer(pickle_with_code(estimator), np.uint8))

    def forward(self, features: Tensor) -> Tensor:
        """Give logits (batch, n_outputs) from the estimator's probabilities, else decision values, else votes."""
        estimator = self._fitted()
        windows = features.detach().cpu().double().numpy()
        if hasattr(estimator, "predict_proba"):
            logits = np.log(np.clip(estimator.predict_proba(windows), _LEAST_PROBABILITY, 1))
        elif hasattr(estimator, "decision_function"):
            margins = np.asarray(estimator.decision_function(windows))
            logits = np.outer(margins, [-0.5, 0.5]) if margins.ndim == 1 else margins
        else:
            logits = np.eye(self.n_outputs)[np.asarray(estimator.predict(windows), int)]
        if logits.shape != (len(windows), self.n_outputs):
            raise MindstateError(
                f"model={type(estimator).__name__} gives scores of shape {logits.shape} for {len(windows)} windows of "
                f"{self.n_outputs} classes.\nUse a classifier with one score for each class."
            )
        return torch.from_numpy(logits)

    def embed(self, features: Tensor) -> Tensor:
        """Give the logits, which are all that fine-tuning can see of an estimator."""
        return self(features)

    def _fitted(self) -> Any:
        if "fitted" not in self._estimators:
            try:
                self._estimators["fitted"] = unpickle(self.pickled.numpy().tobytes())
            except Exception as error:  # a pickle fails in any way that its classes do
                raise MindstateError(
                    f"The run's estimator does not open here ({type(error).__name__}: {error}).\n"
                    "Install the packages and the versions that it was trained with."
                ) from error
        return self._estimators["fitted"]
