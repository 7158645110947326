"""Each item's average response in one recording, for plots."""

import math
from dataclasses import dataclass

from mindstate.concealed._amplitude_difference import P300Epochs

_MOST_POINTS = 200


@dataclass(frozen=True)
class ItemResponses:
    """The average response to each item, at one channel."""

    channel: str
    times: list[float]  # in seconds from the item
    averages: dict[str, list[float]]  # for each item that was shown, µV at those times


def item_responses(epochs: P300Epochs) -> ItemResponses:
    """Average each item's epochs, and keep at most 200 points of each average."""
    step = math.ceil(len(epochs.times) / _MOST_POINTS)
    averages = {}
    for item in sorted(set(epochs.shown)):
        averages[item] = epochs.signal[epochs.shown == item, ::step].mean(0).round(2).tolist()
    return ItemResponses(epochs.channel, epochs.times[::step].round(4).tolist(), averages)
