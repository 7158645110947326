"""The concealed-item test: its statistics, a run, `predict`, and bad input."""

import json
import shutil

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import plan, train
from scipy import stats
from scipy.special import expit

import mindstate
from mindstate.cli import main
from mindstate.concealed._amplitude_difference import P300Epochs, amplitude_difference, p300_epochs, peak_to_peak
from mindstate.concealed._item_test import NOT_GUILT, item_evidence, name_item
from mindstate.config import Simulation
from mindstate.config._compose import compose_config
from mindstate.datasets import from_mne
from mindstate.errors import MindstateError, MindstateWarning
from mindstate.jobs.evaluate import evaluate
from mindstate.simulate.concealed import write_item_study

ITEMS = list("123456")
SETTINGS = ["data.items=[1,2,3,4,5,6]", "data.target_item=7", "window.seconds=0.75", "data.resample=125"]
SETTINGS += ["clean.h_freq=30", "model=recommended", "split.n_folds=3"]
TIMES = np.arange(-10, 130) / 100


def simulated(folder, n_knowing=None, **settings):
    write_item_study(folder, Simulation(**{"n_subjects": 6, "n_trials": 14, "effect": 0.4, **settings}), n_knowing)
    return folder


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    """Five who know an item, and one who knows none."""
    return simulated(tmp_path_factory.mktemp("items"), n_knowing=5)


@pytest.fixture(scope="module")
def others(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("others"), n_knowing=1, n_subjects=2, seed=1)


@pytest.fixture(scope="module")
def item_run(people, tmp_path_factory):
    return train(tmp_path_factory.mktemp("run"), people, *SETTINGS, "report.html=true")


def probes_in(folder):
    return pd.read_csv(folder / "recordings.csv", dtype=str, keep_default_na=False)["probe"].tolist()


def test_evidence_and_p_value_match_scipy():
    rng = np.random.default_rng(0)
    shown = rng.choice(ITEMS[:3], 40)
    scores = rng.uniform(-1, 1, 40) + 0.3 * (shown == "2")
    test = name_item(expit(scores), shown, ITEMS[:3], 0.05)
    for item, evidence in test.evidence.items():
        assert evidence == pytest.approx(stats.pearsonr(shown == item, scores).statistic * np.sqrt(39), abs=1e-5)

    def best(shuffled, axis):
        return np.max([stats.pearsonr(shown == item, shuffled, axis=axis).statistic for item in ITEMS[:3]], axis=0)

    reference = stats.permutation_test([scores], best, permutation_type="pairings", alternative="greater", rng=1)
    assert test.p_value == pytest.approx(reference.pvalue, abs=0.02)
    assert sum(test.probabilities.values()) == pytest.approx(1)
    assert sorted(ITEMS[:3], key=test.probabilities.get) == sorted(ITEMS[:3], key=test.evidence.get)


@pytest.mark.slow
def test_how_often_an_item_is_shown_does_not_make_it_rank_first():
    rng = np.random.default_rng(0)
    shown = np.repeat(ITEMS[:4], [5, 10, 20, 60])
    evidence = [list(item_evidence(expit(rng.normal(-2, 1, 95)), shown).values()) for _ in range(2000)]
    np.testing.assert_allclose(np.mean(evidence, axis=0), 0, atol=0.07)
    np.testing.assert_allclose(np.std(evidence, axis=0), 1, atol=0.05)
    np.testing.assert_allclose(np.bincount(np.argmax(evidence, axis=1)) / 2000, 0.25, atol=0.06)


@pytest.mark.slow
def test_the_error_rate_holds_for_skewed_scores_and_unequal_counts():
    rng = np.random.default_rng(0)
    shown = np.repeat(ITEMS[:4], [3, 5, 8, 14])
    p_values = [name_item(expit(rng.lognormal(size=30) - 3), shown, ITEMS[:4], 0.05).p_value for _ in range(300)]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01
    assert stats.binomtest(int(np.sum(np.array(p_values) <= 0.05)), 300, 0.05, alternative="greater").pvalue > 0.01


@pytest.mark.parametrize(("p_probe", "shown"), [([], ""), ([0.9] * 5, "11111"), ([0.9, 0.1, 0.1, 0.1], "1223")])
def test_too_few_repetitions_name_nothing(p_probe, shown):
    test = name_item(np.array(p_probe), np.array(list(shown)), ITEMS, 0.5)
    assert (test.item, test.p_value) == (None, None)
    assert "too few repetitions" in test.reason
    assert sum(test.probabilities.values()) == pytest.approx(1)


def test_one_striking_epoch_names_nothing():
    scores = np.r_[np.random.default_rng(0).normal(size=75), 9]
    test = name_item(expit(scores), np.array([*ITEMS[:5] * 15, "6"]), ITEMS, 0.05)
    assert (test.item, test.reason) == (None, "the best item, 6, has too few repetitions (1; it needs 3)")


def test_a_model_that_says_the_same_of_every_epoch_names_nothing():
    assert name_item(np.full(30, 0.3), np.array(ITEMS * 5), ITEMS, 0.5).p_value == 1


def test_peak_to_peak_looks_for_the_trough_after_the_peak_only():
    wave = np.zeros((1, 140))
    for start, value in [(0, 50), (20, -30), (50, 8), (110, -5)]:  # 100 ms each, from -0.1 s on
        wave[0, start : start + 10] = value
    assert peak_to_peak(wave, TIMES) == pytest.approx([13])


def test_the_amplitude_differences_shares_follow_the_normal_law():
    rng = np.random.default_rng(0)
    sizes = np.r_[rng.normal(10.5, 1.5, 30), rng.normal(10, 1.5, 90)]
    shown = np.repeat(["a", "b"], [30, 90])
    found = amplitude_difference(P300Epochs(sizes[:, None] * (abs(TIMES - 0.5) < 0.1), shown, TIMES, "Pz"))
    z = (sizes[:30].mean() - sizes[30:].mean()) / np.sqrt((sizes[:30].var() + sizes[30:].var()) / 30)
    assert found.shares["a"] == pytest.approx(stats.norm.cdf(z), abs=0.04)


def test_epochs_are_those_of_mne_and_the_target_gives_none(people):
    study = plan(
        people,
        *SETTINGS,
        "data.resample=null",
        "clean.l_freq=null",
        "clean.h_freq=null",
        "clean.notch=[]",
        "data.tmin=0.1",
    ).study
    rows = np.flatnonzero(study.table["subject"] == "sim01")
    raw = mne.io.read_raw(people / "simulated_sim01.vhdr", verbose="error")
    events = mne.pick_events(mne.events_from_annotations(raw, verbose="error")[0], exclude=7)
    expected = mne.Epochs(raw, events, tmin=-0.1, tmax=1.296, picks="Pz", verbose="error").get_data(
        units="uV", verbose="error"
    )
    found = p300_epochs(study, rows)
    np.testing.assert_allclose(found.signal, expected[:, 0], atol=1e-3)
    assert found.shown.tolist() == [str(code) for code in events[:, 2]]
    assert ((study.table["label"] == "probe").iloc[rows] == (found.shown == probes_in(people)[0])).all()


def test_a_run_finds_the_probes_of_unseen_people(item_run, people):
    items = item_run.results["items"]
    assert [own["model"]["item"] or "" for own in items["recordings"]] == probes_in(people)
    assert (items["model"]["first"]["count"], items["model"]["first"]["of"]) == (5, 5)
    assert (items["model"]["named_knowing_none"]["count"], items["model"]["named_without_probe"]["of"]) == (0, 5)
    assert items["amplitude_difference"]["first"]["count"] >= 4
    curve = [point["first"] for point in items["by_repetitions"]]
    assert curve[0] < curve[-1] == 1
    for name in ("report.html", "items.csv", "results.json"):
        assert NOT_GUILT in (item_run.path / name).read_text()


def test_predict_names_the_item_or_none(item_run, others, tmp_path, capsys):
    files = [str(others / f"simulated_sim0{number}.vhdr") for number in (1, 2)]
    assert (
        main(["predict", str(item_run.path), *files, "missing.vhdr", "--json", "--html", str(tmp_path / "a.html")]) == 1
    )
    knowing, innocent, missing = json.loads(capsys.readouterr().out)
    assert (knowing["item"], innocent["item"], missing["item"]) == (probes_in(others)[0], None, None)
    assert (knowing["verdict"], innocent["verdict"]) == ("recognised", "inconclusive")
    for answer in (knowing, innocent, missing):
        assert list(answer["items"]) == ITEMS
        assert sum(answer["items"].values()) == pytest.approx(1)
        assert NOT_GUILT in answer["notes"]
    assert (tmp_path / "a.html").read_text().count("<img") == 2


def test_without_its_probes_markers_a_recording_names_nothing(item_run, others):
    raw = mindstate.read_raw(others / "simulated_sim01.vhdr")
    probe = probes_in(others)[0]
    raw.annotations.delete(np.flatnonzero([text.endswith(probe) for text in raw.annotations.description]))
    with pytest.warns(MindstateWarning, match=f"no usable epoch of the item {probe}"):
        prediction = mindstate.load(item_run.path).predict(raw)
    assert (prediction.item, prediction.items[probe]) == (None, 0)


def test_a_training_recording_gets_a_caution(item_run, people):
    with pytest.warns(MindstateWarning, match="simulated_sim01.vhdr: The run was trained on this recording"):
        prediction = mindstate.load(item_run.path).predict(people / "simulated_sim01.vhdr")
    assert "p-value does not hold" in prediction.notes[0]

    filtered = mindstate.read_raw(people / "simulated_sim01.vhdr").filter(1, 20, verbose="error")
    with pytest.warns(MindstateWarning, match="The run was trained on this recording"):
        mindstate.load(item_run.path).predict(filtered)


def test_evaluate_scores_other_people(item_run, others, tmp_path):
    results = evaluate(item_run, tmp_path, item_run.config.data.replace(root=str(others)))
    assert [own["model"]["item"] or "" for own in results["items"]["recordings"]] == probes_in(others)


@pytest.mark.slow
def test_recordings_in_memory_give_the_same_answers(item_run, people, tmp_path):
    raws = [mindstate.read_raw(path) for path in sorted(people.glob("*.vhdr"))]
    study = from_mne(raws, subjects=[f"sim0{n}" for n in range(1, 7)], probes=[p or None for p in probes_in(people)])
    run = mindstate.train(*SETTINGS, "report.html=false", data=study, out=tmp_path)
    assert run.results["items"]["model"] == item_run.results["items"]["model"]


def test_items_bring_a_lower_high_pass_unless_one_is_named():
    assert compose_config([]).clean.l_freq == 1
    assert compose_config(["data.items=[1,2]"]).clean.l_freq == 0.1
    assert compose_config(["data.items=[1,2]", "clean.l_freq=1"]).clean.l_freq == 1


@pytest.mark.parametrize(
    ("probe", "overrides", "message"),
    [
        ("9", [], r"simulated_sim01.vhdr: the probe 9 is not among data.items \(1, 2, 3, 4, 5"),
        ("7", [], "the probe 7 is the target item"),
        ("", [], "Give the manifest the column probe"),
        ("1", ["data.items=[1,2,3,8]"], "The item 8 occurs in no recording; their markers: Stimulus/S  1"),
        ("1", ["data.crop=[0,12]"], "too few repetitions"),
        ("1", ["data.items=[1,7]"], "two items or more beside the target"),
        ("1", ["data.events={1:a}"], "items excludes data.spans and data.events"),
    ],
)
def test_bad_input_is_refused(people, tmp_path, probe, overrides, message):
    shutil.copytree(people, tmp_path, dirs_exist_ok=True)
    pd.read_csv(people / "recordings.csv").assign(probe=probe).to_csv(tmp_path / "recordings.csv", index=False)
    with pytest.raises(MindstateError, match=message):
        plan(tmp_path, *SETTINGS, *overrides)


@pytest.mark.parametrize("cell", ["3.0", "S  3", "Stimulus/S  3"])
def test_a_probe_may_be_spelt_as_its_marker_or_as_a_spreadsheet_has_it(people, tmp_path, cell):
    shutil.copytree(people, tmp_path, dirs_exist_ok=True)
    pd.read_csv(people / "recordings.csv").assign(probe=cell).to_csv(tmp_path / "recordings.csv", index=False)
    table = plan(tmp_path, *SETTINGS).study.table
    assert ((table["label"] == "probe") == (table["item"] == "3")).all()


@pytest.mark.slow
def test_the_digit_of_real_children(real, tmp_path):
    settings = ["data.items=[1,2,3,4,5,6,7,8,9]", "window.seconds=0.75", "data.resample=128", "clean.h_freq=30"]
    run = train(tmp_path, real / "guess_number", *settings, "model=recommended")
    assert run.results["items"]["model"]["first"]["count"] >= 6
    assert not any("duplicates" in warning for warning in run.results["warnings"])  # several end at the rail
