"""Find the people whose signal is unlike the others', by the check that `predict` makes of a new recording."""

from typing import Any

import numpy as np
import pandas as pd

from mindstate.inference import signal_check
from mindstate.study.study import Study


def signals_by_person(
    study: Study, profiles: dict[str, signal_check._Profile], traits: dict[str, Any] | None = None
) -> dict[str, dict[str, Any]]:
    """Give each person's `amplitude` over that of the others' median, and why each `unlike` recording is so.

    Recordings are checked against the `traits` of a trained run, or else against the other people's recordings.
    """
    owners = study.table.groupby("recording")["subject"].unique()
    recordings_of = owners.explode().reset_index().groupby("subject")["recording"].agg(list)
    levels = pd.Series({name: (profile.statistics or {}).get("level", np.nan) for name, profile in profiles.items()})
    level_of = recordings_of.map(lambda names: levels[names].median())  # the logarithm of a power

    signals = {}
    for person, own in recordings_of.items():
        others = [profile for name, profile in profiles.items() if name not in own]
        if not (traits or others):
            continue
        check = signal_check._SignalCheck(traits or signal_check._traits(others), study.shape.ch_names)
        reasons = {name: check.mismatch(profiles[name]) for name in own}
        amplitude = float(np.exp((level_of[person] - level_of.drop(person).median()) / 2))
        signals[person] = {
            "amplitude": round(amplitude, 3) if np.isfinite(amplitude) else None,
            "unlike": {name: reason for name, reason in reasons.items() if reason},
        }
    return signals
