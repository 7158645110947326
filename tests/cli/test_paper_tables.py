"""Each paper's table is a sweep that ends in that table."""

import json
import re
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from helpers import REPO, train, write_study
from scipy import stats
from scipy.stats import f_oneway
from sklearn.metrics import accuracy_score, f1_score, recall_score

from mindstate.cli import main
from mindstate.config._compose import OwnConfigs, compose_config, composed
from mindstate.config._compose.presets import table_of
from mindstate.errors import MindstateError
from mindstate.results._differences import difference
from mindstate.results.run import Run

TABLES = sorted(path.stem for path in (REPO / "conf/experiment").glob("*_table*.yaml"))
ONE_EPOCH = "data.simulate.n_subjects=3 split.n_folds=3 trainer.max_epochs=1"
SMALL_ZHANG = f"{ONE_EPOCH} data.simulate.n_trials=1 data.resample=64"
CUT_DOWN = {
    "bablani2018_table1": "data.simulate.n_subjects=3 split.n_folds=2",
    "bablani2018_table2": "data.simulate.n_subjects=3 split.n_folds=2",
    "chaudhary2021_tables": f"{ONE_EPOCH} data.simulate.n_trials=3 split.val_folds=1 data.resample=64 "
    "model.n_filters=2 model.n_hidden=4 trainer.batch_size=128",
    "delorenzo2021_table1": f"{ONE_EPOCH} data.resample=64 model.n_filters=2 model.n_hidden=4",
    "knyazeva2018_table1": f"{ONE_EPOCH} data.simulate.n_trials=10 data.resample=100 data.channels=[Fp1,Cz,T6,O1] "
    "split.n_repeats=1",
    "zhang2019_table1": SMALL_ZHANG,
    "zhang2019_table2": SMALL_ZHANG,
}
OWN_TABLE = """# @package _global_
defaults: [{override /model: riemann}]
hydra: {mode: MULTIRUN}
table:
  title: A table of <b>ours & 100%
  measures: {accuracy: accuracy, recall: sensitivity, f1: F1}
  rows:
    good: {title: "=good", settings: experiment=null model=riemann split=random_windows, paper: {accuracy: 91.5%}}
    poor: {title: poor, settings: experiment=null model=hjorth_knn split=random_windows}
  by_person: [good]
  anova: [[good, poor]]
  differences: [[good, poor]]
"""


def table_named(name):
    return table_of(composed([f"experiment={name}"], OwnConfigs()))


def runs_of(folder):
    jobs = [json.loads(path.read_text(encoding="utf-8")) for path in folder.glob(".jobs/*/status.json")]
    return {(job["table"]["row"], job["table"]["protocol"]): Run(job["run"]) for job in jobs}


def mean_over_people(run, score):
    people = [own for _, own in run.predictions.groupby("subject")]
    return np.mean([score(own["label"], own["predicted"]) for own in people])


def case(name):
    needs_braindecode = name == "zhang2019_table2" and not find_spec("braindecode")
    marks = [pytest.mark.slow, pytest.mark.skipif(needs_braindecode, reason="make test-braindecode runs it")]
    return pytest.param(name, marks=marks, id=name + "-braindecode" * (name == "zhang2019_table2"))


@pytest.mark.parametrize("name", [case(name) for name in TABLES])
def test_each_preset_ends_in_its_table_and_claims_nothing_on_simulated_data(name, tmp_path, capsys):
    arguments = [f"experiment={name}", *CUT_DOWN[name].split(), "report.html=false", f"out={tmp_path}"]
    assert main(["train", *arguments]) == 0
    table, runs = table_named(name), runs_of(tmp_path)
    written = pd.read_csv(tmp_path / "table.csv", dtype=str, keep_default_na=False).set_index(["method", "measure"])
    assert len(written) == len(table.rows) * len(table.measures)
    for row_name, row in table.rows.items():
        own, unseen = runs[row_name, "paper"], runs[row_name, "unseen_people"]
        assert unseen.results["tested_on"] == "unseen people"
        assert (unseen.config.model, unseen.config.features) == (own.config.model, own.config.features)
        for measure, word in table.measures.items():
            line = written.loc[row.title, word]
            assert line["paper"] == row.paper.get(measure, "")
            assert ("leaky" in line["marks"]) == own.results["leaky"]
            assert line["marks there"] == "simulated"
            assert 0 <= float(line["ours"][:-1]) <= 100
            if measure == "accuracy":
                assert line["ours"] == f"{mean_over_people(own, accuracy_score):.1%}"
                assert line["ours on unseen people"] == f"{mean_over_people(unseen, accuracy_score):.1%}"
            if measure == "error_of_best_electrode":
                errors = own.electrode_errors().groupby(["subject", "channel"])["test_error"].mean()
                assert line["ours"] == f"{errors.groupby('subject').min().mean():.1%}"
            if measure == "training_accuracy":
                logs = [pd.read_csv(path) for path in own.path.glob("logs/*/*/*/metrics.csv")]
                assert line["ours"] == f"{pd.concat(logs)['train/balanced_accuracy'].mean():.1%}"
    files = [(tmp_path / f"table.{suffix}").read_text(encoding="utf-8") for suffix in ("html", "md", "tex")]
    for text in (*files, capsys.readouterr().out):
        assert "with ours on simulated data" in text
        assert ("ANOVA" in text) <= (name == "chaudhary2021_tables")
        assert not re.search(r"95\\?% interval", text)


@pytest.mark.parametrize("name", TABLES)
def test_the_figures_stand_in_the_paper(name, real):
    (paper,) = (real.parent / "papers").glob(name.partition("_")[0] + "*")
    printed = {float(number) for number in re.findall(r"\d+\.?\d*", paper.read_text(encoding="utf-8"))}
    figures = " ".join(figure for row in table_named(name).rows.values() for figure in row.paper.values())
    for number in map(float, re.findall(r"[\d.]+", figures)):
        assert {number, round(number / 100, 4)} & printed


def test_a_table_of_ones_own_on_recordings(tmp_path):
    (tmp_path / "conf/experiment").mkdir(parents=True)
    (tmp_path / "conf/experiment/mine.yaml").write_text(OWN_TABLE, encoding="utf-8")
    root = write_study(tmp_path / "study", subjects=7, seconds=8, effect=0.5)
    arguments = ["experiment=mine", "data=custom", f"data.root={root}", "window.seconds=1", "split.n_folds=2"]
    out = tmp_path / "out"
    assert main(["train", "-cd", str(tmp_path / "conf"), *arguments, "report.html=false", f"out={out}"]) == 0

    runs = runs_of(out)
    written = pd.read_csv(out / "table.csv", dtype=str).set_index(["method", "measure"])
    unseen = runs["good", "unseen_people"]
    for word, score in {"sensitivity": recall_score, "F1": f1_score}.items():
        expected = mean_over_people(unseen, lambda *both, score=score: score(*both, pos_label="calm"))
        assert written.loc[("'=good", word), "ours on unseen people"] == f"{expected:.1%}"
    page = (out / "table.html").read_text(encoding="utf-8")
    assert "<b>ours" not in page
    assert set(written["people"]) == {"7"}
    accuracies = [
        [own["accuracy"] for own in runs[row, "paper"].results["subjects"].values()] for row in ("good", "poor")
    ]
    assert f"<td>1, 12</td><td>{f_oneway(*accuracies).statistic:.2f}</td>" in page
    assert (out / "methods.md").exists()
    low, high = difference(unseen, runs["poor", "unseen_people"]).interval
    assert page.count(f"{100 * low:+.1f} to {100 * high:+.1f}") == 1
    assert len(re.findall(r"[+-][\d.]+ to [+-]", page)) == 1  # the leaky pair has no interval


def test_the_interval_of_a_difference_is_scipys_widened_for_shared_training_people(tmp_path):
    root = write_study(tmp_path / "study", subjects=8, seconds=8, effect=0.4)
    first, second = (
        train(tmp_path / model, root, f"model={model}", "window.seconds=1", "split.n_folds=2")
        for model in ("riemann", "hjorth_knn")
    )
    scores = [[own["balanced_accuracy"] for own in run.results["subjects"].values()] for run in (first, second)]
    plain = stats.ttest_rel(*scores).confidence_interval()
    gain = difference(first, second)
    assert gain.mean == pytest.approx(np.mean(plain))
    assert np.ptp(gain.interval) == pytest.approx(np.ptp(plain) * np.sqrt(1 + 8 / 4))


def test_one_row_is_an_ordinary_run_and_the_users_overrides_win():
    row = compose_config(["experiment=delorenzo2021_table1", "table.row=prefrontal_personal", "out=x"])
    plain = ["experiment=delorenzo2021_prefrontal", "split.per_subject=true", "out=x"]
    assert row == compose_config([*plain, "model.dropout=0.5"])
    changed = compose_config(["experiment=delorenzo2021_table1", "table.row=prefrontal_personal", "model.dropout=0.1"])
    assert changed.model.options["dropout"] == 0.1


def test_mistakes_are_named(capsys):
    with pytest.raises(MindstateError, match="is a sweep that ends in a table"):
        compose_config(["experiment=zhang2019_table1"])
    assert main(["train", "experiment=zhang2019_table1", "seed=0,1"]) != 0
    assert "seed cannot be swept" in capsys.readouterr().err
    assert main(["train", "experiment=zhang2019_table1", "table.row=lda"]) != 0
    assert "no row lda, but knn, anfis, svm, resnet1d" in capsys.readouterr().err


@pytest.mark.parametrize("preset", ["chaudhary2021_sequence", "delorenzo2021_general", "knyazeva2018_personal"])
def test_another_model_gets_none_of_the_options_of_the_presets_own(preset):
    config, alone = compose_config([f"experiment={preset}", "model=riemann"]), compose_config(["model=riemann"])
    assert (config.model, config.features) == (alone.model, alone.features)


def test_a_related_model_keeps_the_presets_options():
    assert compose_config(["experiment=delorenzo2021_general", "model=cnn_lstm"]).model.options["dropout"] == 0.25
    assert compose_config(["experiment=chaudhary2021_inter", "features=raw"]).features.options == {}
