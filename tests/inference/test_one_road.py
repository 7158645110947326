"""A recording is read and cleaned in one way, whichever command or call it comes through."""

import json
import shutil
import sys

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import MUSE, train, write_study

import mindstate
from mindstate import MindstateError, load, read_raw
from mindstate.cli import main
from mindstate.config._parts import targets
from mindstate.datasets import from_arrays, from_mne

pytestmark = pytest.mark.filterwarnings("ignore::mindstate.MindstateWarning")  # the studies are tiny

# One model, so that a fold's predictions are the whole run's.
ONE_FOLD = ["model=riemann", "window.seconds=1", "split.test_fraction=0.3"]
MIRRORED = MUSE[::-1]


def write_table(path, signal, header):
    """A table without a rate or a unit. Without a header, its columns have no names either."""
    np.savetxt(path, signal.T, "%.9g", ",", header=",".join(header or []), comments="")


def write_sided_study(root, header=MUSE, scale=1.0):
    """The class is the side with more alpha, so a mirrored header swaps the classes."""
    root.mkdir()
    rng, rows = np.random.default_rng(0), ["path,subject,label"]
    for person in range(7):
        for label, channels in (("left", slice(0, 2)), ("right", slice(2, 4))):
            signal = 10 * rng.standard_normal((4, 8 * 128))
            signal[channels] += 25 * np.sin(2 * np.pi * 10 * np.arange(8 * 128) / 128 + rng.uniform(0, 6, (2, 1)))
            write_table(root / f"{person}_{label}.csv", scale * signal, header)
            rows.append(f"{person}_{label}.csv,{person},{label}")
    (root / "recordings.csv").write_text("\n".join(rows))
    return root


@pytest.fixture(scope="module")
def mirrored(tmp_path_factory):
    """A run on files in mV whose header is mirrored and that state no rate, and a file of the class left."""
    folder = tmp_path_factory.mktemp("mirrored")
    root = write_sided_study(folder / "study", MIRRORED, 1e-3)
    reading = [f"data.ch_names=[{','.join(MUSE)}]", "data.sfreq=128", "data.unit=mV"]
    return train(folder / "run", root, "model=riemann", "window.seconds=1", *reading), root / "0_left.csv"


def predicted(capsys, *arguments):
    assert main(["predict", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def streamed(capsys, run, file, *flags):
    assert main(["stream", str(run.path), "--replay", str(file), "--speed", "0", "--json", *flags]) == 0
    answers = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    return {answer["start"]: answer["probabilities"]["left"] for answer in answers if answer["probabilities"]}


@pytest.mark.parametrize(
    ("header", "scale", "settings"),
    [
        (MIRRORED, 1, ["data.ch_names=[TP9,AF7,AF8,TP10]", "clean.h_freq=30"]),
        (MIRRORED, 1e-3, ["data.ch_names={TP9:TP10,TP10:TP9}", "data.unit=mV", "data.resample=64", "clean.notch=[]"]),
        (None, 1e3, ["data.ch_names=names.txt", "data.unit=nV", "data.channels=[AF8,TP9]", "clean.l_freq=4"]),
        (MUSE, 1, ["clean.max_amplitude=55", "clean.variance_sd=3", "clean.normalize=global", "window.overlap=0.75"]),
    ],
)
def test_train_evaluate_predict_and_stream_give_the_same_probabilities(header, scale, settings, tmp_path, capsys):
    root = write_sided_study(tmp_path / "study", header, scale)
    (root / "names.txt").write_text("\n".join(MUSE))
    run = train(tmp_path / "run", root, *ONE_FOLD, "data.sfreq=128", *settings)
    name = run.predictions["recording"][0]
    expected = run.predictions.query("recording == @name").set_index("start")["p_left"]
    # A new folder lacks the file of names, and the training data are gone for the last two roads.
    other = shutil.copytree(root, tmp_path / "other", ignore=shutil.ignore_patterns("names.txt"))

    found = {}
    for road, arguments in {"again": [], "evaluate": [f"data.root={other}"]}.items():
        assert main(["evaluate", f"run={run.path}", *arguments, f"out={tmp_path / road}", "report.html=false"]) == 0
        table = mindstate.open_run(tmp_path / road).predictions
        found[road] = table.query("recording == @name").set_index("start")["p_left"]
    assert "stored predictions" not in capsys.readouterr().err
    shutil.rmtree(root)
    found["predict"] = load(run).predict(other / name).windows.set_index("start")["p_left"].dropna()
    found["stream"] = pd.Series(streamed(capsys, run, other / name))

    assert len(expected) > 5
    for road, probabilities in found.items():
        assert list(probabilities.index) == list(expected.index), road
        np.testing.assert_allclose(probabilities, expected, atol=1e-4, err_msg=road)


def test_predict_reads_a_file_as_the_run_did_and_a_flag_overrides_that(mirrored, capsys):
    run, file = mirrored
    (answer,) = predicted(capsys, run.path, file)
    assert answer["verdict"] == "left"
    assert "the run's data.ch_names=[TP9, AF7, AF8, TP10]" in " ".join(answer["notes"])
    for names in ("[]", ",".join(MIRRORED)):
        assert predicted(capsys, run.path, file, "--ch-names", names)[0]["verdict"] == "right"
    assert load(run, unit="uV").predict(file).verdict == "inconclusive"


def test_names_in_order_are_matched_by_name_in_a_file_of_another_order(mirrored, tmp_path):
    run, file = mirrored
    table = pd.read_csv(file)
    table[["AF7", "TP10", "TP9", "AF8"]].assign(Fz=table["AF7"][::-1].to_numpy()).to_csv(
        tmp_path / "a.csv", index=False
    )
    assert load(run).predict(tmp_path / "a.csv").probabilities == load(run).predict(file).probabilities


def test_a_header_that_is_right_already_is_kept_and_an_evaluation_reads_as_its_run(mirrored, tmp_path):
    run, file = mirrored
    fixed = write_sided_study(tmp_path / "fixed", MUSE, 1e-3)
    assert load(run).predict(fixed / "0_left.csv").verdict == "left"
    assert load(run).predict(read_raw(fixed / "0_left.csv", 128, unit="mV")).verdict == "left"
    for out, names in {"inherited": [], "cleared": ["data.ch_names=null"]}.items():
        line = [
            "evaluate",
            f"run={run.path}",
            f"data.root={fixed}",
            *names,
            f"out={tmp_path / out}",
            "report.html=false",
        ]
        assert main(line) == 0
        assert mindstate.open_run(tmp_path / out).results["metrics"]["balanced_accuracy"] > 0.95
    assert load(tmp_path / "cleared").predict(file) == load(run).predict(file)


def test_a_setting_that_does_not_fit_a_new_file_is_left_out_with_a_note(tmp_path, capsys):
    root = write_sided_study(tmp_path / "study", None, 1e-6)
    run = train(tmp_path / "run", root, *ONE_FOLD, "data.sfreq=128", "data.unit=V", "data.ch_names=[TP9,AF7,AF8,TP10]")
    signal = 1e6 * np.loadtxt(root / "0_left.csv", delimiter=",").T
    write_table(tmp_path / "labelled.csv", signal[::-1], MIRRORED)  # in µV, and its header is right
    expected = load(run).predict(root / "0_left.csv").probabilities
    found = load(run).predict(tmp_path / "labelled.csv")
    assert found.probabilities == pytest.approx(expected, abs=1e-4)
    assert main(["predict", str(run.path), str(tmp_path / "labelled.csv")]) == 0
    assert "does not fit the run's data.unit=V" in capsys.readouterr().out


def test_a_raw_gets_the_runs_names_unless_the_user_may_have_corrected_them(mirrored):
    run, file = mirrored
    predictor = load(run)
    expected = predictor.predict(file).probabilities
    as_read, corrected = read_raw(file, 128, unit="mV"), read_raw(file, 128, unit="mV", ch_names=MUSE)
    assert predictor.predict(as_read).probabilities == predictor.predict(corrected).probabilities == expected
    assert as_read.ch_names == MIRRORED
    foreign = predictor.predict(mne.io.RawArray(as_read.get_data(), mne.create_info(MUSE, 128, "eeg"), verbose="error"))
    assert foreign.probabilities == expected
    assert "taken as it is, without the run's data.ch_names" in foreign.notes[0]


def test_a_stream_that_is_recorded_keeps_its_own_names_and_predicts_the_same(mirrored, tmp_path, capsys):
    run, file = mirrored
    raw = read_raw(file, 128, unit="mV").resample(256, verbose="error")  # the rate of a Muse
    write_table(tmp_path / "fast.csv", 1e3 * raw.get_data(), raw.ch_names)
    live = streamed(capsys, run, tmp_path / "fast.csv", "--sfreq", "256", "--record", str(tmp_path / "kept.csv"))
    assert np.mean(list(live.values())) > 0.9
    assert predicted(capsys, run.path, tmp_path / "kept.csv")[0]["probabilities"]["left"] > 0.9


def test_a_folder_stands_for_its_recordings(mirrored, tmp_path, capsys):
    run, file = mirrored
    answers = predicted(capsys, run.path, file.parent)
    assert len(answers) == 14
    assert all(answer["file"].endswith(f"_{answer['verdict']}.csv") for answer in answers)
    in_python = load(run).predict(file.parent)
    assert {path: each.verdict for path, each in in_python.items()} == {a["file"]: a["verdict"] for a in answers}
    assert main(["predict", str(run.path), str(tmp_path)]) == 1
    assert "holds no recording" in capsys.readouterr().err


OWN_READER = """
import mne, numpy as np
from mindstate.datasets import EEGDataModule, Entry

class Lab(EEGDataModule):
    def entries(self, root):
        return [Entry(path.name, *path.stem.split("_")) for path in sorted(root.glob("*.lab"))]

    def read(self, path):
        values = np.loadtxt(path).reshape(4, -1)[::-1]
        return mne.io.RawArray(values, mne.create_info(["TP9", "AF7", "AF8", "TP10"], 128, "eeg"), verbose="error")
"""


def test_a_datasets_own_reader_goes_with_the_run_and_needs_trust(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(targets, "_stored_classes", {})
    root = write_sided_study(tmp_path / "study")
    for file in root.glob("*_*.csv"):
        (1e-6 * pd.read_csv(file).to_numpy().T[::-1]).tofile(file.with_suffix(".lab"), sep=" ")
    (tmp_path / "own_reader.py").write_text(OWN_READER)
    run = mindstate.train("+data._target_=own_reader.Lab", "data.root=study", *ONE_FOLD, "report.html=false", out="run")
    (tmp_path / "own_reader.py").unlink()
    del sys.modules["own_reader"]

    name = run.predictions["recording"][0]
    expected = run.predictions.query("recording == @name")["p_left"]
    with pytest.raises(MindstateError, match="--trust"):
        load(run).predict(root / name)
    np.testing.assert_allclose(load(run, trust=True).predict(root / name).windows["p_left"], expected, atol=1e-4)
    np.testing.assert_allclose(list(streamed(capsys, run, root / name, "--trust").values()), expected, atol=1e-4)
    assert "without the dataset's own reader" in load(run).predict(read_raw(root / "0_left.csv", 128)).notes[0]
    in_folder = load(run, trust=True, sfreq=128).predict(root)
    assert "own reader has not used the given sfreq=128" in in_folder[str(root / name)].notes[0]
    assert "the usual reader has read it" in in_folder[str(root / "0_left.csv")].notes[0]
    assert main(["evaluate", "run=run", "data.root=study", "--trust", "out=again", "report.html=false"]) == 0


@pytest.mark.parametrize("tmin", [None, -0.25])
def test_an_array_is_classified_as_its_epochs_were_in_training(tmin, tmp_path):
    rng = np.random.default_rng(0)
    X, y = 10 * rng.standard_normal((120, 4, 128)), np.tile(["a", "b"], 60)
    X[y == "a", 0] += 12 * np.sin(np.arange(128) / 2)
    study = from_arrays(X, y, subjects=np.repeat(range(6), 20), sfreq=128, ch_names=MUSE, tmin=tmin)
    run = mindstate.train("model=riemann", "split.test_fraction=0.3", "report.html=false", data=study, out=tmp_path)
    tested, expected = X[run.predictions["trial"].astype(int)], run.predictions["p_a"]

    predictor = load(run)
    np.testing.assert_allclose(predictor.predict(tested).windows["p_a"], expected, atol=1e-4)
    np.testing.assert_allclose(predictor.predict(tested[0]).windows["p_a"], expected[:1], atol=1e-4)
    described = load(run, unit="V", ch_names=MIRRORED).predict(1e-6 * tested[:, ::-1])
    np.testing.assert_allclose(described.windows["p_a"], expected, atol=1e-4)
    mistakes = {"reads 4 channels": tested[:, :3], "unit='V'": 1e-6 * tested, "NaN": np.nan * tested}
    for message, wrong in (mistakes | {"3 dimensions": tested[0, 0], "real numbers": None}).items():
        with pytest.raises(MindstateError, match=message):
            predictor.predict(wrong)


def test_a_raws_stim_channel_gives_markers_as_in_training(tmp_path):
    rng, raws = np.random.default_rng(0), []
    for _ in range(4):
        values = np.vstack([1e-5 * rng.standard_normal((4, 21 * 128)), np.zeros(21 * 128)])
        values[4, 64:-128:128] = np.tile([1, 2], 10)
        raws.append(
            mne.io.RawArray(values, mne.create_info([*MUSE, "STI"], 128, ["eeg"] * 4 + ["stim"]), verbose=False)
        )
    run = mindstate.train(*ONE_FOLD, "report.html=false", data=from_mne(raws, subjects=range(4)), out=tmp_path)
    person = run.predictions["subject"][0]
    expected = run.predictions.query("subject == @person").filter(like="p_")
    np.testing.assert_allclose(load(run).predict(raws[int(person)]).windows.filter(regex="^p_"), expected, atol=1e-4)


def test_a_crop_that_predict_cannot_follow_is_named(tmp_path):
    root = write_study(tmp_path / "study", subjects=4, seconds=6)
    run = train(tmp_path / "run", root, *ONE_FOLD, "data.crop=[1,5]")
    assert "data.crop=[1.0, 5.0]" in load(run).predict(root / "p0_c0_0.csv").notes[0]
