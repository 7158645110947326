"""Runs on pooled studies, from their files to the report."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import balanced_accuracy_score

import mindstate
from mindstate.cli.printing import print_results
from mindstate.config import Data
from mindstate.datasets import from_arrays
from mindstate.errors import MindstateError
from mindstate.jobs.evaluate import evaluate
from mindstate.report._studies import studies_section
from mindstate.results.selection import share_folds
from mindstate.tracking._wandb import _scores
from tests.helpers import plan, train, write_study

QUICK = ["model=riemann", "window.seconds=1", "window.overlap=0"]
NAMES = ["01", "new lab"]  # the first must stay text


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("studies")
    return [write_study(root / name, 5, seconds=6, effect=0.4, seed=seed) for seed, name in enumerate(NAMES)]


@pytest.fixture(scope="module")
def run(folders, tmp_path_factory):
    studies = "data.studies=[{}]".format(",".join(f"'{folder}'" for folder in folders))
    return train(tmp_path_factory.mktemp("runs") / "run", None, studies, "split=cross_study", *QUICK)


def test_each_study_has_its_own_score_and_interval(run):
    assert list(run.results["studies"]) == NAMES
    scores = []
    for name, windows in run.predictions.groupby("study"):
        study = run.results["studies"][name]
        assert study["n_people"] == 5
        assert study["balanced_accuracy"] == pytest.approx(balanced_accuracy_score(windows.label, windows.predicted))
        people = [balanced_accuracy_score(own.label, own.predicted) for _, own in windows.groupby("subject")]
        scores.append(np.mean(people))
        assert study["statistics"]["balanced_accuracy"] == pytest.approx(scores[-1])
        # One model is tested on all of them, so they share no luck with each other's training.
        adjusted = (scores[-1] * len(windows) + 2) / (len(windows) + 4)  # Agresti and Coull's least error
        error = max(stats.sem(people), np.sqrt(adjusted * (1 - adjusted) / (len(windows) + 4)))
        low, high = np.clip(stats.t.interval(0.95, 4, scores[-1], error), 0, 1)
        assert study["statistics"]["interval"] == pytest.approx([low, high])
    assert run.results["between_studies"]["spread"]["sd"] == pytest.approx(np.std(scores, ddof=1))


def test_the_tables_name_the_study(run):
    validation = run.table("validation.csv")
    assert run.predictions.groupby("fold")["study"].agg(set).tolist() == [{name} for name in NAMES]
    assert validation.groupby("fold")["study"].agg(set).tolist() == [{name} for name in reversed(NAMES)]
    people = pd.read_csv(run.path / "subjects.csv", dtype=str)
    assert people["study"].value_counts().to_dict() == dict.fromkeys(NAMES, 5)


def test_an_unseen_study_counts_as_unseen_people(run):
    assert run.results["verdicts"]["classes"]["calm"]["n_people"] == 10
    assert run.results["nuisances"]["study"] == 0.5
    assert not run.results["confounded"]
    assert share_folds([run, run])


def test_the_output_the_report_and_the_tracker_show_the_studies(run, capsys):
    print_results(run.results)
    printed = " ".join(capsys.readouterr().out.split())
    score = run.results["studies"]["new lab"]["statistics"]["balanced_accuracy"]
    assert re.search(rf"new lab 5 \d+ {score:.3f}", printed)
    assert "10 people of 2 studies, tested on unseen studies" in printed
    assert "does not show what a further study would score" in printed
    section = studies_section(run)
    assert [label.get_text() for label in section.figure.draw().axes[0].get_yticklabels()] == NAMES
    assert section.table["study"].tolist() == NAMES
    assert _scores(run.results)["studies/new lab/statistics/balanced_accuracy"] == score


def test_evaluate_gives_the_studies_that_it_scored(run, tmp_path):
    assert evaluate(run, tmp_path / "again", with_report=False)["studies"] == run.results["studies"]
    other = Data(name="custom", root=str(write_study(tmp_path / "other", ["x", "y"], seconds=6, seed=9)))
    assert "studies" not in evaluate(run, tmp_path / "elsewhere", other, with_report=False)


def test_one_study_is_refused_with_advice(folders):
    with pytest.raises(MindstateError, match=r"(?s)two or more studies.*data\.studies.*split=subject_kfold works"):
        plan(folders[0], "split=cross_study", *QUICK)


@pytest.mark.filterwarnings("ignore::mindstate.errors.MindstateWarning")
def test_noise_in_unequal_groups_scores_high_and_claims_nothing(tmp_path):
    rng = np.random.default_rng(0)
    studies = []
    for gain, n_patients in [(5, 2), (30, 6)]:
        people = np.repeat(range(8), 6)
        labels = np.where(people < n_patients, "patient", "control")
        studies.append(from_arrays(gain * rng.normal(size=(48, 3, 128)), labels, subjects=people, sfreq=128))
    settings = ["model=riemann", "split.n_folds=2", "report.html=false"]
    results = mindstate.train(*settings, data=studies, out=tmp_path / "run").results
    assert results["statistics"]["balanced_accuracy"] > 0.6
    assert results["nuisances"]["study"] == 0.75
    assert "could score 0.750" in results["confound"]
    assert results["statistics"]["p_value"] is None
