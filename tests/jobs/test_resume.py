import errno

import pytest
import torch
from helpers import SMALL_NET, slow, train
from lightning import Callback

from mindstate.cli import main


class Interrupter(Callback):
    """Counts the epochs that end, and presses Ctrl-C in the middle of the one after `after` of them."""

    def __init__(self, after=None):
        self.after, self.ended = after, []

    def on_train_batch_start(self, trainer, module, batch, batch_idx):
        if len(self.ended) == self.after and batch_idx == 1:
            self.after = None
            raise KeyboardInterrupt

    def on_train_epoch_end(self, trainer, module):
        self.ended.append(trainer.current_epoch + 1)


def test_an_interrupted_fold_goes_on_from_its_last_epoch(run, study, tmp_path):
    watcher = Interrupter(after=5)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, study, *SMALL_NET, "split.n_folds=3", callbacks=[watcher])
    assert train(tmp_path, study, *SMALL_NET, "split.n_folds=3", callbacks=[watcher]).predictions.equals(
        run.predictions
    )
    assert watcher.ended == [1, 2, 3] * 3


AUTOENCODER = [
    "model=autoencoder_mlp",
    "features.max_columns=8",
    "features.n_freqs=4",
    "model.n_code=8",
    "trainer.max_epochs=3",
]
STOPS_EARLY = [*SMALL_NET, "trainer.max_epochs=12", "trainer.patience=2", "trainer.lr=0.3"]


@pytest.mark.parametrize(
    ("settings", "after"),
    [
        slow([*SMALL_NET, "trainer.schedule=cosine", "trainer.gain_jitter=0.2"], 1),
        slow(AUTOENCODER, 2),
        (AUTOENCODER, 4),
        slow(STOPS_EARLY, -1),
    ],
)
def test_a_moved_fold_ends_as_if_unbroken_whatever_its_state(settings, after, study, tmp_path):
    settings = [*settings, "window.seconds=0.5", "fold=0"]
    counter = Interrupter()
    unbroken = train(tmp_path / "unbroken", study, *settings, callbacks=[counter])
    if after < 0:  # within the patience, where forgetting the best score would show
        after = len(counter.ended) - 1
        assert after < 11
    watcher = Interrupter(after)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "broken", study, *settings, callbacks=[watcher])
    resumed = train((tmp_path / "broken").rename(tmp_path / "moved"), study, *settings, callbacks=[watcher])
    assert watcher.ended == counter.ended
    for name in ("predictions.csv", "curves.csv"):
        assert (resumed.fold(0) / name).read_bytes() == (unbroken.fold(0) / name).read_bytes()


def test_a_damaged_checkpoint_costs_only_its_fold(run, study, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, study, *SMALL_NET, "split.n_folds=3", "fold=0", callbacks=[Interrupter(after=2)])
    (tmp_path / ".work/0/classifier/last.ckpt").write_bytes(b"cut")
    with pytest.warns(UserWarning, match="starts afresh"):
        resumed = train(tmp_path, study, *SMALL_NET, "split.n_folds=3", "fold=0")
    assert resumed.table("folds/0/predictions.csv").equals(run.table("folds/0/predictions.csv"))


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
