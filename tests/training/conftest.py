from importlib import import_module

import pytest
import torch
from lightning.pytorch.accelerators import CPUAccelerator
from lightning.pytorch.strategies import SingleDeviceStrategy
from simulated_mps import DEVICE
from torch import nn

from mindstate.training.pipeline import Pipeline


@pytest.fixture
def moved(monkeypatch):
    """Send what a run puts on its training device to the stand-in, and list the pipelines that went there."""
    pipelines = []

    def move(pipeline, device):
        pipelines.append(pipeline)
        return nn.Module.to(pipeline, DEVICE)

    monkeypatch.setattr(SingleDeviceStrategy, "root_device", torch.device(DEVICE))
    monkeypatch.setattr(CPUAccelerator, "setup_device", lambda self, device: None)
    monkeypatch.setattr(import_module("torch.optim.adam"), "_device_dtype_check_for_fused", lambda weight: None)
    monkeypatch.setattr(Pipeline, "to", move)
    return pipelines
