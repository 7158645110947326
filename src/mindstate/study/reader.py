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
    """What aligns each person or session.

    Attributes
    ----------
    values : Tensor, shape (n_references, ...)
        One reference for each person or session.
    owner : Tensor, shape (n_windows,)
        For each row of the window table, the position of its reference.
    """

    values: Tensor
    owner: Tensor

    def of(self, rows: Tensor) -> Tensor:
        """Look up the references of these rows of the window table, on the device of `rows`.

        Parameters
        ----------
        rows : Tensor of int, shape (n_rows,)
            Rows of the window table.

        Returns
        -------
        Tensor, shape (n_rows, ...)
        """
        positions = self.owner.to(rows.device)[rows]
        return self.values.to(rows.device)[positions]


class WindowReader:
    """Read a study's windows through a feature extractor, in batches that fit into memory.

    Parameters
    ----------
    study : Study
        The signals and the window table.
    extractor : FeatureExtractor
        It says how much context a window needs, and on which device.
    references : References or None
        What aligns each person, if the run adapts.
    """

    def __init__(self, study: Study, extractor: FeatureExtractor, references: References | None = None) -> None:
        self.study = study
        self.extractor = extractor
        self.references = references

    def batches(self, rows: np.ndarray) -> Iterator[tuple[Tensor, Tensor | None]]:
        """Gather windows with their context, a batch at a time, on the extractor's device.

        Parameters
        ----------
        rows : ndarray of int, shape (n_rows,)
            Rows of the window table.

        Yields
        ------
        signal : Tensor, shape (batch, n_chans, context + n_times + context)
            The windows, in µV.
        reference : Tensor of shape (batch, ...), or None
            What aligns the person of each window, if the run adapts.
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
        """Compute the features of some windows.

        Parameters
        ----------
        rows : ndarray of int, shape (n_rows,)
            Rows of the window table.

        Returns
        -------
        Tensor, shape (n_rows, ...)
            Each window's features, in the extractor's `feature_shape`.
        """
        return torch.cat([self.extractor.extract(signal, reference) for signal, reference in self.batches(rows)])

    @torch.no_grad()
    def unstandardised_batches(self, rows: np.ndarray) -> Iterator[Tensor]:
        """Compute features as they are before their standardisation, a batch at a time.

        Parameters
        ----------
        rows : ndarray of int, shape (n_rows,)
            Rows of the window table.

        Yields
        ------
        Tensor, shape (batch, ...)
            Each window's features, in the extractor's `feature_shape`.
        """
        for signal, reference in self.batches(rows):
            with full_precision(signal):
                features = self.extractor.features(self.extractor.scale(signal), reference)
            yield features

    def too_variable(self, rows: np.ndarray) -> np.ndarray:
        """Mark the rows that the fitted variance rule drops.

        Parameters
        ----------
        rows : ndarray of int, shape (n_rows,)
            Rows of the window table.

        Returns
        -------
        ndarray of bool, shape (n_rows,)
            True where a window is dropped. All are False while the rule is off.
        """
        limit = self.extractor.variance_limit.item()
        if np.isinf(limit) or not len(rows):
            return np.zeros(len(rows), bool)
        batches = (self.study.gather(batch_rows) for batch_rows in self.study.parts(rows))
        return np.concatenate([exceeds_variance(windows, self.study.shape.sfreq, limit) for windows in batches])


def sample_evenly(rows: np.ndarray, most: int) -> np.ndarray:
    """Pick some of the rows, at even distances from the first to the last.

    Parameters
    ----------
    rows : ndarray, shape (n_rows,)
        The rows to pick from.
    most : int
        How many to pick at most.

    Returns
    -------
    ndarray, shape (min(n_rows, most),)
    """
    if len(rows) <= most:
        return rows
    positions = np.linspace(0, len(rows) - 1, most).astype(int)
    return rows[positions]
