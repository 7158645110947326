"""A study from MNE's Raw or Epochs objects."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import mne
import numpy as np
from numpy.typing import ArrayLike

from mindstate.datasets._objects import as_recording
from mindstate.datasets.arguments import as_names, check_amplitude, check_finite, class_order
from mindstate.datasets.in_memory import StudyInMemory
from mindstate.errors import MindstateError, listing
from mindstate.io.annotations import Annotation, is_marker
from mindstate.io.binary._from_mne import pick_scalp
from mindstate.study._preprocessing import reading_details
from mindstate.study.epochs import epoch_onsets, find_overlaps, lay_end_to_end, loaded_copy, shared_between
from mindstate.study.labels import FILE_LABEL
from mindstate.study.source import Entry, EpochEntry

MneObject: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs
_REMEDIES = (
    "MNE holds volts, so these values may have been scaled down twice.",
    "MNE holds volts, and these look like microvolts: multiply them by 1e-6 before you make the object.",
)
_INSTANT_SAMPLES = 2  # several formats give a mere marker the duration of a sample


def from_mne(
    raws_or_epochs: Sequence[MneObject] | MneObject,
    *,
    subjects: ArrayLike,
    labels: ArrayLike | None = None,
    sessions: ArrayLike | None = None,
    time_locked: bool | None = None,
    probes: ArrayLike | None = None,
) -> StudyInMemory:
    """Make a study from MNE objects, for `mindstate.train` or `mindstate.make_datamodule`.

    Each object is one recording. Its scalp EEG is copied, and the object is never changed.

    Parameters
    ----------
    raws_or_epochs : list of mne.io.Raw, or list of mne.Epochs
        The recordings, in volts, all with the same channels. An epoch is one window, unless the overrides name a
        shorter `window.seconds`.
    subjects : array-like, shape (n_objects,)
        Whose each object is.
    labels : array-like, shape (n_objects,), or None
        The class of each whole object. Without it, an epoch's class is its event's name, and a Raw is labelled by
        its annotations: by those that have a duration, or else by one window at each marker. The overrides
        `data.spans` and `data.events` choose among them, as for files.
    sessions : array-like, shape (n_objects,), or None
        Each object's session, which `split=cross_session` needs.
    time_locked : bool or None
        Whether epochs are responses to a stimulus, so that `riemann` and `recommended` read the evoked response. By
        default they are if they begin before their event.
    probes : array-like, shape (n_objects,), or None
        For the override `data.items`, the item that the person knows in each Raw, or None where they know none.

    Returns
    -------
    StudyInMemory
        In the run's predictions, the column `trial` holds each epoch's position in its object.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> from mindstate.datasets import from_mne
    >>> info = mne.create_info(["Fz", "Pz"], 128, "eeg")
    >>> noise = np.random.default_rng(0).normal(0, 10e-6, (4, 2, 1280))  # in volts
    >>> raws = [mne.io.RawArray(signal, info, verbose="error") for signal in noise]
    >>> from_mne(raws, subjects=[1, 1, 2, 2], labels=["rest", "task", "rest", "task"])
    <StudyInMemory: 2 subjects, 4 recordings>
    """
    objects = _as_objects(raws_or_epochs)
    count = len(objects)
    subject_names = as_names("subjects", subjects, count, "object")
    label_names = [""] * count if labels is None else as_names("labels", labels, count, "object")
    session_names = [""] * count if sessions is None else as_names("sessions", sessions, count, "object")
    probe_names = [""] * count if probes is None else as_names("probes", probes, count, "object", may_be_empty=True)
    described = zip(_names(objects), subject_names, label_names, session_names, probe_names, strict=True)
    recordings = [
        Entry(path, subject, label, session, probe=probe) for path, subject, label, session, probe in described
    ]
    picks, warnings = _scalp_channels(objects)
    if isinstance(objects[0], mne.BaseEpochs):
        return _of_epochs(objects, recordings, picks, warnings, time_locked)
    return _of_raws(objects, recordings, picks, warnings)


def _argument(number: int) -> str:
    return f"raws_or_epochs[{number}]"


def _as_objects(given: Any) -> list[Any]:
    is_list = isinstance(given, Sequence) and not isinstance(given, str | MneObject)
    objects = list(given) if is_list else [given]
    if not objects:
        raise MindstateError("raws_or_epochs is empty.\nGive a list of Raw or of Epochs objects.")
    for number, item in enumerate(objects):
        if not isinstance(item, MneObject):
            raise MindstateError(
                f"{_argument(number)} is of the type {type(item).__name__}.\n"
                "Give Raw or Epochs objects. For a file, use mindstate.read_raw, and for an array, from_arrays."
            )
        if isinstance(item, mne.BaseEpochs) != isinstance(objects[0], mne.BaseEpochs):
            raise MindstateError(
                f"{_argument(0)} is {type(objects[0]).__name__}, but {_argument(number)} is {type(item).__name__}.\n"
                "Give only Raw or only Epochs objects."
            )
    return objects


def _names(objects: list[Any]) -> list[str]:
    """Name the objects by their files if those tell them apart, and else by numbers."""
    names = []
    for item in objects:
        file = item.filename if isinstance(item, mne.BaseEpochs) else item.filenames[0]
        names.append(reading_details(item).get("name", Path(file or "").name))
    if all(names) and len(set(names)) == len(names):
        return names
    return [f"recording {number}" for number in range(len(objects))]


def _scalp_channels(objects: list[Any]) -> tuple[list[dict[int, str]], list[str]]:
    """Find the position and name of each object's scalp channels, and warn about the choice."""
    picks = [pick_scalp(_argument(i), item.ch_names, item.get_channel_types()) for i, item in enumerate(objects)]
    first = set(picks[0].values())
    left_out: dict[str, None] = {}
    bad: dict[str, None] = {}
    for number, (item, channels) in enumerate(zip(objects, picks, strict=True)):
        names = set(channels.values())
        if names != first:
            lacking = [
                f"{_argument(i)} lacks {listing(sorted(n))}"
                for i, n in ((number, first - names), (0, names - first))
                if n
            ]
            raise MindstateError(
                f"The objects differ in their channels: {', and '.join(lacking)}.\n"
                "Keep the channels that all have, with mne.equalize_channels or each object's pick."
            )
        typed_as_eeg = [i for i, kind in enumerate(item.get_channel_types()) if kind == "eeg"]
        left_out |= dict.fromkeys(item.ch_names[i] for i in typed_as_eeg if i not in channels)
        bad |= dict.fromkeys(name for i, name in channels.items() if item.ch_names[i] in item.info["bads"])
    warnings = []
    if left_out:
        warnings.append(f"Left out, since their names are not those of scalp electrodes: {listing(left_out)}.")
    if bad:
        warnings.append(f"{listing(bad)} marked as bad, and used all the same. data.channels can leave them out.")
    return picks, warnings


def _checked_signal(number: int, item: Any, channels: dict[int, str]) -> tuple[np.ndarray, list[str]]:
    volts = item.get_data(list(channels), verbose="error")
    check_finite(_argument(number), volts, list(channels.values()))
    return volts, check_amplitude(_argument(number), volts[:200], item.info["sfreq"], _REMEDIES)


def _of_raws(
    objects: list[Any], entries: list[Entry], picks: list[dict[int, str]], warnings: list[str]
) -> StudyInMemory:
    raws = {}
    markers: list[Annotation] = []
    lasting: list[Annotation] = []
    for number, (raw, entry, channels) in enumerate(zip(objects, entries, picks, strict=True)):
        sfreq = raw.info["sfreq"]
        volts, doubts = _checked_signal(number, raw, channels)
        warnings = warnings + doubts
        raws[entry.path], notes = as_recording(entry.path, raw, volts, list(channels.values()))
        markers += [note for note in notes if is_marker(note.description)]
        lasting += [note for note in notes if is_marker(note.description) and note.duration * sfreq > _INSTANT_SAMPLES]

    defaults: dict[str, Any] = {}
    if entries[0].label:
        defaults["classes"] = class_order([entry.label for entry in entries])
    elif lasting:
        defaults["spans"] = {name: [name] for name in sorted({note.description for note in lasting})}
    elif markers:
        defaults["events"] = {name: name for name in sorted({note.description for note in markers})}
    return StudyInMemory(raws, entries, defaults, None, warnings)


def _of_epochs(
    objects: list[Any],
    recordings: list[Entry],
    picks: list[dict[int, str]],
    warnings: list[str],
    time_locked: bool | None,
) -> StudyInMemory:
    first = objects[0]
    time_locked = first.tmin < 0 if time_locked is None else time_locked
    raws = {}
    entries: list[Entry] = []
    events = {}
    signals = []
    for number, (original, recording, channels) in enumerate(zip(objects, recordings, picks, strict=True)):
        _check_same_times(number, original, first)
        epochs = loaded_copy(original)
        if not len(epochs):
            raise MindstateError(f"{_argument(number)} holds no epochs: all were dropped.\nLeave it out.")
        volts, doubts = _checked_signal(number, epochs, channels)
        warnings = warnings + doubts
        raws[recording.path] = lay_end_to_end(volts, list(channels.values()), epochs.info["sfreq"])
        signals.append(volts[:, np.argsort(list(channels.values()))])  # every object's channels in one order
        event_names = {code: str(name) for name, code in epochs.event_id.items()}
        for position, onset in enumerate(epoch_onsets(epochs, volts)):
            event = event_names[epochs.events[position, 2]]
            events[event] = FILE_LABEL if recording.label else event
            names = (recording.path, recording.subject, recording.label or event, recording.session)
            entries.append(EpochEntry(*names, trial=str(position), position=position, onset=onset))

    labels = [entry.label for entry in entries]
    if len(set(labels)) < 2:
        raise MindstateError(f"All epochs have the class {labels[0]}.\nGive labels=, with one class for each object.")
    defaults: dict[str, Any] = {"classes": class_order(labels)}
    if time_locked:
        defaults |= {"events": events, "tmin": float(first.tmin)}
    all_epochs = np.concatenate(signals)
    copies = shared_between([entry.path for entry in entries], all_epochs.shape[1:], find_overlaps(all_epochs))
    return StudyInMemory(raws, entries, defaults, len(first.times), warnings, copies)


def _time_span(epochs: Any) -> str:
    return f"{epochs.tmin:g} to {epochs.tmax:g} s at {epochs.info['sfreq']:g} Hz"


def _check_same_times(number: int, epochs: Any, first: Any) -> None:
    same_rate = np.isclose(epochs.info["sfreq"], first.info["sfreq"])
    if (
        same_rate
        and len(epochs.times) == len(first.times)
        and abs(epochs.tmin - first.tmin) < 0.5 / first.info["sfreq"]
    ):
        return
    raise MindstateError(
        f"{_argument(number)} has epochs of {_time_span(epochs)}, but {_argument(0)} of {_time_span(first)}.\n"
        "Resample and crop them alike."
    )
