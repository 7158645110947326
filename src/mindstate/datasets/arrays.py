"""A study from an array of epochs."""

from collections import defaultdict
from collections.abc import Sequence
from math import inf, isfinite
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mindstate.datasets._objects import as_epochs, checked_volts
from mindstate.datasets.arguments import as_names, class_order, standard_names
from mindstate.datasets.in_memory import StudyInMemory
from mindstate.errors import MindstateError, listing
from mindstate.io.units import VOLTS
from mindstate.study.epochs import find_overlaps, lay_end_to_end, place_epochs, shared_between
from mindstate.study.source import Entry, EpochEntry


def from_arrays(
    X: ArrayLike,
    y: ArrayLike,
    *,
    subjects: ArrayLike,
    sfreq: float,
    ch_names: Sequence[str] | None = None,
    sessions: ArrayLike | None = None,
    recordings: ArrayLike | None = None,
    unit: str = "uV",
    tmin: float | None = None,
    onsets: ArrayLike | None = None,
) -> StudyInMemory:
    """Make a study from an array of epochs, for `mindstate.train` or `mindstate.make_datamodule`.

    An epoch is one window, unless the overrides name a shorter `window.seconds`. No window or filter crosses an
    epoch's border. Epochs that share samples, as sliding windows do, are recognised and kept on one side of a split.
    That fails if each was filtered or resampled by itself: give `onsets` then.

    Parameters
    ----------
    X : array-like, shape (n_epochs, n_chans, n_times)
        The signal, in `unit`. It is copied, and never changed.
    y : array-like, shape (n_epochs,)
        Each epoch's class, as a number or a name.
    subjects : array-like, shape (n_epochs,)
        Whose each epoch is.
    sfreq : float
        The sampling rate, in Hz.
    ch_names : sequence of str or None
        The channels' names. By default Ch1, Ch2 and so on. Electrode names such as Fp1 let the model read files later.
    sessions : array-like, shape (n_epochs,), or None
        Each epoch's session, which `split=cross_session` needs.
    recordings : array-like, shape (n_epochs,), or None
        The recording that each epoch was cut from. By default, each session of each person is one recording. Keep
        the epochs of a recording in their order: neighbours of one class count as one block of evidence.
    unit : {"uV", "V", "mV", "nV"}
        The unit of `X`. MNE's `get_data` gives "V".
    tmin : float or None
        For epochs that are locked to a stimulus: where they start, in seconds from it. `riemann` and `recommended`
        then read the evoked response. None stands for stretches of ongoing signal.
    onsets : array-like, shape (n_epochs,), or None
        Where each epoch starts, in seconds from the start of its recording.

    Returns
    -------
    StudyInMemory
        In the run's predictions, the column `trial` holds each epoch's position in `X`.

    Examples
    --------
    >>> import numpy as np
    >>> from mindstate.datasets import from_arrays
    >>> X = np.random.default_rng(0).normal(0, 10, (60, 4, 128))  # noise, in µV
    >>> from_arrays(X, y=np.arange(60) % 2, subjects=np.arange(60) // 10, sfreq=128)
    <StudyInMemory: 6 subjects, 6 recordings, 60 epochs>
    """
    signal = as_epochs(X)
    n_epochs, _, n_times = signal.shape
    labels = as_names("y", y, n_epochs, "epoch")
    subject_names = as_names("subjects", subjects, n_epochs, "epoch")
    session_names = [""] * n_epochs if sessions is None else as_names("sessions", sessions, n_epochs, "epoch")
    given_names = [""] * n_epochs if recordings is None else as_names("recordings", recordings, n_epochs, "epoch")
    channels = _channel_names(ch_names, signal.shape)
    _check_settings(sfreq, unit, tmin, labels)
    volts, warnings = checked_volts(signal, channels, sfreq, _spelling(unit))

    members = _recordings(subject_names, session_names, given_names)
    overlaps = find_overlaps(volts)
    given_onsets = None if onsets is None else _as_onsets(onsets, n_epochs)
    raws = {}
    entries: list[Entry] = []
    recording_names = [""] * n_epochs
    for name, epochs in members.items():
        raws[name] = lay_end_to_end(volts[epochs], channels, float(sfreq))
        first_samples = place_epochs(epochs, n_times, overlaps)
        for position, epoch in enumerate(epochs):
            onset = given_onsets[epoch] if given_onsets else first_samples[position] / float(sfreq)
            names = (name, subject_names[epoch], labels[epoch], session_names[epoch])
            entries.append(EpochEntry(*names, trial=str(epoch), position=position, onset=onset))
            recording_names[epoch] = name

    defaults: dict[str, Any] = {"classes": class_order(labels)}
    if tmin is not None:
        defaults |= {"events": {label: label for label in sorted(set(labels))}, "tmin": float(tmin)}
    copies = shared_between(recording_names, volts.shape[1:], overlaps)
    may_be_shuffled = recordings is None and onsets is None and tmin is None
    return StudyInMemory(raws, entries, defaults, n_times, warnings, copies, may_be_shuffled)


def _channel_names(ch_names: Sequence[str] | None, shape: tuple[int, ...]) -> list[str]:
    if ch_names is None:
        return [f"Ch{number + 1}" for number in range(shape[1])]
    if np.ndim(ch_names) == 1 and len(ch_names) == shape[2] != shape[1]:
        raise MindstateError(
            f"ch_names has {len(ch_names)} names, but X of the shape {shape} has {shape[1]} channels.\n"
            "X must be (n_epochs, n_chans, n_times): pass X.transpose(0, 2, 1)."
        )
    return standard_names("ch_names", as_names("ch_names", ch_names, shape[1], "channel"))


def _spelling(unit: str) -> str:
    return str(unit).replace("µ", "u").replace("μ", "u")


def _check_settings(sfreq: Any, unit: str, tmin: Any, labels: list[str]) -> None:
    if not isinstance(sfreq, Real) or not 0 < float(sfreq) < inf:
        raise MindstateError(f"sfreq={sfreq!r} is not possible.\nGive the sampling rate in Hz, such as 256.")
    if _spelling(unit) not in VOLTS:
        raise MindstateError(f"unit={unit!r} is not a unit of voltage.\nUse one of {listing(VOLTS)}.")
    if tmin is not None and not (isinstance(tmin, Real) and isfinite(tmin)):
        raise MindstateError(f"tmin={tmin!r} is not possible.\nGive seconds from the stimulus, such as -0.1.")
    if len(set(labels)) < 2:
        raise MindstateError(f"y holds only the class {labels[0]}.\nGive epochs of two classes or more.")
    if len(set(labels)) > max(20, len(labels) / 2):
        raise MindstateError(
            f"y holds {len(set(labels))} different values, such as {labels[0]}, in {len(labels)} epochs.\n"
            "Give classes: group a continuous score into a few levels."
        )


def _recordings(subjects: list[str], sessions: list[str], given: list[str]) -> dict[str, list[int]]:
    """Each recording's epochs. A given name stands alone unless several people or sessions use it."""
    members = defaultdict(list)
    for epoch, key in enumerate(zip(subjects, sessions, given, strict=True)):
        members[key].append(epoch)
    for names in ([key[2] for key in members], ["/".join(filter(None, key)) for key in members]):
        if all(names) and len(set(names)) == len(members):
            return dict(zip(names, members.values(), strict=True))
    return {f"recording {number + 1}": epochs for number, epochs in enumerate(members.values())}


def _as_onsets(onsets: ArrayLike, n_epochs: int) -> list[float]:
    try:
        seconds = np.asarray(onsets, dtype=float)
    except (TypeError, ValueError):
        seconds = np.empty(0)
    if seconds.shape != (n_epochs,) or not (np.isfinite(seconds) & (seconds >= 0)).all():
        raise MindstateError(
            f"onsets={onsets!r:.60} is not possible.\n"
            f"Give {n_epochs} numbers: for each epoch, its start in seconds from that of its recording."
        )
    return seconds.tolist()
