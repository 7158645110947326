"""`mindstate stream`: classify a Muse live."""

import argparse
import json
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from mindstate.cli import printing
from mindstate.cli.reading import read_for_run
from mindstate.cli.runs import open_run, run_parser
from mindstate.errors import MindstateError

if TYPE_CHECKING:
    from mindstate.inference.live import Answer, LiveClassifier
    from mindstate.inference.osc import Message

_MUSE_SFREQ = 256.0  # Hz
_CONTACT_WORDS = {1: "good", 2: "medium"}  # any other value is bad
_BAR_WIDTH = 30  # characters
_LABEL_WIDTH = 16  # characters

# ANSI codes that steer a terminal.
_CURSOR_UP = "\x1b[{n_lines}F"
_ERASE_LINE = "\x1b[2K"
_WRAP_OFF = "\x1b[?7l"
_WRAP_ON = "\x1b[?7h"


def main(arguments: list[str]) -> int:
    """Run `mindstate stream`.

    Parameters
    ----------
    arguments : list of str
        What follows the name of the command on the command line.

    Returns
    -------
    int
        The exit status, which is 0 after Ctrl-C too.

    Raises
    ------
    MindstateError
        If the file of `--record` exists, if the run cannot classify live, or if the port cannot be used.
    """
    options = _parser().parse_args(arguments)
    if options.record and options.record.exists():
        raise MindstateError(f"{options.record} exists already, and was left as it is.\nName another file.")
    with printing.own_warnings_only(), ExitStack() as stack:
        predictor = open_run(options)
        import torch

        from mindstate.inference.live import LiveClassifier
        from mindstate.inference.osc import Listener, recorded, replay

        stack.callback(torch.set_num_threads, torch.get_num_threads())
        torch.set_num_threads(1)  # one window is too small to share out

        raw = None
        sfreq = options.sfreq or _MUSE_SFREQ
        if options.replay:
            raw = read_for_run(options.replay, options, predictor.shape.ch_names)
            sfreq = raw.info["sfreq"]
        classifier = LiveClassifier(predictor, sfreq)
        print("\n".join(predictor.decision_rule.notes), file=sys.stderr)
        print(f"Each answer comes {classifier.delay:.2f} s after its window ends.", file=sys.stderr)

        if raw is None:
            listener = stack.enter_context(closing(Listener(options.host, options.port)))
            _print_how_to_connect(options.host, listener.port)
            messages = iter(listener)
        else:
            messages = replay(options.replay.name, raw, options.speed)
        if options.record:
            file = stack.enter_context(options.record.open("x", newline=""))
            messages = recorded(messages, file)

        show = _print_json if options.json else _Display().show
        _classify(classifier, messages, show, options.seconds or math.inf)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = run_parser("stream", "Classify Mind Monitor's OSC stream live. Ctrl-C stops it.")
    parser.add_argument(
        "--host",
        default="127.0.0.1",
        help="the address to listen on; by default %(default)s, but a phone needs 0.0.0.0",
    )
    parser.add_argument("--port", type=int, default=5000, help="the UDP port to listen on; by default %(default)s")
    parser.add_argument("--json", action="store_true", help="print one JSON line for each window")
    parser.add_argument("--record", type=Path, metavar="CSV", help="save what arrives, as a Mind Monitor file")
    parser.add_argument("--replay", type=Path, metavar="FILE", help="play a recording in place of the network")
    parser.add_argument(
        "--speed",
        type=float,
        default=1.0,
        help="how fast to replay: 1, the default, is real time, and 0 is as fast as possible",
    )
    parser.add_argument("--seconds", type=float, help="stop after this many seconds")
    return parser


def _classify(
    classifier: "LiveClassifier", messages: Iterator["Message"], show: Callable[["Answer"], None], seconds: float
) -> None:
    """Show answers until the messages end, the time is up, or the user presses Ctrl-C."""
    deadline = time.monotonic() + seconds
    try:
        for message in messages:
            for answer in classifier.receive(message):
                show(answer)
            if time.monotonic() > deadline:
                break
        for answer in classifier.finish():
            show(answer)
    except KeyboardInterrupt:
        print(file=sys.stderr)


def _print_how_to_connect(host: str, port: int) -> None:
    is_loopback = host.startswith("127.") or host in ("localhost", "::1")
    is_every_address = host in ("0.0.0.0", "::")
    print(f"Listening on {host}, UDP port {port}.", file=sys.stderr)
    if is_loopback:
        print("Only this computer can reach that. For a phone, start again with --host 0.0.0.0.", file=sys.stderr)
    target = "this computer's address on the phone's network" if is_loopback or is_every_address else host
    print(
        f'In Mind Monitor\'s settings, set "OSC Stream Target IP" to {target} and "OSC Stream Port" to '
        f'{port}, choose "All Values" for the brainwaves, and tap the stream button.',
        file=sys.stderr,
        flush=True,
    )


def _print_json(answer: "Answer") -> None:
    """Print the window and the recent verdict as one flat JSON object."""
    window = {key: value for key, value in vars(answer).items() if key != "recent"}
    recent = answer.recent.plain()
    recent["recent_probabilities"] = recent.pop("probabilities")
    print(json.dumps(window | recent), flush=True)


class _Display:
    """Bars that are redrawn in place on a terminal; elsewhere a line for each second."""

    def __init__(self) -> None:
        self._n_lines_drawn = 0
        self._last_second: int | None = None

    def show(self, answer: "Answer") -> None:
        if sys.stdout.isatty():
            self._draw_bars(answer)
        else:
            self._print_line(answer)

    def _print_line(self, answer: "Answer") -> None:
        second = int(answer.stop)
        reports_silence = answer.start == answer.stop
        if second != self._last_second or reports_silence:
            probabilities = printing.format_probabilities(answer.recent.probabilities)
            line = f"{_format_verdict(answer)} ({probabilities}; contact: {_format_contact(answer)})"
            print(printing.printable(line), flush=True)
        self._last_second = second

    def _draw_bars(self, answer: "Answer") -> None:
        lines = [_format_verdict(answer)]
        for name, probability in answer.recent.probabilities.items():
            label = name[:_LABEL_WIDTH].rjust(_LABEL_WIDTH)
            filled = "█" * round(probability * _BAR_WIDTH)
            lines.append(f"{label} {filled.ljust(_BAR_WIDTH, '·')} {probability:.2f}")
        lines.append(f"{'contact'.rjust(_LABEL_WIDTH)} {_format_contact(answer)}")

        # A line that wrapped would take two rows, and the next drawing would start in the wrong one.
        back_to_top = _CURSOR_UP.format(n_lines=self._n_lines_drawn) if self._n_lines_drawn else ""
        drawing = "\n".join(_ERASE_LINE + printing.printable(line) for line in lines)
        print(back_to_top + _WRAP_OFF + drawing + _WRAP_ON, flush=True)
        self._n_lines_drawn = len(lines)


def _format_verdict(answer: "Answer") -> str:
    text = f"{answer.stop:7.1f} s  {answer.recent.verdict}"
    if answer.recent.reason:
        text += f": {answer.recent.reason}"
    return text


def _format_contact(answer: "Answer") -> str:
    if not answer.contact:
        return "not reported"
    electrodes = []
    for ch, value in answer.contact.items():
        word = _CONTACT_WORDS.get(round(value), "BAD")
        electrodes.append(f"{ch} {word}")
    return ", ".join(electrodes)
