import errno

import pytest
import torch
from helpers import SMALL_NET, train

from mindstate.cli import main
from mindstate.training.progress import Progress


def test_an_interrupted_fold_goes_on_from_its_last_epoch(run, study, tmp_path, monkeypatch):
    seen = []

    def epoch(self, fold, row):
        seen.append((fold, row["epoch"]))
        if seen[-1] == (1, 2):
            raise KeyboardInterrupt

    monkeypatch.setattr(Progress, "epoch", epoch)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, study, *SMALL_NET, "split.n_folds=3")
    assert train(tmp_path, study, *SMALL_NET, "split.n_folds=3").predictions.equals(run.predictions)
    assert seen == [(fold, epoch) for fold in range(3) for epoch in (1, 2, 3)]


def test_a_full_disk_loses_no_finished_fold(study, tmp_path, monkeypatch, capsys):
    arguments = [
        "train",
        "data=custom",
        f"data.root={study}",
        "model=hjorth_knn",
        "report.html=false",
        f"out={tmp_path}",
    ]
    save = torch.save

    def fail_later(value, file):
        save(value, file)
        if (tmp_path / "folds/1").exists():
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(torch, "save", fail_later)
        assert main(arguments) == 1
    assert "The disk is full" in capsys.readouterr().err
    assert sorted(path.name for path in (tmp_path / "folds").iterdir()) == ["0", "1"]
    assert main(arguments) == 0
    assert capsys.readouterr().err.count("finished earlier") == 2
