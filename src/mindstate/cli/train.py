"""`mindstate train` and `python train.py`."""

import os
import sys

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig

from mindstate import api
from mindstate.cli import printing, sweep
from mindstate.compose import conf_dir, for_hydra, typed, worded_errors
from mindstate.config import Config
from mindstate.errors import MindstateError

_single: list[DictConfig] = []  # a single run starts once Hydra has returned, so that its errors are ours to word
_HELP = """Train and test a model on EEG recordings.

  python train.py data=NAME [data.root=DIR] model=NAME [split=NAME] [KEY=VALUE ...]
  python train.py -m model=A,B window.seconds=0.25,0.5 out=DIR      (a sweep)

{groups}

Add `--cfg job` to any command to see all of its settings. {conf} explains them."""


def _print_help() -> None:
    """Hydra's own help takes twice as long, to search every plugin for config groups."""
    groups = {path.name: sorted(file.stem for file in path.glob("*.yaml")) for path in sorted(conf_dir().iterdir())}
    lines = [f"{group}: {', '.join(names)}" for group, names in groups.items() if names]
    print(_HELP.format(groups="\n".join(lines), conf=conf_dir() / "config.yaml"))


def main(arguments: list[str]) -> int:
    if {"-h", "--help"} & set(arguments):
        _print_help()
        return 0
    os.environ["HYDRA_FULL_ERROR"] = "1"
    original = sys.argv
    # argparse takes the overrides only in one piece, so -m goes in front of them.
    sys.argv = [sys.argv[0], *sorted(for_hydra(arguments), key=lambda a: a not in ("-m", "--multirun"))]
    _single.clear()
    sweep.Watcher.folders.clear()
    try:
        with worded_errors(arguments):
            hydra.main(str(conf_dir()), "config", version_base="1.3")(_job)()
    except Exception as error:
        if not sweep.Watcher.folders or isinstance(error, MindstateError | HydraException | OSError):
            raise
        sweep.summarise(sweep.Watcher.folders[0])
        raise MindstateError(
            f"The launcher stopped: {str(error).strip().partition(chr(10))[0]}\n"
            "Repeat the command with the same out= to go on."
        ) from None
    finally:
        sys.argv = original
    if _single:
        _run(typed(_single.pop()))
    return sweep.summarise(sweep.Watcher.folders[0]) if sweep.Watcher.folders else 0


def _job(values: DictConfig) -> None:
    if HydraConfig.get().mode == RunMode.MULTIRUN:
        sweep.run_job(values)
    else:
        _single.append(values)


def _run(config: Config) -> None:
    with printing.own_warnings_only():
        plan = api.plan_run(config)
        printing.print_warnings(plan.warnings)
        shape, people = plan.study.shape, plan.study.table["subject"].nunique()
        print(
            f"{config.model.name} on {'simulated ' * plan.source.simulated}{config.data.name}: "
            f"{people} {'people' if people > 1 else 'person'}, "
            f"{len(plan.study.table)} windows of {len(shape.ch_names)} × {shape.n_times}, "
            f"{len(plan.folds)} fold{'s' * (len(plan.folds) > 1)}",
            flush=True,
        )
        try:
            run = api.execute_plan(plan)
        except KeyboardInterrupt:
            print(f"\nTo go on, repeat the command with out={config.out}", end="", file=sys.stderr)
            raise
    if run.finished:
        printing.print_warnings(text for text in run.results["warnings"] if text not in plan.warnings)
        printing.print_results(run.results)
    print(f"\nRun folder: {run.path}" + ("" if run.finished else " (it waits for its other folds)"))
