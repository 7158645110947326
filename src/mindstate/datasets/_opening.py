"""Make the dataset that a config names."""

from typing import Any

from mindstate.config import Clean, Config, Data, Window
from mindstate.config._parts import registry, targets
from mindstate.datasets.base import EEGDataModule
from mindstate.datasets.in_memory import InMemory, StudyInMemory

# A user's dataset may have a constructor's argument of its own under one of these names.
_READING_KEYS = {"ch_names", "markers_from", "stream", "label_column", "subject_column"}


def open_dataset(config: Config, recordings: StudyInMemory | None = None) -> EEGDataModule:
    """Make a run's dataset, or that of recordings in memory. Nothing is read yet."""
    if recordings is None:
        dataset = dataset_of(config.data, config.window, config.clean)
    else:
        dataset = InMemory(config.data, config.window, config.clean, recordings)
    dataset.config = config
    return dataset


def dataset_of(data: Data, window: Window, clean: Clean) -> EEGDataModule:
    """Make one of our datasets by its name, or a user's by `_target_`, which runs the user's code."""
    settings: dict[str, Any] = {"data": data, "window": window, "clean": clean}
    if data.target:
        own_class = registry.own_class(data.options, "data", EEGDataModule)
        return targets.call(own_class, data.options, "data", **settings)
    settings |= data.model_dump(include=_READING_KEYS, exclude_none=True)
    return registry.build(registry.find("datasets", data.name), "data", data.options, **settings)
