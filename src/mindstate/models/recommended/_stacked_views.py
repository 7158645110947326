"""Shrinkage discriminants on many views of a window, weighed by cross-validation over the training people."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mindstate.features._side_by_side import unpack_matrices
from mindstate.features.base import inverse_root
from mindstate.features.covariance import geometric_means, shrink_covariances
from mindstate.features.sides import mirror_images
from mindstate.models._shared.linear import LinearOnEmbedding, discriminants
from mindstate.models._shared.sampling import inner_test_masks, thin_each_class
from mindstate.models.recommended._mirror_images import mirror_table, mirror_triangle
from mindstate.models.recommended._stacking import stacking_weights

# These bound the time that a fit takes.
_MAX_TRAINING_WINDOWS = 12_000
_MAX_TUNING_WINDOWS = 1500
_MAX_TUNING_EPOCHS = 4000  # an evoked response is faint, and its class often rare
_MAX_CENTRE_WINDOWS = 100
_NEGLIGIBLE_WEIGHT = 0.002

_SHRINKAGES = (0.15, 0.8)
_EVOKED_SHRINKAGES = (0.02, 0.15, 0.8)
# Without evidence, a view that keeps left and right apart weighs this much beside one that averages them.
_PRIOR_OF_SIDES = 0.05
_PRIOR_OF_TIME_COURSES = 8.0  # beside a spectral view
_LARGEST_AMPLITUDE = 3.0  # times the typical one; a blink is softly clipped there
_EPOCH_SHRINKAGE = 0.3
_LOGIT_SCALE = 2
_POWER_FLOOR = 1e-12


class _View(NamedTuple):
    """Some columns of the embedding, each added to a partner: its mirror image, or else itself."""

    columns: np.ndarray
    partners: np.ndarray
    shrinkages: tuple[float, ...]
    prior: float

    @property
    def scale(self) -> np.ndarray:
        """The factors that give a column back unchanged, and keep the variance of two independent ones."""
        return np.where(self.columns == self.partners, 0.5, 0.5**0.5).astype(np.float32)

    def vectors(self, embedding: np.ndarray) -> np.ndarray:
        if np.array_equal(self.columns, self.partners):  # the sides are apart, and the columns lie side by side
            return embedding[:, self.columns[0] : self.columns[-1] + 1]
        vectors = embedding.take(self.columns, axis=1)
        vectors += embedding.take(self.partners, axis=1)
        vectors *= self.scale
        return vectors


class StackedViews(LinearOnEmbedding):
    """Mix the logits of shrinkage discriminants, each on another view of a window.

    The views are the tangent spaces of six bands, the same relative to their mean, and that of the whole band; the log
    power of six bands, that of twelve, and the same relative to their mean; a fine spectrum; and the envelope. Epochs
    add their time course: as it is, at unit power, and whitened by the epoch's own covariance.

    Each view is fitted with weak and with strong shrinkage, and with left and right averaged or apart. Cross-validation
    over the training people weighs all of these. With few people, the weights stay near an equal vote of the averaged
    views, since people differ more by side than mental states do.

    `forward` maps features of shape (batch, n_chans, n_columns) to logits of shape (batch, n_outputs).

    Parameters
    ----------
    ch_names : list of str
        The channels, in order. Their 10-10 names tell which lie opposite each other.
    n_outputs : int
        The number of classes.
    sizes : mapping of str to int
        The `extra_sizes` of `mindstate.features.Views`.

    Attributes
    ----------
    whiteners : Tensor, shape (n_matrices, n_chans, n_chans)
        The inverse root of each covariance's geometric mean, at which its tangent space lies.
    amplitude : Tensor, shape ()
        The typical size of an epoch's time course.
    weight : Tensor, shape (n_features, n_outputs)
        The weights of all discriminants on the embedding, merged into one linear layer.
    bias : Tensor, shape (n_outputs,)
        That layer's intercepts.
    """

    whiteners: Tensor
    amplitude: Tensor

    def __init__(self, ch_names: list[str], n_outputs: int, sizes: Mapping[str, int]) -> None:
        super().__init__("whiteners", "amplitude", "weight", "bias")
        self.n_outputs = n_outputs
        self.mirror = mirror_images(ch_names)
        self.has_time_course = sizes["n_points"] > 0
        self.column_counts = [sizes["n_matrices"] * len(ch_names)]
        self.column_counts += [sizes[name] for name in ("n_wide", "n_narrow", "n_fine", "n_envelope", "n_points")]
        self.views = _lay_out_views(self.mirror, sizes)

    def embed(self, features: Tensor) -> Tensor:
        """Compute what the discriminants read.

        Parameters
        ----------
        features : Tensor, shape (batch, n_chans, n_columns)
            The output of `features=views`.

        Returns
        -------
        Tensor, shape (batch, n_features)
            All views side by side, in the order of the class's description.
        """
        matrix_columns, wide, narrow, fine, envelope, time_course = features.split(self.column_counts, dim=-1)
        tangents = torch.stack(
            [
                _tangent_vectors(*pair)
                for pair in zip(unpack_matrices(matrix_columns).unbind(1), self.whiteners, strict=True)
            ],
            dim=1,
        )
        of_bands = tangents[:, :-1]
        views = [of_bands, of_bands - of_bands.mean(1, keepdim=True), tangents[:, -1]]
        views += [wide, narrow, narrow - narrow.mean(-1, keepdim=True), fine, torch.cat([wide, envelope], dim=-1)]
        if self.has_time_course:
            views += self._time_courses(time_course)
        return torch.cat([view.flatten(1) for view in views], dim=1)

    def fit(self, features: Tensor, labels: np.ndarray, groups: np.ndarray) -> None:
        """Fit the tangent spaces, weigh the discriminants by cross-validation, and fit those that count.

        Parameters
        ----------
        features : Tensor, shape (n_windows, n_chans, n_columns)
            The output of `features=views`.
        labels : ndarray of int, shape (n_windows,)
            The class of each window.
        groups : ndarray of int, shape (n_windows,)
            The number of each window's person, or else of its recording or trial. The cross-validation keeps each
            group on one side.
        """
        rows = thin_each_class(labels, _MAX_TRAINING_WINDOWS)
        if len(rows) < len(labels):
            features, labels, groups = features[rows], labels[rows], groups[rows]
        self._fit_embedding(features[thin_each_class(labels, _MAX_CENTRE_WINDOWS)])
        embedding = self.embed(features).numpy()

        rows = thin_each_class(labels, _MAX_TUNING_EPOCHS if self.has_time_course else _MAX_TUNING_WINDOWS)
        shares_by_view = self._weigh_discriminants(embedding[rows], labels[rows], groups[rows])
        weight = np.zeros((embedding.shape[1], self.n_outputs))
        bias = np.zeros(self.n_outputs)
        for view, shares in zip(self.views, shares_by_view, strict=True):
            if shares.sum() > _NEGLIGIBLE_WEIGHT:
                weights, biases = _scaled_discriminants(view.vectors(embedding), labels, view.shrinkages)
                column_weight = np.tensordot(shares, weights, 1) * view.scale[:, None]
                weight[view.columns] += column_weight
                weight[view.partners] += column_weight
                bias += shares @ biases
        self.set_buffers(weight=_LOGIT_SCALE * weight, bias=_LOGIT_SCALE * bias)

    def _fit_embedding(self, features: Tensor) -> None:
        """Centre on covariances and their mirror images, so that mirroring only reorders a tangent vector."""
        matrix_columns, *_, time_course = features.split(self.column_counts, dim=-1)
        matrices = unpack_matrices(matrix_columns)
        both = torch.cat([matrices, matrices[..., self.mirror, :][..., self.mirror]])
        amplitude = time_course.square().mean((1, 2)).sqrt().median() if self.has_time_course else 1.0
        self.set_buffers(whiteners=inverse_root(geometric_means(both, len(both))), amplitude=amplitude + _POWER_FLOOR)

    def _time_courses(self, time_course: Tensor) -> list[Tensor]:
        clipped = torch.tanh(time_course / (_LARGEST_AMPLITUDE * self.amplitude))
        at_unit_power = time_course / (time_course.square().mean(-1, keepdim=True) + _POWER_FLOOR).sqrt()
        covariances = shrink_covariances(time_course @ time_course.mT / time_course.shape[-1], _EPOCH_SHRINKAGE)
        return [clipped, at_unit_power, inverse_root(covariances) @ time_course]

    def _weigh_discriminants(self, embedding: np.ndarray, labels: np.ndarray, groups: np.ndarray) -> list[np.ndarray]:
        """Give each view's share of the vote, for each of its shrinkages."""
        counts = [len(view.shrinkages) for view in self.views]
        shares = np.repeat([view.prior / len(view.shrinkages) for view in self.views], counts)
        shares /= shares.sum()
        test_masks = inner_test_masks(labels, groups, self.n_outputs)
        if test_masks:
            logits = np.concatenate([_held_out_logits(view, embedding, labels, test_masks) for view in self.views])
            tested = np.concatenate([np.flatnonzero(is_test) for is_test in test_masks])
            shares = stacking_weights(logits, labels[tested], groups[tested], shares)
        return np.split(shares, np.cumsum(counts)[:-1])


def _lay_out_views(mirror: np.ndarray, sizes: Mapping[str, int]) -> list[_View]:
    """List the views in the order of the embedding: each with the sides averaged, and then with them apart."""
    triangle = mirror_triangle(mirror)
    of_bands = np.concatenate([triangle + band * len(triangle) for band in range(sizes["n_matrices"] - 1)])
    widths = [
        sizes["n_wide"],
        sizes["n_narrow"],
        sizes["n_narrow"],
        sizes["n_fine"],
        sizes["n_wide"] + sizes["n_envelope"],
    ]
    mirror_orders = [of_bands, of_bands, triangle, *(mirror_table(mirror, width) for width in widths)]
    kinds: list[tuple[np.ndarray, tuple[float, ...], float]] = [(order, _SHRINKAGES, 1.0) for order in mirror_orders]
    if sizes["n_points"]:
        kinds += [(mirror_table(mirror, sizes["n_points"]), _EVOKED_SHRINKAGES, _PRIOR_OF_TIME_COURSES)] * 3

    views = []
    start = 0
    for order, shrinkages, prior in kinds:
        columns = start + np.arange(len(order))
        mirrored = start + order
        is_first_of_pair = columns <= mirrored
        views.append(_View(columns[is_first_of_pair], mirrored[is_first_of_pair], shrinkages, prior))
        if not is_first_of_pair.all():
            views.append(_View(columns, columns, shrinkages, _PRIOR_OF_SIDES * prior))
        start += len(order)
    return views


def _tangent_vectors(covariances: Tensor, whitener: Tensor) -> Tensor:
    """Give the upper triangle of the logarithm of each whitened covariance, scaled to keep its norm."""
    eigenvalues, eigenvectors = torch.linalg.eigh(whitener @ covariances.double() @ whitener)
    logarithms = (eigenvectors * eigenvalues.clamp(min=1e-30).log()[:, None]) @ eigenvectors.mT
    rows, columns = torch.triu_indices(*whitener.shape)
    return (logarithms[:, rows, columns] * torch.where(rows == columns, 1.0, 2**0.5)).float()


def _scaled_discriminants(
    vectors: np.ndarray, labels: np.ndarray, shrinkages: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Fit a discriminant for each shrinkage, scaled so that its logits have a deviation of 1."""
    weights, biases = discriminants(vectors, labels, shrinkages)
    deviations = (vectors @ weights.astype(vectors.dtype) + biases[:, None]).std(axis=(1, 2))
    deviations[deviations == 0] = 1
    return weights / deviations[:, None, None], biases / deviations[:, None]


def _held_out_logits(
    view: _View, embedding: np.ndarray, labels: np.ndarray, test_masks: list[np.ndarray]
) -> np.ndarray:
    """Classify each fold's test windows by discriminants of the others, as (n_shrinkages, n_windows, n_outputs)."""
    vectors = view.vectors(embedding)
    logits = []
    for is_test in test_masks:
        weights, biases = _scaled_discriminants(vectors[~is_test], labels[~is_test], view.shrinkages)
        logits.append(vectors[is_test] @ weights + biases[:, None])
    return np.concatenate(logits, axis=1)
