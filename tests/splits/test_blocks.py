"""What counts as independent evidence, and which designs in blocks are marked. All data are simulated noise."""

import itertools
import json
import shutil

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import MUSE, plan, write_study

import mindstate
from mindstate import MindstateError
from mindstate._arguments import settings_of_call
from mindstate.api import plan_run
from mindstate.cli import main
from mindstate.datasets import from_arrays, from_mne
from mindstate.jobs import permutations
from mindstate.jobs._fold_folder import footprint_spans
from mindstate.results.intervals import variance_inflation
from mindstate.simulate._sequences import noise_epochs
from mindstate.splits.audit._lasting_blocks import _changes_in_random_order

pytestmark = pytest.mark.filterwarnings("ignore::mindstate.MindstateWarning")

QUICK = ["model=riemann", "report.html=false"]
EACH_PERSON = ["split=recording_kfold", "split.per_subject=true", "split.n_folds=2", "window.seconds=1"]
INFO = mne.create_info(MUSE, 128, "eeg")


def arrays(order, n_subjects, effect=0, shuffled=False, **known):
    """Each letter of the order is a block of six epochs."""
    rng = np.random.default_rng(0)
    labels = [np.repeat(list(order), 6) if order else rng.permutation(list("ab") * 18) for _ in range(n_subjects)]
    X, y = np.concatenate([noise_epochs(own, rng, False, effect) for own in labels]), np.concatenate(labels)
    subjects = np.repeat(range(n_subjects), len(labels[0]))
    rows = rng.permutation(len(X)) if shuffled else slice(None)
    known |= {"recordings": subjects if known.get("recordings") else None}
    return from_arrays(X[rows], y[rows], subjects=subjects[rows], sfreq=128, **known)


def files(order, pause, n_subjects=2):
    """A recording of 5 s for each letter. Without a pause, in seconds, they have no dates."""
    rng, raws = np.random.default_rng(0), []
    for number in range(n_subjects * len(order)):
        raws.append(mne.io.RawArray(1e-5 * rng.standard_normal((4, 640)), INFO, verbose="error"))
        raws[-1].set_meas_date(None if pause is None else 1e9 + number * (5 + pause))
    return from_mne(raws, subjects=np.repeat(range(n_subjects), len(order)), labels=list(order) * n_subjects)


def planned(study, *overrides):
    return plan_run(*settings_of_call([*QUICK, *overrides], study, None))


@pytest.mark.parametrize(("order", "n_subjects", "n_blocks"), [("aabb", 2, 4), ("aabb", 4, 8), ("ababab", 2, 12)])
def test_a_block_counts_once_however_many_epochs_it_has(order, n_subjects, n_blocks, tmp_path):
    study = arrays(order, n_subjects, effect=3, recordings=order == "ababab")
    found = mindstate.train(*QUICK, "split=loso", data=study, out=tmp_path).results["statistics"]
    assert (found["unit"], found["n_units"]) == ("block", n_blocks)
    # No test of labels can be surer than the share of their orders that are as good as the true one.
    n_orders = len(set(itertools.permutations(order))) if order == "ababab" else 2
    assert found["p_value"] is None or found["p_value"] >= 1 / n_orders**n_subjects


def test_an_array_that_may_be_shuffled_counts_each_persons_class_once_and_says_what_lifts_that(tmp_path):
    results = mindstate.train(*QUICK, "split=loso", data=arrays("aabb", 3, shuffled=True), out=tmp_path).results
    assert results["statistics"]["n_units"] == 6
    assert "recordings= or onsets=" in " ".join(results["warnings"])
    told = planned(arrays("", 3, recordings=True), "split=loso")
    assert told.study.table["block"].nunique() > 40
    assert "recordings=" not in " ".join(told.warnings)


@pytest.mark.parametrize(
    ("order", "settings", "is_marked"),
    [
        ("aabb", ["split=within_subject"], True),
        ("abab", ["split=trial_kfold"], True),
        ("aabb", ["split=loso", "adapt=finetune", "adapt.seconds=3"], True),
        ("aaab", ["split=loso", "adapt=recenter"], True),
        ("aabb", ["split=loso"], False),
        ("", ["split=within_subject"], False),
        ("", ["split=trial_kfold"], False),
        ("", ["split=loso", "adapt=finetune", "adapt.seconds=3"], False),
    ],
)
def test_blocks_on_both_sides_are_marked_and_interleaved_trials_are_not(order, settings, is_marked):
    try:
        assert planned(arrays(order, 3), *settings).flags["confounded"] == is_marked
    except MindstateError as error:
        assert "adapt=recenter" in settings, error  # noqa: PT017 unequal classes may be refused outright


def test_blocks_in_one_file_are_marked():
    rng = np.random.default_rng(0)
    raws = [mne.io.RawArray(1e-5 * rng.standard_normal((4, 128 * 80)), INFO, verbose="error") for _ in range(2)]
    blocks = mne.Annotations([0, 40], 40, ["first", "second"])
    study = from_mne([raw.set_annotations(blocks) for raw in raws], subjects=[0, 1])
    assert "block" in planned(study, "split=within_subject", "window.seconds=1").confound
    assert planned(study, "split=loso", "window.seconds=1").confound is None


def test_interleaved_trials_of_one_person_can_show_an_effect(tmp_path):
    results = mindstate.train(*QUICK, "split=within_subject", data=arrays("", 1, 3, tmin=-0.1), out=tmp_path).results
    assert results["statistics"]["p_value"] < 0.05
    assert not any("recordings=" in text for text in results["warnings"])


def test_a_random_order_is_hardly_ever_taken_for_blocks():
    from mindstate.splits.audit._lasting_blocks import lasting_blocks

    rng, n_marked = np.random.default_rng(0), 0
    for _ in range(150):
        n_visits, n_trials, share = rng.integers(1, 6), rng.integers(20, 100), rng.choice([0.15, 0.5])
        table = pd.DataFrame(itertools.product(range(n_visits), range(n_trials)), columns=["visit", "moment"])
        table = table.assign(recording=table["visit"], trial=table["moment"], label=rng.random(len(table)) < share)
        n_marked += (lasting_blocks(table) >= 0).any()
    assert n_marked <= 3


def test_the_moments_of_the_runs_test_equal_those_of_all_orders():
    changes = [np.sum(np.diff(order) != 0) for order in itertools.permutations([0, 0, 0, 1, 1, 2, 2])]
    np.testing.assert_allclose(_changes_in_random_order(np.array([[3, 2, 2]])), [[np.mean(changes)], [np.var(changes)]])


@pytest.mark.parametrize(
    ("order", "pause", "is_marked", "is_cautioned"),
    [
        ("aaaabbbb", 0, True, False),
        ("aaaabbbb", None, False, True),
        ("abababab", 0, False, False),
        ("aaaabbbb", 86400, False, False),
    ],
)
def test_files_of_one_class_are_marked_if_they_adjoin_and_cautioned_if_undated(order, pause, is_marked, is_cautioned):
    job = planned(files(order, pause), *EACH_PERSON)
    assert job.flags["confounded"] == is_marked
    assert any("whether they directly follow" in text for text in job.warnings) == is_cautioned


@pytest.mark.parametrize(
    ("places", "says"), [(None, "column order"), ((1, 2), "in the order a, b"), ("by turns", None)]
)
def test_a_manifest_gives_the_order_of_undated_files(places, says, tmp_path):
    rng, rows = np.random.default_rng(0), ["path,subject,label,order"]
    for subject, (k, label) in itertools.product(range(4), enumerate("ab")):
        np.save(tmp_path / f"{subject}{label}.npy", 10 * rng.standard_normal((4, 640)))
        place = "" if places is None else (k + subject) % 2 if places == "by turns" else places[k]
        rows.append(f"{subject}{label}.npy,{subject},{label},{place}")
    (tmp_path / "recordings.csv").write_text("\n".join(rows))
    about_order = [text for text in plan(tmp_path, "model=riemann", "data.sfreq=128").warnings if "order" in text]
    assert [says in text for text in about_order] == ([True] if says else [])


def test_the_permutation_test_keeps_a_block_together(tmp_path, monkeypatch):
    tables = []
    job = planned(arrays("ababab", 2, recordings=True), "split=loso")
    monkeypatch.setattr(permutations, "make_folds", lambda study, *_: tables.append(study.table) or job.folds)
    permutations.permuted_score(job, 0, tmp_path / "scratch")
    assert tables[0].groupby("block")["label"].nunique().max() == 1
    assert not tables[0]["label"].equals(job.study.table["label"])


@pytest.mark.parametrize("seed", range(4))
def test_the_variance_factor_comes_from_the_true_training_sizes(seed):
    job = planned(arrays("ab", 12), "split.test_fraction=0.5", "split.n_repeats=2", f"seed={seed}")
    roles = [{"train": fold.train, "val": fold.val, "test": fold.test} for fold in job.folds]
    splits = pd.concat([footprint_spans(job.study, 0, *each) for each in enumerate(roles)], ignore_index=True)
    tested = splits.query("role == 'test'")
    assert variance_inflation(tested, "subject", splits=splits) == pytest.approx(1 + tested["subject"].nunique() / 6)
    assert variance_inflation(tested.query("fold == 0"), "subject", splits=splits) == 1


@pytest.mark.parametrize(
    ("order", "settings", "is_marked"), [("aabb", ["split=within_subject"], True), ("aabb", ["split=loso"], False)]
)
def test_a_stored_run_gets_the_corrected_statistics_and_keeps_its_files(order, settings, is_marked, tmp_path):
    run = mindstate.train(*QUICK, *settings, data=arrays(order, 3), out=tmp_path)
    stored = {key: value for key, value in run.results.items() if key not in ("statistics_version", "n_rows")}
    claim = {"unit": "trial", "n_units": 72, "balanced_accuracy": 0.9, "interval": [0.8, 1], "p_value": 0.001}
    (tmp_path / "results.json").write_text(
        json.dumps(stored | {"statistics": claim, "confounded": False, "confound": None})
    )
    for name in ("predictions.csv", "validation.csv"):
        run.table(name).drop(columns="block").to_csv(tmp_path / name, index=False)
    before = {path: path.read_bytes() for path in tmp_path.glob("*.*") if path.is_file()}

    opened = mindstate.open_run(tmp_path).results
    assert (opened["confounded"], opened["statistics"]) == (is_marked, run.results["statistics"])
    assert before == {path: path.read_bytes() for path in before}


@pytest.mark.parametrize("name", ["predictions.csv", "validation.csv", "splits.csv"])
def test_a_table_that_was_cut_at_a_line_end_is_refused(name, run, tmp_path, capsys):
    for copy in ("a", "b"):
        shutil.copytree(run.path, tmp_path / copy)
    lines = (run.path / name).read_text().splitlines(keepends=True)
    (tmp_path / "a" / name).write_text("".join(lines[: len(lines) // 2]))
    with pytest.raises(MindstateError, match=f"{name} is missing or damaged .*rows in place of {len(lines) - 1}"):
        mindstate.open_run(tmp_path / "a").table(name)
    assert main(["compare", str(tmp_path)]) == 0
    assert "Left out" in capsys.readouterr().err
    assert list(pd.read_csv(tmp_path / "comparison.csv")["run"]) == ["b"]


def test_ratings_and_a_class_of_one_person_get_advice_that_fits(cases, tmp_path):
    with pytest.raises(MindstateError, match="look continuous.*Group them") as refusal:
        plan(cases / "ratings_as_labels", "model=riemann")
    assert "window.seconds" not in str(refusal.value)
    root = write_study(tmp_path, subjects=4, seconds=4)
    (root / "recordings.csv").write_text((root / "recordings.csv").read_text().replace("01,busy", "01,bussy"))
    with pytest.raises(MindstateError, match=r"Only one person has the class bussy \(01\)"):
        plan(root, "model=riemann")
