"""Parse the arguments that `predict`, `stream` and `export` share, and open the run that they name."""

import argparse
from codecs import BOM_UTF8
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mindstate.cli.reading import add_reading_options, reading_settings
from mindstate.errors import MindstateError
from mindstate.process import quick_imports

if TYPE_CHECKING:
    from mindstate.inference.predictor import Predictor
    from mindstate.results.run import Run


def run_parser(command: str, description: str) -> argparse.ArgumentParser:
    """Start the parser of a command that applies a finished run, with the arguments that all of them share."""
    parser = argparse.ArgumentParser(f"mindstate {command}", description=description)
    parser.add_argument("run", type=Path, metavar="RUN", help="the run's folder, such as runs/first")
    parser.add_argument("--subject", help="whose model to use, for a run with one model a person")
    parser.add_argument(
        "--baseline",
        action="append",
        default=[],
        metavar="FILE",
        help="for a run that was trained with adapt=, a recording of the new person; repeat the flag for several "
        "files. For fine-tuning, write CLASS=FILE",
    )
    parser.add_argument(
        "--trust", action="store_true", help="open a custom model or reader, which runs code from the run's folder"
    )
    add_reading_options(parser)
    return parser


def _add_smooth(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--smooth",
        type=float,
        metavar="SECONDS",
        help="also give each window the mean probabilities of the last SECONDS, which are steadier but lag by about "
        "SECONDS/2; verdicts do not change",
    )


def open_run(options: argparse.Namespace) -> "Predictor":
    """Open the run that the command line names, with its baseline and the flags that say how to read a file."""
    with quick_imports():
        from mindstate.results.run import Run

        run = Run(options.run, options.trust)
        baseline = _baseline(options, run)  # a wrong folder fails here, before the slow import
        from mindstate.inference.predictor import Predictor
    return Predictor(run, options.subject, baseline, _reading_flags(options), smooth=getattr(options, "smooth", None))


def _baseline(options: argparse.Namespace, run: "Run") -> list[str] | dict[str, str] | None:
    needs_labels = run.config.adapt.name == "finetune"
    if options.baseline and needs_labels and all("=" in item for item in options.baseline):
        return dict(item.split("=", 1) for item in options.baseline)
    return options.baseline or None


def _reading_flags(options: argparse.Namespace) -> dict[str, Any]:
    flags = {key: value for key, value in reading_settings(options).items() if key != "channels"}
    flags["missing_channels"] = getattr(options, "missing_channels", None)  # which export does not take
    return flags


def check_target(path: Path | None, suffix: str | None = None, head: bytes | None = None) -> None:
    """Refuse to write over anything but an earlier output of the same kind.

    That is known by its `suffix` (in lower case, with its dot), or by `head`, its first bytes after any byte order
    mark.
    """
    if path is None or not path.exists():
        return
    if path.is_file():
        with path.open("rb") as file:
            if path.suffix.lower() == suffix:
                return
            if head and head in file.read(len(BOM_UTF8) + len(head)):
                return
    raise MindstateError(f"{path} exists and is no earlier output, so it was left as it is.\nName another file.")
