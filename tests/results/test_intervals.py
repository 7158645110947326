import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mindstate.results import statistics
from mindstate.results.intervals import corrected_paired_test, rate_interval, variance_inflation
from mindstate.results.selection import choose_in_folds

N_WINDOWS = 40  # of each recording


def nearest_mean_run(features, n_folds):
    """Cross-validate a nearest-mean rule on (n_subjects, 2 classes, n_windows, n_features).

    Each fold validates on the next one's test people. Return the validation and the test predictions.
    """
    fold_of = np.arange(len(features)) % n_folds
    tables = {"val": [], "test": []}
    for fold in range(n_folds):
        people = {"test": fold_of == fold, "val": fold_of == (fold + 1) % n_folds}
        for role, is_scored in people.items():
            means = features[~(is_scored | people["test"])].mean(axis=(0, 2))
            evidence = (features[is_scored] - means.mean(axis=0)) @ (means[1] - means[0])
            subject, label, window = np.indices(evidence.shape).reshape(3, -1)
            subject = np.flatnonzero(is_scored)[subject]
            p_b = stats.logistic.cdf(evidence.ravel())
            columns = {"fold": fold, "subject": subject, "recording": 2 * subject + label, "start": window, "trial": ""}
            guesses = {"label": np.array(["a", "b"])[label], "predicted": np.where(p_b > 0.5, "b", "a")}
            tables[role].append(pd.DataFrame(columns | guesses | {"p_a": 1 - p_b, "p_b": p_b}))
    return [pd.concat(tables[role], ignore_index=True) for role in ("val", "test")]


def null_features(rng, n_subjects, n_features=8):
    signatures = rng.normal(size=(n_subjects, 2, 1, n_features))
    return signatures + rng.normal(size=(n_subjects, 2, N_WINDOWS, n_features))


def per_person(table):
    return (table["label"] == table["predicted"]).groupby(table["subject"]).mean()


@pytest.mark.parametrize("n_folds", [3, 12])
def test_the_interval_and_both_tests_are_nadeau_and_bengios(n_folds):
    rng = np.random.default_rng(0)
    features = null_features(rng, 12)
    features[:, 1, :, 0] += 2
    table, other = (nearest_mean_run(each, n_folds)[1] for each in (features, features[..., 1:]))
    n_train = 12 - 12 / n_folds
    scores, differences = per_person(table), per_person(table) - per_person(other)
    scale = np.sqrt(1 / 12 + 1 / n_train)

    found = statistics.summarise(table)
    assert found["interval"] == pytest.approx(stats.t.interval(0.95, 11, scores.mean(), scale * scores.std()))
    assert found["p_value"] >= stats.t.sf((scores.mean() - 0.5) / (scale * scores.std()), 11) * (1 - 1e-9)
    recalls = [statistics.recalls(each, "subject").to_numpy() for each in (table, other)]
    expected = 2 * stats.t.sf(abs(differences.mean()) / (scale * differences.std()), 11)
    expected = max(expected, 2 * 0.5**12)  # no smaller than if all twelve agreed in their sign
    assert corrected_paired_test(*recalls, variance_inflation(table, "subject")) == pytest.approx(expected)


@pytest.mark.slow
def test_on_null_cohorts_the_interval_holds_chance_where_a_bootstrap_does_not():
    rng = np.random.default_rng(0)
    outcomes = []
    for _ in range(150):
        table = nearest_mean_run(null_features(rng, 6), 3)[1]
        found = statistics.summarise(table)
        bootstrap = statistics.bootstrap_interval(statistics.recalls(table, "subject").to_numpy())
        holds = [low <= 0.5 <= high for low, high in (found["interval"], bootstrap)]
        outcomes.append([*holds, found["p_value"] <= 0.05])
    corrected, bootstrap, false_alarms = np.mean(outcomes, axis=0)
    assert 0.92 <= corrected <= 0.99
    assert bootstrap < 0.88
    assert false_alarms <= 0.07


@pytest.mark.slow
def test_on_null_cohorts_choosing_inside_folds_scores_chance_where_the_pooled_winner_does_not():
    rng = np.random.default_rng(0)
    chosen, winners = [], []
    for _ in range(30):
        validations, tests = zip(*(nearest_mean_run(null_features(rng, 10), 5) for _ in range(8)), strict=True)
        chosen.append(choose_in_folds(validations, tests).statistics["balanced_accuracy"])
        winner = np.argmax([per_person(validation).mean() for validation in validations])
        winners.append(per_person(tests[winner]).mean())
    assert abs(np.mean(chosen) - 0.5) < 2.5 * stats.sem(chosen)
    assert np.mean(winners) > 0.58


def test_a_folds_choice_depends_on_its_own_validation_data_alone():
    rng = np.random.default_rng(1)
    validations, tests = zip(*(nearest_mean_run(null_features(rng, 10), 5) for _ in range(4)), strict=True)
    selection = choose_in_folds(validations, tests)
    scores = []
    for fold, choice in selection.choices.items():
        own = [per_person(validation[validation["fold"] == fold]).mean() for validation in validations]
        assert own[choice] == pytest.approx(max(own))
        scores += per_person(tests[choice][tests[choice]["fold"] == fold]).tolist()
    assert selection.statistics["balanced_accuracy"] == pytest.approx(np.mean(scores))


def test_perfect_scores_still_have_an_interval_of_some_width():
    table = nearest_mean_run(null_features(np.random.default_rng(0), 6), 3)[1]
    low, high = statistics.summarise(table.assign(predicted=table["label"]))["interval"]
    assert 0.9 < low < high == 1


@pytest.mark.parametrize("count", [0, 3, 12])
def test_the_interval_of_a_rate_is_clopper_and_pearsons(count):
    assert rate_interval(count / 12, 12) == pytest.approx(list(stats.binomtest(count, 12).proportion_ci()))
