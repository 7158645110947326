"""Read Mind Monitor's stream as a sequence of messages: from the network, or replayed from a file.

The app sends UDP packets in the Open Sound Control (OSC) format. Each holds an address, such as `/muse/eeg`, and some
values. This module turns them into `Message` objects, so that the live classifier need not know where they came from.
"""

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
from mindstate.io.headsets._mind_monitor import BAD_HSI, CHANNELS, describe

SILENCE = 1.0  # seconds without a sample that break the signal

_N_CHANS = len(CHANNELS)
_GOOD_CONTACT = (1,) * _N_CHANS
_BAD_CONTACT = (BAD_HSI + 1,) * _N_CHANS
_EVENT_ADDRESSES = {ann.BLINK: "/muse/elements/blink", ann.JAW_CLENCH: "/muse/elements/jaw_clench"}
_LARGEST_VALUE = 1e6  # µV; anything beyond is no measurement
_LONGEST_MARKER = 20  # characters
_MICROVOLTS_PER_VOLT = 1e6

_BACKLOG = 65_536  # packets that may wait for the classifier
_LONGEST_PACKET = 8192  # bytes
_SOCKET_BUFFER = 4 * 1024**2  # bytes
_CLOSE_CHECK_SECONDS = 0.1  # how soon the receiving thread notices that it should end
_TICK_SECONDS = 0.2  # without a packet, after which a tick is given

_REPLAY_BURST = 12  # samples that a replay sends between two pauses
_FLUSH_EVERY = 256  # messages, which is about a second
_RECORDED_DECIMALS = 6  # of a sample in µV


class Message(NamedTuple):
    """One thing that the headset reported, or that happened to its stream."""

    time: float  # of its arrival, in seconds; only differences have a meaning
    # "eeg"        a sample: `values` holds TP9, AF7, AF8 and TP10, in µV
    # "contact"    `values` holds the contact of those electrodes, where 1 is good, 2 medium and 4 bad
    # "worn"       `values` holds 1 if the headband touches the forehead, and 0 otherwise
    # "event"      a blink, a jaw clench or a marker
    # "malformed"  a packet could not be understood
    # "lost"       samples are missing here
    # "tick"       nothing happened, but time has passed
    kind: str
    values: tuple[float, ...] = ()
    text: str = ""  # the OSC address of an event


def parse(packet: bytes, now: float) -> list[Message]:
    """Give the messages of a UDP packet that matter for classifying, stamped with `now`, in seconds.

    No packet raises an error: one that is not OSC gives a "malformed" message.
    """
    logging.root.addFilter(_not_from_parser)
    try:
        osc_messages = [timed.message for timed in OscPacket(packet).messages]
    except Exception:  # its parser fails in many ways on arbitrary bytes
        return [Message(now, "malformed")]
    finally:
        logging.root.removeFilter(_not_from_parser)

    messages = []
    for osc_message in osc_messages:
        message = _translate(osc_message.address, osc_message.params, now)
        if message is not None:
            messages.append(message)
    return messages


def _not_from_parser(record: logging.LogRecord) -> bool:
    """Hold back python-osc's log of each oddity, which a noisy sender would turn into a flood."""
    return "pythonosc" not in record.pathname


def _translate(address: str, params: list[object], now: float) -> Message | None:
    """Turn an OSC message into one of ours, or into None if it does not matter."""
    topic = address.rpartition("/")[2]
    values = tuple(float(value) for value in params[:_N_CHANS] if isinstance(value, int | float))
    if topic in ("eeg", "horseshoe"):  # "horseshoe" is the Muse's word for the electrodes' contact
        if len(values) < _N_CHANS:
            return Message(now, "malformed")
        plausible = all(abs(value) < _LARGEST_VALUE for value in values)  # a lost sample is sent as NaN
        if topic == "eeg":
            return Message(now, "eeg", values) if plausible else Message(now, "lost")
        return Message(now, "contact", values) if plausible else Message(now, "malformed")
    if topic == "touching_forehead" and values:
        return Message(now, "worn", values[:1])
    if topic in ("blink", "jaw_clench") and all(values):  # a value of 0 says that there was none
        return Message(now, "event", text=f"/muse/elements/{topic}")
    if address.lower().startswith("/marker/") and topic.isascii() and topic.isalnum():
        return Message(now, "event", text=f"/Marker/{topic[:_LONGEST_MARKER]}")
    return None


class Listener:
    """Receive a headset's stream over UDP, on a thread of its own so that no packet waits for the model.

    Iterating gives the messages, without end. Port 0 lets the system choose. Call `close` when done.
    """

    def __init__(self, host: str, port: int) -> None:
        self._socket = _open_socket(host, port)
        self.port = self._socket.getsockname()[1]
        # Each item holds the time of arrival, the packet, and whether packets were lost just before it.
        self._packets: queue.Queue[tuple[float, bytes, bool]] = queue.Queue(_BACKLOG)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._receive, daemon=True)
        self._thread.start()

    def __iter__(self) -> Iterator[Message]:
        while True:
            try:
                arrived, packet, after_loss = self._packets.get(timeout=_TICK_SECONDS)
            except queue.Empty:
                yield Message(time.monotonic(), "tick")
                continue
            if after_loss:
                yield Message(arrived, "lost")
            yield from parse(packet, arrived) or [Message(arrived, "tick")]

    def close(self) -> None:
        """Stop receiving, and free the port."""
        self._closed.set()
        self._thread.join()
        self._socket.close()

    def _receive(self) -> None:
        """Queue the packets. While one sender's EEG is arriving, others are ignored, so that two headsets never mix."""
        after_loss = False
        headset = None
        headset_heard_at = 0.0
        while not self._closed.is_set():
            try:
                packet, sender_address = self._socket.recvfrom(_LONGEST_PACKET)
            except OSError:  # a timeout, as a rule
                continue
            sender = sender_address[0]
            now = time.monotonic()
            if sender != headset and now - headset_heard_at < SILENCE:
                continue
            if b"/eeg" in packet:
                headset = sender
                headset_heard_at = now
            try:
                self._packets.put_nowait((now, packet, after_loss))
                after_loss = False
            except queue.Full:
                after_loss = True


def _open_socket(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    udp = socket.socket(family, socket.SOCK_DGRAM)
    try:
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SOCKET_BUFFER)
        udp.bind((host, port))
    except (OSError, OverflowError) as error:
        udp.close()
        raise MindstateError(f"Cannot listen on {host}, port {port}: {error}.\nUse another --host or --port.") from None
    udp.settimeout(_CLOSE_CHECK_SECONDS)
    return udp


def replay(name: str, raw: mne.io.BaseRaw, speed: float) -> Iterator[Message]:
    """Play a Muse recording, annotations included, as the messages that the headset sent while it was made.

    A `speed` of 1 is real time, and 0 never waits. The messages carry the recording's times at any speed.
    """
    missing = [ch for ch in CHANNELS if ch not in raw.ch_names]
    if missing:
        raise MindstateError(f"{name} lacks the Muse's channels {listing(missing)}.\nUse `mindstate predict`.")
    sfreq = raw.info["sfreq"]
    messages_before = _annotation_messages(raw)
    began = time.monotonic()
    picks = [raw.ch_names.index(ch) for ch in CHANNELS]
    samples = _MICROVOLTS_PER_VOLT * raw.get_data(picks).T
    for index, values in enumerate(samples):
        seconds = index / sfreq
        if speed and index % _REPLAY_BURST == 0:
            due = began + seconds / speed
            time.sleep(max(0.0, due - time.monotonic()))
        for message in messages_before.pop(index, []):
            yield message._replace(time=seconds)
        yield Message(seconds, "eeg", tuple(values.tolist()))


def _annotation_messages(raw: mne.io.BaseRaw) -> dict[int, list[Message]]:
    """Turn annotations into messages without a time, keyed by the sample that they precede."""
    sfreq = raw.info["sfreq"]
    messages: dict[int, list[Message]] = defaultdict(list)
    for onset, duration, description in ann.annotations_of(raw):
        start = round(onset * sfreq)
        if ann.is_break(description):
            messages[start].insert(0, Message(0, "lost"))
        elif description == ann.BAD_CONTACT:
            stop = round((onset + duration) * sfreq)
            messages[start].append(Message(0, "contact", _BAD_CONTACT))
            messages[stop].append(Message(0, "contact", _GOOD_CONTACT))
        elif description in _EVENT_ADDRESSES or description.startswith(ann.MARKER):
            address = _EVENT_ADDRESSES.get(description, f"/{description}")
            messages[start].append(Message(0, "event", text=address))
    return messages


def recorded(messages: Iterator[Message], file: TextIO) -> Iterator[Message]:
    """Pass messages on unchanged, and write them as a Mind Monitor CSV on the way. The caller closes the file."""
    eeg_columns = [f"RAW_{ch}" for ch in CHANNELS]
    contact_columns = [f"HSI_{ch}" for ch in CHANNELS]
    header = ["TimeStamp", *eeg_columns, "HeadBandOn", *contact_columns, "Elements"]
    print(",".join(header), file=file)
    empty_cells = "," * (len(header) - 1)

    worn: tuple[float, ...] = (1,)
    contact: tuple[float, ...] = _GOOD_CONTACT
    clock_offset = None  # from the messages' clock to the time of day
    for count, message in enumerate(messages):
        if clock_offset is None:
            clock_offset = time.time() - message.time
        timestamp = datetime.fromtimestamp(message.time + clock_offset).isoformat(" ", "milliseconds")
        if message.kind == "worn":
            worn = message.values
        elif message.kind == "contact":
            contact = message.values
        elif message.kind == "eeg":
            sample = np.round(message.values, _RECORDED_DECIMALS)
            print(timestamp, *sample, *worn, *contact, "", sep=",", file=file)
        elif message.kind in ("event", "lost"):  # a row with neither values nor an event is read as a gap
            print(timestamp + empty_cells + message.text, file=file)
        if message.kind == "tick" or count % _FLUSH_EVERY == 0:
            file.flush()
        yield message


def annotation_of(message: Message, seconds: float) -> ann.Annotation:
    """Make the annotation that an "event" message would have in a recording, `seconds` after the first sample."""
    return ann.Annotation(seconds, 0.0, describe(message.text))
