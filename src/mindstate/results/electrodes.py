"""The tables of best electrodes (De Lorenzo et al. 2021; Knyazeva et al. 2018)."""

import pandas as pd

OPTIMISTIC = "best by test error (picked on test data: optimistic)"


def ranking(errors: pd.DataFrame) -> pd.DataFrame:
    """Rank the electrodes of `Run.electrode_errors` by their mean validation error, the best first.

    The column `share_chosen` says how often the predictions used each.
    """
    means = errors.groupby("channel", sort=False)[["val_error", "test_error", "chosen"]].mean()
    ranked = means.sort_values("val_error", kind="stable")
    return ranked.rename(columns={"chosen": "share_chosen"}).reset_index()


def best_by_person(errors: pd.DataFrame, count: int = 3) -> pd.DataFrame:
    """List each person's `count` best electrodes on validation, and on test, with their test errors.

    The second list is picked on the data that score it, so it is optimistic.
    """
    rows = []
    for subject, subject_errors in errors.groupby("subject"):
        ranked = ranking(subject_errors)
        best_on_validation = ranked.head(count)
        best_on_test = ranked.nsmallest(count, "test_error")
        rows.append([subject, _with_test_errors(best_on_validation), _with_test_errors(best_on_test)])
    return pd.DataFrame(rows, columns=["subject", "best on validation, with test error", OPTIMISTIC])


def _with_test_errors(ranked: pd.DataFrame) -> str:
    return ", ".join(f"{row.channel} {row.test_error:.1%}" for row in ranked.itertuples())
