import re

import numpy as np
import pytest
from binary_files import assert_signal, eeg, pulses, read_with_warnings, write_cnt, write_gdf
from helpers import notes

from mindstate import read_raw
from mindstate.errors import MindstateError

NAMES = ["FC3", "Cz", "CP4", "Pz", "O1"]
X = eeg(5, 960, 160)
CHANNELS = dict(zip(NAMES, X, strict=True))
both_versions = pytest.mark.parametrize("version", [1, 2])
both_widths = pytest.mark.parametrize("bits", [16, 32])


@both_versions
@pytest.mark.parametrize("name", ["a.gdf", "A.GDF", "a.bin"])
def test_gdf_with_events(tmp_path, version, name):
    raw = read_raw(write_gdf(tmp_path / name, CHANNELS, 160, {0: 768, 333: 769, 959: 33024}, version))
    assert (raw.ch_names, raw.info["sfreq"]) == (NAMES, 160)
    assert notes(raw) == [(0, "768"), (333, "769"), (959, "33024")]
    assert_signal(raw, X)


@both_versions
@pytest.mark.parametrize("events", [None, {}], ids=["no table", "empty table"])
def test_gdf_with_one_electrode_and_no_events(tmp_path, version, events):
    raw = read_raw(write_gdf(tmp_path / "a.gdf", {"Oz": X[0]}, 160, events, version))
    assert (raw.ch_names, notes(raw)) == (["Oz"], [])
    assert_signal(raw, X[:1])


@both_versions
@pytest.mark.parametrize(("unit", "per_microvolt"), [("V", 1e-6), ("mV", 1e-3), ("nV", 1e3)])
def test_gdf_units(tmp_path, version, unit, per_microvolt):
    channels = {"C3": X[0] * per_microvolt, "C4": X[1]}
    assert_signal(read_raw(write_gdf(tmp_path / "a.gdf", channels, 160, {}, version, [unit, "uV"])), X[:2])


@both_versions
def test_gdf_whose_other_channels_stand_before_and_among_the_eeg(tmp_path, version):
    trigger = pulses(960, {200: 2, 555: 9}, width=4)
    channels = {"Reference": X[0] * 3, "C3": X[1], "EOG-left": X[2] * 1e-2, "Trigger": trigger, "C4": X[3]}
    raw = read_raw(write_gdf(tmp_path / "a.gdf", channels, 160, {}, version, ["uV", "uV", "mV", "", "uV"]))
    assert (raw.ch_names, raw.info["temp"]["ignored"]) == (["C3", "C4"], ["Reference", "EOG-left"])
    assert_signal(raw, X[[1, 3]])
    assert notes(raw) == [(200, "Marker/2"), (555, "Marker/9")]


@both_versions
def test_a_gdf_that_is_cut_short_gives_its_whole_records(tmp_path, version):
    path = write_gdf(tmp_path / "a.gdf", CHANNELS, 160, {333: 769}, version)
    path.write_bytes(path.read_bytes()[:-2000])
    raw, [message] = read_with_warnings(path)
    assert message.startswith("a.gdf is cut short: it holds 4 of its 6 records")
    assert_signal(raw, X[:, :640])


@both_versions
def test_a_gdf_that_ends_among_its_events_keeps_its_signal(tmp_path, version):
    path = write_gdf(tmp_path / "a.gdf", CHANNELS, 160, {333: 769, 500: 770}, version)
    path.write_bytes(path.read_bytes()[:-3])
    raw, [message] = read_with_warnings(path)
    assert ("table of events" in message, notes(raw)) == (True, [])
    assert_signal(raw, X)


def test_gdf_labels_that_repeat_are_numbered(tmp_path):
    channels = dict(zip(["EEG-Fz", "EEG#1", "EEG#2", "EEG#3", "EOG-left"], X, strict=True))
    path = write_gdf(tmp_path / "a.gdf", channels, 160, {})
    path.write_bytes(re.sub(rb"EEG#\d", b"EEG\0\0", path.read_bytes()))
    raw = read_raw(path)
    assert raw.ch_names[1:] == ["EEG-0", "EEG-1", "EEG-2"]
    assert_signal(raw, X[:4])


@both_widths
@pytest.mark.parametrize("n_stated", [None, 0, -1, 480, 1920, 123_456])
def test_cnt_whatever_count_of_samples_it_states(tmp_path, bits, n_stated):
    raw = read_raw(write_cnt(tmp_path / "a.cnt", CHANNELS, 160, bits, {41: 7, 900: 120}, n_stated))
    assert (raw.ch_names, raw.info["sfreq"], notes(raw)) == (NAMES, 160, [(41, "7"), (900, "120")])
    assert_signal(raw, X, atol=0.051)


@both_widths
@pytest.mark.parametrize(("n_chans", "n_times", "sfreq"), [(1, 701, 100), (2, 3001, 1000), (33, 1502, 500)])
def test_cnt_of_any_size_on_an_offset(tmp_path, bits, n_chans, n_times, sfreq):
    values = eeg(n_chans, n_times, sfreq) + 900
    channels = {str(number): row for number, row in enumerate(values, start=1)}
    raw = read_raw(write_cnt(tmp_path / "a.cnt", channels, sfreq, bits, n_stated=0))
    assert raw.ch_names == list(channels)
    assert_signal(raw, values, atol=0.051)


def test_cnt_of_32_bits_stays_so_with_a_signal_of_millivolts(tmp_path):
    path = write_cnt(tmp_path / "a.cnt", dict(zip(NAMES, X * 200, strict=True)), 160, 32, n_stated=0, step=0.03)
    raw, [message] = read_with_warnings(path)
    assert "amplitude" in message
    assert_signal(raw, X * 200, atol=0.02)


def test_cnt_of_16_bits_stays_so_when_every_second_input_is_dead(tmp_path):
    values = np.abs(X[:4]) * [[1], [0], [1], [0]]
    raw = read_raw(write_cnt(tmp_path / "a.cnt", dict(zip(NAMES, values, strict=False)), 160, 16))
    assert_signal(raw, values, atol=0.051)


def test_a_cnt_that_ends_among_its_events_is_refused(tmp_path):
    path = write_cnt(tmp_path / "a.cnt", CHANNELS, 160, 16, {41: 7, 900: 120})
    path.write_bytes(path.read_bytes()[:-19])
    with pytest.raises(MindstateError, match="a.cnt is cut short or damaged"):
        read_raw(path)


@both_widths
def test_words_beside_numbered_electrodes_are_no_scalp_eeg(tmp_path, bits):
    labels = ["1", "2", "LEFT_EAR", "3", "VEOGR", "4", "HEOG", "NA1", "5"]
    values = eeg(9, 800, 400)
    raw = read_raw(write_cnt(tmp_path / "a.cnt", dict(zip(labels, values, strict=True)), 400, bits))
    assert (raw.ch_names, raw.info["bads"]) == (list("12345"), [])
    assert_signal(raw, values[[0, 1, 3, 5, 8]], atol=0.051)
