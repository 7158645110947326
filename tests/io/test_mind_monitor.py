import csv
import io
import zipfile

import numpy as np
import pytest
from helpers import MUSE, START, notes

from mindstate import read_raw
from mindstate.errors import MindstateError
from mindstate.simulate.mind_monitor import write_mind_monitor


@pytest.fixture
def lines(tmp_path):
    contact = np.zeros(2560, bool)
    contact[1000:1100] = True
    events = [(256, "/muse/elements/blink"), (512, "/Marker/3"), (700, "/muse/elements/jaw_clench")]
    write_mind_monitor(tmp_path / "a.csv", np.random.default_rng(0).normal(0, 20, (4, 2560)), START, events, contact)
    return (tmp_path / "a.csv").read_text().splitlines(keepends=True)


def read(tmp_path, lines):
    (tmp_path / "b.csv").write_text("".join(lines))
    return read_raw(tmp_path / "b.csv")


def test_events_become_annotations_and_cost_no_sample(tmp_path, lines):
    raw = read(tmp_path, lines)
    assert (raw.ch_names, raw.info["sfreq"], raw.n_times) == (MUSE, 256, 2560)
    assert notes(raw) == [(256, "BAD_blink"), (512, "Marker/3"), (700, "BAD_jaw_clench"), (1000, "BAD_contact")]
    assert raw.annotations.duration[-1] == pytest.approx(100 / 256, abs=1e-5)


def test_lost_samples_are_a_gap_and_none_is_invented(tmp_path, lines):
    raw = read(tmp_path, lines[:1504] + lines[1804:])
    assert raw.n_times == 2260
    assert (1500, "BAD_gap") in notes(raw)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (slice(None, None, 256), 'b.csv holds 1.0 samples a second.*\n.*"Constant"'),
        (slice(1), "empty"),
        (slice(0), "empty"),
    ],
)
def test_useless_files_are_refused_with_the_remedy(tmp_path, lines, rows, message):
    with pytest.raises(MindstateError, match=message):
        read(tmp_path, [line for line in lines if "/" not in line][rows])


@pytest.mark.parametrize("name", ["constant_markers_a.csv", "constant_p2.zip"])
def test_real_files_match_a_plain_parse(real, name):
    path = real / "formats/mind_monitor" / name
    if path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            text = archive.read(archive.namelist()[0]).decode()
    else:
        text = path.read_text()
    values, events = [], []
    for row in csv.DictReader(io.StringIO(text)):
        if row["RAW_TP9"]:
            values.append([float(row[f"RAW_{ch}"]) for ch in MUSE])
        elif "Marker" in row["Elements"] or "blink" in row["Elements"]:
            events.append((len(values), row["Elements"].strip("/").replace("muse/elements/", "BAD_")))
    raw = read_raw(path)
    assert raw.info["sfreq"] == 256
    np.testing.assert_allclose(raw.get_data() * 1e6, np.transpose(values))
    assert sorted(note for note in notes(raw) if note[1].startswith(("Marker", "BAD_blink"))) == sorted(events)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("interval_sccn.csv", "samples a second"),
        ("interval_events_without_ms.csv", "samples a second"),
        ("near_empty.csv", "empty"),
        ("osc_receiver.csv", "OSC receiver did not keep up"),
    ],
)
def test_real_useless_files_are_refused_for_their_cause(real, name, cause):
    with pytest.raises(MindstateError, match=f"(?s){name}.*{cause}"):
        read_raw(real / "formats/mind_monitor" / name)
