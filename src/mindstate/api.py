"""What the command line and a notebook both call. Heavy imports wait until the settings have been checked."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mindstate.config import Config, flatten
from mindstate.config._compose import compose_config, key_of, with_default_space
from mindstate.config._parts import targets
from mindstate.errors import _WITHOUT_EFFECT, MindstateError, warn
from mindstate.process import restored_library_state, seeded_random

if TYPE_CHECKING:
    from lightning import Callback, LightningModule

    from mindstate.datasets import EEGDataModule, StudyInMemory
    from mindstate.jobs.plan import Plan
    from mindstate.models._user.model import UserModel
    from mindstate.results.run import Run

_DATA_GROUPS = ("data", "window", "clean", "features", "split", "adapt", "augment", "permute_labels", "fold")
_DATA_KEYS = ("trainer.batch_size", "trainer.gain_jitter", "trainer.min_batches")
_MODULE_GROUPS = ("model", "optimizer", "scheduler", "recipe", "experiment", "seed", "hydra")
_MODULE_KEYS = ("trainer.lr", "trainer.weight_decay", "trainer.schedule", "trainer.balance_classes")


def train(
    *overrides: str,
    data: StudyInMemory | str | None = None,
    model: Any = None,
    callbacks: Sequence[Callback] | Callback = (),
    out: str | PathLike[str] | None = None,
) -> Run:
    """Train and test a model on every fold of a study, as `python train.py` does.

    Parameters
    ----------
    *overrides : str
        Settings as on the command line, such as "model=riemann" or "trainer.max_epochs=20".
    data : StudyInMemory or None
        Data from `from_arrays` or `from_mne`, in place of the override `data=NAME`.
    model : class, estimator or None
        A model of your own, in place of the override `model=NAME`. It reads windows of the shape
        (batch, n_chans, n_times), cleaned and scaled, unless the overrides name other `features`.

        - The class of an `nn.Module` or a `LightningModule`, whose `forward` gives logits of the shape
          (batch, n_outputs). It is called with those of `n_chans`, `n_times`, `n_outputs` and `sfreq` that it asks
          for. `functools.partial` gives it further arguments.
        - A scikit-learn classifier, which is cloned for each fold.
    callbacks : list of lightning.Callback
        Added to the Trainer of each fold, also in a search's trials, in permutations and in the refit.
    out : path-like or None
        The run's folder, by default a new one under `runs/`. An unfinished run in it goes on.

    Returns
    -------
    Run
        With `results` (a dict), `predictions` (a DataFrame) and `path`.

    Raises
    ------
    MindstateError
        If the settings, the data or the model cannot work. The message names the cause and the remedy.

    Examples
    --------
    Without `data.root`, the default dataset is simulated.

    >>> import mindstate
    >>> run = mindstate.train("model=riemann", "data.simulate.n_subjects=5", "split=loso", out="runs/first")
    >>> run.results["tested_on"], run.results["simulated"], run.predictions["subject"].nunique()
    ('unseen people', True, 5)
    """
    with restored_library_state():
        config, recordings, user_model = _settings(overrides, data, model)
        if out is not None:
            if not isinstance(out, str | PathLike) or "out" in map(key_of, overrides):
                raise MindstateError(f"out={out!r} is not possible here.\nName one folder, once.")
            config = config.replace(out=str(Path(out)))
        checked_callbacks = _as_callbacks(callbacks)
        plan = plan_run(config, recordings, user_model)
        for message in plan.warnings:
            if message.startswith(_WITHOUT_EFFECT):  # harmless, so it must not stop a program under `-W error`
                print(message, file=sys.stderr)
            else:
                warn(message)
        if plan.confound:
            warn(f"The run is marked as confounded. {plan.confound}")
        run = execute_plan(plan, callbacks=checked_callbacks)
        for message in run.results["warnings"] if run.finished else []:
            if message not in plan.warnings:
                warn(message)
        return run


def open_run(path: str | PathLike[str], *, trust: bool = False) -> Run:
    """Open a finished run, to read its scores, predictions and settings.

    Parameters
    ----------
    path : path-like
        The folder that `train` or `mindstate evaluate` wrote, with this release or an earlier one.
    trust : bool, default False
        Whether the run may later execute the code of a user's own classes. Reading it needs no trust.

    Returns
    -------
    Run
        With `results` (a dict), `predictions` (a DataFrame), `config` and `path`.

    Raises
    ------
    MindstateError
        If the folder holds no finished run, is damaged, or comes from a newer release.
    """
    from mindstate.results.run import Run

    run = Run(path, trust)
    _ = run.config  # reading it checks the run
    return run


def plan_run(config: Config, data: StudyInMemory | None = None, model: UserModel | None = None) -> Plan:
    """Do the first half of `train`: load the study, split it, and audit the folds."""
    from mindstate.jobs.plan import make_plan
    from mindstate.results.upgrade import _on_the_stored_cohort

    targets._stored_classes.clear()  # training takes a class as it is now, and not as an opened run had it
    return make_plan(_on_the_stored_cohort(config), data, model)


def execute_plan(
    plan: Plan, out: Path | None = None, group: str | None = None, callbacks: Sequence[Callback] = ()
) -> Run:
    """Do the second half of `train`: fit and score the folds, and write the run's folder.

    `out` replaces the folder that the config names, and `group` names the sweep that the run belongs to.
    """
    from mindstate.jobs.train import train as train_folds

    return train_folds(plan, out or Path(plan.config.out).expanduser(), group, callbacks)


def make_datamodule(*overrides: str, data: StudyInMemory | str | None = None, fold: int | None = None) -> EEGDataModule:
    """Make the LightningDataModule of one fold, for a Trainer of your own.

    The study is loaded, split and audited, and the scalers are fitted on the training side. Any LightningModule
    then receives batches of `(features, y)`.

    Parameters
    ----------
    *overrides : str
        Settings as on the command line, such as "data=eegmat" or "features=raw". The features are by default
        scalograms, or those of the model that the overrides name. Training windows are augmented only if the
        overrides name `augment`, a recipe, or a model that brings one.
    data : StudyInMemory or None
        Data from `from_arrays` or `from_mne`, in place of the override `data=NAME`.
    fold : int or None
        Which fold to serve, counted from 0. By default the first.

    Returns
    -------
    EEGDataModule
        Its `feature_shape` and `classes` give the sizes for a network, and `len(folds)` the number of folds.

    Examples
    --------
    >>> import mindstate
    >>> data = mindstate.make_datamodule("data.simulate.n_subjects=5", "features=scalogram", fold=0)
    >>> features, y = next(iter(data.test_dataloader()))
    >>> tuple(features.shape), data.classes
    ((64, 4, 64, 64), ['effort', 'sabotage'])
    """
    with restored_library_state():
        config, recordings, _ = _settings(_for_any_model(overrides), data, None)
        if fold is not None:
            if isinstance(fold, bool) or not hasattr(fold, "__index__") or fold < 0:
                raise MindstateError(f"fold={fold!r} is not possible.\nGive a fold's number, counted from 0.")
            config = config.replace(fold=int(fold))
        from mindstate.jobs.plan import _plan_data

        datamodule = _plan_data(config, recordings).datamodule(config.fold or 0)
        datamodule.overrides = [*([f"data={data}"] if isinstance(data, str) else []), *overrides]
        for message in datamodule.warnings:
            warn(message)
        return datamodule


def make_module(*overrides: str, datamodule: EEGDataModule, model: Any = None) -> LightningModule:
    """Make the LightningModule of a network that fits a DataModule's features, for a Trainer of your own.

    Parameters
    ----------
    *overrides : str
        Settings of the model and its optimiser, such as "model=cnn_lstm_att" or "trainer.lr=0.003". They add to
        those of the DataModule. Epochs, precision and devices are your Trainer's to set.
    datamodule : EEGDataModule
        From `make_datamodule`. It gives the sizes and the classes' weights, and the module keeps no hold on it.
    model : class or None
        The class of a network of your own, as for `train`.

    Returns
    -------
    LightningModule
        A `Classifier`, with the weights that the same fold starts from in `train`.

    Examples
    --------
    >>> import mindstate
    >>> data = mindstate.make_datamodule("data.simulate.n_subjects=5", "features=raw")
    >>> module = mindstate.make_module("model=resnet1d", datamodule=data)
    >>> features, y = next(iter(data.test_dataloader()))
    >>> tuple(module(features).shape)
    (64, 2)
    """
    with restored_library_state():
        from mindstate.datasets import EEGDataModule
        from mindstate.models._shared.base import Classical
        from mindstate.models._shared.build import build_model
        from mindstate.models._user.configured import configured_model
        from mindstate.splits.folds import fold_seed
        from mindstate.training.fit import wrap_network

        if not isinstance(datamodule, EEGDataModule) or datamodule.config is None:
            raise MindstateError(
                f"datamodule is of the type {type(datamodule).__name__}, and serves no fold of a study.\n"
                "Make it with mindstate.make_datamodule."
            )
        datamodule.setup()
        _check_overrides(overrides)
        model_overrides, user_model = _model_argument(overrides, model)
        if user_model and "recipe" not in map(key_of, datamodule.overrides):
            model_overrides = _with_plain_recipe(model_overrides)
        _check_module_overrides(overrides, datamodule)
        config = _module_settings(model_overrides, datamodule.overrides, datamodule.config)
        if user_model is None and config.model.target:
            user_model = configured_model(config.model, datamodule.extractor.model_arguments)
        if user_model:
            config = config.replace(model=user_model.settings)
        try:
            with seeded_random(fold_seed(config.seed, config.fold or 0)):
                network = build_model(config, datamodule.extractor, user_model)
        except MindstateError as error:
            served = f"This DataModule serves features={config.features.name}; make_datamodule takes others."
            raise MindstateError(f"{error}\n{served}") from error.__cause__
        if isinstance(network, Classical):
            raise MindstateError(
                f"model={config.model.name} is fitted in one go, so it has no LightningModule.\n"
                "Use mindstate.train, or a network such as model=cnn_lstm_att."
            )
        return wrap_network(network, config, datamodule)


def _settings(overrides: Sequence[str], data: Any, model: Any) -> tuple[Config, StudyInMemory | None, UserModel | None]:
    """Compose the config, and check the objects that stand in for `data=` and `model=`."""
    _check_overrides(overrides)
    overrides, user_model = _model_argument(overrides, model)
    if user_model and "features" not in map(key_of, overrides):
        overrides = ["features=raw", *overrides]
    if user_model:
        overrides = _with_plain_recipe(overrides)
    if data is None:
        return _compose(overrides, user_model), None, user_model
    if isinstance(data, str):
        return _compose([f"data={data}", *overrides], user_model), None, user_model

    from mindstate.datasets import StudyInMemory

    if not isinstance(data, StudyInMemory):
        raise MindstateError(
            f"data is of the type {type(data).__name__}.\n"
            "Make a study with mindstate.datasets.from_arrays or from_mne. "
            "For a folder, pass the overrides 'data=custom' and 'data.root=DIR'."
        )
    named = {key_of(override): override for override in overrides}
    if "data" in named:
        raise MindstateError(
            f"The override {named['data']!r} and the argument data both name the data.\nLeave one out."
        )
    return data.settings(_compose(["data=custom", *overrides], user_model), named), data, user_model


def _for_any_model(overrides: Sequence[str]) -> list[str]:
    """Serve full scalograms without augmentation, unless the overrides say what the data are for."""
    _check_overrides(overrides)
    named = set(map(key_of, overrides))
    if named & {"model", "experiment"}:
        return list(overrides)
    return _with_plain_recipe(overrides if "features" in named else ["features=scalogram", *overrides])


def _with_plain_recipe(overrides: Sequence[str]) -> list[str]:
    """Keep the recipe of our default model, and its augmentation, from a model that may be the user's own."""
    return list(overrides) if "recipe" in map(key_of, overrides) else ["recipe=plain", *overrides]


def _compose(overrides: Sequence[str], user_model: UserModel | None) -> Config:
    config = compose_config(overrides)
    has_default_space = config.search.space and not any(key_of(item).startswith("search.space") for item in overrides)
    if user_model and has_default_space:  # it is that of our default model
        return with_default_space(config, None, overrides)
    return config


def _check_overrides(overrides: Sequence[Any]) -> None:
    for override in overrides:
        if not isinstance(override, str):
            raise MindstateError(
                f"An override is of the type {type(override).__name__}.\n"
                "Give each as a text of its own, such as 'split=loso', and objects as data= and model=."
            )
        if override.startswith("-"):
            raise MindstateError(f"{override} is a flag of the command line.\nFor a sweep, call train in a loop.")


def _model_argument(overrides: Sequence[str], model: Any) -> tuple[list[str], UserModel | None]:
    if model is None:
        return list(overrides), None
    if isinstance(model, str):
        return [f"model={model}", *overrides], None
    from mindstate.models._user.model import UserModel

    user_model = UserModel.of(model)
    for override in overrides:
        if key_of(override).partition(".")[0] == "model":
            raise MindstateError(
                f"The override {override!r} is for our models, but model={user_model.name} is your own.\n"
                "Leave it out. To give a class arguments, use functools.partial."
            )
    return list(overrides), user_model


def _as_callbacks(callbacks: Any) -> list[Callback]:
    given = list(callbacks) if isinstance(callbacks, list | tuple) else [] if callbacks is None else [callbacks]
    if given:
        from lightning import Callback

        for callback in given:
            if not isinstance(callback, Callback):
                raise MindstateError(
                    f"callbacks holds {callback!r:.80}.\nGive instances of the callbacks in lightning.pytorch."
                )
    return given


def _is_of_data(override: str) -> bool:
    return key_of(override).partition(".")[0] in _DATA_GROUPS or key_of(override) in _DATA_KEYS


def _check_module_overrides(overrides: Sequence[str], datamodule: EEGDataModule) -> None:
    """Let no override pass that the module would ignore, unless the DataModule was made with it."""
    for override in overrides:
        key = key_of(override)
        group = key.partition(".")[0]
        if override in datamodule.overrides:
            continue
        if group in ("experiment", "recipe") and not _is_served(override, datamodule):
            warn(
                f"{override!r} gives the module only its model and optimiser. For the rest, pass it to make_datamodule."
            )
        if group in _MODULE_GROUPS or key in _MODULE_KEYS:
            continue
        if group in ("search", "callbacks"):
            raise MindstateError(f"{override!r} is a setting of mindstate.train.\nUse that, or your own Trainer.")
        if not _is_of_data(override):
            warn(f"{override!r} does not change the module. It is for your Trainer to set.")
        elif not _is_served(override, datamodule):
            raise MindstateError(f"{override!r} is a setting of the data.\nPass it to make_datamodule.")


def _is_served(override: str, datamodule: EEGDataModule) -> bool:
    """Tell whether a DataModule already is as an override of the data asks."""
    from mindstate.datasets.in_memory import InMemory

    key, _, value = override.partition("=")
    served = flatten(datamodule._settings.model_dump())
    if key in served and str(served[key]) == value:
        return True
    study = datamodule.recordings if isinstance(datamodule, InMemory) else None
    earlier = _for_any_model(datamodule.overrides)
    without, with_it = (
        flatten(_settings(each, study, None)[0].model_dump()) for each in (earlier, [*earlier, override])
    )
    return all(without.get(key) == with_it.get(key) for key in {*without, *with_it} if _is_of_data(key))


def _module_settings(overrides: Sequence[str], earlier: Sequence[str], served: Config) -> Config:
    """Give the DataModule's config, with the model and the optimiser that the overrides name."""
    groups = {"trainer", *_MODULE_GROUPS}
    if any(key_of(override) == "model" and override not in earlier for override in overrides):
        groups.remove("model")  # the earlier options were another model's
    kept = [
        override for override in earlier if key_of(override).partition(".")[0] in groups and override not in overrides
    ]
    composed = compose_config([*kept, *(override for override in overrides if not _is_of_data(override))])
    return served.replace(
        **{key: getattr(composed, key) for key in ("model", "trainer", "optimizer", "scheduler", "seed")}
    )
