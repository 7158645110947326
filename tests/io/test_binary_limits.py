"""A binary file that would not fit into memory is refused before its samples are loaded."""

import gzip
import tracemalloc

import mne
import numpy as np
import pybv
import pytest
from binary_files import XdfStream, eeg, write_cnt, write_edf, write_gdf, write_xdf
from scipy.io import savemat

from mindstate import read_raw
from mindstate.errors import MindstateError
from mindstate.io import limits

SFREQ = 1000
NAMES = ["F3", "F4", "C3", "C4", "P3", "P4"]
X = eeg(6, 200 * SFREQ, SFREQ)  # half of it is more than the buffers that readers take for any file
CHANNELS = dict(zip(NAMES, X, strict=True))


def write(path):
    stream = XdfStream("headset", "EEG", SFREQ, np.arange(20_000) / SFREQ, X[:, :20_000])
    info = mne.create_info(NAMES, SFREQ, "eeg")
    writers = {
        "a.edf": lambda: write_edf(path, CHANNELS, SFREQ),
        "edf.rec": lambda: write_edf(path, CHANNELS, SFREQ),
        "a.gdf": lambda: write_gdf(path, CHANNELS, SFREQ, {}),
        "gdf.rec": lambda: write_gdf(path, CHANNELS, SFREQ, {}),
        "a.cnt": lambda: write_cnt(path, CHANNELS, 100, 16),
        "a.xdf": lambda: write_xdf(path, stream),
        "a.xdfz": lambda: path.write_bytes(gzip.compress(b"XDF:" + bytes(X.nbytes))),
        "a.npy": lambda: np.save(path, X),
        "a.npz": lambda: np.savez_compressed(path, x=np.zeros_like(X)),
        "a.mat": lambda: savemat(path, {"x": X}),
        "struct.mat": lambda: savemat(path, {"session": {"x": np.zeros_like(X)}}, do_compression=True),
        "a_raw.fif": lambda: mne.io.RawArray(X * 1e-6, info, verbose="error").save(path, verbose="error"),
        "a.vhdr": lambda: pybv.write_brainvision(
            data=X * 1e-6, sfreq=SFREQ, ch_names=NAMES, fname_base="a", folder_out=path.parent
        ),
    }
    writers[path.name]()


@pytest.mark.parametrize(
    "name", "a.edf edf.rec a.gdf gdf.rec a.cnt a.xdf a.xdfz a.npy a.npz a.mat struct.mat a_raw.fif a.vhdr".split()
)
def test_the_refusal_names_size_and_remedy(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "free_memory", lambda: 2**20)
    monkeypatch.setattr(limits, "_ALWAYS_FITS", 0)  # so that a small file can stand for a large one
    write(tmp_path / name)
    refusal = rf"{name}.* needs about [\d.]+ MiB of memory, but 1 MiB are free.\nSplit the recording"
    with pytest.raises(MindstateError, match=refusal):
        read_raw(tmp_path / name, sfreq=SFREQ)

    tracemalloc.start()  # only now that the imports are done
    try:
        with pytest.raises(MindstateError):
            read_raw(tmp_path / name, sfreq=SFREQ)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < X.nbytes / 2
