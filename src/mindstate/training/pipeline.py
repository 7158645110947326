"""Everything that is fitted, from cleaned windows in µV to calibrated logits."""

from collections.abc import Iterable
from pathlib import Path

import torch
from torch import Tensor, nn

from mindstate import registry
from mindstate.config import Config
from mindstate.datasets.study import Shape
from mindstate.errors import MindstateError
from mindstate.features.base import Features
from mindstate.features.cwt import full_precision
from mindstate.storage import atomic

_USUAL_FEATURES = {"signal": "raw", "image": "scalogram", "vector": "bandpower"}


class Pipeline(nn.Module):
    """Unmix and scale the channels, compute features, standardise them, classify, calibrate."""

    offset: Tensor  # (n_chans, 1)
    spatial: Tensor  # (n_chans, n_chans): removes eye components and scales
    variance_limit: Tensor  # µV²; infinite while the rule is off
    mean: Tensor
    std: Tensor
    temperature: Tensor

    def __init__(self, config: Config, shape: Shape) -> None:
        super().__init__()
        self.shape = shape
        n_chans = len(shape.ch_names)
        facts = {"n_chans": n_chans, "n_outputs": len(shape.classes), **vars(shape)}
        self.features: Features = registry.build(
            registry.find("features", config.features.name), "features", config.features.options, **facts
        )
        self.context = self.features.context
        model = registry.find("models", config.model.name)
        if self.features.kind not in model.accepts:
            raise MindstateError(
                f"model={config.model.name} cannot read features={config.features.name}.\n"
                f"Leave features out, or use features={_USUAL_FEATURES.get(model.accepts[0], model.accepts[0])}."
            )
        example = self.features(torch.zeros(1, n_chans, shape.n_times + 2 * self.context))
        facts |= {"kind": self.features.kind, **dict(zip(self.features.axes, example.shape[1:], strict=True))}
        facts |= self.features.facts
        self.model: nn.Module = registry.build(model, "model", config.model.options, **facts)
        pooled = self.features.pooled
        mean = torch.zeros(()) if pooled is None else torch.zeros_like(example).mean(pooled, keepdim=True)
        self.register_buffer("offset", torch.zeros(n_chans, 1))
        self.register_buffer("spatial", torch.eye(n_chans))
        self.register_buffer("variance_limit", torch.tensor(torch.inf))
        self.register_buffer("mean", mean)
        self.register_buffer("std", torch.ones_like(mean))
        self.register_buffer("temperature", torch.ones(()))

    def scale(self, x: Tensor) -> Tensor:
        return self.spatial @ (x - self.offset)

    def extract(self, x: Tensor, reference: Tensor | None = None) -> Tensor:
        """What the model reads. Always float32, also under mixed precision."""
        with full_precision(x):
            features = self.features(self.scale(x), reference)
            if self.features.pooled is None:
                return features
            return torch.addcmul(-self.mean / self.std, features, 1 / self.std)

    def reference(self, batches: Iterable[Tensor]) -> Tensor:
        """What aligns the person whose windows these are."""
        return self.features.reference(self.scale(x) for x in batches)

    def forward(self, x: Tensor, reference: Tensor | None = None) -> Tensor:
        return self.model(self.extract(x, reference)).float() / self.temperature

    def save(self, path: Path) -> None:
        with atomic(path) as scratch, scratch.open("wb") as file:
            torch.save({name: value.cpu().contiguous() for name, value in self.state_dict().items()}, file)

    def restore(self, path: Path) -> "Pipeline":
        """Load saved weights. Anything in the file but tensors and plain values is refused."""
        try:
            self.load_state_dict(torch.load(path, map_location="cpu", weights_only=True))
        except Exception as error:  # a damaged file fails in many ways
            raise MindstateError(
                f"{path} is missing, damaged, or not the weights of this run ({type(error).__name__}).\n"
                "Copy the run folder again, or train again."
            ) from None
        return self.eval()
