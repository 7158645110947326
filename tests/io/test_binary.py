import edfio
import mne
import numpy as np
import pybv
import pytest
from helpers import notes

from mindstate import read_raw
from mindstate.errors import MindstateError, MindstateWarning
from mindstate.io.channels import electrode

X = np.random.default_rng(0).normal(0, 20, (3, 1000))


@pytest.fixture
def edf(tmp_path):
    signals = [
        edfio.EdfSignal(x, 100, label=n, physical_dimension="uV")
        for x, n in zip(X, ["EEG T3-REF", "cz", "EOG"], strict=True)
    ]
    signals.append(edfio.EdfSignal(np.tile(X[0], 4), 400, label="ECG"))
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(9.5, None, "go")]).write(tmp_path / "a.edf")
    return tmp_path / "a.edf"


@pytest.mark.parametrize(
    ("name", "expected"),
    [("EEG Fp1", "Fp1"), ("EEG.AF3", "AF3"), ("RAW_TP9", "TP9"), ("FPZ", "Fpz"), ("t5", "P7"), ("Fc5.", "FC5")]
    + [(name, None) for name in ("AUX", "EEG.Counter", "CQ.AF3", "HSI_TP9", "EEG A2-A1", "Fp1-F7", "Delta_AF7")],
)
def test_channel_names(name, expected):
    assert electrode(name) == expected


def test_edf_is_known_by_content_and_keeps_the_rate_of_its_eeg(edf):
    raw = read_raw(edf.rename(edf.with_suffix(".csv")))
    assert (raw.ch_names, raw.info["sfreq"], notes(raw)) == (["T7", "Cz"], 100, [(950, "go")])
    np.testing.assert_allclose(raw.get_data() * 1e6, X[:2], atol=0.01)


def test_a_pause_in_discontinuous_edf_is_a_gap(edf):
    data = edf.read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(7):  # the first seven records move half a minute back; their stamps keep their length
        data = data.replace(b"+%d\x14\x14\0\0" % second, b"-%d\x14\x14\0" % (30 - second))
    edf.write_bytes(data)
    assert notes(read_raw(edf)) == [(700, "BAD_gap"), (950, "go")]


def test_a_cut_edf_warns_and_a_damaged_one_is_refused(edf):
    edf.write_bytes(edf.read_bytes()[:-2000])
    with pytest.warns(MindstateWarning, match="8 of its 10 records"):
        assert read_raw(edf).n_times == 800
    edf.write_bytes(edf.read_bytes()[:300])
    with pytest.raises(MindstateError, match="a.edf is a damaged"):
        read_raw(edf)


def test_fif_with_triggers_and_without_its_other_channels(tmp_path):
    values = np.vstack([X * 1e-6, np.arange(1000) // 10 == 20])
    info = mne.create_info(["Fz", "Fp1", "Pz", "STI 014"], 100, ["eeg", "eog", "eeg", "stim"])
    mne.io.RawArray(values, info, first_samp=50, verbose="error").save(tmp_path / "a_raw.fif", verbose="error")
    raw = read_raw(tmp_path / "a_raw.fif")
    assert (raw.ch_names, notes(raw)) == (["Fz", "Pz"], [(200, "Marker/1")])
    values[2, 300] = np.nan
    mne.io.RawArray(values, info, verbose="error").save(tmp_path / "b_raw.fif", verbose="error")
    with pytest.warns(MindstateWarning, match="1 of 1000 samples lack a value, in Pz, the first at 3.000 s"):
        raw = read_raw(tmp_path / "b_raw.fif")
    assert notes(raw) == [(200, "Marker/1"), (300, "BAD_gap")]
    np.testing.assert_allclose(raw.get_data() * 1e6, np.delete(X[[0, 2]], 300, axis=1), atol=1e-4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_brainvision_renamed_and_saved_by_an_editor(tmp_path, encoding):
    names = ["Fz", "Cz", "VEOG"]
    pybv.write_brainvision(
        data=X * 1e-6, sfreq=100, ch_names=names, fname_base="a", folder_out=tmp_path, events=np.array([[70, 3]])
    )
    for suffix in (".vhdr", ".vmrk"):
        old = tmp_path / f"a{suffix}"
        (tmp_path / f"b{suffix}").write_text(old.read_text(), encoding=encoding, newline="\r\n")
        old.unlink()
    (tmp_path / "a.eeg").rename(tmp_path / "b.eeg")
    raw = read_raw(tmp_path / "b.vhdr")
    assert notes(raw)[-1] == (70, "Stimulus/S  3")
    np.testing.assert_allclose(raw.get_data() * 1e6, X[:2], atol=1e-4)
