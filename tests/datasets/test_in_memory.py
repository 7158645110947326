import mne
import numpy as np
import pandas as pd
import pytest
import torch
from helpers import MUSE, slow, train
from numpy.lib.stride_tricks import sliding_window_view

import mindstate
from mindstate import MindstateError, read_raw
from mindstate.cli import main
from mindstate.datasets import from_arrays, from_mne
from mindstate.study.epochs import find_overlaps, place_epochs

UNTOUCHED = ["features=raw", "clean.l_freq=null", "clean.notch=[]", "clean.normalize=none"]
QUIET = ["report.html=false"]


def arrays(n_times=100, **changes):
    X = np.random.default_rng(0).normal(0, 10, (60, 4, n_times))
    return {"X": X, "y": np.arange(60) % 2, "subjects": np.arange(60) // 10, "sfreq": 100, "ch_names": MUSE} | changes


def served(data):
    return torch.cat([features for features, _ in data.test_dataloader()]).numpy()


@pytest.fixture(scope="module")
def files(study):
    manifest = pd.read_csv(study / "recordings.csv", dtype=str)
    return [read_raw(study / path) for path in manifest["path"]], manifest


def test_raw_objects_give_exactly_the_run_of_their_files(files, study, tmp_path):
    raws, manifest = files
    before = [raw.get_data() for raw in raws]
    objects = from_mne(raws, subjects=manifest["subject"], labels=manifest["label"], sessions=manifest["session"])
    ours = mindstate.train("model=riemann", *QUIET, data=objects, out=tmp_path / "a")
    theirs = train(tmp_path / "b", study, "model=riemann")
    for name in ("predictions.csv", "splits.csv"):
        assert (ours.path / name).read_bytes() == (theirs.path / name).read_bytes()
    assert all(np.array_equal(raw.get_data(), old) for raw, old in zip(raws, before, strict=True))


@pytest.mark.parametrize(("unit", "scale"), [("uV", 1), ("V", 1e-6), ("mV", 1e-3)])
def test_an_epoch_is_one_window_and_the_callers_array_is_left_alone(unit, scale):
    given = arrays()
    X = given["X"] * scale
    X.flags.writeable = False
    data = mindstate.make_datamodule(*UNTOUCHED, data=from_arrays(**given | {"X": X, "unit": unit}))
    epochs = data.windows("test")["trial"].astype(int)
    np.testing.assert_allclose(served(data), given["X"][epochs], atol=1e-4)
    assert data.windows("test")["label"].tolist() == [str(label) for label in given["y"][epochs]]
    assert len(data.study.table) == 60


def test_no_window_filter_or_wavelet_crosses_a_border():
    given = arrays()
    changed = given["X"].copy()
    changed[1::2] *= 3
    settings = ["window.seconds=0.4", "window.overlap=0.5", "features.n_freqs=4", "clean.normalize=none"]
    a, b = (mindstate.make_datamodule(*settings, data=from_arrays(**given | {"X": X})) for X in (given["X"], changed))
    table = a.study.table
    assert table.groupby("trial")["start"].apply(lambda starts: tuple(starts % 100)).unique().tolist() == [
        (0, 20, 40, 60)
    ]
    even = np.flatnonzero(table["trial"].astype(int) % 2 == 0)
    np.testing.assert_array_equal(a.study.gather(even, a.context), b.study.gather(even, b.context))


@pytest.mark.parametrize("n_times", [99, 101, 103, 150])
@pytest.mark.parametrize("sfreq", [slow(50), 64, slow(256)])
def test_resampling_loses_no_epoch(n_times, sfreq):
    data = mindstate.make_datamodule(f"data.resample={sfreq}", "features=raw", data=from_arrays(**arrays(n_times)))
    assert sorted(data.study.table["trial"].astype(int)) == list(range(60))


@pytest.mark.parametrize("seed", range(8))
def test_sliding_windows_are_put_back_in_their_places_however_they_were_shuffled_and_scaled(seed):
    rng = np.random.default_rng(seed)
    n_chans, n_times = rng.integers(1, 6), rng.integers(30, 200)
    starts = np.cumsum(rng.integers(1, n_times - 13, 40))
    signal = np.round(800 + rng.normal(0, 9, (n_chans, starts[-1] + n_times)).cumsum(1))
    starts = rng.permutation(starts)
    epochs = sliding_window_view(signal, n_times, axis=1)[:, starts].swapaxes(0, 1)
    epochs = ((epochs - epochs.mean(-1, keepdims=True)) / epochs.std(-1, keepdims=True)).astype(np.float32)
    assert place_epochs(list(range(40)), n_times, find_overlaps(epochs)) == (starts - starts.min()).tolist()
    assert find_overlaps(rng.normal(size=epochs.shape)) == {}


@pytest.mark.parametrize("maker", ["arrays", "epochs"])
def test_epochs_that_overlap_never_lie_on_both_sides(maker):
    signal = np.random.default_rng(0).normal(0, 10, (2, 4, 8000))
    if maker == "arrays":
        X = sliding_window_view(signal, 200, axis=2)[:, :, ::50].swapaxes(1, 2).reshape(-1, 4, 200)
        y = np.arange(len(X)) * 2 // len(X)
        study = from_arrays(X, y, subjects=["a"] * len(X), recordings=y, sfreq=100)
    else:
        raws = [mne.io.RawArray(x * 1e-6, mne.create_info(MUSE, 100, "eeg"), verbose="error") for x in signal]
        epochs = [mne.make_fixed_length_epochs(raw, 2, overlap=1.5, verbose="error") for raw in raws]
        study = from_mne(epochs, subjects=["a", "a"], labels=[0, 1])
        assert not epochs[0].preload
    data = mindstate.make_datamodule(*UNTOUCHED, "split=within_subject", data=study, fold=2)
    samples = [
        set(data.study.gather(rows)[:, :2].swapaxes(1, 2).copy().view(np.int64).ravel())
        for rows in (data.fold.train, data.fold.val, data.fold.test)
    ]
    assert sum(map(len, samples)) == len(set.union(*samples))
    assert data.study.table["start"].head(3).tolist() == [0, 50, 100]


def test_epochs_that_two_people_or_two_objects_share_are_refused():
    given = arrays()
    given["X"][10:13] = given["X"][[7, 2, 4]]
    with pytest.raises(MindstateError, match="0 and 1 hold the same signal"):
        mindstate.make_datamodule("features=raw", "split=loso", data=from_arrays(**given))
    epochs = mne.Epochs(oddball(0), tmin=0, tmax=1.5, baseline=None, preload=True, verbose="error")
    parts = from_mne([epochs["rare"], epochs["usual"]], subjects=[1, 1])
    with pytest.raises(MindstateError, match="recording 0 and recording 1 hold the same signal"):
        mindstate.make_datamodule("features=raw", "split=within_subject", data=parts)


def test_given_onsets_place_the_epochs():
    data = mindstate.make_datamodule("features=raw", data=from_arrays(**arrays(), onsets=np.arange(60) / 2))
    assert data.study.table["start"].tolist() == list(range(0, 3000, 50))


def oddball(seed, duration=0.0):
    rng = np.random.default_rng(seed)
    signal, kinds = rng.normal(0, 5, (5, 6200)), rng.permutation(["rare", "usual", "usual"] * 20)
    for onset in 1 + np.flatnonzero(kinds == "rare"):
        signal[:4, onset * 100 + 25 : onset * 100 + 45] += 8 * np.hanning(20)
    info = mne.create_info([*MUSE, "EOG"], 100, ["eeg"] * 4 + ["eog"])
    raw = mne.io.RawArray(signal * 1e-6, info, first_samp=1000 * seed, verbose="error")
    return raw.set_annotations(mne.Annotations(1.0 + np.arange(60), duration, kinds))


@pytest.mark.parametrize(("duration", "starts"), [(0, [1, 2, 3]), (1, [1, 1.25, 1.5])])
def test_without_labels_the_annotations_serve(duration, starts):
    raws = [oddball(seed, duration) for seed in range(3)]
    data = mindstate.make_datamodule("window.seconds=0.5", "features=raw", data=from_mne(raws, subjects=[1, 2, 3]))
    table = data.study.table[data.study.table["subject"] == "2"]
    assert (table["start"].head(3) / 100).tolist() == starts
    assert table["label"].tolist() == raws[1].annotations.description[table["start"] // 100 - 1].tolist()
    assert data.shape.ch_names == MUSE


@pytest.mark.slow
def test_evoked_epochs_are_read_as_such_and_the_run_predicts_on_epochs_and_raws(tmp_path, capsys):
    *epochs, new = (mne.Epochs(oddball(seed), tmin=-0.1, tmax=0.7, verbose="error") for seed in range(6))
    run = mindstate.train("model=riemann", data=from_mne(epochs, subjects=list("abcde")), out=tmp_path / "run")
    assert (run.results["classes"], run.results["signal"]["tmin"]) == (["rare", "usual"], -0.1)
    assert run.results["metrics"]["auc"] > 0.95
    assert (run.path / "report.html").exists()
    rare = oddball(5).annotations.description == "rare"
    for recording in (new, oddball(5)):
        assert ((mindstate.load(run).predict(recording).windows["p_rare"] > 0.5) == rare).mean() > 0.85
    assert main(["evaluate", f"run={run.path}", f"out={tmp_path}/again"]) == 0
    assert "lay in memory" in capsys.readouterr().err


def test_other_data_never_resume_a_run_and_numbers_keep_their_order(tmp_path):
    given = arrays(y=np.array([2.0, 10.0] * 30))
    run = mindstate.train("model=hjorth_knn", *QUIET, data=from_arrays(**given), out=tmp_path)
    assert run.results["classes"] == ["2", "10"]
    given["X"][3, 2, 1] += 1
    with pytest.raises(MindstateError, match="other data"):
        mindstate.train("model=hjorth_knn", *QUIET, data=from_arrays(**given), out=tmp_path)


def with_nan():
    X = arrays()["X"]
    X[7, 1, 5] = np.nan
    return X


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": [0, 1]}, "y has 2 values, but there are 60 epochs"),
        ({"subjects": "ann"}, "subjects is 'ann'"),
        ({"sessions": [1, None] * 30}, r"sessions\[1\] is None"),
        ({"y": np.eye(2)[np.arange(60) % 2]}, r"y has the shape \(60, 2\)"),
        ({"y": np.linspace(0, 1, 60)}, "continuous score"),
        ({"y": [1] * 60}, "only the class 1"),
        ({"X": with_nan()}, "NaN in epoch 7, channel AF7, at sample 5"),
        ({"X": arrays()["X"][:, 0]}, r"shape \(60, 100\), with 2 dimensions"),
        ({"X": arrays()["X"].swapaxes(1, 2)}, "transpose"),
        ({"X": arrays()["X"] * 1e-6}, "looks like volts.*unit='V'"),
        ({"X": [np.zeros((4, 9)), np.zeros((4, 8))]}, "different shapes"),
        ({"unit": "V"}, "unit='V', has an amplitude of about 9"),
        ({"unit": "volts"}, "unit='volts'"),
        ({"ch_names": ["T3", "T7", "O1", "O2"]}, "T7 2 times"),
        ({"ch_names": ["O1"]}, "ch_names has 1 values, but there are 4 channels"),
        ({"sfreq": 0}, "sfreq=0"),
    ],
)
def test_bad_arrays_are_refused_with_the_argument_and_the_remedy(changes, message):
    with pytest.raises(MindstateError, match=message):
        from_arrays(**arrays(**changes))


def cut(raw, tmax=0.5):
    return mne.Epochs(raw, tmax=tmax, verbose="error")


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (lambda: oddball(1).drop_channels("AF8"), r"raws_or_epochs\[1\] lacks AF8"),
        (lambda: oddball(1).apply_function(lambda x: x * 1e6), "look like microvolts"),
        (lambda: oddball(1).apply_function(lambda x: x * np.nan), r"raws_or_epochs\[1\] holds NaN"),
        (lambda: cut(oddball(1)), "only Raw or only Epochs"),
        (lambda: "a.edf", "read_raw"),
    ],
)
def test_bad_objects_are_refused(second, message):
    with pytest.raises(MindstateError, match=message):
        from_mne([oddball(0), second()], subjects=[1, 2])


def test_settings_that_cannot_hold_for_data_in_memory_are_refused():
    with pytest.raises(MindstateError, match="crop them alike"):
        from_mne([cut(oddball(0)), cut(oddball(1), 0.6)], subjects=[1, 2])
    with pytest.raises(MindstateError, match="labels is missing"):
        mindstate.make_datamodule(data=from_mne(oddball(0).set_annotations(None), subjects=1))
    for override, message in [
        ("window.seconds=2", "longer than an epoch"),
        ("data.crop=[0,1]", "no meaning"),
        ("data=eegmat", "both"),
    ]:
        with pytest.raises(MindstateError, match=message):
            mindstate.make_datamodule(override, data=from_arrays(**arrays()))
