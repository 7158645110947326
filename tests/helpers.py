"""Generated studies, and short ways to train on them."""

import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from mindstate.config._compose import compose_config
from mindstate.simulate.mind_monitor import write_mind_monitor
from mindstate.simulate.person import Person

REPO = Path(__file__).parents[1]
MUSE = ["TP9", "AF7", "AF8", "TP10"]
START = np.datetime64("2024-05-13T09:00")
SMALL_NET = ["features.n_freqs=8", "features.f_max=25", "features.max_columns=8", "model.n_filters=8"]
SMALL_NET += ["model.n_hidden=16", "model.dropout=0.1", "trainer.max_epochs=3", "trainer.lr=0.005"]
SMALL_NET += ["trainer.batch_size=32", "trainer.precision=32", "trainer.min_batches=0"]


def slow(*values):
    """A case of a parametrised test that `make test` leaves out."""
    return pytest.param(*values, marks=pytest.mark.slow)


def slow_except(quick, cases):
    """All the cases of a parametrised test, of which `make test` runs only those in `quick`."""
    assert set(quick) <= set(cases)
    return [case if case in quick else slow(case) for case in cases]


def write_study(root, subjects=6, seconds=12, labels=("calm", "busy"), takes=1, effect=1.0, seed=0):
    """Mind Monitor files and their manifest. The first class has more alpha and less beta."""
    root.mkdir(parents=True, exist_ok=True)
    names = [f"{i:02d}" for i in range(1, subjects + 1)] if isinstance(subjects, int) else subjects
    rows = ["path,subject,label,session"]
    for number, subject in enumerate(names):
        person = Person(seed, number, MUSE, 256.0)
        for take in range(takes):
            for i, label in enumerate(labels):
                size = effect * (len(labels) - 1 - 2 * i)
                signal = person.record(round(seconds * 256), {"alpha": size, "beta": -size}, 0).signal
                start = START + np.timedelta64(1440 * take + 10 * ((i + number) % len(labels)), "m")
                write_mind_monitor(root / f"p{number}_c{i}_{take}.csv", signal, start)
                rows.append(f"p{number}_c{i}_{take}.csv,{subject},{label},{take + 1}")
    (root / "recordings.csv").write_text("\n".join([*rows, ""]))
    return root


def write_own_parts(folder):
    """A user's folder of configs, with the module that they name."""
    return shutil.copytree(REPO / "tests/fixtures/own_parts", folder)


@cache
def _settings(*overrides):
    """Hydra takes 0.2 s to compose, and settings are frozen, so tests share them."""
    return compose_config(list(overrides))


def plan(root, *overrides):
    """Settings on top of `root`'s manifest; without a root, the overrides alone."""
    from mindstate.jobs.plan import make_plan

    own = [f"data.root={root}"] if root else []
    own += ["data=custom"] if root and not any(o.startswith(("data=", "experiment=")) for o in overrides) else []
    return make_plan(_settings(*own, "report.html=false", *overrides))


def train(out, root, *overrides, callbacks=()):
    from mindstate.jobs.train import train

    return train(plan(root, *overrides), out, callbacks=callbacks)


def command(*arguments, script="train.py", **options):
    """Run a script of the checkout as a user would."""
    line = [sys.executable, str(REPO / script), *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=280, **options)


def weights(run, fold=0):
    import torch

    return torch.load(run.fold(fold) / "model.pt", weights_only=True)


def notes(raw):
    """A recording's annotations as (sample, description)."""
    found = raw.annotations
    return [(round(t * raw.info["sfreq"]), str(d)) for t, d in zip(found.onset, found.description, strict=True)]
