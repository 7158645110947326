"""The predictions table: one row for each scored window."""

from pathlib import Path

import numpy as np
import pandas as pd

from mindstate.errors import MindstateError
from mindstate.storage import write_text

_TEXT = ["subject", "session", "recording", "label", "predicted", "trial", "role", "stage", "channel"]


def prediction_table(
    windows: pd.DataFrame, probabilities: np.ndarray, classes: list[str], sfreq: float, fold: int
) -> pd.DataFrame:
    """`windows` are rows of the window table."""
    columns = {"fold": np.full(len(windows), fold)}
    columns |= {name: windows[name].to_numpy() for name in ("subject", "session", "recording")}
    columns |= {name: windows[name].to_numpy() / sfreq for name in ("start", "stop")}
    columns |= {
        "label": windows["label"].to_numpy(),
        "predicted": np.array(classes, object)[probabilities.argmax(axis=1)],
    }
    columns |= {f"p_{name}": probabilities[:, i].astype(float).round(7) for i, name in enumerate(classes)}
    return pd.DataFrame(columns | {"trial": windows["trial"].to_numpy()})


def write_table(path: Path, table: pd.DataFrame) -> None:
    """For programs: every name exactly as the user wrote it."""
    write_text(path, table.to_csv(index=False, lineterminator="\n"))


def read_table(path: Path) -> pd.DataFrame:
    try:
        table = pd.read_csv(path, dtype=dict.fromkeys(_TEXT, object), keep_default_na=False)
        for name in table.columns.difference(_TEXT):
            if not pd.api.types.is_numeric_dtype(table[name]):
                table[name] = pd.to_numeric(table[name].mask(table[name] == ""))
    except (OSError, ValueError) as error:
        raise MindstateError(f"{path} is missing or damaged ({error}).\nCopy the run folder again.") from None
    return table
