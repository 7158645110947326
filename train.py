"""Train and test a model. `python train.py --help` lists the choices."""

import sys

from mindstate.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
