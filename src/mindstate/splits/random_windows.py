"""Windows are shuffled, so neighbours that share samples land on both sides. It exists to show the inflation."""

from mindstate.splits.base import Protocol


class RandomWindows(Protocol):
    unit, tested_on = "window", "shuffled windows of the training recordings"
    leaky = True


PART = RandomWindows
