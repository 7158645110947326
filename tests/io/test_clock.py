"""Seeded properties of the sample clock: what is late is no gap, and what is lost is one."""

import numpy as np
import pytest

from mindstate.errors import MindstateError, MindstateWarning
from mindstate.io.clock._counters import Counter
from mindstate.io.clock._gaps import LONGEST_CATCH_UP, LONGEST_JITTER
from mindstate.io.clock._marker_times import nearest_samples
from mindstate.io.clock._sample_clock import read_clock, stated_clock
from mindstate.io.clock._sample_period import LONGEST_BURST

UNIX_TIME = 1.7e9
PATTERNS = [("jitter",), ("bursts",), ("stalls",), ("jitter", "stalls"), ("bursts", "stalls")]
SEEDS = range(40)


def jitter(rng, taken, sfreq):
    """Chunks that are even inside, each late by an amount that wanders within the bound."""
    chunk = int(rng.integers(1, 33))
    bound = rng.uniform(0.002, 0.95 * LONGEST_JITTER)
    walk = np.cumsum(rng.uniform(-1, 1, len(taken) // chunk + 1)) * bound * rng.uniform(0.15, 1)
    folded = np.abs((walk + bound) % (2 * bound) - bound)
    return np.repeat(folded, chunk)[: len(taken)]


def bursts(rng, taken, sfreq):
    """Each sample waits for the last of its packet."""
    longest = max(3, int(rng.uniform(0.03, 0.9 * LONGEST_BURST) * sfreq))
    sizes = rng.integers(longest // 2 + 1, longest + 1, len(taken)) if rng.random() < 0.5 else [longest] * len(taken)
    ends = np.minimum(np.cumsum(sizes), len(taken)) - 1
    return taken[ends[np.searchsorted(ends, np.arange(len(taken)))]] - taken


def stalls(rng, taken, sfreq):
    """The receiver stops for a while, and then catches up at once or over many seconds."""
    delay = np.zeros(len(taken))
    start = rng.uniform(3, 20)
    while start + LONGEST_CATCH_UP < taken[-1]:
        length = rng.uniform(0.1, 2)
        catching_up = rng.choice([length, rng.uniform(length, 0.9 * LONGEST_CATCH_UP)])
        delay += np.where(taken >= start, np.clip(length * (1 - (taken - start) / catching_up), 0, None), 0)
        start += catching_up + rng.uniform(3, 40)
    return delay


def stamps(seed, patterns):
    """The rate, when each sample was taken, and when it arrived. The device's crystal is a little off."""
    rng = np.random.default_rng([seed, *map(len, patterns), len(patterns)])
    sfreq = float(rng.choice([125, 128, 200, 250, 256, 500]))
    taken = np.arange(int(rng.uniform(60, 150) * sfreq)) / (sfreq * (1 + rng.uniform(-5e-4, 5e-4)))
    delay = sum(globals()[pattern](rng, taken, sfreq) for pattern in patterns)
    return rng, sfreq, UNIX_TIME + taken, (UNIX_TIME + taken + delay).round(3)


@pytest.mark.parametrize("patterns", PATTERNS, ids="+".join)
def test_late_samples_are_no_gap(patterns):
    for seed in SEEDS:
        _, sfreq, _, arrived = stamps(seed, patterns)
        assert stated_clock("a", arrived, sfreq).gaps == {}, seed
        clock = read_clock("a", arrived, None, rates=[sfreq])
        assert (clock.sfreq, clock.gaps) == (sfreq, {}), seed


@pytest.mark.parametrize("patterns", PATTERNS, ids="+".join)
def test_a_loss_among_late_samples_is_found_at_its_place(patterns):
    for seed in SEEDS:
        rng, sfreq, _, arrived = stamps(seed, patterns)
        at = int(rng.uniform(0.1, 0.9) * len(arrived))
        if "bursts" in patterns:  # whole packets are lost, and all samples of one share a stamp
            at += int(np.argmax(np.diff(arrived[at - 1 :]) > 0.02))
        seconds_lost = rng.choice([rng.uniform(2.5 * LONGEST_JITTER, 1), rng.uniform(1, 60)])
        arrived[at:] += seconds_lost
        gaps = stated_clock("a", arrived, sfreq).gaps
        assert len(gaps) == 1, seed
        assert abs(next(iter(gaps)) - at) / sfreq <= 0.1, seed


@pytest.mark.parametrize("patterns", [("stalls",), ("bursts", "stalls")], ids="+".join)
def test_markers_land_on_their_sample_in_spite_of_stalls(patterns):
    for seed in SEEDS:
        rng, sfreq, taken, arrived = stamps(seed, patterns)
        samples = rng.integers(0, len(taken), 30)
        found = nearest_samples(taken[samples], arrived, stated_clock("a", arrived, sfreq))
        assert np.abs(found - samples).max() / sfreq <= 0.03, seed


def test_a_counter_finds_single_samples_among_bursts():
    for seed in SEEDS:
        rng, sfreq, _, arrived = stamps(seed, ("bursts",))
        lost = np.sort(rng.choice(np.arange(5, len(arrived) - 5, 3), 4, replace=False))
        kept = np.delete(np.arange(len(arrived)), lost)
        clock = stated_clock("a", arrived[kept], sfreq, Counter(kept % 256.0, 256))
        assert clock.gaps == pytest.approx(dict.fromkeys((lost - np.arange(4)).tolist(), 1 / sfreq)), seed


def test_even_stamps_show_a_single_lost_sample():
    times = np.delete(np.arange(2000) / 250, 700)
    assert stated_clock("a", times, 250).gaps == pytest.approx({700: 1 / 250})


def test_a_last_row_on_another_clock_is_one_gap():
    _, sfreq, _, arrived = stamps(0, ("jitter",))
    arrived[-1] = 51234.5
    assert list(read_clock("a", arrived, None, rates=[sfreq]).gaps) == [len(arrived) - 1]


def test_time_that_jumps_back_and_forth_is_refused():
    for seed in range(10):
        rng, sfreq, _, arrived = stamps(seed, ("jitter",))
        is_other_clock = np.repeat(rng.random(len(arrived)) < 0.4, rng.integers(1, 100))[: len(arrived)]
        with pytest.raises(MindstateError, match="time jumps back and forth"):
            read_clock("a", arrived + rng.uniform(10, 900) * is_other_clock, None, rates=[sfreq])


@pytest.mark.parametrize("apart", [0, 3e-6, 1e-4])
@pytest.mark.parametrize(("sfreq", "size"), [(250, 120), (256, 32), (125, 60), (500, 250)])
def test_bursts_give_the_rate_of_an_unknown_device(sfreq, size, apart):
    samples = np.arange(10 * sfreq)
    clock = read_clock("a", UNIX_TIME + samples // size * size / sfreq + samples % size * apart, None)
    assert (clock.sfreq, clock.gaps) == (sfreq, {})


def test_a_first_second_that_arrives_at_once_does_not_skew_the_rate():
    times = np.maximum(np.arange(5000) / 250, 1.0)
    assert read_clock("a", times, None).sfreq == 250


def test_stalls_in_quick_succession_are_no_gap():
    taken = np.arange(256 * 120) / 256
    delay = np.clip(0.32 * (1 - taken % 6 / 5), 0, None) + jitter(np.random.default_rng(1), taken, 256) / 4
    clock = read_clock("a", taken + delay, None, rates=[256, 220])
    assert (clock.sfreq, clock.gaps) == (256, {})


def test_small_losses_in_quick_succession_are_all_found():
    taken = np.arange(256 * 120) / 256
    delay = 0.19 * (taken // 5) + jitter(np.random.default_rng(1), taken, 256) / 4
    assert list(read_clock("a", taken + delay, None, rates=[256, 220]).gaps) == list(range(1280, len(taken), 1280))


def test_a_given_rate_counts_where_the_timestamps_side_with_it():
    times = np.arange(3000) / 125
    with pytest.warns(MindstateWarning, match="states 250 Hz.*data.sfreq"):
        assert stated_clock("a", times, 250).sfreq == 250
    assert stated_clock("a", times, 250, given_sfreq=125).sfreq == 125
    with pytest.warns(MindstateWarning, match="not at the stated 500 Hz"):
        assert read_clock("a", times, 500).sfreq == 125
