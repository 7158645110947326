"""ShallowFBCSPNet (Schirrmeister et al. 2017), from braindecode."""

from mindstate.models.braindecode import Braindecode


class ShallowConvNet(Braindecode):
    fixed = "ShallowFBCSPNet"


PART = ShallowConvNet
