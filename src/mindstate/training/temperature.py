"""Calibrate a model's probabilities by temperature scaling."""

import numpy as np
import torch
from scipy.optimize import minimize_scalar
from torch import Tensor
from torch.nn import functional as F

from mindstate.preprocess.weights import class_weights


def fit_temperature(logits: Tensor, labels: np.ndarray) -> float:
    """The divisor of the logits that gives the least class-balanced log loss (Guo et al. 2017)."""
    weights, target = class_weights(labels, logits.shape[1]).double(), torch.from_numpy(labels)

    def loss(log_temperature: float) -> float:
        return F.cross_entropy(logits.double() / np.exp(log_temperature), target, weights).item()

    return float(np.exp(minimize_scalar(loss, bounds=(np.log(0.5), np.log(50)), method="bounded").x))
