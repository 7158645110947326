"""`mindstate stream`: classify a headset live, from LSL, from Mind Monitor's OSC, or from a recording."""

import argparse
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from mindstate.cli import printing
from mindstate.cli.reading import _add_missing_channels, new_names
from mindstate.cli.runs import _add_smooth, open_run, run_parser
from mindstate.cli.stream_display import Display, print_json
from mindstate.errors import MindstateError, listing

if TYPE_CHECKING:
    from mindstate.inference.predictor import Predictor
    from mindstate.live._classifier import LiveClassifier
    from mindstate.live._osc import Message
    from mindstate.live._windows import Answer

_MUSE_SFREQ = 256.0  # Hz


class _Source(NamedTuple):
    classifier: "LiveClassifier"
    answers: Iterable[list["Answer"]]  # it yields at least a few times a second, if only an empty list
    seconds_since: Callable[[float], float]  # an answer's timestamp


def main(arguments: list[str]) -> int:
    """Run `mindstate stream`, and give the exit status, which is 0 after Ctrl-C too."""
    options = _parser().parse_args(arguments)
    _check_options(options)
    with printing.own_warnings_only(), ExitStack() as stack:
        predictor = open_run(options)
        from mindstate.process import torch_threads

        stack.enter_context(torch_threads(1))  # one window is too small to share out
        if options.replay:
            _follow_missing_channels(predictor, options.replay)
        smoothing = predictor._smoothing
        publisher = None
        if options.publish:
            from mindstate.live._lsl import Publisher

            may_lack_channels = predictor._reader.missing_channels == "interpolate"  # no stream is open yet
            cautions = predictor.decision_rule._cautions(may_lack_channels)
            delay = smoothing.delay if smoothing else None
            publisher = Publisher(options.publish, predictor.shape.classes, cautions, delay)
            stack.enter_context(closing(publisher))
            _say(f"Publishing the probabilities as {options.publish}. Anyone on the network can read them.")

        open_source = _open_lsl if options.lsl is not None else _open_replay if options.replay else _open_osc
        source = open_source(predictor, options, stack)
        _say_notes(predictor.decision_rule._cautions(bool(source.classifier._mix.missing)))
        _say_notes(source.classifier._notes)
        _say(f"Each answer comes {source.classifier.delay:.2f} s after its window ends.")
        if smoothing:
            _say(smoothing.describe())

        show = print_json if options.json else Display().show
        for answer in _answers(source, options.seconds or math.inf, stack.enter_context(_noted_interrupts())):
            if publisher and answer.probabilities and answer.timestamp is not None:
                smoothed = answer.smoothed_probabilities or {}
                values = [*answer.probabilities.values(), *smoothed.values()]
                publisher.publish(values, source.seconds_since(answer.timestamp))
            show(answer)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = run_parser("stream", "Classify an LSL stream, or Mind Monitor's OSC stream, live. Ctrl-C stops it.")
    parser.add_argument(
        "--lsl",
        nargs="?",
        const="",
        metavar="NAME",
        help="read the LSL stream of this name or source ID, or else the only EEG stream",
    )
    parser.add_argument("--markers", metavar="NAME", help="the LSL stream of markers, for a run of epochs")
    parser.add_argument(
        "--channels",
        metavar="NAMES",
        help="for an LSL stream without a description: its channels in order, such as Fp1,Fp2,-,C4, with - for one "
        "that is not connected",
    )
    _add_missing_channels(parser)
    _add_smooth(parser)
    parser.add_argument("--publish", metavar="NAME", help="send each window's probabilities as an LSL stream")
    parser.add_argument(
        "--host",
        default="127.0.0.1",
        help="the address to listen on for OSC; by default %(default)s, but a phone needs 0.0.0.0",
    )
    parser.add_argument("--port", type=int, default=5000, help="the UDP port to listen on; by default %(default)s")
    parser.add_argument("--json", action="store_true", help="print one JSON line for each window")
    parser.add_argument(
        "--record",
        type=Path,
        metavar="FILE",
        help="save what arrives: LSL as .xdf or .csv, and OSC as a Mind Monitor file",
    )
    parser.add_argument("--replay", type=Path, metavar="FILE", help="play a recording in place of a live stream")
    parser.add_argument(
        "--speed",
        type=float,
        default=1.0,
        help="how fast to replay: 1, the default, is real time, and 0 is as fast as possible",
    )
    parser.add_argument("--seconds", type=float, help="stop after this many seconds")
    return parser


def _check_options(options: argparse.Namespace) -> None:
    if options.record and options.record.exists():
        raise MindstateError(f"{options.record} exists already, and was left as it is.\nName another file.")
    if options.record and not options.record.parent.is_dir():
        raise MindstateError(f"{options.record} cannot be written: its folder does not exist.\nMake the folder first.")
    unused = [] if options.replay else ["stream"] if options.lsl is not None else ["unit", "stream", "markers_from"]
    for flag in unused:
        if getattr(options, flag) is not None and not options.baseline:
            raise MindstateError(f"--{flag.replace('_', '-')} has no meaning for this kind of stream.\nLeave it out.")
    if options.lsl is None:
        for flag in ("markers", "channels"):
            if getattr(options, flag):
                raise MindstateError(f"--{flag} is for an LSL stream.\nAdd --lsl, or leave it out.")
    elif options.replay:
        raise MindstateError("--lsl and --replay both name the signal.\nLeave one out.")
    elif options.channels and options.ch_names:
        raise MindstateError("--channels and --ch-names both name the channels.\nLeave one out.")


def _say(text: str) -> None:
    print(printing.printable(text), file=sys.stderr, flush=True)


def _say_notes(notes: list[str]) -> None:
    for note in notes:
        _say(note)


def _open_lsl(predictor: "Predictor", options: argparse.Namespace, stack: ExitStack) -> _Source:
    from mindstate.io.options import ReadOptions, resolve_ch_names
    from mindstate.live._classifier import _check_run
    from mindstate.live._lsl_source import LslSource
    from mindstate.live._recorders import check_suffix

    _check_run(predictor)  # before the wait for a stream
    if options.record:
        check_suffix(options.record)
    ch_names = resolve_ch_names(new_names(options.channels) if options.channels else options.ch_names)
    reading = ReadOptions(options.sfreq, options.unit, ch_names=ch_names, markers_from=options.markers_from)
    _say("Looking for LSL streams.")
    source = stack.enter_context(closing(LslSource(predictor, options.lsl, options.markers, reading, options.record)))
    stream, shape = source.stream, predictor.shape
    resampled = "" if stream.sfreq == shape.sfreq else f", resampled to {shape.sfreq:g}"
    mix = source.classifier._mix
    in_use = mix.sources if mix.missing else shape.ch_names
    _say(f"Reading {listing(in_use)} of {stream.name}, at {stream.sfreq:g} Hz{resampled}.")
    return _Source(source.classifier, source, source.seconds_since)


def _open_osc(predictor: "Predictor", options: argparse.Namespace, stack: ExitStack) -> _Source:
    from mindstate.live._classifier import LiveClassifier
    from mindstate.live._osc import Listener

    classifier = LiveClassifier(predictor, options.sfreq or _MUSE_SFREQ)
    listener = stack.enter_context(closing(Listener(options.host, options.port)))
    _print_how_to_connect(options.host, listener.port)
    answers = map(classifier.receive, _recorded(iter(listener), options.record, stack))
    return _Source(classifier, answers, lambda timestamp: time.monotonic() - timestamp)


def _follow_missing_channels(predictor: "Predictor", path: Path) -> None:
    """Let the study.yaml of a replayed file say what to do about missing channels, as it does for `predict`."""
    from mindstate.inference._described import reader_for

    described = reader_for(path, predictor._reader).missing_channels
    if described != predictor._reader.missing_channels:
        predictor._reader = predictor._reader.with_missing_channels(described)


def _open_replay(predictor: "Predictor", options: argparse.Namespace, stack: ExitStack) -> _Source:
    from mindstate.inference._described import reader_for
    from mindstate.io.headsets._mind_monitor import CHANNELS
    from mindstate.live import _osc
    from mindstate.live._classifier import LiveClassifier
    from mindstate.live._replay import play
    from mindstate.preprocess._channel_mix import mix_of_raw

    raw, notes = reader_for(options.replay, predictor._reader).read(options.replay)
    _say_notes(notes + predictor._reader.reference_notes(raw))
    run_names, clean = predictor.shape.ch_names, predictor.config.clean
    missing_channels = predictor._reader.missing_channels
    interpolates = missing_channels == "interpolate"
    bads = [name for name in raw.info["bads"] if name in run_names or interpolates]  # before any is renamed
    mix = None
    if clean._mixes_channels or interpolates:
        mix = mix_of_raw(options.replay.name, raw, run_names, clean, missing_channels)
    may_skip = options.speed == 1
    answers: Iterable[list[Answer]]
    if options.record:  # as Mind Monitor would have sent it
        classifier = LiveClassifier(predictor, raw.info["sfreq"], may_skip=may_skip, bads=bads)
        names_of_the_app = dict(zip(classifier._ch_names, CHANNELS, strict=True))
        raw.rename_channels(lambda name: names_of_the_app.get(name, name))
        messages = _osc.replay(options.replay.name, raw, options.speed)
        answers = map(classifier.receive, _recorded(messages, options.record, stack))
    else:
        classifier = LiveClassifier(predictor, raw.info["sfreq"], raw.ch_names, may_skip=may_skip, bads=bads, _mix=mix)
        answers = play(raw, classifier, options.speed)
    began = time.monotonic()
    speed = options.speed
    return _Source(classifier, answers, lambda seconds: time.monotonic() - began - seconds / speed if speed else 0.0)


def _recorded(messages: Iterator["Message"], path: Path | None, stack: ExitStack) -> Iterator["Message"]:
    from mindstate.live._osc import recorded

    return recorded(messages, stack.enter_context(path.open("x", encoding="utf-8", newline=""))) if path else messages


@contextmanager
def _noted_interrupts() -> Iterator[threading.Event]:
    """Let the first Ctrl-C end the stream between two chunks, so that the last answers are whole."""
    interrupted = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return

    def note(*_: object) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()

    before = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield interrupted
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _answers(source: _Source, seconds: float, interrupted: threading.Event) -> Iterator["Answer"]:
    """Give answers until the signal ends, the time is up, or the user presses Ctrl-C."""
    deadline = time.monotonic() + seconds
    for answers in source.answers:
        yield from answers
        if time.monotonic() > deadline or interrupted.is_set():
            break
    yield from source.classifier.finish()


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
