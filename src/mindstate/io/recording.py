"""What a reader found in a file, and the one way in which that becomes an `mne.io.Raw`."""

from dataclasses import dataclass, field
from datetime import datetime

import mne
import numpy as np

from mindstate.errors import MindstateError, warn
from mindstate.io import limits
from mindstate.io.annotations import GAP, Annotation
from mindstate.io.clock import Clock
from mindstate.io.table import Cells

VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}
PLAUSIBLE_UV = (0.2, 2000.0)


@dataclass
class Recording:
    format: str
    values: np.ndarray  # (n_chans, n_times), in `unit`
    ch_names: list[str]
    clock: Clock
    notes: list[Annotation] = field(default_factory=list)
    start: datetime | None = None
    unit: str = "uV"
    ignored: list[str] = field(default_factory=list)  # channels that are not scalp EEG

    def to_raw(self, name: str, unit: str | None = None) -> mne.io.BaseRaw:
        """`unit` replaces the unit that the file states or implies."""
        unit = (unit or self.unit).replace("µ", "u")
        if unit not in VOLTS:
            raise MindstateError(f"{unit!r} is not a unit of voltage. Use one of {', '.join(VOLTS)}.")
        sfreq, n_times = self.clock.sfreq, self.values.shape[1]
        limits.check_values(name, *self.values.shape)
        volts = np.multiply(self.values, VOLTS[unit], dtype=np.float64)
        if not np.isfinite(volts.sum()):
            channel, column = np.unravel_index(np.argmin(np.isfinite(volts)), volts.shape)
            raise MindstateError(
                f"{name}: {self.ch_names[channel]} holds a value that is not a number at {column / sfreq:.3f} s.\n"
                "Cut that stretch out or repair it, and export the recording again."
            )
        _check_amplitude(name, volts, sfreq, unit)
        raw = mne.io.RawArray(volts, mne.create_info(self.ch_names, sfreq, "eeg"), verbose="error")
        raw.info["description"] = self.format
        raw.info["temp"] = {"name": name, "ignored": self.ignored}
        raw.set_meas_date(self.start)
        notes = [note._replace(onset=min(note.onset, (n_times - 1) / sfreq)) for note in self.notes]
        extras: list[dict[str, float]] = [{} for _ in notes]
        for sample, lost in self.clock.gaps.items():
            notes.append(Annotation(sample / sfreq, 0.0, GAP))
            extras.append({"seconds_lost": lost})
        if notes:
            onset, duration, description = map(np.array, zip(*notes, strict=True))
            if onset.min() >= 0 and (onset + duration).max() <= n_times / sfreq:  # nothing to crop, which is slow
                raw.annotations.append(onset, duration, description, extras=extras)
            else:
                found = mne.Annotations(onset, duration, description, extras=extras)
                raw.set_annotations(found, emit_warning=False, verbose="error")
        return raw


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
    lag = max(1, min(round(0.05 * sfreq), n_times - 1))
    stride = max(1, n_times // 5000)
    change = np.abs(values[..., lag::stride] - values[..., :-lag:stride])
    return float(np.median(change[change > 0])) if change.any() else None


def _check_amplitude(name: str, volts: np.ndarray, sfreq: float, unit: str) -> None:
    typical = 1e6 * (typical_amplitude(volts, sfreq) or 0)
    if typical and not PLAUSIBLE_UV[0] <= typical <= PLAUSIBLE_UV[1]:
        warn(
            f"{name}: read as {unit}, the signal has an amplitude of about {typical:.2g} µV, but scalp EEG has "
            "5 to 100.\nIf the unit is another, state it with data.unit (--unit, or unit= in Python): "
            "V, mV, uV or nV."
        )


def with_lost_rows(clock: Clock, cells: Cells, rows: np.ndarray, expected: np.ndarray) -> Clock:
    """Add a gap wherever a row should have held a sample (`expected`, a mask over all rows) but has none."""
    missing = expected.copy()
    missing[rows] = False
    lost = np.flatnonzero(missing)
    if not lost.size:
        return clock
    warn(
        f"{cells.table.name}: {lost.size} rows hold no EEG values, the first on line "
        f"{cells.table.first_line + lost[0]}. They count as gaps."
    )
    after, counts = np.unique(np.searchsorted(rows, lost), return_counts=True)
    gaps = {int(i): n / clock.sfreq for i, n in zip(after, counts, strict=True) if 0 < i < len(rows)}
    return Clock(clock.sfreq, gaps | clock.gaps)
