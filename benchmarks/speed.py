"""Print each speed and memory figure beside its target. Keep the machine otherwise idle."""

import argparse
import os
import platform
from datetime import datetime
from importlib import import_module
from tempfile import TemporaryDirectory

from benchmarks.harness import CORES

PARTS = ["cwt", "training", "networks", "channels", "reading", "waiting", "serving", "scale", "pooling"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--data", help="holds the folder sam40, on which whole runs are timed")
    options = parser.parse_args()
    if options.data:
        os.environ["MINDSTATE_TEST_DATA"] = os.path.abspath(options.data)
    print(
        f"{CORES} cores, {platform.machine()}, Python {platform.python_version()}; all signals but sam40 are simulated"
    )
    with TemporaryDirectory() as cache:
        os.environ["MINDSTATE_CACHE"] = cache
        for part in options.only:
            print(f"\n{part}, from {datetime.now():%H:%M}", flush=True)
            import_module(f"benchmarks.{part}").run()


if __name__ == "__main__":
    main()
