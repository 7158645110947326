"""A run that cannot fit in memory is refused before it starts, and one that fits is not."""

import json
import subprocess
import sys

import numpy as np
import pytest

import mindstate
from mindstate.datasets import from_arrays
from mindstate.errors import MindstateError
from mindstate.jobs import _memory

MEASURE = """
import ctypes, json, re, sys
from pathlib import Path
import numpy as np
import mindstate
from mindstate.datasets import from_arrays
from mindstate.jobs import _fold, _memory, train

def memory(field):
    return 1024 * int(re.findall(field + r":\\s+(\\d+)", Path("/proc/self/status").read_text())[0])

def fit_and_end(data, *arguments):
    ctypes.CDLL(None).malloc_trim(0)  # or the fit would reuse what cleaning has freed
    before = memory("VmRSS")
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    fit(data, *arguments)
    print(json.dumps([estimates[0], memory("VmHWM") - before]))
    sys.exit()

estimates, fit = [], _fold.fit_pipeline
train.check_fits = lambda plan: estimates.append(_memory.bytes_to_train(plan))
_fold.fit_pipeline = fit_and_end
rows = np.arange(1000)
x = 10 * np.random.default_rng(0).standard_normal((1000, 48, 128), np.float32)
study = from_arrays(x, rows % 2, subjects=rows // 100, sfreq=128, ch_names=[f"Ch{n}" for n in range(48)])
mindstate.train("split.test_fraction=0.1", "trainer.accelerator=cpu", *sys.argv[1:], data=study)
"""


@pytest.fixture(scope="module")
def study():
    rows = np.arange(60)
    x = 10 * np.random.default_rng(0).normal(size=(60, 40, 128))
    return from_arrays(x, rows % 2, subjects=rows // 10, sfreq=128, ch_names=[f"Ch{n}" for n in range(40)])


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ("model=riemann features.n_components=null", "features.n_components=32"),
        ("model=recommended features=multiview", "features=views"),
        ("model=cnn_lstm_att trainer.accelerator=cpu", "a trainer.batch_size below"),
    ],
)
def test_a_run_that_cannot_fit_is_refused_with_its_size_and_a_remedy(settings, remedy, study, tmp_path, monkeypatch):
    monkeypatch.setattr(_memory, "free_memory", lambda: 2**20)
    with pytest.raises(
        MindstateError, match=rf"40 channels needs at least [\d.]+ MiB .* 1 MiB are free.\nUse {remedy}"
    ):
        mindstate.train(*settings.split(), data=study, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="It reads the peak from /proc.")
@pytest.mark.parametrize(
    "settings",
    [
        "model=recommended",
        "model=recommended features=multiview",
        "model=riemann features.n_components=null",
        "model=cnn_lstm_att_paper trainer.max_epochs=1 trainer.batch_size=256 trainer.precision=32 features.n_freqs=16",
    ],
)
def test_the_estimate_lies_below_the_measured_peak(settings, tmp_path):
    line = [sys.executable, "-c", MEASURE, *settings.split(), f"out={tmp_path}/run"]
    estimate, peak = json.loads(subprocess.run(line, capture_output=True, check=True).stdout.splitlines()[-1])
    assert peak / 4 < estimate < peak
