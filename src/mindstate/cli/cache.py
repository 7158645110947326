"""`mindstate cache`: show the size of the cache, or clear it."""

import argparse

from mindstate.cli import printing
from mindstate.storage import cache_dir, remove

_GIGABYTE = 1e9  # bytes


def main(arguments: list[str]) -> int:
    """Run `mindstate cache`, and give the exit status."""
    options = _parser().parse_args(arguments)
    from mindstate.cache import folder_size, size_limit, trim

    folder = cache_dir()
    if options.clear:
        trim(0)
        remove(folder / "simulated")
        if options.downloads:
            remove(folder / "downloads")

    parts = ("signals", "features", "simulated", "downloads")
    rows = [[name, folder_size(folder / name) / _GIGABYTE] for name in parts]
    print(printing.table([str(folder), "GB"], rows))
    limit = size_limit() / _GIGABYTE
    print(f"Signals and features are limited to {limit:g} GB together (MINDSTATE_CACHE_GB).")
    print("MINDSTATE_CACHE moves the folder.")
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("mindstate cache", description="Show the cache's size, or clear it.")
    parser.add_argument("--clear", action="store_true", help="remove cleaned signals, features and simulated cohorts")
    parser.add_argument("--downloads", action="store_true", help="with --clear: remove downloaded datasets too")
    return parser
