"""The tables of best electrodes (De Lorenzo et al. 2021; Knyazeva et al. 2018)."""

import pandas as pd

OPTIMISTIC = "best by test error (picked on test data: optimistic)"


def ranking(errors: pd.DataFrame) -> pd.DataFrame:
    """Electrodes in the order of their validation error, from the rows of all folds and people."""
    means = errors.groupby("channel", sort=False)[["val_error", "test_error", "chosen"]].mean()
    return means.sort_values("val_error", kind="stable").rename(columns={"chosen": "share_chosen"}).reset_index()


def best_by_person(errors: pd.DataFrame, count: int = 3) -> pd.DataFrame:
    """Each person's best electrodes with their test errors: as validation ranks them, and as the test does."""
    rows = []
    for subject, own in errors.groupby("subject"):
        ranked = ranking(own)
        picks = (ranked.head(count), ranked.nsmallest(count, "test_error"))
        rows.append([subject, *(", ".join(f"{r.channel} {r.test_error:.1%}" for r in p.itertuples()) for p in picks)])
    return pd.DataFrame(rows, columns=["subject", "best on validation, with test error", OPTIMISTIC])
