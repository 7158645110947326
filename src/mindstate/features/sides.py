"""Which electrodes lie opposite each other across the midline."""

import re

import numpy as np

# A name such as F3, TP10 or FCC5h. Odd numbers lie on the left, and the next even number is opposite.
_LATERAL_ELECTRODE = re.compile(r"^(?P<region>[A-Z][A-Za-z]{0,2})(?P<number>10|[1-9])(?=h?$)")
_UNPLACED_PREFIXES = ("Ch", "EXG", "EEG")  # their numbers count an amplifier's inputs


def mirror_images(ch_names: list[str]) -> np.ndarray:
    """Give the index of each electrode's opposite across the midline, such as F4 for F3, or its own if it has none."""
    positions = []
    for position, name in enumerate(ch_names):
        opposite = _LATERAL_ELECTRODE.sub(_opposite_name, name)
        positions.append(ch_names.index(opposite) if opposite in ch_names else position)
    return np.array(positions)


def _opposite_name(match: re.Match[str]) -> str:
    if match["region"] in _UNPLACED_PREFIXES:
        return match.group()
    number = int(match["number"])
    is_left = number % 2 == 1
    opposite_number = number + 1 if is_left else number - 1
    return f"{match['region']}{opposite_number}"
