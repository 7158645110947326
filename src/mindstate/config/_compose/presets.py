"""What our presets need beyond Hydra: the rows of a paper's table, and another model in place of the preset's own."""

from collections.abc import Sequence
from typing import Any

from omegaconf import DictConfig, OmegaConf

from mindstate.config._compose.overrides import key_of, named_values, unsealed
from mindstate.config._compose.sources import conf_dir, settings_of_choice
from mindstate.config._table import Table, parse_table

# By the start of its presets' names, the networks of a paper that have a smaller default beside `NAME_paper`.
_NETWORKS_OF_PAPER = {"delorenzo2021": ("cnn_bilstm", "cnn_lstm"), "zhang2019": ("resnet1d",)}


def table_of(values: DictConfig) -> Table | None:
    """Give the paper's table that a preset describes, if it does."""
    described = values.get("table")
    is_table = isinstance(described, DictConfig) and not {"rows", "row", "protocol"}.isdisjoint(map(str, described))
    return parse_table(unsealed(OmegaConf.to_container(described, resolve=True))) if is_table else None


def overrides_of_row(table: Table, overrides: Sequence[str]) -> list[str]:
    """Turn the overrides of a table's job into an ordinary command. The user's own hold for every row."""
    of_the_user = [each for each in overrides if key_of(each).partition(".")[0] not in ("experiment", "table")]
    of_the_row = {key_of(each): each for each in table.job_settings}
    return [each for key, each in of_the_row.items() if key not in map(key_of, of_the_user)] + of_the_user


def with_papers_network(overrides: Sequence[str]) -> list[str]:
    """Let `model=cnn_lstm` mean `model=cnn_lstm_paper` beside a preset of that paper, and so for its other networks."""
    named = named_values(overrides)
    paper = named.get("experiment", "").partition("_")[0]
    if named.get("model") not in _NETWORKS_OF_PAPER.get(paper, ()):
        return list(overrides)
    return [f"{each}_paper" if key_of(each) == "model" else each for each in overrides]


def drop_foreign_options(settings: dict[str, Any], overrides: Sequence[str]) -> None:
    """Take out the options that our preset gives its own model and features, where the chosen ones lack them."""
    named = named_values(overrides)
    is_our_preset = (conf_dir() / "experiment" / f"{named.get('experiment')}.yaml").is_file()
    if not is_our_preset or named.keys().isdisjoint(("model", "features")):
        return
    of_the_preset = _settings_of_preset(named["experiment"])
    for group in ("model", "features"):
        part = settings[group]
        of_the_part = settings_of_choice(group, part.get("name"))
        for option in list(part):
            key = f"{group}.{option}"
            if key in of_the_preset and key not in of_the_part and key not in named:
                del part[option]


def _settings_of_preset(name: str) -> dict[str, Any]:
    """Give what a preset sets itself, and what the presets that it includes do."""
    settings = settings_of_choice("experiment", name)
    values: Any = OmegaConf.load(conf_dir() / "experiment" / f"{name}.yaml")
    for included in values.get("defaults", ()):
        if isinstance(included, str) and included != "_self_":
            settings |= _settings_of_preset(included)
    return settings
