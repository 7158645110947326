"""Checks of the arguments that `from_arrays` and `from_mne` share."""

from collections import Counter
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mindstate.errors import MindstateError
from mindstate.io.channels import normalize
from mindstate.io.units import PLAUSIBLE_UV, typical_amplitude

_IMPOSSIBLE_UV = (1e-3, 1e5)  # beyond these, microvolts were taken for volts or the other way round


def as_names(argument: str, values: Any, count: int, item: str, may_be_empty: bool = False) -> list[str]:
    """Turn `count` numbers or texts into text, one for each `item` ("epoch" or "object").

    With `may_be_empty`, a missing value becomes an empty text. `argument` names the values in messages.
    """
    array = np.asarray(values.tolist() if hasattr(values, "tolist") else values, dtype=object)
    if array.ndim == 0 and count == 1:
        array = array[None]
    if array.ndim != 1:
        given = f"has the shape {array.shape}" if array.ndim else f"is {values!r:.60}"
        raise MindstateError(f"{argument} {given}.\nGive a list of {count} values, one for each {item}.")
    if len(array) != count:
        raise MindstateError(
            f"{argument} has {len(array)} values, but there are {count} {item}s.\nGive one value for each {item}."
        )
    names = [_as_text(value) for value in array]
    if "" in names and not may_be_empty:
        position = names.index("")
        raise MindstateError(f"{argument}[{position}] is {array[position]!r}.\nFill it in, or leave that {item} out.")
    return names


def _as_text(value: Any) -> str:
    if hasattr(value, "item") and np.ndim(value) == 0:  # a tensor or a NumPy scalar
        value = value.item()
    if pd.isna(value) is True:
        return ""
    if isinstance(value, Real) and not isinstance(value, bool | int) and float(value).is_integer():
        return str(int(float(value)))
    return value.decode(errors="replace").strip() if isinstance(value, bytes) else str(value).strip()


def class_order(labels: list[str]) -> list[str] | None:
    """Order classes that are whole numbers by value, since 10 would else come before 2. Give None for others."""
    names = set(labels)
    if not all(name.removeprefix("-").isdecimal() for name in names):
        return None
    by_value = sorted(names, key=int)
    return None if by_value == sorted(names) else by_value


def standard_names(argument: str, ch_names: list[str]) -> list[str]:
    """Spell electrodes as the file readers do, so that a model of these data can read a file."""
    names = [normalize(name) for name in ch_names]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise MindstateError(
            f"{argument} names the channel {name} {count} times.\nGive each channel a name of its own."
        )
    return names


def check_finite(argument: str, signal: np.ndarray, ch_names: list[str]) -> None:
    """Refuse NaN and infinity in ([n_epochs,] n_chans, n_times), and say where the first one is."""
    finite = np.isfinite(signal)
    if finite.all():
        return
    place = np.unravel_index(np.argmin(finite), signal.shape)
    epoch = f"epoch {place[0]}, " if signal.ndim == 3 else ""
    raise MindstateError(
        f"{argument} holds {str(signal[place]).replace('nan', 'NaN')} in {epoch}channel {ch_names[place[-2]]}, "
        f"at sample {place[-1]}. In all, {finite.size - finite.sum():,} values are not finite.\n"
        "Leave that signal out, or repair it."
    )


def check_amplitude(argument: str, volts: np.ndarray, sfreq: float, remedies: tuple[str, str]) -> list[str]:
    """Refuse a signal (..., n_times) that is off by a unit, and give a warning for one that is merely unlike EEG.

    `remedies` say what to do if it is too small, and if it is too large.
    """
    amplitude = 1e6 * (typical_amplitude(volts, sfreq) or 0)
    if not amplitude or PLAUSIBLE_UV[0] <= amplitude <= PLAUSIBLE_UV[1]:
        return []
    remedy = remedies[0] if amplitude < PLAUSIBLE_UV[0] else remedies[1]
    message = f"{argument} has an amplitude of about {amplitude:.2g} µV, but scalp EEG has 5 to 100.\n{remedy}"
    if not _IMPOSSIBLE_UV[0] <= amplitude <= _IMPOSSIBLE_UV[1]:
        raise MindstateError(message)
    return [message]
