"""Hold what a reader found in a file, and turn it into an `mne.io.Raw` in one way for all formats."""

from dataclasses import dataclass, field, replace
from datetime import datetime

import mne
import numpy as np

from mindstate.errors import MindstateError, warn
from mindstate.io import limits
from mindstate.io._references import of_titles
from mindstate.io.annotations import GAP, Annotation
from mindstate.io.clock._sample_clock import Clock
from mindstate.io.missing import drop_incomplete_samples
from mindstate.io.options import ReadOptions, how_to_set, is_among
from mindstate.io.selection import select_channels
from mindstate.io.units import PLAUSIBLE_UV, VOLTS, fitting_units, in_microvolts, parse_unit, typical_amplitude

_HIGHEST_SFREQ = 1e6  # Hz


@dataclass
class Recording:
    """The content of a file, as a reader found it."""

    format: str
    values: np.ndarray  # the scalp EEG, (n_chans, n_times), in `unit`
    ch_names: list[str]
    clock: Clock
    notes: list[Annotation] = field(default_factory=list)  # markers and artefacts, on the sample clock
    start: datetime | None = None  # of the first sample, if the file settles it
    unit: str | None = "uV"  # a key of VOLTS; with None, the signal's size decides between µV and V
    ignored: list[str] = field(default_factory=list)  # channels and columns that give neither EEG nor markers
    ch_units: list[str] = field(default_factory=list)  # as stated, or "" where `unit` holds; may be empty
    bads: list[str] = field(default_factory=list)  # the channels that the file marks as bad
    ignored_streams: list[str] = field(default_factory=list)  # streams and variables that were not used
    channels_are_guessed: bool = False  # any column of numbers was taken, so some may hold codes or counts
    renamed: dict[str, str] = field(default_factory=dict)  # from the file's name of each channel to that in use
    reference: str = ""  # as the channels' titles or the header state it
    poor_contact: dict[str, float] = field(default_factory=dict)  # by the headset's report, as shares of the time

    def to_raw(self, name: str, unit: str | None = None) -> mne.io.BaseRaw:
        """Convert a copy of the signal, as `into_raw` does. `unit` replaces the one that the file states or implies."""
        copy = replace(self, values=np.array(self.values, np.float64, order="C"))
        return copy.into_raw(name, ReadOptions(unit=unit))

    def into_raw(self, name: str, options: ReadOptions) -> mne.io.BaseRaw:
        """Make the checks that all formats share, and build a Raw in volts, with each gap as a `BAD_gap` annotation.

        To save memory, `values` is scaled in place, so the recording must not be used afterwards.
        """
        sfreq = self.clock.sfreq
        if not 0 < sfreq <= _HIGHEST_SFREQ:
            raise MindstateError(f"{name} has an impossible sampling rate, {sfreq:g} Hz.\nExport it again.")
        limits.check_values(name, *self.values.shape)
        recording = replace(self, values=np.require(self.values, np.float64, ["C", "W"]))
        recording = select_channels(name, recording, options)
        recording, dropped = drop_incomplete_samples(name, recording)
        scale_to_volts(name, recording, options)

        info = mne.create_info(recording.ch_names, sfreq, "eeg")
        raw = mne.io.RawArray(recording.values, info, verbose="error")
        raw.info["description"] = self.format
        raw.info["bads"] = recording.bads
        raw.info["temp"] = {
            "name": name,
            "ignored": recording.ignored,
            "ignored_streams": self.ignored_streams,
            "dropped": dropped.tolist(),  # the start and the stop of each run of samples that lacked a value
            "renamed": recording.renamed,
            "reference": of_titles(self.reference),
            "poor_contact": self.poor_contact,
            "options": {key: value for key, value in vars(options).items() if value is not None},
        }
        raw.set_meas_date(self.start)
        return recording._annotated(raw)

    def _annotated(self, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
        annotations, extras = self._annotations_with_gaps()
        if not annotations:
            return raw
        onsets = np.array([annotation.onset for annotation in annotations])
        durations = np.array([annotation.duration for annotation in annotations])
        descriptions = np.array([annotation.description for annotation in annotations])
        all_within_signal = onsets.min() >= 0 and (onsets + durations).max() <= raw.duration
        if all_within_signal:  # set_annotations would crop them, which is slow
            raw.annotations.append(onsets, durations, descriptions, extras=extras)
        else:
            uncropped = mne.Annotations(onsets, durations, descriptions, extras=extras)
            raw.set_annotations(uncropped, emit_warning=False, verbose="error")
        return raw

    def _annotations_with_gaps(self) -> tuple[list[Annotation], list[dict[str, float]]]:
        """List the annotations and the gaps, with MNE's extras for each. Those of a gap hold its `seconds_lost`."""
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


def scale_to_volts(name: str, recording: Recording, options: ReadOptions) -> list[str]:
    """Scale the float64 values in place, and return the unit that each channel was taken to be in.

    Warn if the signal is then not of the size of EEG.
    """
    given_unit = options.unit
    amplitude = _amplitude(recording, options)
    likely_units = [] if amplitude is None else fitting_units(amplitude)
    if given_unit is not None:
        unit = parse_unit(given_unit)
        if unit is None:
            raise MindstateError(f"{given_unit!r} is not a unit of voltage. Use one of {', '.join(VOLTS)}.")
        units = [unit] * len(recording.ch_names)
    else:
        default_unit = recording.unit or ("V" if "V" in likely_units else "uV")
        stated_units = recording.ch_units or [""] * len(recording.ch_names)
        units = [unit or default_unit for unit in stated_units]
        # A header with room for a unit should have one. A bare array is expected to be in µV.
        is_unexpected = "" in recording.ch_units or default_unit == "V"
        if recording.unit is None and "" in stated_units and is_unexpected:
            assumed = default_unit.replace("u", "µ")
            warn(f"{name} states no unit, so {assumed} was assumed. To state it, use {how_to_set('unit')}.")

    for values, unit in zip(recording.values, units, strict=True):
        values *= VOLTS[unit]

    amplitude_in_volts = _amplitude(recording, options)
    lowest, highest = PLAUSIBLE_UV
    if amplitude_in_volts is None or lowest <= in_microvolts(amplitude_in_volts, "V") <= highest:
        return units
    remedy = "No unit of voltage fits its numbers. Convert them to µV, and save the file again."
    if likely_units:
        remedy = f"If its numbers are in {likely_units[0]}, say so with {how_to_set('unit')}."
    if len(units) > 1 and likely_units:
        remedy += f" If some inputs were not connected, name the others with {how_to_set('channels')}."
    warn(
        f"{name}: read as {units[0]}, the signal has an amplitude of about "
        f"{in_microvolts(amplitude_in_volts, 'V'):.2g} µV, but scalp EEG has 5 to 100.\n{remedy}"
    )
    return units


def _amplitude(recording: Recording, options: ReadOptions) -> float | None:
    """Measure the channels that will be used, since an input without an electrode may hold anything."""
    used = [position for position, name in enumerate(recording.ch_names) if is_among(name, options.channels or ())]
    return typical_amplitude(recording.values[used] if used else recording.values, recording.clock.sfreq)
