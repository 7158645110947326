"""The plan of the next study, against larger simulated cohorts and published numbers."""

import numpy as np
import pytest
from scipy import stats

from mindstate.results._curves import planning_sentences
from mindstate.results._sample_size import SampleSize
from mindstate.results.intervals import Estimate, estimate_score


def cohort(rng, n_people):
    return estimate_score(rng.beta(6, 3, (n_people, 2)), inflation=2.25, n_windows=100 * n_people)


def of_effect_size(d, n_people=20, sd=0.1):
    return SampleSize(Estimate(0.5 + d * sd, sd / np.sqrt(n_people), n_people), chance=0.5)


@pytest.mark.parametrize("n_people", [40, 200])
def test_the_predicted_width_is_that_of_larger_cohorts(n_people):
    rng = np.random.default_rng(0)
    predicted = [SampleSize(cohort(rng, 15), 0.5).width(n_people) for _ in range(300)]
    found = [np.ptp(cohort(rng, n_people).interval()) for _ in range(300)]
    assert np.mean(predicted) == pytest.approx(np.mean(found), rel=0.04)


def test_the_range_of_people_holds_the_true_number():
    rng = np.random.default_rng(0)
    truth = SampleSize(cohort(rng, 50_000), 0.5).people_for_width(0.05)
    ranges = [SampleSize(cohort(rng, 15), 0.5).people_for_width_range(0.05) for _ in range(150)]
    assert 0.9 <= np.mean([fewest <= truth <= most for fewest, most in ranges]) < 1


@pytest.mark.parametrize(("d", "n_people"), [(0.2, 156), (0.5, 27), (0.8, 12)])
def test_power_needs_the_textbook_numbers_of_a_one_sided_t_test(d, n_people):
    plan = of_effect_size(d)
    assert plan.people_for_power(plan.estimate.mean) == n_people


def test_power_is_the_share_of_simulated_studies_that_pass():
    scores = np.random.default_rng(0).normal(0.54, 0.1, (20_000, 30))
    passed = stats.ttest_1samp(scores, 0.5, axis=1, alternative="greater").pvalue <= 0.05
    assert of_effect_size(0.4).power(30, 0.54) == pytest.approx(passed.mean(), abs=0.01)


def test_nothing_is_promised_where_the_effect_may_be_nil():
    assert of_effect_size(0).people_for_power(0.5) is None
    assert of_effect_size(-1).people_for_power(0.4) is None
    assert "may be no effect" in planning_sentences(of_effect_size(0.3), 0.1)[1]
    assert "27 people if the true score is 0.550" in planning_sentences(of_effect_size(0.5), 0.1)[1]


def test_no_number_is_given_for_a_score_that_the_run_has_ruled_out():
    assert "for a true score of 0.55" in planning_sentences(of_effect_size(0.5), 0.1)[1]
    assert "for a true score of" not in planning_sentences(of_effect_size(4), 0.1)[1]


def test_the_table_marks_all_but_the_run_as_extrapolated():
    plan = of_effect_size(0.5)
    table = plan.table(0.05)
    own = table[~table["extrapolated"]]
    assert own[["n_subjects", "low", "high"]].to_numpy().tolist() == [[20, *plan.estimate.interval()]]
    assert table.loc[table["width"] <= 0.05, "n_subjects"].min() == plan.people_for_width(0.05)
