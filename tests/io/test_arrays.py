from pathlib import Path

import h5py
import numpy as np
import pytest
from binary_files import assert_signal, eeg, pulses, read_with_warnings
from helpers import notes
from scipy.io import savemat

from mindstate import read_raw
from mindstate.errors import MindstateError

NAMES = ["Fp1", "Fz", "C3", "Pz", "O2"]
X = eeg(5, 777, 160)


def save(path, **variables):
    if path.suffix == ".mat":
        savemat(path, variables)
    elif path.suffix == ".npz":
        np.savez_compressed(path, **variables)
    else:
        np.save(path, *variables.values())
    return path


with_variables = pytest.mark.parametrize("name", ["a.npz", "a.mat"])


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.mat"])
@pytest.mark.parametrize(
    "stored", [X, X.T, X.astype(">f4"), X.T[np.newaxis]], ids=["rows", "columns", "big-endian", "spare axis"]
)
def test_an_array_either_way_round(tmp_path, name, stored):
    path = save(tmp_path / name, recording=stored)
    before = path.read_bytes()
    raw = read_raw(path, sfreq=160)
    assert (raw.ch_names, raw.info["sfreq"]) == (["Ch1", "Ch2", "Ch3", "Ch4", "Ch5"], 160)
    assert_signal(raw, X)
    assert path.read_bytes() == before
    with pytest.raises(MindstateError, match=f"(?s){name} does not state its sampling rate.*sfreq="):
        read_raw(path)


def test_one_channel_of_whole_numbers(tmp_path):
    values = X[0].astype(np.int16)
    assert_signal(read_raw(save(tmp_path / "a.npy", x=values), sfreq=160), [values])


def test_volts_are_told_by_their_size(tmp_path):
    path = save(tmp_path / "a.npy", x=X * 1e-6)
    raw, [message] = read_with_warnings(path, sfreq=160)
    assert "so V was assumed" in message
    assert_signal(raw, X)
    assert_signal(read_raw(path, sfreq=160, unit="V"), X)


@with_variables
@pytest.mark.parametrize("rate", ["fs", "Fs", "srate", "sfreq"])
def test_rate_names_and_markers_beside_the_signal(tmp_path, name, rate):
    others = {rate: 160, "channels": NAMES, "t": np.arange(777) / 160, "trigger": pulses(777, {50: 2, 600: 1})}
    raw = read_raw(save(tmp_path / name, x=X.T, **others))
    assert (raw.ch_names, raw.info["sfreq"], notes(raw)) == (NAMES, 160, [(50, "Marker/2"), (600, "Marker/1")])
    assert_signal(raw, X)


def test_a_matlab_struct_with_names_in_cells(tmp_path):
    struct = {"signal": X, "fsample": 160.0, "label": np.array([*NAMES[:4], "ECG"], object)}
    raw = read_raw(save(tmp_path / "a.mat", session=struct))
    assert (raw.ch_names, raw.info["sfreq"]) == (NAMES[:4], 160)
    assert_signal(raw, X[:4])


@with_variables
def test_one_of_two_signals_is_chosen(tmp_path, name):
    path = save(tmp_path / name, rest=X, task=X[::-1, :500], fs=160)
    with pytest.raises(MindstateError, match=r"(?s)rest \(5, 777\), task \(5, 500\).*stream="):
        read_raw(path)
    assert_signal(read_raw(path, stream="task"), X[::-1, :500])


def test_names_as_a_list_a_dict_or_a_file(tmp_path):
    path = save(tmp_path / "a.mat", data=X, fs=160)
    locs = tmp_path / "cap.locs"
    locs.write_text("".join(f"{n}\t{18 * n - 54}\t 0.{n}1\t{name:.<4}\n" for n, name in enumerate(NAMES, start=1)))
    for ch_names in (NAMES, [name.upper() for name in NAMES], locs, str(locs)):
        raw = read_raw(path, ch_names=ch_names)
        assert raw.ch_names == NAMES
        assert_signal(raw, X)
    raw = read_raw(path, ch_names={"Ch4": "Pz", "Ch2": "Fz"}, channels=["Pz", "Fz"])
    assert raw.ch_names == ["Pz", "Fz"]
    assert_signal(raw, X[[3, 1]])
    with pytest.raises(MindstateError, match="a.mat has 5 channels .* but 2 names were given"):
        read_raw(path, ch_names=NAMES[:2])


def test_a_counter_and_codes_among_the_rows_are_left_out(tmp_path):
    path = save(tmp_path / "a.npy", x=np.vstack([np.arange(777), X, pulses(777, {9: 1, 400: 2})]))
    raw, [message] = read_with_warnings(path, sfreq=160, ch_names=NAMES)
    assert "left out Ch1, Ch7" in message
    assert raw.ch_names == NAMES
    assert_signal(raw, X)
    raw = read_raw(path, sfreq=160, markers_from=["Ch7"], channels=["Ch2"])
    assert notes(raw) == [(9, "Marker/1"), (400, "Marker/2")]


@pytest.mark.parametrize(
    ("stored", "cause"), [(X[:, :770].reshape(5, 7, 110), "holds epochs"), (X + 1j, "no array of real numbers")]
)
def test_what_is_no_recording_is_refused(tmp_path, stored, cause):
    with pytest.raises(MindstateError, match=f"(?s)a.npy.*{cause}.*from_arrays"):
        read_raw(save(tmp_path / "a.npy", x=stored), sfreq=160)


@pytest.mark.parametrize("title", [b"MATLAB 7.3 MAT-file", b"MATLAB 7.0 MAT-file"])
def test_matlab_as_hdf5(tmp_path, title):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as content:
        for name, values in {"data": X.T, "fs": [[160.0]]}.items():
            content.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(title.ljust(124) + b"\0\2IM")
    assert_signal(read_raw(tmp_path / "a.mat"), X)


@pytest.mark.parametrize(
    ("sound", "damaged"),
    [
        pytest.param([9, X.nbytes], [99, X.nbytes], id="unknown type"),
        pytest.param([9, X.nbytes], [9, 2**31], id="too many bytes"),
        pytest.param([6, 8, 6], [6, 8, 0x806], id="complex without imaginary parts"),
        pytest.param([5, 8, 1, 1], [5, 0, 1, 1], id="no shape"),
        pytest.param([5, 8, 1, 1], [5, 8, 3000, 3000], id="too many structs"),
    ],
)
def test_a_matlab_file_that_does_not_hold_what_it_states_never_reaches_scipy(tmp_path, sound, damaged):
    path = save(tmp_path / "a.mat", session={"data": X, "fs": 160.0})
    old, new = (np.array(words, "<u4").tobytes() for words in (sound, damaged))
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    with pytest.raises(MindstateError, match=r"a.mat is a damaged or unusual MATLAB file \(a variable"):
        read_raw(path)


class Payload:
    """Unpickling this makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("name", ["a.npy", "a.npz"])
def test_a_pickle_is_refused_and_never_runs(tmp_path, name):
    witness = tmp_path / "witness"
    path = save(tmp_path / name, x=np.array([Payload(witness)], object))
    with pytest.raises(MindstateError, match=f"{name} holds pickled Python objects"):
        read_raw(path, sfreq=160)
    assert not witness.exists()


def test_a_pickle_beside_the_signal_is_passed_over(tmp_path):
    witness = tmp_path / "witness"
    path = save(tmp_path / "a.npz", labels=np.array([Payload(witness)], object), x=X, fs=160)
    assert_signal(read_raw(path), X)
    assert not witness.exists()
