"""Reading a Mind Monitor CSV of an hour and of ten hours: the time beside pandas', and the peak of memory."""

import resource
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.harness import apart, in_turns, median_seconds, memory_bytes, ratio, report

SFREQ = 256
N_CHANS = 4


def read_ours(path: str, repeats: int) -> float:
    from mindstate import read_raw

    return median_seconds(lambda: read_raw(path), repeats)


def read_pandas(path: str, repeats: int) -> float:
    import pandas as pd

    return median_seconds(lambda: pd.read_csv(path, parse_dates=["TimeStamp"]), repeats)


def peak_bytes() -> int:
    if sys.platform == "linux":  # there, ru_maxrss starts at the parent's peak
        return memory_bytes("VmHWM")
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def peak_above_imports(path: str, short_path: str) -> int:
    """A file of one second is read first, since some modules are imported only then."""
    from mindstate import read_raw

    read_raw(short_path)
    before = peak_bytes()
    read_raw(path)
    return peak_bytes() - before


def write(path: str, seconds: int) -> None:
    """Write noise with a blink every 4 s, an hour at a time."""
    from mindstate.simulate.mind_monitor import write_mind_monitor

    piece = Path(path).with_suffix(".piece")
    with open(path, "wb") as file:
        for start in range(0, seconds, 3600):
            n_times = min(3600, seconds - start) * SFREQ
            signal = np.random.default_rng(start).normal(0, 20, (N_CHANS, n_times))
            blinks = [(sample, "/muse/elements/blink") for sample in range(0, n_times, 4 * SFREQ)]
            write_mind_monitor(piece, signal, np.datetime64("2024-05-13T09:00") + np.timedelta64(start, "s"), blinks)
            text = piece.read_bytes()
            file.write(text.partition(b"\n")[2] if start else text)
    piece.unlink()


def run() -> None:
    for name, hours, repeats in (("an hour", 1, 3), ("ten hours", 10, 1)):
        with TemporaryDirectory() as folder:
            path, short_path = f"{folder}/long.csv", f"{folder}/short.csv"
            apart(write, path, hours * 3600)
            apart(write, short_path, 1)
            ours, theirs = in_turns(read_ours, read_pandas, path, repeats)
            peak = apart(peak_above_imports, path, short_path)
        seconds = f"{ours:.2f} against {theirs:.2f} s" if ours and theirs else ""
        report(f"Reading {name}: share of pandas' time", ratio(ours, theirs), 0.5, False, seconds)
        signal_bytes = 8 * N_CHANS * hours * 3600 * SFREQ
        megabytes = f"{peak / 1e6:.0f} against {signal_bytes / 1e6:.0f} MB" if peak else ""
        report(f"Reading {name}: peak memory over the signal's size", ratio(peak, signal_bytes), 4, False, megabytes)
