"""Shrinkage discriminants on many views of a window, weighed by cross-validation over the training people."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mindstate.features._reduction import mirror_of_components
from mindstate.features._side_by_side import count_packed_columns, unpack_matrices
from mindstate.features.base import inverse_root
from mindstate.features.covariance import geometric_means, shrink_covariances
from mindstate.features.sides import mirror_images
from mindstate.models._shared.linear import LinearOnEmbedding, discriminants, logits_from_products
from mindstate.models._shared.logarithm import whitened_logarithms
from mindstate.models._shared.sampling import inner_test_masks, thin_each_class
from mindstate.models.recommended._mirror_images import mirror_table, mirror_triangle
from mindstate.models.recommended._separable import separable_discriminants
from mindstate.models.recommended._stacking import has_one_class_a_group, stacking_weights

# These bound the time that a fit takes.
_MAX_TRAINING_WINDOWS = 12_000
_MAX_TUNING_WINDOWS = 1500
_MAX_TUNING_EPOCHS = 4000  # an evoked response is faint, and its class often rare
_MAX_CENTRE_WINDOWS = 50
_NEGLIGIBLE_WEIGHT = 0.002
_MINOR_WEIGHT = 0.05  # below it, a view with more columns than there are tuning windows learns from those alone
_WINDOWS_AT_ONCE = 256  # that are embedded, which bounds the memory

_SHRINKAGES = (0.15, 0.8)
_TANGENT_SHRINKAGES = (0.6,)  # of a separable discriminant, between pairs of channels
_EVOKED_SHRINKAGES = (0.1, 0.5)  # of a separable discriminant, between channels

# What a view weighs without evidence, beside one of power. The bands' tangent spaces are the best view on most studies.
_PRIOR_OF_TANGENTS = 3.0  # for each of their two kinds of discriminant
_PRIOR_OF_RELATIVE_TANGENTS = 2.0
_PRIORS_OF_TIME_COURSES = (12.0, 24.0, 24.0)  # the clipped one suffers most from artefacts
_PRIOR_OF_SIDES = 0.05  # of a view that keeps left and right apart, beside the same that averages them

_LARGEST_AMPLITUDE = 3.0  # times the typical one; a blink is softly clipped there
_TOLERATED_POWER = 3.0  # times the typical one; a spatial pattern with that much is halved
_LEAST_AMPLITUDE = 1e-3  # of the largest channel's
_EPOCH_SHRINKAGE = 0.3  # only in earlier runs
_LOGIT_SCALE = 2
_POWER_FLOOR = 1e-12


class _View(NamedTuple):
    """Some columns of the embedding, each added to a partner: its mirror image, or else itself."""

    columns: np.ndarray
    partners: np.ndarray
    shrinkages: tuple[float, ...]
    prior: float
    table_width: int  # if above 0, the columns list a table column by column, and the discriminants are separable
    parts_sides: bool = False  # it keeps apart the sides that the view before it averages

    @property
    def scale(self) -> np.ndarray:
        """The factors that give a column back unchanged, and keep the variance of two independent ones."""
        return np.where(self.columns == self.partners, 0.5, 0.5**0.5).astype(np.float32)

    def vectors(self, embedding: np.ndarray) -> np.ndarray:
        if np.array_equal(self.columns, self.partners) and np.all(np.diff(self.columns) == 1):  # spares a copy
            return embedding[:, self.columns[0] : self.columns[-1] + 1]
        vectors = _take_columns(embedding, self.columns)
        vectors += _take_columns(embedding, self.partners)
        vectors *= self.scale
        return vectors


def _take_columns(array: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return torch.from_numpy(array).index_select(1, torch.from_numpy(columns)).numpy()  # quicker than NumPy's `take`


class StackedViews(LinearOnEmbedding):
    """Mix the logits of shrinkage discriminants, each on another view of a window.

    The views are the tangent spaces of six bands, the same relative to their mean, and that of the whole band; the log
    power of six bands, that of twelve, and the same relative to their mean; a fine spectrum; and the envelope. Epochs
    add their time course in three forms that tame artefacts: clipped, at unit power, and divided by the epoch's own
    covariance.

    Most views are fitted with weak and with strong shrinkage, and all with left and right averaged or apart. The time
    courses and the bands' tangent spaces have separable discriminants. Cross-validation over the training people weighs
    all of these. With few people, the weights stay near a prior. It favours the time courses, then the tangent spaces.
    It also favours averaged sides, since people differ more by side than mental states do, unless the classes are
    themselves groups of people.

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
        The inverse root of each covariance's geometric mean, at which its tangent space lies. Where the features mix
        the channels into fewer components, those set the size.
    amplitude : Tensor, shape (n_chans, 1)
        The typical size of each channel's time course in an epoch. Earlier runs hold one number for all channels.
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
        self.n_matrices = sizes["n_matrices"]
        self.matrix_mirror = self.mirror
        if "n_components" in sizes:
            self.matrix_mirror = mirror_of_components(sizes["n_components"], sizes["n_pairs"])
        self.column_counts = [count_packed_columns(self.n_matrices, len(self.matrix_mirror), len(ch_names))]
        self.column_counts += [sizes[name] for name in ("n_wide", "n_narrow", "n_fine", "n_envelope", "n_points")]
        self.views = _lay_out_views(self.mirror, self.matrix_mirror, sizes)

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
        matrices = self._unpack(matrix_columns).unbind(1)
        tangents = torch.stack([_tangent_vectors(*pair) for pair in zip(matrices, self.whiteners, strict=True)], dim=1)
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
        self._fit_embedding(features, labels)
        embedding = np.empty((len(features), self.embed(features[:1]).shape[1]), np.float32)
        for start in range(0, len(features), _WINDOWS_AT_ONCE):
            batch = slice(start, start + _WINDOWS_AT_ONCE)
            embedding[batch] = self.embed(features[batch]).numpy()

        rows = thin_each_class(labels, _MAX_TUNING_EPOCHS if self.has_time_course else _MAX_TUNING_WINDOWS)
        tuning_embedding = embedding[rows] if len(rows) < len(labels) else embedding
        shares_by_view = self._weigh_discriminants(tuning_embedding, labels[rows], groups[rows])
        weight = np.zeros((embedding.shape[1], self.n_outputs))
        bias = np.zeros(self.n_outputs)
        for view, shares in zip(self.views, shares_by_view, strict=True):
            if shares.sum() > _NEGLIGIBLE_WEIGHT:
                is_minor = shares.sum() < _MINOR_WEIGHT and len(view.columns) > len(rows)
                own_embedding, own_labels = (tuning_embedding, labels[rows]) if is_minor else (embedding, labels)
                weights, biases = _scaled_discriminants(view, view.vectors(own_embedding), own_labels)
                column_weight = np.tensordot(shares, weights, 1) * view.scale[:, None]
                weight[view.columns] += column_weight
                weight[view.partners] += column_weight
                bias += shares @ biases
        self.set_buffers(weight=_LOGIT_SCALE * weight, bias=_LOGIT_SCALE * bias)

    def _bytes_to_fit(self, n_windows: int, bytes_of_window: int) -> float:
        """Count the embedding, and the copy of the features that thinning them makes."""
        n_used = len(thin_each_class(np.zeros(n_windows), _MAX_TRAINING_WINDOWS))
        n_embedded = self.views[-1].partners.max() + 1
        bytes_of_copy = bytes_of_window if n_used < n_windows else 0
        return n_used * (n_embedded * np.dtype(np.float32).itemsize + bytes_of_copy)

    def _unpack(self, matrix_columns: Tensor) -> Tensor:
        return unpack_matrices(matrix_columns, self.n_matrices, len(self.matrix_mirror))

    def _fit_embedding(self, features: Tensor, labels: np.ndarray) -> None:
        """Centre on covariances and their mirror images, so that mirroring only reorders a tangent vector."""
        matrix_columns, *_, time_course = features.split(self.column_counts, dim=-1)
        matrices = self._unpack(matrix_columns[thin_each_class(labels, _MAX_CENTRE_WINDOWS)])
        both = torch.cat([matrices, matrices[..., self.matrix_mirror, :][..., self.matrix_mirror]])
        amplitude = torch.ones(len(self.mirror), 1)
        if self.has_time_course:
            # The channels come scaled by their deviation, which a few large artefacts can set. The median undoes that.
            amplitude = time_course.square().mean(-1, keepdim=True).sqrt().median(0).values
            amplitude = amplitude.clamp(min=_LEAST_AMPLITUDE * amplitude.max())
        self.set_buffers(whiteners=inverse_root(geometric_means(both, len(both))), amplitude=amplitude + _POWER_FLOOR)

    def _time_courses(self, time_course: Tensor) -> list[Tensor]:
        clipped = torch.tanh(time_course / (_LARGEST_AMPLITUDE * self.amplitude))
        at_unit_power = time_course / (time_course.square().mean(-1, keepdim=True) + _POWER_FLOOR).sqrt()
        if self.amplitude.ndim == 0:  # an earlier run, whose weights expect whitened epochs
            covariances = shrink_covariances(time_course @ time_course.mT / time_course.shape[-1], _EPOCH_SHRINKAGE)
            return [clipped, at_unit_power, inverse_root(covariances) @ time_course]
        scaled = (time_course / self.amplitude).double()
        n_chans, n_points = scaled.shape[1:]
        # Dividing by the covariance between the points gives the same as by that between the channels.
        rows = scaled if n_chans <= n_points else scaled.mT
        relative_power = rows @ rows.mT / (_TOLERATED_POWER * n_points)
        damped = torch.linalg.solve(relative_power + torch.eye(rows.shape[1]), scaled, left=n_chans <= n_points)
        return [clipped, at_unit_power, damped.float()]

    def _weigh_discriminants(self, embedding: np.ndarray, labels: np.ndarray, groups: np.ndarray) -> list[np.ndarray]:
        """Give each view's share of the vote, for each of its shrinkages."""
        counts = [len(view.shrinkages) for view in self.views]
        prior_of_sides = 1.0 if has_one_class_a_group(labels, groups) else _PRIOR_OF_SIDES
        priors = [view.prior * (prior_of_sides if view.parts_sides else 1.0) for view in self.views]
        shares = np.repeat(np.divide(priors, counts), counts)
        shares /= shares.sum()
        test_masks = inner_test_masks(labels, groups, self.n_outputs)
        if test_masks:
            logits = np.concatenate([_held_out_logits(view, embedding, labels, test_masks) for view in self.views])
            tested = np.concatenate([np.flatnonzero(is_test) for is_test in test_masks])
            shares = stacking_weights(logits, labels[tested], groups[tested], shares)
        return np.split(shares, np.cumsum(counts)[:-1])


def _lay_out_views(mirror: np.ndarray, matrix_mirror: np.ndarray, sizes: Mapping[str, int]) -> list[_View]:
    """List the views in the order of the embedding: each with the sides averaged, and then with them apart."""
    n_bands = sizes["n_matrices"] - 1
    triangle = mirror_triangle(matrix_mirror)
    of_bands = np.concatenate([triangle + band * len(triangle) for band in range(n_bands)])
    widths = [
        sizes["n_wide"],
        sizes["n_narrow"],
        sizes["n_narrow"],
        sizes["n_fine"],
        sizes["n_wide"] + sizes["n_envelope"],
    ]
    spectral_orders = [of_bands, of_bands, triangle, *(mirror_table(mirror, width) for width in widths)]
    evoked_priors = _PRIORS_OF_TIME_COURSES if sizes["n_points"] else ()
    evoked_orders = [mirror_table(mirror, sizes["n_points"]) for _ in evoked_priors]

    # The columns of each part of the embedding, and the mirror image of every column.
    parts = []
    images = np.zeros(0, int)
    for order in spectral_orders + evoked_orders:
        parts.append(len(images) + np.arange(len(order)))
        images = np.concatenate([images, len(images) + order])
    tangents, relative_tangents = parts[:2]  # as tables, they have a column for each band
    plain_parts, time_courses = parts[2 : len(spectral_orders)], parts[len(spectral_orders) :]

    kinds: list[tuple[np.ndarray, tuple[float, ...], float, int]] = [
        (tangents, _SHRINKAGES, _PRIOR_OF_TANGENTS, 0),
        (tangents, _TANGENT_SHRINKAGES, _PRIOR_OF_TANGENTS, n_bands),
        (relative_tangents, _TANGENT_SHRINKAGES, _PRIOR_OF_RELATIVE_TANGENTS, n_bands),
    ]
    kinds += [(columns, _SHRINKAGES, 1.0, 0) for columns in plain_parts]
    for columns, prior in zip(time_courses, evoked_priors, strict=True):
        by_point = columns.reshape(len(mirror), -1).T.ravel()
        kinds.append((by_point, _EVOKED_SHRINKAGES, prior, sizes["n_points"]))

    views = []
    for columns, shrinkages, prior, table_width in kinds:
        first_of_pairs = columns[columns <= images[columns]]
        views.append(_View(first_of_pairs, images[first_of_pairs], shrinkages, prior, table_width))
        if len(first_of_pairs) < len(columns):
            views.append(_View(columns, columns, shrinkages, prior, table_width, parts_sides=True))
    return views


def _tangent_vectors(covariances: Tensor, whitener: Tensor) -> Tensor:
    """Give the upper triangle of the logarithm of each whitened covariance, scaled to keep its norm."""
    logarithms = whitened_logarithms(covariances, whitener).flatten(1)
    rows, columns = torch.triu_indices(*whitener.shape)
    return logarithms.index_select(1, rows * len(whitener) + columns) * torch.where(rows == columns, 1.0, 2**0.5)


def _scaled_discriminants(view: _View, vectors: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit a view's discriminant for each shrinkage, scaled so that its logits have a deviation of 1."""
    if view.table_width:
        tables = vectors.reshape(len(vectors), view.table_width, -1)
        weights, biases = separable_discriminants(tables, labels, view.shrinkages)
    else:
        weights, biases = discriminants(vectors, labels, view.shrinkages)
    deviations = _deviations(_logits(vectors, weights, biases))
    return weights / deviations, biases / deviations[:, 0]


def _logits(vectors: np.ndarray, weights: np.ndarray, biases: np.ndarray) -> np.ndarray:
    return vectors @ weights.astype(vectors.dtype) + biases[:, None]


def _deviations(logits: np.ndarray) -> np.ndarray:
    deviations = logits.std(axis=(1, 2), keepdims=True)
    return np.where(deviations == 0, 1, deviations)


def _held_out_logits(
    view: _View, embedding: np.ndarray, labels: np.ndarray, test_masks: list[np.ndarray]
) -> np.ndarray:
    """Classify each fold's test windows by discriminants of the others, as (n_shrinkages, n_windows, n_outputs)."""
    vectors = view.vectors(embedding)
    n_windows, n_features = vectors.shape
    logits = []
    if view.table_width or n_features < n_windows:
        for is_test in test_masks:
            weights, biases = _scaled_discriminants(view, vectors[~is_test], labels[~is_test])
            logits.append(_logits(vectors[is_test], weights, biases))
    else:  # most of the work is then the same in every fold
        centred = vectors - vectors.mean(0)
        products = centred @ centred.T
        for is_test in test_masks:
            of_all = logits_from_products(products, n_features, labels, ~is_test, view.shrinkages)
            logits.append(of_all[:, is_test] / _deviations(of_all[:, ~is_test]))
    return np.concatenate(logits, axis=1)
