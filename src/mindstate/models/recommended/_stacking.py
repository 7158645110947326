"""Weigh several classifiers by how they do on held-out people, and stay near a prior where people are few.

This is stacked generalisation (Wolpert 1992). In the loss each class counts alike, and so does each group (a person, or
else a recording or trial) within a class. Straying from the prior costs its Kullback-Leibler divergence, divided by the
number of groups, since the windows of one person are no independent evidence.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

_PULL_OF_PRIOR = 0.2  # nats of loss that a unit of divergence from the prior costs, with one group
_LOG_SCALE_LIMITS = (-2.0, 2.0)
_MOST_ITERATIONS = 60


def stacking_weights(logits: np.ndarray, labels: np.ndarray, groups: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Find the mixture of classifiers with the least cross-entropy on held-out windows, as weights that sum to 1.

    `logits` is (n_classifiers, n_windows, n_classes), with a deviation of about 1. `prior` is positive and sums to 1.
    """
    window_weights = _equal_classes_and_groups(labels, groups)
    targets = np.eye(logits.shape[-1])[labels]
    pull = _PULL_OF_PRIOR / len(np.unique(groups))
    log_prior = np.log(prior)

    def loss_and_gradient(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        scale = np.exp(parameters[0])
        log_weights = log_softmax(parameters[1:] + log_prior)
        weights = np.exp(log_weights)
        mixed = np.tensordot(weights, logits, 1)
        log_probabilities = log_softmax(scale * mixed, axis=1)
        cross_entropy = -window_weights @ (log_probabilities * targets).sum(1)
        loss = cross_entropy + pull * weights @ (log_weights - log_prior)

        errors = (np.exp(log_probabilities) - targets) * window_weights[:, None]
        by_weight = scale * np.tensordot(logits, errors, 2) + pull * (log_weights - log_prior)
        by_scale = scale * np.sum(errors * mixed)
        return loss, np.append(by_scale, weights * (by_weight - weights @ by_weight))

    bounds = [_LOG_SCALE_LIMITS, *[(None, None)] * len(prior)]
    start = np.zeros(len(prior) + 1)
    best = minimize(loss_and_gradient, start, jac=True, bounds=bounds, options={"maxiter": _MOST_ITERATIONS})
    return np.exp(log_softmax(best.x[1:] + log_prior))


def _equal_classes_and_groups(labels: np.ndarray, groups: np.ndarray) -> np.ndarray:
    weights = np.zeros(len(labels))
    for label in np.unique(labels):
        _, members, sizes = np.unique(groups[labels == label], return_inverse=True, return_counts=True)
        weights[labels == label] = 1 / sizes[members] / len(sizes)
    return weights / weights.sum()
