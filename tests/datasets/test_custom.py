import json
import shutil

import mne
import numpy as np
import pytest
from helpers import MUSE, SMALL_NET, START, plan, train, write_study

from mindstate import read_raw
from mindstate.errors import MindstateError
from mindstate.simulate.mind_monitor import write_mind_monitor

SECONDS = ["window.seconds=1", "window.overlap=0", "features=raw"]


def starts(found, subject):
    table = found.study.table.query("subject == @subject")
    return {label: (rows["start"] / found.study.shape.sfreq).tolist() for label, rows in table.groupby("label")}


def as_table(path, order=MUSE, sfreq=256):
    raw = read_raw(path).resample(sfreq, verbose="error")
    rows = np.column_stack([raw.times, raw.get_data(order).T * 1e6])
    np.savetxt(path, rows, "%.6f", ",", header=",".join(["time", *order]), comments="")


@pytest.fixture
def marked(tmp_path):
    events = [(256 * t, f"/Marker/{m}") for t, m in [(1, 1), (3, 2), (4, 3), (6, 2), (7, 1), (9, 2)]]
    for i in range(3):
        write_mind_monitor(tmp_path / f"s{i}.csv", np.random.default_rng(i).normal(0, 9, (4, 2560)), START, events)
    return tmp_path


@pytest.mark.parametrize(
    ("labelling", "expected"),
    [
        (["data.spans={a:[Marker/1,Marker/2],b:[Marker/3,Marker/2]}"], {"a": [1, 2, 7, 8], "b": [4, 5]}),
        (["data.spans={a:[0,2],b:[8,99]}"], {"a": [0, 1], "b": [8, 9]}),
        (["data.events={1:a,3:b}", "data.tmin=-0.25"], {"a": [0.75, 6.75], "b": [3.75]}),
    ],
)
def test_labels_from_spans_and_markers(marked, labelling, expected):
    assert starts(plan(marked, "data.pattern={subject}.csv", *labelling, *SECONDS), "s0") == expected


def test_a_manifest_can_name_markers_and_one_that_is_missing_is_an_error(marked):
    rows = "".join(f"s{i}.csv,s{i},a,Marker/1,Marker/2\ns{i}.csv,s{i},b,4,6\n" for i in range(3))
    (marked / "recordings.csv").write_text("path,subject,label,start,stop\n" + rows)
    assert starts(plan(marked, *SECONDS), "s1") == {"a": [1, 2, 7, 8], "b": [4, 5]}
    (marked / "recordings.csv").write_text("path,subject,label,start,stop\n" + rows.replace("Marker/1", "Marker/9", 1))
    with pytest.raises(MindstateError, match="s0.csv has no marker Marker/9; its markers: Marker/1"):
        plan(marked, *SECONDS)


def test_rates_and_channel_orders_are_brought_together(study, tmp_path):
    root = shutil.copytree(study, tmp_path / "mixed")
    as_table(root / "p2_c0_0.csv", MUSE[::-1], 128)
    mixed, plain = (
        plan(r, "clean.h_freq=30", *extra).study for r, extra in ((root, []), (study, ["data.resample=128"]))
    )
    assert (mixed.shape.sfreq, mixed.shape.ch_names) == (128, MUSE)
    assert np.corrcoef(mixed.signals.values.ravel(), plain.signals.values.ravel())[0, 1] > 0.995


@pytest.mark.parametrize("name", ["p0_c0_0.csv", "p2_c0_0.csv"])
def test_a_missing_channel_names_the_file(study, tmp_path, name):
    root = shutil.copytree(study, tmp_path / "mixed")
    as_table(root / name, MUSE[:3])
    with pytest.raises(MindstateError, match=f"{name} lacks the channels TP10"):
        plan(root)


def test_bids(tmp_path):
    (tmp_path / "dataset_description.json").write_text(json.dumps({"Name": "generated", "BIDSVersion": "1.9.0"}))
    for i, task in np.ndindex(3, 2):
        folder = tmp_path / f"sub-0{i}/eeg"
        folder.mkdir(parents=True, exist_ok=True)
        stem, values = f"sub-0{i}_task-{'ab'[task]}", np.random.default_rng([i, task]).normal(0, 1e-5, (3, 600))
        raw = mne.io.RawArray(values, mne.create_info(["Fz", "Cz", "Fp1"], 100, "eeg"), verbose="error")
        raw.export(folder / f"{stem}_eeg.edf", verbose="error")
        (folder / f"{stem}_events.tsv").write_text(f"onset\tduration\ttrial_type\n{1 + task}\t2\t{'xy'[task]}\n")
        (folder / f"{stem}_channels.tsv").write_text("name\ttype\nFz\tEEG\nCz\tEEG\nFp1\tEOG\n")
    by_task = plan(tmp_path, *SECONDS)
    assert (by_task.study.shape.classes, by_task.study.shape.ch_names) == (["a", "b"], ["Fz", "Cz"])
    assert starts(plan(tmp_path, "data.spans={one:[x],two:[y]}", *SECONDS), "01") == {"one": [1, 2], "two": [2, 3]}


def test_warnings_of_what_ruins_a_study(tmp_path):
    root = write_study(tmp_path, subjects=5)
    assert plan(root).warnings == []
    shutil.copy(root / "p0_c0_0.csv", root / "p1_c0_0.csv")
    signal = read_raw(root / "p0_c1_0.csv").get_data() * 1e6 - 825
    write_mind_monitor(root / "p1_c1_0.csv", 1.1 * signal[:, 500:], START + np.timedelta64(2, "D"))
    noise = np.random.default_rng(0).normal(0, 9, (4, 3000))
    write_mind_monitor(root / "p2_c0_0.csv", noise * [[1], [0], [1], [1]], START)
    write_mind_monitor(root / "p3_c0_0.csv", noise[:, ::-1] * [[1], [1], [60], [1]], START)
    found = "\n".join(plan(root, "split=within_subject").warnings)  # a split that parts the copies is refused
    for part in (
        "p0_c0_0.csv and p1_c0_0.csv are duplicates",
        "p0_c1_0.csv and p1_c1_0.csv are near-duplicates",
        "flat for part of the time in p2_c0_0.csv (AF7 100%)",
        "clipping for part of the time in p3_c0_0.csv (AF8",
        "03 (no calm)",
        "recording day for 02",
    ):
        assert part in found


def test_one_order_for_everyone_is_a_warning(marked):
    found = plan(marked, "data.pattern={subject}.csv", "data.spans={a:[0,5],b:[5,10]}", *SECONDS).warnings
    assert any("recorded in the order a, b" in text for text in found)


@pytest.mark.slow
def test_a_manifest_gives_the_predictions_of_the_built_in_dataset(real, tmp_path):
    root = shutil.copytree(real / "muse_mental_state", tmp_path / "own")
    rows = [",".join([path.name, *path.name.split("-")[:2]]) for path in sorted(root.iterdir())]
    (root / "recordings.csv").write_text("\n".join(["path,subject,label", *rows]))
    settings = [*SMALL_NET, "trainer.max_epochs=1", "window.seconds=1", "clean.notch=[50]", "split.n_folds=2"]
    settings += ["data.crop=[0,15]"]
    built_in = train(tmp_path / "a", real / "muse_mental_state", "data=muse_mental_state", *settings)
    assert train(tmp_path / "b", root, *settings).predictions.equals(built_in.predictions)
    assert "recording day for subjecta, subjectb, subjectd" in "".join(built_in.results["warnings"])


@pytest.mark.slow
def test_the_public_sets_give_their_known_windows(real):
    eegmat = plan(real / "eegmat", "data=eegmat", "data.subjects=[Subject00,Subject01]").study
    assert (eegmat.n_cut, eegmat.dropped, len(eegmat.shape.ch_names)) == ({"rest": 118, "arithmetic": 118}, {}, 19)
    p300 = plan(real / "muse_p300", "data=muse_p300").study
    assert p300.n_cut["target"] / sum(p300.n_cut.values()) == pytest.approx(1 / 6, abs=0.02)


def test_a_class_that_no_file_holds_is_warned_of(study):
    found = plan(study, "model=hjorth_knn", "data.pattern=null", "data.spans={a:[0,6],b:[6,12],late:[90,120]}")
    assert any("No file holds a window of late" in text for text in found.warnings)
