import re

import edfio
import numpy as np
import pytest
from binary_files import assert_signal, eeg, pulses, read_with_warnings, write_edf
from helpers import notes

from mindstate import read_raw
from mindstate.errors import MindstateError

SFREQ = 200
N_TIMES = 7 * SFREQ
NAMES = ["F3", "Cz", "O2"]
X = eeg(3, N_TIMES, SFREQ)
DSI_INPUTS = "P3 C3 F3 Fz F4 C4 P4 Cz CM A1 Fp1 Fp2 T3 T5 O1 O2 X3 X2 F7 F8 X1 A2 T6 T4".split()
DSI_SCALP = "P3 C3 F3 Fz F4 C4 P4 Cz Fp1 Fp2 T7 P7 O1 O2 F7 F8 P8 T8".split()


def named(values, names=NAMES):
    return dict(zip(names, values, strict=True))


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
@pytest.mark.parametrize(
    ("unit", "per_microvolt"),
    [("uV", 1), ("uv", 1), ("UV", 1), ("Uv", 1), ("mV", 1e-3), ("mv", 1e-3), ("MV", 1e-3), ("nV", 1e3), ("NV", 1e3)],
)
def test_a_unit_in_any_letter_case(tmp_path, suffix, unit, per_microvolt):
    assert_signal(read_raw(write_edf(tmp_path / f"a.{suffix}", named(X * per_microvolt), SFREQ, unit)), X)


@pytest.mark.parametrize("micro", [b"\xb5V ", "µV".encode(), "μV".encode(), "μV".encode("shift-jis")])
def test_the_micro_sign_in_any_encoding(tmp_path, micro):
    path = write_edf(tmp_path / "a.edf", named(X), SFREQ)
    path.write_bytes(path.read_bytes().replace(b"uV ", micro, 3))
    assert_signal(read_raw(path), X)


def test_each_channel_has_its_own_unit(tmp_path):
    path = write_edf(tmp_path / "a.edf", named(X * [[1e3], [1e-6], [1]]), SFREQ, ["nV", "V", "UV"])
    assert_signal(read_raw(path), X)


@pytest.mark.parametrize(
    ("numbers", "expected", "unit"),
    [(X, X, "µV"), (X / 10, X / 10, "µV"), (X + 150_000, X + 150_000, "µV"), (X * 1e-6, X, "V")],
    ids=["usual", "filtered", "offset", "volts"],
)
def test_a_blank_unit_is_assumed_with_a_warning_that_stating_it_ends(tmp_path, numbers, expected, unit):
    path = write_edf(tmp_path / "a.edf", named(numbers), SFREQ, unit="")
    raw, [message] = read_with_warnings(path)
    assert re.match(rf"a.edf states no unit, so {unit} was assumed.*unit=", message)
    assert_signal(raw, expected)
    assert_signal(read_raw(path, unit=unit), expected)


@pytest.mark.parametrize(
    ("stated", "per_microvolt"),
    [("V", 1), ("mV", 1), ("nV", 1), ("uV", 1e-6), ("uv", 1e-3), ("UV", 1e3), ("mV", 1e-6), ("", 1e3), ("", 1e-3)],
)
def test_the_unit_that_a_warning_advises_repairs_the_signal(tmp_path, stated, per_microvolt):
    path = write_edf(tmp_path / "a.edf", named(X * per_microvolt), SFREQ, stated)
    _, messages = read_with_warnings(path)
    advised = re.search(r"If its numbers are in (\w+), say so with .*unit=", messages[-1])[1]
    assert_signal(read_raw(path, unit=advised), X)


def test_leaving_out_open_inputs_ends_the_warning_that_advises_it(tmp_path):
    path = write_edf(tmp_path / "a.edf", named(X * [[1e3], [1], [1e3]]), SFREQ)
    _, [message] = read_with_warnings(path)
    assert "channels=" in message
    assert_signal(read_raw(path, channels=["Cz"]), X[[1]])


def test_dsi24_loses_its_shared_reference_and_its_other_inputs(tmp_path):
    values = eeg(24, 900, 300)
    channels = named(values, [f"EEG {name}-Pz" for name in DSI_INPUTS])
    channels["Trigger"] = pulses(900, {77: 1, 610: 8}, width=9)
    raw = read_raw(write_edf(tmp_path / "a.edf", channels, 300))
    assert (raw.ch_names, notes(raw)) == (DSI_SCALP, [(77, "Marker/1"), (610, "Marker/8")])
    others = ["CM", "A1", "X3", "X2", "X1", "A2"]
    assert_signal(raw, values[[name not in others for name in DSI_INPUTS]])
    assert raw.info["temp"]["ignored"] == [f"EEG {name}-Pz" for name in others]


def test_biosemi_keeps_a1_and_a2_and_takes_codes_from_under_its_status_bits(tmp_path):
    names = [f"{bundle}{number}" for bundle in "ABC" for number in range(1, 33)]
    values = eeg(98, 1024, 512)
    status = pulses(1024, {100: 5, 700: 254}, width=4) + 2**20 + 2**16 * (np.arange(1024) > 400)
    channels = named(values, [*names, "EXG1", "EXG2"]) | {"Status": status}
    raw = read_raw(write_edf(tmp_path / "a.bdf", channels, 512, ["uV"] * 98 + ["Boolean"]))
    assert (raw.ch_names, notes(raw)) == (names, [(100, "Marker/5"), (700, "Marker/254")])
    assert_signal(raw, values[:96])


def test_beside_10_20_names_a1_and_a2_are_ears_unless_asked_for(tmp_path):
    values = eeg(5, N_TIMES, SFREQ)
    path = write_edf(tmp_path / "a.bdf", named(values, ["A1", *NAMES, "A2"]), SFREQ)
    assert_signal(read_raw(path), values[1:4])
    assert_signal(read_raw(path, channels=["A2", "Cz"]), values[[4, 2]])


def test_sensors_among_numbered_channels_are_left_out_and_named(tmp_path):
    values = eeg(6, N_TIMES, SFREQ)
    labels = ["Humidity", "Ch1", "Ch2", "Flow", "Ch3", "Ch4"]
    raw = read_raw(write_edf(tmp_path / "a.edf", named(values, labels), SFREQ, ["%", "uV", "uV", "", "uV", "degC"]))
    assert (raw.ch_names, raw.info["temp"]["ignored"]) == (["Ch1", "Ch2", "Ch3"], ["Humidity", "Flow", "Ch4"])
    assert_signal(raw, values[[1, 2, 4]])


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
def test_an_analog_trigger_gives_markers_only_when_asked_for(tmp_path, suffix):
    voltage = np.random.default_rng(1).normal(0, 30, N_TIMES) + pulses(N_TIMES, {300: 5000, 900: 5000}, width=20)
    path = write_edf(tmp_path / f"a.{suffix}", named(X) | {"Trigger": voltage}, SFREQ, annotations=[(500, "go")])
    raw = read_raw(path)
    assert (notes(raw), raw.info["temp"]["ignored"]) == ([(500, "go")], ["Trigger"])
    assert_signal(raw, X)
    assert notes(read_raw(path, markers_from=["Trigger"])) == [(300, "Marker/1"), (500, "go"), (900, "Marker/1")]


@pytest.mark.parametrize("unit", ["", "uV", "mV"])
def test_a_digital_trigger_gives_markers_unless_turned_off(tmp_path, unit):
    trigger = pulses(N_TIMES, {3: 7, 640: 200, N_TIMES - 1: 7}, width=5)
    path = write_edf(tmp_path / "a.edf", {"Trigger": trigger} | named(X), SFREQ, [unit, "uV", "uV", "uV"])
    raw = read_raw(path)
    assert notes(raw) == [(3, "Marker/7"), (640, "Marker/200"), (N_TIMES - 1, "Marker/7")]
    assert_signal(raw, X)
    assert notes(read_raw(path, markers_from=[])) == []
    with pytest.raises(MindstateError, match="a.edf has no Button to take markers from; it has Trigger"):
        read_raw(path, markers_from=["Button"])


def test_a_trigger_at_another_rate_keeps_its_times(tmp_path):
    signals = [edfio.EdfSignal(values, SFREQ, label=name, physical_dimension="uV") for name, values in named(X).items()]
    signals.append(edfio.EdfSignal(pulses(7 * 50, {60: 3}), 50, label="Marker", physical_range=(-32768, 32767)))
    edfio.Edf(signals).write(tmp_path / "a.edf")
    assert notes(read_raw(tmp_path / "a.edf")) == [(240, "Marker/3")]
