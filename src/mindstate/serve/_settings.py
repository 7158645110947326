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

    @property
    def baseline_files(self) -> list[Path]:
        """The baseline's recordings, without their classes."""
        baseline = self.baseline or []
        return [Path(path) for path in (baseline.values() if isinstance(baseline, dict) else baseline)]

    def describe(self) -> str:
        """Name the person and their baseline, so that a printed result shows a mix-up. Most runs have neither."""
        names = {"Person": self.subject, "Baseline": ", ".join(path.name for path in self.baseline_files)}
        return " ".join(f"{title}: {name}." for title, name in names.items() if name)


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
