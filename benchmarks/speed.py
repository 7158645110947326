"""Print each speed and memory figure beside its target. Keep the machine otherwise idle."""

import argparse
import os
import platform
from importlib import import_module
from tempfile import TemporaryDirectory

from benchmarks.harness import CORES

PARTS = ["cwt", "training", "reading", "waiting", "scale"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parts = parser.parse_args().only
    print(f"{CORES} cores, {platform.machine()}, Python {platform.python_version()}; all signals are simulated")
    with TemporaryDirectory() as cache:
        os.environ["MINDSTATE_CACHE"] = cache
        for part in parts:
            import_module(f"benchmarks.{part}").run()


if __name__ == "__main__":
    main()
