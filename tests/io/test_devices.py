"""Generated files of each device's text format give back what was written, at several sizes and rates."""

from functools import partial

import numpy as np
import pytest
import text_files as files
from helpers import notes, slow

from mindstate import read_raw
from mindstate.errors import MindstateError, MindstateWarning
from mindstate.io import limits
from mindstate.io.text import _decoding

# The writer, channels, rate, and whether the format has markers.
DEVICES = {
    "ganglion": (files.brainflow, 4, 200, True),
    "cyton": (partial(files.brainflow, delimiter=","), 8, 250, True),
    "daisy": (files.brainflow, 16, 125, True),
    "old openbci 8": (files.old_openbci, 8, 250, False),
    "old openbci 16": (files.old_openbci, 16, 125, False),
    "oldest openbci": (partial(files.old_openbci, with_time=False), 8, 250, False),
    "openvibe 1": (files.openvibe, 1, 512, True),
    "openvibe 14": (files.openvibe, 14, 250, True),
    "dsi 300": (files.dsi, 18, 300, True),
    "dsi 600": (files.dsi, 18, 600, True),
    "unicorn": (files.unicorn, 8, 250, True),
    "bitbrain": (files.bitbrain, 12, 256, False),
    "neurosity 250": (files.neurosity, 8, 250, True),
    "neurosity 256": (files.neurosity, 8, 256, True),
    "enobio 20": (files.enobio, 20, 500, True),
    "enobio 32": (partial(files.enobio, accelerometer=True), 32, 500, True),
    "trigger table": (files.trigger_table, 7, 160, True),
}


def generate(device, seed):
    write, n_chans, sfreq, has_markers = DEVICES[device]
    rng = np.random.default_rng(seed)
    n_times = int(rng.uniform(7, 12) * sfreq)
    x = rng.normal(rng.choice([0, -30_000]), 20, (n_chans, n_times)).round(3)
    marked = {int(rng.integers(10, sfreq)): 3, int(rng.integers(6 * sfreq, n_times - 9)): 12} if has_markers else {}
    codes = np.zeros(n_times, int)
    codes[list(marked)] = list(marked.values())
    return write(x, sfreq, codes), x, sfreq, marked


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("seed", [0, slow(1)])
def test_round_trip(device, seed, tmp_path):
    content, x, sfreq, marked = generate(device, seed)
    (tmp_path / "a.txt").write_text(content)
    raw = read_raw(tmp_path / "a.txt")
    assert raw.info["sfreq"] == sfreq
    assert notes(raw) == [(sample, f"Marker/{code}") for sample, code in marked.items()]
    np.testing.assert_allclose(raw.get_data(units="uV"), x, atol=1e-6)


@pytest.mark.parametrize("device", DEVICES)
def test_lost_rows_are_one_gap_and_markers_keep_their_samples(device, tmp_path):
    content, x, sfreq, marked = generate(device, 2)
    rows = content.splitlines(keepends=True)
    start, n_lost = 3 * sfreq + 10, 2 * (sfreq // 3) * 2
    first_row = len(rows) - x.shape[1]
    (tmp_path / "a.txt").write_text("".join(rows[: first_row + start] + rows[first_row + start + n_lost :]))
    raw = read_raw(tmp_path / "a.txt")
    markers = [(sample - n_lost * (sample > start), f"Marker/{code}") for sample, code in marked.items()]
    assert (raw.info["sfreq"], notes(raw)) == (sfreq, sorted([*markers, (start, "BAD_gap")]))


@pytest.mark.parametrize("device", ["cyton", "openvibe 14", "old openbci 8", "trigger table"])
def test_the_size_of_a_block_changes_nothing(device, tmp_path, monkeypatch):
    from mindstate.io.text import _blocks

    content, x, _, marked = generate(device, 3)
    (tmp_path / "a.txt").write_text(content)
    monkeypatch.setattr(_decoding, "BLOCK_BYTES", 5000)
    monkeypatch.setattr(_blocks, "_TAIL_BYTES", 1000)
    raw = read_raw(tmp_path / "a.txt")
    assert [sample for sample, _ in notes(raw)] == list(marked)
    np.testing.assert_allclose(raw.get_data(units="uV"), x, atol=1e-6)


def test_an_info_file_names_the_electrodes_of_an_enobio(tmp_path):
    content, x, _, _ = generate("enobio 20", 0)
    (tmp_path / "a.easy").write_text(content)
    montage = [*files.CAP[:19], "EXT"]
    info = "Number of EEG channels: 20\nEEG sampling rate: 500 Samples/second\nEEG units: nV\nEEG montage:\n"
    (tmp_path / "a.info").write_text(info + "".join(f"\tChannel {i + 1}: {name}\n" for i, name in enumerate(montage)))
    raw = read_raw(tmp_path / "a.easy")
    assert raw.ch_names == montage[:19]
    np.testing.assert_allclose(raw.get_data(units="uV"), x[:19], atol=1e-6)


@pytest.fixture
def x():
    return np.random.default_rng(0).normal(0, 20, (3, 900)).round(3)


def table(path, header, columns):
    path.write_text(header + "\n" + files.lines(columns))
    return path


@pytest.mark.parametrize("n_chans", [1, 3, 11, 15])
def test_a_table_without_a_header_keeps_its_first_row(n_chans, tmp_path):
    x = np.random.default_rng(n_chans).normal(4200, 20, (n_chans, 777)).round(3)
    (tmp_path / "a.csv").write_text(files.headerless(x, 100, None))
    with pytest.raises(MindstateError, match="data.sfreq"):
        read_raw(tmp_path / "a.csv")
    raw = read_raw(tmp_path / "a.csv", 100, ch_names=files.CAP[:n_chans])
    assert raw.ch_names == files.CAP[:n_chans]
    np.testing.assert_allclose(raw.get_data(units="uV"), x)


def test_columns_of_codes_are_left_out_unless_asked_for(x, tmp_path):
    path = table(tmp_path / "a.csv", "Ch1,Ch2,Ch3,Ch4,Ch5", [*x, np.arange(900) // 100 % 3, np.zeros(900)])
    with pytest.warns(MindstateWarning, match="left out Ch4, Ch5"):
        assert read_raw(path, 300).ch_names == ["Ch1", "Ch2", "Ch3"]
    assert read_raw(path, 300, channels=["Ch4", "Ch1"]).ch_names == ["Ch4", "Ch1"]
    raw = read_raw(path, 300, channels=["Ch1"], markers_from=["Ch4"])
    assert notes(raw)[:2] == [(100, "Marker/1"), (200, "Marker/2")]


def test_an_analog_trigger_column_gives_no_markers(x, tmp_path):
    assert notes(read_raw(table(tmp_path / "a.csv", "Fz,Cz,Trigger", x), 300)) == []


def test_an_empty_column_is_left_out(x, tmp_path):
    with pytest.warns(MindstateWarning, match="no values in Cz"):
        raw = read_raw(table(tmp_path / "a.csv", "Fz,Cz,Pz", [x[0], [""] * 900, x[2]]), 300)
    np.testing.assert_allclose(raw.get_data(units="uV"), x[[0, 2]])


def test_too_many_missing_values_are_refused_and_the_remedy_works(x, tmp_path):
    x[1, ::8] = np.nan
    path = table(tmp_path / "a.csv", "Fz,Cz,Pz", x)
    with pytest.raises(MindstateError, match="(?s)At most 10%.*Leave Cz out.*data.channels"):
        read_raw(path, 300)
    np.testing.assert_allclose(read_raw(path, 300, channels=["Fz", "Pz"]).get_data(units="uV"), x[[0, 2]])


def test_a_row_of_units_scales_time_and_signal(x, tmp_path):
    content = "time,Fz,Cz,Pz\nms,mV,[µV],NV\n" + files.lines(
        [np.arange(900) * 4.0, *x * [[1e-3], [1], [1e3]]], ",", "{:f}"
    )
    (tmp_path / "a.csv").write_text(content)
    raw = read_raw(tmp_path / "a.csv")
    assert raw.info["sfreq"] == 250
    np.testing.assert_allclose(raw.get_data(units="uV"), x)


def test_an_unknown_file_is_told_what_is_read(tmp_path):
    (tmp_path / "a.txt").write_text("Dear diary,\nnothing happened.\n")
    with pytest.raises(MindstateError, match="(?s)a.txt is in no known format.*BrainFlow.*from_arrays"):
        read_raw(tmp_path / "a.txt")


def test_what_cannot_fit_is_refused_before_its_rows_are_read(x, tmp_path, monkeypatch):
    path = table(tmp_path / "a.csv", "Fz,Cz,Pz", np.tile(x, 80))
    with path.open("ab") as file:
        file.truncate(7 * 2**30)  # a sparse file, which takes no room
    monkeypatch.setattr(limits, "free_memory", lambda: 4 * 2**30)
    with pytest.raises(MindstateError, match=r"(?s)a.csv .* needs about \d+.\d GiB of memory, but 4.0 GiB.*Split"):
        read_raw(path, 300)


def with_row_numbers(content, delimiter):
    rows = content.splitlines()
    header = ["", *map(str, range(len(rows[0].split(delimiter))))]
    return "\n".join([delimiter.join(header), *(f"{i}{delimiter}{row}" for i, row in enumerate(rows))])


@pytest.mark.parametrize(
    ("device", "change"),
    [
        ("cyton", lambda content: with_row_numbers(content, ",")),
        ("cyton", lambda content: ",".join(map(str, range(24))) + "\n" + content),
        ("daisy", lambda content: content.replace("\n", "\t1.000000\n")),
        ("ganglion", lambda content: content.replace("\n", "\t\n")),
        ("enobio 20", lambda content: content.replace("\n", "\t\n")),
        ("old openbci 8", lambda content: content.split("\n", 4)[4]),
        ("oldest openbci", lambda content: content.replace("OpenBCI Raw EEG Data", "OBCI SD Convert")),
    ],
)
def test_a_file_that_went_through_a_script(device, change, tmp_path):
    content, x, sfreq, marked = generate(device, 4)
    (tmp_path / "a.csv").write_text(change(content))
    raw = read_raw(tmp_path / "a.csv")
    assert (raw.info["sfreq"], [sample for sample, _ in notes(raw)]) == (sfreq, list(marked))
    np.testing.assert_allclose(raw.get_data(units="uV"), x, atol=1e-6)


def test_emotiv_testbench(x, tmp_path):
    facts = "title:a, sampling:128, subject:b, labels:COUNTER INTERPOLATED AF3 F7 O1 GYROX MARKER, chan:7, units:emotiv"
    samples = np.arange(900)
    raw = read_raw(table(tmp_path / "a.csv", facts, [samples % 129, 0 * samples, *x, x[0], (samples == 77) * 4]))
    assert (raw.ch_names, raw.info["sfreq"], notes(raw)) == (["AF3", "F7", "O1"], 128, [(77, "Marker/4")])
    np.testing.assert_allclose(raw.get_data(units="uV"), x)


def test_numbered_columns_of_other_sensors_are_left_out(x, tmp_path):
    samples = np.arange(900)
    railed = np.where(samples < 700, 187500.02, x[0])
    columns = [samples % 16, *x, railed, np.repeat(np.abs(x[0, :9]) * 1e4, 100), *(x / 2000 + [[0], [0], [1]])]
    with pytest.warns(MindstateWarning, match="left out Ch1, Ch6, Ch7, Ch8, Ch9"):
        raw = read_raw(table(tmp_path / "a.csv", "", columns), 300)
    assert raw.ch_names == ["Ch2", "Ch3", "Ch4", "Ch5"]


def test_a_table_of_biosemi_electrodes_keeps_them_all(tmp_path):
    names = [f"{bank}{number}" for bank in "ABC" for number in range(1, 33)]
    x = np.random.default_rng(0).normal(0, 20, (97, 100))
    assert read_raw(table(tmp_path / "a.csv", ",".join([*names, "EXG1"]), x), 256).ch_names == names


def test_a_table_with_one_row_a_channel_is_refused(x, tmp_path):
    with pytest.raises(MindstateError, match="(?s)900 columns and fewer rows.*one row a sample"):
        read_raw(table(tmp_path / "a.csv", "", x.T), 300)


def test_trials_without_times_are_parted(x, tmp_path):
    raw = read_raw(table(tmp_path / "a.csv", "trial,Fz,Cz,Pz", [np.arange(900) // 300, *x]), 300)
    assert notes(raw) == [(300, "EDGE epoch"), (600, "EDGE epoch")]


def test_shuffled_rows_get_a_warning(x, tmp_path):
    with pytest.warns(MindstateWarning, match="label changes every few rows"):
        read_raw(table(tmp_path / "a.csv", "label,Fz,Cz,Pz", [x[0] > 0, *x]), 300)


@pytest.mark.parametrize("column", [1, 3, 8])
def test_a_stray_quotation_mark_at_the_very_end(column, tmp_path):
    rows = generate("unicorn", 0)[0].splitlines()
    (tmp_path / "a.csv").write_text("\n".join([*rows[:-1], ",".join([*rows[-1].split(",")[:column], '"'])]))
    with pytest.warns(MindstateWarning, match="cut short"):
        assert read_raw(tmp_path / "a.csv").n_times == len(rows) - 2
