"""Hold what a reader found in a file, and turn it into an `mne.io.Raw` in one way for all formats."""

from dataclasses import dataclass, field
from datetime import datetime

import mne
import numpy as np

from mindstate.errors import MindstateError, warn
from mindstate.io import limits
from mindstate.io.annotations import GAP, Annotation
from mindstate.io.clock import Clock
from mindstate.io.table import Cells

VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}  # volts in one of each unit
PLAUSIBLE_UV = (0.2, 2000.0)  # a `typical_amplitude` outside this range suggests a wrong unit
_UV_PER_VOLT = 1e6
_AMPLITUDE_LAG = 0.05  # seconds
_AMPLITUDE_PROBES = 5000  # about this many changes a channel are enough for a median


@dataclass
class Recording:
    """The content of a file, as a reader found it.

    Attributes
    ----------
    format : str
        The name of the file's format.
    values : ndarray, shape (n_chans, n_times)
        The scalp EEG, in `unit`.
    ch_names : list of str
        The name of each channel.
    clock : Clock
        The sampling rate and the gaps.
    notes : list of Annotation
        The markers and artefacts, on the sample clock.
    start : datetime or None
        The date and time of the first sample, if the file settles them.
    unit : {"V", "mV", "uV", "nV"}
        The unit that the file states or implies.
    ignored : list of str
        The file's channels that are not scalp EEG.
    """

    format: str
    values: np.ndarray
    ch_names: list[str]
    clock: Clock
    notes: list[Annotation] = field(default_factory=list)
    start: datetime | None = None
    unit: str = "uV"
    ignored: list[str] = field(default_factory=list)

    def to_raw(self, name: str, unit: str | None = None) -> mne.io.BaseRaw:
        """Check the signal and convert it to MNE's object.

        Parameters
        ----------
        name : str
            The file's name, for messages.
        unit : {"V", "mV", "uV", "nV"}, optional
            The unit of `values`. It replaces the unit that the file states or implies.

        Returns
        -------
        mne.io.BaseRaw
            The signal in volts, with its annotations. Each gap is a `BAD_gap` annotation, with `seconds_lost`
            among its extras. `info["description"]` holds the format, and `info["temp"]` the name and the ignored
            channels.

        Raises
        ------
        MindstateError
            If the unit is unknown, the signal is too large, or one of its values is not a number.
        """
        unit = (unit or self.unit).replace("µ", "u")
        if unit not in VOLTS:
            raise MindstateError(f"{unit!r} is not a unit of voltage. Use one of {', '.join(VOLTS)}.")
        sfreq = self.clock.sfreq
        n_chans, n_times = self.values.shape
        limits.check_values(name, n_chans, n_times)
        volts = np.multiply(self.values, VOLTS[unit], dtype=np.float64)
        _check_finite(name, volts, sfreq, self.ch_names)
        _check_amplitude(name, volts, sfreq, unit)

        info = mne.create_info(self.ch_names, sfreq, "eeg")
        raw = mne.io.RawArray(volts, info, verbose="error")
        raw.info["description"] = self.format
        raw.info["temp"] = {"name": name, "ignored": self.ignored}
        raw.set_meas_date(self.start)

        annotations, extras = self._annotations_with_gaps()
        if not annotations:
            return raw
        onsets = np.array([annotation.onset for annotation in annotations])
        durations = np.array([annotation.duration for annotation in annotations])
        descriptions = np.array([annotation.description for annotation in annotations])
        all_within_signal = onsets.min() >= 0 and (onsets + durations).max() <= n_times / sfreq
        if all_within_signal:  # set_annotations would crop them, which is slow
            raw.annotations.append(onsets, durations, descriptions, extras=extras)
        else:
            uncropped = mne.Annotations(onsets, durations, descriptions, extras=extras)
            raw.set_annotations(uncropped, emit_warning=False, verbose="error")
        return raw

    def _annotations_with_gaps(self) -> tuple[list[Annotation], list[dict[str, float]]]:
        """List the annotations and the gaps, and MNE's extras for each."""
        sfreq = self.clock.sfreq
        last_sample_time = (self.values.shape[1] - 1) / sfreq
        annotations = []
        extras: list[dict[str, float]] = []
        for annotation in self.notes:
            onset = min(annotation.onset, last_sample_time)  # MNE would drop an event after the last sample
            annotations.append(annotation._replace(onset=onset))
            extras.append({})
        for sample, seconds_lost in self.clock.gaps.items():
            annotations.append(Annotation(sample / sfreq, 0.0, GAP))
            extras.append({"seconds_lost": seconds_lost})
        return annotations, extras


def typical_amplitude(values: np.ndarray, sfreq: float) -> float | None:
    """Measure the median change over 50 ms, which is blind to offsets and drift, and alike at every rate.

    Parameters
    ----------
    values : ndarray, shape (..., n_times)
        The signal, in any unit.
    sfreq : float
        The sampling rate, in Hz.

    Returns
    -------
    float or None
        The amplitude in the signal's unit, or None if the signal never changes.
    """
    n_times = values.shape[-1]
    lag = min(round(_AMPLITUDE_LAG * sfreq), n_times - 1)
    lag = max(1, lag)
    stride = max(1, n_times // _AMPLITUDE_PROBES)
    earlier = values[..., :-lag:stride]
    later = values[..., lag::stride]
    change = np.abs(later - earlier)
    if not change.any():
        return None
    return float(np.median(change[change > 0]))


def with_lost_rows(clock: Clock, cells: Cells, rows: np.ndarray, expected: np.ndarray) -> Clock:
    """Add a gap wherever a table's row should have held a sample but has none, and warn of those rows.

    Parameters
    ----------
    clock : Clock
        The rate, and the gaps that are known so far.
    cells : Cells
        The columns that were read from the table.
    rows : ndarray of int, shape (n_times,)
        The rows that hold a sample, in rising order.
    expected : ndarray of bool, shape (n_rows,)
        Which of all the table's rows should hold a sample.

    Returns
    -------
    Clock
        The clock with the further gaps. A gap that `clock` already has keeps its length.
    """
    is_lost = expected.copy()
    is_lost[rows] = False
    lost_rows = np.flatnonzero(is_lost)
    if not lost_rows.size:
        return clock
    warn(
        f"{cells.table.name}: {lost_rows.size} rows hold no EEG values, the first on line "
        f"{cells.table.first_line + lost_rows[0]}. They count as gaps."
    )

    # Lost rows that have the same next sample form one gap.
    next_samples, counts = np.unique(np.searchsorted(rows, lost_rows), return_counts=True)
    gaps = {}
    for sample, n_lost in zip(next_samples, counts, strict=True):
        is_between_samples = 0 < sample < len(rows)
        if is_between_samples:
            gaps[int(sample)] = n_lost / clock.sfreq
    return Clock(clock.sfreq, gaps | clock.gaps)


def _check_finite(name: str, volts: np.ndarray, sfreq: float, ch_names: list[str]) -> None:
    if np.isfinite(volts.sum()):  # a sum needs no mask as large as the signal
        return
    first_bad = np.argmin(np.isfinite(volts))
    channel, sample = np.unravel_index(first_bad, volts.shape)
    raise MindstateError(
        f"{name}: {ch_names[channel]} holds a value that is not a number at {sample / sfreq:.3f} s.\n"
        "Cut that stretch out or repair it, and export the recording again."
    )


def _check_amplitude(name: str, volts: np.ndarray, sfreq: float, unit: str) -> None:
    amplitude = typical_amplitude(volts, sfreq)
    if amplitude is None:
        return
    amplitude_uv = _UV_PER_VOLT * amplitude
    lowest, highest = PLAUSIBLE_UV
    if not lowest <= amplitude_uv <= highest:
        warn(
            f"{name}: read as {unit}, the signal has an amplitude of about {amplitude_uv:.2g} µV, but scalp EEG has "
            "5 to 100.\nIf the unit is another, state it with data.unit (--unit, or unit= in Python): "
            "V, mV, uV or nV."
        )
