"""Score a run again, or on other recordings: `python evaluate.py run=DIR`."""

import sys

from mindstate.cli import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
