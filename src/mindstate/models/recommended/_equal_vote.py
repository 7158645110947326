"""An equal vote of shrinkage discriminants on several views of a window, each blind to left and right.

People differ much in how their two hemispheres compare, and mental states little. Averaging each feature with
its mirror image removes that difference and halves what must be learnt. Where the classes do differ by side,
cross-validation inside the training fold notices, and keeps the sides apart.
"""

from typing import NamedTuple

import numpy as np
import torch
from pyriemann.geometry.tangentspace import tangent_space
from sklearn.covariance import ledoit_wolf_shrinkage
from torch import Tensor

from mindstate.features._side_by_side import unpack_matrices
from mindstate.features.covariance import geometric_means
from mindstate.features.multiview import N_MATRICES
from mindstate.features.sides import mirror_images
from mindstate.models._shared.linear import LinearOnEmbedding, discriminant
from mindstate.models._shared.sampling import inner_test_masks, thin_each_class
from mindstate.models.recommended._mirror_images import POWER, TIME_COURSE, WHOLE_BAND, WIDE_BANDS, View, make_views

# These bound the time that a fit takes.
_MAX_TRAINING_WINDOWS = 12_000
_MAX_TUNING_WINDOWS = 1500
_MAX_CENTRE_WINDOWS = 200
_MAX_CENTRE_MATRICES = 1000  # room for those windows and all their mirror images

_COPIES_OF_FEATURES = 4  # that a fit holds at once, counting one in float64 twice

_REQUIRED_LEAD = 0.03  # in balanced accuracy, by which a candidate must beat one that we prefer
_LEAST_SHRINKAGE = 0.05  # of an estimated one
_LOGIT_SCALE = 2  # the standard deviation of a view's logits, before the views are averaged


class _Candidate(NamedTuple):
    """Which views vote, and whether they average left and right. A view that is listed twice has two votes."""

    views: list[int]
    symmetric: bool


class EqualVote(LinearOnEmbedding):
    """Average the logits of shrinkage discriminants, each on another view of a window.

    The views are the tangent spaces of three wide bands, the tangent space of the whole band, and the log power of
    narrow bands. For epochs around markers, the time course is a fourth. Each feature is averaged with its mirror
    image across the midline. Cross-validation on the training windows decides whether to keep the sides apart
    instead, and for epochs which views vote. The model has no settings.

    `forward` maps features of shape (batch, n_chans, n_columns) to logits of shape (batch, n_outputs).

    Parameters
    ----------
    ch_names : list of str
        The channels, in order. Their 10-10 names tell which lie opposite each other.
    n_outputs : int
        The number of classes.
    n_bands : int
        The number of narrow bands in the features.
    n_columns : int
        The columns of the features: those of the covariances, of the narrow bands, and of any time course.

    Attributes
    ----------
    centres : Tensor, shape (4, n_chans, n_chans)
        The geometric mean of each covariance, at which its tangent space lies.
    weight : Tensor, shape (n_features, n_outputs)
        The weights of all discriminants on the embedding, merged into one linear layer.
    bias : Tensor, shape (n_outputs,)
        That layer's intercepts.

    Notes
    -----
    The method is mindstate's own. The tangent space is that of Barachant et al. 2012, and the shrinkage for the time
    course is estimated as in Ledoit and Wolf 2004.
    """

    accepts: tuple[str, ...] = ("multiview",)
    centres: Tensor

    def __init__(self, ch_names: list[str], n_outputs: int, n_bands: int, n_columns: int) -> None:
        super().__init__("centres", "weight", "bias")
        self.n_outputs = n_outputs
        self.mirror = mirror_images(ch_names)
        n_matrix_columns = N_MATRICES * len(ch_names)
        n_points = n_columns - n_matrix_columns - n_bands
        self.sizes = [n_matrix_columns, n_bands, n_points]
        self.views = make_views(self.mirror, n_bands, n_points)

    def embed(self, features: Tensor) -> Tensor:
        """Compute what the discriminants read.

        Parameters
        ----------
        features : Tensor, shape (batch, n_chans, n_columns)
            The output of `features=multiview`.

        Returns
        -------
        Tensor, shape (batch, n_features)
            The tangent vectors, the log power and any time course, side by side.
        """
        matrix_columns, power, time_course = features.split(self.sizes, dim=-1)
        bands = unpack_matrices(matrix_columns).double().numpy().swapaxes(0, 1)
        tangents = []
        for band, centre in zip(bands, self.centres.numpy(), strict=True):
            tangents.append(torch.from_numpy(tangent_space(band, centre)).float())
        return torch.cat([*tangents, power.flatten(1), time_course.flatten(1)], dim=1)

    def fit(self, features: Tensor, labels: np.ndarray, groups: np.ndarray) -> None:
        """Fit the tangent spaces, choose by cross-validation which views vote, and fit their discriminants.

        Parameters
        ----------
        features : Tensor, shape (n_windows, n_chans, n_columns)
            The output of `features=multiview`.
        labels : ndarray of int, shape (n_windows,)
            The class of each window.
        groups : ndarray of int, shape (n_windows,)
            The number of each window's person, or else of its recording or trial. The cross-validation keeps each
            group on one side.
        """
        rows = thin_each_class(labels, _MAX_TRAINING_WINDOWS)
        features = features[rows]
        labels = labels[rows]
        groups = groups[rows]

        self.set_buffers(centres=self._symmetric_centres(features, labels))
        embedding = self.embed(features).numpy()

        tuning_rows = thin_each_class(labels, _MAX_TUNING_WINDOWS)
        chosen = self._choose_candidate(embedding[tuning_rows], labels[tuning_rows], groups[tuning_rows])

        weight = np.zeros((embedding.shape[1], self.n_outputs))
        bias = np.zeros(self.n_outputs)
        for view in chosen.views:
            view_weight, view_bias = _fit_view(self.views[view], chosen.symmetric, embedding, labels)
            weight += _LOGIT_SCALE * view_weight / len(chosen.views)
            bias += _LOGIT_SCALE * view_bias / len(chosen.views)
        self.set_buffers(weight=weight, bias=bias)

    def _bytes_to_fit(self, n_windows: int, bytes_of_window: int) -> float:
        return _COPIES_OF_FEATURES * len(thin_each_class(np.zeros(n_windows), _MAX_TRAINING_WINDOWS)) * bytes_of_window

    def _symmetric_centres(self, features: Tensor, labels: np.ndarray) -> Tensor:
        """Average covariances with their mirror images, so that mirroring a window only reorders its tangent vector."""
        rows = thin_each_class(labels, _MAX_CENTRE_WINDOWS)
        n_matrix_columns = self.sizes[0]
        matrices = unpack_matrices(features[rows, :, :n_matrix_columns])
        mirrored = matrices[..., self.mirror, :][..., self.mirror]
        return geometric_means(torch.cat([matrices, mirrored]), _MAX_CENTRE_MATRICES)

    def _candidates(self) -> list[_Candidate]:
        """List the candidates to choose from, in the order in which we prefer them."""
        spectral_views = [WIDE_BANDS, WHOLE_BAND, POWER]
        has_time_course = len(self.views) > len(spectral_views)
        if has_time_course:
            view_sets = [[TIME_COURSE], [TIME_COURSE, TIME_COURSE, *spectral_views], spectral_views]
        else:
            view_sets = [spectral_views]
        return [_Candidate(views, symmetric) for views in view_sets for symmetric in (True, False)]

    def _choose_candidate(self, embedding: np.ndarray, labels: np.ndarray, groups: np.ndarray) -> _Candidate:
        """Pick the first candidate that cross-validates nearly as well as the best."""
        candidates = self._candidates()
        test_masks = inner_test_masks(labels, groups, self.n_outputs)
        if not test_masks:
            return candidates[0]

        view_logits = {}
        for index, view in enumerate(self.views):
            for symmetric in (True, False):
                view_logits[index, symmetric] = _held_out_logits(view, symmetric, embedding, labels, test_masks)
        test_labels = np.concatenate([labels[is_test] for is_test in test_masks])

        scores = []
        for candidate in candidates:
            logits = np.sum([view_logits[view, candidate.symmetric] for view in candidate.views], axis=0)
            scores.append(_balanced_accuracy(test_labels, logits.argmax(1)))
        good_enough = max(scores) - _REQUIRED_LEAD
        return next(candidate for candidate, score in zip(candidates, scores, strict=True) if score >= good_enough)


def _held_out_logits(
    view: View, symmetric: bool, embedding: np.ndarray, labels: np.ndarray, test_masks: list[np.ndarray]
) -> np.ndarray:
    """Classify each fold's test windows by a discriminant fitted on the other windows."""
    logits = []
    for is_test in test_masks:
        weight, bias = _fit_view(view, symmetric, embedding[~is_test], labels[~is_test])
        logits.append(embedding[is_test] @ weight + bias)
    return np.concatenate(logits)


def _balanced_accuracy(labels: np.ndarray, predicted: np.ndarray) -> float:
    """Average the recalls. scikit-learn's would warn where the inner folds test only some of the classes."""
    recalls = [np.mean(predicted[labels == label] == label) for label in np.unique(labels)]
    return float(np.mean(recalls))


def _fit_view(view: View, symmetric: bool, embedding: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit a view's discriminant, as weights on the whole embedding and a bias, for logits of unit deviation."""
    # Each feature of the discriminant is the sum of a column and its partner: its mirror image, or else itself.
    if symmetric:
        is_first_of_pair = view.columns <= view.mirrored
        columns = view.columns[is_first_of_pair]
        partners = view.mirrored[is_first_of_pair]
    else:
        columns = view.columns
        partners = view.columns
    # These factors give a column back unchanged, and keep the variance of two independent ones.
    scale = np.where(columns == partners, 0.5, 0.5**0.5).astype(np.float32)
    vectors = (embedding[:, columns] + embedding[:, partners]) * scale

    shrinkage = view.shrinkage
    if shrinkage is None:
        shrinkage = float(np.clip(ledoit_wolf_shrinkage(vectors), _LEAST_SHRINKAGE, 1))
    pair_weight, bias = discriminant(vectors, labels, shrinkage)
    logits = vectors @ pair_weight + bias
    deviation = float(logits.std()) or 1.0

    column_weight = pair_weight * scale[:, None]
    weight = np.zeros((embedding.shape[1], len(bias)))
    weight[columns] += column_weight
    weight[partners] += column_weight
    return weight / deviation, bias / deviation
