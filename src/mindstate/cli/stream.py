"""`mindstate stream`."""

import argparse
import json
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from mindstate.cli import printing
from mindstate.cli.runs import open_run, run_parser
from mindstate.errors import MindstateError

if TYPE_CHECKING:
    from mindstate.inference.live import Answer
    from mindstate.inference.osc import Message

_BAR = 30


def main(arguments: list[str]) -> int:
    parser = run_parser("stream", "Classify Mind Monitor's OSC stream live. Ctrl-C stops it.")
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on; a phone needs 0.0.0.0")
    parser.add_argument("--port", type=int, default=5000)
    parser.add_argument("--json", action="store_true", help="print one JSON line for each window")
    parser.add_argument("--record", type=Path, metavar="CSV", help="save what arrives, as a Mind Monitor file")
    parser.add_argument("--replay", type=Path, metavar="FILE", help="play a recording in place of the network")
    parser.add_argument("--speed", type=float, default=1.0, help="of the replay; 0 is as fast as possible")
    parser.add_argument("--seconds", type=float, help="stop after this long")
    options = parser.parse_args(arguments)
    if options.record and options.record.exists():
        raise MindstateError(f"{options.record} exists already, and was left as it is.\nName another file.")
    with printing.own_warnings_only(), ExitStack() as stack:
        predictor = open_run(options)
        import torch

        from mindstate.inference.live import LiveClassifier
        from mindstate.inference.osc import recorded, replay
        from mindstate.io import read_raw

        stack.callback(torch.set_num_threads, torch.get_num_threads())
        torch.set_num_threads(1)  # one window is too small to share out
        raw = read_raw(options.replay, options.sfreq, unit=options.unit) if options.replay else None
        live = LiveClassifier(predictor, options.sfreq or 256.0 if raw is None else raw.info["sfreq"])
        print(
            *predictor.decision_rule.notes,
            f"Each answer comes {live.delay:.2f} s after its window ends.",
            sep="\n",
            file=sys.stderr,
        )
        messages = _listen(options, stack) if raw is None else replay(options.replay.name, raw, options.speed)
        if options.record:
            messages = recorded(messages, stack.enter_context(options.record.open("x", newline="")))
        show, end = _print_json if options.json else _View(), time.monotonic() + (options.seconds or float("inf"))
        try:
            for message in messages:
                for answer in live.receive(message):
                    show(answer)
                if time.monotonic() > end:
                    break
            for answer in live.finish():
                show(answer)
        except KeyboardInterrupt:
            print(file=sys.stderr)
    return 0


def _listen(options: argparse.Namespace, stack: ExitStack) -> Iterator["Message"]:
    from mindstate.inference.osc import Listener

    listener = stack.enter_context(closing(Listener(options.host, options.port)))
    address = "this computer's address on the phone's network" if options.host in ("0.0.0.0", "::") else options.host
    print(f"Listening on {options.host}, UDP port {listener.port}.", file=sys.stderr)
    if options.host.startswith("127.") or options.host in ("localhost", "::1"):
        print("Only this computer can reach that. For a phone, start again with --host 0.0.0.0.", file=sys.stderr)
        address = "this computer's address on the phone's network"
    print(
        f'In Mind Monitor\'s settings, set "OSC Stream Target IP" to {address} and "OSC Stream Port" to '
        f'{listener.port}, choose "All Values" for the brainwaves, and tap the stream button.',
        file=sys.stderr,
        flush=True,
    )
    return iter(listener)


def _print_json(answer: "Answer") -> None:
    recent = answer.recent.plain()
    recent["recent_probabilities"] = recent.pop("probabilities")
    print(json.dumps({key: value for key, value in vars(answer).items() if key != "recent"} | recent), flush=True)


class _View:
    """Bars that are redrawn in place on a terminal; elsewhere a line for each second."""

    def __init__(self) -> None:
        self._height, self._second = 0, -1

    def __call__(self, answer: "Answer") -> None:
        recent, words = answer.recent, {1: "good", 2: "medium"}
        contact = ", ".join(f"{ch} {words.get(round(v), 'BAD')}" for ch, v in (answer.contact or {}).items())
        verdict = f"{answer.stop:7.1f} s  {recent.verdict}" + f": {recent.reason}" * bool(recent.reason)
        if not sys.stdout.isatty():
            if int(answer.stop) != self._second or answer.start == answer.stop:
                shares = ", ".join(f"{name} {p:.2f}" for name, p in recent.probabilities.items())
                print(printing.printable(f"{verdict} ({shares}; contact: {contact or 'not reported'})"), flush=True)
            self._second = int(answer.stop)
            return
        bars = [f"{name[:16]:>16} {'█' * round(p * _BAR):·<{_BAR}} {p:.2f}" for name, p in recent.probabilities.items()]
        lines = [verdict, *bars, f"{'contact':>16} {contact or 'not reported'}"]
        up = f"\x1b[{self._height}F" if self._height else ""
        print(
            up + "\x1b[?7l" + "\n".join(f"\x1b[2K{printing.printable(line)}" for line in lines) + "\x1b[?7h", flush=True
        )
        self._height = len(lines)
