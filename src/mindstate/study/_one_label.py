"""Warn of whatever goes with the label in a study where each person has only one."""

import pandas as pd

from mindstate.study.cache import Cached


def check_one_label_a_person(table: pd.DataFrame, cached: Cached) -> None:
    """Warn of each property of the recordings that goes with the label. `table` is the window table."""
