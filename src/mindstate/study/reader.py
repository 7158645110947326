"""Read rows of the window table as batches of signal or of features."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from mindstate.features.cwt._morlet import full_precision
from mindstate.features.extractor import FeatureExtractor
from mindstate.preprocess.artefacts import exceeds_variance
from mindstate.study.study import Study

REFERENCE_WINDOWS = 2048  # an even sample of so many windows stands for all of a person's


@dataclass
class References:
    """What aligns each person or session."""

    values: Tensor  # (n_references, ...): one for each person or session
    owner: Tensor  # (n_windows,): for each row of the window table, the position of its reference

    def of(self, rows: Tensor) -> Tensor:
        """Look up the references of these rows of the window table, on the device of `rows`."""
        positions = self.owner.to(rows.device)[rows]
        return self.values.to(rows.device)[positions]


class WindowReader:
    """Read rows of a study's window table through a feature extractor, in batches that fit into memory."""

    def __init__(self, study: Study, extractor: FeatureExtractor, references: References | None = None) -> None:
        self.study = study
        self.extractor = extractor
        self.references = references

    def batches(self, rows: np.ndarray) -> Iterator[tuple[Tensor, Tensor | None]]:
        """Yield windows, (batch, n_chans, context + n_times + context) in µV, on the extractor's device.

        Each batch comes with what aligns the person of each window, or with None if the run does not adapt.
        """
        device = self.extractor.offset.device
        for batch_rows in self.study.parts(rows):
            windows = self.study.gather(batch_rows, self.extractor.context)
            signal = torch.from_numpy(windows).to(device)
            reference = None
            if self.references:
                reference = self.references.of(torch.from_numpy(batch_rows)).to(device)
            yield signal, reference

    @torch.no_grad()
    def features(self, rows: np.ndarray) -> Tensor:
        """Compute the standardised features of these rows, as (n_rows, *feature_shape)."""
        return torch.cat([self.extractor.extract(signal, reference) for signal, reference in self.batches(rows)])

    @torch.no_grad()
    def unstandardised_batches(self, rows: np.ndarray) -> Iterator[Tensor]:
        """Compute the features as they are before their standardisation, a batch at a time."""
        for signal, reference in self.batches(rows):
            with full_precision(signal):
                features = self.extractor.features(self.extractor.scale(signal), reference)
            yield features

    def too_variable(self, rows: np.ndarray) -> np.ndarray:
        """Mark the rows that the fitted variance rule drops. While the rule is off, it marks none."""
        limit = self.extractor.variance_limit.item()
        if np.isinf(limit) or not len(rows):
            return np.zeros(len(rows), bool)
        batches = (self.study.gather(batch_rows) for batch_rows in self.study.parts(rows))
        return np.concatenate([exceeds_variance(windows, self.study.shape.sfreq, limit) for windows in batches])


def sample_evenly(rows: np.ndarray, most: int) -> np.ndarray:
    """Pick up to `most` of the rows, at even distances from the first to the last."""
    if len(rows) <= most:
        return rows
    positions = np.linspace(0, len(rows) - 1, most).astype(int)
    return rows[positions]
