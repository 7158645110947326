"""Turn the config's callbacks and further Trainer arguments into Lightning's objects, and keep Lightning quiet."""

import logging
import traceback
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning import Callback
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.profilers import AdvancedProfiler, PyTorchProfiler, SimpleProfiler
from lightning.pytorch.utilities.exceptions import MisconfigurationException, SIGTERMException

from mindstate.config import Trainer
from mindstate.config._parts import targets
from mindstate.errors import MindstateError, listing
from mindstate.process import quiet_loggers, restored_signal_handlers

_JUDGES_OF_SETTINGS = ("early_stopping.py", "fit_loop.py")  # Lightning's files that refuse with plain errors
_PROFILERS = {"simple": SimpleProfiler, "advanced": AdvancedProfiler, "pytorch": PyTorchProfiler}
logging.getLogger("lightning.pytorch.callbacks.model_summary").setLevel(logging.INFO)  # it speaks only when asked to


def further_arguments(settings: Trainer, logs: Path) -> dict[str, Any]:
    """Give the Trainer arguments that the user added. A profiler writes into `logs`, since Lightning is silenced."""
    arguments = {key: targets.made(value, f"trainer.{key}") for key, value in settings.passed_on.items()}
    profiler = arguments.get("profiler")
    if isinstance(profiler, str) and profiler in _PROFILERS:
        arguments["profiler"] = _PROFILERS[profiler](dirpath=logs, filename="profile")
    return arguments


def make_callbacks(settings: Mapping[str, Mapping[str, Any]]) -> list[Callback]:
    """Make the callbacks that the config group `callbacks` names."""
    callbacks = []
    for name, own_settings in settings.items():
        callback = targets.instantiate(own_settings, f"callbacks.{name}")
        if not isinstance(callback, Callback):
            raise MindstateError(
                f"callbacks.{name} makes a {type(callback).__name__}, which is no callback.\n"
                "Derive it from lightning.pytorch.Callback."
            )
        callbacks.append(callback)
    return callbacks


def check_trainer_arguments(settings: Trainer) -> None:
    """Let Lightning judge the further arguments of its Trainer, before any data is read."""
    if not settings.passed_on:
        return
    arguments: dict[str, Any] = further_arguments(settings, Path()) | {
        "accelerator": "cpu",
        "logger": False,
        "enable_checkpointing": False,
    }
    try:
        with quiet_lightning(), restored_determinism():
            lightning.Trainer(plugins=[LightningEnvironment()], **arguments)
    except (MisconfigurationException, TypeError, ValueError) as error:
        given = listing(f"trainer.{key}={value}" for key, value in settings.passed_on.items())
        raise MindstateError(f"Lightning refuses {given}: {error}\nCorrect the value.") from None


@contextmanager
def worded_refusals() -> Iterator[None]:
    """Show without a traceback what Lightning refuses only once it has the data, such as an unknown `monitor`."""
    try:
        yield
    except (MisconfigurationException, RuntimeError, ValueError) as error:
        raised_in = Path(traceback.extract_tb(error.__traceback__)[-1].filename)
        if not isinstance(error, MisconfigurationException) and raised_in.name not in _JUDGES_OF_SETTINGS:
            raise
        raise MindstateError(
            f"Lightning refuses the training: {error}\nCorrect that setting of the trainer, scheduler or callbacks."
        ) from error


@contextmanager
def restored_determinism() -> Iterator[None]:
    """Undo what `deterministic` and `benchmark` set for the whole process."""
    is_deterministic = torch.are_deterministic_algorithms_enabled()
    only_warns = torch.is_deterministic_algorithms_warn_only_enabled()
    benchmarks = torch.backends.cudnn.benchmark
    try:
        yield
    finally:
        if torch.are_deterministic_algorithms_enabled() != is_deterministic:
            torch.use_deterministic_algorithms(is_deterministic, warn_only=only_warns)
        torch.backends.cudnn.benchmark = benchmarks


@contextmanager
def quiet_lightning() -> Iterator[None]:
    """Silence Lightning's advice, and let Ctrl-C through, which Lightning turns into a bare exit."""
    with quiet_loggers("lightning.pytorch", "lightning.fabric"), restored_signal_handlers(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="lightning")
        warnings.filterwarnings("ignore", module="torch")
        try:
            yield
        except SystemExit as stop:
            if isinstance(stop, SIGTERMException) or isinstance(stop.__context__, KeyboardInterrupt):
                raise KeyboardInterrupt from stop
            raise
