"""The command line, which only parses arguments and prints.

Each command is a module of this package with a function `main`. Heavy libraries are imported inside functions, once
they are needed, so that `--help` and a mistyped setting are answered at once.
"""

import errno
import gc
import sys
from collections.abc import Callable, Sequence
from importlib import import_module

from mindstate.cli import _terminal
from mindstate.errors import MindstateError

# Importing torch and Lightning makes millions of lasting objects, which the collector would scan again and again.
# It is set on import, so that it also holds in a launcher's workers.
gc.set_threshold(50_000)

_COMMANDS = {
    "train": "train and test a model, or sweep over settings",
    "evaluate": "score a run again, or on other recordings",
    "inspect": "show how a file or a study is read, and check it",
    "compare": "rank runs in a table and a page",
    "figures": "write a run's figures and methods text for a paper",
    "curves": "estimate how many people and electrodes a study needs",
    "predict": "give a verdict for each recording",
    "stream": "classify a headset live, through LSL or OSC",
    "serve": "open a page that gives verdicts in the browser",
    "export": "write a run's networks as ONNX",
    "cache": "show the size of the cache, or clear it",
    "doctor": "show versions and devices, and check each device",
}
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

# Exit statuses. The last two follow the shell, which adds 128 to the number of a signal.
_FAILED = 1
_WRONG_USAGE = 2
_INTERRUPTED = 130
_BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run `mindstate COMMAND …`, by default with the program's own arguments, and give the exit status."""
    if argv is None:
        argv = sys.argv[1:]
    _terminal.print_any_character()
    name, *arguments = _terminal.as_typed(argv) or ["--help"]
    if name in _COMMANDS:
        return guarded(lambda: import_module(f"mindstate.cli.{name}").main(arguments))
    if name == "--version":
        from importlib.metadata import version

        print(version("mindstate"))
        return 0

    commands = "\n".join(f"  {command:9}{purpose}" for command, purpose in _COMMANDS.items())
    if name in ("-h", "--help"):
        print(f"usage: mindstate COMMAND [--help]\n\n{commands}\n\n`mindstate --version` prints the version.")
        return 0
    print(f"{name} is not a command. The commands:\n\n{commands}", file=sys.stderr)
    return _WRONG_USAGE


def explain(error: BaseException) -> str | None:
    """Word a user's mistake or a fault of their machine. Give None for a bug, whose traceback should be shown."""
    if isinstance(error, MindstateError):
        return str(error)
    cause = error if isinstance(error, OSError) else error.__context__  # torch wraps a failed write
    if isinstance(cause, OSError) and cause.errno in _DISK_FULL:
        return "The disk is full. Finished folds are kept.\nFree some space, and repeat the command with the same out=."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}.\nCheck the path and its permissions."
    return None


def guarded(command: Callable[[], int]) -> int:
    """Run a command, and print a message in place of a traceback for the errors that `explain` knows.

    The exit status is the command's own, or 1 after an error, 130 after Ctrl-C, and 141 if its output was closed.
    """
    try:
        return command()
    except KeyboardInterrupt:
        print("\nStopped. Finished work is kept.", file=sys.stderr)
        return _INTERRUPTED
    except Exception as error:
        if _terminal.is_closed_pipe(error):
            return _BROKEN_PIPE
        message = explain(error)
        if message is None:
            raise
        print(message, file=sys.stderr)
        return _FAILED
