"""`mindstate cache`."""

import argparse

from mindstate.cli import printing
from mindstate.storage import cache_dir, remove


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("mindstate cache", description="Show the cache's size, or clear it.")
    parser.add_argument("--clear", action="store_true", help="remove cleaned signals and simulated cohorts")
    parser.add_argument("--downloads", action="store_true", help="with --clear: remove downloaded datasets too")
    options = parser.parse_args(arguments)
    from mindstate.study.cache import folder_size, size_limit, trim

    if options.clear:
        trim(0)
        for name in ["simulated", *["downloads"] * options.downloads]:
            remove(cache_dir() / name)
    rows = [[name, folder_size(cache_dir() / name) / 1e9] for name in ("signals", "simulated", "downloads")]
    print(printing.table([str(cache_dir()), "GB"], rows))
    print(f"Signals are limited to {size_limit() / 1e9:g} GB (MINDSTATE_CACHE_GB). MINDSTATE_CACHE moves the folder.")
    return 0
