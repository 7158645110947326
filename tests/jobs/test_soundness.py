"""Whole runs on noise, in which only the recordings differ, and the figures that stand beside a score."""

import json
import shutil

import numpy as np
import pytest
from helpers import plan, slow, train, write_study

import mindstate
from mindstate.cli import main
from mindstate.datasets import from_mne
from mindstate.errors import collect_warnings
from mindstate.report._headline import headline
from mindstate.results.compare import rank
from mindstate.results.run import Run
from mindstate.simulate.noise import noise_cohort

SETTINGS = ["model=riemann", "window.seconds=1", "window.overlap=0", "split.n_folds=3", "adapt.seconds=5"]


def train_on(cohort, out, *overrides):
    study = from_mne(cohort.raws, labels=cohort.labels, subjects=cohort.subjects, sessions=cohort.sessions)
    with collect_warnings():
        return mindstate.train(*SETTINGS, "report.html=false", *overrides, data=study, out=out)


def as_the_first_release_stored_it(run):
    path = run.path / "results.json"
    results = json.loads(path.read_text())
    new_keys = ("confounded", "confound", "nuisances", "verdicts", "permuted_scores")
    stored = {key: value for key, value in results.items() if key not in new_keys}
    path.write_text(json.dumps(stored | {"statistics": results["statistics"] | {"interval": [0, 0], "p_value": 0}}))
    return Run(run.path)


@pytest.mark.parametrize("design", ["split=within_subject", slow("adapt=finetune")])
def test_noise_that_scores_high_is_marked_everywhere_and_claims_nothing(design, tmp_path, capsys):
    cohort = noise_cohort(6, seed=0)
    run = train_on(cohort, tmp_path / "run", design, "report.html=true")
    results = run.results
    assert results["statistics"]["balanced_accuracy"] > 0.7
    assert (results["confounded"], results["statistics"]["p_value"]) == (True, None)
    assert "To answer the question" in results["confound"]
    assert "above chance" not in headline(results)
    assert "Confounded design" in (run.path / "report.html").read_text()

    assert main(["compare", str(run.path), "--out", str(tmp_path / "comparison")]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "confounded" in printed
    assert "above chance" not in printed

    calibration = dict(zip("ab", cohort.raws, strict=False))
    options = {"baseline": calibration} if "adapt" in design else {"subject": "s00"}
    for stored in (run, as_the_first_release_stored_it(run)):
        prediction = mindstate.load(stored.path, **options).predict(cohort.raws[0])
        assert prediction.verdict == "inconclusive"
        assert "confounded" in prediction.reason


@pytest.mark.parametrize(
    ("n_sessions", "design", "is_marked"),
    [
        (1, "split=loso", False),
        slow(1, "adapt=recenter", False),
        slow(1, "adapt=recenter split=recording_kfold", True),
        slow(2, "adapt=recenter split=cross_session", False),
        (1, "adapt=baseline", True),
        (1, "split=random_windows", True),
        slow(2, "split=cross_session split.per_subject=true", False),
        slow(2, "split=recording_kfold", False),
        slow(2, "adapt=finetune", True),
        slow(2, "adapt=finetune adapt.whole_recording=true", False),
        slow(2, "adapt=baseline adapt.whole_recording=true", False),
        slow(1, "split=within_subject split.test_fraction=0.3", True),
        slow(2, "split=recording_kfold split.test_fraction=0.3", False),
    ],
)
def test_a_stored_run_gets_the_mark_and_the_statistics_of_a_new_one(n_sessions, design, is_marked, tmp_path):
    run = train_on(noise_cohort(5, 1, n_sessions, seconds=12), tmp_path / "run", *design.split())
    results = run.results
    assert results["confounded"] == is_marked
    stored = as_the_first_release_stored_it(run).results
    assert (stored["confounded"], stored["statistics"]) == (is_marked, results["statistics"])


@pytest.mark.parametrize(
    ("design", "is_marked"),
    [("split=cross_session", True), ("split=loso", False), ("adapt=baseline adapt.whole_recording=true", False)],
)
def test_people_of_one_class_each_need_a_test_on_unseen_people(design, is_marked, tmp_path):
    cohort = noise_cohort(8, 0, n_sessions=2, seconds=6)
    cohort.labels = ["ab"[int(subject[1:]) % 2] for subject in cohort.subjects]
    run = train_on(cohort, tmp_path / "run", "model=bandpower_svm", *design.split())
    assert run.results["confounded"] == is_marked


@pytest.mark.slow
def test_evaluate_keeps_the_mark_unless_the_session_is_another(tmp_path):
    run = train(tmp_path / "run", write_study(tmp_path / "first"), *SETTINGS, "split=within_subject")
    root = write_study(tmp_path / "second", seed=1)
    for session, is_marked in [("1", True), ("2", False)]:
        manifest = root / "recordings.csv"
        manifest.write_text(manifest.read_text().replace(",1\n", f",{session}\n"))
        out = tmp_path / session
        assert main(["evaluate", f"run={run.path}", "data=custom", f"data.root={root}", f"out={out}"]) == 0
        assert json.loads((out / "results.json").read_text())["confounded"] == is_marked


@pytest.mark.slow
def test_the_bablani_preset_is_marked_and_alternating_classes_are_not():
    small = ["data.simulate.n_subjects=2"]
    assert plan(None, "experiment=bablani2018", *small).flags["confounded"]
    mixed = ["data.simulate.n_trials=10", "data.simulated_block=null"]
    assert not plan(None, "experiment=knyazeva2018_personal", *small, *mixed).flags["confounded"]


def test_compare_quotes_each_folds_own_choice_and_nothing_for_other_folds(tmp_path, capsys):
    cohort = noise_cohort(6, seed=2, seconds=10)
    runs = [train_on(cohort, tmp_path / "sweep" / model, f"model={model}") for model in ("riemann", "hjorth_knn")]
    assert main(["compare", str(tmp_path / "sweep")]) == 0
    (stored,) = json.loads((tmp_path / "sweep/comparison.json").read_text())["rankings"]
    scores = []
    for fold, name in stored["chosen"].items():
        rows = Run(tmp_path / "sweep" / name).predictions.query(f"fold == {fold}")
        scores += (rows["label"] == rows["predicted"]).groupby(rows["subject"]).mean().tolist()
    assert stored["statistics"]["balanced_accuracy"] == pytest.approx(np.mean(scores))
    assert "The figure to quote" in capsys.readouterr().out
    assert rank(runs)[0].table["folds won"].sum() == 3

    (ranking,) = rank([runs[0], train_on(cohort, tmp_path / "other", "model=hjorth_knn", "seed=1")])
    assert ranking.selection is None
    assert "do not share their folds" in ranking.notes[0]


def louder(raw):
    raw._data *= 3


def humming(raw):
    raw._data += 10e-6 * np.sin(2 * np.pi * 50 * raw.times)


def blinking(raw):
    for onset in np.arange(1, raw.times[-1], 2.0):
        raw._data += 200e-6 * np.exp(-0.5 * ((raw.times - onset) / 0.05) ** 2)


@pytest.mark.parametrize(
    ("spoil", "name"), [(louder, "amplitude"), (humming, "mains_and_high_frequency"), (blinking, "artefacts")]
)
def test_a_planted_nuisance_is_found(spoil, name, tmp_path):
    cohort = noise_cohort(6, seed=3)
    for raw in cohort.raws[1::2]:
        spoil(raw)
    results = train_on(cohort, tmp_path / "run").results
    assert results["nuisances"][name] > 0.9
    assert results["nuisances"]["time"] == pytest.approx(0.5, abs=0.05)
    if spoil is louder:
        assert "may explain the score: overall amplitude" in headline(results)


def test_classes_in_a_fixed_order_are_told_by_time(tmp_path):
    cohort = noise_cohort(3, seed=4)
    for raw in cohort.raws:
        raw.annotations.append([0, 10], [10, 10], ["early", "late"])
    with collect_warnings():
        study = from_mne(cohort.raws, subjects=cohort.subjects)
        run = mindstate.train(*SETTINGS, "report.html=false", data=study, out=tmp_path / "run")
    assert run.results["nuisances"]["time"] > 0.95
    assert not run.results["confounded"]


def test_verdict_rates_are_what_predict_says_with_each_folds_own_model(tmp_path):
    root = write_study(tmp_path / "study", subjects=8, effect=0.25)
    run = train(tmp_path / "run", root, "model=riemann", "window.seconds=1", "split.n_folds=2")
    verdicts = []
    for fold, rows in run.predictions.groupby("fold"):
        alone = shutil.copytree(run.path, tmp_path / f"fold{fold}")
        shutil.copy(run.fold(fold) / "model.pt", alone / "folds" / str(1 - fold) / "model.pt")
        predictor = mindstate.load(alone)
        for (name, label), _ in rows.groupby(["recording", "label"]):
            verdicts.append((label, predictor.predict(root / name).verdict))

    for label, rates in run.results["verdicts"]["classes"].items():
        said = [verdict for truth, verdict in verdicts if truth == label]
        assert rates["given"] == pytest.approx(np.mean([verdict != "inconclusive" for verdict in said]))
        assert rates["wrong"] == pytest.approx(np.mean([verdict not in ("inconclusive", label) for verdict in said]))
        assert rates["given"] > 0
        assert rates["wrong_interval"][0] <= rates["wrong"] < rates["wrong_interval"][1]


def test_refitting_on_permuted_labels_ranks_the_score_among_its_permutations(tmp_path):
    cohort = noise_cohort(9, seed=5, seconds=6, effect=3)
    results = train_on(cohort, tmp_path / "run", "model=bandpower_svm", "statistics.n_permutations=19").results
    scores = np.array(results["permuted_scores"])
    assert scores.mean() == pytest.approx(0.5, abs=0.1)
    assert len(set(scores)) > 10
    assert results["statistics"]["p_value"] == (1 + np.sum(scores >= results["statistics"]["balanced_accuracy"])) / 20
    assert results["statistics"]["p_value"] <= 0.1
