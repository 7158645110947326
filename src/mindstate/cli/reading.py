"""Parse the flags that say how to read a recording, which several commands share."""

import argparse
from pathlib import Path
from typing import Any

READING_OPTIONS = ("sfreq", "unit", "channels", "ch_names", "markers_from", "stream", "label_column", "subject_column")


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add `--sfreq`, `--unit`, `--ch-names`, `--markers-from` and `--stream`."""
    parser.add_argument("--sfreq", type=float, metavar="HZ", help="the sampling rate of files that state none")
    parser.add_argument(
        "--unit", choices=["V", "mV", "uV", "nV"], help="the unit of the files' values, in place of the one they state"
    )
    parser.add_argument(
        "--ch-names",
        type=new_names,
        metavar="NAMES",
        help="names for the files' channels: Fp1,Fp2 for all in order, Ch1:Fp1,Ch2:Fp2 for some, or a file of names",
    )
    parser.add_argument(
        "--markers-from",
        type=name_list,
        metavar="NAMES",
        help="the trigger channels, columns or streams that give markers, with commas between them; [] for none",
    )
    parser.add_argument("--stream", metavar="NAME", help="which of several XDF streams or arrays holds the EEG")


def _add_missing_channels(parser: argparse.ArgumentParser) -> None:
    """Add `--missing-channels`, for a command that gives a trained run a new signal."""
    parser.add_argument(
        "--missing-channels",
        choices=["error", "intersect", "interpolate"],
        help="for a headset that lacks channels of the run: interpolate estimates them, and the other choices refuse "
        "the signal; by default the run's data.missing_channels",
    )


def name_list(text: str) -> list[str]:
    """Split a flag's value into names. It may be `Fp1,Fp2`, or `[Fp1,Fp2]` as in a setting."""
    return [name.strip() for name in text.strip("[]{}").split(",") if name.strip()]


def reading_settings(options: argparse.Namespace) -> dict[str, Any]:
    """Collect the flags that were given, under the names that `read_raw` and the group `data` have for them."""
    return {name: getattr(options, name) for name in READING_OPTIONS if getattr(options, name, None) is not None}


def new_names(text: str) -> list[str] | dict[str, str] | str:
    """Read `--ch-names`: names between commas give a list, pairs such as Ch1:Fp1 a dict, and a file its path."""
    is_file = Path(text).is_file() or ("," not in text and ":" not in text and bool(Path(text).suffix))
    if is_file:
        return text
    names = name_list(text)
    if names and all(":" in name for name in names):
        return {old.strip(): new.strip() for old, _, new in (name.rpartition(":") for name in names)}
    return names
