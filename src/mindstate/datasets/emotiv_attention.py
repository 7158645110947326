"""Focused, unfocused and drowsy: the recordings of Acı et al. 2019, as Zhang et al. 2019 use them."""

from functools import partial
from pathlib import Path

from pydantic import NonNegativeInt, PositiveFloat, PositiveInt

from mindstate.config import Clean, Data, Window
from mindstate.datasets.base import SIMULATED_NOTE, EEGDataModule
from mindstate.errors import MindstateError, listing, warn
from mindstate.simulate.drowsiness import STATES, state_seconds, write_cohort
from mindstate.study.folders import by_pattern
from mindstate.study.source import Entry


class EmotivAttention(EEGDataModule):
    """`records` gives each person's first and last file number. Their first `habituation` files are left out."""

    credit = "Recordings by Acı et al. 2019, from Kaggle: inancigdem/eeg-data-for-mental-attention-state-detection."

    def __init__(
        self,
        data: Data,
        window: Window,
        clean: Clean,
        *,
        records: dict[str, tuple[PositiveInt, PositiveInt]] | None = None,
        habituation: NonNegativeInt = 2,
        state_minutes: PositiveFloat = 10.0,
    ) -> None:
        super().__init__(data, window, clean)
        self.records, self.habituation, self.state_minutes = records or {}, habituation, state_minutes

    def fetch(self) -> Path:
        return self.simulated(partial(write_cohort, records=list(self.records.values())), self.records)

    def entries(self, root: Path) -> list[Entry]:
        seconds = state_seconds(self.data.simulate) if (root / SIMULATED_NOTE).exists() else 60 * self.state_minutes
        owners = {str(n): (who, n - a + 1) for who, (a, b) in self.records.items() for n in range(a, b + 1)}
        entries, left_out = [], []
        for file in sorted(by_pattern(root, "*eeg_record{subject}.mat"), key=lambda e: e.subject.zfill(9)):
            if file.subject not in owners:
                raise MindstateError(f"{file.path} belongs to nobody in data.records.\nAdd its number there.")
            subject, session = owners[file.subject]
            if session <= self.habituation:
                left_out.append(file.subject)
                continue
            for i, label in enumerate(STATES):
                entries.append(
                    Entry(file.path, subject, label, str(session), start=i * seconds, stop=(i + 1) * seconds)
                )
        if left_out:
            warn(f"Left out as habituation (data.habituation): records {listing(left_out, 12)}.")
        return entries


PART = EmotivAttention
