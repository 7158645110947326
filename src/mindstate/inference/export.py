"""Write a run's networks as one ONNX graph, from filtered windows in µV to probabilities."""

import json
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from mindstate.errors import MindstateError
from mindstate.inference.ensemble import Ensemble
from mindstate.inference.predictor import Predictor
from mindstate.models.base import Classical
from mindstate.preprocess.filters import design
from mindstate.process import quiet_loggers
from mindstate.storage import atomic
from mindstate.study.windows import window_size

TOLERANCE = 1e-4


class _Graph(nn.Module):
    def __init__(self, ensemble: Ensemble) -> None:
        super().__init__()
        self.pipelines = nn.ModuleList(ensemble.pipelines)
        self.register_buffer("references", torch.stack(ensemble.references) if ensemble.references else None)

    def forward(self, eeg: Tensor) -> Tensor:
        references = [None] * len(self.pipelines) if self.references is None else self.get_buffer("references").unbind()
        return torch.stack([p(eeg, r).softmax(1) for p, r in zip(self.pipelines, references, strict=True)]).mean(0)


def metadata(predictor: Predictor) -> dict[str, Any]:
    """What a caller of the graph must know and do."""
    shape, clean, ensemble = predictor.shape, predictor.config.clean, predictor.ensemble
    steps = clean.model_dump(include={"l_freq", "h_freq", "notch", "causal"})
    rules = clean.model_dump(include={"drop", "max_amplitude"})
    return {
        "channels": shape.ch_names,
        "sfreq": shape.sfreq,
        "classes": shape.classes,
        "unit": "uV",
        "window": shape.n_times,
        "hop": window_size(predictor.config.window, shape.sfreq)[1],
        "context": ensemble.context,
        "tmin": shape.tmin,
        "filters": steps | {"sos": design(clean, shape.sfreq).tolist()},
        "rules": rules | {"variance_limit": None if np.isinf(ensemble.variance_limit) else ensemble.variance_limit},
        "notes": predictor.decision_rule.notes,
    }


def export(predictor: Predictor, path: Path) -> float:
    """Returns the largest difference from torch on random windows. The file is kept only if that is small."""
    ensemble, shape = predictor.ensemble, predictor.shape
    if isinstance(ensemble.pipelines[0].model, Classical) or ensemble.corrections:
        kind = "fine-tuned" if ensemble.corrections else f"{predictor.config.model.name}, which is no network"
        raise MindstateError(
            f"This run cannot be exported: its model is {kind}.\nUse `mindstate predict` or mindstate.load."
        )
    if not all(map(find_spec, ["onnx", "onnxruntime", "onnxscript"])):
        raise MindstateError("Export needs ONNX.\nIn the checkout, run: pip install '.[export]'")
    import onnx
    import onnxruntime

    size = (len(shape.ch_names), shape.n_times + 2 * ensemble.context)
    example, other = (np.random.default_rng(n).normal(0, 15, (n, *size)).astype(np.float32) for n in (2, 3))
    with (
        quiet_loggers("torch.onnx", "torch.export", "onnxscript", "onnx_ir"),
        warnings.catch_warnings(),
        torch.no_grad(),
    ):
        warnings.simplefilter("ignore")
        try:
            program: Any = torch.onnx.export(
                _Graph(ensemble).eval(),
                (torch.from_numpy(example),),
                input_names=["eeg"],
                output_names=["probabilities"],
                dynamic_shapes=({0: "batch"},),
                dynamo=True,
                verbose=False,
            )
        except torch.onnx.errors.OnnxExporterError as error:
            cause = str(error.__cause__ or error).strip().partition("\n")[0][:200]
            raise MindstateError(
                f"torch cannot express this model in ONNX ({cause}).\nUse `mindstate predict`."
            ) from None
    model = program.model_proto
    for node in model.graph.node:
        del node.metadata_props[:]  # stack traces, with paths of the exporting machine
    onnx.helper.set_model_props(model, {key: json.dumps(value) for key, value in metadata(predictor).items()})
    with atomic(path) as scratch:
        scratch.write_bytes(model.SerializeToString())
        session = onnxruntime.InferenceSession(scratch, providers=["CPUExecutionProvider"])
        difference = float(np.abs(session.run(None, {"eeg": other})[0] - ensemble.probabilities(other)).max())
        if not difference <= TOLERANCE:
            raise MindstateError(f"The exported graph differs from torch by {difference:.2g}, so it was not kept.")
    return difference
