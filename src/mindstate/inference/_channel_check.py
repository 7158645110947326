"""Name the channels that are dead, loose, bridged or clipping, and say what to do.

Each channel has a score for each kind of fault (`_channel_measures`). Training stores the score that is usual for it,
and a new recording may exceed that by a margin. Without training recordings, the limits are those that no sound EEG
passes.
"""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from mindstate.errors import listing
from mindstate.inference._channel_measures import Scores
from mindstate.preprocess._electrodes import nearest_electrode

_LEFT_OUT = 0.1  # the worst training recordings of each channel, so that a few broken ones excuse nothing
_FEWEST_TO_LEAVE_ONE = 4  # recordings; with fewer, the worst counts as usual
_STORED_DECIMALS = 3
_DENSE_CAP = 16  # channels, from which each has a near neighbour
_UNRELATED_IN_A_CAP = 2.0  # a correlation of 0.14 with the most alike channel
_INDEPENDENT = 2.5  # a correlation of 0.08; below that, only chance tells two recordings apart
_DEAD_RATIO = 0.1  # of the median channel's amplitude; a weaker one in training was a reference, or not connected
_MOST_NAMED = 8  # channels

_REFIT = "refit the electrode and record again"
_CONNECT = "check the lead and the unit, and record again"


class _Fault(NamedTuple):
    state: str  # completes "the channel is"
    remedy: str
    margin: float  # above the usual score
    alone: float = np.inf  # the limit without training recordings
    least: float = -np.inf  # no limit is lower
    is_relative: bool = False  # whether another channel's fault can cause it

    @property
    def suggests_poor_contact(self) -> bool:
        """Whether an electrode that does not touch the skin is the likeliest cause."""
        return self.remedy in (_REFIT, _CONNECT)


# Where a score is a logarithm of power, 2.2 is three times the amplitude. A channel is named for its first fault.
_FAULTS = {
    "marked": _Fault("marked as bad", "repair the signal and clear the mark, or record again", 0.5, 0.5),
    "flat": _Fault("flat", _CONNECT, 0.2, 0.2),
    "clipped": _Fault("clipping", "refit the electrode or lower the gain, and record again", 0.06, 0.05),
    "weak": _Fault("far too weak", _CONNECT, 2.2, 3.8),
    "strong": _Fault("far too strong", f"check the unit, or {_REFIT}", 2.6, 12.0),
    "bridged": _Fault("bridged, or a copy", "dry the skin between the electrodes and record again", 2.0, 5.5, 3.5),
    "noise": _Fault("like white noise", _REFIT, 0.9, 3.0, 2.0),
    "white": _Fault("too flat in spectrum, like noise or muscle", _REFIT, 2.4, least=-0.4),
    "steep": _Fault("ruled by slow waves, like a loose electrode", _REFIT, 2.2),
    "weaker": _Fault("far weaker than the other channels", _CONNECT, 1.6, 4.0, 3.0, is_relative=True),
    "stronger": _Fault("far stronger than the other channels", _REFIT, 3.6, 4.6, is_relative=True),
    "unrelated": _Fault("unrelated to the other channels", _REFIT, 0.9, least=1.6, is_relative=True),
}

_AMONG_CHANNELS = ("bridged", "noise", "weaker", "stronger", "unrelated")  # these depend on which others there are


def usual_scores(recordings: Sequence[Scores]) -> dict[str, list[float]]:
    """Find, for each kind of fault and each channel, the score that nine training recordings in ten stay within."""
    usual = {}
    for kind in _FAULTS:
        values = np.array([scores[kind] for scores in recordings if kind in scores], float)
        if len(values):
            n_left_out = max(1, int(_LEFT_OUT * len(values))) if len(values) >= _FEWEST_TO_LEAVE_ONE else 0
            usual[kind] = np.sort(values, axis=0)[-1 - n_left_out].round(_STORED_DECIMALS).tolist()
    return usual


class ChannelCheck:
    """The limits of each channel. `usual` is what `usual_scores` gave, and is left out where there is no run."""

    def __init__(self, ch_names: Sequence[str], usual: Mapping[str, Sequence[float]] | None = None) -> None:
        self._ch_names = np.array(ch_names)
        self._limits = {kind: np.full(len(ch_names), fault.alone) for kind, fault in _FAULTS.items()}
        if len(ch_names) >= _DENSE_CAP:
            self._limits["unrelated"][:] = _UNRELATED_IN_A_CAP
        for kind, fault in _FAULTS.items():
            if usual and kind in usual:
                scores = np.array(usual[kind], float).reshape(len(ch_names))
                # The limit for any EEG holds too, unless the training recordings come near it.
                most = np.maximum(self._limits[kind], scores + fault.margin / 2)
                self._limits[kind] = np.clip(scores + fault.margin, fault.least, most)
                if kind in ("noise", "unrelated"):
                    self._limits[kind][scores > _INDEPENDENT] = np.inf

    @classmethod
    def of_run(cls, traits: Mapping[str, Any], ch_names: Sequence[str], amplitudes: np.ndarray | None = None) -> Self:
        """Make a run's check. One that stored nothing by channel goes by its channels' `amplitudes` in training."""
        check = cls(ch_names, traits.get("channels"))
        if "channels" in traits:
            return check
        # The ranges of whole recordings still show a study in another unit, or one whose channels were noise or copies.
        limits = check._limits
        limits["weak"] = np.maximum(limits["weak"], _FAULTS["weak"].margin - traits["level"][0])
        limits["strong"] += max(0.0, traits["level"][0])
        if traits["coupling"][0] < np.exp(-_UNRELATED_IN_A_CAP):
            limits["unrelated"][:] = np.inf
        if traits["coupling"][1] < np.exp(-_FAULTS["noise"].least):
            limits["noise"][:] = np.inf
        if traits["coupling"][0] > 1 - np.exp(-_FAULTS["bridged"].least):
            limits["bridged"][:] = np.inf
        if amplitudes is not None:
            ratios = amplitudes / np.median(amplitudes)
            limits["stronger"] += 2 * np.log(np.maximum(ratios, 1))
            was_dead = ratios < _DEAD_RATIO
            for kind, limit in limits.items():
                has_no_others = _FAULTS[kind].is_relative and was_dead.mean() >= 0.5
                limit[was_dead | has_no_others] = np.inf
        return check

    def for_electrodes(self, ch_names: Sequence[str]) -> Self:
        """Adapt the check to another headset. Each electrode gets the limits of the run's nearest channel."""
        nearest = [nearest_electrode(name, self._ch_names.tolist()) for name in ch_names]
        for_any_eeg = ChannelCheck(ch_names)._limits
        check = copy.copy(self)
        check._ch_names = np.array(ch_names)
        check._limits = {kind: limits[nearest] for kind, limits in self._limits.items()}
        for kind in _AMONG_CHANNELS:
            check._limits[kind] = np.maximum(check._limits[kind], for_any_eeg[kind])
        return check

    def was_flat(self, channel: int) -> bool:
        """Tell whether a channel was flat in training too, as a reference is."""
        return bool(self._limits["flat"][channel] >= 1)

    def describe(self, scores: Scores) -> str | None:
        """Name the broken channels, each with its fault and the remedy, or give None."""
        findings = []
        for fault, names in self._broken(scores):
            verb = "is" if len(names) == 1 else "are"
            findings.append(f"{listing(names, _MOST_NAMED)} {verb} {fault.state} ({fault.remedy})")
        return ", and ".join(findings) or None

    def _by_channel(self, scores: Scores) -> dict[str, _Fault | None]:
        """Give each channel's fault, or None for a sound one."""
        faults = {name: fault for fault, names in self._broken(scores) for name in names}
        return {name: faults.get(name) for name in self._ch_names.tolist()}

    def _broken(self, scores: Scores) -> list[tuple[_Fault, list[str]]]:
        is_named = np.zeros(len(self._ch_names), bool)
        findings: list[tuple[_Fault, list[str]]] = []
        for kind, fault in _FAULTS.items():
            if kind not in scores or (fault.is_relative and findings):
                continue
            is_broken = (scores[kind] > self._limits[kind]) & ~is_named
            if is_broken.any():
                if kind == "bridged":  # the partner has the same score, but may have a wider limit
                    is_broken |= (
                        np.isclose(scores[kind][:, None], scores[kind][is_broken], atol=0.05).any(1) & ~is_named
                    )
                is_named |= is_broken
                findings.append((fault, self._ch_names[is_broken].tolist()))
        return findings
