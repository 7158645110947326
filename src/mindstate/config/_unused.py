"""Which settings a run's choice of model and adaptation leaves without a part to play."""

from collections.abc import Collection

from mindstate.config import Config

_OF_GRADIENT_DESCENT = ("trainer.", "optimizer.", "scheduler.", "augment.")
_OF_ANY_MODEL = ("trainer.refit", "trainer.precision")


def unused_by_reason(keys: Collection[str], config: Config, is_classical: bool) -> dict[str, list[str]]:
    """Pick the dotted keys that play no part, under a clause that says why."""
    unused = {}
    if is_classical:
        of_networks = [key for key in keys if key.startswith(_OF_GRADIENT_DESCENT) and key not in _OF_ANY_MODEL]
        unused[f"model={config.model.name} is fitted in one go"] = of_networks
    of_adaptation = [key for key in keys if key.startswith("adapt.")]
    if config.adapt.name == "none":
        unused["there is no adapt=NAME"] = of_adaptation
    if config.adapt.name in ("recenter", "align"):
        of_calibration = [key for key in of_adaptation if key not in ("adapt.name", "adapt.by")]
        unused[f"adapt={config.adapt.name} sets no signal aside"] = of_calibration
    return {reason: own for reason, own in unused.items() if own}
