"""A CNN on each frame of the electrode mesh, then two LSTM layers (De Lorenzo et al. 2021)."""

from mindstate.models.cnn_bilstm import CnnBiLstm


class CnnLstm(CnnBiLstm):
    both_ways = False


PART = CnnLstm
