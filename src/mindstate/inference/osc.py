"""Mind Monitor's OSC stream, as a sequence of messages: from the network, or replayed from a file."""

import logging
import queue
import socket
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple, TextIO

import mne
import numpy as np
from pythonosc.osc_packet import OscPacket

from mindstate.errors import MindstateError, listing
from mindstate.io import annotations as ann
from mindstate.io.mind_monitor import BAD_HSI, CHANNELS, describe

SILENCE = 1.0  # seconds without a sample that break the signal
_BACKLOG = 65_536  # packets
_LONGEST_PACKET = 8192
_EVENTS = {ann.BLINK: "/muse/elements/blink", ann.JAW_CLENCH: "/muse/elements/jaw_clench"}


class Message(NamedTuple):
    """`kind` is eeg, contact, worn, event, malformed, lost (samples are missing here) or tick (time has passed)."""

    time: float
    kind: str
    values: tuple[float, ...] = ()
    text: str = ""


def parse(packet: bytes, now: float) -> list[Message]:
    """The messages of a packet that matter here. No packet raises an error."""
    logging.root.addFilter(_not_from_parser)
    try:
        found = [timed.message for timed in OscPacket(packet).messages]
    except Exception:  # its parser fails in many ways on arbitrary bytes
        return [Message(now, "malformed")]
    finally:
        logging.root.removeFilter(_not_from_parser)
    return [message for own in found if (message := _understand(own.address, own.params, now))]


def _not_from_parser(record: logging.LogRecord) -> bool:
    """python-osc logs each oddity, which a noisy sender would turn into a flood."""
    return "pythonosc" not in record.pathname


def _understand(address: str, params: list[object], now: float) -> Message | None:
    word, values = address.rpartition("/")[2], tuple(float(v) for v in params[:4] if isinstance(v, int | float))
    if word in ("eeg", "horseshoe"):
        if len(values) < 4:
            return Message(now, "malformed")
        if not all(abs(value) < 1e6 for value in values):  # the headset sends NaN for a lost sample
            return Message(now, "lost" if word == "eeg" else "malformed")
        return Message(now, "eeg" if word == "eeg" else "contact", values)
    if word == "touching_forehead" and values:
        return Message(now, "worn", values[:1])
    if word in ("blink", "jaw_clench") and all(values):
        return Message(now, "event", text=f"/muse/elements/{word}")
    if address.lower().startswith("/marker/") and word.isascii() and word.isalnum():
        return Message(now, "event", text=f"/Marker/{word[:20]}")
    return None


class Listener:
    """Receives on a thread of its own, so that no packet waits while the model computes."""

    def __init__(self, host: str, port: int) -> None:
        self._socket = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
            self._socket.bind((host, port))
        except (OSError, OverflowError) as error:
            self._socket.close()
            raise MindstateError(
                f"Cannot listen on {host}, port {port}: {error}.\nUse another --host or --port."
            ) from None
        self._socket.settimeout(0.1)
        self.port = self._socket.getsockname()[1]
        self._packets: queue.Queue[tuple[float, bytes, bool]] = queue.Queue(_BACKLOG)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._receive, daemon=True)
        self._thread.start()

    def _receive(self) -> None:
        lost, headset, heard = False, None, 0.0
        while not self._closed.is_set():
            try:
                packet, (sender, *_) = self._socket.recvfrom(_LONGEST_PACKET)
            except OSError:
                continue
            now = time.monotonic()
            if sender != headset and now - heard < SILENCE:  # two headsets must not mix
                continue
            if b"/eeg" in packet:
                headset, heard = sender, now
            try:
                self._packets.put_nowait((now, packet, lost))
                lost = False
            except queue.Full:
                lost = True

    def __iter__(self) -> Iterator[Message]:
        while True:
            try:
                now, packet, lost = self._packets.get(timeout=0.2)
            except queue.Empty:
                yield Message(time.monotonic(), "tick")
                continue
            yield from [Message(now, "lost")] * lost + (parse(packet, now) or [Message(now, "tick")])

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        self._socket.close()


def replay(name: str, raw: mne.io.BaseRaw, speed: float) -> Iterator[Message]:
    """What the headset sent while this was recorded. `speed` 0 waits for nothing."""
    if missing := [ch for ch in CHANNELS if ch not in raw.ch_names]:
        raise MindstateError(f"{name} lacks the Muse's channels {listing(missing)}.\nUse `mindstate predict`.")
    sfreq = raw.info["sfreq"]
    before: dict[int, list[Message]] = defaultdict(list)
    for onset, duration, text in ann.annotations_of(raw):
        sample = round(onset * sfreq)
        if ann.is_break(text):
            before[sample].insert(0, Message(0, "lost"))
        elif text == ann.BAD_CONTACT:
            before[sample].append(Message(0, "contact", (BAD_HSI + 1,) * 4))
            before[round((onset + duration) * sfreq)].append(Message(0, "contact", (1,) * 4))
        elif text in _EVENTS or text.startswith(ann.MARKER):
            before[sample].append(Message(0, "event", text=_EVENTS.get(text, f"/{text}")))
    began = time.monotonic()
    for sample, values in enumerate(1e6 * raw.get_data([raw.ch_names.index(ch) for ch in CHANNELS]).T):
        if speed and sample % 12 == 0:
            time.sleep(max(0.0, began + sample / sfreq / speed - time.monotonic()))
        yield from (message._replace(time=sample / sfreq) for message in before.pop(sample, []))
        yield Message(sample / sfreq, "eeg", tuple(values.tolist()))


def recorded(messages: Iterator[Message], file: TextIO) -> Iterator[Message]:
    """Pass the messages on, and write them as a Mind Monitor CSV."""
    header = [
        "TimeStamp",
        *(f"RAW_{ch}" for ch in CHANNELS),
        "HeadBandOn",
        *(f"HSI_{ch}" for ch in CHANNELS),
        "Elements",
    ]
    print(",".join(header), file=file)
    state: dict[str, tuple[float, ...]] = {"worn": (1,), "contact": (1,) * 4}
    offset = None
    for count, message in enumerate(messages):
        offset = time.time() - message.time if offset is None else offset
        stamp = datetime.fromtimestamp(message.time + offset).isoformat(" ", "milliseconds")
        if message.kind in state:
            state[message.kind] = message.values
        elif message.kind == "eeg":
            print(stamp, *np.round(message.values, 6), *state["worn"], *state["contact"], "", sep=",", file=file)
        elif message.kind in ("event", "lost"):  # a row with neither values nor an event is read as a gap
            print(stamp + "," * (len(header) - 1) + message.text, file=file)
        if message.kind == "tick" or count % 256 == 0:
            file.flush()
        yield message


def annotation_of(message: Message, seconds: float) -> ann.Annotation:
    return ann.Annotation(seconds, 0.0, describe(message.text))
