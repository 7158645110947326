"""Training speed in windows a second, on each model's simulated cohort. Features count as work."""

import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.data import DataLoader, Dataset

from benchmarks.cwt import pywavelets_power
from benchmarks.harness import apart, ratio, report
from mindstate.config._compose import compose_config
from mindstate.datasets import EEGDataModule
from mindstate.jobs.plan import Plan, make_plan
from mindstate.models._shared.base import stages_of
from mindstate.models._shared.build import build_model
from mindstate.splits.base import Fold
from mindstate.storage import cache_dir, remove
from mindstate.study.reader import sample_evenly
from mindstate.training.devices import _hardware
from mindstate.training.fit import wrap_network
from mindstate.training.network import FitOptions, fit_network

CASES = {  # data, and the windows in an epoch
    "cnn_lstm_att_paper": ("data=muse_sabotage", 1024),
    "cnn_bilstm_paper": ("data=matb_workload trainer.batch_size=16", 32),
    "resnet1d_paper": ("data=emotiv_attention", 256),
    "autoencoder_mlp": ("data=attention_types trainer.batch_size=16", 96),
}


def _setup(model: str) -> tuple[Plan, EEGDataModule, nn.Module]:
    """A fold of training windows alone, with its scalers fitted, and an untrained network."""
    plan = make_plan(compose_config([f"model={model}", "recipe=plain", *CASES[model][0].split()]))
    data = _datamodule(plan, CASES[model][1])
    return plan, data, build_model(plan.config, data.extractor)


def _datamodule(plan: Plan, n_windows: int) -> EEGDataModule:
    config = plan.config.replace(clean=plan.config.clean.replace(variance_sd=None, ica=False))  # keeps every window
    rows = sample_evenly(np.arange(len(plan.study.table)), n_windows)
    return replace(plan, config=config).datamodule(0, Fold(rows, rows[:0], rows[:0], "window", "window"))


def ours(model: str) -> float:
    """A whole fit by the plain recipe: Lightning's start, the features, every epoch with its log and its checkpoint."""
    plan, data, network = _setup(model)
    settings = plan.config.trainer
    with TemporaryDirectory() as folder:
        warm, few = Path(folder, "warm"), _datamodule(plan, settings.batch_size)
        fit_network(
            wrap_network(network, plan.config, few), few, settings.replace(max_epochs=1), FitOptions(warm, warm)
        )
        remove(cache_dir() / "features")
        began = time.perf_counter()
        options = FitOptions(Path(folder), Path(folder, "logs"))
        epochs = fit_network(wrap_network(network, plan.config, data), data, settings, options)
        seconds = time.perf_counter() - began
    return len(epochs) * len(data.fold.train) / seconds


def _loop(
    model: nn.Module, batches: Iterable[tuple[Tensor, Tensor]], n_classes: int, tuned: bool, n_epochs: int
) -> float:
    """Seconds for an epoch, averaged over the stages."""
    seconds, weights = [], torch.ones(n_classes)
    for stage in stages_of(model):
        model.requires_grad_(False)
        fused = {"fused": True} if tuned and stage.optimizer is torch.optim.AdamW else {}
        optimizer = stage.optimizer(model.get_submodule(stage.part).requires_grad_().parameters(), **fused)
        times = []
        for _ in range(n_epochs):
            began = time.perf_counter()
            for x, y in batches:
                with torch.autocast("cpu", enabled=tuned and _hardware.cpu_has_bfloat16()):
                    loss = stage.step(model, x, y, weights)[0]
                optimizer.zero_grad()
                loss.backward()
                optimizer.step()
            times.append(time.perf_counter() - began)
        seconds.append(np.median(times))
    return float(np.mean(seconds))


def bare(model: str) -> float:
    """The same network and tuning, over batches that are ready in memory."""
    plan, data, network = _setup(model)
    rows = data.fold.train
    _hardware.keep_freed_memory()
    network, size = network.to(memory_format=torch.channels_last), plan.config.trainer.batch_size
    batches = list(
        zip(data.reader.features(rows).split(size), torch.from_numpy(plan.study.labels[rows]).split(size), strict=True)
    )
    return len(rows) / _loop(network, batches, len(plan.study.shape.classes), True, 3)


def usual() -> float:
    """PyWavelets for each window in a Dataset, the default DataLoader, float32. It computes no context."""
    plan, data, network = _setup("cnn_lstm_att_paper")
    rows = data.fold.train
    windows, labels = plan.study.gather(rows[:512]), plan.study.labels[rows[:512]]

    class Scalograms(Dataset):
        def __len__(self) -> int:
            return len(windows)

        def __getitem__(self, i: int) -> tuple[np.ndarray, int]:
            return np.log(pywavelets_power(windows[i]) + 1e-4).swapaxes(0, 1), labels[i]

    loader = DataLoader(Scalograms(), plan.config.trainer.batch_size, shuffle=True)
    return len(windows) / _loop(network, loader, 2, False, 3)


def side_by_side() -> dict[str, tuple[float, float]]:
    """Both speeds of each model, in one process, since they use the same threads and tuning."""
    return {model: (ours(model), bare(model)) for model in CASES}


def run() -> None:
    speeds = apart(side_by_side) or {}
    for model in CASES:
        own, peer = speeds.get(model, (None, None))
        if model == "cnn_lstm_att_paper":
            slow, target = apart(usual), 3 if _hardware.cpu_has_bfloat16() else 2
            report(
                "Training: times the usual pipeline",
                ratio(own, slow),
                target,
                detail=f"{own or 0:.0f} against {slow or 0:.0f}",
            )
        report(
            f"Training {model}: share of a bare loop",
            ratio(own, peer),
            0.9,
            detail=f"{own or 0:.0f} against {peer or 0:.0f}",
        )
