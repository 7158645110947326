"""Classify a stream as it arrives, with the answers that its recording would get.

Samples pass three steps. `_clock.py` finds where some were lost. `_stretch.py` resamples and filters the unbroken
stretch since then. `_windows.py` cuts each window when it is due, and classifies it. This module takes the samples in,
and says what is wrong when no window comes.
"""

import time
from collections import deque
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from mindstate.errors import MindstateError, listing, warn
from mindstate.inference.predictor import Predictor
from mindstate.io._references import find_channel
from mindstate.io.annotations import BAD_CONTACT, Annotation
from mindstate.io.channels import normalize
from mindstate.io.headsets._mind_monitor import BAD_HSI, CHANNELS, RATES
from mindstate.live._clock import GapFinder, Piece
from mindstate.live._osc import SILENCE, Message, annotation_of
from mindstate.live._windows import Answer, LiveWindows
from mindstate.preprocess._channel_mix import ChannelMix, channel_mix, input_channels
from mindstate.preprocess._missing_channels import TOO_LITTLE_SCALP, lack_remedy, uses_nearest

_LONG_SILENCE = 5.0  # seconds, after which the windows that wait for their look-ahead are answered without it
_PIECE_SECONDS = 0.5  # a long chunk is taken in pieces, which bounds the buffers
_LARGEST_MICROVOLTS = 1e12  # anything beyond is no measurement
_MESSAGES_AT_ONCE = 8  # OSC samples
_MALFORMED_SECONDS = 3.0  # over which malformed packets are counted
_MOST_MALFORMED = 0.05  # packets, as a share of the samples expected
_BROKE_OFF = "the signal broke off"
_NO_EEG = "no EEG is arriving"


def refusal(predictor: Predictor, sfreq: float, ch_names: Sequence[str] | None = None) -> str | None:
    """Say why a run cannot classify a stream, with a remedy, or give None. The channels are by default a Muse's."""
    names = [normalize(name) for name in (CHANNELS if ch_names is None else ch_names)]
    needed = input_channels(predictor.shape.ch_names, predictor.config.clean)
    reference = needed[len(predictor.shape.ch_names) :]
    missing = [ch for ch in needed if ch not in names and not (ch in reference and find_channel(ch, names))]
    missing_channels = predictor._reader.missing_channels
    if missing_channels == "interpolate":
        missing = [ch for ch in missing if ch in reference]
    remedy = "" if set(missing) & set(reference) else f" {lack_remedy(missing_channels)}"
    if missing and ch_names is None:
        return f"it reads {listing(missing)}, which a Muse lacks.\nTrain on the channels {listing(CHANNELS)}.{remedy}"
    if missing:
        return (
            f"it reads {listing(missing)}, but the stream has {listing(names, 20)}.\n"
            f"Name the stream's channels in their order with --channels, or train on those that it has.{remedy}"
        )
    if not predictor.config.clean.causal:
        return "its filters also run backwards in time.\nTrain with clean.causal=true."
    if not 0 < sfreq < np.inf:
        return f"the stream's rate is {sfreq:g} Hz.\nGive its true rate with --sfreq."
    return None


def _check_run(predictor: Predictor) -> None:
    """Refuse a run that could not even classify a stream with its own channels and rate."""
    reason = refusal(predictor, predictor.shape.sfreq, input_channels(predictor.shape.ch_names, predictor.config.clean))
    if reason:
        raise MindstateError(f"This run cannot classify live: {reason}")


class LiveClassifier:
    """Take a stream's samples in chunks of any size, and give an answer for each window.

    The signal is resampled, filtered, cut and cleaned as `Predictor.predict` does it for a file, so each window gets
    the same probabilities. Memory stays flat however long the stream runs.

    Parameters
    ----------
    predictor : Predictor
        The run that classifies, from `mindstate.load`.
    sfreq : float, default 256
        The stream's sampling rate, in Hz. It need not be the run's.
    ch_names : sequence of str, optional
        The channel of each row of a chunk. Those that the run does not read are ignored, unless missing ones are
        interpolated from them (`missing_channels` of `mindstate.load`). By default a Muse's four.
    may_skip : bool, default True
        Whether to skip windows once the computer is two seconds behind. Switch it off to go through a recording.
    bads : sequence of str, optional
        The channels that are bad, as a file would mark them. A run with `clean.bads=interpolate` replaces them, and
        any other gives no verdict if it reads one.
    _mix : ChannelMix, optional
        Private. How the run's channels follow from those of a replayed file, which may leave out its reference.

    Attributes
    ----------
    delay : float
        The time from a window's end to its answer, in seconds, not counting the computation.

    Raises
    ------
    MindstateError
        If the stream lacks a channel of the run that is not interpolated, or if the run's filters are not causal.

    Examples
    --------
    Ten seconds of noise, in chunks of a tenth of a second:

    >>> import mindstate
    >>> import numpy as np
    >>> run = mindstate.train("model=riemann", "window.seconds=2", "data.simulate.n_subjects=5", "report.html=false")
    >>> live = mindstate.LiveClassifier(mindstate.load(run.path), sfreq=250, ch_names=["TP9", "AF7", "AF8", "TP10"])
    >>> chunks = np.random.default_rng(0).normal(0, 10, (100, 4, 25))  # in µV
    >>> answers = [answer for chunk in chunks for answer in live.push(chunk)] + live.finish()
    >>> len(answers), answers[-1].stop, list(answers[-1].probabilities)
    (9, 10.0, ['effort', 'sabotage'])
    """

    def __init__(
        self,
        predictor: Predictor,
        sfreq: float = RATES[0],
        ch_names: Sequence[str] | None = None,
        *,
        may_skip: bool = True,
        bads: Sequence[str] = (),
        _mix: ChannelMix | None = None,
    ) -> None:
        self._notes: list[str] = []  # on how the stream is read, and on its verdicts
        if ch_names is None:
            muse_names, self._notes = predictor._reader.run_names(CHANNELS)
            ch_names = None if muse_names == list(CHANNELS) else muse_names
        made_by_mix = input_channels(_mix.ch_names, predictor.config.clean) if _mix else None
        reason = refusal(predictor, sfreq, made_by_mix or ch_names)
        if reason:
            raise MindstateError(f"This run cannot classify live: {reason}")
        self.predictor = predictor
        self.sfreq = sfreq
        self._ch_names = [normalize(name) for name in (CHANNELS if ch_names is None else ch_names)]
        bad_names = [normalize(name) for name in bads]
        unknown = [name for name in bad_names if name not in self._ch_names]
        if unknown:
            raise MindstateError(f"bads names {listing(unknown)}, which the stream lacks.\nCorrect it, or ch_names.")
        run_names, clean = predictor.shape.ch_names, predictor.config.clean
        self._mix = _mix or channel_mix(
            "The stream",
            self._ch_names,
            run_names,
            clean,
            bad_names,
            missing_channels=predictor._reader.missing_channels,
        )
        if uses_nearest(self._mix.missing):
            warn(f"The stream lacks {listing(self._mix.missing)}. {TOO_LITTLE_SCALP}")
        self._picks = [self._ch_names.index(ch) for ch in self._mix.sources]
        self._gaps = GapFinder(len(self._picks), sfreq)
        self._windows = LiveWindows(predictor, sfreq, may_skip, self._mix)
        self._windows.recent.bads = [name for name in bad_names if name in self._mix.sources]
        self._windows.recent.notes += self._mix.notes
        self.delay = self._windows.delay
        self._notes = [*self._notes, *self._windows.recent.notes]

        self._watcher: Callable[[np.ndarray], None] | None = None  # sees the samples of `_mix.sources` as they come
        self._n_pushed = 0  # samples, the missing ones too
        self._n_received = 0
        self._loss_reported_at = -np.inf  # in samples pushed
        self._heard_at = time.monotonic()
        self._silence_reported_at = -np.inf
        self._is_flushed = True

        # What only Mind Monitor's messages tell.
        self._samples: list[Message] = []
        self._last_sample_time: float | None = None
        self._contact: tuple[float, ...] | None = None
        self._worn = True
        self._malformed_times: deque[float] = deque(maxlen=round(_MOST_MALFORMED * _MALFORMED_SECONDS * sfreq))

    def push(self, samples: ArrayLike, timestamps: ArrayLike | None = None) -> list[Answer]:
        """Take the next chunk. Call it with an empty one when nothing has come, so that silence is reported.

        Parameters
        ----------
        samples : array-like, shape (n_chans, n_times)
            Unfiltered, in µV. A sample with NaN in a channel of the run counts as lost.
        timestamps : array-like, shape (n_times,), optional
            The time of each sample, in seconds on any one clock. They show lost samples and a wrong rate, and may
            jitter. Without them, a sample's time is its number divided by `sfreq`.

        Returns
        -------
        list of Answer
            The answers that have become due, often none. While the signal is silent or broken, there is about one a
            second, which says so.

        Raises
        ------
        MindstateError
            If the shapes do not fit.
        """
        values = np.asarray(samples, float)
        if not values.size:
            return self._wait()
        if values.ndim != 2 or len(values) != len(self._ch_names):
            raise MindstateError(
                f"samples has the shape {values.shape}, but the stream has {len(self._ch_names)} channels.\n"
                "Give a row for each channel, and a column for each sample."
            )
        n_times = values.shape[1]
        counted = (self._n_pushed + np.arange(n_times)) / self.sfreq
        times = counted if timestamps is None else np.asarray(timestamps, float)
        if times.shape != (n_times,):
            raise MindstateError(
                f"timestamps has the shape {times.shape}.\nGive one for each of the {n_times} samples."
            )

        values = values[self._picks]
        if self._watcher:
            self._watcher(values)
        is_missing = ~(np.abs(values) < _LARGEST_MICROVOLTS)  # NaN fails this too
        is_lost = is_missing.any(0) | ~np.isfinite(times)
        step = max(1, round(_PIECE_SECONDS * self.sfreq))
        borders = {*range(0, n_times, step), *(np.flatnonzero(np.diff(is_lost)) + 1).tolist(), n_times}
        answers = []
        for start, stop in pairwise(sorted(borders)):
            self._n_pushed += stop - start
            if is_lost[start]:
                names = np.array(self._mix.sources)[is_missing[:, start:stop].any(1)].tolist()
                trouble = f"values are missing (NaN) at {listing(names) or 'the timestamps'}"
                answers += self.break_off(trouble) + self._report_loss(trouble)
            else:
                self._n_received += stop - start
                answers += self._classify(self._gaps.push(values[:, start:stop], times[start:stop]))
        self._heard_at = time.monotonic()
        self._is_flushed = False
        return answers

    def mark(self, description: str, timestamp: float | None = None, duration: float = 0.0) -> None:
        """Take a marker, at which a run of epochs cuts one, or an artefact.

        Parameters
        ----------
        description : str
            As an annotation of a file would have it, such as "3", "Stimulus/S  3" or "BAD_blink".
        timestamp : float, optional
            Its time on the clock of the samples' timestamps. It may come up to a minute after its signal. By default,
            it belongs to the next sample that is pushed.
        duration : float, default 0
            Of an artefact, in seconds.
        """
        if timestamp is None:
            self._windows.annotate(Annotation(self._seconds_received, duration, str(description)))
        else:
            self._windows.annotate_at(timestamp, str(description), duration)

    def break_off(self, trouble: str | None = _BROKE_OFF) -> list[Answer]:
        """Say that samples are lost here, so that no window or filter spans the break. The stream may go on.

        Parameters
        ----------
        trouble : str or None
            The reason that the answers give for their inconclusive verdicts.

        Returns
        -------
        list of Answer
            For the windows that still waited. Their missing context is zeros, as at the end of a file.
        """
        answers = self._push_messages() + self._classify(self._gaps.flush())
        answers += self._windows.end_stretch(trouble or self._trouble())
        self._gaps.restart()
        return self._with_contact(answers)

    def finish(self, trouble: str | None = None) -> list[Answer]:
        """End the stream.

        Parameters
        ----------
        trouble : str, optional
            What went wrong. It makes the last verdicts inconclusive, and is given as the reason.

        Returns
        -------
        list of Answer
            For the windows that still waited. A concealed-item run adds one more, with the test of the whole session.
        """
        answers = self.break_off(trouble)
        if self.predictor.config.data.items:
            answers.append(self._windows.report("end", trouble))
        return answers

    def receive(self, message: Message) -> list[Answer]:
        """Take the next message of Mind Monitor's OSC stream, in place of `push` and `mark`.

        UDP keeps nothing for a receiver that is away, so here a second of silence is a break.

        Parameters
        ----------
        message : Message
            From a `Listener`, or from `replay`, of `mindstate.live._osc`.

        Returns
        -------
        list of Answer
            The answers that have become due, most often none. During silence there is about one a second.
        """
        answers = []
        silent = self._last_sample_time is None or message.time - self._last_sample_time > SILENCE
        if self._last_sample_time is not None and (silent or message.kind == "lost"):
            answers = self.break_off()
            self._last_sample_time = None

        if message.kind == "eeg":
            self._samples.append(message)
            self._last_sample_time = message.time
            return answers + (self._push_messages() if len(self._samples) >= _MESSAGES_AT_ONCE else [])

        self._update_status(message)
        if silent and message.time - self._silence_reported_at >= SILENCE:
            self._silence_reported_at = message.time
            trouble = "values are missing (NaN)" if message.kind == "lost" else _NO_EEG
            answers.append(self._windows.report("no signal", trouble))
        return self._with_contact(answers)

    @property
    def _seconds_received(self) -> float:
        return (self._n_received + len(self._samples)) / self.sfreq

    def _classify(self, pieces: list[Piece]) -> list[Answer]:
        answers = []
        for piece in pieces:
            if piece.follows_gap:
                trouble = self._gaps.rate_trouble() or "samples were lost"
                answers += self._windows.end_stretch(trouble) + self._report_loss(trouble)
            self._windows.append(piece.values, piece.times)
            answers += self._windows.answer_due(self._trouble())
        return self._with_contact(answers)

    def _report_loss(self, trouble: str) -> list[Answer]:
        """Answer once a second, since a signal that keeps breaking never fills a window."""
        if self._n_pushed - self._loss_reported_at < self.sfreq:
            return []
        self._loss_reported_at = self._n_pushed
        return [self._windows.report("no signal", trouble)]

    def _wait(self) -> list[Answer]:
        """Report silence. It may be a stall, so only the timestamps after it can tell whether the signal broke."""
        now = time.monotonic()
        answers = self._windows.answer_due(self._trouble())  # a marker may have come late
        if now - self._heard_at > _LONG_SILENCE and not self._is_flushed:
            self._is_flushed = True
            answers += self._classify(self._gaps.flush()) + self._windows.answer_due(_NO_EEG, waits=False)
        if now - max(self._heard_at, self._silence_reported_at) >= SILENCE:
            self._silence_reported_at = now
            answers.append(self._windows.report("no signal", _NO_EEG))
        return answers

    def _trouble(self) -> str | None:
        malformed = self._malformed_times
        has_many = bool(malformed) and len(malformed) == malformed.maxlen
        if has_many and (self._last_sample_time or 0) - malformed[0] < _MALFORMED_SECONDS:
            return "many packets are malformed"
        return self._gaps.rate_trouble()

    def _push_messages(self) -> list[Answer]:
        samples, self._samples = self._samples, []
        if not samples:
            return []
        return self.push(np.transpose([sample.values for sample in samples]), [sample.time for sample in samples])

    def _update_status(self, message: Message) -> None:
        """Remember what a message other than a sample says."""
        now = self._seconds_received
        if message.kind == "contact":
            self._contact = message.values
        elif message.kind == "worn":
            self._worn = bool(message.values[0])
        elif message.kind == "event":
            self._windows.annotate(annotation_of(message, now))
        elif message.kind == "malformed":
            self._malformed_times.append(message.time)

        is_bad = not self._worn or max(self._contact or [0]) >= BAD_HSI
        since = self._windows.bad_contact_since
        if is_bad and since is None:
            self._windows.bad_contact_since = now
        elif not is_bad and since is not None:
            self._windows.bad_contact_since = None
            if now > since:
                self._windows.annotate(Annotation(since, now - since, BAD_CONTACT))

    def _with_contact(self, answers: list[Answer]) -> list[Answer]:
        for answer in answers if self._contact else ():
            answer.contact = dict(zip(CHANNELS, self._contact or (), strict=True))
        return answers
