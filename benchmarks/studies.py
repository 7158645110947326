"""The studies of the accuracy benchmark, and which of them may guide a choice."""

from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from benchmarks import kinds
from mindstate import read_raw
from mindstate.compose import compose_config, key_of
from mindstate.datasets import StudyInMemory, from_mne
from mindstate.errors import MindstateError
from mindstate.jobs.plan import Plan, make_plan

_CONTINUOUS = "window.seconds=2 data.resample=128 clean.h_freq=40"


@dataclass(frozen=True)
class Task:
    settings: str
    role: str  # development, held out, or simulated
    has_epochs: bool = False
    unit: str = "subject"


# No setting, default or recipe may be chosen on a study that is held out. It is scored when a model is finished.
TASKS = {
    "muse_mental_state": Task(f"data=muse_mental_state split=loso {_CONTINUOUS}", "development"),
    "eegmat": Task("data=eegmat split.n_folds=3", "development"),
    "openbci_eyes": Task(
        f"data=custom data.ch_names={{EXG0:Fp1,EXG1:Fp2}} data.channels=[Fp1,Fp2] {_CONTINUOUS}", "development"
    ),
    "muse_p300": Task("data=muse_p300 split=cross_session data.subjects=[subject1]", "development", True, "recording"),
    "sam40": Task(
        "data=custom data.pattern=filtered_data/{label}_sub_{subject}_trial{trial}.mat data.sfreq=128 "
        f"data.ch_names=Coordinates.locs split.n_folds=4 {_CONTINUOUS}",
        "held out",
    ),
    "guess_number": Task(
        "data=custom data.events={probe:probe,irrelevant:irrelevant} window.seconds=0.75 data.resample=128 "
        "clean.h_freq=30 split=loso",
        "held out",
        has_epochs=True,
    ),
    **{kind: Task("data=custom split.n_folds=4 clean.h_freq=40", "simulated") for kind in kinds.KINDS},
}


def plan_of(task: str, data: Path | None, *overrides: str) -> Plan:
    settings = [*TASKS[task].settings.split(), "report.html=false", *overrides]
    if task in kinds.KINDS:
        return _plan_in_memory(kinds.simulate(task), settings)
    if data is None and "data=custom" in settings:
        raise MindstateError(f"{task} cannot be downloaded. Name the folder that holds it with --data.")
    if task == "guess_number":
        return _plan_in_memory(_probes_and_irrelevants(data / task), settings)
    return make_plan(compose_config([*settings, *([f"data.root={data / task}"] if data else [])]))


def _plan_in_memory(study: StudyInMemory, settings: list[str]) -> Plan:
    return make_plan(study.settings(compose_config(settings), [key_of(setting) for setting in settings]), study)


def _probes_and_irrelevants(root: Path) -> StudyInMemory:
    """Name each flash by whether it shows the digit that the child had in mind."""
    manifest = pd.read_csv(root / "recordings.csv", dtype=str)
    raws = []
    for path, probe in zip(manifest["path"], manifest["probe"], strict=True):
        raw = read_raw(root / path)
        digits = np.array([text.removeprefix("Stimulus/S").strip() for text in raw.annotations.description])
        is_flash = np.isin(digits, list("123456789"))
        labels = np.where(digits[is_flash] == probe, "probe", "irrelevant")
        raws.append(raw.set_annotations(mne.Annotations(raw.annotations.onset[is_flash], 0.0, labels)))
    return from_mne(raws, subjects=list(manifest["subject"]))
