"""Run a pipeline over rows of a study."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from mindstate.datasets.study import Study
from mindstate.preprocess.artefacts import exceeds_variance
from mindstate.training.pipeline import Pipeline


@dataclass
class References:
    """What aligns each person or session, and to which of them each row of the window table belongs."""

    values: Tensor
    owner: Tensor

    def of(self, rows: Tensor) -> Tensor:
        return self.values.to(rows.device)[self.owner.to(rows.device)[rows]]


@dataclass
class Feed:
    study: Study
    pipeline: Pipeline
    references: References | None = None

    def batches(self, rows: np.ndarray) -> Iterator[tuple[Tensor, Tensor | None]]:
        """Windows with their context, and their references."""
        device = self.pipeline.offset.device
        for part in self.study.parts(rows):
            x = torch.from_numpy(self.study.gather(part, self.pipeline.context)).to(device)
            yield x, self.references.of(torch.from_numpy(part)).to(device) if self.references else None

    @torch.no_grad()
    def features(self, rows: np.ndarray) -> Tensor:
        return torch.cat([self.pipeline.extract(*batch) for batch in self.batches(rows)])

    @torch.no_grad()
    def logits(self, rows: np.ndarray) -> Tensor:
        self.pipeline.eval()
        logits = [self.pipeline(*batch).cpu() for batch in self.batches(rows)]
        return torch.cat(logits) if logits else torch.empty(0, len(self.study.shape.classes))

    def too_variable(self, rows: np.ndarray) -> np.ndarray:
        """Mask of the rows that the fitted variance rule drops."""
        limit, sfreq = self.pipeline.variance_limit.item(), self.study.shape.sfreq
        if np.isinf(limit) or not len(rows):
            return np.zeros(len(rows), bool)
        return np.concatenate(
            [exceeds_variance(self.study.gather(part), sfreq, limit) for part in self.study.parts(rows)]
        )


def spread(rows: np.ndarray, most: int) -> np.ndarray:
    """At most `most` of the rows, evenly spread."""
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]
