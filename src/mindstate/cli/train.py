"""`mindstate train` and `python train.py`: train and test a model, or sweep over settings.

Hydra composes the settings and calls `_job`, once for a single run and once for each job of a sweep. A sweep's job is
trained there and then. A single run is only noted, and starts after Hydra has returned, so that its errors reach the
user in our words and not in Hydra's.
"""

import os
import re
import sys
from typing import TYPE_CHECKING, Any

import hydra
import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig

from mindstate import api
from mindstate.cli import printing, sweep
from mindstate.config import Config
from mindstate.config._compose import (
    OwnConfigs,
    compose_config,
    conf_dir,
    for_hydra,
    primary_config,
    typed,
    worded_errors,
)
from mindstate.config._compose.primary import PART_GROUPS
from mindstate.config._compose.sources import choices_of, take_config_flags
from mindstate.errors import MindstateError, listing

if TYPE_CHECKING:
    from mindstate.jobs.plan import Plan

_HELP = """Train and test a model on EEG recordings.

  python train.py data=NAME [data.root=DIR] model=NAME [split=NAME] [KEY=VALUE ...]
  python train.py -m model=A,B window.seconds=0.25,0.5 out=DIR      (a sweep)

data=NAME       the dataset; data=custom reads your own recordings
data.root=DIR   the folder of the recordings
model=NAME      the model to train
split=NAME      how the data are divided for training and testing
out=DIR         where the run or the sweep goes; by default a new folder in runs/
KEY=VALUE       any other setting, such as window.seconds=1
-m, --multirun  sweep: train once for each combination of comma-separated values
--config-dir DIR    a folder of your own configs, or a run's folder, to repeat it; --config-path is the same
--config-name NAME  the config in it to start from; by default config.yaml, if there is one
-h, --help      show this help message and exit

{groups}

Add `--cfg job` to any command to see all of its settings. {conf} explains them."""

_SWEEP_FLAGS = ("-m", "--multirun")
_pending_run: list[Config | MindstateError] = []  # the settings of a single run, or their fault, until Hydra returns


def main(arguments: list[str]) -> int:
    """Run `mindstate train`.

    Parameters
    ----------
    arguments : list of str
        What follows the name of the command on the command line.

    Returns
    -------
    int
        The exit status, which is 1 if a job of a sweep is not done.

    Raises
    ------
    MindstateError
        If the settings or the data of a single run are refused, or if a sweep's launcher stops.
    """
    own, arguments = take_config_flags([argument for argument in arguments if argument != "--trust"])
    if "-h" in arguments or "--help" in arguments:
        _print_help(own)
        return 0
    if own.unused_primaries:
        printing.print_warnings(
            [f"Not used: {listing(own.unused_primaries)}. To start from one, add --config-name NAME."]
        )
    if _printed_own_parts(arguments, own):
        return 0
    _pending_run.clear()
    sweep_folders = sweep.Watcher.folders
    sweep_folders.clear()
    try:
        _call_hydra(arguments, own)
    except Exception as error:
        if not sweep_folders or isinstance(error, MindstateError | HydraException | OSError):
            raise
        sweep.summarise(sweep_folders[0])
        first_line = str(error).strip().partition("\n")[0]
        raise MindstateError(
            f"The launcher stopped: {first_line}\nRepeat the command with the same out= to go on."
        ) from None

    if _pending_run:
        pending = _pending_run.pop()
        if isinstance(pending, MindstateError):
            raise pending
        _train_single_run(pending)
    if sweep_folders:
        return sweep.summarise(sweep_folders[0])
    return 0


def _print_help(own: OwnConfigs) -> None:
    """Print our own help: Hydra's takes twice as long, to search every plugin for config groups."""
    lines = []
    for group in sorted(conf_dir().iterdir()):
        choices = choices_of(group.name, own.folders)
        if choices:
            lines.append(f"{group.name}: {', '.join(choices)}")
    print(_HELP.format(groups="\n".join(lines), conf=conf_dir() / "config.yaml"))


def _printed_own_parts(arguments: list[str], own: OwnConfigs) -> bool:
    """Answer `--cfg job` where Hydra would show a user's class mixed with our defaults."""
    if not re.search(r"(^| )(--cfg|-c)[ =]job\b", " ".join(arguments)):
        return False
    try:
        config = compose_config([item for item in arguments if "=" in item and not item.startswith("-")], own)
    except MindstateError:  # Hydra can still show what it has composed
        return False
    if not any(getattr(config, group).target for group in PART_GROUPS):
        return False
    print(yaml.safe_dump(config.model_dump(mode="json"), sort_keys=False, allow_unicode=True), end="")
    return True


def _call_hydra(arguments: list[str], own: OwnConfigs) -> None:
    """Hand the arguments to Hydra, which reads them from `sys.argv`."""
    os.environ["HYDRA_FULL_ERROR"] = "1"
    # argparse takes the overrides only in one piece, so -m goes in front of them.
    hydra_arguments = for_hydra(arguments)
    sweep_flags = [argument for argument in hydra_arguments if argument in _SWEEP_FLAGS]
    others = [argument for argument in hydra_arguments if argument not in _SWEEP_FLAGS]

    original_argv = sys.argv
    sys.argv = [sys.argv[0], *sweep_flags, *others]
    try:
        with worded_errors(arguments, own.folders):
            folder, name = primary_config(own, arguments)
            decorate = hydra.main(str(folder), name, version_base="1.3")
            application = decorate(lambda values: _job(values, own))
            application()
    finally:
        sys.argv = original_argv


def _job(values: DictConfig, own: OwnConfigs) -> None:
    if HydraConfig.get().mode == RunMode.MULTIRUN:
        sweep.run_job(values, own)
        return
    try:  # now, while ${hydra:…} can be resolved
        _pending_run.append(typed(values, list(HydraConfig.get().overrides.task), own))
    except MindstateError as error:
        _pending_run.append(error)


def _train_single_run(config: Config) -> None:
    with printing.own_warnings_only():
        plan = api.plan_run(config)
        printing.print_warnings(plan.warnings)
        if plan.confound:
            printing.print_warnings(["The design is confounded, so the run will claim nothing. Its end says why."])
        print(_describe_plan(config, plan), flush=True)
        try:
            run = api.execute_plan(plan)
        except KeyboardInterrupt:
            print(f"\nTo go on, repeat the command with out={config.out}", end="", file=sys.stderr)
            raise

    if not run.finished:
        print(f"\nRun folder: {run.path} (it waits for its other folds)")
        return
    new_warnings = [text for text in run.results["warnings"] if text not in plan.warnings]
    printing.print_warnings(new_warnings)
    printing.print_results(run.results)
    _print_choices(run.results["folds"])
    print(f"\nRun folder: {run.path}")


def _print_choices(folds: list[dict[str, Any]]) -> None:
    """Show what each fold of a search has chosen."""
    choices = {fold["fold"]: fold["choice"]["values"] for fold in folds if "choice" in fold}
    if choices:
        rows = [
            [number, *(f"{value:.3g}" if isinstance(value, float) else str(value) for value in values.values())]
            for number, values in choices.items()
        ]
        print("\n" + printing.table(["choice of fold", *next(iter(choices.values()))], rows))


def _describe_plan(config: Config, plan: "Plan") -> str:
    """Say in one line what is about to be trained."""
    table = plan.study.table
    shape = plan.study.shape
    dataset = f"simulated {config.data.name}" if plan.source.simulated else config.data.name
    n_people = table["subject"].nunique()
    people = "people" if n_people > 1 else "person"
    n_folds = len(plan.folds)
    folds = "folds" if n_folds > 1 else "fold"
    return (
        f"{config.model.name} on {dataset}: {n_people} {people}, "
        f"{len(table)} windows of {len(shape.ch_names)} × {shape.n_times}, {n_folds} {folds}"
    )
