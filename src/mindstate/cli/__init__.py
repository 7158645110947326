"""The command line: parsing and printing only. Heavy imports wait until a command needs them."""

import errno
import gc
import sys
from collections.abc import Callable, Sequence
from importlib import import_module

from mindstate.errors import MindstateError

# Importing torch and Lightning makes millions of lasting objects, which the collector would scan again and again.
# It is set on import, so that it also holds in a launcher's workers.
gc.set_threshold(50_000)

_COMMANDS = {
    "train": "train and test a model, or sweep over settings",
    "evaluate": "score a run again, or on other recordings",
    "inspect": "show what is understood of a file or a study",
    "compare": "rank runs in a table and a page",
    "predict": "give a verdict for each of some recordings",
    "stream": "classify a Muse live",
    "export": "write a run's networks as ONNX",
    "cache": "show the size of the cache, or clear it",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run `mindstate COMMAND …` and return its exit status."""
    name, *arguments = (sys.argv[1:] if argv is None else argv) or ["--help"]
    if name in _COMMANDS:
        return guarded(lambda: import_module(f"mindstate.cli.{name}").main(arguments))
    if name == "--version":
        print(import_module("importlib.metadata").version("mindstate"))
        return 0
    asked = name in ("-h", "--help")
    lines = [f"  {command:9}{purpose}" for command, purpose in _COMMANDS.items()]
    heading = "usage: mindstate COMMAND [--help]" if asked else f"{name} is not a command. The commands:"
    print(heading, "", *lines, sep="\n", file=sys.stdout if asked else sys.stderr)
    return 0 if asked else 2


def explain(error: BaseException) -> str | None:
    """The message for a mistake of the user's or a fault of their machine; None for a fault of ours."""
    if isinstance(error, MindstateError):
        return str(error)
    cause = error if isinstance(error, OSError) else error.__context__  # torch wraps a failed write
    if isinstance(cause, OSError) and cause.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "The disk is full. Finished folds are kept.\nFree some space, and repeat the command with the same out=."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}.\nCheck the path and its permissions."
    return None


def guarded(command: Callable[[], int]) -> int:
    try:
        return command()
    except KeyboardInterrupt:
        print("\nStopped. Finished work is kept.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        return 141
    except Exception as error:
        if (message := explain(error)) is None:
            raise
        print(message, file=sys.stderr)
        return 1
