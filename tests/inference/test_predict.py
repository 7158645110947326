import json
import pathlib
import shutil

import mne
import numpy as np
import pandas as pd
import pytest
import torch
from helpers import MUSE, REPO, SMALL_NET, train, write_study

from mindstate import load, read_raw
from mindstate.cli import main
from mindstate.errors import MindstateError, MindstateWarning
from mindstate.results.predictions import read_table


def raw_of(values):
    return mne.io.RawArray(values * 1e-6, mne.create_info(MUSE, 256, "eeg"), verbose="error")


def junk():
    noise = np.random.default_rng(0).normal(size=(4, 256 * 30))
    pink = np.fft.irfft(np.fft.rfft(noise) / np.arange(1, 3842) ** 0.6)
    return [0 * noise, 0.01 * noise, 10 * noise, 40 * noise, 1500 * noise, 12 * pink / pink.std()]


@pytest.fixture(scope="module")
def new(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("new"), subjects=1, seed=9)


def test_the_command_on_a_moved_run_without_a_cache(run, new, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("MINDSTATE_CACHE", str(tmp_path / "cache"))
    moved, files = shutil.copytree(run.path, tmp_path / "moved"), [str(new / "p0_c0_0.csv"), str(new / "p0_c1_0.csv")]
    outputs = ["--windows", str(tmp_path / "w.csv"), "--html", str(tmp_path / "t.html")]
    assert main(["predict", str(moved), *files, "gone.csv", "--json", *outputs]) == 1
    calm, busy, gone = json.loads(capsys.readouterr().out)
    assert (calm["verdict"], busy["verdict"], gone["verdict"]) == ("calm", "busy", "inconclusive")
    assert (calm["file"], calm["usable_fraction"], calm["reason"]) == (files[0], 1, None)
    assert "does not exist" in gone["reason"]
    windows = pd.read_csv(tmp_path / "w.csv").groupby("file")["p_calm"].mean()
    assert windows[files[0]] == pytest.approx(calm["probabilities"]["calm"], abs=1e-5)
    assert "no clinical or legal decision" in (tmp_path / "t.html").read_text()
    assert not (tmp_path / "cache").exists()


def test_channels_are_matched_by_name_and_the_rate_is_changed(run, new):
    predictor, raw = load(run.path), read_raw(new / "p0_c0_0.csv")
    other = (
        raw.copy()
        .reorder_channels(MUSE[::-1])
        .rename_channels(lambda ch: f"EEG {ch.lower()}")
        .resample(500, verbose="error")
    )
    assert predictor.predict(other).probabilities == pytest.approx(predictor.predict(raw).probabilities, abs=0.01)
    with pytest.raises(MindstateError, match="p0_c0_0.csv lacks the channels AF8"):
        predictor.predict(raw.drop_channels("AF8"))


def test_flat_noisy_and_short_input_is_inconclusive(run, new):
    predictor = load(run.path)
    found = [predictor.predict(raw_of(values)) for values in junk()]
    assert {own.verdict for own in found} == {"inconclusive"}
    assert "too little signal" in found[0].reason
    assert all("unlike the training data" in own.reason for own in found[1:])
    with pytest.warns(MindstateWarning, match="holds no window"):
        assert predictor.predict(read_raw(new / "p0_c0_0.csv").crop(0, 0.1)).verdict == "inconclusive"


def test_a_long_recording_does_not_make_a_weak_model_certain(run, new):
    predictor = load(run.path)
    for pipeline in predictor.ensemble.pipelines:
        pipeline.temperature *= 300
    raw = read_raw(new / "p0_c0_0.csv")
    short, long = (
        predictor.predict(raw),
        predictor.predict(mne.concatenate_raws([raw.copy() for _ in range(8)], verbose="error")),
    )
    assert long.probabilities == pytest.approx(short.probabilities)
    assert "confidence is low" in long.reason


def test_a_confounded_simulated_leaky_model_says_all_three(new, tmp_path):
    settings = ["model=hjorth_knn", "data.simulate.n_subjects=1", "split=random_windows", "data.simulate.n_trials=1"]
    found = load(train(tmp_path, None, *settings).path).predict(new / "p0_c0_0.csv")
    assert "confounded" in found.reason
    assert all(word in " ".join(found.notes) for word in ("simulated", "leaky", "confounded"))


def test_a_model_that_did_not_beat_chance_says_so(new, tmp_path):
    settings = ["model=hjorth_knn", "data.simulate.n_subjects=5", "data.simulate.n_trials=1", "data.simulate.effect=0"]
    assert "did not beat chance" in load(train(tmp_path, None, *settings).path).predict(new / "p0_c0_0.csv").reason


@pytest.mark.slow
def test_a_per_person_run_takes_a_subject_and_a_refitted_one_uses_one_model(study, tmp_path):
    run = train(tmp_path / "a", study, "model=riemann", "split=within_subject", "data.subjects=[01,02]")
    with pytest.raises(MindstateError, match="--subject"):
        load(run.path)
    assert load(run.path, "02").predict(study / "p1_c1_0.csv").probabilities["busy"] > 0.8
    refitted = load(train(tmp_path / "b", study, *SMALL_NET, "split.n_folds=2", "trainer.refit=true").path)
    assert (len(refitted.ensemble.pipelines), refitted.predict(study / "p1_c1_0.csv").verdict) == (1, "busy")


@pytest.mark.slow
def test_the_fourth_real_person_gets_the_probabilities_of_evaluate(real, tmp_path):
    root, settings = (
        real / "muse_mental_state",
        [*SMALL_NET, "trainer.max_epochs=1", "window.seconds=1", "split=loso", "data.crop=[0,20]"],
    )
    run = train(
        tmp_path / "run", root, "data=muse_mental_state", "data.subjects=[subjecta,subjectc,subjectd]", *settings
    )
    assert (
        main(["evaluate", f"run={run.path}", "data.subjects=[subjectb]", "data.crop=[0,null]", f"out={tmp_path}/out"])
        == 0
    )
    predictor = load(run.path)
    for name, expected in read_table(tmp_path / "out/predictions.csv").groupby("recording"):
        found = predictor.predict(root / name)
        columns = ["start", "p_concentrating", "p_neutral", "p_relaxed"]
        np.testing.assert_allclose(found.windows[columns], expected[columns], atol=1e-5)
        assert "unlike" not in (found.reason or "")
    assert all("unlike" in r or "too little" in r for r in (predictor.predict(raw_of(x)).reason for x in junk()[:5]))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return pathlib.Path.touch, (self.path,)


@pytest.mark.parametrize("harm", ["pickle", "tag", "module", "cut", "json", "newer"])
def test_a_foreign_run_executes_nothing_and_is_refused_by_name(harm, run, tmp_path):
    own, sprung = shutil.copytree(run.path, tmp_path / "run"), tmp_path / "sprung"
    model, config, results = own / "folds/1/model.pt", own / "config.yaml", own / "results.json"
    if harm == "pickle":
        torch.save({"offset": Trap(sprung)}, model)
    elif harm == "tag":
        config.write_text(f"seed: !!python/object/apply:os.mkdir ['{sprung}']")
    elif harm == "module":
        config.write_text(config.read_text().replace("name: cnn_lstm_att", "name: os.system"))
    elif harm == "cut":
        model.write_bytes(model.read_bytes()[:999])
    else:
        results.write_text(
            results.read_text().replace('"format_version": 1', '"format_version": 2' if harm == "newer" else "}")
        )
    named = {"tag": "config.yaml", "module": "os.system", "json": "results.json", "newer": "format version 2"}
    with pytest.raises(MindstateError, match=named.get(harm, "folds/1/model.pt")):
        load(own)
    assert not sprung.exists()


@pytest.mark.parametrize(
    ("name", "expected"),
    [("run_v1", [0.5166, 0.51475, 0.51467, 0.51252]), ("run_v1_recommended", [0.23393, 0.30571, 0.23118, 0.35279])],
)
def test_a_run_of_format_version_1_always_loads(name, expected):
    """The fixtures are never generated again. docs/develop.md says how they were made."""
    folder, t = REPO / "tests/fixtures" / name, np.arange(1024) / 256
    found = load(folder).predict(
        raw_of(np.array([9 * np.sin(2 * np.pi * f * t) + 5 * np.sin(900 * t * t) for f in (6, 10, 11, 20)]))
    )
    assert list(found.windows["p_sabotage"]) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("flag", ["--html", "--windows"])
def test_an_output_replaces_an_earlier_output_but_never_a_recording(flag, run, study, tmp_path, capsys):
    file, kept = str(study / "p0_c0_0.csv"), shutil.copy(study / "p0_c1_0.csv", tmp_path)
    assert main(["predict", str(run.path), flag, kept, file]) == 1
    assert "left as it is" in " ".join(capsys.readouterr().err.split())
    assert pathlib.Path(kept).read_bytes() == (study / "p0_c1_0.csv").read_bytes()
    out = str(tmp_path / ("out.html" if flag == "--html" else "out.csv"))
    assert [main(["predict", str(run.path), flag, out, file]) for _ in range(2)] == [0, 0]


@pytest.mark.slow
def test_a_per_person_run_gives_a_verdict_only_with_several_files_a_class(study, tmp_path):
    settings = ["model=riemann", "window.seconds=0.5", "split.n_folds=2"]
    run = train(tmp_path / "one", study, *settings, "split=within_subject")
    assert "confounded" in load(run.path, subject="01").predict(study / "p0_c0_0.csv").reason

    study = write_study(tmp_path / "study", takes=2)
    run = train(tmp_path / "several", study, *settings, "split=cross_session", "split.per_subject=true")
    assert load(run.path, subject="01").predict(study / "p0_c0_0.csv").verdict == "calm"
