"""`mindstate curves`, on cohorts with a known answer."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import plan, train
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import mindstate
from mindstate import _arguments, api
from mindstate.cli import main
from mindstate.datasets import from_arrays
from mindstate.errors import MindstateError, collect_warnings
from mindstate.jobs._curves import fits, make
from mindstate.jobs._curves.electrodes import rank_electrodes, with_channels
from mindstate.report._curves import curve_sections
from mindstate.results._curves import Notes, by_mean_rank, electrodes_sentence
from mindstate.results._sample_size import sample_size
from mindstate.results.run import Run

NAMES = ["Fp1", "Fp2", "C3", "=C_4<", "P3", "P4", "O1", "O2"]
CARRIERS = ["=C_4<", "O1"]
QUICK = ["model=riemann", "split.n_folds=3", "report.html=false"]


@pytest.fixture(autouse=True)
def _no_report(request, monkeypatch):
    """A report takes seconds, so only the slow tests draw it."""
    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr(make, "_write_report", lambda run, study: None)


def cohort(effect, n_people=12, kind="rhythm", seed=0, spread=0.0):
    """Epochs of noise. In one class, two electrodes have a rhythm or an evoked wave."""
    rng = np.random.default_rng(seed)
    y = np.tile([0, 1], 15 * n_people)
    subjects = np.repeat(np.arange(n_people), 30)
    X = rng.normal(0, 10, (len(y), len(NAMES), 128))
    times = np.arange(128) / 128
    sizes = y * (effect + spread * rng.uniform(-1, 1, n_people))[subjects]
    for name in CARRIERS:
        wave = np.sin(2 * np.pi * (10 * times + rng.random((len(y), 1))))
        X[:, NAMES.index(name)] += sizes[:, None] * (wave if kind == "rhythm" else np.sin(2 * np.pi * 2 * times))
    return from_arrays(X, y, subjects=subjects, sfreq=128, ch_names=NAMES)


def trained(out, data, *overrides, **options):
    with collect_warnings():
        return mindstate.train(*overrides, data=data, out=out, **options)


def copy_of(run, tmp_path):
    return Run(shutil.copytree(run.path, tmp_path / "run"))


def own_files(run):
    files = [path for path in run.path.rglob("*.*") if path.is_file() and ".work" not in path.parts]
    return {path: path.read_bytes() for path in files}


@pytest.mark.slow
def test_an_effect_in_two_electrodes_is_found_and_two_suffice(tmp_path):
    data = cohort(effect=6)
    run = trained(tmp_path, data, *QUICK)
    before = own_files(run)
    mindstate.curves(run, data=data)
    assert {path: path.read_bytes() for path in before} == before

    electrodes = run.table("curves/electrodes.csv").set_index("n_electrodes")
    assert electrodes.index.tolist() == [1, 2, 4, 8]
    assert electrodes.loc[2, "low"] > 0.7
    assert electrodes.loc[2, "difference_low"] > -0.05
    assert electrodes.loc[1, "score"] < electrodes.loc[2, "score"]
    assert all(set(ranking[:2]) == set(CARRIERS) for ranking in Notes.of(run).rankings)
    choices = run.table("curves/electrode_choices.csv").query("n_electrodes == 2 and share_of_folds == 1")
    assert set(choices["channel"]) == {"'=C_4<", "O1"}

    people = run.table("curves/people.csv")
    assert people["n_train_subjects"].tolist() == [2, 4, 8]
    assert people["score"].iloc[0] < people["score"].iloc[-1]
    stated = run.results["statistics"]
    for table in (people, electrodes):
        assert table[["score", "low", "high"]].iloc[-1].tolist() == pytest.approx(
            [stated["balanced_accuracy"], *stated["interval"]]
        )
    page = (run.path / "report.html").read_text(encoding="utf-8")
    assert "shown to lose less than 5 points has" in page
    assert "=C_4&lt; (" in page
    assert "Extrapolated from 12 tested people" in page


@pytest.mark.slow
def test_without_an_effect_both_curves_stay_at_chance(tmp_path):
    data = cohort(effect=0)
    run = mindstate.curves(trained(tmp_path, data, *QUICK), data=data)
    for curve in ("people", "electrodes"):
        table = run.table(f"curves/{curve}.csv")
        assert ((table["low"] < 0.5) & (table["high"] > 0.5)).all()
        assert (table["score"] - 0.5).abs().max() < 0.07
    people, electrodes = curve_sections(run)
    assert "may be no effect" in people.text
    assert "does not show which" in electrodes.text
    assert "channel" not in electrodes.figure.numbers


@pytest.mark.slow
def test_a_small_study_predicts_the_interval_of_a_larger_one(tmp_path):
    small, large = (
        trained(tmp_path / str(n), cohort(effect=4.5, n_people=n, seed=n, spread=4), *QUICK) for n in (18, 72)
    )
    found = np.ptp(large.results["statistics"]["interval"])
    assert sample_size(small).width(72) == pytest.approx(found, rel=0.25)
    fewest, most = sample_size(small).people_for_width_range(found)
    assert fewest <= 72 <= most


def test_an_evoked_wave_is_ranked_first_and_test_labels_play_no_part():
    config, recordings, _ = _arguments.settings_of_call(QUICK, cohort(effect=1.2, kind="evoked"), None)
    planned = api.plan_run(config, recordings)
    rankings = make._rankings(planned)
    named = [[NAMES[channel] for channel in ranking] for ranking in rankings]
    assert all(set(CARRIERS) < set(ranking[:3]) for ranking in named)  # the wave is an eighth of the noise
    assert set(by_mean_rank(named)[:2]) == set(CARRIERS)

    labels = planned.study.table["label"].to_numpy().copy()
    labels[planned.folds[0].test] = labels[planned.folds[0].test[0]]
    planned.study = planned.study.relabelled(labels)
    assert make._rankings(planned)[0] == rankings[0]


def test_an_electrode_that_repeats_another_comes_after_a_weaker_one():
    rng = np.random.default_rng(0)
    labels = np.tile([0, 1], 1000)
    features = rng.normal(size=(2000, 5, 1)) + labels[:, None, None] * np.array([0, 1.0, 0, 0.5, 0])[:, None]
    features[:, 2] = features[:, 1]
    features[:, 4] = -27.0  # flat
    first, second, *_ = rank_electrodes(features, labels)
    assert (first in (1, 2), second) == (True, 3)


@pytest.mark.parametrize("reference", ["null", "average"])
def test_a_subset_is_the_signal_that_so_few_electrodes_would_give(study, reference):
    whole = plan(study, "model=riemann", f"clean.reference={reference}", "clean.drop=[]")
    few = plan(study, "model=riemann", f"clean.reference={reference}", "clean.drop=[]", "data.channels=[TP9,AF8,TP10]")
    subset = with_channels(whole.study, [3, 0, 2], whole.config.clean)
    rows = np.arange(len(few.study.table))
    assert subset.shape == few.study.shape
    np.testing.assert_allclose(subset.gather(rows, 8), few.study.gather(rows, 8), atol=1e-3)


def test_a_point_is_the_run_with_that_setting_and_a_stopped_command_goes_on(
    riemann_run, study, tmp_path, monkeypatch, capsys
):
    run = copy_of(riemann_run, tmp_path)
    run_fold, numbers = fits.run_fold, []

    def stopped_once(plan, number, options):
        numbers.append(number)
        if numbers == [0, 1]:
            raise KeyboardInterrupt
        return run_fold(plan, number, options)

    monkeypatch.setattr(fits, "run_fold", stopped_once)
    command = ["curves", str(run.path), "--people", "2", "--electrodes", "none", "--width", "0.05"]
    assert main(command) == 130
    assert "2 fits to make. By the run's own, they will take about" in capsys.readouterr().err
    assert not (run.path / "curves/people.csv").exists()
    assert main(command) == 0
    assert numbers == [0, 1, 1]
    assert "0.05 wide" in " ".join(capsys.readouterr().out.split())

    settings = ["model=riemann", "split.n_folds=2", "window.seconds=1", "split.n_train_subjects=2"]
    alone = train(tmp_path / "alone", study, *settings).results["statistics"]
    point = run.table("curves/people.csv").iloc[0]
    assert point[["score", "low", "high"]].tolist() == pytest.approx([alone["balanced_accuracy"], *alone["interval"]])
    assert not point["simulated"]
    assert {path.stem for path in (run.path / "curves").glob("*.csv")} == {"people", "sample_size", "seconds"}


def test_moved_recordings_are_named_and_changed_ones_refused(riemann_run, study, tmp_path):
    run = copy_of(riemann_run, tmp_path)
    settings = run.path / "config.yaml"
    settings.write_text(settings.read_text().replace(str(study), str(tmp_path / "gone")))
    with pytest.raises(MindstateError, match=r"add data\.root=DIR"):
        mindstate.curves(run)
    moved = shutil.copytree(study, tmp_path / "moved")
    mindstate.curves(run, f"data.root={moved}", people=[], electrodes=[2])
    assert run.table("curves/electrodes.csv")["n_electrodes"].tolist() == [2, 4]

    shutil.copy(moved / "p0_c0_0.csv", tmp_path / "first.csv")
    shutil.copy(moved / "p0_c1_0.csv", moved / "p0_c0_0.csv")
    shutil.copy(tmp_path / "first.csv", moved / "p0_c1_0.csv")
    with pytest.raises(MindstateError, match="are not those of the run"):
        mindstate.curves(run, f"data.root={moved}")


@pytest.mark.parametrize(
    ("overrides", "options", "reason"),
    [
        (["model=eegnet"], {}, "keep the run's own settings"),
        (["data.studies=[a,b]"], {}, r"Use data\.root=DIR"),
        ([], {"width": 5.0}, "between 0 and 1"),
        ([], {"people": [0]}, "whole numbers"),
        ([], {"electrodes": 2}, "whole numbers"),
        ([], {"electrodes": [9]}, "has 4 electrodes"),
    ],
)
def test_wrong_arguments_are_refused(riemann_run, tmp_path, overrides, options, reason):
    with pytest.raises(MindstateError, match=reason):
        mindstate.curves(copy_of(riemann_run, tmp_path), *overrides, **options)


def test_a_small_set_counts_only_if_all_larger_ones_lose_little_too(riemann_run):
    table = pd.DataFrame({"n_electrodes": [1, 2, 3, 4], "difference_low": [-0.01, -0.2, -0.04, 0]})
    table = table.assign(low=0.8, difference=0.0, difference_high=0.1)
    sentence = electrodes_sentence(riemann_run, table, Notes(rankings=[list("abcd"), list("badc")]))
    assert "has 3 of 4 electrodes" in sentence
    assert "a (100%), b (100%), c (50%)" in sentence


def test_a_report_plans_the_sample_size_before_any_curve_is_made(riemann_run):
    people, electrodes = curve_sections(riemann_run)
    assert "mindstate curves RUN" in people.text
    assert "mindstate curves RUN" in electrodes.text
    assert people.figure.numbers.query("not extrapolated")["n_subjects"].tolist() == [6]
    assert [axes.get_title() for axes in people.figure.draw().axes] == ["Extrapolated"] * 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "made", "said"),
    [
        (["split=random_windows"], [], "the run is leaky"),
        (["data.channels=[AF7]"], ["people"], "the run has one channel"),
        (["clean.reference=average"], ["people", "electrodes"], "leaves nothing of a single electrode"),
        (["features=coherence", "model=bandpower_svm"], ["people", "electrodes"], "Coherence needs two channels"),
        (["adapt=align", "trainer.parallel_folds=2"], ["people", "electrodes"], "Uses test signals"),
        (["search=optuna", "search.n_trials=2"], ["people", "electrodes"], "the run itself"),
    ],
)
def test_what_cannot_be_made_is_skipped_with_the_reason(study, tmp_path, capsys, overrides, made, said):
    model = [] if any(each.startswith("model=") for each in overrides) else ["model=hjorth_knn"]
    run = train(tmp_path, study, *model, "split.n_folds=2", "window.seconds=1", *overrides)
    assert main(["curves", str(tmp_path), "--people", "2", "--electrodes", "1,2"]) == 0
    assert said in " ".join(capsys.readouterr().out.split())
    assert [name for name in ("people", "electrodes") if (run.path / f"curves/{name}.csv").exists()] == made


@pytest.mark.slow
def test_a_network_gets_both_curves(run, tmp_path):
    copied = mindstate.curves(copy_of(run, tmp_path), people=[2], electrodes=[1])
    assert [len(copied.table(f"curves/{name}.csv")) for name in ("people", "electrodes")] == [2, 2]
    assert {path.suffix for path in (copied.path / ".work/curves").iterdir()} == {".csv"}


def log_variance(X):
    return np.log(X.var(-1))


@pytest.mark.slow
def test_a_users_model_on_arrays_needs_trust_and_the_same_arrays(tmp_path):
    data = cohort(effect=8, n_people=6)
    model = make_pipeline(FunctionTransformer(log_variance), PCA(2), LogisticRegression())
    path = trained(tmp_path, data, "split.n_folds=2", "report.html=false", model=model).path
    with pytest.raises(MindstateError, match="--trust"):
        mindstate.curves(path, data=data)
    with pytest.raises(MindstateError, match="data=study"):
        mindstate.curves(path, trust=True)
    with pytest.raises(MindstateError, match="not those of the run"):
        mindstate.curves(path, data=cohort(effect=8, n_people=6, seed=1), trust=True)
    run = mindstate.curves(path, data=data, people=[], electrodes=[1, 2], trust=True)
    assert pd.read_csv(path / "curves/electrodes.csv")["n_electrodes"].tolist() == [2, 8]
    assert "n_components" in Notes.of(run).left_out["electrodes"]["1"]
