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
    """Turn one value for each epoch or object into text.

    Parameters
    ----------
    argument : str
        The argument's name, for messages.
    values : array-like
        Numbers or text.
    count : int
        How many there must be.
    item : str
        What each stands for, for messages: "epoch" or "object".
    may_be_empty : bool
        Whether a value may be missing. It then becomes an empty text.

    Returns
    -------
    list of str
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
    """Order classes that are whole numbers by value, since 10 would else come before 2.

    Parameters
    ----------
    labels : list of str
        The class of each epoch or object.

    Returns
    -------
    list of str or None
        The classes, or None if the usual alphabetical order will do.
    """
    names = set(labels)
    if not all(name.removeprefix("-").isdecimal() for name in names):
        return None
    by_value = sorted(names, key=int)
    return None if by_value == sorted(names) else by_value


def standard_names(argument: str, ch_names: list[str]) -> list[str]:
    """Spell electrodes as the file readers do, so that a model of these data can read a file.

    Parameters
    ----------
    argument : str
        The argument's name, for messages.
    ch_names : list of str
        The names as the user gave them.

    Returns
    -------
    list of str
    """
    names = [normalize(name) for name in ch_names]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise MindstateError(
            f"{argument} names the channel {name} {count} times.\nGive each channel a name of its own."
        )
    return names


def check_finite(argument: str, signal: np.ndarray, ch_names: list[str]) -> None:
    """Refuse NaN and infinity, and say where the first one is.

    Parameters
    ----------
    argument : str
        The argument's name, for messages.
    signal : ndarray, shape (n_epochs, n_chans, n_times) or (n_chans, n_times)
        The signal, in any unit.
    ch_names : list of str
        The channels' names.
    """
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
    """Refuse amplitudes that are off by a unit, and warn of ones that are merely unlike EEG.

    Parameters
    ----------
    argument : str
        The argument's name, for messages.
    volts : ndarray, shape (..., n_times)
        The signal, in volts.
    sfreq : float
        The sampling rate, in Hz.
    remedies : tuple of str
        What to say if the signal is too small, and if it is too large.

    Returns
    -------
    list of str
        The warning, if there is one.
    """
    amplitude = 1e6 * (typical_amplitude(volts, sfreq) or 0)
    if not amplitude or PLAUSIBLE_UV[0] <= amplitude <= PLAUSIBLE_UV[1]:
        return []
    remedy = remedies[0] if amplitude < PLAUSIBLE_UV[0] else remedies[1]
    message = f"{argument} has an amplitude of about {amplitude:.2g} µV, but scalp EEG has 5 to 100.\n{remedy}"
    if not _IMPOSSIBLE_UV[0] <= amplitude <= _IMPOSSIBLE_UV[1]:
        raise MindstateError(message)
    return [message]
