import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mindstate.results import statistics
from mindstate.results._reliability import calibration_error, reliability


def cohort(rng, n_subjects, classes="ab", skill=0.0, takes=1, n=20):
    """Each recording has a leaning of its own, so its windows are far from independent."""
    rows = []
    for subject, take, k in np.ndindex(n_subjects, takes, len(classes)):
        leaning = rng.dirichlet(np.full(len(classes), 0.7) + skill * (np.arange(len(classes)) == k))
        rows += [
            (f"s{subject}", f"r{subject}{take}{k}", "", classes[k], c) for c in rng.choice(list(classes), n, p=leaning)
        ]
    return pd.DataFrame(rows, columns=["subject", "recording", "trial", "label", "predicted"])


def per_person(table):
    return (
        (table["label"] == table["predicted"]).groupby([table["subject"], table["label"]]).mean().unstack().mean(axis=1)
    )


@pytest.mark.parametrize(("n_subjects", "tolerance"), [(6, 1e-12), (10, 1e-12), (14, 0.02)])
def test_the_test_against_chance_is_scipys_sign_flip_test(n_subjects, tolerance):
    table = cohort(np.random.default_rng(n_subjects), n_subjects, skill=0.3)
    expected = stats.permutation_test(
        (per_person(table) - 0.5,), np.mean, permutation_type="samples", alternative="greater", n_resamples=np.inf
    )
    assert statistics.against_chance(table, "subject") == pytest.approx(expected.pvalue, abs=tolerance)


def test_the_bootstrap_is_scipys_over_people():
    table = cohort(np.random.default_rng(0), 15, skill=1)
    expected = stats.bootstrap((per_person(table),), np.mean, method="percentile", rng=0).confidence_interval
    found = statistics.summarise(table)
    assert (found["unit"], found["balanced_accuracy"]) == ("subject", pytest.approx(per_person(table).mean()))
    interval = statistics.bootstrap_interval(statistics.recalls(table, "subject").to_numpy())
    assert interval == pytest.approx(list(expected), abs=0.01)


@pytest.mark.parametrize(
    ("n_subjects", "classes", "takes", "unit"), [(9, "ab", 1, "subject"), (3, "abc", 2, "recording")]
)
@pytest.mark.slow
def test_null_cohorts_are_rejected_about_one_time_in_twenty(n_subjects, classes, takes, unit):
    rng = np.random.default_rng(0)
    p = [statistics.against_chance(cohort(rng, n_subjects, classes, takes=takes), unit) for _ in range(300)]
    assert 0.02 < np.mean(np.array(p) <= 0.05) < 0.08


def test_few_people_fall_back_on_recordings_and_fewer_give_no_conclusion():
    rng = np.random.default_rng(0)
    assert statistics.summarise(cohort(rng, 3))["unit"] == "recording"
    found = statistics.summarise(cohort(rng, 2))
    assert (found["interval"], found["p_value"]) == (None, None)


def test_paired_test_holm_and_anova():
    a, b, c = np.random.default_rng(0).normal([[0], [0.5], [1]], 1, (3, 12))
    assert statistics.paired_test(a, c) == pytest.approx(stats.wilcoxon(a, c).pvalue)
    assert statistics.paired_test(a, a) == 1
    assert statistics.anova([a, b, c]) == pytest.approx(tuple(stats.f_oneway(a, b, c)))
    assert statistics.holm([0.01, 0.04, 0.03, 0.005, 0.6]) == pytest.approx([0.04, 0.09, 0.09, 0.025, 0.6])


def test_calibration_error_is_the_gap_between_confidence_and_accuracy():
    table = pd.DataFrame({"label": list("aaaabbbb"), "predicted": list("aaabbbba")})
    table = table.assign(p_a=np.where(table["predicted"] == "a", 0.95, 0.05), p_b=lambda t: 1 - t["p_a"])
    assert calibration_error(reliability(table, ["a", "b"])) == pytest.approx(0.95 - 0.75)
