"""What the command line and a notebook both call. Heavy imports wait until the settings have been checked."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mindstate import _arguments
from mindstate.config import Config
from mindstate.config._compose import key_of
from mindstate.config._parts import targets
from mindstate.errors import _WITHOUT_EFFECT, MindstateError, warn
from mindstate.process import restored_library_state, seeded_random

if TYPE_CHECKING:
    from lightning import Callback, LightningModule

    from mindstate.datasets import EEGDataModule, StudyInMemory
    from mindstate.datasets._opening import Recordings
    from mindstate.jobs._run import Run
    from mindstate.jobs.plan import Plan
    from mindstate.models._user.model import UserModel

    _Study = StudyInMemory | str | PathLike[str]
    _Data = StudyInMemory | str | Sequence[_Study] | Mapping[str, _Study] | None


def train(
    *overrides: str,
    data: _Data = None,
    model: Any = None,
    callbacks: Sequence[Callback] | Callback = (),
    out: str | PathLike[str] | None = None,
    init: Run | str | PathLike[str] | None = None,
) -> Run:
    """Train and test a model on every fold of a study, as `python train.py` does.

    Parameters
    ----------
    *overrides : str
        Settings as on the command line, such as "model=riemann" or "trainer.max_epochs=20".
    data : StudyInMemory, list, dict or None
        Data from `from_arrays` or `from_mne`, in place of the override `data=NAME`. A list pools such studies,
        folders and datasets' names, as `data.studies` does. A dict also gives each of them its name.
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
    init : Run, path-like or None
        A finished run whose weights each fold starts from, in place of the override `init=RUN`.

    Returns
    -------
    Run
        With `results` (a dict), `predictions` (a DataFrame), `path`, and `plot` for its figures.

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
        config, recordings, user_model = _arguments.settings_of_call(overrides, data, model)
        if out is not None:
            if not isinstance(out, str | PathLike) or "out" in map(key_of, overrides):
                raise MindstateError(f"out={out!r} is not possible here.\nName one folder, once.")
            config = config.replace(out=str(Path(out)))
        if init is not None:
            if not isinstance(init, str | PathLike) or "init" in map(key_of, overrides):
                raise MindstateError(f"init={init!r:.80} is not possible here.\nName one finished run, once.")
            config = config.replace(init=str(Path(init)))
        checked_callbacks = _arguments.as_callbacks(callbacks)
        plan = plan_run(config, recordings, user_model)
        for message in plan.warnings:
            if message.startswith(_WITHOUT_EFFECT):  # harmless, so it must not stop a program under `-W error`
                print(message, file=sys.stderr)
            else:
                warn(message)
        if plan.confound:
            warn(f"The run is marked as confounded. {plan.confound}")
        run = execute_plan(plan, callbacks=checked_callbacks)
        for message in plan._later_warnings(run.results) if run.finished else []:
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
        With `results` (a dict), `predictions` (a DataFrame), `config`, `path`, and `plot` for its figures.

    Raises
    ------
    MindstateError
        If the folder holds no finished run, is damaged, or comes from a newer release.
    """
    from mindstate.jobs._run import Run

    run = Run(path, trust)
    _ = run.config  # reading it checks the run
    return run


def curves(
    run: Run | str | PathLike[str],
    *overrides: str,
    data: _Data = None,
    people: Sequence[int] | None = None,
    electrodes: Sequence[int] | None = None,
    width: float | None = None,
    trust: bool = False,
) -> Run:
    """Train a run's folds again with fewer people and with fewer electrodes, as `mindstate curves` does.

    The tables go into the run's folder `curves/`, and the report is written again. The run's own predictions and
    results stay as they are. Finished fits are kept, so a second call goes on where the first was stopped.

    Parameters
    ----------
    run : Run or path-like
        A finished run.
    *overrides : str
        "data.root=DIR" if the recordings have moved. Also `data.studies`, `init`, `trainer.accelerator`,
        `trainer.threads` and `trainer.parallel_folds`.
    data : StudyInMemory, list, dict or None
        For a run that was trained on data in memory, the same data again.
    people : list of int or None
        The numbers of training people to try. By default they double. An empty list skips this curve.
    electrodes : list of int or None
        The same for the numbers of electrodes.
    width : float or None
        The width of the 95% interval that the next study should have. By default the last one given, or 0.1.
    trust : bool, default False
        Whether the code of a user's own classes may run. A run that was opened with trust has it already.

    Returns
    -------
    Run
        Its `table("curves/people.csv")` and `plot("people")` give a curve, and likewise for "electrodes".

    Raises
    ------
    MindstateError
        If the run's recordings cannot be found, or have changed.
    """
    with restored_library_state():
        opened = open_run(run, trust=trust or getattr(run, "trust", False))
        sizes = {"people": people, "electrodes": electrodes}
        _arguments.check_curves(overrides, sizes, width)
        window = f"window.seconds={opened.config.window.seconds}"
        recordings = None if data is None else _arguments.settings_of_call([window], data, None)[1]
        from mindstate.jobs._curves.make import make_curves

        make_curves(opened, overrides, recordings, sizes, width)
        return opened


def plan_run(config: Config, data: Recordings = None, model: UserModel | None = None) -> Plan:
    """Do the first half of `train`: load the study, split it, and audit the folds."""
    from mindstate.jobs.plan import make_plan
    from mindstate.results._resuming import with_stored_data

    targets._stored_classes.clear()  # training takes a class as it is now, and not as an opened run had it
    return make_plan(with_stored_data(config), data, model)


def execute_plan(
    plan: Plan, out: Path | None = None, group: str | None = None, callbacks: Sequence[Callback] = ()
) -> Run:
    """Do the second half of `train`: fit and score the folds, and write the run's folder.

    `out` replaces the folder that the config names, and `group` names the sweep that the run belongs to.
    """
    from mindstate.jobs._run import Run
    from mindstate.jobs.train import train as train_folds

    return Run(train_folds(plan, out or Path(plan.config.out).expanduser(), group, callbacks))


def make_datamodule(*overrides: str, data: _Data = None, fold: int | None = None) -> EEGDataModule:
    """Make the LightningDataModule of one fold, for a Trainer of your own.

    The study is loaded, split and audited, and the scalers are fitted on the training side. Any LightningModule
    then receives batches of `(features, y)`.

    Parameters
    ----------
    *overrides : str
        Settings as on the command line, such as "data=eegmat" or "features=raw". The features are by default
        scalograms, or those of the model that the overrides name. Training windows are augmented only if the
        overrides name `augment`, a recipe, or a model that brings one.
    data : StudyInMemory, list, dict or None
        Data from `from_arrays` or `from_mne`, or several studies to pool, as for `train`.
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
        config, recordings, _ = _arguments.settings_of_call(_arguments.for_any_model(overrides), data, None)
        if fold is not None:
            if isinstance(fold, bool) or not hasattr(fold, "__index__") or fold < 0:
                raise MindstateError(f"fold={fold!r} is not possible.\nGive a fold's number, counted from 0.")
            config = config.replace(fold=int(fold))
        if config.adapt.name == "align":
            raise MindstateError("adapt=align acts on a run's predictions, not on its data.\nUse mindstate.train.")
        from mindstate.jobs.plan import _plan_data

        datamodule = _plan_data(config, recordings).datamodule(config.fold or 0)
        datamodule.overrides = [*([f"data={data}"] if isinstance(data, str) else []), *overrides]
        datamodule._data_argument = None if isinstance(data, str) else data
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
        from mindstate.training.network import wrap_network

        if not isinstance(datamodule, EEGDataModule) or datamodule.config is None:
            raise MindstateError(
                f"datamodule is of the type {type(datamodule).__name__}, and serves no fold of a study.\n"
                "Make it with mindstate.make_datamodule."
            )
        datamodule.setup()
        _arguments.check_overrides(overrides)
        model_overrides, user_model = _arguments.model_argument(overrides, model)
        if user_model and "recipe" not in map(key_of, datamodule.overrides):
            model_overrides = _arguments.with_plain_recipe(model_overrides)
        _arguments.check_module_overrides(overrides, datamodule)
        config = _arguments.module_settings(model_overrides, datamodule.overrides, datamodule.config)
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
