"""With one label a person, whatever goes with the label is named."""

import shutil
from datetime import UTC, datetime, timedelta

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import MUSE, plan

from mindstate.io.channels import _stated_reference
from mindstate.study._one_label import _goes_with


def warnings_of(root, sfreq=128, suffix="", is_averaged=False, seconds=6, is_table=False, days=0):
    """Write three controls and three patients. The arguments say how the patients' files differ."""
    rng = np.random.default_rng(0)
    rows = ["path,subject,label"]
    for number in range(6):
        differs = number % 2
        rate = sfreq if differs else 128
        signal = 10 * rng.normal(size=(4, rate * (seconds if differs else 6)))
        signal -= signal.mean(axis=0) * (is_averaged and differs)
        names = [name + suffix * differs for name in MUSE]
        path = root / (f"{number}.csv" if is_table and differs else f"{number}_raw.fif")
        if path.suffix == ".csv":
            pd.DataFrame(signal.T, columns=names).assign(time=np.arange(signal.shape[1]) / rate).to_csv(
                path, index=False
            )
        else:
            raw = mne.io.RawArray(1e-6 * signal, mne.create_info(names, rate, "eeg"), verbose="error")
            raw.set_meas_date(datetime(2024, 5, 13, tzinfo=UTC) + timedelta(number + days * differs))
            raw.save(path, verbose="error")
        rows.append(f"{path.name},{number},{'patient' if differs else 'control'}")
    (root / "recordings.csv").write_text("\n".join(rows))
    return [text for text in plan(root, "model=riemann", "split=loso").warnings if "has one label" in text]


@pytest.mark.parametrize(
    ("difference", "words"),
    [
        ({"sfreq": 256}, "sampling rate goes with it (control: 128 Hz for 3; patient: 256 Hz for 3)"),
        ({"suffix": "-LE"}, "reference goes with it (control: not stated for 3; patient: LE for 3)"),
        ({"is_averaged": True}, "patient: average for 3"),
        ({"seconds": 12}, "length of the recordings goes with it (control: 6 s; patient: 12 s)"),
        ({"is_table": True}, "file format goes with it"),
        ({"days": 365}, "patient: 2025-05-14 to 2025-05-18"),
    ],
)
def test_what_goes_with_the_label_is_named_and_nothing_else(difference, words, tmp_path):
    (warning,) = warnings_of(tmp_path, **difference)
    assert words in warning


def test_groups_that_were_recorded_alike_get_no_warning(tmp_path):
    assert warnings_of(tmp_path) == []


def test_a_partial_link_is_found_and_chance_ones_seldom():
    labels = pd.Series(["a", "b"] * 15)
    mostly = pd.Series(["x", "y"] * 12 + ["y", "x"] * 3)
    assert _goes_with("reference", mostly, labels)
    rng = np.random.default_rng(0)
    assert sum(_goes_with("recording date", pd.Series(rng.integers(20, size=30)), labels) for _ in range(60)) <= 2


@pytest.mark.parametrize(
    ("titles", "reference"),
    [
        (["EEG Fp1-LE", "EEG Fp2-LE", "ECG-REF"], "LE"),
        (["Fp1-AVG (uV)", "Fp2-Av (uV)"], "average"),
        (["C3-A2", "C4-A1"], "A1 and A2"),
        (["P3-Cz", "P4-CZ"], "Cz"),
        (["EEG Fp1", "RAW_TP9", "Fz uV"], ""),
    ],
)
def test_the_reference_is_read_from_the_titles(titles, reference):
    assert _stated_reference(titles) == reference


def test_real_groups_that_were_recorded_alike_get_no_warning(real, tmp_path):
    root = real / "attention_groups"
    rows = ["path,subject,label"]
    for person in pd.read_csv(root / "participants.tsv", sep="\t").itertuples():
        (file,) = root.glob(f"{person.participant_id}/eeg/*.edf")
        shutil.copyfile(file, tmp_path / file.name)
        rows.append(f"{file.name},{person.participant_id},{person.group}")
    (tmp_path / "recordings.csv").write_text("\n".join(rows))
    warnings = plan(tmp_path, "model=riemann").warnings
    assert not [text for text in warnings if "has one label" in text]
