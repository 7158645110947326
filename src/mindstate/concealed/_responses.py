"""Each item's average response in one recording, for plots."""

import math
from dataclasses import dataclass

from mindstate.concealed._amplitude_difference import P300Epochs

_MOST_POINTS = 200


@dataclass(frozen=True)
class ItemResponses:
    """The average response to each item, at one channel.

    Attributes
    ----------
    channel : str
        The channel's name.
    times : list of float
        Seconds from the item.
    averages : dict of str to list of float
        For each item that was shown, µV at those times.
    """

    channel: str
    times: list[float]
    averages: dict[str, list[float]]


def item_responses(epochs: P300Epochs) -> ItemResponses:
    """Average each item's epochs.

    Parameters
    ----------
    epochs : P300Epochs
        Those of one recording.

    Returns
    -------
    ItemResponses
    """
    step = math.ceil(len(epochs.times) / _MOST_POINTS)
    averages = {}
    for item in sorted(set(epochs.shown)):
        averages[item] = epochs.signal[epochs.shown == item, ::step].mean(0).round(2).tolist()
    return ItemResponses(epochs.channel, epochs.times[::step].round(4).tolist(), averages)
