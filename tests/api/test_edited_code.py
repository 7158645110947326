"""An edit to the user's code makes another run, and a stored run keeps the code that it had."""

import importlib
import os
import subprocess
import sys

import numpy as np
import pytest

import mindstate
from mindstate import MindstateError
from mindstate.cli import main
from mindstate.config._parts import targets
from mindstate.models._user.pickling import pickle_with_code, unpickle
from mindstate.models._user.source import source_of
from mindstate.results.predictions import read_table

HELPERS = """
import functools
GAIN = 1.0
UNUSED = 1
def power(x): return x.square().mean(-1)
@functools.cache
def floor(): return 0.001
class Block:
    def size(self): return 4
def unused(): return 1
"""
PARTS = """
import functools, logging, pathlib, re
import numpy as np, torch
from torch import nn
import lab_helpers
from lab_helpers import Block, floor
from mindstate.datasets import EEGDataModule, by_pattern
ORDER = [0, 1, 2, 3]
SETTINGS = {"bands": [[4, 8]], "log": []}
NAMES, PATTERN, FOLDER = {"a", "b", "c"}, re.compile("x+"), pathlib.Path("here")
LOG, ALIASED, CACHE, LOGGER = [], [], {"start": [1]}, logging.getLogger("lab")
OTHER = 1
class Meter:
    unit = "s"
    def note(self, value): self.last = value
METER, ACTIVATION = Meter(), nn.ELU()

class Net(nn.Module):
    _WIDTH, _calls, shapes = 3, 0, []
    def __init__(self, n_chans, n_outputs):
        '''Make it.'''
        super().__init__()
        self.dense = nn.Linear(Block().size(), n_outputs, bias=True)
        self.log = ALIASED
        self.activation = ACTIVATION
    @staticmethod
    def squash(x): return x.log()
    @classmethod
    def offset(cls): return 0.25
    @property
    def slope(self): return 1.5
    @functools.cached_property
    def shift(self): return 0.75
    @torch.no_grad()
    def note(self, x):
        LOG.append(len(x)); self.shapes.append(x.shape); self.log.append(1); SETTINGS["log"].append(2)
        type(self)._calls += 1
        METER.note(x)
        CACHE[len(x)] = CACHE.get(len(x), [SETTINGS["bands"], NAMES, PATTERN, FOLDER, LOGGER, 17])
    def forward(self, x):
        self.note(x)
        power = torch.stack([lab_helpers.power(x[:, i]) for i in ORDER], 1) * lab_helpers.GAIN
        return self.dense(self.squash(power + floor()) * self.slope + self.offset() + self.shift)

class Late(nn.Module):
    def forward(self, x):
        from lab_helpers import power
        return power(x)

class Lab(EEGDataModule):
    def entries(self, root): return by_pattern(root, "p{subject}_{label}_0.csv")
    @staticmethod
    def scale(): return 1.0
    def read(self, path):
        return super().read(path).load_data().apply_function(lambda x: x * self.scale() * lab_helpers.GAIN, "eeg")
"""


class Lab:
    """A user's two files."""

    def __init__(self, folder):
        self.files = {folder / "lab_helpers.py": HELPERS, folder / "lab_code.py": PARTS}
        self.edit("", "")

    def edit(self, old, new):
        assert any(old in text for text in self.files.values())
        for path, text in self.files.items():
            path.write_text(text.replace(old, new))
        self.forget()

    def forget(self):
        for path in self.files:
            sys.modules.pop(path.stem, None)
        importlib.invalidate_caches()

    def __getattr__(self, name):
        return getattr(importlib.import_module("lab_code"), name)


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # an edit within a second would go unseen by Python
    monkeypatch.setattr(targets, "_stored_classes", {})
    files = Lab(tmp_path)
    yield files
    files.forget()


def train(study, *overrides, **options):
    quick = ["window.seconds=1", "split.n_folds=2", "trainer.max_epochs=1", "report.html=false"]
    return mindstate.train(f"data.root={study}", *quick, *overrides, **options)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("x.log()", "x.sqrt()"),
        ("0.25", "0.5"),
        ("1.5", "2.5"),
        ("0.75", "0.5"),
        ("17", "18"),
        ("bias=True", "device=True"),
        ("= 3, 0", "= 4, 0"),
        ("[0, 1, 2, 3]", "[1, 0, 2, 3]"),
        ("[[4, 8]]", "[[4, 9]]"),
        ('"start": [1]', '"start": [2]'),
        ('"c"}', '"d"}'),
        ("x+", "y+"),
        ("here", "there"),
        ('unit = "s"', 'unit = "ms"'),
        ("nn.ELU()", "nn.ELU(0.5)"),
        ("GAIN = 1.0", "GAIN = 2.0"),
        ("x.square()", "x.abs()"),
        ("0.001", "0.002"),
        ("return 4", "return 5"),
    ],
)
def test_an_edit_to_what_a_class_uses_is_noticed(old, new, lab):
    before = source_of(lab.Net)
    lab.edit(old, new)
    assert source_of(lab.Net) != before


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("OTHER = 1", "OTHER = 2"),
        ("UNUSED = 1", "UNUSED = 2"),
        ("unused(): return 1", "unused(): return 2"),
        ("class Net", "# A comment\n\nclass Net"),
        ("scale(): return 1.0", "scale(): return 2.0"),
    ],
)
def test_an_unrelated_edit_is_not(old, new, lab):
    before = source_of(lab.Net)
    lab.edit(old, new)
    assert source_of(lab.Net) == before


def test_a_module_that_is_imported_inside_a_method_counts(lab):
    before = source_of(lab.Late)
    lab.edit("x.square()", "x.abs()")
    assert source_of(lab.Late) != before


@pytest.mark.slow
def test_another_process_finds_the_same_fingerprint(lab):
    script = "import lab_code, mindstate.models._user.source as s; print(s.source_of(lab_code.Net))"
    environment = os.environ | {"PYTHONHASHSEED": "5"}
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment)
    assert printed.stdout.strip() == source_of(lab.Net)


def test_logs_do_not_make_another_run_but_a_helper_does_and_the_stored_run_keeps_its_own(lab, study):
    run = train(study, "data=custom", model=lab.Net, out="run")
    assert len(lab.LOG) == len(lab.ALIASED) == lab.Net._calls > 0
    assert train(study, "data=custom", model=lab.Net, out="run").predictions.equals(run.predictions)

    lab.edit("GAIN = 1.0", "GAIN = 50.0")
    with pytest.raises(MindstateError, match=r"other settings \(model._source_"):
        train(study, "data=custom", model=lab.Net, out="run")
    for out in ("edited", "gone"):
        assert main(["evaluate", "run=run", "--trust", f"out={out}", "report.html=false"]) == 0
        np.testing.assert_allclose(read_table(f"{out}/predictions.csv")["p_calm"], run.predictions["p_calm"], atol=1e-5)
        for path in lab.files:
            path.unlink(missing_ok=True)
        lab.forget()


def test_an_edited_reader_meets_neither_the_old_signals_nor_the_stored_class(lab, study, capsys):
    def signals():
        data = mindstate.make_datamodule(f"data.root={study}", *own, "features=raw")
        return data.reader.features(np.arange(3)).numpy()

    own = ["+data._target_=lab_code.Lab", "clean.normalize=none"]
    before = signals()
    run = train(study, *own, "model=riemann", out="run")
    mindstate.load(run, trust=True).predict(study / "p0_c0_0.csv")
    for old, new in [("scale(): return 1.0", "scale(): return 0.5"), ("GAIN = 1.0", "GAIN = 0.5")]:
        lab.edit(old, new)
        np.testing.assert_allclose(signals(), before / 2, atol=1e-4)
        with pytest.raises(MindstateError, match=r"other settings \(data._source_"):
            train(study, *own, "model=riemann", out="run")

    for path in lab.files:
        path.unlink()
    lab.forget()
    assert main(["evaluate", "run=run", "--trust", "out=again", "report.html=false"]) == 0
    assert "stored predictions" not in " ".join(capsys.readouterr().err.split())
    np.testing.assert_allclose(read_table("again/predictions.csv")["p_c0"], run.predictions["p_c0"], atol=1e-5)


def test_opening_a_stored_class_leaves_the_notebooks_class_alone():
    notebook = {"__name__": "__main__"}
    exec("GAIN = 1\nclass Part:\n    def gain(self): return GAIN", notebook)
    pickled = pickle_with_code(notebook["Part"])
    notebook["GAIN"] = 2
    assert (unpickle(pickled)().gain(), notebook["Part"]().gain()) == (1, 2)
