"""Deep4Net (Schirrmeister et al. 2017), from braindecode."""

from mindstate.models.braindecode import Braindecode


class DeepConvNet(Braindecode):
    fixed = "Deep4Net"


PART = DeepConvNet
