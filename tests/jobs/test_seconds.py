"""The curve of seconds, and the people whose signal is unlike the others'."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import mindstate
from mindstate.datasets import from_arrays
from mindstate.jobs._seconds import _pieces, seconds_table
from mindstate.report._failures import failures_section
from mindstate.results.predictions import _with_probabilities, write_table

N_PEOPLE = 8
SFREQ = 128


def cohort():
    """Give each person 30 s of two classes. One has a gain of 20, and one a dead electrode in one recording."""
    rng = np.random.default_rng(0)
    times = np.arange(30 * SFREQ) / SFREQ
    recordings = []
    for number in range(2 * N_PEOPLE):
        noise = np.cumsum(rng.normal(size=(5, len(times))), axis=1)
        recordings.append(noise[:4] + noise[4] + 2.5 * (number % 2) * np.sin(2 * np.pi * 10 * times))
    X = 4 * np.array(recordings)
    X[:2] *= 20
    X[2, 1] *= 1e-4
    people = np.repeat([f"p{number}" for number in range(N_PEOPLE)], 2)
    ch_names = ["TP9", "AF7", "AF8", "TP10"]
    labels = ["a", "b"] * N_PEOPLE
    return from_arrays(X, labels, subjects=people, recordings=np.arange(len(X)), sfreq=SFREQ, ch_names=ch_names)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    overrides = ["model=bandpower_svm", "window.seconds=1", "window.overlap=0", "report.html=false"]
    return mindstate.train(*overrides, data=cohort(), out=tmp_path_factory.mktemp("seconds") / "run")


def test_whole_recordings_get_the_verdicts_that_the_run_counted(run):
    curve = pd.read_csv(run.path / "curves" / "seconds.csv")
    rates = pd.DataFrame(run.results["verdicts"]["classes"]).T
    assert 0.5 < rates["given"].mean() < 1
    whole = curve.iloc[-1]
    assert whole["seconds"] == run.results["verdicts"]["seconds"]
    assert 1 - whole["withheld"] == pytest.approx(rates["given"].mean())
    assert whole["wrong"] == pytest.approx(rates["wrong"].mean())
    assert np.allclose(curve[["right", "wrong", "withheld"]].sum(axis=1), 1)
    assert (curve.loc[curve["seconds"] < 3, "withheld"] == 1).all()


def test_one_window_scores_as_the_run_does(run):
    first = seconds_table(run).iloc[0]
    statistics = run.results["statistics"]
    assert [first["score"], first["low"], first["high"]] == pytest.approx(
        [statistics["balanced_accuracy"], *statistics["interval"]]
    )


@pytest.mark.parametrize("effect", [0.0, 0.3])
def test_independent_windows_gain_with_the_root_of_their_number(run, tmp_path, effect):
    shutil.copytree(run.path, tmp_path / "run")
    signs = np.where(run.predictions["label"] == "b", 1, -1)
    curves = []
    for seed in range(6):
        second = expit(0.1 * (effect * signs + np.random.default_rng(seed).normal(size=len(signs))))
        table = _with_probabilities(run.predictions, np.column_stack([1 - second, second]), ["a", "b"])
        write_table(tmp_path / "run" / "predictions.csv", table)
        curves.append(seconds_table(mindstate.open_run(tmp_path / "run")).set_index("seconds"))
    curve = pd.concat(curves).groupby("seconds").mean().loc[[1, 3, 10]]
    assert curve["score"].to_numpy() == pytest.approx(stats.norm.cdf(effect * np.sqrt(curve.index)), abs=0.05)
    assert curve.loc[10, "withheld"] == 1  # such probabilities lie too near to a half


@pytest.mark.parametrize("seed", range(20))
def test_a_piece_is_the_fewest_windows_that_cover_its_length(seed):
    rng = np.random.default_rng(seed)
    added = np.r_[2.0, rng.choice([0.5, 0.5, 0.5, 2.0], rng.integers(0, 60))]
    length = rng.choice([2.0, 3.0, 10.0, 30.0])
    pieces = _pieces(added.cumsum(), length, most=100)
    if added.sum() < length:
        assert pieces == [slice(0, len(added))]
        return
    for piece in pieces:
        rest = added[piece][1:]
        assert 2 + rest.sum() >= length
        assert not len(rest) or 2 + rest[:-1].sum() < length


def test_a_wrong_gain_and_a_dead_electrode_are_named(run):
    signals = run.results["signals"]
    assert {name for name, signal in signals.items() if signal["unlike"]} == {"p0", "p1"}
    assert signals["p0"]["amplitude"] == pytest.approx(20, rel=0.15)
    assert ["AF7" in reason for reason in signals["p1"]["unlike"].values()] == [True]
    assert "p0, p1: The signal is unlike the other people's" in failures_section(run).text
