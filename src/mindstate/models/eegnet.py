"""EEGNet (Lawhern et al. 2018), from braindecode."""

from mindstate.models.braindecode import Braindecode


class EegNet(Braindecode):
    fixed = "EEGNet"


PART = EegNet
