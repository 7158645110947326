"""Mental against sensory attention, in marked trials (Knyazeva et al. 2018)."""

from pathlib import Path

from mindstate.datasets.base import EEGDataModule
from mindstate.simulate.attention import write_cohort


class AttentionTypes(EEGDataModule):  # numpydoc ignore=PR02
    """Trials of mental and of sensory attention (`data=attention_types`).

    This is the design of Knyazeva et al. 2018, whose recordings do not come with mindstate. Without `data.root`, a
    cohort is simulated. With it, the folder holds recordings and a manifest::

        recordings.csv    with the columns path and subject
        s01.edf           any name, in any format that mindstate reads

    Each trial begins at a marker, and `data.events` says which markers stand for "sensory" and "mental".

    Parameters
    ----------
    data : Data
        Which recordings, channels and classes to use.
    window : Window
        The length and the overlap of the windows.
    clean : Clean
        Filters and artefact rules.
    """

    def fetch(self) -> Path:
        """Simulate a cohort, unless it is in the cache already.

        Returns
        -------
        Path
            The folder in the cache.
        """
        return self.simulated(write_cohort)


PART = AttentionTypes
