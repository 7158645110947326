"""`evaluate` knows the recordings and the people that a run was trained on."""

import json
import shutil

import mne
import numpy as np
import pytest
from helpers import MUSE, train, write_study

import mindstate
from mindstate.cli import main
from mindstate.datasets import from_arrays
from mindstate.errors import collect_warnings
from mindstate.study._fingerprints import KnownSignals, fingerprint

FILES = ["p0_c0_0", "p0_c1_0"]
LABELS = ["calm", "busy"]


def causal(raw):
    return raw.filter(1, 45, method="iir", phase="forward")


CHANGES = {
    "zero-phase": lambda raw: raw.filter(1, 45),
    "causal": causal,
    "8 to 30 Hz": lambda raw: raw.filter(8, 30, method="iir", phase="forward"),
    "a gain for each channel": lambda raw: causal(raw).apply_function(lambda x: 1e-5 * x / x.std()),
    "one electrode as reference": lambda raw: raw.apply_function(lambda x: x - 0.9 * x[0], channel_wise=False),
    "all at once": lambda raw: causal(raw).set_eeg_reference().resample(100).crop(3.33, 9).rescale(3),
}


@pytest.fixture(scope="module")
def trained(study, tmp_path_factory):
    return train(tmp_path_factory.mktemp("known") / "run", study, "model=riemann")


def write_copies(root, study, change, subject="new"):
    root.mkdir()
    rows = ["path,subject,label"]
    for name, label in zip(FILES, LABELS, strict=True):
        with mne.use_log_level("error"):
            change(mindstate.read_raw(study / f"{name}.csv")).save(root / f"{label}_raw.fif")
        rows.append(f"{label}_raw.fif,{subject},{label}")
    (root / "recordings.csv").write_text("\n".join(rows))
    return root


def evaluate(run, out, *settings):
    assert main(["evaluate", f"run={run}", f"out={out}", "report.html=false", *settings]) == 0
    return mindstate.open_run(out).results


def said(capsys):
    return " ".join(" ".join(capsys.readouterr()).split())


@pytest.mark.parametrize("change", CHANGES)
def test_changed_copies_of_the_training_files_are_marked(change, trained, study, tmp_path, capsys):
    root = write_copies(tmp_path / "copies", study, CHANGES[change])
    results = evaluate(trained.path, tmp_path / "out", f"data.root={root}")
    assert results["includes_training_data"] == ["calm_raw.fif", "busy_raw.fif"]
    assert results["leaky"]
    text = said(capsys)
    assert "include the run's training data" in text
    assert "above chance" not in text
    assert "told apart" not in text


def test_a_run_on_shuffled_epochs_knows_the_files_that_they_were_cut_from(study, tmp_path):
    signals = [mindstate.read_raw(study / f"p{p}_c{c}_0.csv").get_data(units="uV") for p in range(3) for c in range(2)]
    X = np.concatenate([np.split(signal[:, :3072], 6, axis=1) for signal in signals])
    order = np.random.default_rng(0).permutation(len(X))
    y, subjects = np.tile(np.repeat(LABELS, 6), 3), np.repeat([1, 2, 3], 12)
    with collect_warnings():
        data = from_arrays(X[order], y[order], subjects=subjects[order], sfreq=256, ch_names=MUSE)
        run = mindstate.train("model=riemann", "split=loso", "report.html=false", data=data, out=tmp_path / "run")
    root = write_copies(tmp_path / "copies", study, causal)
    assert len(evaluate(run.path, tmp_path / "out", f"data.root={root}")["includes_training_data"]) == 2


@pytest.mark.parametrize("files_are_there", [True, False])
def test_a_run_without_fingerprints_reads_its_files_or_says_that_it_cannot(files_are_there, trained, study, tmp_path):
    old = shutil.copytree(trained.path, tmp_path / "old")
    stored = json.loads((old / "recordings.json").read_text())
    for recording in stored.values():
        del recording["fingerprint"]
    (old / "recordings.json").write_text(json.dumps(stored))
    if not files_are_there:
        (old / "config.yaml").write_text((old / "config.yaml").read_text().replace(str(study), str(tmp_path / "gone")))
    root = write_copies(tmp_path / "copies", study, CHANGES["all at once"])
    results = evaluate(old, tmp_path / "out", f"data.root={root}")
    assert len(results["includes_training_data"]) == 2 * files_are_there
    assert any("would go unnoticed" in warning for warning in results["warnings"]) != files_are_there


@pytest.mark.parametrize("split", ["subject_kfold", "within_subject"])
def test_names_that_recur_get_a_caution_and_no_mark(split, study, tmp_path, capsys):
    run = train(tmp_path / "run", study, "model=riemann", f"split={split}", "data.subjects=[01,02]", "split.n_folds=2")
    root = write_study(tmp_path / "new", subjects=["1", "02", "eve"], seconds=6, seed=5)
    settings = ["subject=01"] * (split == "within_subject")
    results = evaluate(run.path, tmp_path / "out", f"data.root={root}", *settings)
    assert results["known_people"] == ["1", "02"]
    assert not results["includes_training_data"]
    assert "the score says nothing about unseen ones" in said(capsys)


@pytest.mark.parametrize("files_are_there", [True, False])
def test_results_and_report_say_when_stored_predictions_were_scored(files_are_there, trained, study, tmp_path):
    moved = shutil.copytree(trained.path, tmp_path / "moved")
    config = moved / "config.yaml"
    if not files_are_there:
        config.write_text(config.read_text().replace(str(study), str(tmp_path / "gone")))
    results = evaluate(moved, tmp_path / "out", f"report.html={not files_are_there}")
    assert results["from_stored_predictions"] != files_are_there
    assert results["statistics"]["interval"] == pytest.approx(trained.results["statistics"]["interval"])
    assert files_are_there or "stored predictions" in (tmp_path / "out/report.html").read_text()


def test_a_shared_rhythm_blinks_and_flat_stretches_make_no_copy():
    rng = np.random.default_rng(0)
    time = np.arange(60 * 128) / 128
    shared = 50 * np.sin(2 * np.pi * 10.3 * time) + 200 * np.exp(-0.5 * ((time % 3 - 1) / 0.05) ** 2)
    signals = 10 * rng.normal(size=(2, len(time), 4)) + np.outer(shared, [1, 0.5, -0.3, 0.1])
    signals[:, : 20 * 128] = 0
    known = KnownSignals([fingerprint(signals[0], 128)], 4, 128)
    assert known.include(signals[0])
    assert not known.include(signals[1])
    assert len(fingerprint(signals[0], 128)) < 40 * 60


def test_real_recordings_are_known_after_a_filter_and_other_people_are_not(real, tmp_path):
    data = ["data=eegmat", "model=bandpower_knn", "data.subjects=[Subject00,Subject01,Subject02]", "split=loso"]
    run = train(tmp_path / "run", real / "eegmat", *data)
    rows = ["path,subject,label"]
    for number in (2, 3, 4):
        for take, label in ((1, "rest"), (2, "arithmetic")):
            with mne.use_log_level("error"):
                raw = mindstate.read_raw(real / f"eegmat/Subject0{number}_{take}.edf").crop(5.1, 35)
                causal(raw).set_eeg_reference().resample(200).save(tmp_path / f"{number}_{take}_raw.fif")
            rows.append(f"{number}_{take}_raw.fif,p{number},{label}")
    (tmp_path / "recordings.csv").write_text("\n".join(rows))
    results = evaluate(run.path, tmp_path / "out", "data=custom", f"data.root={tmp_path}")
    assert results["includes_training_data"] == ["2_1_raw.fif", "2_2_raw.fif"]
