"""Name the settings that a run was given, and that play no part in it."""

from torch import nn

from mindstate.config import Config, flatten
from mindstate.config._unused import unused_by_reason
from mindstate.errors import _WITHOUT_EFFECT, listing
from mindstate.models._shared.base import Classical


def unused_settings(config: Config, model: nn.Module) -> list[str]:
    """Warn of them. They are not refused, since one sweep may give the same settings to several models."""
    changed = flatten(config.defining_settings())
    unused = unused_by_reason(changed, config, isinstance(model, Classical))
    return [f"{_WITHOUT_EFFECT}, since {reason}: {listing(keys)}." for reason, keys in unused.items()]
