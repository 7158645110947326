"""Training, a search's trials, permutations and the refit all run their folds through one function."""

import pytest
import torch
from filelock import FileLock
from lightning import Callback

import mindstate
from mindstate.jobs import permutations

QUICK = ["data=custom", "window.seconds=2", "window.overlap=0", "trainer.max_epochs=1", "report.html=false"]


class Linear(torch.nn.Module):
    def __init__(self, n_chans, n_outputs):
        super().__init__()
        self.dense = torch.nn.Linear(n_chans, n_outputs)

    def forward(self, x):
        return self.dense(x.std(-1))


class CountFits(Callback):
    n_fits = 0

    def on_fit_start(self, trainer, pl_module):
        self.n_fits += 1


@pytest.mark.parametrize(
    ("settings", "n_fits"),
    [
        (["search=optuna", "search.n_trials=2", "trainer.refit=true"], 2 + 1 + 1),
        (["statistics.n_permutations=19"], 1 + 19),
    ],
)
def test_a_callback_joins_every_fit(settings, n_fits, study, tmp_path):
    counter = CountFits()
    one_fold = [f"data.root={study}", "split.test_fraction=0.3"]
    mindstate.train(*QUICK, *one_fold, *settings, model=Linear, callbacks=[counter], out=tmp_path)
    assert counter.n_fits == n_fits


def test_no_permutation_trains_under_the_runs_lock(study, tmp_path, monkeypatch):
    def score(plan, number, scratch):
        with FileLock(tmp_path / ".work/run.lock").acquire(blocking=False):
            return number / 100

    monkeypatch.setattr(permutations, "permuted_score", score)
    run = mindstate.train(
        *QUICK, f"data.root={study}", "model=hjorth_knn", "statistics.n_permutations=19", out=tmp_path
    )
    assert run.results["permuted_scores"] == [number / 100 for number in range(19)]
