"""Hold what a user says of a file that the file does not say itself."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from mindstate.errors import MindstateError, listing
from mindstate.io.channels import normalize
from mindstate.io.text._decoding import read_text

ChannelNames = Sequence[str] | Mapping[str, str]
_NAME_TITLES = ("name", "names", "label", "labels", "channel", "channels", "electrode")
_NUMBER = re.compile(r"[-+]?[\d.]+([eE][-+]?\d+)?")


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. `mindstate.read_raw` explains each attribute, under the same name."""

    sfreq: float | None = None
    unit: str | None = None
    channels: Sequence[str] | None = None
    ch_names: ChannelNames | None = None
    markers_from: Sequence[str] | None = None
    stream: str | None = None
    label_column: str | None = None
    subject_column: str | None = None

    def asks_for(self, ch_name: str) -> bool:
        """Tell whether the user named a channel, which is then read whatever it seems to be."""
        renamed = list(self.ch_names) if isinstance(self.ch_names, Mapping) else []
        return is_among(ch_name, [*(self.channels or ()), *renamed])

    def takes_markers_from(self, name: str, by_default: bool) -> bool:
        """Tell whether a channel, column or stream gives markers. `by_default` holds if the user named no sources."""
        if self.markers_from is None:
            return by_default
        return is_among(name, self.markers_from)

    def check_marker_sources(self, file: str, names: Sequence[str]) -> None:
        """Refuse a name in `markers_from` that is not among the file's channels, columns and streams."""
        missing = [name for name in self.markers_from or () if not is_among(name, names)]
        if missing:
            raise MindstateError(
                f"{file} has no {listing(missing)} to take markers from; it has {listing(filter(None, names), 40)}.\n"
                f"Correct {how_to_set('markers_from')}."
            )


DEFAULTS = ReadOptions()


def how_to_set(option: str) -> str:
    """Spell an option for a message in its three forms, such as "data.sfreq (--sfreq, or sfreq= in Python)"."""
    return f"data.{option} (--{option.replace('_', '-')}, or {option}= in Python)"


def is_among(name: str, names: Sequence[str]) -> bool:
    """Look for a name in a list, without regard to letter case or to how an electrode is spelt."""
    return normalize(name).casefold() in {normalize(other).casefold() for other in names}


def resolve_ch_names(ch_names: ChannelNames | str | PathLike[str] | None) -> ChannelNames | None:
    """Read channel names from a file, if a path was given: all on one line, or the first word of each line.

    That covers EEGLAB's `.locs` and `.ced`, BESA's `.sfp`, and the `channels.tsv` of BIDS.
    """
    if not isinstance(ch_names, str | PathLike):
        return ch_names
    path = Path(ch_names)
    if not path.is_file():
        raise MindstateError(
            f"{path}, which should hold the channels' names, does not exist.\n"
            "Check the path, or give the names as a list, such as [Fp1,Fp2]."
        )
    data, _ = read_text(path)
    lines = [line for line in data.decode().splitlines() if line.strip() and not line.startswith(("#", "%"))]
    words_by_line = [_words(line) for line in lines]
    if len(lines) == 1:
        names = words_by_line[0]
    else:
        names = [words[0] for words in words_by_line if words]
        has_header = any(word.lower() in _NAME_TITLES for words in words_by_line[:1] for word in words)
        if has_header:
            names = names[1:]
    if not names:
        raise MindstateError(f"{path} holds no channel names.\nWrite one name on each line.")
    return names


def _words(line: str) -> list[str]:
    """Split a line, and leave out its numbers. EEGLAB pads a name with full stops."""
    has_delimiter = re.search(r"[,;\t]", line)
    cells = re.split(r"[,;\t]" if has_delimiter else r"\s", line)
    cells = [cell.strip(" \"'") for cell in cells]
    return [cell.rstrip(".") for cell in cells if cell and not _NUMBER.fullmatch(cell)]
