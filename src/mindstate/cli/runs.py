"""The arguments that predict, stream and export share."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from mindstate.cli.printing import add_reading_options
from mindstate.errors import MindstateError

if TYPE_CHECKING:
    from mindstate.inference.predictor import Predictor


def run_parser(command: str, description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(f"mindstate {command}", description=description)
    parser.add_argument("run", type=Path, metavar="RUN", help="the folder that training printed")
    parser.add_argument("--subject", help="whose model to use, for a run with one model a person")
    parser.add_argument(
        "--baseline",
        action="append",
        default=[],
        metavar="FILE",
        help="for an adapted run, a recording of the person; repeat it for several. For fine-tuning: CLASS=FILE",
    )
    parser.add_argument("--trust", action="store_true", help="open a user's own model, which runs the run's code")
    add_reading_options(parser)
    return parser


def open_run(options: argparse.Namespace) -> "Predictor":
    from mindstate.results.run import Run

    run = Run(options.run, options.trust)
    labelled = run.config.adapt.name == "finetune"
    from mindstate.inference.predictor import Predictor
    from mindstate.io import read_raw

    if labelled and all("=" in item for item in options.baseline):
        pairs = [item.split("=", 1) for item in options.baseline]
        by_class = {label: read_raw(path, options.sfreq, unit=options.unit) for label, path in pairs}
        return Predictor(run, options.subject, by_class or None)
    return Predictor(
        run, options.subject, [read_raw(p, options.sfreq, unit=options.unit) for p in options.baseline] or None
    )


def check_target(path: Path | None, suffix: str | None = None, head: bytes | None = None) -> None:
    """An output replaces only an earlier one of its kind, known by its `suffix` or by what its `head` holds."""
    if path is None or not path.exists():
        return
    if path.is_file():
        with path.open("rb") as file:
            if path.suffix.lower() == suffix or (head and head in file.read(len(head) + 3)):  # after a BOM
                return
    raise MindstateError(f"{path} exists and is no earlier output, so it was left as it is.\nName another file.")
