"""`mindstate train` and `python train.py`."""

import os
import sys
from pathlib import Path

import hydra
from omegaconf import DictConfig

from mindstate.cli import printing
from mindstate.cli.compose import conf_dir, quoted, typed, worded_errors
from mindstate.config import Config


def main(arguments: list[str]) -> int:
    os.environ["HYDRA_FULL_ERROR"] = "1"  # errors come to us, to be worded
    original, sys.argv = sys.argv, [sys.argv[0], *map(quoted, arguments)]
    composed: list[DictConfig] = []

    def job(values: DictConfig) -> None:
        composed.append(values)

    try:
        with worded_errors(arguments):
            hydra.main(str(conf_dir()), "config", version_base="1.3")(job)()
    finally:
        sys.argv = original
    for values in composed:
        _run(typed(values))
    return 0


def _run(config: Config) -> None:
    with printing.own_warnings_only():
        from mindstate.jobs.plan import make_plan
        from mindstate.jobs.train import train

        plan = make_plan(config)
        run = train(plan, Path(config.out))
        printing.print_warnings(run.results["warnings"])
        printing.print_results(run.results)
        print(f"\nRun folder: {run.path}")
