"""Parse the arguments that `predict`, `stream` and `export` share, and open the run that they name."""

import argparse
from codecs import BOM_UTF8
from pathlib import Path
from typing import TYPE_CHECKING

from mindstate.cli.reading import add_reading_options, reading_settings
from mindstate.errors import MindstateError
from mindstate.process import quick_imports

if TYPE_CHECKING:
    from mindstate.inference.predictor import Predictor


def run_parser(command: str, description: str) -> argparse.ArgumentParser:
    """Start the parser of a command that applies a finished run.

    Parameters
    ----------
    command : str
        The command's name, such as "predict".
    description : str
        The sentence at the top of its help.

    Returns
    -------
    argparse.ArgumentParser
        It has the arguments that `open_run` reads. The command adds its own.
    """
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
    parser.add_argument(
        "--trust", action="store_true", help="open a user's own model or reader, which runs code from the run's folder"
    )
    add_reading_options(parser)
    return parser


def open_run(options: argparse.Namespace) -> "Predictor":
    """Open the run that the command line names, with its baseline and the flags that say how to read a file."""
    with quick_imports():
        from mindstate.results.run import Run

        run = Run(options.run, options.trust)
        needs_labels = run.config.adapt.name == "finetune"  # a wrong folder fails here, before the slow import
        from mindstate.inference.predictor import Predictor
    baseline = options.baseline or None
    if baseline and needs_labels and all("=" in item for item in baseline):
        baseline = dict(item.split("=", 1) for item in baseline)
    flags = {key: value for key, value in reading_settings(options).items() if key != "channels"}
    return Predictor(run, options.subject, baseline, flags)


def check_target(path: Path | None, suffix: str | None = None, head: bytes | None = None) -> None:
    """Refuse to write over anything but an earlier output of the same kind.

    Parameters
    ----------
    path : Path or None
        The file to be written, or None if there is none.
    suffix : str, optional
        The ending, in lower case and with its dot, by which an earlier output is known.
    head : bytes, optional
        The first bytes by which an earlier output is known. A byte order mark may precede them.

    Raises
    ------
    MindstateError
        If `path` exists, and has neither that ending nor those first bytes.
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
