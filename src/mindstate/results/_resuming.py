"""Let a run or a sweep that an earlier release began go on with the data, features and network that it had."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import yaml

from mindstate.config import _LATER_OPTIONS, Config, Simulation, flatten, parse_config, with_stored_defaults
from mindstate.config._compose.sources import settings_of_choice
from mindstate.errors import MindstateError

# Options of features that were once null, with today's default. Another value was asked for, and must not be dropped.
_NEW_DEFAULTS = {"scalogram": ("n_coupled", 32), "views": ("n_components", 32), "covariance": ("n_components", 32)}
_ONCE_FULL_SIZE = ("cnn_bilstm", "cnn_lstm", "resnet1d")  # their defaults were those of `NAME_paper`


def with_stored_data(config: Config) -> Config:
    """Keep the cohort, labels, features and network of the runs in `config.out`, where defaults would change them."""
    config = _with_stored_network(config)
    data = config.data
    has_default_cohort = data.root is None and data.simulate.variability == Simulation().variability
    may_find_a_table = data.label_column is not None and data.participants is None
    simulates_blocks = data.root is None and bool(data.options.get("simulated_block"))
    option, default = _NEW_DEFAULTS.get(config.features.name, ("", None))
    has_new_default = default is not None and config.features.options.get(option) == default
    if not (has_default_cohort or may_find_a_table or simulates_blocks or has_new_default):
        return config
    kept: dict[str, object] = {}
    for stored_config, stated_variability in _stored_configs(Path(config.out).expanduser()):
        stored, features = stored_config.data, stored_config.features
        if has_new_default and features.name == config.features.name and option not in features.options:
            kept[f"features.{option}"] = None
        if has_default_cohort and not stated_variability:
            kept["data.simulate.variability"] = 0
        if may_find_a_table and stored.participants == "" and stored.label_column == data.label_column:
            kept["data.participants"] = ""
        if simulates_blocks and stored.name == data.name and "simulated_block" not in stored.options:
            kept["data.simulated_block"] = None
    return config.with_values(kept) if kept else config


def _with_stored_network(config: Config) -> Config:
    """Put the earlier defaults in place of today's, if `config.out` holds a run from when networks were full size."""
    name = config.model.name
    if name not in _ONCE_FULL_SIZE:
        return config
    earlier_runs = [
        flatten(stored.model_dump(mode="json"))
        for stored, _ in _stored_configs(Path(config.out).expanduser())
        if stored.model.name in _ONCE_FULL_SIZE
        and _LATER_OPTIONS[stored.model.name].keys().isdisjoint(stored.model.options)
    ]
    if not earlier_runs:
        return config
    today = settings_of_choice("model", name) | settings_of_choice("features", "unaveraged_mesh")
    earlier = settings_of_choice("model", f"{name}_paper") | settings_of_choice("features", "mesh")
    given = flatten(config.model_dump(mode="json"))
    defaults = [key for key, value in today.items() if key in given and given[key] == value]
    # Where an earlier run has today's default, its command asked for that.
    asked_for = [key for key in defaults if any(key in run and run[key] == today[key] for run in earlier_runs)]
    return config.with_values({key: earlier[key] for key in defaults if key not in asked_for})


def _stored_configs(out: Path) -> Iterator[tuple[Config, bool]]:
    """Give the settings of each run in a folder, and whether they state the variability of their cohort."""
    for identity in [*out.glob("identity.json"), *out.glob("*/identity.json")]:
        with suppress(OSError, ValueError, KeyError, TypeError, yaml.YAMLError, MindstateError):  # refused later
            values = yaml.safe_load(identity.with_name("config.yaml").read_text(encoding="utf-8"))
            yield parse_config(with_stored_defaults(values)), "variability" in values["data"]["simulate"]
