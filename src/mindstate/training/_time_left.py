"""Tell how long a run will still take, from the speed of its first steps and then of its finished fits."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from statistics import mean
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

if TYPE_CHECKING:
    from lightning import Trainer

_FEWEST_STEPS = 3  # that are timed; the very first is not, since it is slower
_FIRST_SECONDS = 3.0  # for which steps are timed before anything is said
_WORTH_SAYING = 20.0  # seconds left
_LEAST_PAUSE = 60.0  # seconds between two lines; of a long wait, a quarter passes
_LONG = 600.0  # seconds, from which the remedies are named
_UNITS = [("h", 3600), ("min", 60), ("s", 1)]


@dataclass
class _Fit:
    """The fit under way."""

    began: float
    n_epochs: float = 0.0  # of all its stages, at most; 0 for a classical model
    may_stop_early: bool = False
    epochs_done: float = 0.0
    n_steps: int = 0
    first_step: tuple[float, float] = (0.0, 0.0)  # its end, and `epochs_done` then


@dataclass
class TimeLeft:
    """Print the time that is left now and then, as plain lines. A fit is that of a fold, a trial or a permutation."""

    of_later_jobs: Callable[[float], float] | None = None  # in a sweep: their seconds, given those of this whole run
    _n_fits: int = 0
    _remedies: list[str] = field(default_factory=list)
    _began: float = field(default_factory=lambda: time.monotonic())
    _fit: _Fit = field(default_factory=lambda: _Fit(0.0))
    _seconds_of_fits: list[float] = field(default_factory=list)
    _next_line_at: float = 0.0

    def expect_fits(self, n_fits: int, remedies: list[str]) -> None:
        """Note how many fits this process will make from now on, and the settings that would shorten them."""
        self._n_fits, self._remedies, self._seconds_of_fits = n_fits, remedies, []

    @contextmanager
    def timing_a_fit(self) -> Iterator[None]:
        """Count a block as one fit, however it ends."""
        self._fit = fit = _Fit(time.monotonic())
        try:
            yield
        finally:
            self._seconds_of_fits.append(time.monotonic() - fit.began)
        self._say((self._n_fits - len(self._seconds_of_fits)) * mean(self._seconds_of_fits))

    def expect_epochs(self, n_epochs: float, may_stop_early: bool) -> None:
        """Note how many epochs the fit under way has, over all of its stages."""
        self._fit.n_epochs, self._fit.may_stop_early = n_epochs, may_stop_early

    def after_step(self, trainer: "Trainer", *_: Any) -> None:
        """Estimate from the steps so far."""
        fit, now = self._fit, time.monotonic()
        fit.epochs_done += 1 / trainer.num_training_batches
        fit.n_steps += 1
        if fit.n_steps == 1:
            fit.first_step = (now, fit.epochs_done)
        timed_since, epochs_before = fit.first_step
        if fit.n_steps <= _FEWEST_STEPS or now - timed_since < _FIRST_SECONDS or not trainer.is_global_zero:
            return
        seconds_an_epoch = (now - timed_since) / (fit.epochs_done - epochs_before)
        of_this_fit = max(0.0, fit.n_epochs - fit.epochs_done) * seconds_an_epoch
        of_a_fit = mean(self._seconds_of_fits or [now - fit.began + of_this_fit])
        n_later = max(0, self._n_fits - len(self._seconds_of_fits) - 1)
        self._say(of_this_fit + n_later * of_a_fit, is_upper_limit=fit.may_stop_early and not self._seconds_of_fits)

    def _say(self, seconds: float, is_upper_limit: bool = False) -> None:
        now = time.monotonic()
        if now < self._next_line_at or not self._n_fits:
            return
        seconds = max(0.0, seconds)
        later = self.of_later_jobs(now - self._began + seconds) if self.of_later_jobs else 0.0
        if seconds + later < _WORTH_SAYING:
            self._next_line_at = now + _FIRST_SECONDS
            return
        self._next_line_at = now + max(_LEAST_PAUSE, seconds / 4)
        text = f"Time left: about {duration(seconds)} for this run"
        if later:
            text += f", and {duration(seconds + later)} for the sweep"
        text += ", or less if training stops early." if is_upper_limit else "."
        if seconds + later > _LONG and self._remedies:
            text += f"\nThese settings would shorten it: {'; '.join(self._remedies)}."
            self._remedies = []
        tqdm.write(text, file=sys.stderr)  # which leaves a progress bar whole
        sys.stderr.flush()


def duration(seconds: float) -> str:
    """Word a time roughly, such as "40 s", "12 min" or "3 h"."""
    unit, length = next((each for each in _UNITS if seconds >= 2 * each[1]), _UNITS[-1])
    return f"{max(1, round(seconds / length))} {unit}"
