"""Fit one fold's model on its DataModule, with no sight of its test windows beyond what `adapt` declares."""

from dataclasses import dataclass, field, replace

import numpy as np
from torch import Tensor, nn

from mindstate.config import Config
from mindstate.datasets.datamodule import FoldDataModule
from mindstate.errors import warn
from mindstate.models._shared.base import Classical
from mindstate.models._shared.build import build_model
from mindstate.models._user.model import UserModel
from mindstate.process import seeded_random
from mindstate.results._devices import CLASSICAL, Device
from mindstate.splits.base import Fold
from mindstate.splits.groups import group_numbers
from mindstate.training._epochs import Epoch
from mindstate.training._options import FitOptions
from mindstate.training._start import Start
from mindstate.training.devices import _hardware
from mindstate.training.devices._log import DeviceLog
from mindstate.training.electrodes import choose_electrodes, has_electrodes
from mindstate.training.pipeline import Pipeline, PipelineRunner
from mindstate.training.temperature import fit_temperature

_INNER_BLOCKS = 5


@dataclass
class FittedFold:
    """What the fit of a fold gives."""

    runner: PipelineRunner  # the fitted pipeline, ready to run on the study
    fold: Fold  # without the rows that the variance rule dropped
    val_logits: Tensor  # (n_val, n_outputs), temperature-scaled, from a model that was not trained on these rows
    history: list[Epoch]  # the learning curves; empty for a model without epochs
    devices: list[Device | None] = field(default_factory=list)  # several if a killed fit went on elsewhere


def fit_pipeline(
    data: FoldDataModule,
    config: Config,
    options: FitOptions,
    user_model: UserModel | None = None,
    start: Start | None = None,
) -> FittedFold:
    """Train the model of a fold whose scalers are fitted, and scale its temperature on the validation windows."""
    fold = data.fold
    with seeded_random(data.seed):
        model = build_model(config, data.extractor, user_model)
        pipeline = Pipeline(config, data.shape, model)
        pipeline.load_state_dict(pipeline.state_dict() | data.extractor.state_dict())
        if start:
            start.load_into(pipeline, config.trainer.freeze)
        runner = PipelineRunner(data.study, pipeline, data.reader.references)

        history = []
        if isinstance(model, Classical):
            if options.callbacks or config.callbacks:
                warn(f"The callbacks are not used: {config.model.name} is fitted in one go, with no Trainer.")
            known_rows, known_features = data.known_features()  # once, for both fits
            _fit_classical(model, data, fold.train, known_features[np.searchsorted(known_rows, fold.train)])
        else:
            from mindstate.training.network import fit_network, last_fit, wrap_network  # it loads Lightning

            settings = _hardware.for_users_network(config.trainer) if user_model else config.trainer
            module = wrap_network(model, config, data)
            history = fit_network(module, data, settings, replace(options, configured_callbacks=config.callbacks))
            pipeline.to(_hardware.accelerator(settings)).eval()
        if not len(fold.val):
            return FittedFold(runner, fold, runner.logits(fold.val), history, _devices(model, options))

        if has_electrodes(runner):
            choose_electrodes(runner, fold.val)
        val_logits = runner.logits(fold.val)
        pipeline.temperature.fill_(fit_temperature(val_logits, data.study.labels[fold.val]))

        # The validation rows have done their work, and can now train too.
        if isinstance(model, Classical):
            _fit_classical(model, data, known_rows, known_features)
        elif settings.last_fit and not has_electrodes(runner):  # those are ranked on validation rows
            last_fit(module.train(), data, settings, options, history[-1]["epoch"])
            pipeline.to(_hardware.accelerator(settings)).eval()
    return FittedFold(runner, fold, val_logits / pipeline.temperature.item(), history, _devices(model, options))


def _devices(model: nn.Module, options: FitOptions) -> list[Device | None]:
    return [CLASSICAL] if isinstance(model, Classical) else DeviceLog(options.checkpoints).devices()


def _fit_classical(model: Classical, data: FoldDataModule, rows: np.ndarray, features: Tensor) -> None:
    labels = data.study.labels[rows]
    groups = group_numbers(data.study.table.iloc[rows], data.fold.val_unit)
    if data.fold.val_unit in ("trial", "block", "window"):  # neighbours overlap, so they stay together
        for label in np.unique(labels):
            groups[labels == label] = np.linspace(0, _INNER_BLOCKS, np.sum(labels == label), endpoint=False)
    attributes = dict(vars(model))
    model.fit(features, labels, groups)
    for name, value in vars(model).items():
        if isinstance(value, np.ndarray | Tensor) and value is not attributes.get(name):
            warn(f"{type(model).__name__}.{name} will not be saved with the run. Store it with set_buffers({name}=…).")
