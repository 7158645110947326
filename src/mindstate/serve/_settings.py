"""What the command line and a request settle. Both are handed to the workers."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

MEGABYTE = 10**6


@dataclass(frozen=True)
class Person:
    """What a run must know of the person in a recording, as `mindstate.load` takes it."""

    subject: str | None = None
    baseline: list[str] | dict[str, str] | None = None


@dataclass(frozen=True)
class Settings:
    """The options of `mindstate serve`."""

    run: Path
    trust: bool = False
    person: Person = Person()  # if the flags name one; then the page does not ask
    reading: dict[str, Any] = field(default_factory=dict)  # the flags that say how to read a file
    host: str = "127.0.0.1"
    osc_host: str = "127.0.0.1"
    most_bytes: int = 500 * MEGABYTE  # of an upload, also once it is unpacked, and of a live recording


@dataclass(frozen=True)
class Headset:
    """Where a live signal comes from: an LSL stream by its source ID or name, or else Mind Monitor on a UDP port."""

    lsl: str | None = None
    markers: str | None = None
    port: int = 5000
