"""Run each contender in a process of its own, because their thread pools disturb one another."""

import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

REPO = Path(__file__).parents[1]
RELEASE = "d95d181"  # the earlier release that some figures are set against
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_CALL = """
import importlib, json, sys
module, name, arguments = sys.argv[1:]
print(json.dumps(getattr(importlib.import_module(module), name)(*json.loads(arguments))))
"""


def median_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """After one call to warm up."""
    times = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return median(times[1:])


def memory_bytes(field: str) -> int:
    """One of Linux's figures for this process, such as VmHWM (the peak) or RssAnon (private memory)."""
    kibibytes = re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0]
    return 1024 * int(kibibytes)


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """The function's result from a fresh process; None, with the cause printed, if it fails."""
    line = [sys.executable, "-W", "ignore", "-c", _CALL, function.__module__, function.__name__, json.dumps(arguments)]
    done = subprocess.run(line, capture_output=True, text=True, cwd=REPO)
    if done.returncode:
        print(f"  not measured: {function.__name__}{arguments}: {done.stderr.strip().splitlines()[-1:]}")
        return None
    return json.loads(done.stdout.splitlines()[-1])


def in_turns(a: Callable[..., float], b: Callable[..., float], *arguments: Any) -> list[float | None]:
    """The median of each over three alternating rounds, so that a slow spell of the machine hits both."""
    rounds = [(apart(a, *arguments), apart(b, *arguments)) for _ in range(3)]
    return [None if None in own else median(own) for own in zip(*rounds, strict=True)]


@contextmanager
def earlier_release() -> Iterator[Path | None]:
    """A checkout of `RELEASE` for a block; None without git or its history."""
    with TemporaryDirectory() as folder:
        try:
            archive = subprocess.run(["git", "archive", RELEASE], capture_output=True, cwd=REPO, check=True)
            subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)
        except (OSError, subprocess.CalledProcessError):
            yield None
        else:
            yield Path(folder)


def ratio(a: float | None, b: float | None) -> float | None:
    return a / b if a and b else None


def report(name: str, value: float | None, target: float, at_least: bool = True, detail: str = "") -> None:
    state = (
        "not measured" if value is None else "met" if (value >= target if at_least else value <= target) else "MISSED"
    )
    shown = "" if value is None else f"{value:.3g}"
    print(f"{name:58} {shown:>8}   target {'≥' if at_least else '≤'} {target:<7g} {state:7} {detail}", flush=True)
