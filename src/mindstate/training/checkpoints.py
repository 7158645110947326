"""The two checkpoints from which a killed fit goes on: the last epoch's state, and the best epoch's weights."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.plugins.io import TorchCheckpointIO

from mindstate.errors import MindstateError, warn
from mindstate.storage import atomic, remove
from mindstate.training.callbacks import CURVES_KEY, SELECTION_SCORE


class StageCheckpoints:
    """The checkpoints of one stage of one fold. With `keeps_best`, the epoch that validates best is the one kept."""

    def __init__(self, folder: Path, keeps_best: bool) -> None:
        self.folder = folder.resolve()
        self.last = self.folder / "last.ckpt"
        self.best = self.folder / "best.ckpt" if keeps_best else None

    def callbacks(self) -> list[ModelCheckpoint]:
        """Make the callbacks that write them. The best comes first, so that the last one holds its new score."""
        options: dict[str, Any] = {"enable_version_counter": False, "save_on_train_epoch_end": True}
        last = _MovableCheckpoint(self.folder, "last", **options)
        if self.best is None:
            return [last]
        # Not save_weights_only, which would skip the callback that puts the weights' running mean in their place.
        best = _MovableCheckpoint(self.folder, "best", SELECTION_SCORE, mode="max", **options)
        return [best, last]

    def progress(self) -> dict[str, Any] | None:
        """Read the curves' `rows` so far, and whether the stage has `finished`. Damaged checkpoints are removed."""
        if self.last.exists():
            try:
                if self.best:
                    _read(self.best)
                return _read(self.last)[CURVES_KEY]
            except Exception:  # a damaged file fails in many ways
                warn(f"{self.last} is damaged, or holds more than tensors and plain values. Its fold starts afresh.")
        remove(self.folder)
        return None

    def weights(self) -> dict[str, Any]:
        """Read the weights to keep: the best epoch's, or else the last's."""
        path = self.best or self.last
        if not path.exists():
            raise MindstateError(
                "Lightning wrote no checkpoint, because it counted no step of an optimiser.\n"
                "Step the optimisers that self.optimizers() gives, without use_pl_optimizer=False."
            )
        return _read(path)["state_dict"]


def numpy_values_allowed() -> AbstractContextManager[None]:
    """Let checkpoints hold NumPy numbers, such as a learning rate from `np.logspace`. They run no code."""
    makers = [np.float64(0).__reduce__()[0], np.empty(0).__reduce__()[0], np.ndarray, np.dtype]
    number_types = {type(np.dtype(code)) for code in "?bhilqBHILQefd"}
    allowed_already = torch.serialization.get_safe_globals()  # leaving the block must not take those away
    wanted: list[Any] = [item for item in (*makers, *number_types) if item not in allowed_already]
    return torch.serialization.safe_globals(wanted)


def _read(path: Path) -> dict[str, Any]:
    with numpy_values_allowed():
        return torch.load(path, map_location="cpu", weights_only=True)


class _MovableCheckpoint(ModelCheckpoint):
    """Keeps its best score when the run's folder was moved, where Lightning's would forget it."""

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        path = str(Path(str(self.dirpath), f"{self.filename}.ckpt"))
        moved: dict[str, Any] = {"dirpath": self.dirpath, "best_model_path": path, "kth_best_model_path": path}
        if state_dict["best_k_models"]:
            moved["best_k_models"] = {path: state_dict["best_model_score"]}
        super().load_state_dict(state_dict | moved)


class AtomicCheckpointIO(TorchCheckpointIO):
    """Write each checkpoint whole or not at all.

    Those in `folder` omit the hyperparameters, where a user's module may hold objects that resuming refuses to read.
    """

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        """Write a checkpoint. A power cut may damage it, which costs one stage, so the disk is not waited for."""
        if Path(path) == self.folder / "best.ckpt":
            checkpoint = {"state_dict": checkpoint["state_dict"]}
        elif Path(path).parent == self.folder:
            checkpoint = {key: value for key, value in checkpoint.items() if key != "hyper_parameters"}
        with atomic(Path(path), durable=False) as scratch, scratch.open("wb") as file:
            torch.save(checkpoint, file)
