import gzip
import re

import numpy as np
import pytest
from binary_files import XdfStream, assert_signal, eeg, marker_stream, pulses, read_with_warnings, write_xdf
from helpers import notes

from mindstate import read_raw
from mindstate.errors import MindstateError

START = 81234.5  # seconds of uptime
NAMES = ["Fp1", "C4", "Oz"]
EMOTIV = "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4".split()


def stamps(n_times, sfreq):
    return START + np.arange(n_times) / sfreq


def headset(seconds=6, sfreq=200, name="headset", seed=0):
    n_times = seconds * sfreq
    return XdfStream(name, "EEG", sfreq, stamps(n_times, sfreq), eeg(3, n_times, sfreq, seed), NAMES, "microvolts")


def jitter(n_times, chunk, size=0.008):
    return np.random.default_rng(2).uniform(-size, size, n_times)[np.arange(n_times) // chunk]


def assert_notes(raw, expected, within):
    samples, texts = zip(*notes(raw), strict=True)
    assert list(texts) == [text for _, text in expected]
    np.testing.assert_allclose(samples, [sample for sample, _ in expected], atol=within)


@pytest.mark.parametrize(("sfreq", "chunk"), [(100, 4), (220, 12), (500, 32)])
def test_jitter_is_no_gap(tmp_path, sfreq, chunk):
    stream = headset(9, sfreq)
    cues = marker_stream(stream.times[[sfreq, 7 * sfreq]], ["left", "right"])
    stream.times += jitter(9 * sfreq, chunk)
    raw = read_raw(write_xdf(tmp_path / "a.xdf", stream, cues))
    assert (raw.ch_names, raw.info["sfreq"]) == (NAMES, sfreq)
    assert_signal(raw, stream.values)
    assert_notes(raw, [(sfreq, "Marker/left"), (7 * sfreq, "Marker/right")], within=0.006 * sfreq)


@pytest.mark.parametrize(("sfreq", "delay", "catch_up"), [(125, 0.3, 4), (200, 0.2, 8), (250, 0.45, 2)])
def test_markers_during_a_stall_land_on_their_samples(tmp_path, sfreq, delay, catch_up):
    values = eeg(16, 30 * sfreq, sfreq)
    taken = stamps(30 * sfreq, sfreq * 1.001)
    lag = np.interp(taken - START, [12, 12 + catch_up], [delay, 0], left=0)
    samples = [3 * sfreq, 12 * sfreq + 40, 13 * sfreq, 28 * sfreq]
    cues = marker_stream(taken[samples], list("abcd"))
    raw = read_raw(write_xdf(tmp_path / "a.xdf", cues, XdfStream("obci_eeg1", "EEG", sfreq, taken + lag, values)))
    assert raw.ch_names == [f"Ch{number}" for number in range(1, 17)]
    assert_signal(raw, values)
    assert_notes(raw, [(sample, f"Marker/{text}") for sample, text in zip(samples, "abcd", strict=True)], within=2)


def test_a_real_loss_among_jitter_is_a_gap_and_later_markers_move_up(tmp_path):
    stream = headset(20)
    cues = marker_stream(stream.times[[500, 1900, 3000]], ["before", "lost", "after"])
    kept = np.r_[:1500, 2300:4000]
    stream.times, stream.values = (stream.times + jitter(4000, 10))[kept], stream.values[:, kept]
    raw, messages = read_with_warnings(write_xdf(tmp_path / "a.xdf", stream, cues))
    assert messages == ["a.xdf: 1 markers fall where there is no EEG, and are left out."]
    assert_signal(raw, stream.values)
    assert_notes(raw, [(500, "Marker/before"), (1500, "BAD_gap"), (2200, "Marker/after")], within=1)
    assert raw.annotations.extras[1]["seconds_lost"] == pytest.approx(4, abs=0.03)


def test_markers_from_another_computer_are_moved_to_the_recorders_clock(tmp_path):
    cues = marker_stream([702.5], ["go"])
    cues.clock_offset = START - 700
    assert notes(read_raw(write_xdf(tmp_path / "a.xdf", cues, headset()))) == [(500, "Marker/go")]


def test_one_of_two_headsets_is_chosen_by_name_or_number(tmp_path):
    first, second = headset(name="Anna"), headset(sfreq=160, name="Ben", seed=1)
    path = write_xdf(tmp_path / "a.xdf", first, marker_stream([START + 2], ["go"]), second)
    with pytest.raises(MindstateError, match=r"(?s)a.xdf holds 2 EEG streams \(1: Anna, 2: Ben\).*stream="):
        read_raw(path)
    with pytest.raises(MindstateError, match="no signals named Cleo.*1: Anna, 2: Ben"):
        read_raw(path, stream="Cleo")
    for choice, stream, other in [("Anna", first, "Ben"), ("ben", second, "Anna"), (2, second, "Anna")]:
        raw = read_raw(path, stream=choice)
        assert_signal(raw, stream.values)
        assert (notes(raw), raw.info["temp"]["ignored_streams"]) == ([(2 * stream.sfreq, "Marker/go")], [other])


def test_headsets_of_one_name_are_told_apart_by_number(tmp_path):
    second = headset(seed=1)
    path = write_xdf(tmp_path / "a.xdf", headset(), second)
    with pytest.raises(MindstateError, match="2 signals named headset"):
        read_raw(path, stream="headset")
    assert_signal(read_raw(path, stream="2"), second.values)


def test_a_mouse_and_other_sensors_give_neither_eeg_nor_markers(tmp_path):
    rng = np.random.default_rng(3)
    mouse = XdfStream("Mouse", "Position", 0, START + np.sort(rng.uniform(0, 5, 90)), rng.integers(0, 900, (2, 90)))
    sensors = [XdfStream(kind, kind, 52, stamps(300, 52), rng.normal(size=(3, 300))) for kind in ("ACC", "GYRO", "PPG")]
    stream = headset()
    raw = read_raw(write_xdf(tmp_path / "a.xdf", mouse, *sensors, stream, marker_stream([START + 1.5], ["été"])))
    assert_signal(raw, stream.values)
    assert notes(raw) == [(300, "Marker/été")]
    assert raw.info["temp"]["ignored_streams"] == ["Mouse", "ACC", "GYRO", "PPG"]


@pytest.mark.parametrize("as_text", [False, True])
def test_a_marker_stream_with_a_regular_rate(tmp_path, as_text):
    codes = pulses(300, {50: 4, 175: 12, 250: 4}, width=3).astype(int)[np.newaxis]
    cues = XdfStream("stimuli", "Markers", 50, stamps(300, 50), codes.astype(str) if as_text else codes)
    raw = read_raw(write_xdf(tmp_path / "a.xdf", cues, headset()))
    assert notes(raw) == [(200, "Marker/4"), (700, "Marker/12"), (1000, "Marker/4")]


def test_markers_from_chooses_among_streams(tmp_path):
    keys = XdfStream("keys", "Keyboard", 0, np.array([START + 2]), np.array([[32]]))
    light = np.random.default_rng(4).normal(1, 0.01, 600) + pulses(600, {400: 3}, width=10)
    diode = XdfStream("diode", "Light", 100, stamps(600, 100), light[np.newaxis])
    path = write_xdf(tmp_path / "a.xdf", headset(), marker_stream([START + 1], ["go"]), keys, diode)
    assert notes(read_raw(path)) == [(200, "Marker/go"), (400, "Marker/32")]
    assert notes(read_raw(path, markers_from=["cues", "diode"])) == [(200, "Marker/go"), (800, "Marker/1")]
    assert notes(read_raw(path, markers_from=[])) == []
    with pytest.raises(MindstateError, match="a.xdf has no pedal to take markers from; it has cues, keys, diode"):
        read_raw(path, markers_from=["pedal"])


def test_emotiv_has_its_markers_among_its_channels(tmp_path):
    values, times = eeg(14, 1024, 256) + 4200, stamps(1024, 256)
    before = [times, np.arange(1024) % 256, np.zeros(1024)]
    after = [pulses(1024, {90: 3, 801: 1}), pulses(1024, {500: 22})]
    labels = ["Timestamp", "Counter", "Interpolate", *EMOTIV, "HardwareMarker", "Markers"]
    stream = XdfStream("EmotivDataStream-EEG", "EEG", 256, times, np.vstack([before, values, after]), labels)
    raw = read_raw(write_xdf(tmp_path / "a.xdf", stream))
    assert (raw.ch_names, notes(raw)) == (EMOTIV, [(90, "Marker/3"), (500, "Marker/22"), (801, "Marker/1")])
    assert_signal(raw, values)


def test_unicorn_has_eight_electrodes_and_a_counter_that_shows_a_small_loss(tmp_path):
    values = eeg(8, 2000, 250) + np.linspace(-2e5, 3e5, 8)[:, np.newaxis]
    motion = np.random.default_rng(5).normal(size=(6, 2000))
    rows = np.vstack([values, motion, np.full(2000, 93.3), np.arange(2000) + 7000, np.ones(2000)])
    kept = np.r_[:800, 803:2000]
    stream = XdfStream("UN-2023.01.07", "Data", 250, stamps(2000, 250)[kept], rows[:, kept])
    raw = read_raw(write_xdf(tmp_path / "a.xdf", stream))
    assert_signal(raw, values[:, kept], atol=0.02)
    assert notes(raw) == [(800, "BAD_gap")]


@pytest.mark.parametrize(("unit", "per_microvolt"), [("", 1), ("Volts", 1e-6), ("MV", 1e-3), ("nanovolts", 1e3)])
def test_units(tmp_path, unit, per_microvolt):
    stream = headset(2)
    expected = stream.values
    stream.values, stream.unit = expected * per_microvolt, unit
    assert_signal(read_raw(write_xdf(tmp_path / "a.xdf", stream)), expected)


def test_a_packed_file(tmp_path):
    stream = headset(2)
    (tmp_path / "a.xdfz").write_bytes(gzip.compress(write_xdf(tmp_path / "a.xdf", stream).read_bytes()))
    assert_signal(read_raw(tmp_path / "a.xdfz"), stream.values)


def test_a_file_that_is_cut_short_gives_its_whole_chunks(tmp_path, caplog):
    stream = headset()
    path = write_xdf(tmp_path / "a.xdf", stream)
    path.write_bytes(path.read_bytes()[:-500])
    raw, [message] = read_with_warnings(path)
    assert message.startswith("a.xdf is cut short or damaged")
    assert_signal(raw, stream.values[:, :1100])
    assert not caplog.records


def test_chunks_with_impossible_counts_are_passed_over_and_leave_a_gap(tmp_path):
    stream = headset(12)
    path = write_xdf(tmp_path / "a.xdf", marker_stream([START], ["go"]), stream)
    content = bytearray(path.read_bytes())
    counts = [match.end() for match in re.finditer(rb"\x03\0[\x01\x02]\0\0\0\x04", content)]
    for position in [counts[0], *counts[6:12]]:  # the markers, and samples 500 to 1100
        content[position : position + 4] = (2_000_000).to_bytes(4, "little")
    path.write_bytes(content)
    raw, [message] = read_with_warnings(path)
    assert "damaged" in message
    assert_signal(raw, stream.values[:, np.r_[:500, 1100:2400]])
    assert notes(raw) == [(500, "BAD_gap")]


def test_a_file_without_eeg_is_refused(tmp_path):
    with pytest.raises(MindstateError, match="a.xdf holds no EEG stream, only cues"):
        read_raw(write_xdf(tmp_path / "a.xdf", marker_stream([START], ["go"])))
