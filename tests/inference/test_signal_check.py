"""A broken channel gives no verdict on any road, and a verdict carries its limits."""

import json
import shutil

import mne
import numpy as np
import pytest
from helpers import MUSE, train, write_study

import mindstate
from benchmarks.signal_check import FAULTS, plant
from mindstate import LiveClassifier, load, read_raw
from mindstate.cli import main
from mindstate.datasets import from_mne
from mindstate.simulate.person import Person


@pytest.fixture(scope="module")
def trained(study, tmp_path_factory):
    return train(tmp_path_factory.mktemp("signal") / "run", study, "model=riemann", "split.n_folds=2")


@pytest.fixture(scope="module")
def raw(tmp_path_factory):
    return read_raw(write_study(tmp_path_factory.mktemp("new"), subjects=1, seed=9) / "p0_c0_0.csv")


def edited(run, folder, edit):
    """A copy of a run, whose results `edit` has changed in place."""
    path = shutil.copytree(run.path, folder / "edited") / "results.json"
    results = json.loads(path.read_text())
    edit(results)
    path.write_text(json.dumps(results))
    return path.parent


def as_stored(results):
    del results["traits"]["channels"], results["verdicts"]["seconds"]


def saved(raw, folder):
    raw.save(folder / "new_raw.fif", verbose="error")
    return str(folder / "new_raw.fif")


def live_verdict(predictor, raw):
    live = LiveClassifier(predictor, raw.info["sfreq"], raw.ch_names, may_skip=False)
    return live.push(1e6 * raw.get_data())[-1].recent


@pytest.mark.parametrize("fault", FAULTS)
def test_a_broken_channel_is_named_in_a_file_an_array_and_a_stream(fault, trained, raw):
    predictor = load(trained.path)
    broken = plant(raw, fault, "AF7", "TP10")
    in_part = plant(raw, fault, "AF7", "TP10", share=0.45)
    found = [predictor.predict(each) for each in (broken, in_part, 1e6 * broken.get_data())]
    for prediction in [*found, live_verdict(predictor, broken)]:
        assert prediction.verdict == "inconclusive"
        assert "AF7" in prediction.reason
        assert "record again" in prediction.reason
        assert ("TP10" in prediction.reason) == (fault == "bridged")
        assert "TP9" not in prediction.reason


def test_a_sound_signal_passes_and_all_bridged_does_not(trained, raw):
    predictor = load(trained.path)
    assert predictor.predict(raw).verdict == live_verdict(predictor, raw).verdict == "calm"
    copies = 1e6 * raw.get_data()[:1] + np.random.default_rng(0).normal(0, 0.5, (4, raw.n_times))
    assert "TP9, AF7, AF8, TP10 are bridged" in predictor.predict(copies).reason


def test_a_stored_run_and_inspect_need_no_ranges_of_channels(trained, raw, tmp_path, capsys):
    predictor = load(edited(trained, tmp_path, as_stored))
    assert predictor.predict(raw).verdict == "calm"
    assert "measured on about 12 s" in predictor.predict(raw.copy().crop(0, 4)).notes[0]
    for fault in ("flat", "tiny noise", "white 150", "bridged", "clipping"):
        assert "AF7" in predictor.predict(plant(raw, fault, "AF7", "TP10")).reason

    file = saved(plant(raw, "bridged", "AF7", "TP10"), tmp_path)
    for path in (file, str(tmp_path)):
        shutil.rmtree(tmp_path / "edited", ignore_errors=True)
        assert main(["inspect", path]) == 0
        assert "In new_raw.fif, AF7, TP10 are bridged" in " ".join("".join(capsys.readouterr()).split())


def test_a_channel_that_the_amplitude_rule_drops_is_named(study, raw, tmp_path):
    run = train(tmp_path, study, "model=riemann", "window.seconds=2", "split.n_folds=2", "clean.max_amplitude=300")
    prediction = load(run.path).predict(plant(raw, "white 150", "AF8", "TP9"))
    assert prediction.usable_fraction == 0
    assert "AF8 is" in prediction.reason


@pytest.mark.filterwarnings("ignore::mindstate.errors.MindstateWarning")
def test_a_reference_that_is_always_flat_is_no_fault(tmp_path):
    def record(number, size):
        signal = Person(0, number, MUSE, 256.0).record(256 * 10, {"alpha": size, "beta": -size}, 0).signal
        return mne.io.RawArray(1e-6 * (signal - signal[0]), mne.create_info(MUSE, 256, "eeg"), verbose="error")

    raws = [record(number, size) for number in range(6) for size in (1, -1)]
    data = from_mne(raws, subjects=np.repeat(list("abcdef"), 2).tolist(), labels=["calm", "busy"] * 6)
    settings = ["model=bandpower_svm", "window.seconds=1", "split.n_folds=2", "clean.drop=[]", "report.html=false"]
    run = mindstate.train(*settings, data=data, out=tmp_path / "run")
    new = record(7, 1)
    assert live_verdict(load(run.path), new).verdict == "calm"
    for predictor in (load(run.path), load(edited(run, tmp_path, as_stored))):
        assert predictor.predict(new).verdict == "calm"
        assert "AF8 is flat" in predictor.predict(plant(new, "flat", "AF8", "AF7")).reason


def test_a_channel_marked_bad_gives_no_verdict(trained, raw, tmp_path, capsys):
    predictor, marked = load(trained.path), raw.copy()
    marked.info["bads"] = ["AF8"]
    file = saved(marked, tmp_path)
    for recording in (marked, file, mne.make_fixed_length_epochs(marked, 4, verbose="error")):
        assert "AF8 is marked as bad" in predictor.predict(recording).reason
    assert main(["stream", str(trained.path), "--replay", file, "--speed", "0", "--json"]) == 0
    assert "AF8 is marked as bad" in json.loads(capsys.readouterr().out.splitlines()[-1])["reason"]


def test_a_low_rate_gives_a_reason_or_a_note(trained, raw):
    predictor = load(trained.path)
    slow, half, near = (raw.copy().resample(sfreq, verbose="error") for sfreq in (64, 128, 250))
    for prediction in (predictor.predict(slow), live_verdict(predictor, slow)):
        assert "sampled at 64 Hz and holds nothing above 32 Hz" in prediction.reason
    assert "sampled at 128 Hz" in predictor.predict(half).notes[0]
    assert predictor.predict(near).notes == predictor.decision_rule.notes


def test_the_limits_go_with_each_verdict(trained, raw, tmp_path, capsys):
    def edit(results):
        results["nuisances"]["artefacts"] = 0.95
        results["verdicts"]["classes"]["busy"] |= {"wrong": 0.17, "wrong_interval": [0.01, 0.64]}

    run, file, page = str(edited(trained, tmp_path, edit)), saved(raw, tmp_path), tmp_path / "page.html"
    outputs = []
    for arguments in (["--html", str(page)], ["--json"]):
        assert main(["predict", run, file, *arguments]) == 0
        outputs.append(capsys.readouterr().out)
    assert main(["stream", run, "--replay", file, "--speed", "0", "--json"]) == 0
    lines, terminal = capsys.readouterr()
    for text in (*outputs, page.read_text(), lines.splitlines()[-1], terminal):
        assert "artefact counts (0.950)" in text
        assert "17% (1% to 64%) for busy" in text
    assert ["error rate is unknown" in text for text in (*outputs, lines, terminal)] == [False, False, True, True]


def test_a_short_file_and_a_run_without_rates_say_so(trained, raw, tmp_path):
    assert trained.results["verdicts"]["seconds"] == pytest.approx(12, abs=0.5)
    short = load(trained.path).predict(raw.copy().crop(0, 4))
    assert "error rate is unknown for so short a signal: 4 s" in short.notes[0]
    unmeasured = load(edited(trained, tmp_path, lambda results: results.update(verdicts=None)))
    assert "wrong was not measured" in " ".join(unmeasured.predict(raw).notes)


@pytest.mark.parametrize(
    ("folder", "settings", "file", "channels"),
    [
        ("muse_mental_state", ["data.subjects=[subjecta,subjectb,subjectd]"], "subjectc-relaxed-1.csv", ["AF7", "TP9"]),
        ("eegmat", ["data.subjects=[Subject03,Subject05,Subject06,Subject07]"], "Subject08_2.edf", ["C3", "O2"]),
    ],
)
@pytest.mark.filterwarnings("ignore::mindstate.errors.MindstateWarning")
def test_faults_planted_in_real_recordings(folder, settings, file, channels, real, tmp_path):
    run = train(
        tmp_path, real / folder, f"data={folder}", "model=hjorth_knn", "window.seconds=2", "split=loso", *settings
    )
    predictor, raw = load(run.path), read_raw(real / folder / file).crop(0, 30)
    assert "unlike" not in (predictor.predict(raw).reason or "")
    for fault in FAULTS:
        assert channels[0] in predictor.predict(plant(raw, fault, *channels)).reason.partition("unlike")[2], fault
