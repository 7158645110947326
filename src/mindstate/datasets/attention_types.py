"""Mental against sensory attention, in marked trials (Knyazeva et al. 2018)."""

from pathlib import Path

from mindstate.datasets.base import EEGDataModule
from mindstate.simulate.attention import write_cohort


class AttentionTypes(EEGDataModule):
    """A manifest of recordings whose markers `data.events` names; without a root, a simulated cohort."""

    def fetch(self) -> Path:
        return self.simulated(write_cohort)


PART = AttentionTypes
