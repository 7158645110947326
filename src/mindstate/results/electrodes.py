"""The tables of best electrodes (De Lorenzo et al. 2021; Knyazeva et al. 2018)."""

import pandas as pd

OPTIMISTIC = "best by test error (picked on test data: optimistic)"


def ranking(errors: pd.DataFrame) -> pd.DataFrame:
    """Rank the electrodes by their mean validation error.

    Parameters
    ----------
    errors : DataFrame
        One row for each fold, person and electrode, as `Run.electrode_errors` returns it.

    Returns
    -------
    DataFrame
        One row an electrode, the best first, with `channel`, the mean `val_error` and `test_error`, and
        `share_chosen`, which says how often the predictions used it.
    """
    means = errors.groupby("channel", sort=False)[["val_error", "test_error", "chosen"]].mean()
    ranked = means.sort_values("val_error", kind="stable")
    return ranked.rename(columns={"chosen": "share_chosen"}).reset_index()


def best_by_person(errors: pd.DataFrame, count: int = 3) -> pd.DataFrame:
    """List each person's best electrodes with their test errors.

    Parameters
    ----------
    errors : DataFrame
        One row for each fold, person and electrode, as `Run.electrode_errors` returns it.
    count : int
        How many electrodes to list.

    Returns
    -------
    DataFrame
        One row a person, with two lists as text: the best on validation, and the best on test. The second is picked
        on the data that score it, so it is optimistic.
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
