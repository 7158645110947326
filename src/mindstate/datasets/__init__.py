"""DataModules: the base class, one small subclass for each named dataset, and data in memory."""

from mindstate.datasets.arrays import from_arrays
from mindstate.datasets.base import EEGDataModule
from mindstate.datasets.in_memory import StudyInMemory
from mindstate.datasets.mne_objects import from_mne
from mindstate.study.folders import by_pattern
from mindstate.study.source import Entry

__all__ = ["EEGDataModule", "Entry", "StudyInMemory", "by_pattern", "from_arrays", "from_mne"]
