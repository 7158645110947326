"""Make a model's probabilities more reliable by temperature scaling (Guo et al. 2017)."""

import numpy as np
import torch
from scipy.optimize import minimize_scalar
from torch import Tensor
from torch.nn import functional as F

from mindstate.preprocess.weights import class_weights

# Without bounds, validation windows that are all classified rightly would drive the temperature to 0, and windows at
# chance to infinity.
_LOWEST_TEMPERATURE = 0.5
_HIGHEST_TEMPERATURE = 50


def fit_temperature(logits: Tensor, labels: np.ndarray) -> float:
    """Find the divisor of held-out logits that gives the least log loss, with every class counting alike.

    A temperature above 1 makes a model less sure of itself. It never changes which class the model predicts.
    """
    n_outputs = logits.shape[1]
    weights = class_weights(labels, n_outputs).double()
    targets = torch.from_numpy(labels)

    def log_loss(log_temperature: float) -> float:
        scaled_logits = logits.double() / np.exp(log_temperature)
        return F.cross_entropy(scaled_logits, targets, weights).item()

    bounds = (np.log(_LOWEST_TEMPERATURE), np.log(_HIGHEST_TEMPERATURE))
    optimum = minimize_scalar(log_loss, bounds=bounds, method="bounded")
    return float(np.exp(optimum.x))
