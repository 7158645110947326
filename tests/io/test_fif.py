"""FIF, and the further formats that MNE reads."""

import mne
import numpy as np
import pytest
from binary_files import assert_signal, eeg, pulses
from helpers import notes

from mindstate import read_raw
from mindstate.errors import MindstateError

SFREQ = 200


def info_of(channels, bads=()):
    info = mne.create_info(list(channels), SFREQ, list(channels.values()))
    info["bads"] = list(bads)
    return info


@pytest.mark.parametrize("name", ["a_raw.fif", "a_raw.fif.gz"])
def test_bad_channels_stay_marked_under_their_new_names(tmp_path, name):
    values = eeg(4, 900, SFREQ)
    info = info_of({"EEG FZ": "eeg", "T3": "eeg", "VEOG": "eog", "Oz": "eeg"}, bads=["T3", "VEOG"])
    mne.io.RawArray(values * 1e-6, info, verbose="error").save(tmp_path / name, verbose="error")
    raw = read_raw(tmp_path / name)
    assert (raw.ch_names, raw.info["bads"]) == (["Fz", "T7", "Oz"], ["T7"])
    assert_signal(raw, values[[0, 1, 3]])
    assert read_raw(tmp_path / name, ch_names={"T7": "TP9"}).info["bads"] == ["TP9"]
    assert read_raw(tmp_path / name, channels=["Oz"]).info["bads"] == []


def make_epochs(tmin):
    values = eeg(5, 3 * 120, SFREQ)
    info = info_of({"SO1": "eeg", "Fz": "eeg", "Cz": "eeg", "Pz": "eeg", "STI 014": "stim"}, bads=["Cz"])
    events = np.array([[500, 0, 2], [1300, 0, 5], [2900, 0, 2]])
    data = np.stack(np.split(values * 1e-6, 3, axis=1))
    return mne.EpochsArray(data, info, events, tmin, {"rare": 5, "usual": 2}, verbose="error"), values[1:4]


@pytest.mark.parametrize(("tmin", "zeros"), [(-0.1, [20, 140, 260]), (0, [0, 120, 240]), (0.2, [])])
def test_epochs_are_laid_end_to_end(tmp_path, tmin, zeros):
    epochs, values = make_epochs(tmin)
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    raw = read_raw(tmp_path / "a-epo.fif")
    assert (raw.ch_names, raw.info["bads"]) == (["Fz", "Cz", "Pz"], ["Cz"])
    assert_signal(raw, values)
    markers = zip(zeros, ["Marker/usual", "Marker/rare", "Marker/usual"], strict=False)
    assert sorted(notes(raw)) == sorted([(120, "EDGE epoch"), (240, "EDGE epoch"), *markers])


def test_an_average_is_refused(tmp_path):
    epochs, _ = make_epochs(0)
    epochs.average().save(tmp_path / "a-ave.fif", verbose="error")
    with pytest.raises(MindstateError, match="a-ave.fif is a FIF file that holds neither a recording nor epochs"):
        read_raw(tmp_path / "a-ave.fif")


def test_eximia_is_handed_to_mne(tmp_path):
    """The format is 64 channels of 16 bits without a header: three triggers, an EOG and 60 electrodes."""
    step = 0.07629510948348212  # of an electrode's bit
    counts = np.rint(eeg(64, 2900, 1450) / step)
    counts[:3] = 0
    counts[1] = pulses(2900, {1000: 3277}, width=10)
    counts.T.astype("<i2").tofile(tmp_path / "a.nxe")
    raw = read_raw(tmp_path / "a.nxe", unit="uV")
    assert (raw.info["description"], raw.info["sfreq"], raw.ch_names[:2]) == ("eXimia", 1450, ["Fp1", "Fpz"])
    assert_signal(raw, counts[4:] * step)
    assert notes(raw) == [(1000, "Marker/5")]


def test_persyst_is_handed_to_mne(tmp_path):
    counts = np.rint(eeg(3, 1000, SFREQ) / 0.05)
    counts.T.astype("<i2").tofile(tmp_path / "a.dat")
    lines = ["[FileInfo]", "File=a.dat", "FileType=Interleaved", f"SamplingRate={SFREQ}", "HeaderLength=0"]
    lines += ["Calibration=0.05", "WaveformCount=3", "DataType=0", "[ChannelMap]", "Fp1-Ref=1", "EKG-Ref=2", "T4-Ref=3"]
    lines += ["[Patient]", "Sex=", "Hand=", "BirthDate=01/02/90", "TestDate=05/13/2024", "TestTime=09:00:00"]
    lines += ["[Comments]", "1.5,0,0,65536,eyes closed"]
    (tmp_path / "a.lay").write_text("\n".join(lines))
    raw = read_raw(tmp_path / "a.lay")
    assert (raw.info["description"], raw.ch_names, notes(raw)) == ("Persyst", ["Fp1", "T8"], [(300, "eyes closed")])
    assert_signal(raw, counts[[0, 2]] * 0.05)
