"""Generated recordings go through each text dialect, saved in the ways that people save files."""

import gzip
import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from helpers import MUSE, notes, slow

from mindstate import read_raw
from mindstate.errors import MindstateError, MindstateWarning, collect_warnings
from mindstate.io import limits

SEEDS = [range(5), slow(range(5, 25))]
N = 600
T0 = 1715590800.0


def text(values):
    return [f"{value:.3f}" for value in values]


def mind_monitor(x, at, spelling="%Y-%m-%d %H:%M:%S.%f"):
    times = [
        (datetime(2024, 5, 13, 23, 59, 59) + timedelta(seconds=i // 12 * 12 / 256)).strftime(spelling) for i in range(N)
    ]
    rows = [[time, *text(x[:, i]), "800", "1"] for i, time in enumerate(times)]
    rows.insert(at, [times[at], *[""] * 6, "/Marker/2"])
    return [["TimeStamp", *(f"RAW_{ch}" for ch in MUSE), "AUX_RIGHT", "HeadBandOn", "Elements"], *rows]


def osc_receiver(x, at):
    rows = [[*row[:5], row[7][-1:] if len(row) > 7 else ""] for row in mind_monitor(x, at)[1:]]
    return [["TimeStamp", *(f"RAW_{ch}" for ch in MUSE), "Marker"], *rows]


def muse_lsl(x, at, per_second=1):
    rows = [[f"{(T0 + i / 256) * per_second:.3f}", *text(x[:, i]), "5.0", "2" if i == at else "0"] for i in range(N)]
    return [["timestamps", *MUSE, "Right AUX", "Marker0"], *rows]


def blue_muse(x, at):
    header, *rows = muse_lsl(x, at, 1000)
    return [header[:-1], *rows]


def emotiv(x, at):
    header = ["Timestamp", "EEG.Counter", "EEG.Interpolated", *(f"EEG.{ch}" for ch in MUSE), "MarkerValueInt", "CQ.AF7"]
    rows = [[f"{T0 + i / 256:.6f}", str(i % 256), "0", *text(x[:, i]), "2" if i == at else "", "4"] for i in range(N)]
    return [["title:a", "sampling rate:eeg_256"], header, *rows]


def openbci(x, at):
    header = ["Sample Index", *(f"EXG Channel {i}" for i in range(4)), "Accel Channel 0", "Timestamp", "Marker Channel"]
    rows = [[str(i % 256), *text(x[:, i]), "0.1", f"{T0 + i / 256:.3f}", "2" if i == at else "0"] for i in range(N)]
    return [["%OpenBCI Raw EXG Data"], ["%Number of channels = 4"], ["%Sample Rate = 256 Hz"], header, *rows]


def plain(x, at):
    rows = [[f"{i / 256:.5f}", *text(x[:, i]), "7.0", "2" if i == at else ""] for i in range(N)]
    return [["Time (s)", "EEG TP9", "af7", "AF8-REF", "TP10 (uV)", "ECG", "Event"], *rows]


def osc_log(x, at):
    rows = [[f"{T0 + i / 256:.3f}", "/muse/eeg", *text(x[:, i]), "800.0"] for i in range(N)]
    rows.insert(at, [f"{T0 + at / 256:.3f}", "/Marker/2"])
    return [*rows, [f"{T0 + N / 256:.3f}", "/muse/acc", "0.1", "0.2", "1.0"]]


DIALECTS = [mind_monitor, osc_receiver, muse_lsl, blue_muse, emotiv, openbci, plain, osc_log]


def saved(rows, rng):
    """The rows as bytes, under a random mix of variations."""

    def maybe():
        return rng.random() < 0.4

    delimiter = rng.choice([",", ";", "\t"])
    if maybe():
        rows = [[cell.upper() if i < 4 and "uV" not in cell else cell for cell in row] for i, row in enumerate(rows)]
    if delimiter != "," and maybe():
        rows = [[re.sub(r"(?<=\d)\.(?=\d)", ",", cell) for cell in row] for row in rows]
    if maybe():
        rows = [[f" {cell} " for cell in row] for row in rows]
    if maybe():
        rows = [[f'"{cell}"' for cell in row] for row in rows]
    lines = [delimiter.join(row) for row in rows]
    if maybe():
        lines.insert(int(rng.integers(5, N)), "")
        lines += ["", delimiter * 3]
    if maybe():
        lines = ["Étude à Zürich", "", *lines]
    end = rng.choice(["\n", "\r\n"])
    data = (end.join(lines) + end * maybe()).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return gzip.compress(data) if maybe() else data


def write(path, rows):
    path.write_text("".join(",".join(row) + "\n" for row in rows))
    return path


@pytest.fixture
def x():
    return np.random.default_rng(0).normal(0, 20, (4, N)).round(3)


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("seeds", SEEDS)
def test_round_trip_however_it_was_saved(dialect, seeds, tmp_path):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        x, at = rng.normal(rng.choice([0, 800, 4200]), 20, (4, N)).round(3), int(rng.integers(1, N - 1))
        (tmp_path / "any.name").write_bytes(saved(dialect(x, at), rng))
        raw = read_raw(tmp_path / "any.name")
        assert (raw.info["sfreq"], notes(raw)) == (256, [(at, "Marker/2")]), seed
        assert raw.ch_names == (["EXG0", "EXG1", "EXG2", "EXG3"] if dialect is openbci else MUSE)
        np.testing.assert_allclose(raw.get_data() * 1e6, x, atol=1e-9)


@pytest.mark.parametrize(
    "spelling", ["%d.%m.%Y %H:%M:%S.%f", "%m/%d/%y %I:%M:%S.%f %p", "%Y-%m-%dT%H:%M:%S.%fZ", "%M:%S.%f"]
)
def test_other_date_spellings_across_midnight(spelling, x, tmp_path):
    raw = read_raw(write(tmp_path / "a.csv", mind_monitor(x, 9, spelling)))
    assert (raw.info["sfreq"], raw.n_times, notes(raw)) == (256, N, [(9, "Marker/2")])


def test_rounded_timestamps_name_the_cause_and_the_override(x, tmp_path):
    path = write(tmp_path / "a.csv", mind_monitor(x, 9, "%d/%m/%Y %H:%M"))
    with pytest.raises(MindstateError, match="(?s)rounded.*data.sfreq"):
        read_raw(path)
    assert read_raw(path, 256).n_times == N


def test_a_table_without_times_needs_the_rate(x, tmp_path):
    path = write(tmp_path / "a.csv", [["T3", "cz", "EOG", "Counter"], *(text(column) for column in x.T)])
    with pytest.raises(MindstateError, match="data.sfreq"):
        read_raw(path)
    raw = read_raw(path, 200)
    assert (raw.ch_names, raw.info["sfreq"]) == (["T7", "Cz"], 200)


@pytest.mark.parametrize("dialect", [mind_monitor, muse_lsl, emotiv, openbci, plain])
def test_a_short_last_row_is_dropped_and_a_bad_cell_is_named(dialect, x, tmp_path):
    rows = dialect(x, 9)
    with pytest.warns(MindstateWarning, match="cut short"):
        assert read_raw(write(tmp_path / "a.csv", [*rows[:-1], rows[-1][:3]])).n_times == N - 1
    rows[99][4] = "oops"
    with pytest.raises(MindstateError, match="a.csv, line 100, column"):
        read_raw(write(tmp_path / "a.csv", rows))


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("cell", ["nan", "NaN", "n/a", "inf", "-inf", ""])
def test_a_missing_value_is_a_gap(dialect, cell, x, tmp_path):
    x[1, 100] = 123.456
    rows = [[cell if own == "123.456" else own for own in row] for row in dialect(x, 400)]
    with pytest.warns(MindstateWarning, match="1 of 600 samples lack a value"):
        raw = read_raw(write(tmp_path / "a.csv", rows))
    assert notes(raw) == [(100, "BAD_gap"), (399, "Marker/2")]
    np.testing.assert_allclose(raw.get_data() * 1e6, np.delete(x, 100, axis=1), atol=1e-9)


def test_implausible_amplitudes_get_a_warning_and_an_override(x, tmp_path):
    path = write(tmp_path / "a.csv", [MUSE, *([f"{v:.9f}" for v in column] for column in x.T * 1e-6)])
    with pytest.warns(MindstateWarning, match="data.unit"):
        read_raw(path, 256)
    np.testing.assert_allclose(read_raw(path, 256, unit="V").get_data() * 1e6, x)


def test_the_openbci_counter_reveals_one_lost_sample(x, tmp_path):
    rows = openbci(x, 9)
    assert (300, "BAD_gap") in notes(read_raw(write(tmp_path / "a.txt", rows[:304] + rows[305:])))


def test_limits_are_checked_before_unpacking(x, tmp_path, monkeypatch):
    with pytest.raises(MindstateError, match="3,000 columns"):
        read_raw(write(tmp_path / "wide.csv", [[f"ch{i}" for i in range(3000)]]))
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"0" * 1_000_000))
    with pytest.raises(MindstateError, match="unzips to"):
        read_raw(tmp_path / "a.gz")


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("seeds", SEEDS)
def test_a_damaged_file_is_read_or_refused_but_never_yields_nan(dialect, seeds, x, tmp_path):
    clean = write(tmp_path / "a.csv", dialect(x, 9)).read_bytes()
    for seed in seeds:
        rng = np.random.default_rng(seed)
        at = int(rng.integers(300 if seed % 2 else len(clean)))
        (tmp_path / "a.csv").write_bytes(clean[:at] + rng.bytes(seed % 5) + clean[at + rng.choice([0, 9, 10**6]) :])
        with collect_warnings():
            try:
                outcome = np.isfinite(read_raw(tmp_path / "a.csv").get_data()).all()
            except MindstateError as error:
                outcome = "a.csv" in str(error)
        assert outcome, seed
