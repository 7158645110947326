import shutil

import mne
import numpy as np
import pytest
from helpers import START, plan, write_study
from scipy import signal

from mindstate import read_raw
from mindstate.config import Clean
from mindstate.preprocess.filters import filter_stretch, resample
from mindstate.simulate.mind_monitor import write_mind_monitor
from mindstate.splits.audit._leakage import LeakageError
from mindstate.study.copies import find_copies


def save_fif(raw, path):
    raw.save(path.with_name("copy_raw.fif"), verbose="error")
    return "copy_raw.fif"


def save_edf(raw, path):
    pytest.importorskip("edfio")
    raw.export(path.with_name("copy.edf"), verbose="error")
    return "copy.edf"


def rescaled(raw):
    return raw.apply_function(lambda x: 0.37 * x, verbose="error")


COPIES = {
    "the same file": lambda raw, path: shutil.copy(path, path.with_name("copy.csv")).name,
    "another format": save_edf,
    "cropped": lambda raw, path: save_fif(raw.crop(3.21, 14.5), path),
    "rescaled": lambda raw, path: save_fif(rescaled(raw), path),
    "resampled": lambda raw, path: save_fif(raw.resample(200, verbose="error"), path),
    "filtered": lambda raw, path: save_fif(raw.filter(1, 40, verbose="error"), path),
    "all at once": lambda raw, path: save_edf(rescaled(raw.crop(2.5)).resample(128, verbose="error"), path),
}


@pytest.mark.parametrize("kind", COPIES)
def test_a_copy_under_another_name_is_refused_and_both_files_are_named(kind, tmp_path):
    root = write_study(tmp_path / "study", subjects=4, seconds=20)
    original = root / "p1_c0_0.csv"
    name = COPIES[kind](read_raw(original).load_data(), original)
    with (root / "recordings.csv").open("a") as manifest:
        manifest.write(f"{name},04,calm,1\n")
    with pytest.raises(LeakageError) as refusal:
        plan(root, "model=riemann", "split=loso")
    assert name in str(refusal.value)
    assert original.name in str(refusal.value)


def test_a_copy_that_stays_on_one_side_is_only_a_warning(tmp_path):
    root = write_study(tmp_path / "study", subjects=5)
    shutil.copy(root / "p1_c0_0.csv", root / "copy.csv")
    with (root / "recordings.csv").open("a") as manifest:
        manifest.write("copy.csv,02,calm,1\n")
    assert any("duplicates" in warning for warning in plan(root, "model=riemann", "split=loso").warnings)


def test_a_calibration_recording_may_not_copy_a_scored_one(tmp_path):
    root = write_study(tmp_path / "study", subjects=4, takes=2)
    shutil.copy(root / "p1_c0_1.csv", root / "p1_c0_0.csv")
    with pytest.raises(LeakageError, match="one for calibration and the other for test"):
        plan(root, "model=riemann", "split=loso", "adapt=finetune", "adapt.whole_recording=true")


def test_shared_signal_that_no_window_reads_is_not_refused(tmp_path):
    root = write_study(tmp_path / "study", subjects=4, seconds=24)
    test_signal = np.random.default_rng(0).normal(0, 20, (4, 9 * 256))
    for path in root.glob("p*_c0_0.csv"):
        own_signal = 1e6 * read_raw(path).get_data()[:, 9 * 256 :]
        write_mind_monitor(path, np.hstack([test_signal, own_signal - own_signal.mean()]), START)
    with pytest.raises(LeakageError):
        plan(root, "model=riemann", "split=loso")
    assert plan(root, "model=riemann", "split=loso", "data.crop=[10,24]").study.copies == []


@pytest.mark.parametrize("noise", [0.02, 0.3, 3])
def test_recordings_that_share_only_a_rhythm_or_an_evoked_response_are_no_copies(noise):
    rng = np.random.default_rng(0)
    times = np.arange(30 * 128) / 128
    for shared in (np.sin(2 * np.pi * 10 * times), 5 * signal.gausspulse(times % 0.8 - 0.3, 6)):
        recordings = {str(i): shared[:, None] + rng.normal(0, noise, (len(times), 4)) for i in range(12)}
        assert find_copies(recordings, 128) == []


@pytest.mark.parametrize("seed", range(3))
def test_any_shared_stretch_of_eight_seconds_is_found_among_strangers(seed):
    rng = np.random.default_rng(seed)
    recordings = {str(i): rng.normal(size=(40 * 128, 3)).cumsum(axis=0) for i in range(20)}
    source, target = rng.integers(0, 32 * 128, 2)
    recordings["17"][target : target + 8 * 128] = rng.uniform(0.1, 10) * recordings["4"][source : source + 8 * 128]
    assert find_copies(recordings, 128) == [("4", "17")]


@pytest.mark.parametrize("name", ["muse_mental_state", "eegmat", "muse_p300"])
@pytest.mark.slow
def test_real_studies_hold_no_false_copies(name, real):
    with mne.use_log_level("error"):
        assert plan(real / name, f"data={name}", "model=riemann", "split=recording_kfold").study.copies == []


def test_recordings_that_run_into_the_rail_are_no_copies():
    rng = np.random.default_rng(0)
    recordings = {}
    for name in "abc":
        values = rng.normal(0, 20, (3, 120_000))
        values[:, rng.integers(20_000, 40_000) :] = rng.uniform(2e6, 4e6)
        resampled = resample(values, 128 / 1000, 128 * 120)
        recordings[name] = filter_stretch(resampled, Clean(l_freq=0.1, h_freq=30), 128).T.astype(np.float32)
    assert find_copies(recordings, 128) == []
