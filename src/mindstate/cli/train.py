"""`mindstate train` and `python train.py`: train and test a model, or sweep over settings."""

import argparse
import sys
from functools import partial
from typing import Any

import yaml
from hydra import __version__ as hydra_version
from hydra.types import RunMode
from omegaconf import DictConfig

from mindstate import api, process
from mindstate.cli import _terminal, printing, sweep
from mindstate.config import Config
from mindstate.config._compose import (
    OwnConfigs,
    compose_config,
    conf_dir,
    initialized,
    typed,
)
from mindstate.config._compose.overrides import for_hydra, has_sealed_text
from mindstate.config._compose.own_config import PART_GROUPS
from mindstate.config._compose.sources import choices_of, group_names, take_config_flags
from mindstate.errors import MindstateError, _pasteable, listing

_HELP = """Train and test a model on EEG recordings.

  python train.py data=NAME [data.root=DIR] model=NAME [split=NAME] [KEY=VALUE ...]
  python train.py -m model=A,B window.seconds=0.25,0.5 out=DIR      (a sweep)

data=NAME       the dataset; data=custom reads your own recordings
data.root=DIR   the folder of the recordings; if it has a study.yaml, that is enough
data.download=true  a paper's real recordings in place of simulated ones, where they are published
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
_FOR_OWN_DATA = """
For your own recordings, in a folder `study`:
  mindstate inspect study --write-manifest
  mindstate train data=custom data.root=study model=recommended window.seconds=2"""


def main(arguments: list[str]) -> int:
    """Run `mindstate train`, and give the exit status."""
    own, arguments = take_config_flags(arguments)
    options = _parser().parse_intermixed_args(arguments)
    if options.help:
        _print_help(own)
        return 0
    if own.unused_primaries:
        printing.print_warnings(
            [f"Not used: {listing(own.unused_primaries)}. To start from one, add --config-name NAME."]
        )
    if options.cfg or options.info or options.hydra_help or options.shell_completion:
        _show(options, own)
        return 0

    with initialized(options.overrides, own) as composer:
        hydra, config_name, overrides = composer
        if options.multirun or hydra.get_mode(config_name, overrides) == RunMode.MULTIRUN:
            return sweep._run_sweep(composer, own)
        job = hydra.run(config_name, partial(_settings_or_fault, overrides=options.overrides, own=own), overrides)
    if isinstance(job.return_value, MindstateError):
        raise job.return_value
    _train_single_run(job.return_value)
    return 0


def _parser() -> argparse.ArgumentParser:
    """Take Hydra's flags, but for those that name configs. `_HELP` explains the usual ones."""
    parser = argparse.ArgumentParser("mindstate train", usage="%(prog)s [-m] [KEY=VALUE ...]", add_help=False)
    parser.add_argument("overrides", nargs="*", help="any KEY=VALUE")
    parser.add_argument("-c", "--cfg", choices=["job", "hydra", "all"])
    parser.add_argument("-p", "--package")
    topics = ["all", "config", "defaults", "defaults-tree", "plugins", "searchpath"]
    parser.add_argument("-i", "--info", nargs="?", const="all", choices=topics)
    parser.add_argument("--version", action="version", version=f"Hydra {hydra_version}")
    for flags in ("-h --help", "-m --multirun", "-r --run", "-sc --shell-completion", "--resolve", "--hydra-help"):
        parser.add_argument(*flags.split(), action="store_true")
    parser.add_argument("--trust", action="store_true")  # training runs the classes that a config names in any case
    return parser


def _show(options: argparse.Namespace, own: OwnConfigs) -> None:
    """Let Hydra answer a flag that asks about the settings."""
    if options.cfg:  # it may be saved as a config, which is read as UTF-8
        _terminal.print_as_utf8()
    if options.cfg == "job" and _printed_own_parts(options.overrides, own):
        return
    with initialized(options.overrides, own) as (hydra, config_name, overrides):
        if options.cfg:
            hydra.show_cfg(config_name, overrides, options.cfg, options.package, options.resolve)
        elif options.info:
            hydra.show_info(options.info, config_name, overrides)
        elif options.hydra_help:
            hydra.hydra_help(config_name, _parser(), options)
        else:
            hydra.shell_completion(config_name, overrides)


def _printed_own_parts(overrides: list[str], own: OwnConfigs) -> bool:
    """Answer `--cfg job` where Hydra would mix a user's class with our defaults, or not show the studies' keys."""
    try:
        config = compose_config(overrides, own)
    except MindstateError:  # Hydra can still show what it has composed
        return False
    has_own_words = config.data.title or config.data.studies or any(map(has_sealed_text, for_hydra(overrides)))
    if not has_own_words and not any(getattr(config, group).target for group in PART_GROUPS):
        return False
    print(yaml.safe_dump(config.model_dump(mode="json"), sort_keys=False, allow_unicode=True), end="")
    return True


def _settings_or_fault(values: DictConfig, overrides: list[str], own: OwnConfigs) -> Config | MindstateError:
    """Check the settings while `${hydra:…}` can be resolved. A fault is returned, or Hydra would add its own words."""
    try:
        with printing.own_warnings_only():
            return typed(values, overrides, own)
    except MindstateError as error:
        return error


def _print_help(own: OwnConfigs) -> None:
    """Print our own help: Hydra's takes twice as long, to search every plugin for config groups."""
    lines = []
    for group in group_names():
        lines.append(f"{group}: {', '.join(choices_of(group, own.folders))}")
    print(_HELP.format(groups="\n".join(lines), conf=conf_dir() / "config.yaml"))


def _train_single_run(config: Config) -> None:
    process._defers_lightning = True
    with printing.own_warnings_only():
        plan = api.plan_run(config)
        printing.print_warnings(plan.warnings)
        if plan.confound:
            printing.print_warnings(
                ["The design is confounded, so the score will be no evidence. The reason is printed at the end."]
            )
        print(printing._describe_plan(plan), flush=True)
        try:
            run = api.execute_plan(plan)
        except KeyboardInterrupt:
            print(f"\nTo go on, repeat the command with {_pasteable(f'out={config.out}')}", end="", file=sys.stderr)
            raise

    if not run.finished:
        print(f"\nRun folder: {run.path} (it waits for its other folds)")
        return
    printing.print_warnings(plan._later_warnings(run.results))
    _print_choices(run.results["folds"])
    printing._print_outcome(run.results, run.path)
    print(f"Run folder: {run.path}")
    if plan._is_example:
        print(_FOR_OWN_DATA)


def _print_choices(folds: list[dict[str, Any]]) -> None:
    """Show what each fold of a search has chosen."""
    choices = {fold["fold"]: fold["choice"]["values"] for fold in folds if "choice" in fold}
    if choices:
        rows = [
            [number, *(f"{value:.3g}" if isinstance(value, float) else str(value) for value in values.values())]
            for number, values in choices.items()
        ]
        print("\n" + printing.table(["choice of fold", *next(iter(choices.values()))], rows))
